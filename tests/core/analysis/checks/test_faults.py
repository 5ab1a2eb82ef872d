"""A deliberately faulty plugin for each check of each kind."""

import itertools
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from mortlab import (
    Closer,
    Experience,
    Fit,
    Fitter,
    Index,
    Projector,
    Reader,
    Score,
    Surface,
    Valuer,
    log_rates,
)
from mortlab.core.analysis.checks import check_plugin, example, run_checks, samples
from mortlab.core.analysis.checks.run import _TRIALS
from mortlab.core.base.errors import InputError, NoResultError, UnsupportedError


class GoodFitter(Fitter):
    """ln m = a(x) + k(t)."""

    name = "tried"

    def logs(self, data):
        return log_rates(data)[0]

    def fit(self, data):
        logs = self.logs(data)
        a = logs.mean(-1)
        k = (logs - a[..., None]).mean((0, 1))
        return Fit.linear(data, a, [(1, Index("k", data.years, k))], n_params=a.size, params={"a": a})


class GoodProjector(Projector):
    """Each cell's past pace, continued."""

    name = "tried"

    def pace(self, fit):
        return np.log(fit.m[..., -1:] / fit.m[..., :1]) / np.ptp(fit.data.years)

    def project(self, fit, years, close):
        steps = years - fit.data.years[-1]
        return Surface.like(fit.data, fit.m[..., -1:] * np.exp(self.pace(fit) * steps), years)


class GoodCloser(Closer):
    """The oldest rate, held."""

    name = "tried"

    def close(self, surface):
        return surface.extend(120, surface.m[..., -1:, :])


class GoodValuer(Valuer):
    """The first cell's rate."""

    name = "tried"

    def value(self, table):
        frame = table.take(ages=slice(1), years=slice(1)).to_frame()
        return frame.assign(value=frame["m"])


class GoodScore(Score):
    """The absolute error."""

    name = "tried"

    def cells(self, observed, forecast):
        return np.abs(forecast.m - observed.m)


class GoodReader(Reader):
    """A word, then rates by age."""

    name = "tried"

    def recognises(self, source):
        return source.head.startswith("RATES")

    def read(self, source):
        m = np.array(source.head.split()[1:], float)
        return Experience(ages=range(len(m)), years=[2000], m=m[:, None])


GOOD = (GoodFitter, GoodProjector, GoodCloser, GoodValuer, GoodScore, GoodReader)
FAULTS = []


def fails(check):
    def register(cls):
        if check != "documented":
            cls.__doc__ = "A fault."
        FAULTS.append(pytest.param(cls, check, id=cls.__name__))
        return cls

    return register


@fails("runs")
class ReturnsAnArray(GoodFitter):
    def fit(self, data):
        return data.m


@fails("runs")
class WritesInPlace(GoodFitter):
    def logs(self, data):
        data.m[data.m == 0] = 1e-6


@fails("runs")
class DeclinesEverything(GoodFitter):
    def fit(self, data):
        raise UnsupportedError("Never.")


@fails("documented")
class Undocumented(GoodFitter):
    pass


@fails("shapes")
class DropsAnAge(GoodFitter):
    def fit(self, data):
        return super().fit(data.take(ages=slice(1, None)))


@fails("finite")
class GivesNan(GoodFitter):
    def logs(self, data):
        return np.log(data.m - 0.01)


@fails("inputs")
class ChangesItsParameter(GoodFitter):
    def __init__(self, seen=0):
        self.seen = seen

    def fit(self, data):
        self.seen = len(data.years)
        return super().fit(data)


@fails("repeatable")
class Unseeded(GoodFitter):
    def logs(self, data):
        return super().logs(data) + np.random.default_rng().normal(0, 1e-9)


@fails("repeatable")
class StartsFromItsLastFit(GoodFitter):
    def logs(self, data):
        logs = super().logs(data)
        self.level_ = (logs.mean() + getattr(self, "level_", logs.mean())) / 2
        return logs - logs.mean() + self.level_


@fails("clone")
class ConvertsItsParameter(GoodFitter):
    def __init__(self, percent=5.0):
        self.percent = percent / 100


@fails("pickle")
class MapsByLambda(GoodFitter):
    def fit(self, data):
        fit = super().fit(data)
        return replace(fit, rate_map=lambda indices: fit.rates(indices))


@fails("no-leakage")
class RemembersTheLongestData(GoodFitter):
    longest = None

    def logs(self, data):
        cls = type(self)
        if cls.longest is None or len(data.years) >= len(cls.longest.years):
            cls.longest = data
        return super().logs(data) + 1e-6 * np.nanmean(cls.longest.m)


