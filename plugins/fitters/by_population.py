from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, ClassVar

import numpy as np

from mortlab import Experience, Fit, Fitter, Index, InputError, Model, Population, Surface, UnsupportedError
from mortlab.toolkit import Floats, Grid, Note, to_m

from .observed import Observed

_LEAST_END = 120


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Members(Fit):
    """Fitted models, and the one that serves each population. Its indices are their log rates."""

    models: Sequence[Model]
    serves: Sequence[int]

    def joined(self, tables: Sequence[Surface]) -> Surface:
        """From a table for each model, one in which each population has its own model's rates."""
        first = int(self.data.ages[0])
        closed = all(each.closed for each in tables)
        last = max(_LEAST_END, *(each.last_age for each in tables)) if closed else self.data.last_age
        parts = []
        for label, position in zip(self.data.labels, self.serves, strict=True):
            table = tables[position]
            if table.closed and table.last_age < last:  # nobody is alive at the further ages
                table = table.extend(last, to_m(np.ones(1), table.conversion), table.last_age)
            parts.append(table.select(ages=(first, last), population=label))
        return Surface.join(parts, "population")

    def surface(self, indices: Sequence[Index] | None = None) -> Surface:
        if indices is not None or self.models[0].closer_ is None:
            return super().surface(indices)
        first, last = self.data.years[[0, -1]].tolist()
        table = self.joined([each.steps.table(each.fits_, last, first) for each in self.models])
        return table.take(years=np.isin(table.years, self.data.years))


@dataclass(eq=False, repr=False)
class ByPopulation(Fitter):
    """A model of its own for each population, such as Gompertz for men and Kannisto for women.

    Each population gets the rates of its model: fitted, forecast, simulated and closed as that model alone
    would. A model that pools populations sees those of this model's pool, so give this one `pool = "all"`.
    The table starts at the youngest age that all the models have. If one names a closer, each is closed in
    its own way, and a closer of this model is not used.

    Parameters:
        models: registry names, `fitter+projector+closer` or tables.
        populations: for each model, the labels such as `USA/male`, or the values of a key such as `male`,
            that it serves. `*` is any. A population takes the first model that matches.

    Source: Flici, Senouci and Hannani (2017) choose a law for each sex.
    """

    name = "by-population"
    default_projector = "own-models"
    nested: ClassVar = {"models": "model"}

    models: Any = ("gompertz", "kannisto")
    populations: Sequence[str | Sequence[str]] = ("male", "*")

    def fit(self, data: Experience) -> Fit:
        if not isinstance(self.models, list | tuple) or len(self.models) != len(self.populations):
            raise InputError(f"{self.name}: give a list of models, and as many entries under populations.")
        chosen = [self._model_of(each) for each in data.populations]
        used, models = list(dict.fromkeys(chosen)), []
        for position in used:
            model = self.models[position].weighted()
            own = [label for label, each in zip(data.labels, chosen, strict=True) if each == position]
            models.append(model.fit(data if model.pool else data.select(population=own)))
        if any(each.closer_ for each in models):
            models = [each.closed() for each in models]
        fit = _combined(data, models, [used.index(each) for each in chosen])
        lonely = len(data.labels) == 1 and any(each.pool for each in models)
        text = f'a model of {data.labels[0]} pools populations, but sees only this one. Set pool = "all".'
        return replace(fit, notes=(*fit.notes, *[Note(text, "base", "warning")] * lonely))

    def widened(self, fit: Fit, older: bool) -> Fit:
        if not isinstance(fit, Members):
            return fit
        models = [each.closed() if older else each.widened() for each in fit.models]
        return replace(_combined(fit.data, models, fit.serves), fitter=fit.fitter, notes=fit.notes)

    def _model_of(self, population: Population) -> int:
        known = {"*", population.label.casefold(), *(value.casefold() for _, value in population.keys)}
        for position, names in enumerate(self.populations):
            if known & {each.casefold() for each in ([names] if isinstance(names, str) else names)}:
                return position
        raise UnsupportedError(f"{self.name} has no model for {population}. Add it, or *, to populations.")


def _on(data: Experience, grid: Grid) -> Experience:
    """The data at the ages of `grid`, with empty cells where it has none."""
    if np.isin(grid.ages, data.ages).all():
        return data.take(ages=np.isin(data.ages, grid.ages))
    _, here, there = np.intersect1d(grid.ages, data.ages, return_indices=True)
    tables: dict[str, Floats] = {}
    for name in ("deaths", "exposure") if data.has_counts else ("m",):
        tables[name] = np.full((len(data.labels), len(grid.ages), len(data.years)), np.nan)
        tables[name][:, here] = getattr(data, name)[:, there]
    return Experience.like(grid, populations=data.populations, years=data.years, notes=data.notes, **tables)


def _combined(data: Experience, models: Sequence[Model], serves: Sequence[int]) -> Members:
    """The models' fits on the ages and years that all of them have."""
    fits = [
        next(fit for fit in models[position].fits_ if label in fit.data.labels)
        for label, position in zip(data.labels, serves, strict=True)
    ]
    if len({fit.data.conversion for fit in fits}) > 1:
        raise UnsupportedError(
            "The models convert between m and q differently. Give them the same conversion."
        )
    ages = reduce(np.intersect1d, [fit.data.ages for fit in fits])
    years = reduce(np.intersect1d, [fit.data.years for fit in fits])
    rates, used = [], []
    for label, fit in zip(data.labels, fits, strict=True):
        cells = np.ix_(
            np.isin(fit.data.labels, label), np.isin(fit.data.ages, ages), np.isin(fit.data.years, years)
        )
        rates.append(fit.m[cells])
        used.append(fit.cells[cells])
    shared = fits[0].data.take(ages=np.isin(fits[0].data.ages, ages))
    data = _on(data.take(years=np.isin(data.years, years)), shared).converted(shared.conversion)
    logs, distinct = Observed().fit(Experience.like(data, m=np.concatenate(rates))), list(dict.fromkeys(fits))
    names = (f"{models[each].fitter_.name}+{models[each].projector_.name}" for each in serves)
    told = ", ".join(f"{name} for {label}" for label, name in zip(data.labels, names, strict=True))
    return Members(
        data=data,
        indices=logs.indices,
        rate_map=logs.rate_map,
        n_params=sum(fit.n_params for fit in distinct),
        converged=all(fit.converged for fit in distinct),
        used=np.concatenate(used),
        notes=(Note(f"It takes {told}.", "base", "basis"), *(note for each in models for note in each.notes)),
        models=models,
        serves=serves,
    )
