"""The steps that take one pool from its data to its table: fit, forecast and close."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mortlab.core.base.arrays import Ints, interpolate
from mortlab.core.base.errors import InputError, NoResultError, UnsupportedError
from mortlab.core.base.notes import basis, warning
from mortlab.core.data.experience import Experience
from mortlab.core.data.overlay import Overlay
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.closer import Closer
from mortlab.core.interfaces.fit import Fit
from mortlab.core.interfaces.fitter import Fitter
from mortlab.core.interfaces.projector import Projector

from .forecast_warnings import forecast_warnings

MAX_HORIZON = 500
UNDATED = (
    "The table has no year, so it cannot be projected. Give the year that its rates stand for with "
    "--table-year, or add a year column."
)


@dataclass(eq=False)
class Steps:
    """A fitted model's methods, applied to one pool at a time. Each checks what its plugin returns."""

    fitter: Fitter
    projector: Projector
    closer: Closer | None
    data: Experience
    overlay: Overlay | None

    def close(self, surface: Surface) -> Surface:
        """Apply the closer, if there is one and the surface is not closed yet."""
        return surface if self.closer is None or surface.closed else self.closer.close(surface)

    def future(self, fit: Fit, to: int) -> Surface:
        """One pool's closed forecast, from the year after its last to `to`."""
        return self.finish(self.forecast(fit, to))

    def forecast(self, fit: Fit, to: int) -> Surface:
        """The same, before the closer."""
        return self.overlaid(fit, self.trend(fit, to))

    def trend(self, fit: Fit, to: int) -> Surface:
        """The same as the projector gives it, before the overlay too."""
        years = future_years(fit, to)
        with np.errstate(over="ignore"):  # rates that explode are reported below
            return self.checked(self.projector.project(fit, years, self.close), years)

    def forecasts(self, fits: Sequence[Fit], to: int) -> Surface:
        """`forecast` of each refit of one pool, as paths: in one call, if the projector has a way."""
        if not self.projector._together or self.overlay is not None:
            return Surface.stack([self.forecast(fit, to) for fit in fits])
        years = future_years(fits[0], to)
        with np.errstate(over="ignore"):
            paths = self.checked(self.projector.project_many(fits, years, self.close), years)
        if paths.n_paths != len(fits):
            raise NoResultError(f"{self.projector.name}: project_many must return a path for each fit.")
        return paths

    def checked(self, surface: Surface, years: Ints) -> Surface:
        """What the projector returned, if it is sound rates for `years`."""
        name = self.projector.name
        if not isinstance(surface, Surface) or not np.array_equal(surface.years, years):
            raise NoResultError(
                f"{name} did not return the years asked for. Return Surface.like(fit.data, rates, years)."
            )
        return _sound(surface, name, gaps=not self.fitter.fits_data)

    def overlaid(self, fit: Fit, table: Surface) -> Surface:
        """Rates or paths that follow the trend, with the excess of the overlay's years laid over them."""
        if self.overlay is None or not self.fitter.fits_data:
            return table
        data = self.data.take(populations=list(map(self.data.populations.index, fit.data.populations)))
        later = data.years > fit.data.years[0]
        shocked = np.isin(data.years, self.overlay.years) & data.present.any((0, 1)) & later
        if not shocked.any():
            return table
        observed = data.take(ages=np.isin(data.ages, fit.data.ages), years=shocked)
        parts, last = [self._bridged(fit)], int(observed.years[-1])
        if last > fit.data.years[-1]:
            parts.append(self.trend(fit, last))
        parts = [each.on(observed._with(years=each.years)) for each in parts]
        trend = Surface.join(parts, "year").on(observed)
        excess = np.nanmedian(observed.m[..., -1] / trend.m[..., -1]) - 1
        note = basis(
            f"An overlay holds the excess of {observed.year_range}. That of {last}, about "
            f"{excess:+.0%} in {fit.label}, "
            f"has a half-life of {self.overlay.half_life:g} year{'s' * (self.overlay.half_life != 1)}, and "
            f"{self.overlay.lasting:.0%} of it stays.",
            "shocks",
        )
        factors, end = self.overlay.factors(observed, trend, table), fit.data.years[-1]
        if end > last:  # to lay the excess over years that hold it already would count it twice
            factors = np.where(table.years > last, 1.0, factors)
            note = warning(
                f"the overlay ends in {last}, but the fit goes on to {end}. What is left of the excess by "
                f"then is part of the trend, and does not decay. To let it, pass --set overlay.years="
                f"{observed.years[0]}-{end}.",
                "shocks",
            )
        return table._with(m=table.m * factors).noted(note)

    def finish(self, surface: Surface) -> Surface:
        """Close sound rates, and check what the closer made of them."""
        closed = self.close(surface)
        if not isinstance(closed, Surface):
            raise NoResultError(
                f"The closer returned {type(closed).__name__}. Return surface.extend(to, rates)."
            )
        return closed if closed is surface else _sound(closed, self.closer.name if self.closer else "")

    def past(self, fit: Fit) -> Surface:
        """One pool's closed fitted rates."""
        return self.close(self.unclosed_past(fit))

    def unclosed_past(self, fit: Fit) -> Surface:
        return self.overlaid(fit, self._bridged(fit))

    def _bridged(self, fit: Fit) -> Surface:
        """The fitted rates in every year. Those that were left out are bridged, on the log scale."""
        _sound(fit.surface(), self.fitter.name, gaps=not self.fitter.fits_data)
        surface = self.projector.fitted_table(fit, self.close)
        years = surface.years
        every = np.arange(years[0], years[-1] + 1)
        if len(every) > len(years):
            logs = np.log(np.maximum(surface.m, np.finfo(float).tiny))
            surface = Surface.like(surface, np.exp(interpolate(logs, years, every)), every)
        return surface

    def table_of(self, fit: Fit, to: int, start: int) -> Surface:
        """One pool's closed rates from `start` to `to`, fitted and then forecast."""
        last = fit.data.years[-1]
        parts = [self.past(fit)] if start <= last else []
        if to > last:
            forecast = self.forecast(fit, to)
            doubts = forecast_warnings(forecast) if self.fitter.fits_data else ()
            parts.append(self.finish(forecast).noted(*doubts))
        return Surface.join(parts, "year").select(years=(start, to))

    def assemble(self, tables: Sequence[Surface]) -> Surface:
        """The pools' tables as one, with the populations in the data's order."""
        joined = Surface.join(tables, "population")
        order = [joined.populations.index(each) for each in self.data.populations]
        if order != list(range(len(joined.populations))):
            joined = joined.take(populations=order)
        return joined.with_origin(int(self.data.years[-1]))

    def table(self, fits: Sequence[Fit], to: int, start: int) -> Surface:
        """The closed rates of all the pools from `start` to `to`."""
        return self.assemble([self.table_of(fit, to, start) for fit in fits])


