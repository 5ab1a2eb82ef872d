"""Choose a mortality model by backtest, and use it.

The names below are the public API. Each is imported when first used, so that a program starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .backtest.production import production as production
    from .backtest.production.promotion import promote as promote
    from .backtest.production.promotion import promote_basis as promote_basis
    from .backtest.result import Tournament as Tournament
    from .backtest.run_folder import open_run as open_run
    from .backtest.sklearn import RollingOrigin as RollingOrigin
    from .backtest.sklearn import scorer as scorer
    from .backtest.tournament import tournament as tournament
    from .core.analysis.checks import check_plugin as check_plugin
    from .core.analysis.diagnostics import diagnose as diagnose
    from .core.analysis.study import study as study
    from .core.base.errors import InputError as InputError
    from .core.base.errors import MortlabError as MortlabError
    from .core.base.errors import MortlabWarning as MortlabWarning
    from .core.base.errors import NoResultError as NoResultError
    from .core.base.errors import UnsupportedError as UnsupportedError
    from .core.data.experience import Experience as Experience
    from .core.data.log_rates import log_rates as log_rates
    from .core.data.population import Population as Population
    from .core.data.surface import Surface as Surface
    from .core.interfaces.closer import Closer as Closer
    from .core.interfaces.fit import Fit as Fit
    from .core.interfaces.fitter import Fitter as Fitter
    from .core.interfaces.fitter import SeparateFitter as SeparateFitter
    from .core.interfaces.hindsight import Hindsight as Hindsight
    from .core.interfaces.index import Index as Index
    from .core.interfaces.noise import Noise as Noise
    from .core.interfaces.plugins import hookimpl as hookimpl
    from .core.interfaces.projector import Projector as Projector
    from .core.interfaces.score import Score as Score
    from .core.interfaces.valuer import Valuer as Valuer
    from .core.io.reading import Reader as Reader
    from .core.io.reading import read as read
    from .core.io.reading import read_curve as read_curve
    from .core.io.writing import write_scale as write_scale
    from .core.io.writing import write_table as write_table
    from .core.model.level_risk import level_risk as level_risk
    from .core.model.model import Model as Model
    from .core.model.sensitivities import sensitivities as sensitivities
    from .core.registry.api import basis as basis
    from .core.registry.api import closer as closer
    from .core.registry.api import fitter as fitter
    from .core.registry.api import model as model
    from .core.registry.api import projector as projector
    from .core.registry.api import valuer as valuer
    from .core.toolkit.engine import FREE as FREE
    from .core.toolkit.engine import AgePeriodCohort as AgePeriodCohort
    from .core.toolkit.engine import Terms as Terms
    from .core.toolkit.laws import Law as Law
    from .core.toolkit.laws import Parameter as Parameter
    from .core.toolkit.laws import ageing as ageing
    from .core.toolkit.tail import CurveCloser as CurveCloser

_EXPORTS = {
    "backtest.production": ("production",),
    "backtest.production.promotion": ("promote", "promote_basis"),
    "backtest.result": ("Tournament",),
    "backtest.run_folder": ("open_run",),
    "backtest.sklearn": ("RollingOrigin", "scorer"),
    "backtest.tournament": ("tournament",),
    "core.registry.api": ("basis", "closer", "fitter", "model", "projector", "valuer"),
    "core.analysis.checks": ("check_plugin",),
    "core.analysis.diagnostics": ("diagnose",),
    "core.analysis.study": ("study",),
    "core.toolkit.engine": ("FREE", "AgePeriodCohort", "Terms"),
    "core.base.errors": ("InputError", "MortlabError", "MortlabWarning", "NoResultError", "UnsupportedError"),
    "core.data.experience": ("Experience",),
    "core.interfaces.fit": ("Fit",),
    "core.interfaces.hindsight": ("Hindsight",),
    "core.interfaces.index": ("Index",),
    "core.toolkit.laws": ("Law", "Parameter", "ageing"),
    "core.model.level_risk": ("level_risk",),
    "core.model.sensitivities": ("sensitivities",),
    "core.data.log_rates": ("log_rates",),
    "core.interfaces.closer": ("Closer",),
    "core.interfaces.fitter": ("Fitter", "SeparateFitter"),
    "core.interfaces.projector": ("Projector",),
    "core.interfaces.score": ("Score",),
    "core.interfaces.valuer": ("Valuer",),
    "core.model.model": ("Model",),
    "core.interfaces.noise": ("Noise",),
    "core.interfaces.plugins": ("hookimpl",),
    "core.data.population": ("Population",),
    "core.io.reading": ("Reader", "read", "read_curve"),
    "core.data.surface": ("Surface",),
    "core.toolkit.tail": ("CurveCloser",),
    "core.io.writing": ("write_scale", "write_table"),
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version(__name__)
        if name == "toolkit":
            return import_module(".toolkit", __name__)
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)

    def __dir__() -> list[str]:
        return __all__
