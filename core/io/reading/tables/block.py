"""Figures as a file gives them, checked row by row and laid out by population, age and year."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Floats, Ints
from mortlab.core.base.errors import InputError
from mortlab.core.base.notes import as_notes
from mortlab.core.base.spans import format_runs
from mortlab.core.data.population import Population

from ..files import limits
from ..files.options import Options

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

    def take(self, rows: np.ndarray) -> "Rows":
        arrays = {name: getattr(self, name)[rows] for name in ("lines", "values", "ages", "widths", "years")}
        keys = {name: key if isinstance(key, str) else key[rows] for name, key in self.keys.items()}
        return replace(self, keys=keys, **arrays)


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
    remarks: str = ""  # what the file says about itself
    notes: tuple[str, ...] = ()

    def noted(self, *notes: str) -> "Block":
        return replace(self, notes=(*self.notes, *(note.within(self.place) for note in as_notes(notes))))

    def cell(self, bad: np.ndarray) -> str:
        """The first of some cells, for a message."""
        return f"{self.place}, {self.label(bad)}"

    def label(self, bad: np.ndarray) -> str:
        """The same, without the file."""
        population, age, year = np.argwhere(bad)[0]
        when = f", {'born ' * self.cohorts}{self.years[year]}" if self.years[year] else ""
        who = f"{self.populations[population]}, " if self.populations[population].keys else ""
        return f"{who}age {self.ages[age]}{when}"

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
    ranked = {n: key for n, key in keys.items() if not isinstance(key, str) and key.ordered}  # as bands are
    order = sorted(
        range(count),
        key=lambda i: [ranked[n].codes[example[i]] if n in ranked else text for n, text in found[i].keys],
    )
    return [found[i] for i in order], np.argsort(order)[codes]


def assemble(place: str, parts: Sequence[Rows], options: Options) -> Block:
    """Lay rows out as a block. A negative figure, a cell given twice or groups that overlap are errors."""
    parts = [part for part in parts if len(part.values)]
    if not any(np.isfinite(part.values).any() for part in parts):
        raise InputError(f"{place}: the table holds no figure. Check the export.")
    parts, open_age = _with_open_age(parts)
    parts, skipped = _without_subtotals(parts)
    named = [populations_in(place, part.keys, len(part.values)) for part in parts]
    populations = sorted({population for found, _ in named for population in found})
    position = {population: i for i, population in enumerate(populations)}
    ages, widths, open_ended, notes = _age_groups(parts)
    years = np.unique(np.concatenate([part.years for part in parts])).astype(np.int64)
    shape = len(populations), len(ages), len(years)
    check_size(place, *shape)
    block = Block(place, tuple(populations), ages, widths, open_ended, years, {})

    tables: dict[str, Floats] = {}
    for measure in dict.fromkeys(part.measure for part in parts):
        own = [(part, *found) for part, found in zip(parts, named, strict=True) if part.measure == measure]
        cells = []
        for part, found, codes in own:
            rows = np.array([position[each] for each in found])[codes]
            at = rows, np.searchsorted(ages, part.ages), np.searchsorted(years, part.years)
            cells.append(np.ravel_multi_index(at, shape))
        _refuse_repeats(block, [part for part, _, _ in own], cells, options)
        table = tables[measure] = np.full(shape, np.nan)
        for (part, _, _), flat in zip(own, cells, strict=True):
            if measure != "improvement" and (negative := part.values < 0).any():
                row = int(negative.argmax())
                raise InputError(
                    f"{part.at(row)}: {measure} {part.values[row]:g} is negative. Correct it, "
                    f"or pass --code '{part.values[row]:g}=missing'."
                )
            table.flat[flat] = part.values
    block = replace(block, tables=tables).noted(*skipped, *notes)
    return _open_where_ages_end(block) if open_age else block


def _with_open_age(parts: Sequence[Rows]) -> tuple[list[Rows], bool]:
    """Put an open group that does not say where it starts, as Eurostat's Y_OPEN, after the other ages."""
    if not any(np.isinf(part.ages).any() for part in parts):
        return list(parts), False
    ends = np.concatenate([part.ages + np.where(np.isfinite(part.widths), part.widths, 1) for part in parts])
    start = ends[np.isfinite(ends)].max(initial=0)
    return [replace(part, ages=np.where(np.isinf(part.ages), start, part.ages)) for part in parts], True


