"""The report's sections, in the order that a reader needs them."""

from . import answer, board, errors, leaders, record, risk
from .blocks import Section, Text, attempt
from .study import Study


def contents(study: Study) -> list[Section]:
    sections = [
        Section("answer", "The answer", answer.blocks(study)),
        Section("leaderboard", "The leaderboard", board.blocks(study)),
    ]
    refitted = {
        "errors": ("Where each model wins", errors.blocks),
        "leaders": ("The leading models", leaders.introduction),
        "risk": ("Model risk", risk.blocks),
    }
    for anchor, (title, make) in refitted.items():
        nothing = [Text("No model is ranked, so there is nothing to show here.", "absent")]
        sections.append(
            Section(anchor, title, attempt("This section", make, study) if study.ranked else nothing)
        )
        if anchor == "leaders":
            sections += [
                Section(f"model-{position}", name, attempt("This model", leaders.blocks, study, name), name)
                for position, name in enumerate(study.leaders, 1)
            ]
    sections.append(Section("record", "Data and method", record.blocks(study)))
    blocks = [block for section in sections for block in section.blocks]
    study.gaps += [each.text for each in blocks if isinstance(each, Text) and each.look == "absent"]
    return sections
