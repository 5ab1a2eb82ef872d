import numpy as np
from pydantic import PositiveFloat

from mortlab import Closer, Surface, UnsupportedError
from mortlab.toolkit import Floats, Note, closed_with, positive_rates


class CoaleGuo(Closer):
    """The growth of mortality slows from one five-year group to the next (Coale and Guo, 1989).

    With k = ln(m80 / m75), m85 = m80 exp(k − R), m90 = m85 exp(k − 2R) and so on, where R makes
    m105 − m75 = 0.66. Groups stay groups, and end with 105-109. On single ages, m75 and m80 are the life
    table's rates for 75-79 and 80-84, each group's middle age takes its rate, and the table ends at 110.

    Parameters:
        gap: m105 − m75.
    """

    name = "coale-guo"

    def __init__(self, gap: PositiveFloat = 0.66) -> None:
        self.gap = gap

    def close(self, surface: Surface) -> Surface:
        table = surface.take(ages=slice(-1)) if surface.open_ended else surface
        if not (np.isin([75, 80], table.ages).all() and 85 in table.ages + table.widths):
            raise UnsupportedError(
                f"coale-guo needs ages 75-79 and 80-84, but the table has {surface.age_range}. "
                "Select those ages, or close single ages (see --split) with standard-pattern."
            )
        m75, m80 = (self._group(table.select(ages=(age, age + 4))) for age in (75, 80))
        k = np.log(m80 / m75)
        r = (5 * k + np.log(m80 / (m75 + self.gap))) / 15
        grouped = table.select(ages=(80, 84)).grouped
        steps = (np.arange(1, 6) if grouped else (np.arange(85, 111) - 82) / 5)[:, None]
        rates = m80 * np.exp(steps * k - r * steps * (steps + 1) / 2)
        if not grouped:
            return closed_with(table, rates, 85).noted(
                Note("Closed by coale-guo from age 85 to 110.", "old-ages", "basis")
            )
        kept = table.take(ages=table.ages < 85)
        return Surface(
            populations=kept.populations,
            ages=np.append(kept.ages, np.arange(85, 110, 5)),
            years=kept.years,
            m=np.concatenate([kept.m, rates], axis=-2),
            a=None
            if kept.a is None
            else np.concatenate([kept.a, np.full(rates.shape[-3:], np.nan)], axis=-2),
            conversion=kept.conversion,
            closed=True,
            origin=kept.origin,
            published=kept.published,
            notes=(
                *kept.notes,
                Note("Closed by coale-guo from age 85 to the group 105-109.", "old-ages", "basis"),
            ),
        )

    def _group(self, part: Surface) -> Floats:
        """The group's deaths over its years lived, in the life table."""
        m = positive_rates(self.name, part.m, part.age_range)
        lived = part.lived
        lived[..., 1:, :] *= np.cumprod(1 - part.q, axis=-2)[..., :-1, :]
        return np.asarray((lived * m).sum(-2, keepdims=True) / lived.sum(-2, keepdims=True))
