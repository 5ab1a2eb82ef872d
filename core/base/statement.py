"""The basis statement: what a figure rests on, a line for each subject."""

from collections.abc import Iterable

from .notes import as_notes

SUBJECTS = {
    "version": "Version",
    "data": "Data",
    "source": "Data",
    "stated": "Base table",
    "base": "Base table",
    "improvement": "Improvement",
    "pace": "Improvement",
    "shocks": "Shock years",
    "old-ages": "Old ages",
    "young-ages": "Young ages",
    "members": "Members",
    "interest": "Interest",
    "benefits": "Benefits",
    "paths": "Uncertainty",
}
"""The heading of each kind of note, in the order of the statement. Any other kind is its own heading."""


def by_subject(notes: Iterable[str]) -> dict[str, str]:
    """The notes of the level `basis`, joined under their headings."""
    lines: dict[str, list[str]] = {heading: [] for heading in SUBJECTS.values()}
    for note in as_notes(notes):
        if note.level == "basis":
            heading = SUBJECTS.get(note.kind, note.kind.capitalize())
            lines.setdefault(heading, []).append(note.removeprefix(f"{heading}: "))
    return {heading: " ".join(texts) for heading, texts in lines.items() if texts}
