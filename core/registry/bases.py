"""The schema of `[bases.NAME]`: a stated basis, and its parts."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from mortlab.core.base.errors import InputError
from mortlab.core.data.population import parse_sex
from mortlab.core.io.reading.files.words import parse_status


def _value(key: str, given: Any) -> str:
    text = str(given).strip()
    if isinstance(given, bool) or not isinstance(given, str | int) or not text:
        raise InputError(f'give {key} a text or a list of them, as the data has it: {key} = "yes"')
    found = parse_sex(text) if key == "sex" else parse_status(text) if key == "status" else text
    if found is None:
        choices = '"female" or "male"' if key == "sex" else '"pensioner", "deferred", "active" or "spouse"'
        raise InputError(f"a {key} is {choices}")
    return found


def _where(given: Any) -> dict[str, list[str]]:
    if not (isinstance(given, dict) and given):
        raise InputError('name the lives, as in where = { sex = "female" }')
    found = {}
    for name, values in given.items():
        key = re.sub(r"\W+", "_", name.strip().casefold())
        if key in ("age", "year"):
            raise InputError(f"a part is for lives of every {key}. Put such differences in the table itself")
        found[key] = [
            _value(key, each) for each in (values if isinstance(values, list) and values else [values])
        ]
    return found


def yearly_rate(value: Any) -> Any:
    """An improvement that is one number as that number, checked. A scale is left as it is."""
    if isinstance(value, str) and re.fullmatch(r"-?\d*\.?\d+ ?%", value):
        value = float(value.rstrip("% ")) / 100
    if isinstance(value, int | float) and (isinstance(value, bool) or not abs(value) < 0.2):
        raise InputError(f'{value} is no yearly improvement. Write it as in 0.015 or "1.5%".')
    return value


class _Values(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    table: Any = None
    year: Annotated[int, Field(ge=1000, le=3000)] | None = None
    multiplier: Annotated[float, Field(gt=0, le=20, strict=True)] | None = None
    age_shift: Annotated[int, Field(ge=-50, le=50)] | None = None
    improvement: Annotated[Any, AfterValidator(yearly_rate)] = None
    young_table: Any = None


class PartEntry(_Values):
    where: Annotated[dict[str, list[str]], BeforeValidator(_where)]


class BasisEntry(_Values):
    summary: str = ""
    closer: str | dict[str, Any] | None = None
    parts: list[PartEntry] = []
