"""The lines of TOML for a basis with the multipliers that a study gives."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import tomlkit

from mortlab.core.data.bands import split_band
from mortlab.core.registry.registry import Registry

Group = tuple[Mapping[str, str], float]
"""Some lives by their keys, and the multiplier of their rates."""


def _line(key: str, value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (_line(name, each) for name, each in value.items())
        return f"{tomlkit.key(key).as_string()} = {{ {', '.join(pairs)} }}"
    value = value[0] if isinstance(value, list) and len(value) == 1 else value
    return f"{tomlkit.key(key).as_string()} = {tomlkit.item(value).as_string()}"


def _times(multiplier: float, factor: float) -> float:
    return float(f"{multiplier * factor:.4g}")


def _among(key: str, level: str, named: Sequence[str]) -> bool:
    """Whether a part names this level, or a band that holds it."""
    return any(level.casefold() in split_band(key, each.casefold(), [level]) for each in named)


def _parts(layers: Sequence[Mapping[str, Any]], groups: Sequence[Group]) -> Iterator[dict[str, Any]]:
    """For each group, a part for each multiplier that some of its lives have now, in the same order."""
    for keys, factor in groups:
        parts: list[dict[str, Any]] = []
        for layer in layers:
            where = layer.get("where", {})
            shared = [key for key in keys if key in where]
            if all(_among(key, keys[key], where[key]) for key in shared):
                part = {"where": where | dict(keys), "multiplier": _times(layer["multiplier"], factor)}
                parts = [*(each for each in parts if each["where"] != part["where"]), part]
        yield from parts


def revised(name: str, table: Any, groups: Sequence[Group], registry: Registry, remark: str) -> str:
    """A new basis: the stated one of this name, or else one on `table`, times each group's multiplier."""
    stated = registry.own.bases.get(name) if table is None else None
    entry: dict[str, Any] = (
        stated.model_dump(exclude_defaults=True, exclude={"summary"}) if stated else {"table": table or name}
    )
    parts = [{"where": part.pop("where"), **part} for part in entry.pop("parts", [])]
    layers = [{"multiplier": entry.get("multiplier", 1.0)}, *(part for part in parts if "multiplier" in part)]
    if groups[0][0]:
        parts += _parts(layers, groups)
    else:
        for layer in (entry, *layers[1:]):
            layer["multiplier"] = _times(layer.get("multiplier", 1.0), groups[0][1])
    stem = re.sub(r"[^\w-]+", "-", name, flags=re.ASCII).strip("-").removesuffix("-revised") + "-revised"
    new, number = stem, 1
    while new in registry.models:
        new = f"{stem}-{(number := number + 1)}"
    lines = [f"[bases.{new}]", _line("summary", remark), *(_line(*item) for item in entry.items())]
    for part in parts:
        lines += ["", f"[[bases.{new}.parts]]", *(_line(*item) for item in part.items())]
    return "\n".join(lines) + "\n"
