import shlex
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Annotated, Literal

import typer

from mortlab.core.base.defaults import DEFAULTS
from mortlab.core.base.errors import InputError, NoResultError

from .. import leaderboard, output
from ..guarding import import_deadline, stdout_to_stderr
from ..options import MODEL_HELP, Format, Modelling
from ..sources import DataOptions


@contextmanager
def _folder(out: Path | None, resume: bool) -> Iterator[Path | None]:
    """`out`, or a new folder in runs/. Making it is the claim, so runs of the same second each get theirs."""
    if out is not None or resume:
        yield out
        return
    runs, stamp = Path("runs"), datetime.now().strftime("%Y%m%d-%H%M%S")
    first = not runs.exists()
    for number in count(1):
        folder = runs / (f"{stamp}-{number}" if number > 1 else stamp)
        try:
            folder.mkdir(parents=True)
            break
        except FileExistsError:
            continue
        except OSError as error:
            raise InputError(
                f"{folder}: cannot be made ({error.strerror}). Give another with --out."
            ) from None
    try:
        yield folder
    except BaseException:
        with suppress(OSError):  # only if empty
            folder.rmdir()
            if first:
                runs.rmdir()
        raise


def tournament(
    context: typer.Context,
    source: DataOptions,
    modelling: Modelling,
    model: Annotated[list[str] | None, typer.Option(help=f"{MODEL_HELP} Repeats, and takes globs.")] = None,
    protocol: Annotated[str, typer.Option(help="The rules: see `mortlab list protocols`.")] = DEFAULTS[
        "protocol"
    ],
    rank_by: Annotated[str | None, typer.Option(metavar="SCORE", help="A score, aic or bic.")] = None,
    score: Annotated[
        list[str] | None, typer.Option(help="Add a score: see `mortlab list scores`. Repeats.")
    ] = None,
    level: Annotated[
        float | None, typer.Option(help="Score intervals of this level too, as in 0.95. Slower.")
    ] = None,
    paths: Annotated[int | None, typer.Option(help="Paths a fold, with --level. By default 500.")] = None,
    seed: Annotated[int | None, typer.Option(help="The seed of the paths and of the confidence set.")] = None,
    confidence: Annotated[
        float | None, typer.Option(help="The level of the model confidence set. By default 0.9.")
    ] = None,
    champion: Annotated[
        str | None, typer.Option(metavar="NAME", help="Test the challengers against this production model.")
    ] = None,
    rate: Annotated[
        str | None, typer.Option(metavar="R", help="The interest rate of annuities: 0.0225 or 2.25%.")
    ] = None,
    by: Annotated[
        Literal["origin", "horizon", "population", "age"] | None, typer.Option(help="Break the scores down.")
    ] = None,
    horizon: Annotated[int | None, typer.Option(help="The years scored after each origin.")] = None,
    origins: Annotated[
        str | None, typer.Option(metavar="YEARS", help="The last fitted years: 1993,2000-2002.")
    ] = None,
    window: Annotated[
        int | None, typer.Option(metavar="N", help="Fit each fold to its last N years.")
    ] = None,
    cut: Annotated[
        int | None, typer.Option(metavar="AGE", help="Hide the ages above this, and score closing.")
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(help="Processes. By default one for short runs, else all cores.")
    ] = None,
    dask: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this dask scheduler.")] = None,
    timeout: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Fail a model that takes longer on a fold.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run's folder. By default a new one in runs/.")
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the unfinished run in --out.")] = False,
    keep_forecasts: Annotated[bool, typer.Option(help="Keep the forecasts, at 8 bytes a rate.")] = True,
    report: Annotated[bool, typer.Option(help="Write report.html in the run's folder.")] = True,
    format: Format = "table",
) -> None:
    """Backtest models on the same cells and folds, and rank them.

    Example: mortlab tournament denmark --model recommended --model '*+random-walk'
    """
    from mortlab.backtest.tournament import tournament as play

    with stdout_to_stderr():
        with import_deadline(timeout):
            registry = modelling.registry
        data = replace(source, years=None if source.years == "all" else source.years).read_all_ages(registry)
    settings = modelling.settings | {
        f"{part}.{key}": value
        for part in ("score", "valuer")
        for key, value in modelling.parameters(part).items()
    }
    folder = out
    try:
        with _folder(out, resume) as folder, stdout_to_stderr(), output.progress("Backtesting") as progress:
            run = play(
                data,
                model or None,
                protocol,
                settings=settings,
                champion=champion,
                rate=rate,
                registry=registry,
                jobs=jobs,
                dask=dask,
                timeout=timeout,
                out=folder,
                resume=resume,
                progress=progress,
                command=["mortlab", *(context.obj or ())],
                ages=source.ages,
                years=source.years,
                rank_by=rank_by,
                scores=[*registry.protocol(protocol).scores, *(score or ())],
                level=level,
                paths=paths,
                seed=seed,
                confidence=confidence,
                horizon=horizon,
                origins=origins,
                window=window,
                cut=cut,
                keep_forecasts=keep_forecasts,
                exclude_years=modelling.exclude_years,
                year_weights=modelling.year_weights,
            )
    except KeyboardInterrupt:
        again = f"--out {shlex.quote(str(folder))} --resume"
        output.say(f"Stopped. To go on, repeat the command with {again}", err=True)
        raise typer.Exit(130) from None
    modelling.note_failures()
    output.notes(run.notes)
    if format == "table":
        leaderboard.show(run, by)
    else:
        output.notes([run.plan.describe(), *leaderboard.findings(run), f"The run is in {folder}."])
        output.records(run.by(by), format)
    if report:
        from ..report import after_tournament

        after_tournament(run, registry, quiet=format != "table")
    if run.leaderboard["rank"].isna().all():
        failed = (run.leaderboard["status"] == "failed").all()
        cure = (
            "See each one's reason on the leaderboard." if failed else "None has that score: give --rank-by."
        )
        raise NoResultError(f"No model could be ranked by {run.rank_by}. {cure}")
