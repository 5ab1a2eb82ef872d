"""An exception in a plugin's code, as a message that gives its line and the usual cure."""

import traceback
from difflib import get_close_matches
from pathlib import Path

from mortlab.core.base.errors import reason

# What an error's text holds, and the cure.
_LESSONS = {
    "read-only": "What a method is given is read-only: work on a copy.",
    "Fit.__init__": "Return Fit.linear(data, level, [(loading, Index(name, data.years, values))], "
    "n_params=N), or Fit(data=, indices=, rate_map=, n_params=).",
    "Surface.__init__": "Return Surface.like(fit.data, rates, years), or surface.extend(to, rates).",
    "Grid.__init__": "Name each argument: populations, ages, years and the arrays.",
    "from 'mortlab.": "The public names are at the top, as in `from mortlab import Fitter`.",
    "No module named": "Install it beside mortlab. A plugin of several files must be a package.",
    "in the hookimpl": "A hook takes no argument, and returns a list of classes.",
    "broadcast": "Arrays are [population, age, year], with paths in front when simulated: index from "
    "the end, as in m[..., -1:, :].",
    "mismatch in its core dimension": "A Fitter is given every population of its pool. To take one at "
    "a time, subclass SeparateFitter and define fit_one.",
}


def with_cure(error: BaseException) -> str:
    """The error in one line, and what usually mends it."""
    text = reason(error).rstrip(".")
    if isinstance(error, AttributeError) and type(error.obj).__module__.startswith("mortlab."):
        names = [name for name in dir(error.obj) if not name.startswith("_")]
        near = get_close_matches(error.name or "", names, n=1, cutoff=0.8)
        return f"{text}. Did you mean {near[0]!r}?" if near else f"{text}. It has {', '.join(names)}."
    return " ".join([f"{text}.", *[cure for sign, cure in _LESSONS.items() if sign in text][:1]])


def plugin_fault(error: BaseException) -> str | None:
    """The message for an error that arose within a plugin's method. None if no plugin was running."""
    from .method import Method

    method, place = None, ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        module, owner = frame.f_globals.get("__name__", ""), frame.f_locals.get("self")
        if isinstance(owner, Method) and not type(owner).__module__.startswith("mortlab."):
            method = owner
        if method is not None and module == type(method).__module__:
            place = f"{Path(frame.f_code.co_filename).name}, line {line}: "
    if method is None:
        return None
    name = getattr(method, "name", type(method).__name__)
    return (
        f"{place}the {method.kind} {name} failed: {with_cure(error)} `mortlab check-plugin` tries it further."
    )
