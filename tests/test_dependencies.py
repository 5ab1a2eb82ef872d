"""What the product imports is what pyproject.toml says that it needs."""

import re
import sys
import tomllib
from importlib.metadata import packages_distributions

IMPORT = re.compile(
    r"^ *(?:import (\w+)[\w.]*(?: as \w+)?(?: +#.*)?$|from (\w+)[\w.]* import )", re.MULTILINE
)


def test_every_dependency_is_imported_and_every_import_is_a_dependency(root):
    project = tomllib.loads((root / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    files = [
        file for folder in ("core", "plugins", "backtest", "app") for file in (root / folder).rglob("*.py")
    ]
    modules = {"".join(found) for file in files for found in IMPORT.findall(file.read_text(encoding="utf-8"))}
    outside = (
        modules - set(sys.stdlib_module_names) - {"mortlab", "distributed"}
    )  # that is the extra `cluster`
    installed = packages_distributions()
    imported = {installed[module][0].lower().replace("_", "-") for module in outside}
    assert imported == {each.partition(">=")[0] for each in project["dependencies"]}
