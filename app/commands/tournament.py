import shlex
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from mortlab.core.base.errors import InputError

from .. import output
from ..choosing import Folding, Ranking, Showing, require_ranking
from ..guarding import import_deadline, stdout_to_stderr
from ..options import MODEL_HELP, Modelling, option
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
    folding: Folding,
    ranking: Ranking,
    showing: Showing,
    modelling: Modelling,
    model: Annotated[list[str] | None, typer.Option(help=f"{MODEL_HELP} Repeats, and takes globs.")] = None,
    forecasts: Annotated[
        list[Path] | None, option("FILE", "Enter forecasts made elsewhere: see `mortlab folds`. Repeats.")
    ] = None,
    grid: Annotated[
        list[str] | None, option("KEY=V1,V2", "An entrant for each combination. Repeats.")
    ] = None,
    tune: Annotated[
        list[str] | None,
        option("KEY=V1,V2", "Choose among these inside each fold's training years. Repeats."),
    ] = None,
    extend: Annotated[
        Path | None, option("RUN", "Add entrants to a copy of this run, without refitting its own.")
    ] = None,
    level: Annotated[
        float | None, typer.Option(help="Score intervals of this level too, as in 0.95. Slower.")
    ] = None,
    paths: Annotated[int | None, typer.Option(help="Paths a fold, with --level. By default 500.")] = None,
    seed: Annotated[int | None, typer.Option(help="The seed of the paths and of the confidence set.")] = None,
    basis: Annotated[
        list[str] | None, option("NAME", "Enter a stated basis, as --model does. Repeats.")
    ] = None,
    champion: Annotated[
        str | None, option("NAME", "Test the challengers against this production model or basis.")
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(help="Processes. By default one for short runs, else all cores.")
    ] = None,
    dask: Annotated[str | None, option("ADDRESS", "Run on this dask scheduler.")] = None,
    timeout: Annotated[float | None, option("SECONDS", "Fail a model that takes longer on a fold.")] = None,
    out: Annotated[Path | None, option("DIR", "The run's folder. By default a new one in runs/.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the unfinished run in --out.")] = False,
    keep_forecasts: Annotated[bool, typer.Option(help="Keep the forecasts, at 8 bytes a rate.")] = True,
    report: Annotated[bool, typer.Option(help="Write report.html in the run's folder.")] = True,
) -> None:
    """Backtest models on the same cells and folds, and rank them.

    Example: mortlab tournament denmark --model recommended --model '*+random-walk'
    """
    from mortlab.backtest.execution.worker import started_early
    from mortlab.backtest.run_folder import open_run
    from mortlab.backtest.tournament import tournament as play

    if extend is not None and source != DataOptions():
        raise InputError(
            "An extended run keeps its data. Leave out DATA, and the options that read or select it."
        )
    if jobs and jobs != 1 and not dask:
        context.with_resource(started_early(jobs))
    with stdout_to_stderr():
        with import_deadline(timeout):
            registry = modelling.registry
        base = None if extend is None else open_run(extend)
        data = source.read_all_ages(registry) if base is None else base.data
    showing.check(data)
    folder = out
    try:
        with _folder(out, resume) as folder, stdout_to_stderr(), output.progress("Backtesting") as progress:
            run = play(
                None if base else data,
                [*map(registry.basis_name, basis or ()), *(model or ())] or None,
                folding.protocol,
                forecasts=forecasts,
                grid=grid,
                tune=tune,
                extend=base,
                settings=modelling.settings | modelling.of_scores,
                champion=champion,
                rate=ranking.rate,
                registry=registry,
                jobs=jobs,
                dask=dask,
                timeout=timeout,
                out=folder,
                resume=resume,
                keep_forecasts=keep_forecasts,
                progress=progress,
                command=["mortlab", *(context.obj or ())],
                rank_by=ranking.rank_by,
                scores=[
                    *(() if base else registry.protocol(folding.protocol).scores),
                    *(ranking.score or ()),
                ],
                level=level,
                paths=paths,
                seed=seed,
                confidence=ranking.confidence,
                exclude_years=modelling.exclude_years,
                year_weights=modelling.year_weights,
                **folding.changes(source),
            )
    except KeyboardInterrupt:
        again = f"--out {shlex.quote(str(folder))} --resume"
        output.say(f"Stopped. To go on, repeat the command with {again}", err=True)
        raise typer.Exit(130) from None
    modelling.note_failures()
    showing.show(run, registry, brief=not (model or basis or forecasts or grid or extend))
    if report:
        from ..report import after_tournament

        after_tournament(run, registry, quiet=showing.format != "table", timeout=timeout)
    showing.answer(run)
    require_ranking(run)
