"""A pandemic's excess mortality, laid over a trend that was fitted without it, and left to decay."""

from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PositiveFloat, ValidationError

from mortlab.core.base.arrays import Floats, interpolate, nearness, ratio
from mortlab.core.base.errors import InputError
from mortlab.core.base.spans import Years

from .experience import Experience
from .surface import Surface

_BANDWIDTH = 5.0  # years of age
_PRIOR_DEATHS = 100.0
"""An excess is expected to lie within about 10% of none, which is what this many deaths would say."""


class Overlay(BaseModel):
    """Each of the `years` keeps its own excess. The last one's then halves every `half_life` years, but for
    the share that is `lasting`. The half-life of one year is that of CMI_2024 and of the Dutch AG2022."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    years: Years = tuple(range(2020, 2025))
    half_life: PositiveFloat = 1.0
    lasting: Annotated[float, Field(ge=0, le=1)] = 0.0

    @classmethod
    def of(cls, given: Any) -> "Overlay | None":
        """From True, or a table of the fields above. None and False are no overlay."""
        if given is None or given is False:
            return None
        try:
            return cls.model_validate({} if given is True else given)
        except ValidationError:
            raise InputError(
                f"overlay = {given!r} is not allowed. Give true, or any of years, half_life (above 0) and "
                "lasting (0 to 1), as in --set overlay.half_life=2."
            ) from None

    def factors(self, observed: Experience, trend: Surface, table: Surface) -> Floats:
        """What multiplies `table` [population, age, year], from the years `observed` and their `trend`."""
        excess = _excess(observed, trend.m)
        seen = np.maximum(np.searchsorted(observed.years, table.years, "right") - 1, 0)
        since = table.years - observed.years[seen]
        left = np.where(
            since < 0, 0.0, self.lasting + (1 - self.lasting) * 0.5 ** (np.abs(since) / self.half_life)
        )
        by_age = interpolate(excess.swapaxes(-1, -2), observed.mid_ages, table.mid_ages).swapaxes(-1, -2)
        return np.asarray(np.exp(by_age[..., seen] * left))


def _excess(observed: Experience, m: Floats) -> Floats:
    """ln(actual / expected), smoothed over age. Where deaths are few it is drawn towards none."""
    if observed.has_counts:
        actual, exposure = observed.counts("The overlay")
        expected, prior = exposure * m, _PRIOR_DEATHS
    else:
        actual, expected = np.nan_to_num(ratio(observed.m, m)), observed.present.astype(np.float64)
        prior = 1e-9
    near = nearness(observed.mid_ages, _BANDWIDTH)
    return np.asarray(np.log((near @ actual + prior) / (near @ expected + prior)))
