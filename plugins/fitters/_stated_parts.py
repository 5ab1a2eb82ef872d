"""The parts of a stated basis: which lives they tell apart, and what holds for each."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

from mortlab import InputError, Population, Surface
from mortlab.toolkit import Note, split_band

from ..valuers._stages import WAITING, with_plain_statuses

PENSIONER = "pensioner"
_STATUSES = (PENSIONER, *WAITING, "dependant")
_TABLES = ("table", "young_table", "improvement")
_MOST_POPULATIONS = 2000

Layer = Mapping[str, Any]
"""The basis's own values or a part's, with `where`: by key, the values of the lives that it is for."""


@dataclass(frozen=True)
class Terms:
    """What holds for one kind of life. Each table has that life's population alone."""

    table: Surface
    young_table: Surface | None
    improvement: Surface | None
    year: int | None
    multiplier: float
    age_shift: int
    notes: tuple[Note, ...]


def _choices(table: Any) -> dict[str, list[str]]:
    """The keys by which a table's populations differ, but for their sex."""
    populations = getattr(table, "populations", ())
    names = [key for key in Population.key_names(populations) if key != "sex"]
    found = {key: list(dict.fromkeys(each.get(key) for each in populations)) for key in names}
    return {
        key: [x for x in values if x and x != Population.REST]
        for key, values in found.items()
        if len(values) > 1
    }


def _levels(layers: Sequence[Layer]) -> dict[str, list[str | None]]:
    """By key, the values that can change a life's rates. None stands for all that no part names."""
    tables = [layer[key] for layer in layers for key in _TABLES if isinstance(layer.get(key), Surface)]
    found: dict[str, dict[str, str | None]] = {}
    stated = {key for layer in layers for key in layer["where"]}
    if "sex" in stated or any(each.sex for table in tables for each in table.populations):
        found["sex"] = {"female": "female", "male": "male"}
    for named in (*(layer["where"] for layer in layers), *map(_choices, tables)):
        for key, values in named.items():
            own = found.setdefault(key, {})
            offered = (each.level(key) for t in tables if key in _choices(t) for each in t.populations)
            if key != "sex" and (key in stated or None in offered):
                own.setdefault("", None)
            for value in values:
                own.setdefault(value.casefold(), value)
    if "status" in found:
        found["status"] = {each: each for each in _STATUSES}
    for key, own in found.items():  # bands may overlap, as 6000+ and 15000+ do
        cut = (x for each in own.values() for x in (split_band(key, each, own) if each else [None]))
        found[key] = {(each or "").casefold(): each for each in cut}
    return {key: list(values.values()) for key, values in found.items()}


def _holds(key: str, named: str | None, own: str | None) -> bool:
    """Whether a named value is this life's own, or a band that holds it."""
    return bool(named and own and own.casefold() in split_band(key, named.casefold(), [own]))


def _matches(layer: Layer, life: Mapping[str, str | None]) -> bool:
    return all(any(_holds(key, x, life[key]) for x in values) for key, values in layer["where"].items())


def _position(table: Surface, life: Mapping[str, str | None], any_sex: bool) -> int | None:
    """The table's population for this life."""
    found = dict(enumerate(table.populations))
    same = {i: each for i, each in found.items() if each.sex == life.get("sex")}
    same = same or {i: each for i, each in found.items() if each.sex is None}
    found = same or (found if any_sex else {})
    for key in sorted(_choices(table), key=lambda key: key == "status"):
        own = next((x for each in found.values() if _holds(key, x := each.level(key), life[key])), None)
        found = {i: each for i, each in found.items() if each.level(key) == own}
    return next(iter(found)) if len(found) == 1 else None


def _sources(layers: Sequence[Layer], life: Mapping[str, str | None]) -> dict[str, tuple[int, int | None]]:
    """For each value, the last layer that matches and gives it, and the position in its table."""
    matching = {number: layer for number, layer in enumerate(layers) if _matches(layer, life)}
    shift = [layer["age_shift"] for layer in matching.values() if "age_shift" in layer][-1]
    issued = life.get("select") or ""
    if issued.startswith("issue-"):  # a select table is entered at the rated age
        life = {**life, "select": f"issue-{int(issued.removeprefix('issue-')) + shift}"}
    any_sex = any("sex" in layer["where"] for layer in matching.values())
    return {
        key: (number, _position(value, life, any_sex) if isinstance(value, Surface) else 0)
        for number, layer in matching.items()
        for key, value in layer.items()
        if key != "where" and value is not None
    }


def _terms(layers: Sequence[Layer], life: Mapping[str, str | None]) -> Terms | None:
    sources = _sources(layers, life)
    if "table" not in sources or any(position is None for _, position in sources.values()):
        return None
    values: dict[str, Any] = dict.fromkeys(("young_table", "improvement", "year"))
    notes = []
    for key, (number, position) in sources.items():
        values[key] = value = layers[number][key]
        if isinstance(value, Surface):
            values[key] = value = value.take(populations=[position or 0])
            sex = value.populations[0].sex
            if sex not in (None, life.get("sex")) and "sex" not in layers[number]["where"]:
                doubt = (
                    f"{life['sex']} lives take their {key} from {value.source}, which is for {sex} ones. "
                    f"If that is not meant, give their part its own {key}."
                )
                notes.append(Note(doubt, "base", "warning"))
    return Terms(**values, notes=tuple(notes))


def _lives(layers: Sequence[Layer]) -> Iterator[dict[str, str | None]]:
    """Every combination of levels. A status that has the pensioners' terms is not told apart from them."""
    levels = _levels(layers)
    if (count := prod(map(len, levels.values()))) > _MOST_POPULATIONS:
        raise InputError(
            f"{' and '.join(levels)} make {count:,} kinds of life, and {_MOST_POPULATIONS:,} is the most. "
            "Join some of their values, or state several bases."
        )
    lives = [dict(zip(levels, values, strict=True)) for values in product(*levels.values())]
    for life in lives:
        retired = life | {"status": PENSIONER} if "status" in life else life
        if life == retired or _sources(layers, life) != _sources(layers, retired):
            yield life


def _population(life: Mapping[str, str | None], rest: str | None) -> Population:
    keys = {key: value or rest for key, value in life.items() if (key, value) != ("status", PENSIONER)}
    return Population(tuple((key, value) for key, value in keys.items() if value))


def populations(layers: Sequence[Layer]) -> dict[Population, Terms | None]:
    """Each kind of life with its terms, or None if no part gives it a table.

    A population has no key for a pensioner's status, nor for a value that no part names.
    """
    layers = [
        {key: with_plain_statuses(each) if isinstance(each, Surface) else each for key, each in layer.items()}
        for layer in layers
    ]
    found = [(life, _terms(layers, life)) for life in _lives(layers)]
    sexes = {life.get("sex") for life, terms in found if terms}
    if not sexes:
        raise InputError('it covers no life. Give it a table, as in table = "retirees.xml".')
    found = [(life, terms) for life, terms in found if life.get("sex") in sexes]
    for rest in (None, Population.REST):  # a name for the rest, only where labels would be the same without
        named = {_population(life, rest): terms for life, terms in found}
        if len({each.label for each in named}) == len(found):
            break
    return named
