"""The errors that mortlab raises. Each message names the place, the cause and the cure."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any, TypeVar

from .wording import worded

_T = TypeVar("_T")


class MortlabError(Exception):
    """Base of every error that is meant for the user to read.

    >>> try:
    ...     mortlab.read("absent.csv")
    ... except mortlab.MortlabError as error:
    ...     print(error)
    absent.csv: no such file. Check the path.
    """

    exit_status = 1

    def __str__(self) -> str:
        return worded(super().__str__())


class InputError(MortlabError, ValueError):
    """A file, name or parameter is wrong.

    >>> data.select(ages=(40, 60))
    Traceback (most recent call last):
    InputError: Ages 40-60 were asked for, but the data has 55-89. Choose within those.
    """

    exit_status = 2


class UnsupportedError(InputError):
    """A method cannot work with this data, or with another method of the model.

    >>> try:
    ...     mortlab.closer("coale-kisker").close(data.select(ages=(55, 70)).to_surface())
    ... except mortlab.UnsupportedError as error:
    ...     print(str(error)[:32])
    coale-kisker needs ages 65 to 80
    """


class NoResultError(MortlabError):
    """The input is valid, but a check failed or there is no usable result.

    >>> try:
    ...     mortlab.Surface.like(data, np.ones(3))
    ... except mortlab.NoResultError as error:
    ...     print(str(error)[:25])
    The rates have shape (3,)
    """


class MortlabWarning(UserWarning):
    """There is a result, but there is also a reason to doubt it.

    >>> import warnings
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", mortlab.MortlabWarning)
    ...     _ = mortlab.model("cbd+constant").fit(data).project(2030)
    >>> str(caught[0].message)[:41]
    'the table has no improvement in mortality'
    """


def unknown(what: str, name: str, known: Iterable[str], cure: str = "") -> InputError:
    """The error for a name that does not exist, with the nearest one that does.

    >>> print(toolkit.unknown("link", "logt", ["log", "logit"]))
    Unknown link 'logt'. Did you mean 'logit'? Choose from: log, logit.
    """
    names = sorted(known)
    nearest = get_close_matches(name.lower(), names, n=1, cutoff=0.4)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    cure = cure or (f"Choose from: {', '.join(names)}." if names else "There is none to choose from.")
    return InputError(f"Unknown {what} {name!r}.{hint} {cure}")


def reason(error: BaseException) -> str:
    """An error in one line. The type is named unless the message was written for users.

    >>> toolkit.reason(KeyError("k"))
    "KeyError: 'k'"
    """
    text = " ".join(str(error).split())
    return text if isinstance(error, MortlabError) else f"{type(error).__name__}: {text}".rstrip(": ")


def expect(argument: str, value: Any, kind: type[_T], cure: str = "") -> _T:
    """The value of an argument, if it is of this kind."""
    if not isinstance(value, kind):
        cause = f"{argument}: expected {kind.__name__}, not {type(value).__name__}."
        raise InputError(f"{cause} {cure}".strip())
    return value
