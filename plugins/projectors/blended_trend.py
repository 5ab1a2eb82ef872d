from functools import cache
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field
from threadpoolctl import ThreadpoolController

from mortlab import Experience, Fit, Hindsight, Projector, Surface, UnsupportedError
from mortlab.toolkit import Close, Floats, Ints, Note, Sampler, format_runs, once_per_fit

from ._blended.ages import Ages
from ._blended.errors import PathErrors
from ._blended.evidence import Evidence, weigh
from ._blended.long_term import pool_drift, reshaped
from ._blended.shocks import shared, shock_variance, undecided
from ._blended.state import YEAR_SD, Filter, State

WINDOW = 50
_WAR = 0.5**2
REACH = 40
"""The horizon at which half is left of the cohort effects, and of what moves populations apart."""


@cache
def _threads() -> Any:
    return ThreadpoolController()


class BlendedTrend(Projector):
    """Each population's recent trend and cohort effects, fading into a long-term trend that the pool shares.

        ln m(x, T + h) = level(x) + cohort(x − h) + h d(x) + trend(x) (1 + φ + … + φ^(h−1))
        d = the usual drift + Z × (g − the mean of g over age),   g = the pool's drift − the usual drift

    A Kalman filter finds the level, the cohort effects and the recent trend, free of Poisson noise. The
    usual drift is a fall of 1.9% a year for adults, half that at 95. It sets the long-term pace, and the
    data sets only the shape over age, with a credibility Z that grows with the length and the steadiness
    of the pool's last 50 years. After some 40 years the cohort effects fade, and the populations return to
    their present ratios. The projector reads the data, so the fitter plays no part in the forecast.

    Parameters:
        long_term: your own long-term improvement in place of d, such as 0.015. It tapers to half at 95.
        credibility: a weight from 0 to 1 for the pool's whole drift, pace included: d = usual + weight × g.
        fade: the recent trend shrinks by φ = exp(−1 / fade) a year. 0 ignores it.
        cohorts: carry each cohort's departure along its diagonal.
        robust: discount years before 2020 that stand far from their neighbours, and leave out 2020-22 if you
            made no choice for them. A year to which you gave a weight is never discounted.
        shock_rule: `shared` treats the sexes alike. `each` judges every year of each population by itself.

    Source: mortlab's own, on the filter of Kalman (1960). docs/recommended.md has its constants and record.
    """

    name = "blended-trend"
    uses_fit = False
    overrules: ClassVar = {"long_term": ("credibility",)}
    in_format: ClassVar = {1: {"shock_rule": "each"}}
    hindsight = Hindsight(
        2019, ("DNK", "FRATNP", "SWE", "CHE", "NLD", "ESP", "AUS", "POL", "HUN"), "has constants chosen on"
    )

    def __init__(
        self,
        long_term: Annotated[float, Field(ge=-0.1, le=0.1)] | None = None,
        credibility: Annotated[float, Field(ge=0, le=1)] | None = None,
        fade: Annotated[float, Field(ge=0, le=50)] = 4.0,
        cohorts: bool = True,
        robust: bool = True,
        shock_rule: Literal["shared", "each"] = "shared",
    ) -> None:
        self.long_term = long_term
        self.credibility = credibility
        self.fade = fade
        self.cohorts = cohorts
        self.robust = robust
        self.shock_rule = shock_rule

    def project(self, fit: Fit, years: Ints, close: Close) -> Surface:
        return self._forecast(fit, years)[0]

    def sampler(self, fit: Fit, years: Ints, close: Close) -> Sampler:
        central, state = self._forecast(fit, years)
        errors = PathErrors(Ages(fit.data), state.covariance, self.noise_)

        def draw(n: int, rng: np.random.Generator) -> Surface:
            return central.with_rates(central.m * np.exp(errors.draw(n, len(years), rng)))

        return Sampler(draw, covers_fit=True)

    @once_per_fit
    def _filtered(self, fit: Fit) -> tuple[int, Floats, Filter, State, list[str]]:
        """The last year used, the long-term drift, the filter with its last state, and notes."""
        (data, left_out), ages = self._recent(fit.data), Ages(fit.data)
        with _threads().limit(limits=1):  # threads only slow matrices this small
            evidence = weigh(data, ages)
            shocks = self._shocks(data, evidence)
            if shocks.max() > _WAR:  # it has bent the pilot, on which the cells with few deaths lean
                evidence = weigh(data, ages, 1 / (1 + shocks[:, None] / YEAR_SD**2))
            drift, note = self._long_term(ages, *pool_drift(evidence, ages, shocks))
            model = Filter(ages, drift, self.cohorts)
            state = model.run(evidence, shocks)
        notes = [Note(note, "improvement", "basis"), *left_out, *self._shock_notes(data, shocks)]
        if not data.has_counts:
            notes.append(
                f"{self.name} judged the noise in the rates by their roughness, as there are no counts."
            )
        return int(data.years[-1]), drift, model, state, notes

    def _forecast(self, fit: Fit, years: Ints) -> tuple[Surface, State]:
        last, drift, model, state, notes = self._filtered(fit)
        horizons = years - last
        logs = (state.level + state.cohort)[..., None] + drift[:, None] * horizons
        with _threads().limit(limits=1):
            logs += self._departures(Ages(fit.data), model, state, horizons)
        return Surface.like(fit.data, np.exp(logs), years).noted(*notes), state

    def _shocks(self, data: Experience, evidence: Evidence) -> Floats:
        variance = shock_variance(evidence) * self.robust
        return variance if self.shock_rule == "each" else shared(variance, data)

    def _recent(self, data: Experience) -> tuple[Experience, list[str]]:
        if len(data.years) < 2:
            raise UnsupportedError(
                f"{self.name} needs two years to see a trend, but the data has only {data.year_range}. "
                "Add years, or use the projector constant or improvement-scale."
            )
        notes: list[str] = []
        if self.robust and self.shock_rule == "shared" and (pandemic := undecided(data)).any():
            note = (
                f"{self.name} leaves out {format_runs(data.years[pandemic])}, as no choice was made for them."
            )
            data, notes = data.take(years=~pandemic), [Note(note, "shocks", "basis")]
        data = data.take(years=data.years >= min(data.years[-1] - WINDOW + 1, data.years[-2]))
        for label, rates in zip(data.labels, data.m, strict=True):
            if not (rates > 0).any():
                raise UnsupportedError(
                    f"{self.name}: {label} has no death at ages {data.age_range} in {data.year_range}. "
                    "Widen the ages, or leave that population out."
                )
        return data, notes

    def _long_term(self, ages: Ages, own: Floats, credibility: Floats) -> tuple[Floats, str]:
        row = np.abs(ages.x - 70).argmin()
        if self.long_term is not None:
            drift, source = -self.long_term * ages.taper, "as set by long_term"
        else:
            if (z := self.credibility) is None:
                drift, source = reshaped(ages.drift, own, credibility), "a built-in rate shaped by this data"
            else:
                drift = z * own + (1 - z) * ages.drift
                source = f"of which {z:.0%} rests on this data and the rest on a built-in rate"
            # A rise is left to the recent trend: nobody prices on mortality that worsens for ever.
            drift = np.minimum(drift, 0)
            source += (
                f". The data's own trend there is {0 - own[row]:.2%}. "
                "To choose your own, pass --set projector.long_term=RATE"
            )
        rate = f"{0 - drift[row]:.2%} a year at age {ages.x[row]:.0f}"
        return drift, f"{self.name}: the long-term improvement is {rate}, {source}."

    def _departures(self, ages: Ages, model: Filter, state: State, horizons: Ints) -> Floats:
        """What the recent trend and the moving cohorts add to the long-term drift."""
        cohorts = [state.cohort]
        for _ in range(horizons[-1]):
            cohorts.append(cohorts[-1] @ model.ageing.T)
        kept = 1 / (1 + (horizons / REACH) ** 4)
        change = kept * np.stack(cohorts, axis=-1)[..., horizons] - state.cohort[..., None]
        if self.fade:
            # A trend's tilt over age lasts less well than its mean.
            trend = (state.trend + state.trend.mean(1, keepdims=True)) / 2
            change += trend[..., None] * np.expm1(-horizons / self.fade) / np.expm1(-1 / self.fade)
        apart = ages.smoother @ (change - change.mean(0))
        return np.asarray(change - (1 - kept) * apart)

    def _shock_notes(self, data: Experience, shocks: Floats) -> list[str]:
        shocked = shocks > YEAR_SD**2
        positions = np.flatnonzero(shocked.any(1))
        found = "; ".join(
            f"{format_runs(data.years[shocked[each]])} in {data.labels[each]}" for each in positions
        )
        if len(positions) > 4:
            found = f"{format_runs(data.years[shocked.any(0)])}, each in some of the populations"
        cure = "To take them at face value, pass --set projector.robust=false."
        note = f"{self.name} discounted years far from their neighbours: {found}. {cure}"
        return [Note(note, "shocks", "basis")] if found else []