def _open_where_ages_end(block: Block) -> Block:
    """Such a group starts where each population's figures end in each year, which may differ."""
    known = np.any([np.isfinite(table) for table in block.tables.values()], axis=0)
    if len(block.ages) < 2 or not known[:, -1].any():
        return block
    ends = (known[:, :-1] * np.arange(1, len(block.ages))[:, None]).max(axis=1)
    stop = int(ends.max())
    early = (ends < stop) & known[:, -1]
    tables = {
        name: np.concatenate([table[:, :stop], np.where(early, np.nan, table[:, -1])[:, None]], axis=1)
        for name, table in block.tables.items()
    }
    block = replace(
        block, ages=block.ages[: stop + 1], widths=np.append(block.widths[:stop], 1), tables=tables
    )
    lost = f", and left out where the ages end sooner ({early.sum():,} cells)" * bool(early.any())
    return block.noted(f"the open group was read as {block.ages[-1]}+{lost}.")


def _without_subtotals(parts: list[Rows]) -> tuple[list[Rows], list[str]]:
    """Leave out a group whose ages are also given one by one, or in smaller groups."""
    if not any((part.widths > 1).any() for part in parts):
        return parts, []
    ends = [part.ages + np.nan_to_num(part.widths, nan=1, posinf=np.inf) for part in parts]
    coded = [pd.unique(p.ages * 1000 + np.fmin(end, 999)) for p, end in zip(parts, ends, strict=True)]
    pairs = np.unique(np.concatenate(coded))
    if (pairs[:-1] % 1000 <= pairs[1:] // 1000).all():  # nothing overlaps
        return parts, []
    frame = pd.concat(
        pd.DataFrame({"first": p.ages, "end": end, "year": np.where(np.isfinite(p.values), p.years, np.nan)})
        for p, end in zip(parts, ends, strict=True)
    ).drop_duplicates()
    years = {span: set(own.dropna()) for span, own in frame.groupby(["first", "end"])["year"]}
    spans: list[Any] = sorted(years)
    left_out, named = [], []
    for first, end in spans:
        touched = [s for s in spans if s != (first, end) and years[s] and s[0] < end and s[1] > first]
        inside = [s for s in touched if s[0] >= first and s[1] <= end]
        reach = first
        for start, stop in inside:
            reach = max(reach, stop) if start <= reach else reach
        covered = inside and reach == end and (np.isinf(end) or years[first, end] <= years[inside[0]])
        if covered or (touched and not years[first, end]):
            left_out.append((first, end))
            named += [_label(first, end - first)] * bool(years[first, end])
    kept = [
        part.take(~np.any([(part.ages == a) & (end == b) for a, b in left_out], axis=0)) if left_out else part
        for part, end in zip(parts, ends, strict=True)
    ]
    note = f"the groups {', '.join(named[:8])} were left out, as their ages are also given in smaller ones."
    return [part for part in kept if len(part.values)], [note] * bool(named)


def _refuse_repeats(block: Block, parts: list[Rows], cells: list[Ints], options: Options) -> None:
    flat = np.concatenate(cells)
    repeated = pd.Index(flat).duplicated()
    if not repeated.any():
        return
    values = pd.Series(np.concatenate([part.values for part in parts]))
    equal = bool((values.groupby(flat).nunique(dropna=False) == 1).all())
    if equal and options.take("duplicates") == "drop":
        return
    starts = np.cumsum([0, *map(len, cells)])
    second = int(repeated.argmax())
    places = []
    for row in (second, int((flat == flat[second]).argmax())):
        part = int(np.searchsorted(starts, row, "right")) - 1
        places.append(parts[part].at(row - starts[part]))
    bad = np.zeros((len(block.populations), len(block.ages), len(block.years)), bool)
    bad.flat[flat[second]] = True
    other = " --duplicates drop takes equal rows once." * equal
    other += " --duplicates keep adds them up." * (parts[0].measure in COUNTS)
    raise InputError(
        f"{places[0]}: {block.label(bad)} is a duplicate of {places[1].removeprefix(block.place + ', ')}. "
        "Name the columns that tell them apart with --group-by, or with --column year=NAME, or keep some "
        f"rows with --where or --lines.{other}"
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
                f"{_label(ages[-1], widths[-1])}. Give every year and population the same age groups, or "
                f"leave one out, as in --where 'age!={_label(ages[-1], widths[-1])}'."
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
    widths[-1] = 1 if open_ended else widths[-1]
    return np.array(ages), np.array(widths, np.int64), open_ended, notes


def _label(age: float, width: float) -> str:
    return f"{age:g}" + ("+" if np.isinf(width) else f"-{age + width - 1:g}" if width > 1 else "")
