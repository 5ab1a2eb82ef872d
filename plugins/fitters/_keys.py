"""The keys of populations as rating factors: their levels, and what the data has of each."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mortlab import Experience, InputError, Population, UnsupportedError
from mortlab.toolkit import Floats, Ints, Note, first_few, parse_sex, unknown

MOST_LEVELS = 300


@dataclass(frozen=True)
class Key:
    """`codes` gives each population's level, and `base` the level that the others are measured against."""

    name: str
    levels: list[str]
    codes: Ints
    base: int
    deaths: Floats
    exposure: Floats

    @property
    def others(self) -> Ints:
        return np.delete(np.arange(len(self.levels)), self.base)

    @property
    def shares(self) -> Floats:
        """Of the exposure, for each level but the base."""
        return np.asarray(self.exposure[self.others] / self.exposure.sum())

    @property
    def columns(self) -> Floats:
        """Indicators less their shares, so that an effect fades to the mean, whichever level is the base."""
        return np.asarray((self.codes[:, None] == self.others) - self.shares)


def check_names(data: Experience, parameter: str, names: Iterable[str]) -> None:
    known = Population.key_names(data.populations)
    for name in names:
        if name not in known:
            banded = f"{name}_band"
            cure = (
                f"Write {banded}."
                if banded in known
                else f"Read the data with --group-by {name}, or for a number with --bands {name}=A,B."
            )
            raise InputError(
                f"factors: {parameter} names {name!r}, but the data's keys are "
                f"{', '.join(known) or 'none'}. {cure}"
            )


def keys_of(data: Experience, names: Sequence[str], base: Mapping[str, str]) -> list[Key]:
    """Those of the keys that have two levels or more. By default the base is the level with most deaths."""
    lived = data.exposure if data.weight == "lives" or data.other_exposure is None else data.other_exposure
    deaths = data.real_deaths.sum((1, 2))
    exposure = np.where(data.present, np.asarray(lived), 0.0).sum((1, 2))
    keys = []
    for name in names:
        values = [each.get(name) for each in data.populations]
        if None in values:
            raise UnsupportedError(
                f"factors: {data.labels[values.index(None)]} has no {name}, but other populations have. "
                f"Give it one, or leave {name} out of fitter.keys."
            )
        numbers = {str(level): number for number, level in enumerate(dict.fromkeys(values))}
        _check_levels(name, list(numbers))
        codes = np.array([numbers[str(value)] for value in values])
        died, time = (np.bincount(codes, each).astype(float) for each in (deaths, exposure))
        chosen = base.get(name)
        chosen = (name == "sex" and chosen and parse_sex(chosen)) or chosen
        if chosen is not None and len(numbers) > 1 and chosen not in numbers:
            raise InputError(f"factors, base of {name}: {unknown('level', chosen, numbers)}")
        if len(numbers) > 1:
            first = int(died.argmax()) if chosen is None else numbers[chosen]
            keys.append(Key(name, list(numbers), codes, first, died, time))
    return keys


def _check_levels(name: str, levels: list[str]) -> None:
    if len(levels) > MOST_LEVELS:
        raise UnsupportedError(
            f"factors: {name} has {len(levels):,} levels, and the most is {MOST_LEVELS}. If it is a number, "
            f"read it with --bands {name}=A,B in place of --group-by. Or merge levels, or leave it out."
        )
    if name == "sex" and "total" in levels and len(levels) > 1:
        raise UnsupportedError(
            "factors: the data has both sexes and their total, so each death would count twice. "
            "Leave the total out with --population."
        )


def unweighted(data: Experience, keys: Sequence[Key]) -> Iterator[Note]:
    """Amounts weigh lives within a population alone, so nothing weighs them across a key without effects."""
    used = {key.name for key in keys}
    for name in Population.key_names(data.populations) if data.other_deaths is not None else ():
        idle = name not in used and len({each.get(name) for each in data.populations}) > 1
        if idle and (data.weight == "amounts" or name.endswith("_band")):
            yield Note(
                f"{name} has no effect, and its levels count by their lives, whatever their pensions. To "
                "value pensions, give it an effect, or read the data without it and with --weight amounts.",
                "base",
                "warning",
            )


def check_deaths(data: Experience, keys: Sequence[Key]) -> None:
    """Refuse a level without a death: its best rate is zero, and its members would live for ever."""
    for key in keys:
        if empty := [level for level, deaths in zip(key.levels, key.deaths, strict=True) if not deaths]:
            raise UnsupportedError(
                f"factors: there is no death where {key.name} is {first_few(empty, 3)}, at ages "
                f"{data.age_range} in {data.year_range}, so the effect has no estimate. Merge such levels "
                "with others, or pass --set fitter.shrink=true to draw thin levels towards the mean."
            )
