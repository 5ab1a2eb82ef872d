from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field
from threadpoolctl import ThreadpoolController

from mortlab import Experience, Fit, Hindsight, Projector, Surface, UnsupportedError
from mortlab.toolkit import Bools, Close, Floats, Ints, Note, Sampler, Tables, format_runs, once_per_fit

from ._blended.ages import Ages, taper
from ._blended.errors import PathErrors
from ._blended.evidence import Evidence, implied_counts, weigh
from ._blended.long_term import fixed_drift, pool_drift, reshaped
from ._blended.outlook import Outlook
from ._blended.pace import LEAST_COUNTRIES, LEAST_YEARS
from ._blended.shocks import shared, shock_variance, undecided
from ._blended.state import Filter
from ._blended.vintage import FIRST, NEWEST, Vintage, known_in
from ._by_age import RateByAge, by_age

WINDOW = 50
_WAR = 0.5**2
_ORDINARY = 0.03**2
"""The variance of an ordinary year's level."""


@cache
def _threads() -> Any:
    return ThreadpoolController()


@dataclass(eq=False, repr=False)
class BlendedTrend(Projector):
    """Each population's recent trend and cohort effects, fading into the pace that many countries share.

        ln m(x, T + h) = level(x) + cohort(x − h) + h d(x) + the recent trends, which fade

    A Kalman filter finds the level, the cohort effects and the recent trend, free of Poisson noise. That
    trend gives way to the countries' recent pace, and then to their long-term pace d. The data bends d over
    age, as far as it is credible. The paces and the constants are a vintage: they use no year after T. After
    some 40 years the cohort effects fade, and the populations return to their present ratios. The projector
    reads the data, so the fitter plays no part in the forecast.

    Parameters:
        long_term: your own long-term improvement in place of d. One rate, such as 0.015, tapers to half at
            95. A table by age, such as {85=0.01,115=0}, is linear between its ages.
        credibility: a weight from 0 to 1 for the pool's own drift, against that of the countries.
        fade: the recent trend shrinks by the factor e in so many years. 0 ignores it.
        cohorts: carry each cohort's departure along its diagonal.
        robust: discount years before 2020 that stand far from their neighbours, and leave out 2020-22 if you
            made no choice for them. A year to which you gave a weight is never discounted.
        long_term_addition: added to the long-term improvement, with the same taper.
        shock_rule: `shared` treats the sexes alike. `each` judges every year of each population by itself.
        vintage: use no vintage after this year. A stored model keeps it, so later vintages do not change it.
            `fixed` is 1.9% a year with constants that were chosen on 1950-2019.
        reference: the deaths and exposures of three countries or more, whose pace is used in place of the
            built-in countries'.

    Source: mortlab's own, on the filter of Kalman (1960). See docs/methods/recommended.md.
    """

    name = "blended-trend"
    uses_fit = False
    nested: ClassVar = {"reference": "reference"}
    overrules: ClassVar = {"long_term": ("credibility",)}
    in_format: ClassVar = {1: {"shock_rule": "each", "vintage": "fixed"}}

    long_term: RateByAge | None = None
    credibility: Annotated[float, Field(ge=0, le=1)] | None = None
    fade: Annotated[float, Field(ge=0, le=50)] = 4.0
    cohorts: bool = True
    robust: bool = True
    shock_rule: Literal["shared", "each"] = "shared"
    vintage: Annotated[int, Field(ge=FIRST, le=NEWEST)] | Literal["fixed"] = NEWEST
    reference: Tables | None = None
    long_term_addition: Annotated[float, Field(ge=-0.1, le=0.1)] = 0.0

    def long_term_moved(self, change: float) -> dict[str, Any]:
        return {"long_term_addition": self.long_term_addition + change}

    @property
    def hindsight(self) -> list[Hindsight]:
        tuned = ("DNK", "FRATNP", "SWE", "CHE", "NLD", "ESP", "AUS", "POL", "HUN")
        if self.vintage == "fixed":
            return [Hindsight(2019, tuned, "has constants chosen on")]
        # Vintages keep later years out of the constants, but not out of the model's form.
        return [
            Hindsight(2019, tuned, "was designed on", form_only=True),
            Hindsight(FIRST, what="has a first vintage that knows"),
        ]

    def project(self, fit: Fit, years: Ints, close: Close) -> Surface:
        return self._surface(*self._outlook(fit), years)

    def project_many(self, fits: Sequence[Fit], years: Ints, close: Close) -> Surface:
        return self._surface(*self._estimated([fit.data for fit in fits], (len(fits),)), years)

    def _surface(self, outlook: Outlook, notes: list[str], years: Ints) -> Surface:
        with _threads().limit(limits=1):
            logs = outlook.logs(years, self.fade)
        return Surface.like(outlook.data, np.exp(logs), years).noted(*notes)

    def sampler(self, fit: Fit, years: Ints, close: Close) -> Sampler:
        central, errors = self.project(fit, years, close), PathErrors(self._outlook(fit)[0], self.noise_)

        def draw(n: int, rng: np.random.Generator) -> Surface:
            return central.with_rates(central.m * np.exp(errors.draw(n, years, rng)))

        return Sampler(draw, covers_fit=True)

    @once_per_fit
    def _outlook(self, fit: Fit) -> tuple[Outlook, list[str]]:
        return self._estimated([fit.data], ())

    def _estimated(self, samples: list[Experience], front: tuple[int, ...]) -> tuple[Outlook, list[str]]:
        """Of one pool's data, or of its resamples along an axis in `front`."""
        recent, ages = [self._recent(each) for each in samples], Ages(samples[0]).shared()
        data, left_out = recent[0]
        counts = [each.counts(self.name) if each.has_counts else implied_counts(each) for each, _ in recent]
        deaths, exposure = (np.reshape(each, front + data.shape) for each in zip(*counts, strict=True))
        vintage = self._vintage(int(data.years[data.years <= (data.last_real_year or np.inf)][-1]))
        usual = -vintage.pace.long(ages.x) if vintage.pace else fixed_drift(ages.x)
        with _threads().limit(limits=1):  # threads only slow matrices this small
            evidence = weigh(deaths, exposure, data.years, ages, usual)
            shocks = self._shocks(data, evidence)
            calm = 1 / (1 + shocks / _ORDINARY)
            # A war has bent the pilot, on which the cells with few deaths lean.
            if (war := shocks.max((-2, -1), keepdims=True) > _WAR).any():
                trust = np.where(war, calm, 1.0)[..., None, :]
                evidence = weigh(deaths, exposure, data.years, ages, usual, trust)
            drift, note = self._long_term(ages, vintage, usual, *pool_drift(evidence, ages, usual, shocks))
            model = Filter.of(ages, drift, vintage.constants, self.cohorts)
            state = model.run(evidence, shocks)
        notes = [Note(note, "improvement", "basis"), *left_out]
        patterns = (shocks > _ORDINARY).reshape(-1, *shocks.shape[-2:])
        for shocked in {each.tobytes(): each for each in patterns}.values():
            notes += self._shock_notes(data, shocked)
        if self.reference is not None and not vintage.own:
            needs = f"it needs {LEAST_COUNTRIES} countries, with {LEAST_YEARS} years of deaths and exposure"
            why = "the vintage is fixed" if vintage.pace is None else needs
            notes.append(
                Note(f"{self.name} takes no pace from the reference: {why}.", "no-effect", "warning")
            )
        if not data.has_counts:
            notes.append(
                f"{self.name} judged the noise in the rates by their roughness, as there are no counts."
            )
        outside = 1 - (self.credibility or 0) * (self.long_term is None)
        return Outlook(data, ages, vintage, model, state, evidence, calm, outside), notes

    def _vintage(self, last: int) -> Vintage:
        return known_in(last, self.vintage, self.reference)

    def _shocks(self, data: Experience, evidence: Evidence) -> Floats:
        if self.shock_rule == "each":
            return shock_variance(evidence) * self.robust
        # A simulated year was drawn as an ordinary one. To discount it would understate one-year capital.
        return shared(shock_variance(evidence, data.last_real_year) * self.robust, data)

    def _recent(self, data: Experience) -> tuple[Experience, list[str]]:
        if len(data.years) < 2:
            raise UnsupportedError(
                f"{self.name} needs two years to see a trend, but the data has only {data.year_range}. "
                "Add years, or use the projector constant or improvement-scale."
            )
        notes: list[str] = []
        if self.robust and self.shock_rule == "shared" and (pandemic := undecided(data)).any():
            years = format_runs(data.years[pandemic])
            note = f"{self.name} leaves out {years}, as no choice was made for them."
            data, notes = data.take(years=~pandemic), [Note(note, "shocks", "basis")]
        first = data.years.searchsorted(min(data.years[-1] - WINDOW + 1, data.years[-2]))
        data = data.take(years=slice(first, None))
        for label, rates in zip(data.labels, data.m, strict=True):
            if not (rates > 0).any():
                raise UnsupportedError(
                    f"{self.name}: {label} has no death at ages {data.age_range} in {data.year_range}. "
                    "Widen the ages, or leave that population out."
                )
        return data, notes

    def _long_term(
        self, ages: Ages, vintage: Vintage, usual: Floats, own: Floats, credibility: Floats
    ) -> tuple[Floats, str]:
        row = np.abs(ages.x - 70).argmin()
        if self.long_term is not None:
            drift, source = -by_age(self.long_term, ages.x, taper(ages.x)), "as set by long_term"
        else:
            if (z := self.credibility) is None:
                drift = reshaped(usual, own, credibility * vintage.constants.shape_weight)
                source = f"{vintage.source}, shaped by this data"
            else:
                drift = z * own + (1 - z) * usual
                source = f"of which {z:.0%} rests on this data and the rest on {vintage.source}"
            # A rise is left to the recent trend: nobody prices on mortality that worsens for ever.
            drift = np.minimum(drift, 0)
            source += (
                f". The data's own trend there is {0 - own[..., row].mean():.2%}. "
                "To choose your own, pass --set projector.long_term=RATE"
            )
        if self.long_term_addition:
            drift = drift - self.long_term_addition * taper(ages.x)
            source = f"after an addition of {self.long_term_addition:+.2%} to the rate, {source}"
        rate = f"{0 - drift[..., row].mean():.2%} a year at age {ages.x[row]:.0f}"
        return drift, f"{self.name}: the long-term improvement is {rate}, {source}."

    def _shock_notes(self, data: Experience, shocked: Bools) -> list[str]:
        positions = np.flatnonzero(shocked.any(1))
        found = "; ".join(
            f"{format_runs(data.years[shocked[each]])} in {data.labels[each]}" for each in positions
        )
        if len(positions) > 1 and (shocked == shocked[0]).all():
            found = f"{format_runs(data.years[shocked[0]])} in every population"
        elif len(positions) > 4:
            found = f"{format_runs(data.years[shocked.any(0)])}, each in some of the populations"
        cure = "To take them at face value, pass --set projector.robust=false."
        note = f"{self.name} discounted years far from their neighbours: {found}. {cure}"
        return [Note(note, "shocks", "basis")] if found else []
