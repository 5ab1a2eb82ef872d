from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PositiveInt

from mortlab import Fit, InputError, Projector, Surface
from mortlab.toolkit import Close, Floats, Ints, once_per_fit, reason, unknown

from ._features import Features, check_learnable, lasting_pace

Examples = Annotated[int, Field(ge=100)]


@dataclass(eq=False, repr=False)
class Regressor(Projector):
    """Any scikit-learn regressor as a model: it learns the pace of improvement from the pool's own past.

        ln m(x, t + h) = level(x, t) + h f(features of x, t and h) / 100

    Each example pairs an earlier year t with a later one. Its target is the yearly change that followed,
    in percent. Its standardised features are the age, h, the level (a line through the last five years,
    smoothed over age), the population's recent and long drifts, the pool's long drift, the cohort's
    departure from the level, and the sex. Beyond `horizon` the pool's mean pace goes on, smoothed over age
    and kept between a fall of 5% a year and none. The projector reads the data, so the fitter plays no
    part. Intervals come from the model's past errors.

    Parameters:
        regressor: the name of one of scikit-learn's regressors or, from Python, any regressor or pipeline.
        options: its parameters, such as `{ n_estimators = 50 }`. An unset `random_state` becomes 0.
        horizon: the longest h to learn, at most half the training years.
        examples: the most examples to learn from. They are drawn in proportion to their precision.

    Source: mortlab's own adapter for scikit-learn (Pedregosa and others, 2011).
    """

    name = "regressor"
    uses_fit = False

    regressor: Any = "Ridge"
    options: dict[str, Any] | None = None
    horizon: PositiveInt = 10
    examples: Examples = 5000

    def build(self) -> Any:
        """The unfitted regressor. A plugin overrides this to bring its own."""
        if not isinstance(self.regressor, str):
            return self.regressor
        from sklearn import linear_model
        from sklearn.utils import all_estimators

        if self.regressor == "Ridge":  # spares the default an import of all scikit-learn
            return linear_model.Ridge()
        known = dict(all_estimators("regressor"))
        if self.regressor not in known:
            raise unknown("scikit-learn regressor", self.regressor, known)
        return known[self.regressor]()

    @once_per_fit
    def _learnt(self, fit: Fit) -> tuple[Features, Floats]:
        """The features, and the pace [population, age, horizon] that the regressor gives from the latest."""
        data = fit.data
        check_learnable(self.name, data)
        features = Features(data, self.horizon)
        pace = self._predict(*features.examples(self.examples), features.latest())
        return features, pace.reshape(*data.shape[:2], -1)

    def project(self, fit: Fit, years: Ints, close: Close) -> Surface:
        data, (features, pace) = fit.data, self._learnt(fit)
        steps, last = years - data.years[-1], features.horizon
        learnt = np.minimum(steps, last)
        lasting = lasting_pace(data, pace[..., -1])[:, None]
        change = learnt * pace[..., learnt - 1] + (steps - learnt) * lasting
        logs = features.level[..., -1:] + change / 100
        return Surface.like(data, np.exp(logs), years).noted(*features.notes)

    def _predict(self, known: Floats, targets: Floats, wanted: Floats) -> Floats:
        from sklearn.base import clone
        from sklearn.pipeline import make_pipeline
        from sklearn.preprocessing import StandardScaler

        try:
            regressor = clone(self.build()).set_params(**self.options or {})
            unseeded = [key for key, value in regressor.get_params().items() if value is None]
            regressor.set_params(**{key: 0 for key in unseeded if key.endswith("random_state")})
            pipeline = make_pipeline(StandardScaler(), regressor).fit(known, targets)
            # Ages with hardly any data have features beyond all examples, where a regressor can run wild.
            return np.asarray(pipeline.predict(np.clip(wanted, known.min(0), known.max(0))), dtype=float)
        except (TypeError, ValueError, AttributeError) as error:
            raise InputError(
                f"{self.name}: {reason(error).rstrip('.')}. Check the parameters regressor and options."
            ) from error
