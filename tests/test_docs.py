"""Runs the `sh` and `python` blocks of the README and the guides, in page order."""

import glob
import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FILE = re.compile(r"# file: (\S+)\n")


def steps(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [(kind, text) for kind, text in blocks if kind in ("sh", "python") or FILE.match(text)]


def expanded(word):
    """Braces and file globs, as a shell would."""
    if braces := re.fullmatch(r"(\S*/)\{(\S*)\}(\S*)", word):
        return [braces[1] + each + braces[3] for each in braces[2].split(",")]
    return sorted(glob.glob(word)) if "/" in word and "*" in word else [word]  # noqa: PTH207


def run_line(cli, line, reports):
    words = shlex.split(line, comments=True)
    words = words[2:] if words[:2] == ["uv", "run"] else words
    if not words:
        return
    assert words[0] == "mortlab", f"only mortlab commands are run; fence this as console: {line}"
    words, target = (words[:-2], words[-1]) if words[-2:-1] == [">"] else (words, None)
    if words[1] == "tournament" and not reports:  # a report would be most of the time
        words.append("--no-report")
    if words[1] == "tournament" and "--jobs" not in words:  # the other cores run other tests
        words += ["--jobs", "1"]
    outcome = cli(*(each for word in words[1:] for each in expanded(word)))
    assert outcome.status == 0, f"{line}\n{outcome.err}"
    if target:
        Path(target).write_text(outcome.out, encoding="utf-8")


@pytest.mark.parametrize("page", [page for page in PAGES if steps(page)], ids=lambda page: page.name)
def test_the_code_on_a_page_runs(page, cli, tmp_path, monkeypatch, request):
    if any("../shared" in text for _, text in steps(page)):
        (tmp_path / "shared").symlink_to(request.getfixturevalue("shared").parent)
    (tmp_path / "empty").mkdir()
    monkeypatch.chdir(tmp_path / "empty")
    names = {"__name__": "__docs__"}
    for kind, text in steps(page):
        if file := FILE.match(text):
            Path(file[1]).write_text(
                text if kind in ("python", "toml") else text[file.end() :], encoding="utf-8"
            )
        elif kind == "python":
            exec(compile(text, page.name, "exec"), names)
        else:
            for line in text.replace("\\\n", " ").splitlines():
                run_line(cli, line, reports=page.name == "report.md")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = [link for link in re.findall(r"\]\(([^)#\s]+\.\w+)(?:#\S*)?\)", text) if "://" not in link]
    assert [link for link in targets if not (page.parent / link).exists()] == []
