import numpy as np
import pytest
from scipy.special import expit, logit

from mortlab.core.base.errors import UnsupportedError
from mortlab.core.base.levels import poisson_interval
from mortlab.core.data.experience import Experience
from mortlab.core.data.population import Population
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.noise import Noise
from mortlab.core.io.reading import read
from mortlab.core.model.level_risk import level_risk
from mortlab.core.toolkit.reference import match

pytestmark = pytest.mark.usefixtures("option_wording")

AGES, YEARS = np.arange(50, 101), np.arange(2000, 2041)
RATES = 2e-5 * 1.1 ** AGES[:, None] * 0.98 ** (YEARS - 2000)
TABLE = Surface(ages=AGES, years=YEARS, m=RATES)


def scheme(m=0.8 * RATES, years=range(2005, 2010)):
    """Ages 60-90, dying at exactly the rates m, with the first year's before 2000."""
    m = m[10:41, np.maximum(np.array(years) - 2000, 0)]
    return Experience(ages=range(60, 91), years=years, deaths=100 * m, exposure=np.full(m.shape, 100))


def fitted(registry, name, data, reference=TABLE, **settings):
    options = {f"fitter.{key}": value for key, value in settings.items()}
    return registry.model(name, {"*.reference": reference} | options).fit(data)


def test_smr_follows_a_published_table_and_then_holds_it(registry):
    model = fitted(registry, "smr", scheme(), from_age=50, to_age=100)
    table = model.project(2045)
    assert model.fits_[0].params["theta"] == pytest.approx(0.8)
    assert np.allclose(table.m[0], 0.8 * RATES[:, np.minimum(np.arange(5, 46), 40)])
    assert any("ends in 2040" in note for note in table.notes)


@pytest.mark.parametrize("method", ["poisson", "ols"])
def test_brass_recovers_its_line(registry, method):
    m = -np.log1p(-expit(-0.5 + 0.9 * logit(-np.expm1(-RATES))))
    model = fitted(registry, "brass", scheme(m), method=method)
    assert [model.fits_[0].params[key].item() for key in "ab"] == pytest.approx([-0.5, 0.9], abs=1e-5)
    assert np.allclose(model.project(2040).m[0], m[10:41, 5:], rtol=1e-5)


def test_any_fitter_can_follow_a_reference(registry):
    table = fitted(registry, "gompertz+reference", scheme(), pooled=True).project(2027)
    assert np.allclose(table.m[..., -1], table.m[..., 0] * 0.98**20)


def test_years_outside_the_reference_have_no_weight(registry):
    data = scheme(years=range(1997, 2003))
    model = fitted(registry, "smr", data.with_deaths(data.deaths * np.where(data.years < 2000, 5, 1)))
    assert model.fits_[0].params["theta"] == pytest.approx(0.8)
    assert any("93 cells" in note for note in model.notes)
    with pytest.raises(UnsupportedError, match="Use a reference that has those years"):
        fitted(registry, "smr", scheme(years=range(1990, 1995)))


def test_national_data_is_modelled_up_to_the_origin_only(registry, denmark):
    data = denmark.select(ages=(60, 89), years=(1995, 2000), sex="male")
    national = registry.model("poisson-lee-carter+random-walk").fit(
        denmark.select(ages=(60, 89), years=(1974, 2000), sex="male")
    )
    expected = national.project(2012, 1995).m
    theta = data.deaths.sum() / (data.exposure * expected[..., :6]).sum()
    spoilt = denmark.with_deaths(denmark.deaths * np.where(denmark.years > 2000, 3, 1))
    assert np.allclose(fitted(registry, "smr", data, spoilt).project(2012).m, theta * expected)


def test_paths_carry_the_references_trend_and_the_schemes_level(registry, denmark):
    data = scheme(years=range(2008, 2013))
    model = fitted(registry, "smr", data, denmark.select(sex="male"))
    trend = np.log(model.simulate(2040, 100, noise=Noise(fit=False)).m[:, 0, 10]).std(0)
    assert trend[-1] > 3 * trend[0] > 0
    level = np.log(fitted(registry, "smr", data).simulate(2020, 100).m[:, 0, 10, -1]).std()
    assert level == pytest.approx(data.deaths.sum() ** -0.5, rel=0.3)


