"""The `mortlab` command. It imports nothing heavy until a command runs, so that help comes at once."""

import errno
import gc
import os
import re
import shutil
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from mortlab.core.base.errors import InputError, MortlabError, MortlabWarning
from mortlab.core.base.notes import quiet, warning
from mortlab.core.base.process import spare_memory_work
from mortlab.core.base.progress import shown_by
from mortlab.core.base.wording import command_line

from . import output
from .groups import expand
from .guarding import guarded
from .help import GroupedHelp
from .sources import with_force

_ORDER = (
    "tournament",
    "leaderboard",
    "report",
    "promote",
    "study",
    "data",
    "fit",
    "project",
    "value",
    "table",
    "list",
)


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"mortlab {version('mortlab')}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Choose a mortality model by backtest, and use it.

    Example: mortlab tournament
    """


def build(only: str | None = None) -> typer.Typer:
    """The application: a command for each file in `commands`, which defines a function of the same name.

    If `only` names one of them, the others are not loaded.
    """
    app = typer.Typer(
        name="mortlab", no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback(context_settings={"help_option_names": ["--help", "-h"]})(_top)
    names = sorted(file.stem for file in (Path(__file__).parent / "commands").glob("[!_]*.py"))
    names = [name for name in names if name.replace("_", "-") == only] or names
    for name in sorted(names, key=lambda name: _ORDER.index(name) if name in _ORDER else len(_ORDER)):
        module = import_module(f".commands.{name}", __package__)
        function = getattr(module, f"{name}_", None) or getattr(module, name)
        app.command(name.replace("_", "-"), cls=GroupedHelp)(guarded(with_force(expand(function))))
    return app


@cache
def _command(first: str | None = None) -> Callable[..., object]:
    return typer.main.get_command(build(first))


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    output.notes([warning(str(message)) if isinstance(message, MortlabWarning) else str(message)])


def run(arguments: Sequence[str]) -> int:
    """Run one command, and return its exit status."""
    output.start()
    with command_line(), quiet(), shown_by(output.slow_progress), warnings.catch_warnings():
        warnings.filterwarnings("always", category=MortlabWarning)
        # pandas 2 passes on numpy's remark about a column that holds only NaN.
        warnings.filterwarnings("ignore", "Mean of empty slice|All-NaN slice", RuntimeWarning)
        warnings.showwarning = _show_warning
        try:
            for option, first, second in zip(arguments, arguments[1:], arguments[2:], strict=False):
                if (
                    option == "--plugin"
                    and re.fullmatch(r"[^-].*\.py", second)
                    and "check-plugin" not in arguments
                ):
                    raise InputError(f"--plugin takes one file. Write --plugin {first} --plugin {second}.")
            _command(*arguments[:1])(list(arguments), prog_name="mortlab", obj=list(arguments))
        except SystemExit as end:
            return end.code if isinstance(end.code, int) else int(end.code is not None)
        except MortlabError as error:
            output.error(str(error))
            return error.exit_status
        except Exception as error:
            if isinstance(error, OSError) and error.errno == errno.ENOSPC:
                output.error(f"The output cannot be written ({error.strerror}). Free some space.")
                return 1
            from mortlab.core.interfaces.plugin_faults import plugin_fault

            if (fault := plugin_fault(error)) is None:
                raise
            output.error(fault)
            return 1
    return 0


def main() -> None:
    # The matrices are small, so BLAS threads only wait for each other. Cores go to whole tasks instead.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    os.environ.setdefault("COLUMNS", str(shutil.get_terminal_size().columns))  # before stdout is guarded
    spare_memory_work()
    status = run(sys.argv[1:])
    with suppress(OSError, AttributeError):
        sys.stdout.flush()
    # What is printed from here on is a plugin's, or has been reported as lost.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    gc.freeze()  # spares the interpreter a last collection over all that the libraries built
    sys.exit(status)
