import os
import shlex
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Literal

import typer

from mortlab.core.base.errors import InputError

from .. import output
from ..options import option


def new_plugin(
    name: Annotated[str, typer.Argument(help="The method's name, such as my-model.")],
    kind: Annotated[
        Literal["fitter", "projector", "closer", "valuer", "reader", "score"],
        typer.Option(help="The kind of method."),
    ] = "fitter",
    out: Annotated[
        Path | None, option("DIR", "The package's folder, new or empty. By default ./NAME.")
    ] = None,
) -> None:
    """Write a package with a working method and its test, ready to edit.

    Example: mortlab new-plugin my-model --kind fitter
    """
    from mortlab.core.io.storage import writing
    from mortlab.core.registry.registry import Registry

    from .. import scaffold

    files, folder, registry = scaffold.files(name, kind), out or Path(name), Registry.shipped()
    if name in registry.plugins.all(kind) or (kind == "fitter" and name in registry.models):
        raise InputError(f"The name {name!r} is taken: see `mortlab list {name}`. Choose another.")
    if os.path.lexists(folder) and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is not an empty folder. Choose a new one with --out.")
    for path, text in files.items():
        with writing(folder / path) as draft:
            draft.write_text(text, encoding="utf-8")

    # Without ./ an installer could take the folder for the name of a package to download.
    place = shlex.quote(str(folder) if folder.is_absolute() else f"./{folder}")
    python, source = shlex.quote(sys.executable), folder / "src" / f"{scaffold.module_of(name)}.py"
    install = f"{python} -m pip install" if find_spec("pip") else f"uv pip install --python {python}"
    output.say(f"Wrote the {kind} {name}. Its code is in {source}")
    output.say("Next:")
    print(f"  {install} -e {place}")
    print(f"  mortlab check-plugin {name}" + f" --data {place}/{scaffold.EXAMPLE}" * (kind == "reader"))
    print(f"  {scaffold.use(name, kind, f'{place}/{scaffold.EXAMPLE}')}")
