"""Populations, their labels, and the pools in which they are fitted together."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, ClassVar

from mortlab.core.base.errors import InputError
from mortlab.core.base.notes import Note, warning

Pool = str | Sequence[str]

_SEXES = {
    "female": ("f", "female", "females", "woman", "women", "w", "femme", "femmes", "féminin", "feminin"),
    "male": ("m", "male", "males", "man", "men", "h", "homme", "hommes", "masculin"),
}


def parse_sex(text: str) -> str | None:
    """`female` or `male` from a usual English or French spelling, else None.

    >>> toolkit.parse_sex("Femmes")
    'female'
    """
    return next((sex for sex, words in _SEXES.items() if text.strip().lower() in words), None)


@dataclass(frozen=True, order=True)
class Population:
    """A group of lives. Its keys identify it, from the widest to the narrowest: country, then sex.

    >>> mortlab.Population.of(country="DNK", sex="male").label
    'DNK/male'
    """

    keys: tuple[tuple[str, str], ...] = ()

    REST: ClassVar[str] = "any-other"
    """As a key's value in a table, the same as no value: the lives that no other population names."""

    @classmethod
    def of(cls, **keys: str) -> "Population":
        return cls(tuple(keys.items()))

    @property
    def label(self) -> str:
        return "/".join(value for _, value in self.keys) or "all"

    @property
    def sex(self) -> str | None:
        return parse_sex(self.get("sex") or "")

    def get(self, key: str) -> str | None:
        return next((value for name, value in self.keys if name == key), None)

    def level(self, key: str) -> str | None:
        """The key's value as it is compared: in lower case, and None for the rest."""
        value = self.sex or self.get(key) if key == "sex" else self.get(key)
        return None if value in (None, self.REST) else str(value).casefold()

    def without(self, *names: str) -> "Population":
        """The same lives, but for these keys."""
        return Population(tuple(key for key in self.keys if key[0] not in names))

    @staticmethod
    def key_names(populations: Iterable["Population"]) -> list[str]:
        """The keys that any of the populations has, in their order."""
        return list(dict.fromkeys(name for each in populations for name, _ in each.keys))

    def __str__(self) -> str:
        return self.label


def with_statuses(populations: Sequence[Population], labels: Sequence[str]) -> list[str]:
    """These labels, and those of the same lives in any other status."""
    lives = {each.label: set(each.without("status").keys) for each in populations}
    wanted = [lives[label] for label in labels if label in lives]
    return list(dict.fromkeys([*labels, *(label for label, keys in lives.items() if keys in wanted)]))


def pool_keys(pool: Any) -> str | tuple[str, ...]:
    """`all`, or the pooled keys in lower case, from a text or a list of texts."""
    keys = pool.split(",") if isinstance(pool, str) else pool
    if not (isinstance(keys, Iterable) and all(isinstance(key, str) for key in keys)):
        raise InputError(f'pool = {pool!r} is not allowed. Give "all", or a list of keys such as ["sex"].')
    folded = tuple(key.strip().casefold() for key in keys if key.strip())
    return "all" if "all" in folded else folded


def absent_keys(populations: Sequence[Population], pool: Pool) -> list[Note]:
    """A warning for each pooled key that the data lacks. A model that pools the sexes is let pass."""
    pooled, known = pool_keys(pool), {key.casefold() for key in Population.key_names(populations)}
    absent = [] if pooled == "all" else [key for key in pooled if key not in known]
    notes = []
    for key in absent:
        near = get_close_matches(key, ["all", *known.difference(pooled)], n=1, cutoff=0.6)
        cure = (
            f"Did you mean {near[0]!r}?" if near else f"Its keys are: {', '.join(sorted(known)) or 'none'}."
        )
        if near or key != "sex":
            notes.append(warning(f"the data has no key {key!r}, so it is not pooled. {cure}", "base"))
    return notes


def pools(populations: Sequence[Population], pool: Pool) -> list[list[int]]:
    """The positions of the populations fitted together: those that differ only in the pooled keys."""
    pooled = pool_keys(pool)
    if pooled == "all":
        return [list(range(len(populations)))]
    groups: dict[tuple[tuple[str, str], ...], list[int]] = {}
    for position, population in enumerate(populations):
        others = tuple(key for key in population.keys if key[0].casefold() not in pooled)
        groups.setdefault(others, []).append(position)
    return list(groups.values())


def couples(populations: Sequence[Population]) -> list[tuple[int, int]]:
    """The positions of the men and of the women whose other keys agree."""
    groups = [{populations[each].sex: each for each in pool} for pool in pools(populations, "sex")]
    return [(each["male"], each["female"]) for each in groups if {"male", "female"} <= set(each)]
