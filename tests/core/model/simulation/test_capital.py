"""Intervals and capital for values, on a table simple enough for closed forms."""

import numpy as np
import pandas as pd
import pytest

from mortlab.core.base.errors import InputError, NoResultError
from mortlab.core.data.experience import Experience
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.noise import Noise
from mortlab.core.interfaces.valuer import Valuer
from mortlab.core.model.model import Model
from mortlab.core.model.simulation.capital import longevity_shock
from mortlab.core.model.simulation.one_year import one_year_values
from mortlab.core.model.simulation.screening import screened

pytestmark = pytest.mark.usefixtures("option_wording")

K = np.random.default_rng(0).normal(-0.02, 0.02, 30).cumsum()
SIGMA, AGES = np.diff(K).std(ddof=1), np.arange(60, 90)
RATES = np.exp(-10 + 0.09 * AGES[:, None] + K)
GRID = {"ages": AGES, "years": range(1971, 2001)}


class Lightness(Valuer):
    """Minus ln m at 60 in 2010, which is normal under a random walk."""

    name = "lightness"

    def value(self, table):
        values = -np.log(table.m[..., 0, 0, list(table.years).index(2010)])
        paths = {"path": range(table.n_paths)} if table.n_paths else {}
        return pd.DataFrame(
            {"population": "all", "age": 60, "year": 2001, "value": np.ravel(values), **paths}
        )


@pytest.fixture(scope="module")
def model(registry):
    return registry.model("observed+random-walk").fit(Experience(m=RATES, **GRID))


def test_run_off_and_one_year_quantiles_have_their_closed_forms(model):
    row = model.capital(Lightness(), level=0.9, n=1000).iloc[0]
    z = 1.281552
    assert row.run_off - row.value == pytest.approx(z * SIGMA * np.sqrt(10 + 100 / 29), rel=0.1)
    # Next year's surprise moves the level once, and the drift by a thirtieth for each of nine years.
    assert row.one_year - row.value == pytest.approx(z * SIGMA * np.sqrt(1 + 1 / 29) * (1 + 9 / 30), rel=0.1)


def test_the_further_year_has_poisson_noise(registry):
    exposure = np.full(RATES.shape, 1e5)
    model = registry.model("observed+random-walk").fit(
        Experience(deaths=RATES * exposure, exposure=exposure, **GRID)
    )
    _, values = one_year_values(model.simulation(400, noise=Noise(False, False, False)), Lightness())
    assert values.std() == pytest.approx((1 + 9 / 30) / np.sqrt(1e5 * RATES[0, -1]), rel=0.1)


def test_without_a_surprise_the_value_stays_at_its_date(registry, model):
    annuity = registry.method("valuer", {"name": "annuity", "age": [60, 70], "rate": 0.02})
    frame = model.capital(annuity, ["run-off", "one-year"], n=2, noise=Noise(False, False, False))
    np.testing.assert_allclose(frame[["run_off", "one_year"]].T, [frame["value"]] * 2)


def test_a_values_interval_goes_through_the_closer_and_the_valuer(registry, simulated):
    model = registry.model("lee-carter+random-walk").fit(simulated())
    annuity = registry.method("valuer", {"name": "annuity", "age": 65, "rate": 0.03})
    frame = model.value(annuity, 0.9, n=150, seed=3)
    q = model.closed().simulate(2070, 150, seed=3).q[..., np.arange(10, 66), np.arange(56)]
    by_hand = 1 + (np.cumprod(1 - q, axis=-1) * 1.03 ** -np.arange(1, 57)).sum(-1)
    np.testing.assert_allclose(frame[["lower", "upper"]].T, np.quantile(by_hand, [0.05, 0.95], axis=0))


def test_the_shock_takes_a_fifth_off_q_and_keeps_the_tables_end(registry, model):
    annuity = registry.method("valuer", {"name": "annuity", "age": 100, "rate": 0})
    table = model.table(annuity)
    q = table.q[0, np.arange(40, 60), 30 + np.arange(20)]
    shocked = model.capital(annuity, ["shock"])
    assert shocked["shock"][0] == pytest.approx(1 + np.cumprod(1 - 0.8 * q).sum())
    assert list(shocked)[-2:] == ["value", "shock"]
    grouped = Surface(ages=[0, 1, 5], years=[2000], m=[[0.02], [0.001], [0.5]], open_ended=True)
    np.testing.assert_allclose(longevity_shock(grouped).q[0, :2], 0.8 * grouped.q[0, :2])
    assert longevity_shock(grouped).m[0, 2, 0] == pytest.approx(0.4)


