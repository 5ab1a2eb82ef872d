from collections.abc import Sequence
from typing import Literal

import numpy as np
import scipy

from mortlab import Closer, Experience, Model, UnsupportedError
from mortlab.toolkit import Age, Conversion, Floats, Note, Positioning, Tables, fit_poisson, to_m, to_q

_LOWER, _UPPER = np.array([-50.0, 0.0]), np.array([50.0, 10.0])


def _logit(m: Floats, conversion: Conversion) -> Floats:
    return np.asarray(scipy.special.logit(np.minimum(to_q(m, conversion), 1 - 1e-9)))


class Brass(Positioning):
    """A line through the logits of a reference table, which adjusts its level and its slope (Brass, 1971).

        logit q(x, t) = a + b logit q_ref(x, t)

    Parameters:
        reference: a published table, used whole; or national deaths and exposure, cut at the last training
            year. Populations are matched by sex and their other keys.
        reference_model: the model of national data, fitted on its latest 50 years and the ages needed.
        from_age: the table's first age, which may lie below the data's.
        to_age: follow the reference up to this age before a closer of your own starts. Without one, a
            valued table follows the reference at all its ages.
        method: `poisson` (maximum likelihood), or `ols` on the logits, as Planchet and Kamega describe it.
            That leaves out the cells without a death, and so overstates the mortality of sparse data.
    """

    name = "brass"
    index_names = ("a", "b")

    def __init__(
        self,
        reference: Tables | None = None,
        reference_model: Model | str = "poisson-lee-carter+random-walk",
        from_age: Age | None = None,
        to_age: Age | None = None,
        method: Literal["poisson", "ols"] = "poisson",
        scale: Tables | None = None,
        same_years: bool = True,
        reference_closer: Closer | None = None,
    ) -> None:
        super().__init__(reference, reference_model, from_age, to_age, scale, same_years, reference_closer)
        self.method = method

    @staticmethod
    def link(reference: Floats, values: Sequence[Floats], conversion: Conversion) -> Floats:
        return to_m(scipy.special.expit(values[0] + values[1] * _logit(reference, conversion)), conversion)

    def estimate(self, data: Experience, reference: Floats) -> tuple[Floats, bool, tuple[str, ...]]:
        notes, converged = [], True
        if self.method == "ols":
            cells = (data.m > 0) & (to_q(data.m, data.conversion) < 1)
            terms = np.vander(_logit(reference[cells], data.conversion), 2, increasing=True)
            values = np.linalg.lstsq(terms, _logit(data.m[cells], data.conversion))[0]
            if left := int(data.present.sum() - cells.sum()):
                notes.append(f"brass by ols leaves out {left} cells of {data.labels[0]} with q = 0 or 1.")
        else:
            cells = data.present
            deaths, exposure = (each[cells] for each in data.counts("brass with method = poisson"))

            def log_m(theta: Floats) -> Floats:
                return np.log(self.link(reference[cells], np.split(theta, 2, axis=-1), data.conversion))

            start = [np.log(deaths.sum() / (exposure * reference[cells]).sum()), 1.0]
            values, converged = fit_poisson(log_m, deaths, exposure, start, _LOWER, _UPPER)
        if not _LOWER[1] < values[1] < _UPPER[1]:
            raise UnsupportedError(
                f"brass: the deaths of {data.labels[0]} do not follow the reference's pattern by age "
                f"(b = {values[1]:.2g}). Widen the ages or years, or use smr."
            )
        text = f"{data.labels[0]} has a = {values[0]:.3f} and b = {values[1]:.3f} on the reference."
        return values.astype(float), bool(converged), (*notes, Note(text, "base", "basis"))
