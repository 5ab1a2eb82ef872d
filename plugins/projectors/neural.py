import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, PositiveInt

from mortlab import Fit, Hindsight, Projector, Surface
from mortlab.toolkit import Close, Floats, Ints, Note, Window, once_per_fit

from ._features import check_learnable
from ._windows import Windows
from .regressor import Examples

_EPOCHS = 3


@dataclass(eq=False, repr=False)
class Neural(Projector):
    """One small network over all populations, which forecasts a year at a time; the mean of several seeds.

        ln m(x, t) = the mean of its last 10 years + f(those years at ages x − 2 to x + 2, x, sex)

    f is scikit-learn's multilayer perceptron, with tanh units. The paper's network is recurrent, and has the
    same inputs. Each forecast year is fed back in. Beyond `horizon` the rates go on at the pool's mean pace
    over the last 30 years and the forecast, smoothed over age and kept between a fall of 5% a year and none.
    The projector reads the data, so the fitter plays no part. Intervals come from the model's past errors,
    which trains it up to twelve times more.

    Parameters:
        layers: the units in each hidden layer.
        seeds: the number of networks.
        lookback: the years that a network sees, at most half the training years.
        horizon: the years that the networks forecast.
        examples: the examples that each learns from. They are drawn in proportion to their precision.

    Source: after Richman and Wüthrich (2019).
    """

    name = "neural"
    uses_fit = False
    hindsight = Hindsight(
        2019, ("AUS", "ESP", "GBR_NP", "HUN", "ISL", "JPN", "NLD", "SWE", "USA"), "has a design chosen on"
    )
    trial_parameters: ClassVar = {"seeds": 1, "examples": 3000}

    layers: Annotated[Sequence[PositiveInt], Field(min_length=1)] = (20,)
    seeds: PositiveInt = 5
    lookback: Window = 10
    horizon: PositiveInt = 20
    examples: Examples = 20_000

    @once_per_fit
    def _learnt(self, fit: Fit) -> tuple[Windows, Floats]:
        """The networks' mean ln m in each year up to the horizon."""
        check_learnable(self.name, fit.data)
        windows = Windows(fit.data, self.lookback)
        paths = [
            windows.forecast(self._train(windows, seed).predict, self.horizon) for seed in range(self.seeds)
        ]
        return windows, np.mean(paths, axis=0)

    def _train(self, windows: Windows, seed: int) -> Any:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.neural_network import MLPRegressor

        inputs, targets = windows.examples(self.examples, np.random.default_rng(seed))
        network = MLPRegressor(hidden_layer_sizes=tuple(self.layers), activation="tanh", random_state=seed)
        network.set_params(
            alpha=0.1, learning_rate_init=0.003, max_iter=_EPOCHS, batch_size=min(256, len(targets))
        )
        # It stops early by design.
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            return network.fit(inputs, targets)

    def project(self, fit: Fit, years: Ints, close: Close) -> Surface:
        windows, logs = self._learnt(fit)
        steps, pace = years - fit.data.years[-1], windows.lasting(logs)
        learnt = np.minimum(steps, self.horizon)
        rates = np.exp(logs[..., learnt - 1] + pace[:, None] * (steps - learnt))
        row = np.abs(fit.data.mid_ages - 70).argmin()
        note = f"{self.name}: after {self.horizon} years the improvement stays at {0 - pace[row]:.2%} a year"
        note = Note(f"{note} at age {fit.data.ages[row]}.", "improvement", "basis")
        return Surface.like(fit.data, rates, years).noted(note, *windows.notes)
