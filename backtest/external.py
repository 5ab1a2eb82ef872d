"""Forecasts that were made elsewhere, matched cell by cell with a plan."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Floats, Ints, ratio
from mortlab.core.base.errors import InputError
from mortlab.core.base.notes import Note, as_notes, basis, warning
from mortlab.core.base.spans import format_runs
from mortlab.core.base.text import first_few
from mortlab.core.base.variants import variant_name
from mortlab.core.data.population import Population, parse_sex
from mortlab.core.data.rates import CERTAIN, AgeRules
from mortlab.core.data.surface import Surface
from mortlab.core.io.reading import Options, Source
from mortlab.core.io.reading.files.column import Column
from mortlab.core.model.closing import OMEGA

from .forecasts import Forecasts, held_out_cells
from .plan import Plan

_WHOLE = ("origin", "start", "year", "age")
_RATES = {"mx": "m", "m": "m", "qx": "q", "q": "q"}
_TEMPLATE = "`mortlab folds` writes the cells to fill in, given the same data and options."
_WRONG_UNIT = 10
"""Forecasts that are this many times the observed rates, or as far below, get a warning."""
_LEAST_END = 100
"""A table that has q = 1 before this age does not close a life."""


@dataclass(frozen=True)
class External:
    """One entrant's forecasts.

    Attributes:
        central: its rates, as a single entrant's.
        paths: its simulations, if it has any, as one entrant each.
        table: the closed table from the last year of the data, if it brought one.
    """

    source: str
    central: Forecasts
    paths: Forecasts | None
    table: Surface | None
    notes: tuple[Note, ...]

    @property
    def facts(self) -> dict[str, Any]:
        """What a run records of it."""
        digest = hashlib.sha256(self.central.rates.tobytes())
        digest.update(b"" if self.paths is None else self.paths.rates.tobytes())
        return {
            "source": self.source,
            "sha256": digest.hexdigest(),
            "paths": 0 if self.paths is None else len(self.paths.rates),
            "table": self.table and self.table.fingerprint(),
        }


def _figures(column: Column) -> Floats:
    column.require_calculated()
    values = column.values[column.codes]
    column.fail(np.isnan(values) & ~column.blank, "is not a number", "Correct it.")
    return values


def _texts(column: Column, name: str) -> Any:
    """A path of NA is no path, but a population of that name is one."""
    return np.where(column.blank & (name == "path"), "", column.texts())


def _read(given: str | Path | pd.DataFrame, keys: set[str]) -> tuple[pd.DataFrame, str, list[str]]:
    """The columns that matter, by their names in lower case, with each row's line as its index."""
    numeric, wanted = {*_WHOLE, *_RATES}, {*_WHOLE, *_RATES, *keys, "population", "model", "path"}
    columns: list[tuple[str, Any]]
    if isinstance(given, pd.DataFrame):
        place, lines, notes = "the frame of forecasts", np.arange(1, len(given) + 1), []
        columns = [
            (name, pd.to_numeric(x, errors="coerce") if name in numeric else x.astype("string").fillna(""))
            for title, x in given.items()
            if (name := str(title).strip().lower()) in wanted
        ]
    else:
        source = Source(given, Options.of())
        table = source.use(lambda each: each.named("origin") is not None)[0]
        place, lines, notes = table.place, table.lines, source.file_notes
        columns = [
            (name, _figures(each) if name in numeric else _texts(each, name))
            for each in table.columns
            if (name := each.name.strip().lower()) in wanted
        ]
    frame = pd.DataFrame({name: np.asarray(each) for name, each in columns}, index=lines)
    if len(frame.columns) < len(columns):
        raise InputError(f"{place}: two columns have the same name. Remove one.")
    filled = [name for name in _RATES if name in frame and frame[name].notna().any()]
    lacking = [name for name in ("origin", "year", "age") if name not in frame] + ["mx or qx"] * (not filled)
    if lacking:
        raise InputError(f"{place}: the column {lacking[0]} is missing or empty. {_TEMPLATE}")
    notes += [f"{place}: {filled[0]} is scored, and {', '.join(filled[1:])} is not read."] * (len(filled) > 1)
    frame = frame.drop(columns=[name for name in _RATES if name in frame and name != filled[0]])
    frame = frame.rename(columns=_RATES)
    for name in (each for each in _WHOLE if each in frame):
        _refuse(frame, frame[name] % 1 != 0, place, f"the {name} is empty or not a whole number")
        frame[name] = frame[name].astype(np.int64)
    if "q" in frame:
        _refuse(frame, (frame["q"] < 0) | (frame["q"] > 1), place, "qx is not between 0 and 1")
    else:
        _refuse(frame, (frame["m"] < 0) | np.isinf(frame["m"]), place, "mx is negative or infinite")
    return frame, place, notes