@fails("zero-deaths")
class TakesPlainLogs(GoodFitter):
    def logs(self, data):
        return np.log(np.nan_to_num(data.m, nan=0.01))


@fails("missing-cells")
class IgnoresMissingCells(GoodFitter):
    def logs(self, data):
        return np.log(data.m + 1e-6)


@fails("calendar")
class RegressesOnPosition(GoodFitter):
    def logs(self, data):
        logs, t = super().logs(data), np.arange(len(data.years))
        slope = np.polyfit(t, logs.mean((0, 1)), 1)[0]
        return logs[..., -1:] + slope * (data.years - data.years[-1])


def first_axis_map(indices):
    return np.exp(np.stack([index.values for index in indices]))


@fails("paths")
class StacksOnTheFirstAxis(GoodFitter):
    def fit(self, data):
        indices = [Index("ln m", data.years, logs) for logs in self.logs(data)]
        return Fit(data=data, indices=indices, rate_map=first_axis_map, n_params=1)


@fails("shapes")
class StartsAYearEarly(GoodProjector):
    def project(self, fit, years, close):
        return super().project(fit, years - 1, close)


@fails("finite")
class TrendsBelowZero(GoodProjector):
    def project(self, fit, years, close):
        return Surface.like(fit.data, fit.m[..., -1:] - 0.001 * (years - years[0]), years)


@fails("pickle")
class StoresALambda(GoodProjector):
    def __init__(self, damp=lambda pace: pace / 2):
        self.damp = damp


@fails("inputs")
class ChangesTheFit(GoodProjector):
    def pace(self, fit):
        if "a" in fit.params:
            fit.params["a"] += 0.01
        return super().pace(fit)


class WrapsItsReference(GoodProjector):
    def __init__(self, tables=SimpleNamespace(national=samples.national())):  # noqa: B008
        self.tables = tables

    def pace(self, fit):
        return -np.nanmean(self.tables.national.m) / 10


class TakesItsReferenceAsAFrame(GoodProjector):
    def __init__(self, frame=samples.pensioners().to_frame()):  # noqa: B008
        self.frame = frame

    def pace(self, fit):
        return -1 / self.frame["deaths"].mean()


@fails("zero-deaths")
class TrendsCrudeRates(GoodProjector):
    def pace(self, fit):
        return np.log(fit.data.m[..., -1:] / fit.data.m[..., :1]) / np.ptp(fit.data.years)


@fails("missing-cells")
class AveragesMissingCells(GoodProjector):
    def pace(self, fit):
        return -fit.data.m.mean()


@fails("calendar")
class ClosesTheGapUp(GoodProjector):
    def pace(self, fit):
        return np.diff(np.log(fit.m)).mean(-1, keepdims=True)


@fails("calendar")
class TakesTheLastStepAsAYear(GoodProjector):
    def pace(self, fit):
        return np.diff(np.log(fit.m))[..., -1:]


@fails("any-fitter")
class AssumesLeeCarter(GoodProjector):
    def pace(self, fit):
        return -fit.params["b"][..., None]


@fails("paths")
class IgnoresTheSeed(GoodProjector):
    def simulate(self, fit, years, close, n, rng):
        central = self.project(fit, years, close)
        return central.with_rates(central.m * np.random.default_rng().lognormal(0, 0.1, (n, 1, 1, 1)))


@fails("shapes")
class LeavesTheTableOpen(GoodCloser):
    def close(self, surface):
        return surface


@fails("younger-ages")
class RescalesEveryAge(GoodCloser):
    def close(self, surface):
        return super().close(surface.with_rates(surface.m * 1.001))


@fails("zero-deaths")
class DividesByARate(GoodCloser):
    def close(self, surface):
        return surface.extend(120, surface.m[..., -1:, :] ** 2 / surface.m[..., -3:-2, :])


@fails("paths")
class ClosesOnTheMeanOfAllPaths(GoodCloser):
    def close(self, surface):
        return surface.extend(120, surface.m[..., -1, :].mean())


@fails("shapes")
class OmitsTheYear(GoodValuer):
    def value(self, table):
        return super().value(table).drop(columns="year")


@fails("finite")
class ValuesNothing(GoodValuer):
    def value(self, table):
        return super().value(table).assign(value=np.nan)


@fails("paths")
class ValuesTheMeanOfAllPaths(GoodValuer):
    def value(self, table):
        return super().value(table).assign(value=table.m.mean())


