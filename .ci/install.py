"""Install mortlab as a user does, from a wheel and from a git URL, and follow the README and the first guide.

    python .ci/install.py [PYTHON] [OPTION OF uv pip install ...]

Each page runs exactly as it is written, in a shell, in an empty folder. The git URL gives the last commit.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "docs" / "guides" / "compare-models.md"]
BLOCK = re.compile(r"^```(\w*)\n(?:# file: (\S+)\n)?(.*?)^```", re.MULTILINE | re.DOTALL)


def follow(page: Path, programs: Path, folder: Path) -> None:
    variables = os.environ | {"PATH": f"{programs}{os.pathsep}{os.environ['PATH']}"}
    python = ""
    for kind, file, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if file:
            (folder / file).write_text(text, encoding="utf-8")
        elif kind == "python":
            python += text
        elif kind in ("sh", "console"):
            for line in re.findall(r"^(?:uv run )?(mortlab .*)", text.replace("\\\n", " "), re.MULTILINE):
                ran = subprocess.run(
                    line, shell=True, cwd=folder, env=variables, capture_output=True, text=True
                )
                if bool(ran.returncode) != ("# fails" in line):
                    sys.exit(f"{page.name}: {line}\n{ran.stderr}")
    subprocess.run([programs / "python", "-c", python], cwd=folder, check=True, stdout=subprocess.DEVNULL)
    if not list(folder.rglob("report.html")):
        sys.exit(f"{page.name}: its commands wrote no report.")


def uv(*arguments: str | Path) -> None:
    subprocess.run(["uv", "--quiet", *arguments], check=True, cwd=ROOT)


if __name__ == "__main__":
    python, *options = sys.argv[1:] or [sys.executable]
    with tempfile.TemporaryDirectory() as scratch:
        uv("build", "--out-dir", scratch)
        for source in (*Path(scratch).glob("*.whl"), f"git+{ROOT.as_uri()}"):
            home = tempfile.mkdtemp(dir=scratch)
            uv("venv", "--python", python, home)
            uv("pip", "install", "--python", home, *options, f"mortlab @ {source}")
            for page in PAGES:
                follow(page, Path(home, "bin"), Path(tempfile.mkdtemp(dir=scratch)))
            print(f"The README and the first guide run, installed from {source}")
