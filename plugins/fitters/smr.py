from collections.abc import Sequence

import numpy as np

from mortlab import Experience
from mortlab.toolkit import Conversion, Floats, Note, Positioning


class SMR(Positioning):
    """A fixed multiple of a reference table: the standardised mortality ratio.

        m(x, t) = θ m_ref(x, t), with θ = actual deaths / the deaths expected on the reference

    Parameters:
        reference: a published table, used whole; or national deaths and exposure, cut at the last training
            year. Populations are matched by sex and their other keys.
        reference_model: the model of national data, fitted on its latest 50 years and the ages needed.
        from_age: the table's first age, which may lie below the data's.
        to_age: follow the reference up to this age before a closer of your own starts. Without one, a
            valued table follows the reference at all its ages.

    Source: Wendja (2007); Flici, Senouci and Hannani (2017).
    """

    name = "smr"
    index_names = ("ln theta",)

    @staticmethod
    def link(reference: Floats, values: Sequence[Floats], conversion: Conversion) -> Floats:
        return np.exp(values[0]) * reference

    def estimate(self, data: Experience, reference: Floats) -> tuple[Floats, bool, tuple[str, ...]]:
        deaths, exposure = data.counts(self.name)
        theta = deaths.sum() / (exposure * reference).sum()
        _, low, high = data.ratio_interval(reference, data.present)
        interval = f"95% interval {low:.1%} to {high:.1%}"
        note = f"{data.labels[0]} has {theta:.1%} of the reference's mortality ({interval})."
        return np.log([theta]), True, (Note(note, "base", "basis"),)

    def named(self, values: Floats) -> dict[str, Floats]:
        return {"theta": np.exp(values[:, 0])}
