"""One study: it reads the data as its bases need it, and says what bears on the result."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mortlab.core.base.errors import InputError, unknown
from mortlab.core.base.levels import checked_level
from mortlab.core.base.notes import Note, as_notes, basis, warning, warns
from mortlab.core.base.spans import format_runs
from mortlab.core.base.text import first_few
from mortlab.core.data.bands import SUFFIX, limits_of, parse_limits
from mortlab.core.data.experience import Experience
from mortlab.core.data.population import Population
from mortlab.core.data.shocks import pandemic_years
from mortlab.core.data.surface import Surface
from mortlab.core.io.reading import read
from mortlab.core.io.reading.files.words import STATUSES, parse_status, squash
from mortlab.core.registry.references import stated_table
from mortlab.core.registry.registry import Registry
from mortlab.core.toolkit.expected import rates_at
from mortlab.core.toolkit.select import DURATION, SELECT, select_period

from .cells import AMOUNTS, FULL_CREDIBILITY, Cells, age_bands
from .revision import revised

_AXES = ("age", "year", "population")
_USUAL_PERIOD = 5
_SAID_OF_TABLE = ("version", "base", "improvement")


@dataclass(frozen=True)
class Expectation:
    """What the deaths are compared with. `version` is the label of a production version."""

    name: str
    table: Surface
    version: str | None = None
    fitted_to: int | None = None

    @classmethod
    def of(cls, given: Any, registry: Registry) -> "Expectation":
        """From the name of a basis, a production version or a table."""
        if isinstance(given, str):
            return cls(given, stated_table(registry.basis(given)))
        if isinstance(table := getattr(given, "table", None), Surface):
            return cls(given.label, table, given.label, None if given.record.get("stated") else table.origin)
        raise InputError(f"{given!r} is no basis. Give the name of one, or mortlab.production(NAME).")

    def levels(self, key: str) -> list[str]:
        return sorted({level for each in self.table.populations if (level := each.level(key))})

    @property
    def keys(self) -> list[str]:
        """The keys on which its rates depend."""
        populations = self.table.populations
        keys = Population.key_names(populations)
        return [key for key in keys if len({each.level(key) for each in populations}) > 1]

    def rates(self, data: Experience) -> tuple[Any, tuple[str, ...]]:
        table = self.table
        if not data.dated and np.array_equal(table.m[..., 0], table.m[..., -1], equal_nan=True):
            table = table.take(years=[0])
        return rates_at(self.version or f"The basis {self.name}", table, data, data.years)


def _written(key: str, level: Any) -> str | None:
    """A level as a part of a basis names it, if one can."""
    if level is None or (key == "sex" and level not in ("female", "male")):
        return None
    return parse_status(str(level)) if key == "status" else str(level)


def _needs(bases: Sequence[Expectation], by: Sequence[str], reading: dict[str, Any]) -> dict[str, Any]:
    """The options of `read`, with the splits that the groups and the bases need."""
    bands = dict(reading.get("bands") or {})
    wanted = [key for key in by if key not in _AXES and key.removesuffix(SUFFIX) not in bands]
    period = max(select_period(each.table) for each in bases)
    for own, key in ((each, key) for each in bases for key in each.keys if key not in ("sex", SELECT)):
        if key.endswith(SUFFIX) and (limits := limits_of(own.levels(key))):
            bands.setdefault(key.removesuffix(SUFFIX), limits)
            wanted = [name for name in wanted if name not in (key, key.removesuffix(SUFFIX))]
        else:
            wanted.append(f"{key}?")
    if period or {DURATION, f"{DURATION}?"} & set(wanted):
        reading = reading | {"select_period": reading.get("select_period") or period or _USUAL_PERIOD}
        wanted.append(f"{DURATION}?")
    return reading | {"bands": bands, "split_by": wanted, "weight": "lives"}


class Investigation:
    """The experience against each basis, ready to be added up in any way. The arguments are `study`'s."""

    level: float
    full: float
    registry: Registry
    bases: list[Expectation]
    data: Experience
    keys: list[str]
    by: list[str]
    cells: dict[str, Cells]
    has_amounts: bool
    notes: tuple[Note, ...]

    def __init__(
        self,
        sources: Any,
        bases: Sequence[Any],
        by: Sequence[str],
        registry: Registry,
        *,
        level: float = 0.95,
        full_credibility: float = FULL_CREDIBILITY,
        band: int = 5,
        **reading: Any,
    ) -> None:
        if not bases:
            raise InputError("There is nothing to compare the deaths with. Give a --basis or a --production.")
        if not (isinstance(full_credibility, Real) and 0 < full_credibility < np.inf):
            raise InputError(f"--full-credibility {full_credibility}: give a number of deaths, such as 1082.")
        if not (isinstance(band, int) and band > 0):
            raise InputError(f"--band {band}: give the width of the age bands in years, such as 5.")
        self.level, self.full, self.registry = checked_level(level), float(full_credibility), registry
        self.bases = list({each.name: each for each in (Expectation.of(x, registry) for x in bases)}.values())
        bands = {key.casefold(): limits for key, limits in (reading.pop("bands", None) or {}).items()}
        age_limits = parse_limits("age", bands.pop("age")) if "age" in bands else None
        by = [key.casefold() if key.casefold() in (*_AXES, *bands, "total") else key for key in by]
        asked = [key for key in by if key != "total"]
        self.data = data = self._read(sources, asked, reading | {"bands": bands})
        self.keys = Population.key_names(data.populations)
        # Whoever bands a number wants to see its bands.
        asked += [key + SUFFIX for key in bands if asked] if by else ["population"]
        self.by = list(dict.fromkeys([*map(self._key, asked), *["age"] * (age_limits is not None)]))
        ages, notes = age_bands(data, band, age_limits), list[Note]()
        self.cells = {}
        for each in self.bases:
            m, paired = each.rates(data)
            self.cells[each.name] = Cells.of(data, m, ages)
            notes += self._about(each, paired)
        self.has_amounts = data.squares is not None
        if reading.get("where"):
            notes += [Note("--where leaves some lives out, but the revised basis changes their rates too.")]
        self.notes = as_notes((*self._of_data(), *notes))

    def _read(self, sources: Any, by: Sequence[str], reading: dict[str, Any]) -> Experience:
        selection = {key: reading.pop(key, None) for key in ("sex", "population")}
        excluded = reading.pop("exclude_years", None) or ()
        if isinstance(sources, Experience):
            data = read(sources, **reading)
        else:
            options = _needs(self.bases, by, reading)
            data = read(sources, plugins=self.registry.plugins, registry=self.registry.path, **options)
        if not reading.get("select_period"):
            data = data._with(notes=tuple(note for note in data.notes if note.kind != "idle-select_period"))
        data.counts("A study")
        if data.weight != "lives" and data.other_deaths is None:
            raise InputError("This data has amounts, but no count of lives. Read its records again.")
        return data.select(exclude_years=excluded, **selection)

    def _key(self, name: str) -> str:
        known = {squash(key): key for key in (*self.keys, *_AXES)}
        key = known.get(squash(name + SUFFIX)) or known.get(squash(name))
        if key is None and squash(name) in ("gender", "sexe") and "sex" in self.keys:
            key = "sex"
        if key is None or (key == "year" and not self.data.dated):
            raise unknown("column for --by", name, [*self.keys, "age", *["year"] * self.data.dated])
        return key

    def _about(self, each: Expectation, paired: Sequence[str]) -> Iterator[Note]:
        for note in as_notes(each.table.notes):
            if note.level == "warning" or (note.level == "basis" and note.kind in _SAID_OF_TABLE):
                yield note.within(each.name) if len(self.bases) > 1 else note
        yield from (note for note in as_notes(paired) if note.kind in ("groups", "members"))
        if each.fitted_to is not None and each.fitted_to >= self.data.years[0] and self.data.dated:
            yield Note(
                f"{each.name} was fitted on years up to {each.fitted_to}. If it was on these lives, "
                "an A/E near 100% in those years is no evidence for it."
            )
        if not each.levels("sex") and len({population.sex for population in self.data.populations}) > 1:
            yield Note(f"{each.name} has the same rates for women and men.")
        if "status" in each.keys and "status" not in self.keys:
            yield warning(
                f"{each.name} has tables by status, but the data does not give the status of each life while "
                "it was observed. All are taken as pensioners. Study any others apart, with --where.",
                "members",
            )

    def _of_data(self) -> Iterator[Note]:
        data, sums = self.data, next(iter(self.cells.values())).sums
        yield from (warning(note.text, "weight") if note.kind == "amounts" else note for note in data.notes)
        seen = f"{sums[0].sum():,.0f} deaths in {sums[1].sum():,.0f} years of exposure"
        yield basis(f"{seen}, at ages {data.age_range}{f' in {data.year_range}' * data.dated}.", "data")
        more = ", and more by amounts" * self.has_amounts
        yield basis(
            f"Intervals are at {100 * self.level:g}%, for chance deaths among independent lives. Full "
            f"credibility takes {self.full:,.0f} deaths by lives{more}.",
            "paths",
        )
        if shocked := pandemic_years(data.years):
            yield warning(
                f"the pandemic years {format_runs(shocked)} are in the study, and may raise A/E. See "
                "them with --by year, or leave them out with --exclude-years 2020-2022.",
                "shocks",
            )
        if data.weight != "lives" and len(data.populations) > 1:
            yield warning(
                "data that was read by amounts has a unit of pension for each population, so a ratio by "
                "amounts over several of them is not weighted by money. Study the records themselves.",
                "weight",
            )
        statuses = {STATUSES.get(squash(each.get("status") or "")) for each in data.populations}
        if statuses & {"dead", "gone"}:
            yield warning(
                "status is that at the end of the study, so those who died are a group of their own, and A/E "
                "by status means nothing. Give each life's status while it was observed.",
                "members",
            )
        durations = {each.get(DURATION) for each in data.populations}
        if "1" in durations and "0" not in durations:
            yield warning(
                "no life has duration 0. Durations count whole years since entry, from 0.", "members"
            )

    def table(self, by: Sequence[str] | None = None) -> pd.DataFrame:
        """A row for each basis and group: by default those asked for."""
        keys = self.by if by is None else by
        frames = {name: each.table(keys, self.level, self.full) for name, each in self.cells.items()}
        frame = pd.concat([each.assign(basis=name) for name, each in frames.items()], ignore_index=True)
        return frame[["basis", *frame.columns[:-1]]]

    def result(self) -> pd.DataFrame:
        """The table, with `notes` and `revised` in its `attrs`."""
        frame, notes = self.table(), list(self.notes)
        first = frame[frame["basis"] == self.bases[0].name]
        if not (bare := first[first["deaths"] == 0]).empty:
            named = first_few(["/".join(map(str, row)) or "the data" for row in bare[self.by].to_numpy()])
            text = (
                f"There is no death in {named}. A/E is 0 there and has no credibility, so the multiplier "
                "stays 1. Join such levels with others, or use wider bands."
            )
            notes.append(Note(text))
        notes += (note for name in self.cells for note in self._held_back(name))
        frame.attrs = {"notes": tuple(notes), "revised": "\n".join(self.revised.values())}
        return frame

    def _held_back(self, name: str) -> Iterator[Note]:
        """A warning where small groups keep the revised basis away from a level that they prove together."""
        keys, end = self.revised_by, AMOUNTS * self.has_amounts
        wider = ["sex"] * ("sex" in keys and len(keys) > 1)
        cells = self.cells[name]
        groups, sums = cells.table(keys, self.level, self.full), cells.totals(keys)[1]
        groups["due"] = sums[4 if self.has_amounts else 2]
        for whole in cells.table(wider, self.level, self.full).to_dict("records"):
            own = groups[groups["sex"] == whole["sex"]] if wider else groups
            given = (own["multiplier" + end] * own["due"]).sum() / own["due"].sum()
            if abs(given - whole["multiplier" + end]) > (whole["upper" + end] - whole["lower" + end]) / 2:
                yield warning(
                    f"on the revision of {name}, A/E for {whole.get('sex', 'all lives')} would still be "
                    f"{whole['ae' + end] / given:.0%}, because each small group stays near the old basis. "
                    f"First revise it with --by {'sex' if wider else 'total'}, and no --bands. Then study "
                    "that revised basis by groups.",
                    "members",
                )

    @property
    def revised_by(self) -> list[str]:
        """The keys of the groups, as far as a basis can have a multiplier for each."""
        levels = {key: {each.get(key) for each in self.data.populations} for key in self.keys}
        # Data on one sex says nothing of the other.
        rated = ("sex", *(key for each in self.bases for key in each.keys))
        alone = [key for key in rated if len(levels.get(key, ())) == 1]
        grouped = self.keys if "population" in self.by else [*self.by, *alone]
        keys = [key for key in self.keys if key in grouped and key != DURATION]
        return [key for key in keys if all(_written(key, each) is not None for each in levels[key])]

    @cached_property
    def revised(self) -> Mapping[str, str]:
        """For each basis, the TOML of a new one with the multipliers: by amounts, if there are any."""
        keys, column = self.revised_by, "multiplier" + AMOUNTS * self.has_amounts
        frame, found = self.table(keys).fillna({column: 1.0}), {}
        for each in self.bases:
            rows = frame[frame["basis"] == each.name].to_dict("records")
            groups = [
                ({key: str(_written(key, row[key])) for key in keys}, float(row[column])) for row in rows
            ]
            remark = f"{each.name}, revised by {'amounts' if self.has_amounts else 'lives'}"
            remark += f" on ages {self.data.age_range}" + f" in {self.data.year_range}" * self.data.dated
            found[each.name] = revised(each.name, each.version, groups, self.registry, remark + ".")
        return found


