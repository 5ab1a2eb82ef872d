"""Observed mortality."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortlab.core.base.arrays import Bools, Floats, ratio
from mortlab.core.base.errors import InputError, UnsupportedError
from mortlab.core.base.levels import poisson_interval

from .grid import Grid
from .rates import Conversion
from .surface import Surface

WEIGHT_TABLES = ("other_deaths", "other_exposure", "squares")
AMOUNT_COLUMNS = dict(zip(("real_deaths", "real_exposure", "squares"), WEIGHT_TABLES, strict=True))
"""The further columns of a frame by amounts, and the table that each holds."""


class Experience(Grid):
    """Deaths and central exposure, or rates alone, as read-only arrays [population, age, year].

    Give `deaths` and `exposure`, or `m`, or `q`. NaN is missing, but 0 deaths is observed. A cell without
    exposure has no rate. The other arguments are those of `toolkit.Grid`.

    >>> mortlab.Experience(ages=[60, 61], years=[2020], deaths=[[10], [12]], exposure=[[1000], [1000]])
    <Experience of all; ages 60-61; 2020>
    """

    deaths: Floats | None
    exposure: Floats | None
    given_as_q: bool

    weight: str = "lives"
    """What each record counts for: `lives`, or `amounts` of pension."""
    other_deaths: Floats | None = None
    other_exposure: Floats | None = None
    """From records with pensions: the same counts under the other weight."""
    squares: Floats | None = None
    """From records with pensions: Σ amount² × time lived, in the units of the exposure by amounts."""
    year_weights: tuple[tuple[int, float], ...] = ()
    """In a fit's data: the years to which the user gave a weight, 0 and 1 included."""
    own_ages: tuple[int, int] | None = None
    """In a fit's data that was widened to a reference's ages: the first and last age before that."""

    last_real_year: int | None = None
    """In data to which a simulated year was added: the last year before it."""

    _tables: ClassVar[tuple[str, ...]] = ("m", "a", "deaths", "exposure", *WEIGHT_TABLES)

    def __init__(
        self,
        *,
        deaths: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        m: ArrayLike | None = None,
        q: ArrayLike | None = None,
        **axes: Any,
    ) -> None:
        given = {
            name: np.array(table, dtype=float, ndmin=3)
            for name, table in {"deaths": deaths, "exposure": exposure, "m": m, "q": q}.items()
            if table is not None
        }
        if list(given) not in (["deaths", "exposure"], ["m"], ["q"]):
            raise InputError("An experience needs deaths and exposure, or m, or q. Give one of the three.")
        for name, table in given.items():
            super().__init__(m=table, **axes)
            self._refuse((table < 0) | np.isinf(table), f"{name} is negative or infinite")
        self._set(deaths=given.get("deaths"), exposure=given.get("exposure"), given_as_q="q" in given)
        self._set(**dict.fromkeys(WEIGHT_TABLES))
        if "q" in given:
            self._refuse(given["q"] > 1, "q is above 1")
            self._set(m=self.rules.m(given["q"]))
        elif "deaths" in given:
            self._refuse((given["deaths"] > 0) & (given["exposure"] == 0), "there are deaths but no exposure")
            self._set(m=ratio(given["deaths"], given["exposure"]))

    @classmethod
    def like(cls, grid: Grid, **given: Any) -> Self:
        """An experience on the axes of `grid`, but for those that are given with its tables."""
        names = ("populations", "ages", "widths", "years", "open_ended", "conversion")
        return cls(**{name: getattr(grid, name) for name in names} | given)

    def _refuse(self, bad: Bools, cause: str, cure: str = "Correct the cell, or leave it empty.") -> None:
        if bad.any():
            population, age, year = np.argwhere(bad)[0]
            raise InputError(
                f"{self.labels[population]}, age {self.ages[age]}, year {self.years[year]}: {cause}. {cure}"
            )

    @property
    def has_counts(self) -> bool:
        return self.deaths is not None

    @property
    def present(self) -> Bools:
        """The cells that have a rate, and so a weight."""
        return ~np.isnan(self.m)

    def counts(self, user: str) -> tuple[Floats, Floats]:
        """Deaths and exposure, zero where a cell has no weight. Rates alone are an error naming `user`."""
        if self.deaths is None or self.exposure is None:
            raise UnsupportedError(
                f"{user} needs deaths and exposure, but the data has rates alone. "
                "Supply the counts, or choose a method that works on rates."
            )
        present = self.present
        return np.where(present, self.deaths, 0.0), np.where(present, self.exposure, 0.0)

    @property
    def dispersion(self) -> Floats:
        """The variance of each cell's deaths over their mean: 1 by lives, and more or less by amounts."""
        if self.weight == "lives" or self.squares is None or self.exposure is None:
            return np.ones(self.shape)
        # A cell in which the only time lived is the day of a death has exposure, but no squares.
        return ratio(np.nan_to_num(self.squares), np.where(self.squares > 0, self.exposure, 0.0), 1.0)

    @property
    def real_deaths(self) -> Floats:
        """The number of people who died in each cell that has a weight."""
        if self.weight == "lives" or self.other_deaths is None:
            return self.counts("Counting deaths")[0]
        return np.where(self.present, self.other_deaths, 0.0)

    def _summed(self, add: Callable[[Floats], Floats], **axes: Any) -> Self:
        """The counts on coarser axes, to which `add` takes each table. The weighting is kept."""
        tables = {name: getattr(self, name) for name in ("deaths", "exposure", *WEIGHT_TABLES)}
        sums = {name: add(table) for name, table in tables.items() if table is not None}
        return self._with(**sums, m=ratio(sums["deaths"], sums["exposure"]), **{"a": None} | axes)

    def _pooled(self, **axes: Any) -> Self:
        """The counts of all years as one, which `axes` date."""
        present = self.present
        return self._summed(lambda table: np.where(present, table, 0.0).sum(-1, keepdims=True), **axes)

    def _by_amounts(self, columns: Mapping[str, Floats]) -> Self:
        """A copy that is weighted by amounts, if the tables of all `AMOUNT_COLUMNS` are among these."""
        if not (self.has_counts and AMOUNT_COLUMNS.keys() <= columns.keys()):
            return self
        for name in AMOUNT_COLUMNS:
            bad = self.present & ~(np.isfinite(columns[name]) & (columns[name] >= 0))
            self._refuse(bad, f"{name} is missing or negative", "Correct it, or remove that column.")
        return self._with(weight="amounts", **{own: columns[name] for name, own in AMOUNT_COLUMNS.items()})

    def draw_deaths(self, expected: Floats, rng: np.random.Generator) -> Floats:
        """Random deaths [..., population, age, year] with this mean, and the variance of this data's."""
        unit = self.dispersion
        return np.asarray(unit * rng.poisson(expected / unit))

    def ratio_interval(self, m: Floats, cells: Bools, level: float = 0.95) -> tuple[float, float, float]:
        """Actual deaths in these cells over those expected at the rates m, and the limits of that ratio."""
        deaths, exposure = self.counts("Actual over expected deaths")
        expected = np.where(cells, exposure * m, 0.0)
        unit = ratio((expected * self.dispersion).sum(), expected.sum(), 1.0)
        actual = deaths[cells].sum() / unit
        limits = poisson_interval(actual, level, whole=self.weight == "lives")
        found, lower, upper = ratio([actual, *limits], expected.sum() / unit).tolist()
        return found, lower, upper

    def with_rates(self, m: Floats) -> Self:
        """The same cells with other rates. The deaths change to match, and the exposure stays the same."""
        m = np.where(self.present, m, np.nan)
        return self._with(m=m, deaths=None if self.exposure is None else m * self.exposure)

    def with_deaths(self, deaths: Floats) -> Self:
        """The same exposure with other deaths, as a bootstrap draws them."""
        deaths = np.where(self.present, deaths, np.nan)
        return self._with(deaths=deaths, m=ratio(deaths, self.counts("Replacing deaths")[1]))

    def converted(self, conversion: Conversion) -> Self:
        """The same data under another conversion between m and q. What the file gave is kept."""
        other = self._with(conversion=conversion)
        other._check_axes()
        if self.given_as_q and conversion != self.conversion:
            return other._with(m=other.rules.m(self.rules.q(self.m)))
        return other

    def to_surface(self) -> Surface:
        """The rates as a `Surface`, so that they can be valued without a model."""
        last = self.q[:, -1]
        closed = not self.open_ended and bool((last == 1).any() and not (last < 1).any())
        return Surface.like(self, self.m)._with(
            a=self.a, published=self.published, notes=self.notes, closed=closed
        )

    def to_frame(self) -> pd.DataFrame:
        """A row for each cell: population, year, age, deaths, exposure, m, then the population's keys.

        Where ages are grouped or the last is open, `width` gives each group's years (inf if open).
        By amounts, deaths and exposure are in units of pension, and three more columns keep the weighting:
        `real_deaths` and `real_exposure`, which count lives, and `squares`.
        """
        frame = self._frame(deaths=self.deaths, exposure=self.exposure, m=self.m)
        if self.weight != "lives" and self.squares is not None:
            own = self._frame(**{name: getattr(self, table) for name, table in AMOUNT_COLUMNS.items()})
            frame = frame.join(own[list(AMOUNT_COLUMNS)])
        frame = frame.dropna(how="all", subset=["deaths", "exposure", "m"]).reset_index(drop=True)
        frame.attrs["conversion"] = self.conversion
        return frame
