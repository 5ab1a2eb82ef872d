"""What the catalogue says of a method, a model or a protocol. A method's part comes from its docstring."""

import inspect
import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import tomlkit

from mortlab.core.interfaces.method import Method, parameters
from mortlab.core.interfaces.nesting import describe
from mortlab.core.interfaces.plugins import KINDS

from .registry import Registry

SECTIONS = (*KINDS, "model", "protocol")

_PARAMETERS = re.compile(r"^(?:Parameters|Args):\n((?:[ \t]+.*(?:\n|$))+)", re.MULTILINE)
_ITEM = re.compile(r"^(\w+(?:, \w+)*):(.*(?:\n[ \t]+.*)*)", re.MULTILINE)
_BULLET = re.compile(r"\n(?=[-*] )")


@dataclass(frozen=True)
class ParameterEntry:
    name: str
    default: str
    meaning: str


@dataclass(frozen=True)
class Entry:
    """One item of the catalogue.

    Attributes:
        origin: the package or file that defines it.
        body: paragraphs, each on one line. A formula or a registry entry keeps its lines, indented.
    """

    kind: str
    name: str
    summary: str
    origin: str
    body: tuple[str, ...] = ()
    parameters: tuple[ParameterEntry, ...] = ()
    source: str = ""


def entries(registry: Registry, kind: str) -> list[Entry]:
    """Everything of one kind."""
    if kind in KINDS:
        plugins = registry.plugins
        return [method_entry(cls, plugins.origin(cls)) for cls in plugins.all(kind).values()]
    section = f"{kind}s"
    found = []
    for name, entry in getattr(registry, section).items():
        values = entry.model_dump(exclude_unset=True, exclude={"summary"})
        origin = str(registry.path) if name in getattr(registry.own, section) else "mortlab"
        summary = entry.summary or "+".join(
            values[part]["name"] for part in ("fitter", "projector", "closer") if values.get(part)
        )
        found.append(Entry(kind, name, summary, origin, (_table(section, name, values),)))
    return found


def method_entry(cls: type[Method], origin: str) -> Entry:
    """A method's entry. A parameter that its docstring leaves out is looked up in those of its bases."""
    meanings: dict[str, str] = {}
    for base in reversed(cls.__mro__):
        for section in _PARAMETERS.findall(_docstring(base)):
            for names, text in _ITEM.findall(textwrap.dedent(section)):
                meanings |= dict.fromkeys(names.split(", "), _one_line(text))
    blocks = [each for each in re.split(r"\n\s*\n", _PARAMETERS.sub("", _docstring(cls))) if each.strip()][1:]
    sources = [each for each in blocks if re.match(r"Sources?:", each)]
    body = [part for block in blocks if block not in sources for part in _paragraphs(block)]
    listed = (
        ParameterEntry(name, _default(each), meanings.get(name, "")) for name, each in parameters(cls).items()
    )
    source = " ".join(_one_line(each.partition(":")[2]) for each in sources)
    return Entry(cls.kind, cls.name, cls.summary(), origin, tuple(body), tuple(listed), source)


def _docstring(cls: type) -> str:
    return inspect.cleandoc(cls.__doc__ or "")


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _paragraphs(block: str) -> list[str]:
    if block.startswith(" "):
        return [textwrap.indent(textwrap.dedent(block).rstrip(), "    ")]
    return [_one_line(each) for each in _BULLET.split(block)]


def _default(parameter: inspect.Parameter) -> str:
    if parameter.default is parameter.empty:
        return "required"
    return "none" if parameter.default is None else _toml(describe(parameter.default))


def _toml(value: Any) -> str:
    """A value as registry.toml and --set take it."""
    if isinstance(value, Mapping):
        if list(value) == ["name"]:
            return _toml(value["name"])
        pairs = (f"{_key(k)} = {_toml(v)}" for k, v in value.items() if v is not None)
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(_toml(each) for each in value)}]"
    return "none" if value is None else str(tomlkit.item(value).as_string())


def _table(section: str, name: str, values: Mapping[str, Any]) -> str:
    lines = [f"[{section}.{_key(name)}]"]
    for key, value in values.items():
        line = f"{key} = {_toml(value)}"
        if len(line) > 76 and isinstance(value, list | tuple):
            lines += [f"{key} = [", *(f"    {_toml(each)}," for each in value), "]"]
        elif value is not None:
            lines.append(line)
    return textwrap.indent("\n".join(lines), "    ")


def _key(name: Any) -> str:
    return tomlkit.key(str(name)).as_string()
