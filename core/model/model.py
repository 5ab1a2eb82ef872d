"""A fitter, a projector and a closer, used as one estimator."""

import copy
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Floats
from mortlab.core.base.errors import InputError, MortlabWarning, UnsupportedError, expect
from mortlab.core.base.notes import Note, as_notes, warns
from mortlab.core.base.spans import check_years
from mortlab.core.data import losses
from mortlab.core.data.combinations import with_all_combinations
from mortlab.core.data.experience import Experience
from mortlab.core.data.folds import INTERPOLATION, fills_gaps
from mortlab.core.data.frames import as_experience, populations_of
from mortlab.core.data.overlay import Overlay
from mortlab.core.data.population import Pool, pools
from mortlab.core.data.rates import Conversion
from mortlab.core.data.shocks import PANDEMIC
from mortlab.core.data.surface import Surface
from mortlab.core.data.training import Training, parse_weights
from mortlab.core.interfaces.closer import Closer
from mortlab.core.interfaces.estimator import Estimator, not_fitted_error
from mortlab.core.interfaces.fit import Fit
from mortlab.core.interfaces.fit_frames import parameter_frame
from mortlab.core.interfaces.fitter import Fitter, fit_pools
from mortlab.core.interfaces.nesting import as_of
from mortlab.core.interfaces.noise import Noise
from mortlab.core.interfaces.plugins import as_file
from mortlab.core.interfaces.projector import Projector, train
from mortlab.core.interfaces.valuer import Valuer

from .closing import default_closer
from .statement import amounts_level, fit_notes, statement, with_young_end
from .steps import UNDATED, Steps, widen
from .values import plain_value, with_stakes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mortlab.core.registry.registry import Registry

    from .simulation import Simulation

_FITTED = ("data_", "fits_", "fitter_", "projector_", "closer_")
_MOVED = ("close", "future", "forecast", "checked", "finish", "past", "table_of", "assemble")


