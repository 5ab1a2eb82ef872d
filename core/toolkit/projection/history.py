"""The part of a fit from which a trend is taken, and the rates from which it starts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from mortlab.core.base.arrays import Floats, Ints, ratio
from mortlab.core.base.errors import NoResultError, UnsupportedError
from mortlab.core.base.notes import basis
from mortlab.core.base.spans import format_runs, parse_years
from mortlab.core.interfaces.fit import Fit
from mortlab.core.interfaces.index import Index

JumpOff = Literal["fitted", "observed"]
Window = Annotated[int, Field(ge=2)]
_IRONED = 0.05  # the share of the data's roughness that is left


def trend_years(
    name: str, fit: Fit, exclude_years: Any = (), window: int | None = None, least: int = 2
) -> tuple[Ints, tuple[str, ...]]:
    """The positions among the fit's years that the projector `name` may use, and notes on them.

    `window` counts calendar years back from the last one that is not excluded. Fewer than `least` years are
    declined.

    >>> fit = mortlab.model("cbd").fit(data).fits_[0]
    >>> toolkit.trend_years("mine", fit, exclude_years=2012, window=3)[0]
    array([35, 36, 37])
    """
    years = fit.data.years
    if least > 1 and fit.pooled_years:
        cause = f"the data has the single year {years[0]}"
        cure = "Select more years, or use"
        if len(years) > 1:
            cause, cure = f"the fit pools {fit.data.year_range} into one table", "Fit year by year, or use"
        raise UnsupportedError(
            f"{name} has no trend to extend: {cause}. {cure} constant, improvement-scale or expert-target."
        )
    kept, notes = np.arange(len(years)), []
    if excluded := parse_years(exclude_years):
        left = np.isin(years, excluded)
        kept = kept[~left]
        if left.any():
            notes.append(basis(f"{name} leaves out {format_runs(years[left])}.", "improvement"))
    if window is not None and len(kept):
        kept = kept[years[kept] > years[kept[-1]] - window]
        notes.append(basis(f"{name} takes its trend from {format_runs(years[kept])}.", "improvement"))
    if len(kept) < least:
        raise UnsupportedError(
            f"{name} needs at least {least} of the years {fit.data.year_range}, but has {len(kept)}. "
            "Select more years, exclude fewer, or widen the window."
        )
    return kept, tuple(notes)


def jump_off_ratio(fit: Fit, column: int, start: Floats) -> tuple[Floats, tuple[str, ...]]:
    """The ratio of the rates observed in the year at `column` to `start` [population, age], and notes.

    >>> fit = mortlab.model("cbd").fit(data).fits_[0]
    >>> toolkit.jump_off_ratio(fit, -1, fit.m[..., -1])[1]
    ('The forecast starts from the rates observed in 2012.',)
    """
    observed, year = fit.data.m[..., column], fit.data.years[column]
    notes: list[str] = [basis(f"The forecast starts from the rates observed in {year}.", "base")]
    if not observed.min() > 0:
        # A rate of zero would stay zero for ever.
        observed = np.where(observed > 0, observed, start)
        notes.append("Where that year has no death or no rate, it starts from the fitted rate.")
    return ratio(observed, start, 1.0), tuple(notes)


def smooths_years(fit: Fit) -> bool:
    """Whether the fit smooths away the year-to-year variation of its data, as a fitted line does.

    Its indices then look far steadier than mortality is, and cannot give the volatility.

    >>> toolkit.smooths_years(mortlab.fitter("cbd").fit(data))
    False
    """
    data = fit.data
    if len(data.years) < 5:
        return False
    both = np.stack([fit.m, data.m])
    if data.has_counts:
        exposure = data.counts("Simulating")[1]
        usual = (fit.m.mean(-1, keepdims=True) * exposure).sum(1)
        levels = np.log(np.maximum(ratio(np.nansum(both * exposure, axis=2), usual, 1.0), 1e-3))
    else:
        levels = np.log(np.where(both > 0, both, np.maximum(fit.m, 1e-300))).mean(2)
    fitted, observed = (np.diff(np.diff(levels) / np.diff(data.years)) ** 2).sum(-1)
    return bool(np.all(fitted < _IRONED * observed))


@dataclass(frozen=True, eq=False)
class History:
    """Period indices as one array, `values` [series, year], in the years `at`, which may have gaps.

    >>> fit = mortlab.model("cbd").fit(data).fits_[0]
    >>> toolkit.History.of(fit, fit.indices, kept=np.arange(29, 39)).names
    ['k1 of female', 'k2 of female']
    """

    fit: Fit
    indices: Sequence[Index]
    at: Floats
    values: Floats

    @classmethod
    def of(cls, fit: Fit, indices: Sequence[Index], kept: Ints) -> "History":
        """The indices in the fit's years at the positions `kept`."""
        if any(len(index.at) != len(fit.data.years) for index in indices):
            raise NoResultError(
                f"The period indices of {fit.label} do not all stand at the years {fit.data.year_range}. "
                "A fitter must give each a value in every year of its data."
            )
        values = np.concatenate([index.values for index in indices])
        return cls(fit, indices, indices[0].at[kept], values[:, kept])

    @property
    def gaps(self) -> Floats:
        """The years from each value to the next."""
        return self.at[1:] - self.at[:-1]

    @property
    def drift(self) -> Floats:
        """Each series' mean change a year: (last − first) / the years between them."""
        return np.asarray((self.values[:, -1] - self.values[:, 0]) / (self.at[-1] - self.at[0]))

    @property
    def rows(self) -> list[tuple[Index, slice]]:
        """Each index, and its place among the series."""
        rows, first = [], 0
        for index in self.indices:
            rows.append((index, slice(first, first + len(index.values))))
            first += len(index.values)
        return rows

    @property
    def names(self) -> list[str]:
        """A name for each series: `k of USA/male`, or `ln m of USA/male at 65`."""
        data, names = self.fit.data, []
        for index in self.indices:
            count = len(index.values)
            owner = self.fit.label if index.population is None else data.labels[index.population]
            if count == 1:
                parts = [""]
            elif count == len(data.ages):
                parts = [f" at {age}" for age in data.ages]
            else:
                parts = [f" (series {position + 1})" for position in range(count)]
            names += [f"{index.name} of {owner}{part}" for part in parts]
        return names

    def naming(self, chosen: Any) -> str:
        """The series under a mask, as a phrase."""
        names = [name for name, each in zip(self.names, chosen, strict=True) if each]
        return ", ".join(names) if len(names) <= 3 else f"{names[0]} and {len(names) - 1} more series"
