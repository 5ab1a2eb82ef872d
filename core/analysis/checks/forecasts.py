"""The checks of fitters, projectors and whole models."""

import os
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, cast

import numpy as np

from mortlab.core.base.arrays import Floats
from mortlab.core.base.defaults import DEFAULTS
from mortlab.core.base.errors import MortlabError, UnsupportedError, reason
from mortlab.core.data.experience import Experience
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.fit import Fit
from mortlab.core.interfaces.nesting import as_of, walk
from mortlab.core.io.reading import read
from mortlab.core.model.model import Model
from mortlab.core.model.steps import future_years

from . import samples
from .trial import Broken, Result, Trial, pickled, require, require_rates, same

HORIZON = 10
_HELD_OUT = 3
_GAP = 4
_LOGS = "Take logs with mortlab.log_rates, and counts with data.counts."


def _cause(error: Exception) -> str:
    return (str(error) if isinstance(error, Broken) else reason(error)).rstrip(".")


def _known(method: Any, year: int) -> Any:
    """The method with its own data cut at the year. Without any, it is the same object."""
    return as_of(method, year) if any(isinstance(each, Experience) for each in walk(method)) else method


class ModelTrial(Trial):
    """A whole model, and what the trials of its fitter and its projector share."""

    checks: ClassVar[tuple[str, ...]] = (
        *Trial.checks,
        "no-leakage",
        "zero-deaths",
        "missing-cells",
        "calendar",
    )

    def model(self, method: Any) -> Model:
        """The method in a model, with built-in partners."""
        return cast(Model, method)

    def forecast(self, method: Any, data: Experience) -> Floats:
        last = int(data.years[-1])
        return self.model(method).fit(data).project(last + HORIZON, last + 1).m

    def use(self, method: Any) -> Result:
        return {"projected rates": self.forecast(method, self.data)}

    def use_elsewhere(self, method: Any) -> None:
        self.forecast(method, self.data.with_rates(self.data.m * 1.2))

    def state(self) -> Result:
        tables = {"m": self.data.m, "deaths": self.data.deaths, "exposure": self.data.exposure}
        return {name: np.array(table) for name, table in tables.items() if table is not None}

    def shapes(self) -> None:
        """`Model.project` has checked them."""

    def no_leakage(self) -> None:
        origin = int(self.data.years[-1 - _HELD_OUT])
        self._require_no_data_file(origin)
        forecasts = []
        for scale in (0.0, 3.0):
            method, data = samples.nonsense_after((self.original, self.data), origin, scale)
            with suppress(MortlabError):  # a tournament also uses the method on all years
                self.forecast(method, data)
            known = data.select(years=(data.years[0], origin))
            forecasts.append({"m": self.forecast(method, known)})
        require(
            same(*forecasts),
            f"The forecast from {origin} changes with what was observed after {origin}. Keep nothing "
            "between calls. Take other data as an Experience parameter, which is cut at each origin.",
        )

    def _require_no_data_file(self, origin: int) -> None:
        for value in walk(self.original):
            if isinstance(value, str | Path) and os.path.isfile(value):  # noqa: PTH113 (never raises)
                with suppress(MortlabError):
                    data = read(value, plugins=self.registry.plugins)
                    require(
                        not data.has_counts or data.years[-1] <= origin,
                        f"It is given the path {value}, so it can read deaths after {origin}. Declare that "
                        'parameter as in nested = {"reference": "reference"}, to have it cut at each origin.',
                    )

    def _copes(self, data: Experience, cells: str) -> None:
        try:
            require_rates(self.rough(data))
        except UnsupportedError:
            raise
        except Exception as error:
            raise Broken(f"With {cells}: {_cause(error)}. {_LOGS}") from None

    def rough(self, data: Experience) -> Result:
        return {"projected rates": self.forecast(self.method, data)}

    def zero_deaths(self) -> None:
        self._copes(samples.without_deaths(self.data), "cells that have no death")

    def missing_cells(self) -> None:
        self._copes(samples.with_holes(self.data), "cells that are missing")

    def calendar(self) -> None:
        """On a steady trend, leaving years out changes little. Taking the rest as adjacent steepens it."""
        data = samples.steady(self.data)
        count, whole = len(data.years), self._level(data)
        for end in (count // 2 + _GAP // 2, count - 1):
            gapped = data.take(years=np.r_[: end - _GAP, end:count])
            level = self._level(gapped)
            if abs(level - whole) > 0.01:
                require(
                    abs(level - self._level(samples.closed_up(gapped))) > abs(level - whole) / 2,
                    f"It takes the years {gapped.year_range} as adjacent, which moves the forecast by "
                    f"{np.expm1(level - whole):+.0%}. Measure time by the years, not by position.",
                )

    def _level(self, data: Experience) -> float:
        return float(np.log(self.forecast(self.method, data)[:, : len(data.ages) - 1, -1]).mean())


class FitterTrial(ModelTrial):
    checks = (*ModelTrial.checks, "paths")

    def model(self, method: Any) -> Model:
        return Model(method, self.registry.method("projector", method.default_projector), pool="all")

    def _fit(self, method: Any, data: Experience) -> Fit:
        # Not through Model, which fits a copy, and so would hide what the fitter does to itself.
        fit = _known(method, int(data.years[-1])).fit(data)
        require(isinstance(fit, Fit), f"fit returned {type(fit).__name__}. It must return a mortlab.Fit.")
        return cast(Fit, fit)

    def use(self, method: Any) -> Result:
        self._latest = self._fit(method, self.data)
        return {"fitted rates": self._latest.m}

    def use_elsewhere(self, method: Any) -> None:
        self._fit(method, self.data.with_rates(self.data.m * 1.2))

    def rough(self, data: Experience) -> Result:
        return {"fitted rates": self._fit(self.method, data).m}

    def shapes(self) -> None:
        fit = self._latest
        require(
            fit.data.shape[:2] == self.data.shape[:2] and fit.data.years[-1] == self.data.years[-1],
            f"The fit covers {fit.data!r}, not the data that it was given. It may start in a later year. "
            "Mark other cells left out in `used`.",
        )
        for index in fit.indices:
            require(
                index.axis == "cohort" or len(index.at) == 1 or np.array_equal(index.at, fit.data.years),
                f"The index {index.name!r} must stand at data.years, or at the middle year alone.",
            )
        require(0 <= fit.n_params < np.inf, f"n_params is {fit.n_params}. Count the free parameters.")
        if self.original._together:
            pools = [self.data.take(populations=[0]), self.data.with_rates(self.data.m * 1.2).take([-1])]
            alone = [self._fit(self.method, each).m for each in pools]
            together = [each.m for each in as_of(self.method, int(self.data.years[-1])).fit_many(pools)]
            require(
                np.shape(together) == np.shape(alone) and np.allclose(together, alone, 1e-7, 0, True),
                "fit_many must give what fit gives, for each pool in turn.",
            )

    def pickle(self) -> None:
        super().pickle()
        fit = pickled(self._latest)
        require(
            np.array_equal(fit.rates(fit.indices), self._latest.rates(self._latest.indices), equal_nan=True),
            "Its fit gives other rates once unpickled.",
        )

    def paths(self) -> None:
        fit = self._latest
        shifted = [index.moved(index.at, index.values * 0.999) for index in fit.indices]
        both = [
            a.moved(a.at, np.stack([a.values, b.values])) for a, b in zip(fit.indices, shifted, strict=True)
        ]
        rates, alone = fit.rates(both), np.stack([fit.rates(fit.indices), fit.rates(shifted)])
        require(
            rates.shape == alone.shape and np.allclose(rates, alone, equal_nan=True),
            "Its rate map mixes simulated paths. Count axes from the end, as in [..., 0, :].",
        )


class ProjectorTrial(ModelTrial):
    checks = (*ModelTrial.checks, "any-fitter", "paths")

    def _beside(self, name: Any, method: Any) -> Model:
        cls = self.registry.built_in_first().class_of("fitter", name)
        given = {"reference": samples.national()} if "reference" in cls.nested else {}
        fitter = self.registry.method("fitter", {**cls.trial_parameters, **given, "name": cls})
        return Model(fitter, method, pool="all")

    @cached_property
    def partner(self) -> Any:
        """The fitter that the projector needs, or else the first that it does not decline."""
        names = [self.original.needs_fitter] if self.original.needs_fitter else DEFAULTS["trial_fitters"]
        for name in names:
            try:
                self._project(self.method, self._beside(name, self.method).fit(self.data))
            except UnsupportedError:
                continue
            return name
        return names[0]

    def model(self, method: Any) -> Model:
        return self._beside(self.partner, method)

    @cached_property
    def fitted(self) -> Model:
        return self.model(self.method).fit(self.data)

    def _project(self, method: Any, model: Model) -> Surface:
        # Not through Model, which would refuse bad rates before the checks could say what is wrong.
        fit, method = model.fits_[0], _known(method, model.origin)
        surface = method.project(fit, future_years(fit, model.origin + HORIZON), model.steps.close)
        require(
            isinstance(surface, Surface),
            f"project returned {type(surface).__name__}. Return Surface.like(fit.data, rates, years).",
        )
        return cast(Surface, surface)

    def use(self, method: Any) -> Result:
        self._latest = self._project(method, self.fitted)
        return {"projected rates": self._latest.m}

    def use_elsewhere(self, method: Any) -> None:
        self._project(method, self.model(method).fit(self.data.with_rates(self.data.m * 1.2)))

    def state(self) -> Result:
        fit = self.fitted.fits_[0]
        numbers = {
            name: np.array(value) for name, value in fit.params.items() if isinstance(value, np.ndarray)
        }
        return {**super().state(), **numbers, "fitted rates": np.array(replace(fit).m)}

    def shapes(self) -> None:
        surface, last = self._latest, int(self.data.years[-1])
        require(
            np.array_equal(surface.years, last + 1 + np.arange(HORIZON))
            and surface.populations == self.data.populations
            and surface.ages[0] <= self.data.ages[0]
            and surface.last_age >= self.data.last_age
            and surface.n_paths is None,
            f"It returned {surface!r} for the years {last + 1}-{last + HORIZON} of {self.data!r}. "
            "Return Surface.like(fit.data, rates, years).",
        )

    def any_fitter(self) -> None:
        """Between them: a series for each age, a cohort index, and an index common to the pool."""
        for name in DEFAULTS["other_trial_fitters"]:
            try:
                with suppress(UnsupportedError):
                    surface = self._project(self.method, self._beside(name, self.method).fit(self.data))
                    require_rates({"projected rates": surface.m})
            except Exception as error:
                cure = "Take any fit, or raise UnsupportedError."
                raise Broken(f"After the fitter {name}: {_cause(error)}. {cure}") from None

    def paths(self) -> None:
        fit = self.fitted.fits_[0]
        years = future_years(fit, self.fitted.origin + 2)
        method = as_of(self.method, self.fitted.origin)
        first, second = (
            method.simulate(fit, years, self.fitted.steps.close, 3, np.random.default_rng(0))
            for _ in range(2)
        )
        require(
            first.n_paths == 3 and np.array_equal(first.years, years),
            f"simulate gave the shape {first.m.shape} for 3 paths of 2 years. Put the paths first.",
        )
        if method._together:
            fits = [fit, *self.model(self.method).fit(self.data.with_rates(self.data.m * 1.2)).fits_]
            together = method.project_many(fits, years, self.fitted.steps.close).m
            alone = [method.project(each, years, self.fitted.steps.close).m for each in fits]
            require(
                together.shape == np.shape(alone) and np.allclose(together, alone, 1e-6, 0),
                "project_many must give what project gives, for each fit in turn.",
            )
        require_rates({"simulated rates": first.m})
        require(np.array_equal(first.m, second.m), "One seed gave two sets of paths. Draw from `rng` alone.")