def future_years(fit: Fit, to: int) -> Ints:
    """Every year from the one after the fit's last to `to`."""
    last = int(fit.data.years[-1])
    if not fit.data.dated:
        raise UnsupportedError(UNDATED)
    if not last < to <= last + MAX_HORIZON:
        raise InputError(
            f"Cannot project from {last} to {to}. Choose a year in {last + 1}-{last + MAX_HORIZON}."
        )
    return np.arange(last + 1, to + 1)


def widen(fit: Fit, older: bool) -> Fit:
    """`Fitter.widened`, made once for a fit."""
    made: dict[bool, Fit] = vars(fit).setdefault("_widened", {})
    if older not in made and fit.fitter and (wide := fit.fitter.widened(fit, older)) is not fit:
        made[older] = wide
    return made.get(older, fit)


def _sound(surface: Surface, maker: str, gaps: bool = False) -> Surface:
    m = np.where(np.isnan(surface.m), 0.0, surface.m) if gaps else surface.m
    if not (m.min() >= 0 and m.max() < np.inf):
        *_, population, age, year = np.argwhere(~(np.isfinite(m) & (m >= 0)))[0]
        raise NoResultError(
            f"{maker} gave a non-finite or negative rate for {surface.labels[population]} at age "
            f"{surface.ages[age]} in {surface.years[year]}. Try other ages or years, or another model."
        )
    return surface