class Model(Estimator):
    """A mortality model: fit it, then project, value or score it.

    Args:
        fitter: an instance, a class, a name or a plugin file. `closer` takes the same, and is optional.
        projector: the same. Without it, the fitter's default is used.
        pool: the population keys that are fitted together: `[]` (each alone), `["sex"]` or `"all"`.
        exclude_years: years that play no part in fitting, trend, volatility, jump-off or scoring.
        year_weights: weights from 0 to 1 by year. A year keeps that share of its departure from the trend.
        overlay: True, or a mapping of `years`, `half_life` and `lasting`. Fit without the pandemic, and
            add its excess mortality to the forecast, where it fades.
        keep_shock_years: let 2020-22 count like any other years, unless they have another weight.
        recalibrate: widen the intervals where the model's errors inside the training years were larger.
        conversion: how m becomes q: `constant-force` or `uniform`. By default as in the data.

    Attributes:
        data_: the data given to `fit`.
        fits_: one fit for each pool.
        fitter_: the fitter as it was used. `projector_` and `closer_` are the other two methods.

    >>> mortlab.Model("lee-carter", "random-walk").fit(data).project(to=2030)
    <Surface of female, male; ages 55-89; 1974-2030>
    """

    kind: ClassVar[str] = "model"
    data_: Experience
    fits_: tuple[Fit, ...]
    fitter_: Fitter
    projector_: Projector
    closer_: Closer | None

    def __init__(
        self,
        fitter: Any,
        projector: Any = None,
        closer: Any = None,
        pool: Pool = (),
        exclude_years: Sequence[int] | str = (),
        year_weights: Mapping[int, float] | None = None,
        conversion: Conversion | None = None,
        overlay: bool | Mapping[str, Any] | None = None,
        keep_shock_years: bool = False,
        recalibrate: bool = False,
    ) -> None:
        self.fitter = fitter
        self.projector = projector
        self.closer = closer
        self.pool = pool
        self.exclude_years = exclude_years
        self.year_weights = year_weights
        self.conversion = conversion
        self.overlay = overlay
        self.keep_shock_years = keep_shock_years
        self.recalibrate = recalibrate

    @property
    def training(self) -> Training:
        """What the model does to data before its fitter sees it."""
        kept = dict.fromkeys(PANDEMIC if self.keep_shock_years else (), 1.0)
        weights = kept | parse_weights(self.year_weights or {})
        if overlay := Overlay.of(self.overlay):
            weights |= dict.fromkeys(overlay.years, 0.0)
        return Training.of(self.exclude_years, weights, self.conversion)

    def weighted(self, exclude_years: Any = None, year_weights: Any = None) -> Self:
        """An unfitted copy, with these excluded years and year weights added to its own."""
        own = Training.of(self.exclude_years, self.year_weights).weights
        more = Training.of(exclude_years or (), year_weights).weights
        return type(self)(**self.get_params(deep=False) | year_parameters({**own, **more}))

    @property
    def is_resolved(self) -> bool:
        """Whether each of its methods is an instance, and no name is left to look up."""
        given = [(self.fitter, Fitter), (self.projector, Projector), (self.closer, Closer)]
        given = given[:2] if self.closer is None else given
        return all(
            isinstance(each, kind) and hasattr(each, "name") and not each.unresolved() for each, kind in given
        ) and bool(self.pool or not self.fitter.rates_keys)

    def resolved(self) -> "Model":
        """The model, with an instance for each method."""
        return self if self.is_resolved else _registry().resolved(self)

    def fitting(self) -> Fitter:
        """The fitter as it runs: checked, and with the projector's published scale if it takes one too."""
        fitter: Fitter = self.fitter.validated()
        for key, kind in fitter.nested.items():
            if kind == "scale" and getattr(fitter, key) is None and self.projector.nested.get(key) == kind:
                setattr(fitter, key, getattr(self.projector, key))
        return fitter

    def set_params(self, **params: Any) -> Self:
        """Change parameters. A model that was fitted is fitted again on the same data when next used."""
        if any("__" in key for key in params):
            vars(self).update(self.resolved().get_params(deep=False))
        super().set_params(**params)
        if params and "data_" in vars(self):
            vars(self)["_refit_on"] = self.data_
            for name in _FITTED:
                del vars(self)[name]
        return self

    @warns
    def fit(self, data: Experience | pd.DataFrame, y: None = None) -> Self:
        """Fit each pool. Any experience among the parameters is first cut to the last training year."""
        data, training, model = as_experience(data), self.training, self.resolved()
        data = with_all_combinations(data) if model.fitter.rates_keys else data
        parts = [data.take(populations=members) for members in pools(data.populations, model.pool)]
        fitted = model.with_fits(data, fit_pools(model.fitting(), parts, training))
        for fit in fitted.fits_:
            train(fitted.projector_, fit)
        vars(self).pop("_refit_on", None)
        vars(self).update({name: vars(fitted)[name] for name in _FITTED})
        return self

    def with_fits(self, data: Experience, fits: Sequence[Fit]) -> Self:
        """A fitted copy, from finished fits of the pools of `data`."""
        model, given = copy.copy(self), self.resolved()
        model.data_, model.fits_, model.fitter_ = data, tuple(fits), copy.copy(given.fitter)
        needed = given.projector.needs_fitter
        if needed is not None and not isinstance(given.fitter, needed):
            raise UnsupportedError(
                f"{given.projector.name} cannot follow {given.fitter.name}. Use the fitter {needed.name}."
            )
        known = given.projector.validated(), given.closer and given.closer.validated()
        model.projector_, model.closer_ = as_of(known, int(data.years[-1]), self.training.excluded)
        return model

    def refitted(self, **changes: Any) -> "Model":
        """The model with other parameters, fitted as this one was."""
        return Model(**self.get_params(deep=False) | changes).fit(self.data_)

    def varied(self, part: str, **changes: Any) -> Self:
        """A copy with other parameters of its `projector` or its `closer`, on the same fits."""
        model = copy.copy(self)
        setattr(model, f"{part}_", copy.copy(getattr(self, f"{part}_")).set_params(**changes).validated())
        return model

    @property
    def origin(self) -> int:
        """The last year of the data, excluded or not."""
        return int(self.data_.years[-1])

    @property
    def steps(self) -> Steps:
        """The steps from one pool's fit to its table, for the harness and the simulation."""
        return Steps(self.fitter_, self.projector_, self.closer_, self.data_, Overlay.of(self.overlay))

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            if name in _FITTED:
                if "_refit_on" not in vars(self):
                    raise not_fitted_error()("The model is not fitted yet. Call its fit(data) first.")
                return vars(self.fit(self._refit_on))[name]
            if name in _MOVED:  # released as methods of the model
                return getattr(self.steps, name)
            if isinstance(member := getattr(type(self), name, None), property):  # it raised: say why
                return member.fget(self)
            raise AttributeError(f"'Model' object has no attribute {name!r}", name=name, obj=self)

    def __sklearn_is_fitted__(self) -> bool:
        return "fits_" in vars(self) or "_refit_on" in vars(self)

    @property
    def notes(self) -> tuple[Note, ...]:
        """What fitting assumed, and what the user should know before relying on it."""
        return fit_notes(self)

    def summary(self) -> pd.DataFrame:
        """In-sample figures, a row for each pool: likelihood, deviance, chi-square, AIC and BIC."""
        frame = pd.DataFrame([fit.summary() for fit in self.fits_])
        if not self.projector_.uses_fit:
            frame[["loglik", "n_params", "deviance", "chi2", "df", "aic", "bic"]] = np.nan
        return frame

    def parameters(self) -> pd.DataFrame:
        """The fitted parameters of every pool, as `Fit.parameters` gives them."""
        return parameter_frame(self.fits_)

    def findings(self) -> dict[str, pd.DataFrame]:
        """The fitter's own tables by name, such as the `effects` of rating factors, for every pool."""
        found: dict[str, list[pd.DataFrame]] = {}
        for fit in self.fits_:
            for name, frame in (fit.findings() if fit.findings else {}).items():
                found.setdefault(name, []).append(frame.assign(population=fit.label)[["population", *frame]])
        return {name: pd.concat(frames, ignore_index=True) for name, frames in found.items()}

    def residuals(self) -> pd.DataFrame:
        """The residuals of every pool, as `Fit.residuals` gives them."""
        return pd.concat([fit.residuals() for fit in self.fits_], ignore_index=True)

    def plot(self, axes: Any = None) -> "Figure":
        """A matplotlib figure of the fitted rates, the parameters and the residuals; on `axes` if given."""
        from mortlab.core.analysis.plots import figure, fits

        return figure.draw(*fits.fit_charts(self.fits_), axes)

    @warns
    def project(self, to: int, start: int | None = None) -> Surface:
        """The fitted years and then the forecast, up to the year `to`; from `start` if given."""
        table = with_young_end(self, self._rates(to, start))
        table = table._with(notes=as_notes((*statement(self, table), *table.notes, *self.notes)))
        return table._with(by_amounts=amounts_level(self.fits_))

    def _rates(self, to: int, start: int | None = None) -> Surface:
        """`project` without the statement and the warnings, which cost as much as the rates."""
        first = max(int(fit.data.years[0]) for fit in self.fits_)
        check_years(to=to, start=first if start is None else start)
        projector = self.projector_
        idle = projector.holds_rates or self.fitter_.default_projector in (projector.name, type(projector))
        if not self.data_.dated and (to != first or not idle):
            raise UnsupportedError(UNDATED)
        start = first if start is None else start
        if not first <= start <= to:
            raise InputError(
                f"Cannot give the years {start}-{to}: the fit starts in {first}. "
                f"Choose a first year from {first}, and a last year no earlier than it."
            )
        return self.steps.table(self.fits_, to, start)

    @warns
    def simulate(
        self, to: int, n: int = 1000, *, seed: int = 0, noise: Noise | None = None, start: int | None = None
    ) -> Surface:
        """`n` closed paths up to the year `to`, from `start` or else the year after the data.

        They are all held in memory. `interval`, `value` and `capital` take them a block at a time.
        """
        return self.simulation(n, seed, noise).surface(to, start)

    def simulation(self, n: int = 1000, seed: int = 0, noise: Noise | None = None) -> "Simulation":
        """The paths of `simulate`, to be drawn in blocks."""
        from .simulation import Simulation

        return Simulation(self, n, seed, noise)

    @warns
    def interval(
        self,
        to: int,
        level: float = 0.95,
        *,
        n: int = 1000,
        seed: int = 0,
        noise: Noise | None = None,
        start: int | None = None,
    ) -> pd.DataFrame:
        """The forecast as a frame, with `lower` and `upper` bounds of m. Notes are in its `attrs`."""
        from .simulation import rate_interval

        return rate_interval(self.simulation(n, seed, noise), to, level, start)

    def closed(self, closer: Any = None) -> Self:
        """The fitted model, with a closer. If it has none, it gets `closer` or else the default closer.

        A table that is positioned on a reference follows it at all ages. Age groups keep their own ending.
        """
        if self.closer_ is not None or self.data_.grouped:
            return self
        if not self.fitter_.fits_data:  # its own table ends
            return self.widened()
        if closer is not None and not isinstance(closer, Closer):
            closer = _registry().method("closer", as_file(closer))
        model = copy.copy(self) if closer else self.widened()
        last = max(fit.data.last_age for fit in model.fits_)
        shortest = min(self.data_, self.fits_[0].data, key=lambda each: each.last_age)
        model.closer_ = closer or default_closer(shortest)
        if any(fit.data.own_ages and fit.data.own_ages[1] < last for fit in model.fits_):
            model.closer_.omega = last + 1  # where the reference ends
        return model

    def widened(self) -> Self:
        """A copy on all the ages that its fitter has evidence for. Its own closer keeps the old ages."""
        model = copy.copy(self)
        if self.projector_.uses_fit:
            model.fits_ = tuple(widen(fit, older=self.closer_ is None) for fit in self.fits_)
        return model

    @warns
    def table(self, valuer: Valuer | str) -> Surface:
        """The closed table, projected as far as the valuer's lives need."""
        model = self.closed()
        return model.project(model._last_year(as_valuer(valuer)))

    def _last_year(self, valuer: Valuer) -> int:
        last = max(int(fit.data.years[-1]) for fit in self.fits_)
        return max(valuer.last_year(self._rates(last, last)), self.origin + 1) if self.data_.dated else last

    @warns
    def value(
        self,
        valuer: Valuer | str,
        level: float | None = None,
        *,
        n: int = 1000,
        seed: int = 0,
        noise: Noise | None = None,
    ) -> pd.DataFrame:
        """Value on `table(valuer)`, with `lower` and `upper` from `n` paths if there is a `level`.

        What was assumed on the way is in the frame's `attrs["notes"]`.
        """
        valuer = as_valuer(valuer)
        if level is None:
            frame = plain_value(self, valuer)
        else:
            from .simulation import value_interval

            frame = value_interval(self.simulation(n, seed, noise), valuer, level)
        return with_stakes(frame, self, valuer)

    @warns
    def capital(
        self,
        valuer: Valuer | str,
        measures: Sequence[str] = ("run-off", "one-year", "shock"),
        level: float = 0.995,
        *,
        n: int = 1000,
        seed: int = 0,
        noise: Noise | None = None,
    ) -> pd.DataFrame:
        """The frame of `value`, with the stressed values `run_off`, `one_year` and `shock`."""
        from .simulation import capital

        return capital(self.simulation(n, seed, noise), as_valuer(valuer), measures, level)

    def predict(self, rows: pd.DataFrame | Experience) -> Floats:
        """m for each row of a tidy frame, in its order."""
        frame = rows.to_frame() if isinstance(rows, Experience) else expect("rows", rows, pd.DataFrame)
        populations, which = populations_of(frame)
        age, year = frame["age"].to_numpy(int), frame["year"].to_numpy(int)
        surface = self.project(int(year.max()), int(year.min()))
        if surface.closed and "width" in frame and np.isinf(frame["width"]).any():
            surface = surface.opened(int(age.max()))
        lacking = [f"population {each}" for each in populations if each not in surface.populations]
        lacking += [f"age {each}" for each in np.setdiff1d(age, surface.ages)]
        if lacking:
            raise InputError(
                f"The model has no rates for {lacking[0]}. Fit it on data that has, or add a closer."
            )
        positions = np.array([surface.populations.index(each) for each in populations])
        cells = positions[which], np.searchsorted(surface.ages, age), np.searchsorted(surface.years, year)
        return np.asarray(surface.m[cells])

    def held_out(self, data: Experience | pd.DataFrame) -> tuple[Experience, Surface]:
        """The years of `data` that count, and the model's rates in the same cells."""
        observed = as_experience(data).select(exclude_years=self.training.excluded)
        if fills_gaps(self.data_, observed):
            warnings.warn(INTERPOLATION, MortlabWarning, stacklevel=2)
        surface = self.project(int(observed.years[-1]), int(observed.years[0]))
        if lacking := [each for each in observed.labels if each not in surface.labels]:
            raise InputError(f"The model has no rates for population {lacking[0]}. Fit it on data that has.")
        positions = [surface.labels.index(label) for label in observed.labels]
        return observed, surface.take(populations=positions).on(observed)

    def score(self, data: Experience | pd.DataFrame, y: None = None) -> float:
        """Minus the mean Poisson deviance on `data`, so that higher is better."""
        observed, forecast = self.held_out(data)
        weights = self.training.weight_of(observed.years)
        return -losses.average(losses.deviance(observed, forecast.m), weights)


def year_parameters(weights: Mapping[int, float]) -> dict[str, Any]:
    """A model's `exclude_years` and `year_weights` that give the years these weights."""
    both = Training.of((), weights)
    return {"exclude_years": both.excluded, "year_weights": dict(both.partial) or None}


def _registry() -> "Registry":
    from mortlab.core.registry.registry import Registry

    return Registry()


def as_valuer(given: Any) -> Valuer:
    """A valuer as it is, or from its name, its class or its plugin file."""
    valuer: Valuer = given if isinstance(given, Valuer) else _registry().method("valuer", as_file(given))
    return valuer
