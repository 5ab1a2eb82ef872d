"""The rules of a tournament, as registry.toml states them."""

from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
)

from mortlab.core.base.errors import unknown
from mortlab.core.base.spans import Span, Years
from mortlab.core.data.training import parse_weights

Probability = Annotated[float, Field(gt=0, lt=1)]


def _bounds(pair: tuple[float, float]) -> tuple[float, float]:
    if not -1 < pair[0] < pair[1] < 1:
        raise ValueError("give the least and the most as fractions a year, as in [-0.02, 0.07]")
    return pair


class Gates(BaseModel):
    """What a model must satisfy to win, whatever its rank. A gate that is not named is not checked."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    converged: bool = False
    """The fit on all years converged."""
    rising: NonNegativeInt | None = None
    """From this age on, each ten-year band of ages has higher rates than the one before."""
    crossing: Annotated[float, Field(gt=0, le=1)] | None = None
    """The least ratio of men's rates to women's. 1 allows no crossing at all."""
    sex_gap: float | None = None
    """The least by which women's period life expectancy, at the first age, must exceed men's, in years."""
    improvement: Annotated[tuple[float, float], AfterValidator(_bounds)] | None = None
    """The least and the most by which a band's rates may fall in a year, over any ten years."""
    stability: PositiveFloat | None = None
    """The most, as a fraction, by which adding the last year may move a cohort's life expectancy."""
    old_ages: PositiveFloat | None = None
    """The most, as a fraction, by which deaths above the fitted ages may differ from the closed table's."""
    coverage: Probability | None = None
    """The least share of held-out rates inside the intervals. It needs a `level`."""

    @property
    def stated(self) -> bool:
        return self != Gates()


def _gates(value: Any) -> Any:
    for key in value if isinstance(value, dict) else ():
        if key not in Gates.model_fields:
            raise unknown("gate", key, Gates.model_fields)
    return value


class Protocol(BaseModel):
    """Which cells are fitted, which are held out, and how models are ranked."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    summary: str = ""
    ages: Span | None = None
    years: Span | None = None
    open_age: PositiveInt | None = None
    """Take the ages from this one on together, as an open group."""
    last_years: PositiveInt | None = None
    """Without `years`, keep only this many of the latest."""
    origins: Years | None = None
    """The last fitted years. By default, every year that leaves `min_years` before and `horizon` after."""
    horizon: PositiveInt | None = None
    """The years scored after each origin. Without it, stated origins are scored to the end."""
    starts: Literal["first", "all"] = "first"
    min_years: PositiveInt = 5
    window: PositiveInt | None = None
    """Every fit, the final one too, is on its last so many years."""
    cut: PositiveInt | None = None
    """Test closing in place of forecasting: fit ages up to this one, and score those above it."""
    shrink: bool = False
    """Narrow the ages, `min_years` and `horizon` to what the data has, where that would be an error."""
    exclude_years: Years = ()
    year_weights: Annotated[dict[int, float], BeforeValidator(parse_weights)] = {}
    rank_by: str | None = None
    """By default AMAPE, or a deviance where deaths are too few for it."""
    scores: tuple[str | dict[str, Any], ...] = ()
    """Scores beyond AMAPE, chi-square and deviance."""
    level: Probability | None = None
    """Score intervals of this level too, by `paths` paths a fold."""
    paths: Annotated[int, Field(ge=100, le=10_000)] = 500
    seed: NonNegativeInt = 0
    confidence: Annotated[float, Field(ge=0.5, le=0.99)] = 0.9
    """The level of the model confidence set."""
    gates: Annotated[Gates, BeforeValidator(_gates)] = Gates()
    level_risk: bool = False
    """Say what the sampling error of each population's level does to the winner's value."""
    models: tuple[str, ...] = ()
