"""Populations, their labels, and the pools in which they are fitted together."""

from collections.abc import Sequence
from dataclasses import dataclass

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
    """A group of lives, known by its keys from the widest to the narrowest: country, then sex.

    >>> mortlab.Population.of(country="DNK", sex="male").label
    'DNK/male'
    """

    keys: tuple[tuple[str, str], ...] = ()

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

    def __str__(self) -> str:
        return self.label


def pools(populations: Sequence[Population], pool: Pool) -> list[list[int]]:
    """The positions of the populations fitted together: those that differ only in the pooled keys."""
    if pool == "all":
        return [list(range(len(populations)))]
    pooled = {pool} if isinstance(pool, str) else set(pool)
    groups: dict[tuple[tuple[str, str], ...], list[int]] = {}
    for position, population in enumerate(populations):
        groups.setdefault(tuple(key for key in population.keys if key[0] not in pooled), []).append(position)
    return list(groups.values())
