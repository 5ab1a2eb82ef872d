"""Actual and expected deaths in the cells that a model fitted."""

from dataclasses import dataclass

import numpy as np

from mortlab.core.base.arrays import Bools, Floats, Ints
from mortlab.core.base.errors import InputError, UnsupportedError
from mortlab.core.data.experience import Experience
from mortlab.core.interfaces.fit import Fit
from mortlab.core.model.model import Model

LEAST_EXPECTED = 5


@dataclass(frozen=True, eq=False)
class Cells:
    """One population of a fit, [age, year]. Both counts are zero where a cell had no weight."""

    fit: Fit
    position: int
    used: Bools
    actual: Floats
    expected: Floats
    rates: Floats

    @property
    def label(self) -> str:
        return self.fit.data.labels[self.position]

    @property
    def data(self) -> Experience:
        return self.fit.data.take(populations=[self.position])


def tested_rates(model: Model, fit: Fit) -> Floats:
    """The fitted rates, but the closer's at ages where it replaces them, as Wendja (2007) tests them."""
    if model.closer_ is None or fit.data.grouped:
        return fit.m
    closed, rates = model.steps.close(fit.surface()), np.array(fit.m)
    count = min(len(fit.data.ages) - fit.data.open_ended, len(closed.ages) - 1)
    rates[:, :count] = closed.m[:, :count]
    return rates


def fitted_cells(model: Model) -> list[Cells]:
    """Each population's cells, of a model whose fit can differ from its data."""
    found = []
    for fit in model.fits_:
        deaths, exposure = fit.data.counts("A test of the fit")
        rates = tested_rates(model, fit)
        actual, expected = deaths * fit.cells, np.where(fit.cells, exposure * rates, 0.0)
        if fit.n_params >= fit.cells.sum():
            raise UnsupportedError(
                f"{model.fitter_.name} has a parameter for every cell, so its fit cannot be tested. "
                "Judge the model by `mortlab tournament`."
            )
        found += [
            Cells(fit, position, fit.cells[position], actual[position], expected[position], rates[position])
            for position in np.flatnonzero(fit.cells.any((1, 2))).tolist()  # rating factors may have none
        ]
    return found


def band_starts(values: Ints, width: int) -> Ints:
    """The positions at which rising values enter a new multiple of `width`."""
    if width < 1:
        raise InputError(f"A band cannot be {width} years wide. Give 1 or more.")
    return np.unique(values // width, return_index=True)[1]


def merged(actual: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """Neighbouring groups added up until each expects five deaths. What is left joins the last."""
    starts, held = [0], 0.0
    for position, each in enumerate(expected):
        held += each
        if held >= LEAST_EXPECTED:
            starts.append(position + 1)
            held = 0.0
    if len(starts) == 1:
        return np.empty(0), np.empty(0)
    return np.add.reduceat(actual, starts[:-1]), np.add.reduceat(expected, starts[:-1])
