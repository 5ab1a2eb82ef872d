"""The report's sections, in the order that a reader needs them."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

from mortlab.core.analysis.plots.chart import GREY
from mortlab.core.base.progress import counted, working

from . import answer, blocks, board, errors, leaders, record, risk
from .blocks import Block, Cover, Section, Text, attempt, listed
from .study import Study


def contents(study: Study) -> list[Section]:
    def refitted(make: Callable[[Study], Iterable[Block]]) -> Callable[[], Sequence[Block]]:
        nothing = [Text("No model is ranked, so there is nothing to show here.", "absent")]
        return lambda: attempt("This section", make, study) if study.ranked else nothing

    planned: list[tuple[str, str, Callable[[], Sequence[Block]], str | None]] = [
        ("answer", "The answer", partial(answer.blocks, study), None),
        ("leaderboard", "The leaderboard", partial(board.blocks, study), None),
        ("errors", "Where each model wins", refitted(errors.blocks), None),
        ("leaders", "The leading models", refitted(leaders.introduction), None),
        *(
            (f"model-{position}", name, partial(attempt, "This model", leaders.blocks, study, name), name)
            for position, name in enumerate(study.leaders, 1)
        ),
        ("risk", "Model risk", refitted(risk.blocks), None),
        ("record", "Data and method", partial(record.blocks, study), None),
    ]
    with working("Report") as move:
        sections = [
            Section(anchor, title, make(), model)
            for anchor, title, make, model in counted(planned, move, len(planned))
        ]
    blocks = [block for section in sections for block in section.blocks]
    study.gaps += [each.text for each in blocks if isinstance(each, Text) and each.look == "absent"]
    return sections


def cover(study: Study) -> Cover:
    run, labels = study.run, study.data.labels
    subject = listed(labels) if len(labels) <= 4 else blocks.counted(len(labels), "population")
    return Cover(
        kicker=f"mortlab backtest · {run.provenance['created'][:10]}",
        title="Choice of mortality model",
        subject=subject,
        facts=f"Data: {subject}. " * (subject != "all")
        + f"{blocks.counted(len(run.entrants), 'model')} under the protocol “{run.protocol_name}”. "
        + run.plan.describe(),
        source=run.data.notes[:1],
        footer="`mortlab report RUN` writes report.xlsx beside this page, with these figures as numbers and "
        "the life tables.",
        colours={name: study.colours.get(name, GREY) for name in study.ranked},
    )
