"""What scores share that judge more than one forecast rate: a whole distribution, or a value."""

from abc import abstractmethod
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mortlab.core.base.arrays import Floats, ratio
from mortlab.core.base.errors import UnsupportedError
from mortlab.core.data.experience import Experience
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.score import Score
from mortlab.core.interfaces.valuer import Valuer

if TYPE_CHECKING:
    from mortlab.core.model.simulation import Simulation

_MOST_DEATHS = 1e15
"""A path that has run away expects more deaths than a Poisson generator takes."""
_LEAST_OPEN_RATE = 0.01


def with_chance_deaths(m: Floats, observed: Experience, rng: np.random.Generator) -> Floats:
    """Paths of rates as they might be observed, with the deaths' Poisson noise. Rates alone get none."""
    if not observed.has_counts:
        return m
    exposure = observed.counts("Poisson noise")[1]
    return ratio(observed.draw_deaths(np.minimum(m * exposure, _MOST_DEATHS), rng), exposure, 0.0)


def simulated_observations(simulation: "Simulation", observed: Experience) -> Surface:
    """The model's paths in these cells, `with_chance_deaths`."""
    from mortlab.core.model.simulation.paths import DEATHS

    model, blocks = simulation.model, []
    for position, block in enumerate(simulation.blocks(int(observed.years[-1]), int(observed.years[0]))):
        m = block.take(populations=[block.labels.index(label) for label in observed.labels]).on(observed).m
        blocks.append(with_chance_deaths(m, observed, simulation.rng(model.fits_[0], DEATHS, position)))
    return Surface.like(observed, np.concatenate(blocks))


class PathScore(Score):
    """A score of simulated paths. They include the Poisson variation of the deaths.

    Rates are compared as 100 ln((D + ½) / E), so that every age counts alike, a unit is about one percent,
    and a cell without a death has a place. With rates alone that is 100 ln m, and zeros are left out.

    >>> class Spread(toolkit.PathScore):
    ...     def of(self, outcome, draws):
    ...         return draws.std(axis=-1)
    >>> model = mortlab.model("cbd").fit(data.select(years=(1974, 2010)))
    >>> mortlab.scorer(Spread)(model, data.select(years=2011).to_frame()) < 0
    True
    """

    @property
    def target(self) -> float | None:
        """The mean at which the score is best, if that is not the lowest."""
        return None

    @property
    def best_at(self) -> float | None:
        return self.target

    @abstractmethod
    def of(self, outcome: Floats, draws: Floats) -> Floats:
        """The loss in each cell, from what happened and from the draws [..., path] in rising order."""

    def cells(self, observed: Experience, forecast: Surface) -> Floats:
        scored, half = observed.m > 0, np.full(observed.shape, np.finfo(float).tiny)
        if observed.has_counts:
            scored, half = observed.present, ratio(0.5, observed.counts(self.name)[1], 1.0)
        draws = np.sort(np.moveaxis(forecast.m.reshape(-1, *observed.shape), 0, -1)[scored])
        losses = np.full(observed.shape, np.nan)
        losses[scored] = self.of(
            100 * np.log((observed.m + half)[scored]), 100 * np.log(draws + half[scored][:, None])
        )
        return losses


class ValueScore(Score):
    """Judges the value of each year's period table against that of the observed rates.

    Both tables end alike: in the data's open group, or else all die in the year after the last age. Each
    population is valued alone. The loss stands at the age valued, and a year that lacks a rate is left out.

    >>> class CoverError(toolkit.ValueScore):
    ...     def valuing(self):
    ...         return mortlab.valuer("death-probability", age=60, term=10)
    >>> float(np.nanmax(CoverError().cells(data, data.to_surface())))
    0.0
    """

    relative: ClassVar[bool] = True
    """Whether the error is in percent of the observed value, or in the value's own unit."""

    @abstractmethod
    def valuing(self) -> Valuer: ...

    def cells(self, observed: Experience, forecast: Surface) -> Floats:
        valuer = self.valuing().validated()
        youngest = valuer.youngest()
        if youngest > observed.last_age:
            raise UnsupportedError(f"Age {youngest} is above the ages scored, {observed.age_range}.")
        rows = slice(max(int(observed.ages.searchsorted(youngest, "right")) - 1, 0), None)
        losses = np.full(observed.shape, np.nan)
        for position in range(len(observed.populations)):
            part = observed.take(populations=[position], ages=rows)
            whole = part.present[0].all(0) & (not part.open_ended or part.m[0, -1] > _LEAST_OPEN_RATE)
            if not whole.any():
                continue
            # Each year's table goes in as a path, so that one valuation serves them all.
            both = np.hstack([part.m[0][:, whole], forecast.m[position, rows][:, whole]])
            table = Surface.like(part, both.T[:, None, :, None], part.years[-1:])
            if not table.open_ended:
                table = table.extend(table.last_age + 1, table.m[..., -1:, :])
            frame = valuer.value(table).sort_values("path", kind="stable")
            true, modelled = frame["value"].to_numpy(float).reshape(2, int(whole.sum()), -1)
            errors = np.abs(modelled - true) * (ratio(100.0, np.abs(true)) if self.relative else 1.0)
            ages = np.nan_to_num(frame["age"].to_numpy(float)[: true.shape[1]], nan=youngest)
            at = np.maximum(observed.ages.searchsorted(ages, "right") - 1, rows.start)
            for row in np.unique(at):
                losses[position, row, whole] = errors[:, at == row].mean(1)
        return losses
