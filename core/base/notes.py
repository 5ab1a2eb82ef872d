"""Notes: what was assumed on the way to a result, and what should make the user doubt it."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import TYPE_CHECKING, Any, Literal, ParamSpec, Self, TypeVar, get_args

from .errors import MortlabWarning, unknown
from .wording import worded

if TYPE_CHECKING:
    import pandas as pd

Level = Literal["detail", "note", "basis", "warning"]

_P = ParamSpec("_P")
_T = TypeVar("_T")
_WARNING = "Warning: "
_quiet = ContextVar("quiet", default=False)


class Note(str):
    """A sentence for the user, with a kind and a level. It is a string, and equals its text.

    Attributes:
        kind: what it is about, such as `improvement`, `old-ages` or `constraints`.
        level: a `detail` is printed only under --verbose, and a `note` always. A `basis` note is part of the
            statement of what a figure rests on. A `warning` is a reason to doubt the result.

    >>> note = toolkit.Note("The trend rests on five years.", "improvement", "warning")
    >>> note, note.kind
    ('Warning: The trend rests on five years.', 'improvement')
    """

    kind: str
    level: Level

    def __new__(cls, text: str, kind: str = "other", level: Level = "note") -> Self:
        if level not in get_args(Level):
            raise unknown("level of a note", str(level), get_args(Level))
        note = super().__new__(cls, worded(_WARNING + text if level == "warning" else text))
        note.kind, note.level = kind, level
        return note

    @property
    def text(self) -> str:
        """The sentence, without the word that marks a warning."""
        return self.removeprefix(_WARNING)

    def within(self, where: str) -> "Note":
        """The same note, about a part of the result: `where` goes before the text."""
        return Note(f"{where}: {self.text}", self.kind, self.level)

    def __reduce__(self) -> tuple[Any, ...]:
        return str.__new__, (Note, str(self)), vars(self)

    def __deepcopy__(self, memo: object) -> Self:
        return self


def warning(text: str, kind: str = "other") -> Note:
    return Note(text, kind, "warning")


def detail(text: str, kind: str = "other") -> Note:
    return Note(text, kind, "detail")


def basis(text: str, kind: str) -> Note:
    return Note(text, kind, "basis")


def _as_note(text: str) -> Note:
    """Plugins and stored files may give plain text, in which a warning can only be marked by its prefix."""
    text = str(text)
    return warning(text.removeprefix(_WARNING)) if text.startswith(_WARNING) else Note(text)


def as_notes(texts: Iterable[str]) -> tuple[Note, ...]:
    """The texts as notes, each once."""
    texts = [texts] if isinstance(texts, str) else texts
    return tuple(dict.fromkeys(each if type(each) is Note else _as_note(each) for each in texts))


def with_notes(frame: "pd.DataFrame", notes: Iterable[str]) -> "pd.DataFrame":
    """The frame, with these notes after those in its `attrs`."""
    frame.attrs["notes"] = as_notes((*frame.attrs.get("notes", ()), *notes))
    return frame


def tags(notes: Iterable[str]) -> list[tuple[str, Level]]:
    """Each note's kind and level, to store beside the texts."""
    return [(note.kind, note.level) for each in notes for note in as_notes([each])]


def tagged(texts: Iterable[str], stored: Iterable[Any] | None) -> tuple[Note, ...]:
    """Stored texts as notes, with their `tags` if those were stored too."""
    if stored is None:
        return as_notes(texts)
    return tuple(Note(text.removeprefix(_WARNING), *tag) for text, tag in zip(texts, stored, strict=True))


@contextmanager
def quiet() -> Iterator[None]:
    """Inside, warnings stay among the notes of results, for a caller that shows them itself."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


def warns(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """Issue the warnings among a result's notes as `MortlabWarning`, if it was the user who called."""

    @wraps(function)
    def call(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        if _quiet.get():
            return function(*args, **kwargs)
        with quiet():
            result: Any = function(*args, **kwargs)
            notes = result.attrs.get("notes", ()) if hasattr(result, "attrs") else result.notes
        for note in as_notes(notes):
            if note.level == "warning":
                warnings.warn(note.text, MortlabWarning, stacklevel=2)
        checked: _T = result
        return checked

    return call