@warns
def study(
    data: Any,
    basis: Any,
    by: str | Sequence[str] = (),
    *,
    level: float = 0.95,
    full_credibility: float = FULL_CREDIBILITY,
    band: int = 5,
    registry: str | Path | None = None,
    **reading: Any,
) -> pd.DataFrame:
    r"""Actual over expected deaths, with intervals, credibility and the multiplier that follows.

    Columns: basis, the groups, deaths, exposure, expected, ae, lower, upper, credibility and multiplier. With
    amounts, the last five come again, ending in `_amounts`. `attrs["revised"]` is the revised basis as TOML.

    Args:
        data: what `read` takes. Give the file itself to split it by its columns.
        basis: the name of a stated basis, a production version, or a list of them.
        by: any columns, `year`, `age`, `duration` or `total`. By default each population.
        full_credibility: the deaths that give full credibility by lives.
        band: the width of the age bands. `bands={"age": [65, 75]}` gives their limits instead.
        reading: the options of `read`, and `sex`, `population` and `exclude_years`.

    >>> _ = Path("q.csv").write_text("age,qx\n80,0.05\n81,0.06\n82,1\n")
    >>> _ = Path("registry.toml").write_text('[bases.plan]\ntable = "q.csv"\n')
    >>> mortlab.study("denmark", "plan", ages="80-81", years=2012)["ae"].round(2).tolist()
    [0.91, 1.28]
    """
    bases = list(basis) if isinstance(basis, list | tuple) else [basis]
    options = {"level": level, "full_credibility": full_credibility, "band": band, **reading}
    return Investigation(
        data, bases, [by] if isinstance(by, str) else by, Registry(registry), **options
    ).result()
