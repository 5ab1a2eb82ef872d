"""Running the checks."""

import sys
import traceback
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from mortlab.core.base.errors import InputError, NoResultError, UnsupportedError, reason
from mortlab.core.data.experience import Experience
from mortlab.core.interfaces.method import Method, parameters
from mortlab.core.interfaces.plugin_faults import with_cure
from mortlab.core.interfaces.plugins import Plugins
from mortlab.core.io.reading import read
from mortlab.core.model.model import Model
from mortlab.core.registry.registry import Registry

from . import samples
from .forecasts import FitterTrial, ModelTrial, ProjectorTrial
from .readers import ReaderTrial
from .tables import CloserTrial, ScoreTrial, ValuerTrial
from .trial import Broken, Trial

_TRIALS: Mapping[str, type[Trial]] = {
    "fitter": FitterTrial,
    "projector": ProjectorTrial,
    "closer": CloserTrial,
    "valuer": ValuerTrial,
    "reader": ReaderTrial,
    "score": ScoreTrial,
    "model": ModelTrial,
}
# The checks whose input a method may refuse, with its reason.
_DECLINABLE = ("zero-deaths", "missing-cells", "calendar", "paths")
_USUAL = {"age": 65, "rate": 0.02}

Data = Experience | str | Path | None


def check_plugin(method: type[Method] | Method | Model, data: Data = None) -> pd.DataFrame:
    """Run the plugin checks on a method. If any fails, raise a `NoResultError` that lists the faults.

    A class is tried with its defaults; give an instance to choose its parameters. `data` replaces the Danish
    sample, and for a reader is the path of a file in its layout. The result has a row for each check.

    >>> set(mortlab.check_plugin(mortlab.closer("freeze"))["status"])
    {'ok'}
    """
    __tracebackhide__ = True
    registry = Registry.shipped()
    is_class = isinstance(method, type) and issubclass(method, Method)
    found = run_checks(example(method, registry) if is_class else method, registry, data)  # type: ignore[arg-type]
    failed = found[found["status"] == "failed"]
    if len(failed):
        faults = "".join(
            f"\n  {check}: {why}" for check, why in zip(failed["check"], failed["detail"], strict=True)
        )
        raise NoResultError(f"The {found['kind'][0]} {found['name'][0]} breaks the contract.{faults}")
    return found


def example(cls: type[Method], registry: Registry, given: Mapping[str, Any] | None = None) -> Method:
    """An instance to try.

    Unless given, a valuer's age is 65 and its rate 2%, and a reference is Denmark.
    """
    given = dict(given or {})
    Plugins([cls], installed=False)  # refuses a class that could not be offered
    usual: dict[str, Any] = dict(_USUAL) if cls.kind in ("valuer", "score") and "curve" not in given else {}
    if cls.nested.get("reference") == "reference":
        usual["reference"] = samples.national()
    for name, each in parameters(cls).items():
        if name in usual and (each.default is each.empty or each.default is None):
            given.setdefault(name, usual[name])
    made: Method = registry.method(cls.kind, {**cls.trial_parameters, **given, "name": cls})
    return made


def run_checks(method: Method | Model, registry: Registry, data: Data = None) -> pd.DataFrame:
    """A row for each check: kind, name, check, status (ok, declined, failed or skipped) and detail."""
    kind = getattr(type(method), "kind", "")
    if kind not in _TRIALS:
        raise InputError(f"{method!r} is no method. Subclass mortlab.Fitter, Projector or another kind.")
    if isinstance(method, Model):
        method = registry.resolved(method)
        name = f"{method.fitter.name}+{method.projector.name}"
    else:
        name = getattr(method, "name", type(method).__name__)
    if kind == "reader" and not isinstance(data, str | Path):
        raise InputError(
            f"The reader {name} can only be checked on a file in its layout. Give one with --data."
        )
    if kind != "reader" and isinstance(data, str | Path):
        data = read(data, plugins=registry.plugins)
    trial = _TRIALS[kind](method if isinstance(method, Model) else method.validated(), data, registry)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # what a warning foretells, such as a NaN, fails a check by itself
        first = _outcome(trial, "runs")
        rows = [("runs", *first)]
        for check in trial.checks:
            rows.append((check, *(_outcome(trial, check) if first[0] == "ok" else ("skipped", ""))))
    return pd.DataFrame(
        [(kind, name, *row) for row in rows], columns=["kind", "name", "check", "status", "detail"]
    )


def _outcome(trial: Trial, check: str) -> tuple[str, str]:
    try:
        getattr(trial, check.replace("-", "_"))()
    except Broken as fault:
        return "failed", str(fault)
    except UnsupportedError as refusal:
        if check in _DECLINABLE:
            return "declined", reason(refusal)
        return "failed", f"It declines the sample: {reason(refusal)} Other data can be given with --data."
    except (Exception, SystemExit) as error:
        return "failed", f"{_place(error, type(trial.original))}{with_cure(error)}"
    return "ok", ""


def _place(error: BaseException, cls: type) -> str:
    """The last line of the method's own file that ran."""
    file = getattr(sys.modules.get(cls.__module__), "__file__", None)
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    return f"{Path(file).name}, line {lines[-1]}: " if file and lines else ""
