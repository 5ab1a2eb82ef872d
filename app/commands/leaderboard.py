from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from mortlab.core.base.errors import InputError

from .. import output
from ..choosing import Ranking, Showing, require_ranking
from ..guarding import stdout_to_stderr
from ..options import Run, Setting, option


def leaderboard(
    run: Run,
    ranking: Ranking,
    showing: Showing,
    setting: Setting,
    pairs: Annotated[bool, typer.Option("--pairs", help="Test each model against each other one.")] = False,
    out: Annotated[
        Path | None, option("DIR", "Save the result as a new run, to promote or to report.")
    ] = None,
) -> None:
    """Score a finished run again, or break its scores down, without fitting.

    Example: mortlab leaderboard runs/2025 --by horizon --by sex --rank-by rmse
    """
    from mortlab.backtest.execution.journal import Journal
    from mortlab.backtest.run_folder import open_run, save_run

    from ..leaderboard import show_pairs

    if pairs and (showing.by or showing.plot):
        raise InputError("--pairs compares whole scores. Leave out --by and --plot.")
    finished, settings = open_run(run), setting.of_scores
    if others := [key for key in setting.assignments() if key not in settings]:
        raise InputError(f"--set {others[0]} would need a new fit. Use `mortlab tournament --extend {run}`.")
    showing.check(finished.data)
    with stdout_to_stderr():
        registry = setting.registry
        if ranking != Ranking() or settings:
            again = finished.rescored(
                ranking.score,
                rank_by=ranking.rank_by,
                confidence=ranking.confidence,
                settings=settings,
                rate=ranking.rate,
                registry=registry,
            )
            # The stored run would promote the same model, unless the ranking or the gates have changed.
            same = again.eligible == finished.eligible and again.rank_by == finished.rank_by
            same &= again.protocol.confidence == finished.protocol.confidence
            finished = replace(again, folder=run if same else None)
    setting.note_failures()
    if out is not None:
        with Journal(out, finished.provenance["identity"], resume=False):
            save_run(finished := replace(finished, folder=out), out)
    if not pairs:
        showing.show(finished, registry)
        showing.answer(finished)
    elif showing.format == "table":
        show_pairs(finished)
    else:
        output.records(finished.pairwise(), showing.format)
    require_ranking(finished)
