"""The methods that stand in where the user names none. The shipped registry.toml names them."""

import tomllib
from pathlib import Path
from typing import Any

# Not resolved: in a checkout this package is reached through links, and the catalogue lies beside it.
SHIPPED = Path(__file__).parents[2] / "registry.toml"

FORMAT = 1
"""Of a registry.toml."""

DEFAULTS: dict[str, Any] = tomllib.loads(SHIPPED.read_text(encoding="utf-8"))["defaults"]