@fails("shapes")
class AveragesItself(GoodScore):
    def cells(self, observed, forecast):
        return np.nanmean(super().cells(observed, forecast))


@fails("finite")
class ScoresNoCell(GoodScore):
    def cells(self, observed, forecast):
        return observed.m * np.nan


@fails("zero-deaths")
class DividesByTheObserved(GoodScore):
    def cells(self, observed, forecast):
        return super().cells(observed, forecast) / observed.m


@fails("missing-cells")
class TakesMissingAsZero(GoodScore):
    def cells(self, observed, forecast):
        return np.nan_to_num(super().cells(observed, forecast))


@fails("same-cells")
class ForgivesLargeErrors(GoodScore):
    def cells(self, observed, forecast):
        errors = super().cells(observed, forecast)
        return np.where(errors < 0.01, errors, np.nan)


@fails("runs")
class ReturnsAFrame(GoodReader):
    def read(self, source):
        return pd.DataFrame()


@fails("shapes")
class SwapsAgesAndYears(GoodReader):
    def read(self, source):
        return Experience(ages=[2000], years=[60, 61], m=[0.01, 0.02])


@fails("finite")
class ReadsNothing(GoodReader):
    def read(self, source):
        return Experience(ages=[60], years=[2000], m=[np.nan])


@fails("inputs")
class RewritesTheFile(GoodReader):
    def read(self, source):
        source.path.write_text(source.head + " ")
        return super().read(source)


@fails("other-files")
class ClaimsEveryFile(GoodReader):
    def recognises(self, source):
        return True


@pytest.fixture
def outcome(registry, tmp_path):
    def run(method):
        file = tmp_path / "rates.txt"
        file.write_text("RATES 0.01 0.02")
        found = run_checks(method, registry, file if method.kind == "reader" else None)
        return found.set_index("check")

    return run


@pytest.mark.parametrize("cls", GOOD)
def test_without_its_fault_a_plugin_passes(cls, outcome):
    assert set(outcome(cls())["status"]) == {"ok"}


@pytest.mark.parametrize(("cls", "check"), FAULTS)
def test_each_fault_fails_its_check(cls, check, outcome):
    assert outcome(cls()).loc[check, "status"] == "failed"


def test_every_check_has_a_faulty_plugin():
    covered = {(each.values[0].kind, each.values[1]) for each in FAULTS}
    for kind, trial in _TRIALS.items():
        for check in ("runs", *trial.checks) if kind != "model" else ():
            function = getattr(trial, check.replace("-", "_"))
            sharing = [k for k, t in _TRIALS.items() if getattr(t, function.__name__, None) is function]
            assert covered & set(itertools.product(sharing, [check])), (kind, check)


class FollowsItsReference(GoodProjector):
    """The reference's level sets the pace."""

    nested = {"reference": "reference"}  # noqa: RUF012

    def __init__(self, reference):
        self.reference = reference

    def pace(self, fit):
        return -np.nanmean(self.reference.m) / 10


@pytest.mark.parametrize("cls", [FollowsItsReference, WrapsItsReference, TakesItsReferenceAsAFrame])
def test_a_reference_leaks_only_if_the_model_stops_cutting_it(cls, registry, outcome, monkeypatch):
    method = example(cls, registry)
    assert outcome(method).loc["no-leakage", "status"] == "ok"
    for module in ("model.model", "interfaces.fitter"):
        monkeypatch.setattr(f"mortlab.core.{module}.as_of", lambda value, *_: value)
    assert outcome(method).loc["no-leakage", "status"] == "failed"


def test_a_path_to_later_deaths_is_a_leak(outcome, tmp_path):
    class ReadsForItself(GoodProjector):
        def __init__(self, path):
            self.path = path

    samples.pensioners().to_frame().to_csv(tmp_path / "national.csv", index=False)
    assert "nested" in outcome(ReadsForItself(str(tmp_path / "national.csv"))).loc["no-leakage", "detail"]


def test_the_function_for_pytest_raises_with_every_fault():
    with pytest.raises(
        NoResultError, match=r"(?s)projector tried.*calendar: It takes the years 1997-2002, 2007"
    ):
        check_plugin(ClosesTheGapUp)
    with pytest.raises(NoResultError, match=r"test_faults\.py, line \d+: .*read-only: work on a copy"):
        check_plugin(WritesInPlace())
    assert set(check_plugin(GoodFitter)["status"]) == {"ok"}


@pytest.mark.parametrize("wrong", [dict, "lee-carter", GoodReader])
def test_what_cannot_be_checked_is_refused(wrong):
    with pytest.raises(InputError):
        check_plugin(wrong)
