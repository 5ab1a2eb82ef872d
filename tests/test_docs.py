"""The README and the manual are true: their code runs, and their output and figures are real.

Each page runs from top to bottom in an empty folder.

- `sh` and `python` blocks run, and so do the mortlab commands in a `console` block. A command with the
  comment `# fails` must end in an error.
- A plain block of commands on the folder `hmd/` runs on the reference data, with `pytest --benchmarks`.
- A block that starts with `# file: NAME` is saved under that name.
- Each line of a `text` block must have been printed by the code above it. `…` stands for what is cut.
- A figure in the prose is a number with a decimal point, a thousands comma or a percent sign. The code on
  its page must print it or hold it. Or else its section names where it comes from, in a comment:

      <!-- figures: tests/plugins/test_x.py plugins/fitters/x.py -->    it stands in one of these files
      <!-- figures: python benchmarks/swiss.py -->                      this prints it (`pytest --benchmarks`)
      <!-- figures not checked: they are times -->

A comment holds until the next heading. Above the second heading, it holds for the whole page.
"""

import contextlib
import functools
import glob
import io
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
GENERATED = {"catalogue.md", "combinations.md"}  # other tests compare these with the code
WITH_REPORTS = {"report.md", "compare-models.md"}  # elsewhere a report would be most of the time
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FILE = re.compile(r"# file: (\S+)\n")
ON_HMD = re.compile(r"^```\n(mortlab \w+ hmd/.*?)^```", re.MULTILINE | re.DOTALL)
FIGURE = re.compile(r"(?<![\w.,])(?:\d+(?:,\d{3})*\.\d+|\d+(?:,\d{3})+|\d+(?=%))(?!\.?\w)")
NUMBER = re.compile(r"\d+(?:\.\d+)?(?:e-?\d+)?")
ORIGIN = re.compile(r"<!-- figures( not checked)?: (.*?) -->", re.DOTALL)