def test_a_generational_table_is_a_reference(registry, shared):
    data = read("sample-scheme").select(sex="male")
    model = fitted(registry, "smr", data, str(shared / "formats" / "xtbml" / "t1578_TGH05.xml"))
    fit = model.fits_[0]
    assert np.nansum(fit.m * data.exposure * fit.cells) == pytest.approx(np.nansum(data.deaths * fit.cells))
    assert (
        15 < model.value(registry.method("valuer", {"name": "life-expectancy", "age": 65}))["value"][0] < 25
    )


def places(own, *offered):
    def population(label):
        keys = ["country", "sex"] if "/" in label else ["sex"]
        return Population(tuple(zip(keys, label.split("/"), strict=True))) if label else Population()

    tables = [Surface(ages=[60], years=[2000], m=[0.01], populations=[population(each)]) for each in offered]
    return [table for table, _ in match("smr", [population(each) for each in own], tables)]


def test_populations_match_by_their_keys():
    assert places(["male", "female"], "female", "male") == [1, 0]
    assert places(["B/male"], "A/male", "B/female", "B/male") == [2]
    assert places(["ISL/male"], "SWE/female", "SWE/male") == [1]
    assert places(["male", "female"], "") == [0, 0]


@pytest.mark.parametrize(
    ("own", "offered"),
    [
        ("female", ["male"]),
        ("", ["female", "male"]),
        ("male", ["A/male", "B/male"]),
        ("C/male", ["A/male", "B/male"]),
    ],
)
def test_a_match_is_never_guessed(own, offered):
    with pytest.raises(UnsupportedError, match=r"could take any|matches none"):
        places([own], *offered)


def test_a_missing_or_short_reference_is_named(registry):
    for name in ("smr", "brass", "gompertz+reference"):
        with pytest.raises(UnsupportedError, match="Pass --reference"):
            registry.model(name).fit(scheme()).project(2020)
    with pytest.raises(UnsupportedError, match="the reference has ages 70-100"):
        fitted(registry, "smr", scheme(), TABLE.select(ages=(70, 100)))


def test_the_level_has_the_exact_poisson_interval():
    # Garwood's limits for 10 events are 4.795 and 18.390.
    assert poisson_interval(np.array(10.0)) == pytest.approx((4.795, 18.390), abs=1e-3)


def test_the_levels_risk_in_money(registry):
    model = fitted(registry, "smr", scheme())
    valuer = registry.method("valuer", {"name": "annuity", "age": 65, "rate": 0.03})
    row = level_risk(model, valuer).iloc[0]
    assert row["deaths"] == pytest.approx(scheme().deaths.sum())
    m = model.table(valuer).life_table(cohort=1945).query("age >= 65")["m"].to_numpy()
    for column, multiple in (("value", 1), ("lower", row["level_high"]), ("upper", row["level_low"])):
        assert row[column] == pytest.approx(
            1 + (np.exp(-multiple * m.cumsum()) / 1.03 ** np.arange(1, len(m) + 1))[:-1].sum()
        )


@pytest.mark.parametrize("name", ["wendja", "flici", "flici-senouci-hannani", "planchet-kamega"])
def test_each_papers_pipeline_runs_on_denmark(registry, denmark, name):
    valuer = registry.method("valuer", {"name": "life-expectancy", "age": 65})
    female, male = registry.model(name).fit(denmark).value(valuer)["value"]
    assert 16 < male < female < 24


def test_the_scheme_protocol_runs_on_three_years(cli):
    arguments = (
        "tournament",
        "sample-scheme",
        "--years",
        "2010-2012",
        "--protocol",
        "scheme",
        "--format",
        "csv",
    )
    board = cli(*arguments, "--reference", "denmark", "--jobs", 1, "--no-report").frame
    assert {"smr", "brass", "pooled-gompertz", "pooled-p-spline"} <= set(
        board.query("status == 'ok'")["model"]
    )
    assert board["deviance"].dropna().is_monotonic_increasing
    assert "Left out" in cli(*arguments, "--jobs", 1).err