def _refuse(frame: pd.DataFrame, wrong: Any, place: str, cause: str) -> None:
    if count := int(wrong.sum()):
        more = f" ({count - 1:,} more like it)" * (count > 1)
        raise InputError(f"{place}, row {frame.index[int(np.argmax(wrong))]}: {cause}{more}. Correct it.")


def _labels(frame: pd.DataFrame, plan: Plan, place: str) -> Any:
    """Each row's population: the label of one of the plan's, or else as the row has it."""
    populations = plan.data.populations
    names = Population.key_names(populations)
    keys = [key for key in dict.fromkeys(map(str.lower, names)) if key in frame]
    keys = ["population"] if "population" in frame and "population" not in keys else keys

    def folded(key: str, value: str) -> str:
        return (key == "sex" and parse_sex(value)) or value.strip().casefold()

    known = {}
    for each in populations:
        own = {"population": each.label} | {key.lower(): value for key, value in each.keys}
        known[tuple(folded(key, own.get(key, "")) for key in keys)] = each.label
    if len(known) < len(populations):
        cure = f"Add the columns {' and '.join(names)}, or population."
        raise InputError(f"{place}: its rows do not say their population. {cure}")
    if not keys:
        return plan.data.labels[0]
    rows, found = pd.MultiIndex.from_frame(frame[keys]).factorize()
    labels = [known.get(tuple(map(folded, keys, values)), "/".join(values)) for values in found]
    return np.array(labels, dtype=object)[rows]


def _named(cells: pd.DataFrame) -> str:
    """Some cells in words: how many, their extent, and the first."""
    first = cells.iloc[0]
    one = f"origin {first['origin']}, {first['population']}, age {first['age']}, year {first['year']}"
    one += f", start {first['start']}" if "start" in first else ""
    one += f", path {first['path']}" if first.get("path") else ""
    if len(cells) == 1:
        return f"1 cell ({one})"
    who = first_few(list(dict.fromkeys(cells["population"])))
    extent = "; ".join(f"{name}s {format_runs(cells[name].unique())}" for name in ("origin", "age", "year"))
    return f"{len(cells):,} cells, within {who}; {extent} (the first is {one})"


def _matched(rows: pd.DataFrame, cells: pd.DataFrame, place: str, cure: str) -> tuple[Floats, pd.DataFrame]:
    """The rates [path, cell] of `cells`, with a line for each `path` that has any, and the other rows."""
    keys = [name for name in cells if name in rows]
    if (repeated := rows.duplicated([*keys, "path"])).any():
        raise InputError(
            f"{place}: repeated from row {rows.index[repeated][0]}: {_named(rows[repeated])}. "
            "Remove the repeats, "
            "or add the column model or path that tells them apart."
        )
    at = pd.MultiIndex.from_frame(cells[keys]).get_indexer(pd.MultiIndex.from_frame(rows[keys]))
    used = rows[at >= 0]
    line, paths = pd.factorize(used["path"])
    rates = np.full((max(len(paths), 1), len(cells)), np.nan)
    rates[line, at[at >= 0]] = used["q" if "q" in rows else "m"]
    path, cell = np.nonzero(np.isnan(rates))
    if cell.size:
        missing = cells.iloc[cell][keys].assign(path=paths[path] if len(paths) else "")
        others = f" It has other cells instead: {_named(rows[at < 0])}." if (at < 0).any() else ""
        raise InputError(f"{place}: missing or empty: {_named(missing)}.{others} {cure}")
    return rates, rows[at < 0]


def _from_q(q: Floats, ages: Ints, widths: Ints, plan: Plan) -> Floats:
    return AgeRules(ages, widths, [each.sex for each in plan.data.populations], plan.data.conversion).m(q)


def _held_out(rows: pd.DataFrame, plan: Plan, place: str) -> tuple[Forecasts, pd.DataFrame]:
    rates, others = _matched(rows, held_out_cells(plan).astype({"population": str}), place, _TEMPLATE)
    found = Forecasts(plan, rates)
    if "q" in rows:
        if plan.data.open_ended:
            raise InputError(
                f"{place}: qx is 1 in the open group {plan.data.ages[-1]}+, whatever its rate. Give mx."
            )
        for fold in plan.folds:
            block = found.of(slice(None), fold)
            block[:] = _from_q(block, plan.scored_ages, plan.scored.widths, plan)
    return found, others


