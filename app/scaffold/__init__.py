"""The package that `mortlab new-plugin` writes. The templates lie beside this file."""

import json
import math
import re
from pathlib import Path
from string import Template

from mortlab.core.base.errors import InputError

_USES = {
    "fitter": "mortlab tournament --model {name} --model lee-carter",
    "projector": "mortlab tournament --model lee-carter+{name} --model lee-carter",
    "closer": "mortlab value --model lee-carter+random-walk+{name} --ages 55-89 "
    "--valuer life-expectancy --age 65",
    "valuer": "mortlab value --model lee-carter --ages 55-89 --valuer {name} --age 65 --rate 0.02",
    "reader": "mortlab tournament {example} --model lee-carter --model cbd",
    "score": "mortlab tournament --rank-by {name} --model lee-carter --model cbd",
}
EXAMPLE = "tests/example.json"


def module_of(name: str) -> str:
    """The prefix keeps a name such as `random` from hiding another module."""
    return f"mortlab_{name.replace('-', '_')}"


def use(name: str, kind: str, example: str = EXAMPLE) -> str:
    """A command that uses the new method."""
    return _USES[kind].format(name=name, example=example)


def files(name: str, kind: str) -> dict[str, str]:
    """The text of each file, by its path in the package."""
    if not re.fullmatch(r"[a-z][a-z0-9]*(-[a-z0-9]+)*", name) or len(name) > 60:
        raise InputError(
            f"{name!r} cannot name a plugin. Start with a letter, and use up to 60 lower-case letters, "
            "digits and single hyphens, as in my-model."
        )
    module, title, reader = module_of(name), name.title().replace("-", ""), kind == "reader"
    values = {
        "name": name,
        "kind": kind,
        "module": module,
        "Class": title if title.endswith(kind.title()) else title + kind.title(),
        "use": use(name, kind),
        "imports": "from pathlib import Path\n\n" * reader,
        "data": ', Path(__file__).with_name("example.json")' * reader,
    }

    def filled(template: str) -> str:
        text = Path(__file__).with_name(f"{template}.in").read_text(encoding="utf-8")
        return Template(text).substitute(values)

    written = {
        "pyproject.toml": filled("pyproject.toml"),
        "README.md": filled("README.md"),
        f"src/{module}.py": filled(f"{kind}.py") + filled("hook.py"),
        f"tests/test_{module}.py": filled("test.py"),
    }
    return written | ({EXAMPLE: _example(name)} if reader else {})


def _example(name: str) -> str:
    """Invented counts, on a Gompertz curve that improves by 2% a year."""
    ages, years = range(60, 90), range(2000, 2016)
    table = {
        "ages": list(ages),
        "years": list(years),
        "deaths": [[round(100 * math.exp((x - 60) / 10 - (t - 2000) / 50)) for t in years] for x in ages],
        "exposure": [[10_000 for _ in years] for _ in ages],
    }
    return json.dumps({name: table, "note": "Invented figures."}).replace("], ", "],\n") + "\n"
