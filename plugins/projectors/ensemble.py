from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveInt

from mortlab import (
    Experience,
    Fit,
    InputError,
    Model,
    MortlabError,
    NoResultError,
    Projector,
    Surface,
    UnsupportedError,
)
from mortlab.toolkit import (
    Close,
    Floats,
    Grid,
    Ints,
    Note,
    Sampler,
    confidence_set,
    format_runs,
    once_per_fit,
    reason,
)

from ._member_paths import MemberPaths
from ._stacking import Trials, stack, yearly_losses

_LEAST_YEARS = 8
_MOST_ORIGINS = 20


@dataclass(eq=False, repr=False)
class Ensemble(Projector):
    """A weighted mean of other models' forecasts, with weights that are equal, given, or learnt.

        ln m = Σ w[i] ln m[i],   w ≥ 0,   Σw = 1

    Each member is fitted to the data of the ensemble's pool, and splits it by its own `pool`. So give the
    ensemble `pool = "all"`. A simulated path comes from member i with probability w[i], which puts the
    members' disagreement into the intervals. If a member fails, so does the ensemble.

    Parameters:
        models: the members, as registry names, `fitter+projector` or tables.
        weights: `equal`; a number for each member; `stacked`, the weights that would have forecast best
            from earlier origins inside the training years; or `confidence-set`, equal weights for the
            members that such forecasts do not show to be worse than another.
        horizon: how far ahead those forecasts look: at most a third of the training years for stacking, and
            a fifth for the confidence set.
        folds: the number of origins for stacking.
        confidence: the level of the confidence set. A higher one keeps more members.

    Source: Wolpert (1992) and Breiman (1996) for stacking; Hansen, Lunde and Nason (2011) for the set.
    """

    name = "ensemble"
    uses_fit = False
    nested: ClassVar = {"models": "model"}

    models: Any = ("recommended", "apc+random-walk", "lee-carter+random-walk")
    weights: Literal["equal", "stacked", "confidence-set"] | Sequence[NonNegativeFloat] = "equal"
    horizon: PositiveInt = 10
    folds: Annotated[int, Field(ge=1, le=100)] = 4
    confidence: Annotated[float, Field(ge=0.5, le=0.99)] = 0.9

    def project(self, fit: Fit, years: Ints, close: Close) -> Surface:
        return self._combine(fit, years)[0]

    def sampler(self, fit: Fit, years: Ints, close: Close) -> Sampler:
        central, members, weights = self._combine(fit, years)
        paths = MemberPaths(members, years, self.noise_)

        def draw(n: int, rng: np.random.Generator) -> Surface:
            tables = paths.draw(n, rng)
            chosen, rates = rng.choice(len(members), n, p=weights), np.empty((n, *central.shape))
            for position, table in enumerate(tables):
                rates[chosen == position] = table.on(central).m[:n][chosen == position]
            return central.with_rates(rates)

        return Sampler(draw, covers_fit=True, shared=True)

    def _members(self) -> list[Model]:
        members = list(self.models) if isinstance(self.models, list | tuple) else [self.models]
        if not members or not all(isinstance(member, Model) for member in members):
            raise InputError(
                f"{self.name}: models must list at least one model. Give names in the registry or to "
                "mortlab.projector, and Models to the class itself."
            )
        return members

    @once_per_fit
    def _fitted(self, fit: Fit) -> tuple[list[Model], Floats, str]:
        """The fitted members that have a weight, those weights, and a note on them."""
        members, data = self._members(), fit.data
        weights, how = self._weights(members, data)
        shares = ", ".join(f"{_label(each)} {w:.0%}" for each, w in zip(members, weights, strict=True))
        fitted = [self._fit(each, data) for each, w in zip(members, weights, strict=True) if w]
        return fitted, weights[weights > 0], f"{self.name} of {fit.label}: {shares}{how}."

    def _combine(self, fit: Fit, years: Ints) -> tuple[Surface, list[Model], Floats]:
        """The forecast, and the members and weights behind it."""
        members, weights, note = self._fitted(fit)
        grid = Surface.like(fit.data, np.zeros((*fit.data.shape[:2], len(years))), years)
        surfaces = [self._forecast(each, grid) for each in members]
        logs = np.tensordot(weights, np.log([surface.m for surface in surfaces]), 1)
        notes = [Note(note, "improvement", "basis"), *(each for one in surfaces for each in _passed_on(one))]
        return grid.with_rates(np.exp(logs)).noted(*notes), members, weights

    @contextmanager
    def _blaming(self, member: Model, data: Experience) -> Iterator[None]:
        try:
            yield
        except MortlabError as error:
            where = f"{self.name}: the member {_label(member)}, fitted to {data.year_range}"
            raise type(error)(f"{where}: {reason(error)}") from None

    def _fit(self, member: Model, data: Experience) -> Model:
        with self._blaming(member, data):
            model = member.weighted().fit(data)  # on a copy
            if not all(fit.converged for fit in model.fits_):
                raise NoResultError("It did not converge. Take it out, or try other ages or years.")
        return model

    def _forecast(self, member: Model, grid: Grid) -> Surface:
        with self._blaming(member, member.data_):
            surface = member.project(int(grid.years[-1]), int(grid.years[0])).on(grid)
            if surface.m.min() <= 0:
                raise NoResultError("It gave a rate of zero, which has no logarithm. Take it out.")
        return surface

    def _weights(self, members: list[Model], data: Experience) -> tuple[Floats, str]:
        if isinstance(self.weights, str) and self.weights == "stacked":
            return self._stacked(members, data)
        if isinstance(self.weights, str) and self.weights == "confidence-set":
            return self._in_set(members, data)
        weights = np.ones(len(members)) if isinstance(self.weights, str) else np.array(self.weights, float)
        if len(weights) != len(members) or not weights.any():
            raise InputError(
                f"{self.name}: weights = {weights.tolist()} do not suit {len(members)} models. "
                "Give one for each, and not all zero."
            )
        return weights / weights.sum(), ""

    def _stacked(self, members: list[Model], data: Experience) -> tuple[Floats, str]:
        count = len(data.years)
        if count < _LEAST_YEARS:
            raise UnsupportedError(
                f"{self.name}: stacking needs {_LEAST_YEARS} training years to hold some back, but has "
                f'{data.year_range}. Select more years, or set weights = "equal".'
            )
        ahead = min(self.horizon, count // 3)
        first = max((count + 1) // 2, count - ahead - 2 * (self.folds - 1))
        sizes = np.unique(np.linspace(count - ahead, first, self.folds).round().astype(int))
        trials = self._trials(members, data, sizes, sizes + ahead)
        return stack(trials), f"; stacked on forecasts from {format_runs(data.years[sizes - 1])}"

    def _in_set(self, members: list[Model], data: Experience) -> tuple[Floats, str]:
        count = len(data.years)
        ahead = max(min(self.horizon, count // 5), 1)
        sizes = np.arange((count + 1) // 2, count - ahead + 1)[-_MOST_ORIGINS:]
        ends = np.searchsorted(data.years, data.years[sizes - 1] + ahead, "right")
        sizes, ends = sizes[ends > sizes], ends[ends > sizes]
        if count < 2 * _LEAST_YEARS or not sizes.size:
            raise UnsupportedError(
                f"{self.name}: the confidence set needs {2 * _LEAST_YEARS} training years to hold some back, "
                f'but has {data.year_range}. Select more years, or set weights = "equal".'
            )
        trials, origins = self._trials(members, data, sizes, ends), data.years[sizes - 1]
        years = np.concatenate([later.years for later, _ in trials])
        losses = yearly_losses(trials)
        kept = confidence_set(self.name, losses, origins.repeat(ends - sizes), years, self.confidence)
        how = f"; the {self.confidence:.0%} confidence set of forecasts from {format_runs(origins)}"
        return kept / kept.sum(), how

    def _trials(self, members: list[Model], data: Experience, sizes: Ints, ends: Ints) -> Trials:
        """Each member's forecasts from the first `sizes` years, of those up to the positions `ends`."""
        trials = []
        for size, end in zip(sizes, ends, strict=True):
            known, later = data.take(years=np.arange(size)), data.take(years=slice(size, end))
            forecasts = [self._forecast(self._fit(each, known), later).m for each in members]
            trials.append((later, np.array(forecasts)))
        return trials


def _label(model: Model) -> str:
    return f"{model.fitter.name}+{model.projector.name}"


def _passed_on(forecast: Surface) -> Iterator[Note]:
    """A member's notes, worded so that nobody takes them for the ensemble's own."""
    for note in forecast.notes:
        if note.level == "basis" and note.kind in ("improvement", "shocks"):
            yield note.within("In a member (set its parameters in projector.models)")
        elif note.level == "basis" and note.kind == "base":
            yield Note(note, note.kind, "detail").within("In a member")
        else:
            yield note
