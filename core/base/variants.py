"""A name with parameters, such as `cbd+random-walk[window=10]`, and values as users type them."""

import json
import re
import tomllib
from collections.abc import Mapping
from typing import Any

_VARIANT = re.compile(r"([^\[\]]+)\[([\w.]+=.*)\]")


def parse_value(text: str) -> Any:
    """A TOML value such as 3, true or [70, 90]; anything else is the text itself."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return {"True": True, "False": False, "None": None}.get(text, text)


def split_list(text: str) -> list[str]:
    """The parts between commas, but for the commas inside brackets or quotes."""
    parts, depth = [""], 0
    for token in re.findall(r""""[^"]*"|'[^']*'|.""", text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and not depth:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def parse_variant(text: str) -> tuple[str, dict[str, Any]]:
    """The name, and the parameters in the brackets after it."""
    if not (found := _VARIANT.fullmatch(text)):
        return text, {}
    pairs = (part.partition("=") for part in split_list(found[2]))
    return found[1], {key.strip(): parse_value(value.strip()) for key, _, value in pairs}


def format_value(value: Any) -> str:
    """The inverse of `parse_value`."""
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}={_inner(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ",".join(map(_inner, value)) + "]"
    return str(value).lower() if isinstance(value, bool) else str(value)


def _inner(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else format_value(value)


def variant_name(name: str, values: Mapping[str, Any]) -> str:
    """The name with these parameters too."""
    name, own = parse_variant(name)
    listed = ",".join(f"{key}={format_value(value)}" for key, value in (own | dict(values)).items())
    return f"{name}[{listed}]" if listed else name
