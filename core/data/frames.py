"""From the tidy frame that scikit-learn slices back to an experience."""

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Ints
from mortlab.core.base.errors import InputError

from .experience import AMOUNT_COLUMNS, Experience
from .population import Population, parse_sex

_NUMBERS = ("year", "age", "deaths", "exposure", "m", "q", "width")


def populations_of(frame: pd.DataFrame) -> tuple[list[Population], Ints]:
    """The frame's populations, which its text columns name, and the position of each row's."""
    missing = [name for name in ("year", "age") if name not in frame]
    if missing:
        raise InputError(f"The frame has no column {missing[0]!r}. Build it with Experience.to_frame().")
    text = [name for name in frame if name not in _NUMBERS and not pd.api.types.is_numeric_dtype(frame[name])]
    keys = sorted([name for name in text if name != "population"] or text, key=lambda name: name == "sex")
    if not keys:
        return [Population()], np.zeros(len(frame), dtype=np.int64)
    rows, found = pd.MultiIndex.from_frame(frame[keys].astype(object).fillna("")).factorize()
    populations = [
        Population(
            tuple(
                (str(key), (key == "sex" and parse_sex(value)) or str(value))
                for key, value in zip(keys, values, strict=True)
                if value != "" and (key, value) != ("population", "all")
            )
        )
        for values in found
    ]
    ordered = sorted(set(populations))
    return ordered, np.array([ordered.index(each) for each in populations], dtype=np.int64)[rows]


def as_experience(data: Experience | pd.DataFrame) -> Experience:
    """An experience as it is, or rebuilt from the rows of `Experience.to_frame()` in any order.

    >>> toolkit.as_experience(data.to_frame()).shape
    (2, 35, 39)
    """
    if isinstance(data, Experience):
        return data
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"Expected an Experience or its frame, not {type(data).__name__}. See mortlab.read.")
    populations, rows = populations_of(data)
    counted = {"deaths", "exposure"} <= set(data) and data["exposure"].notna().any()
    columns = ["deaths", "exposure"] if counted else [name for name in ("m", "q") if name in data][:1]
    if not columns or data.empty:
        raise InputError("The frame has no deaths and exposure, m or q. Build it with Experience.to_frame().")
    if not (data[["age", "year"]] % 1 == 0).all(axis=None):
        raise InputError("The frame has an age or year that is empty or not whole. Correct those rows.")
    age, year = data["age"].to_numpy(int), data["year"].to_numpy(int)
    ages, years = np.unique(age), np.unique(year)
    widths = data.groupby("age")["width"].first().to_numpy(float) if "width" in data else None
    if widths is None and 1 in np.diff(ages)[1:]:  # single ages, perhaps with some missing
        ages = np.arange(ages[0], ages[-1] + 1)
    cell = rows, np.searchsorted(ages, age), np.searchsorted(years, year)
    repeated = pd.MultiIndex.from_arrays(cell).duplicated()
    if repeated.any():
        row = int(repeated.argmax())
        raise InputError(
            f"{populations[rows[row]]}, age {age[row]}, year {year[row]} stands twice in the frame. "
            "Remove one row, or add the text column that tells them apart."
        )
    further = [name for name in AMOUNT_COLUMNS if name in data]
    tables = {name: np.full((len(populations), len(ages), len(years)), np.nan) for name in columns + further}
    for name, table in tables.items():
        table[cell] = data[name].to_numpy(float)
    return Experience(
        populations=populations,
        ages=ages,
        years=years,
        widths=None if widths is None else np.where(np.isinf(widths), 1, widths),
        open_ended=widths is not None and bool(np.isinf(widths[-1])),
        conversion=data.attrs.get("conversion", "constant-force"),
        **{name: tables[name] for name in columns},
    )._by_amounts(tables)
