import numpy as np
from pydantic import PositiveFloat

from mortlab import Closer, Surface, UnsupportedError
from mortlab.toolkit import Note, positive_rates


class CoaleKisker(Closer):
    """The growth of mortality slows linearly from age 80, to a set rate at 110 (Coale and Kisker, 1990).

    m(x) = m(x − 1) exp(g + s (x − 80)) from 80, with g = ln(m80 / m65) / 15 and
    s = −(ln(m79 / m110) + 31 g) / 465. The table ends at 110.

    Parameters:
        m110: the rate at 110. By default 0.8 for women, and 1 for men and where the sex is not known.
    """

    name = "coale-kisker"

    def __init__(self, m110: PositiveFloat | None = None) -> None:
        self.m110 = m110

    def close(self, surface: Surface) -> Surface:
        table = surface.single_ages(self.name)
        if table.ages[0] > 65 or table.last_age < 80:
            raise UnsupportedError(
                f"coale-kisker needs ages 65 to 80, but the table has {surface.age_range}. "
                "Select those ages, or close with standard-pattern."
            )
        known = positive_rates(
            self.name, table.m[..., np.array([65, 79, 80]) - table.ages[0], :], "65, 79 and 80"
        )
        m65, m79, m80 = np.split(known, 3, axis=-2)
        sexes = [population.sex for population in table.populations]
        m110 = np.array([self.m110 or (0.8 if sex == "female" else 1.0) for sex in sexes])[:, None, None]
        g = np.log(m80 / m65) / 15
        s = -(np.log(m79 / m110) + 31 * g) / 465
        rates = m79 * np.exp(np.cumsum(g + s * np.arange(31)[:, None], axis=-2))
        closed = table.extend(110, rates, start=80).noted(
            Note("Closed by coale-kisker from age 80 to 110.", "old-ages", "basis")
        )
        if self.m110 is None and None in sexes:
            return closed.noted(
                "coale-kisker took m110 = 1, as for men, where no sex is given. See closer.m110."
            )
        return closed