def test_mistakes_are_named(model):
    class Blind(Lightness):
        def value(self, table):
            return super().value(table).head(1)

    with pytest.raises(NoResultError, match="must broadcast"):
        model.value(Blind(), 0.95)
    with pytest.raises(InputError, match="Did you mean 'run-off'"):
        model.capital(Lightness(), ["runoff"])
    assert "--paths 1000" in " ".join(model.capital(Lightness(), ["run-off"], n=100).attrs["notes"])


@pytest.mark.parametrize("level", [0.995, 0.02])
@pytest.mark.parametrize("bend", [0.01, 5])
def test_screening_finds_the_exact_quantile_and_spares_paths_only_where_it_can(level, bend):
    x = np.random.default_rng(0).normal(size=(5000, 6))
    exact = np.column_stack(
        [x[:, :3].sum(1) + bend * x[:, 0] ** 2, np.sin(bend * x[:, 3]) - x[:, 4], np.ones(5000)]
    )
    groups = [(np.array([0]), x[:, :3]), (np.array([1, 2]), x[:, 3:])]
    values, known = screened(lambda paths: exact[paths], groups, level)
    assert np.quantile(values, level, axis=0).tolist() == np.quantile(exact, level, axis=0).tolist()
    assert (known.mean() < 0.15) == (bend < 1)
    capped = np.where(np.abs(x[:, :1]) < 2, x[:, :1], 0) + 0.3 * x[:, 1:2]  # a shock that is set aside
    values, known = screened(lambda paths: capped[paths], [(np.array([0]), x)], level)
    assert (np.quantile(values, level), known.mean() < 0.5) == (np.quantile(capped, level), True)
    exact[7] = np.nan  # a refit that fails
    assert screened(lambda paths: exact[paths], groups, level)[1].all()


def test_one_year_capital_on_many_paths_is_that_of_refitting_them_all(model):
    frame = model.capital(Lightness(), ["one-year"], n=1100)
    assert frame["one_year"][0] == np.quantile(one_year_values(model.simulation(1100), Lightness())[1], 0.995)
    assert "of 1,100 paths were refitted" in " ".join(frame.attrs["notes"])


def test_a_projector_is_asked_for_many_refits_at_once_unless_a_subclass_changes_its_forecast(registry):
    calls = []

    class Together(type(registry.method("projector", "random-walk"))):
        def project_many(self, fits, years, close):
            calls.append(len(fits))
            return super().project_many(fits, years, close)

    class Changed(Together):
        def project(self, fit, years, close):
            return super().project(fit, years, close)

    models = [Model("observed", each).fit(Experience(m=RATES, **GRID)) for each in (Together, Changed)]
    values = [one_year_values(each.simulation(5), Lightness())[1] for each in models]
    assert calls == [5]
    np.testing.assert_array_equal(*values)


@pytest.mark.parametrize("spec", ["smr", "observed+reference"])
def test_a_scheme_carries_the_revision_of_the_national_trend(registry, spec):
    nation = Experience(m=RATES, **GRID)
    scheme = Experience(deaths=0.8e7 * RATES, exposure=np.full(RATES.shape, 1e7), **GRID).select(
        years=(1996, 2000)
    )
    settings = {"*.reference": nation, "*.reference_model": "observed+random-walk"}
    values = one_year_values(
        registry.model(spec, settings).fit(scheme).simulation(200, noise=Noise(fit=False)), Lightness()
    )[1]
    # The nation's own closed form, as above. On a fixed reference the scheme would not move beyond its year.
    assert values.std() == pytest.approx(SIGMA * np.sqrt(1 + 1 / 29) * (1 + 9 / 30), rel=0.12)


@pytest.mark.parametrize("rule", ["each", "shared"])
def test_a_model_that_sets_a_simulated_year_aside_is_warned_of(registry, denmark, rule):
    data = denmark.select(ages=(60, 69), years=(2000, 2012), sex="male")
    frame = (
        registry.model("recommended", {"projector.shock_rule": rule})
        .fit(data)
        .capital(registry.method("valuer", {"name": "annuity", "age": 65, "rate": 0.02}), ["one-year"], n=60)
    )
    assert ("takes a year for a shock" in " ".join(frame.attrs["notes"])) == (rule == "each")
