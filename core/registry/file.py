"""The schema of registry.toml, and the reading of one such file."""

import tomllib
from collections.abc import Iterable, Mapping
from copy import deepcopy
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from mortlab.core.base.defaults import DEFAULTS, FORMAT
from mortlab.core.base.errors import InputError, reason, unknown
from mortlab.core.base.spans import Years
from mortlab.core.base.variants import parse_value, split_list
from mortlab.core.data.overlay import Overlay
from mortlab.core.data.rates import Conversion
from mortlab.core.data.training import parse_weights
from mortlab.core.interfaces.method import Method

from .bases import BasisEntry, PartEntry
from .protocol import Protocol


def _method(value: Any) -> Any:
    spec = value if isinstance(value, dict) else {"name": value}
    if not isinstance(spec.get("name"), str | Path | type | Method):
        raise InputError('give a name, or a table such as { name = "lee-carter", method = "sum" }')
    return spec


def _pool(value: Any) -> Any:
    if isinstance(value, str) and value != "all":
        return [key.strip() for key in value.split(",") if key.strip() not in ("", "none")]
    if value != "all" and not (
        isinstance(value, list | tuple) and all(isinstance(key, str) for key in value)
    ):
        raise InputError('give "all", or a list of keys such as ["sex"]')
    return value


def _overlay(value: Any) -> Any:
    Overlay.of(value)
    return value


def parse_choices(value: Any, within: str = "") -> dict[str, list[Any]]:
    """The values to try by dotted key, from a table of lists, or texts such as `projector.window=10,20`."""
    if isinstance(value, str | list | tuple):
        pairs = [str(each).partition("=") for each in ([value] if isinstance(value, str) else value)]
        if len({key.strip() for key, _, _ in pairs}) < len(pairs):
            raise InputError("A key is given twice. List its values once, as in projector.window=10,20.")
        value = {
            key.strip(): [parse_value(each) for each in split_list(text) if each] for key, _, text in pairs
        }
    if not isinstance(value, Mapping | None):
        raise InputError(f'{value!r} are not values to try. Write as in {{"projector.window": [10, 20]}}.')
    choices: dict[str, list[Any]] = {}
    for key, values in (value or {}).items():
        name = within + str(key).replace("__", ".")
        if isinstance(values, Mapping):  # TOML nests a dotted key
            choices |= parse_choices(values, f"{name}.")
            continue
        choices[name] = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
        if not choices[name] or len(set(map(repr, choices[name]))) < len(choices[name]):
            raise InputError(f"{name} needs a list of different values, as in projector.window=10,20.")
    return choices


Choices = Annotated[dict[str, list[Any]], BeforeValidator(lambda value: parse_choices(value))]
MethodSpec = Annotated[dict[str, Any], BeforeValidator(_method)]


class ModelEntry(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    summary: str = ""
    forecasts: str | None = None
    """A file of forecasts made elsewhere, in place of all the keys below."""
    fitter: MethodSpec | None = Field(None, validate_default=True)
    projector: MethodSpec | None = None
    closer: MethodSpec | None = None
    pool: Annotated[str | tuple[str, ...], BeforeValidator(_pool)] = ()
    exclude_years: Years = ()
    year_weights: Annotated[dict[int, float], BeforeValidator(parse_weights)] | None = None
    conversion: Conversion | None = None
    overlay: Annotated[bool | dict[str, Any] | None, AfterValidator(_overlay)] = None
    keep_shock_years: bool = False
    recalibrate: bool = False
    grid: Choices = {}
    """In a tournament, an entrant for each combination of these values."""
    tune: Choices = {}
    """In a tournament, one entrant that chooses among these values in each fold."""

    @field_validator("fitter")
    @classmethod
    def _has_fitter(cls, value: Any, info: ValidationInfo) -> Any:
        if value is None and not info.data.get("forecasts"):
            raise ValueError("required")
        return value

    @model_validator(mode="after")
    def _forecasts_alone(self) -> Self:
        if self.forecasts and (others := self.model_fields_set - {"summary", "forecasts"}):
            raise ValueError(f"forecasts are scored as given, so remove {min(others)}")
        return self


class ProductionEntry(BaseModel):
    """Which version of a production model is in use."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    version: int
    model: str = ""


class RegistryFile(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    format: int = FORMAT
    defaults: dict[str, Any] = {}
    models: dict[str, ModelEntry] = {}
    bases: dict[str, BasisEntry] = {}
    protocols: dict[str, Protocol] = {}
    production: dict[str, ProductionEntry] = {}
    data: dict[str, dict[str, Any]] = {}


_SECTIONS: dict[str, type[BaseModel]] = {
    "models": ModelEntry,
    "bases": BasisEntry,
    "protocols": Protocol,
    "production": ProductionEntry,
}


def checked(schema: Any, values: Any, place: str) -> Any:
    """An instance of a pydantic schema, or an error that names the key at fault."""
    try:
        return schema.model_validate(values)
    except ValidationError as error:
        # A misspelt key is also a missing one, and the spelling is what to mend.
        first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        keys = [str(key) for key in first["loc"]]
        place = f"{place}, {'.'.join(keys)}" if keys else place
        if first["type"] == "extra_forbidden":
            owner = _SECTIONS[keys[0]] if schema is RegistryFile and len(keys) == 3 else schema
            owner = PartEntry if keys[0] == "bases" and len(keys) == 5 else owner
            known = owner.model_fields if owner is not schema or len(keys) == 1 else ()
            cure = "" if known else "Remove it, or correct its spelling."
            raise InputError(f"{place}: {unknown('key', keys[-1], known, cure)}") from None
        if first["type"] == "missing" or (keys[-1:] == ["fitter"] and first["input"] is None):
            raise InputError(f"{place}: this key is required. Add it.") from None
        cause = first["msg"].removeprefix("Value error, ").rstrip(".")
        raise InputError(
            f"{place}: {first['input']!r} is not allowed. {cause[0].upper()}{cause[1:]}."
        ) from None


def as_model(name: str, basis: BasisEntry) -> ModelEntry:
    """A stated basis is a model with nothing to fit."""
    stated = basis.model_dump(exclude_none=True, exclude={"summary"})
    fitter = {"name": DEFAULTS["basis"], "label": name} | stated
    return ModelEntry(summary=basis.summary or "A stated basis.", fitter=fitter, pool="all")


_parsed = lru_cache(4)(tomllib.loads)  # each call from Python builds a registry


def read_registry(path: Path) -> RegistryFile:
    try:
        values = deepcopy(_parsed(path.read_text(encoding="utf-8-sig")))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}. Correct that line.") from None
    except (OSError, UnicodeError) as error:
        raise InputError(f"{path}: cannot be read ({reason(error)}). Give a TOML file in UTF-8.") from None
    if values.get("format", FORMAT) != FORMAT:
        raise InputError(
            f"{path}: its format is {values['format']!r}, and this mortlab knows format {FORMAT}. "
            "Upgrade mortlab, or correct the number."
        )
    file: RegistryFile = checked(RegistryFile, values, str(path))
    return file
