"""Figures as a file gives them, checked row by row and laid out by population, age and year."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Floats, Ints
from mortlab.core.base.errors import InputError
from mortlab.core.base.notes import as_notes
from mortlab.core.base.spans import format_runs
from mortlab.core.data.population import Population

from ..files import limits

COUNTS = ("deaths", "exposure", "opening", "closing")
"""`opening` and `closing` are the headcounts at the start and the end of the year."""


@dataclass(frozen=True)
class Rows:
    """One measure (a count, m, q, l or a) at some ages and years. All arrays have one length."""

    where: str  # a place in a file, but for its number: "deaths.csv, line"
    lines: Ints
    measure: str
    values: Floats
    ages: Floats
    widths: Floats
    years: Floats
    keys: Mapping[str, pd.Categorical | str] = field(default_factory=dict)

    def at(self, row: int) -> str:
        return f"{self.where} {self.lines[row]}"


@dataclass(frozen=True)
class Block:
    """Arrays [population, age, year] by measure. With `cohorts`, the years are years of birth."""

    place: str
    populations: tuple[Population, ...]
    ages: Ints
    widths: Ints
    open_ended: bool
    years: Ints
    tables: Mapping[str, Floats]
    cohorts: bool = False
    lenient: bool = False  # deaths without exposure are the source's rounding, not a mistake
    published: int | None = None
    notes: tuple[str, ...] = ()

    def noted(self, *notes: str) -> "Block":
        return replace(self, notes=(*self.notes, *(note.within(self.place) for note in as_notes(notes))))

    def cell(self, bad: np.ndarray) -> str:
        """The first of some cells, for a message."""
        population, age, year = np.argwhere(bad)[0]
        when = f", {'born ' * self.cohorts}{self.years[year]}" if self.years[year] else ""
        who = f"{self.populations[population]}, " if self.populations[population].keys else ""
        return f"{self.place}, {who}age {self.ages[age]}{when}"

    def below(self, stop: int) -> "Block":
        """The first `stop` ages."""
        tables = {name: table[:, :stop] for name, table in self.tables.items()}
        open_ended = self.open_ended and stop == len(self.ages)
        return replace(
            self, ages=self.ages[:stop], widths=self.widths[:stop], open_ended=open_ended, tables=tables
        )


def check_size(place: str, populations: int, ages: int, years: int) -> None:
    if populations > limits.POPULATIONS or populations * ages * years > limits.EXPERIENCE_CELLS:
        raise InputError(
            f"{place}: {populations:,} populations, {ages} ages and {years} years. The limits are "
            f"{limits.POPULATIONS:,} populations and {limits.EXPERIENCE_CELLS:,} cells. "
            "Use --group-by to name fewer keys."
        )


def populations_in(
    place: str, keys: Mapping[str, pd.Categorical | str], size: int
) -> tuple[list[Population], Ints]:
    """The populations that key columns name, in order, and each row's place among them. Sex comes last."""
    names = sorted(keys, key=lambda name: name == "sex")
    codes = np.zeros(size, np.int64)
    for name in names:
        if not isinstance(key := keys[name], str):
            codes = pd.factorize(codes * (len(key.categories) + 1) + key.codes + 1)[0]
    count = int(codes.max(initial=-1)) + 1
    check_size(place, count, 1, 1)
    example = np.zeros(count, np.int64)
    example[codes] = np.arange(size)
    found = [
        Population(tuple((n, key if isinstance(key := keys[n], str) else str(key[int(row)])) for n in names))
        for row in example
    ]
    order = sorted(range(count), key=found.__getitem__)
    return [found[i] for i in order], np.argsort(order)[codes]


def assemble(place: str, parts: Sequence[Rows], cohorts: bool = False) -> Block:
    """Lay rows out as a block. A negative figure, a cell given twice or groups that overlap are errors."""
    parts = [part for part in parts if len(part.values)]
    if not any(np.isfinite(part.values).any() for part in parts):
        raise InputError(f"{place}: the table holds no figure. Check the export.")
    named = [populations_in(place, part.keys, len(part.values)) for part in parts]
    populations = sorted({population for found, _ in named for population in found})
    position = {population: i for i, population in enumerate(populations)}
    ages, widths, open_ended, notes = _age_groups(parts)
    years = np.unique(np.concatenate([part.years for part in parts])).astype(np.int64)
    shape = len(populations), len(ages), len(years)
    check_size(place, *shape)
    block = Block(place, tuple(populations), ages, widths, open_ended, years, {}, cohorts)

    tables: dict[str, Floats] = {}
    for measure in dict.fromkeys(part.measure for part in parts):
        own = [(part, *found) for part, found in zip(parts, named, strict=True) if part.measure == measure]
        cells = [
            np.ravel_multi_index(
                (
                    np.array([position[each] for each in found])[codes],
                    np.searchsorted(ages, part.ages),
                    np.searchsorted(years, part.years),
                ),
                shape,
            )
            for part, found, codes in own
        ]
        _refuse_repeats(block, [part for part, _, _ in own], cells)
        table = tables[measure] = np.full(shape, np.nan)
        for (part, _, _), flat in zip(own, cells, strict=True):
            if measure != "improvement" and (negative := part.values < 0).any():
                row = int(negative.argmax())
                raise InputError(
                    f"{part.at(row)}: {measure} {part.values[row]:g} is negative. Correct it, "
                    "or leave the cell empty."
                )
            table.flat[flat] = part.values
    return replace(block, tables=tables).noted(*notes)


