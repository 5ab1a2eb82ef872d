"""The options that set a tournament's folds, and those that score and show its result."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mortlab.core.base.defaults import DEFAULTS
from mortlab.core.base.errors import NoResultError

from . import leaderboard, output
from .options import Format, option
from .plotting import Plot
from .sources import DataOptions

if TYPE_CHECKING:
    from mortlab.backtest.result import Tournament
    from mortlab.core.data.experience import Experience
    from mortlab.core.registry.registry import Registry


@dataclass
class Folding:
    protocol: Annotated[str, typer.Option(help="The rules: see `mortlab list protocols`.")] = DEFAULTS[
        "protocol"
    ]
    horizon: Annotated[int | None, typer.Option(help="The years scored after each origin.")] = None
    origins: Annotated[str | None, option("YEARS", "The last fitted years: 1993,2000-2002.")] = None
    window: Annotated[int | None, option("N", "Fit each fold to its last N years.")] = None
    cut: Annotated[int | None, option("AGE", "Hide the ages above this, and score closing.")] = None

    def changes(self, source: DataOptions) -> dict[str, Any]:
        """The keys of the protocol that were given."""
        given = {each.name: getattr(self, each.name) for each in fields(self) if each.name != "protocol"}
        given |= {"ages": source.ages, "years": source.years}
        return {key: value for key, value in given.items() if value is not None}


@dataclass
class Ranking:
    rank_by: Annotated[str | None, option("SCORE", "A score, aic or bic.")] = None
    score: Annotated[
        list[str] | None,
        typer.Option(help="Add a score, such as rmse or 'expectancy_error[age=80]'. Repeats."),
    ] = None
    confidence: Annotated[
        float | None, typer.Option(help="The level of the model confidence set. By default 0.9.")
    ] = None
    rate: Annotated[str | None, option("R", "The interest rate of annuities: 0.0225 or 2.25%.")] = None


@dataclass
class Showing:
    by: Annotated[
        list[str] | None,
        option(
            "AXIS", "Split by origin, start, horizon, year, age, population, or a key such as sex. Repeats."
        ),
    ] = None
    plot: Plot = None
    format: Format = "table"

    def check(self, data: "Experience") -> None:
        """Refuse a wrong axis before the work."""
        from mortlab.backtest.breakdown import checked_axes

        checked_axes(self.by or (), data.populations)

    def show(self, run: "Tournament", registry: "Registry", brief: bool = False) -> None:
        output.notes(run.notes)
        axes = list(dict.fromkeys(self.by or ()))
        board = run.by(axes, registry=registry) if axes else run.leaderboard
        if self.format == "table":
            leaderboard.show(run, axes, board, brief and not axes)
        else:
            where = [f"The run is in {run.folder}."] if run.folder else []
            output.notes([run.plan.describe(), *leaderboard.findings(run), *where])
            output.records(board, self.format)
        if self.plot is not None and run.leaderboard["rank"].notna().any():
            from mortlab.backtest.plots import breakdown_charts
            from mortlab.core.analysis.plots import figure

            figure.save(breakdown_charts(run, axes, board), "", self.plot)

    def answer(self, run: "Tournament") -> None:
        if self.format == "table":
            leaderboard.answer(run)


def require_ranking(run: "Tournament") -> None:
    if run.leaderboard["rank"].isna().all():
        failed = (run.leaderboard["status"] == "failed").all()
        cure = (
            "See each one's reason on the leaderboard." if failed else "None has that score: give --rank-by."
        )
        raise NoResultError(f"No model could be ranked by {run.rank_by}. {cure}")
