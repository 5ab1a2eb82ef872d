from pathlib import Path
from typing import Annotated

import typer

from mortlab.core.base.errors import InputError, NoResultError, unknown

from .. import output
from ..options import Catalogue, Format, Modelling, option


def check_plugin(
    catalogue: Catalogue,
    target: Annotated[
        str, typer.Argument(metavar="NAME_OR_FILE", help="A method, a registry's model, or a Python file.")
    ],
    set_: Annotated[
        list[str] | None, option("KEY=VALUE", "Set a parameter: fitter.clip=3. Repeats.", "--set")
    ] = None,
    data: Annotated[
        str | None, option("PATH", "Data in place of the Danish sample. A reader needs a file.")
    ] = None,
    format: Format = "table",
) -> None:
    """Check that a method keeps the plugin contract.

    Example: mortlab check-plugin lee-carter
    """
    import pandas as pd

    from mortlab.core.analysis.checks import example, run_checks
    from mortlab.core.interfaces.plugins import KINDS, Plugins

    registry, given = catalogue.registry, Modelling(set_=set_)
    is_file = target.endswith(".py") or Path(target).name != target
    # A file is loaded by itself, so that it can be checked while a copy of it is installed.
    plugins = Plugins([target], installed=False) if is_file else registry.plugins
    offered = [cls for kind in KINDS for cls in plugins.all(kind).values()]
    catalogue.note_failures()
    if is_file and (plugins.failures or not offered):
        raise NoResultError(plugins.failure_text.strip() or f"{target} offers no method.")
    classes = [cls for cls in offered if is_file or cls.name == target]
    if classes:
        if is_file:  # its methods may name each other
            registry.plugins = registry.plugins.including(classes)
        kinds = sorted({cls.kind for cls in classes})
        for text in set_ or ():
            if text.strip().partition(".")[0] not in kinds:
                raise InputError(
                    f"--set {text}: that is no parameter of {target}. Write {kinds[0]}.NAME=VALUE."
                )
        methods = [example(cls, registry, given.parameters(cls.kind)) for cls in classes]
        found = pd.concat([run_checks(method, registry, data) for method in methods], ignore_index=True)
    elif target in registry.models or "+" in target:
        found = run_checks(registry.model(target, given.settings), registry, data).assign(name=target)
    else:
        names = [*(cls.name for cls in offered), *registry.models]
        raise unknown("name", target, names, "Give a name from `mortlab list`, or a .py file.")

    if format == "table":
        for (kind, name), rows in found.groupby(["kind", "name"], sort=False):
            output.say(f"{name} ({kind})")
            output.table(rows[["check", "status", "detail"][: 2 + any(rows["detail"])]])
            output.say()
    else:
        output.records(found, format)
    if failed := int((found["status"] == "failed").sum()):
        raise NoResultError(f"{target} failed {failed} of {len(found)} checks.")
    if format == "table":
        output.say(f"{target} keeps the contract.")
