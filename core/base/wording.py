"""Messages name options on the command line, and arguments in Python. They are written with options."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_command_line = ContextVar("command_line", default=False)

_VALUE = r"""(?:'[^']*'|[^\s,;:()]|[,:](?=\w))*(?:'[^']*'|[^\s,;:().])"""
# A quoted command is left as it is.
_OPTION = re.compile(rf"`[^`]*`|(?<![^\s(])--([a-z]+(?:-[a-z]+)*)(?![\w/]|\.\w)(?: ({_VALUE}))?")
_SWITCHES = ("drop-invalid", "force", "keep-shock-years", "overlay", "period", "pool-years", "resume")
_ARGUMENTS = {"column": "columns", "code": "codes", "plugin": "plugins", "score": "scores", "set": "settings"}
_CHOICES = (
    "m",
    "q",
    "l",
    "cohort",
    "comma",
    "point",
    "dmy",
    "mdy",
    "ymd",
    "drop",
    "keep",
    "ultimate",
    "amounts",
)


@contextmanager
def command_line() -> Iterator[None]:
    """Inside, messages keep their options."""
    token = _command_line.set(True)
    try:
        yield
    finally:
        _command_line.reset(token)


def either(option: str, argument: str) -> str:
    """The words for the command line or for Python, where the usual rule would not give the argument."""
    return option if _command_line.get() else argument


def worded(text: str) -> str:
    """The text for whoever reads it: in Python, `--exclude-years 2020` becomes `exclude_years=2020`."""
    return text if "--" not in text or _command_line.get() else _OPTION.sub(_argument, text)


def _literal(value: str) -> str:
    if value in ("true", "false"):
        return value.title()
    return value if re.fullmatch(r"-?[\d.]+|[A-Z]+|…|'.*'", value) else f'"{value}"'


def _argument(found: re.Match[str]) -> str:
    option, word = found[1], found[2] or ""
    if option is None:
        return found[0]
    name, rest = _ARGUMENTS.get(option, option.replace("-", "_")), f" {word}".rstrip()
    if option in _SWITCHES:
        return f"{name}=True{rest}"
    if "=" in word and option in _ARGUMENTS:
        key, _, value = (word.strip("'") if word.startswith("'") else word).partition("=")
        if option != "set" or key.startswith("score."):
            return f'{name}={{"{key}": {_literal(value)}}}'
        return f"{key.removeprefix('valuer.').replace('.', '__')}={_literal(value)}"
    if word in _CHOICES or re.search(r"^[A-Z]{2}|^'|[\d_/.-]", word):
        return f"{name}={_literal(word)}"
    return f"`{name}`{rest}"
