"""The schema of registry.toml, and the reading of one such file."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError

from mortlab.core.base.errors import InputError, reason, unknown
from mortlab.core.base.spans import Years
from mortlab.core.data.overlay import Overlay
from mortlab.core.data.rates import Conversion
from mortlab.core.data.training import parse_weights
from mortlab.core.interfaces.method import Method

from .protocol import Protocol

FORMAT = 1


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


MethodSpec = Annotated[dict[str, Any], BeforeValidator(_method)]


class ModelEntry(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    summary: str = ""
    fitter: MethodSpec
    projector: MethodSpec | None = None
    closer: MethodSpec | None = None
    pool: Annotated[str | tuple[str, ...], BeforeValidator(_pool)] = ()
    exclude_years: Years = ()
    year_weights: Annotated[dict[int, float], BeforeValidator(parse_weights)] | None = None
    conversion: Conversion | None = None
    overlay: Annotated[bool | dict[str, Any] | None, AfterValidator(_overlay)] = None
    keep_shock_years: bool = False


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
    protocols: dict[str, Protocol] = {}
    production: dict[str, ProductionEntry] = {}
    data: dict[str, dict[str, Any]] = {}


_SECTIONS: dict[str, type[BaseModel]] = {
    "models": ModelEntry,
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
            known = owner.model_fields if owner is not schema or len(keys) == 1 else ()
            cure = "" if known else "Remove it, or correct its spelling."
            raise InputError(f"{place}: {unknown('key', keys[-1], known, cure)}") from None
        if first["type"] == "missing":
            raise InputError(f"{place}: this key is required. Add it.") from None
        cause = first["msg"].removeprefix("Value error, ").rstrip(".")
        raise InputError(
            f"{place}: {first['input']!r} is not allowed. {cause[0].upper()}{cause[1:]}."
        ) from None


def read_registry(path: Path) -> RegistryFile:
    try:
        values = tomllib.loads(path.read_text(encoding="utf-8-sig"))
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
