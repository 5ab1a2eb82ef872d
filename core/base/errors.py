"""The errors that mortlab raises. Each message names the place, the cause and the cure."""

from collections.abc import Iterable
from difflib import get_close_matches


class MortlabError(Exception):
    """Base of every error that is meant for the user to read."""

    exit_status = 1


class InputError(MortlabError, ValueError):
    """A file, name or parameter is wrong."""

    exit_status = 2


class UnsupportedError(InputError):
    """A method declines data, or a partner, that cannot support it."""


class NoResultError(MortlabError):
    """The input is sound, but a check failed or no usable result came of it."""


class MortlabWarning(UserWarning):
    """A result was produced, but should not be used unread."""


def unknown(what: str, name: str, known: Iterable[str], cure: str = "") -> InputError:
    """The error for a name that does not exist, with the nearest one that does."""
    names = sorted(known)
    nearest = get_close_matches(name.lower(), names, n=1, cutoff=0.4)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    cure = cure or (f"Choose from: {', '.join(names)}." if names else "There is none to choose from.")
    return InputError(f"Unknown {what} {name!r}.{hint} {cure}")


def reason(error: BaseException) -> str:
    """An error in one line. The type is named unless the message was written for users."""
    text = " ".join(str(error).split())
    return text if isinstance(error, MortlabError) else f"{type(error).__name__}: {text}".rstrip(": ")
