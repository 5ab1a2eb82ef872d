"""The types of the smoothers' parameters."""

from typing import Literal

from pydantic import PositiveFloat

Over = Literal["age", "age-and-year"]
Penalty = PositiveFloat | tuple[PositiveFloat, PositiveFloat] | None
Criterion = Literal["reml", "aic", "bic"]