def name(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


def expanded(word):
    """Braces and file globs, as a shell would."""
    if braces := re.fullmatch(r"(\S*/)\{(\S*)\}(\S*)", word):
        return [braces[1] + each + braces[3] for each in braces[2].split(",")]
    return sorted(glob.glob(word)) if "/" in word and "*" in word else [word]  # noqa: PTH207


def run_line(cli, line, reports):
    words = shlex.split(line.removeprefix("uv run "), comments=True)
    assert words[0] == "mortlab", f"only mortlab commands are run; fence this as console: {line}"
    words, target = (words[:-2], words[-1]) if words[-2:-1] == [">"] else (words, None)
    if words[1] == "tournament" and not reports:
        words.append("--no-report")
    if words[1] == "tournament" and "--jobs" not in words:  # the other cores run other tests
        words += ["--jobs", "1"]
    outcome = cli(*(each for word in words[1:] for each in expanded(word)))
    assert (outcome.status != 0) == ("# fails" in line), f"{line}\n{outcome.err}"
    if target:
        Path(target).write_text(outcome.out, encoding="utf-8")
    return outcome.out + outcome.err


def run_block(cli, page, kind, text, names):
    """What the block prints."""
    if file := FILE.match(text):
        Path(file[1]).parent.mkdir(parents=True, exist_ok=True)
        Path(file[1]).write_text(text if kind in ("python", "toml") else text[file.end() :], encoding="utf-8")
    elif kind == "python":
        with contextlib.redirect_stdout(io.StringIO()) as out:
            exec(compile(text, page.name, "exec"), names)
        return out.getvalue()
    elif kind in ("sh", "console"):
        wanted = r"[^#\s]" if kind == "sh" else r"(uv run )?mortlab "
        lines = [line for line in text.replace("\\\n", " ").splitlines() if re.match(wanted, line)]
        return "".join(run_line(cli, line, page.name in WITH_REPORTS) for line in lines)
    return ""


def not_printed(shown, printed):
    pieces = (" ".join(piece.split()) for piece in re.split(r"\n|…", shown))
    printed = " ".join(printed.split())
    return [piece for piece in pieces if piece not in printed]


@functools.lru_cache(maxsize=8)
def numbers_in(text):
    """As they stand, and as percentages."""
    joined = re.sub(r"[,_](?=\d{3}(?!\d))", "", text)
    return np.outer(np.array([*{*NUMBER.findall(f"{text} {joined}")}], float), [1, 100])


def is_in(figure, text):
    """Whether a number in the text rounds to the figure."""
    value, half = float(figure.replace(",", "")), 0.50001 / 10 ** len(figure.partition(".")[2])
    return (np.abs(numbers_in(text) - value) <= half).any()


@functools.cache
def benchmark(command):
    words = [sys.executable, *command.split()[1:]]
    return subprocess.run(words, cwd=ROOT, check=True, capture_output=True, text=True).stdout


def unproven(text, printed, benchmarks):
    """Each figure of the prose that neither the page's code nor its named origin gives."""
    parts = re.split(r"^(?=#+ )", BLOCK.sub("", text).lstrip(), flags=re.MULTILINE)[1:]
    for part in parts:
        origins = [*ORIGIN.findall(parts[0]), *ORIGIN.findall(part)]
        commands = [origin for _, origin in origins if origin.startswith("python ")]
        assert all((ROOT / command.split()[1]).is_file() for command in commands)
        if any(unchecked for unchecked, _ in origins) or (commands and not benchmarks):
            continue
        files = [file for _, origin in origins if origin not in commands for file in origin.split()]
        known = [*map(benchmark, commands), *((ROOT / file).read_text(encoding="utf-8") for file in files)]
        prose = re.sub(r"`[^`]*`|\]\([^)]*\)|Python 3\.\d+", "", ORIGIN.sub("", part))
        for figure in FIGURE.findall(prose):
            if not any(is_in(figure, each) for each in (*known, printed)):
                yield f"{part.splitlines()[0]}: {figure}"


@pytest.mark.parametrize("page", [page for page in PAGES if page.name not in GENERATED], ids=name)
def test_a_page_runs_and_says_what_its_code_prints(page, cli, request):
    text = page.read_text(encoding="utf-8")
    names, printed, code, wrong = {"__name__": "__docs__"}, "", "", []
    for kind, block in BLOCK.findall(text):
        assert "../shared" not in block, "users do not have this folder"
        if kind == "text" and not FILE.match(block):
            wrong += not_printed(block, printed)
        else:
            printed += run_block(cli, page, kind, block, names)
            code += block * (kind in ("sh", "python") or bool(FILE.match(block)))
    wrong += unproven(text, printed + code, request.config.getoption("--benchmarks"))
    assert wrong == [], f"The page printed:\n{printed}"


@pytest.mark.parametrize("page", [page for page in PAGES if ON_HMD.search(page.read_text("utf-8"))], ids=name)
def test_the_commands_for_downloaded_data_run(page, cli, shared, request):
    if not request.config.getoption("--benchmarks"):
        pytest.skip("these take minutes, and run with --benchmarks")
    Path("hmd").symlink_to(shared / "hmd")
    for block in ON_HMD.findall(page.read_text("utf-8")):
        assert run_block(cli, page, "sh", block, {})


def test_a_wrong_line_or_figure_is_noticed():
    printed = "male   65  13.969\nratio 0.9704 of 12000\n"
    assert not_printed("male 65 13.969\n…\nratio 0.98 … 12000", printed) == ["ratio 0.98"]
    text = "# Page\nIt is 13.97, not 13.96. Of 12,000, 97% died.\n## More\nOr 96%, or 1,200.\n"
    assert list(unproven(text, printed, False)) == ["# Page: 13.96", "## More: 96", "## More: 1,200"]


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = [link for link in re.findall(r"\]\(([^)#\s]+\.\w+)(?:#\S*)?\)", text) if "://" not in link]
    assert [link for link in targets if not (page.parent / link).exists()] == []