def _table(rows: pd.DataFrame, plan: Plan, place: str) -> Surface | None:
    """The closed table in these rows from the last year of the data, if they reach the end of life."""
    rows = rows[rows["q" if "q" in rows else "m"].notna()]
    if rows.empty:
        return None
    origin, last = int(plan.data.years[-1]), int(rows["age"].max())
    oldest = rows[rows["age"] == last]
    certain = bool((oldest["q"] == 1).all() if "q" in rows else (oldest["m"] >= CERTAIN).all())
    if last < (_LEAST_END if certain else OMEGA):
        return None
    ages = np.arange(min(rows["age"].min(), plan.data.ages[0]), last + 1)
    years = np.arange(origin + 1, rows["year"].max() + 1)
    axes: dict[str, Any] = {"origin": [origin], "population": plan.data.labels, "age": ages, "year": years}
    cells = pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)
    rates = _matched(rows, cells, place, "A table for production needs every single age in every year.")[0]
    rates = rates.reshape(-1, len(ages), len(years))
    note = f"The table was made elsewhere, and is taken as given from {place}. It ends at age {last}."
    return Surface(
        populations=plan.data.populations,
        ages=ages,
        years=years,
        m=_from_q(rates, ages, np.ones_like(ages), plan) if "q" in rows else rates,
        conversion=plan.data.conversion,
        closed=True,
        origin=origin,
        notes=[basis(note, "base")],
    )


def _unit(central: Forecasts, plan: Plan, place: str) -> list[Note]:
    observed = plan.scored.m[plan.scored.present]
    times = float(ratio(central.rates.mean(), observed.mean(), 1.0))
    text = f"{place}: its rates are about {times:,.4g} times those observed. Give them per 1."
    return [warning(text, "forecasts")] * (not 1 / _WRONG_UNIT < times < _WRONG_UNIT)


def _entrant(rows: pd.DataFrame, plan: Plan, place: str, notes: list[str]) -> External:
    simulated, last = rows["path"] != "", plan.data.years[-1]
    later = (rows["origin"] == last) & (rows["year"] > last)
    future = later & ~simulated & rows["population"].isin(plan.data.labels)
    table = _table(rows[future], plan, place)
    rows, simulated = (rows, simulated) if table is None else (rows[~future], simulated[~future])
    paths, extra = _held_out(rows[simulated], plan, place) if simulated.any() else (None, rows[:0])
    if paths is not None and simulated.all():
        central = Forecasts(plan, np.median(paths.rates, axis=0)[None])
        notes = [*notes, f"{place}: every row is of a path, so their median is the central forecast."]
    else:
        central, others = _held_out(rows[~simulated], plan, place)
        extra = pd.concat([others, extra]) if len(extra) else others
    if len(extra):
        notes = [*notes, warning(f"{place}: extra, and not scored: {_named(extra)}.", "forecasts")]
    return External(place, central, paths, table, as_notes([*notes, *_unit(central, plan, place)]))


def read_forecasts(given: Any, plan: Plan, name: str | None = None) -> Iterator[tuple[str, External]]:
    """The entrants in a file or a frame, by its column `model`, or else by `name` or the file's stem."""
    if not isinstance(given, str | Path | pd.DataFrame):
        raise InputError(f"forecasts: a {type(given).__name__} is not a table. Give a file or a frame.")
    frame, place, notes = _read(given, {key.lower() for key in Population.key_names(plan.data.populations)})
    if "start" not in frame and len(plan.folds) > len(plan.origins):
        raise InputError(f"{place}: each origin has several folds, so it needs the column start. {_TEMPLATE}")
    frame = frame.assign(population=_labels(frame, plan, place), path=frame.get("path", ""))
    if "model" not in frame:
        frame["model"] = "forecasts" if isinstance(given, pd.DataFrame) else Path(given).stem
    _refuse(frame, frame["model"] == "", place, "the model is empty")
    several = frame["model"].nunique() > 1
    for model, rows in frame.groupby("model", sort=False):
        called = str(model) if name is None else variant_name(name, {"model": model} if several else {})
        yield called, _entrant(rows, plan, f"{place}, model {model}" if several else place, notes)


def listed(forecasts: Any) -> list[tuple[str | None, Any]]:
    """A caller's files or frames, each with its name if it was given one."""
    if isinstance(forecasts, Mapping):
        return list(forecasts.items())
    several = isinstance(forecasts, list | tuple)
    return [(None, each) for each in (forecasts if several else [forecasts]) if each is not None]