def _refuse_repeats(block: Block, parts: list[Rows], cells: list[Ints]) -> None:
    flat = np.concatenate(cells)
    repeated = pd.Index(flat).duplicated()
    if not repeated.any():
        return
    starts = np.cumsum([0, *map(len, cells)])
    second = int(repeated.argmax())
    places = []
    for row in (second, int((flat == flat[second]).argmax())):
        part = int(np.searchsorted(starts, row, "right")) - 1
        places.append(parts[part].at(row - starts[part]))
    bad = np.zeros((len(block.populations), len(block.ages), len(block.years)), bool)
    bad.flat[flat[second]] = True
    raise InputError(
        f"{places[0]}: {block.cell(bad).removeprefix(block.place + ', ')} is a duplicate of "
        f"{places[1].removeprefix(block.place + ', ')}. Remove one, "
        "or name the columns that tell them apart with --group-by, or with --column year=NAME."
    )


def _age_groups(parts: Sequence[Rows]) -> tuple[Ints, Ints, bool, list[str]]:
    """The ages without a gap, their widths, whether the last is open, and what was assumed."""
    given = pd.DataFrame({"age": np.concatenate([p.ages for p in parts])})
    given["width"] = np.concatenate([p.widths for p in parts])
    pairs = given.drop_duplicates().sort_values(["age", "width"]).to_numpy()
    starts = np.unique(pairs[:, 0])
    steps = np.diff(starts)
    notes = []
    # Bare ages 0, 1, 5, 10, … are the first ages of groups.
    later = starts[starts >= 5]
    abridged = (
        (len(later) > 1 or starts.tolist() == [0, 1, 5])
        and not (later % 5).any()
        and set(starts[starts < 5]) <= {0, 1}
    )
    implied = np.append(steps, steps[-1]) if abridged else np.ones(len(starts))
    bare = np.isnan(pairs[:, 1])
    pairs = np.column_stack(
        [pairs, np.where(bare, implied[np.searchsorted(starts, pairs[:, 0])], pairs[:, 1])]
    )
    if (pairs[bare, 2] > 1).any():
        last = f"{starts[-1]:g}-{starts[-1] + implied[-1] - 1:g} (write {starts[-1]:g}+ if it is open)"
        ending = f", the last as {last}" if bare[-1] else ""
        notes.append(f"the ages {', '.join(f'{x:g}' for x in starts[:4])}, … were read as groups{ending}.")

    ages: list[int] = []
    widths: list[float] = []
    missing: list[int] = []
    for age, stated, width in pairs:
        if ages and (age, width) == (ages[-1], widths[-1]):
            continue
        end = ages[-1] + widths[-1] if ages else age
        if age < end:
            same = [(p.ages == age) & np.isclose(p.widths, stated, equal_nan=True) for p in parts]
            part, rows = next(pair for pair in zip(parts, same, strict=True) if pair[1].any())
            raise InputError(
                f"{part.at(int(rows.argmax()))}: age {_label(age, width)} overlaps "
                f"{_label(ages[-1], widths[-1])}. "
                "Give every year and population the same age groups, and remove subtotals."
            )
        if age > end:
            missing += range(int(end), int(age))
            filler = list(range(int(end), int(age))) if widths[-1] == 1 else [int(end)]
            ages += filler
            widths += np.diff([*filler, age]).tolist()
        ages.append(int(age))
        widths.append(width)
    if missing:
        notes.append(f"ages {format_runs(missing)} are absent, and count as missing.")
    open_ended = bool(np.isinf(widths[-1]))
    return (
        np.array(ages),
        np.array([*widths[:-1], 1 if open_ended else widths[-1]], np.int64),
        open_ended,
        notes,
    )


def _label(age: float, width: float) -> str:
    return f"{age:g}" + ("+" if np.isinf(width) else f"-{age + width - 1:g}" if width > 1 else "")
