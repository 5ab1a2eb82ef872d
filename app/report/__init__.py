"""A tournament's report: one web page, and a workbook with the same figures. See docs/reference/report.md."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING

from mortlab.core.base.errors import reason

from .. import output

if TYPE_CHECKING:
    from mortlab.backtest.result import Tournament
    from mortlab.core.registry.registry import Registry

    from .study import Study

PAGE, WORKBOOK = "report.html", "report.xlsx"


@contextmanager
def _quietly() -> Iterator[None]:
    """What a plugin prints stays off stdout. What its warnings are about shows in the report itself."""
    with redirect_stdout(sys.stderr), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def write_report(study: "Study", folder: Path, *, workbook: bool = False) -> None:
    from mortlab.core.io.storage import writing

    from .contents import contents, cover
    from .page import render

    with _quietly():
        sections = contents(study)
        with writing(folder / PAGE) as draft:
            draft.write_text(render(cover(study), sections), encoding="utf-8", errors="replace")
        if workbook:
            from .workbook import write_workbook

            with writing(folder / WORKBOOK) as draft:
                write_workbook(draft, study.gaps, sections)


def after_tournament(
    run: "Tournament", registry: "Registry", *, quiet: bool = False, timeout: float | None = None
) -> None:
    """Write the page into the run's folder. The run is saved already, so a failure here is only a note."""
    if run.folder is None:
        return
    sys.stdout.flush()
    try:
        from .study import Study

        write_report(Study(run, registry, timeout=timeout), run.folder)
    except (Exception, SystemExit) as error:
        output.notes(
            [f"The run is saved, but its report failed ({reason(error)}). Try `mortlab report {run.folder}`."]
        )
    else:
        output.say(f"Report: {run.folder / PAGE}", err=quiet)
