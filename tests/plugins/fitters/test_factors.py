"""Rating factors, against statsmodels, R's eha, and the effects that were planted in simulated data."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

import mortlab
from mortlab import Experience, InputError, Population, Surface, UnsupportedError

pytestmark = pytest.mark.filterwarnings("ignore::mortlab.MortlabWarning")

AGES, YEARS = np.arange(60, 90), np.arange(2010, 2014)
EFFECTS = {
    "region": {"a": 0, "b": 0.2, "c": -0.15},
    "smoker": {"no": 0, "yes": 0.5},
    "plan": {"x": 0, "y": 0},
}
BASE = {"region": "a", "smoker": "no", "plan": "x"}
TERMS = ["region=b", "region=c", "smoker=yes", "plan=y"]
WHOLE = np.arange(20, 121)
REFERENCE = Surface(
    ages=WHOLE,
    years=np.arange(2010, 2140),
    m=np.minimum(5e-4 + 2e-5 * 1.1 ** WHOLE[:, None], 1) * 0.99 ** np.arange(130),
    closed=True,
)


def simulated(effects=EFFECTS, size=150.0, seed=0):
    rng = np.random.default_rng(seed)
    populations = [Population(tuple(zip(effects, each, strict=True))) for each in product(*effects.values())]
    risk = np.exp([sum(effects[key][level] for key, level in each.keys) for each in populations])
    exposure = size * rng.uniform(0.2, 1.8, (len(populations), 1, 1)) * np.ones((len(AGES), len(YEARS)))
    deaths = rng.poisson(0.9 * risk[:, None, None] * exposure * REFERENCE.m[0, 40:70, :4])
    return Experience(populations=populations, ages=AGES, years=YEARS, deaths=deaths, exposure=exposure)


DATA = simulated()


def fitted(data=DATA, **given):
    return mortlab.Model(mortlab.fitter("factors", **given)).fit(data)


def design(data=DATA):
    frame = data.to_frame()
    dummies = pd.DataFrame({term: frame[term.split("=")[0]] == term.split("=")[1] for term in TERMS})
    expected = frame["exposure"] * REFERENCE.m[0, frame["age"] - 20, frame["year"] - 2010]
    return frame, dummies.astype(float).assign(const=1.0), expected


def glm(deaths, columns, exposure):
    return sm.GLM(deaths, columns, sm.families.Poisson(), exposure=exposure).fit(tol=1e-12)


@pytest.mark.parametrize("reference", [None, REFERENCE], ids=["gompertz", "reference"])
def test_effects_errors_and_tests_are_those_of_statsmodels(reference):
    frame, columns, exposure = design()
    names = {"const": "ln theta"}
    if reference is None:
        columns, exposure, names = (
            columns.assign(age=frame["age"]),
            frame["exposure"],
            {"const": "ln B", "age": "ln c"},
        )
    peer, model = glm(frame["deaths"], columns, exposure), fitted(reference=reference, base=BASE)
    params, summary = model.fits_[0].params, model.summary().iloc[0]
    for column in columns:
        name = names.get(column, column)
        assert params[name] == pytest.approx(peer.params[column], abs=1e-8)
        assert params[f"{name} std_error"] == pytest.approx(peer.bse[column], rel=1e-6)
    assert (summary["loglik"], summary["aic"]) == pytest.approx((peer.llf, peer.aic))
    assert model.predict(frame) * frame["exposure"].to_numpy() == pytest.approx(peer.mu, rel=1e-7)
    tests = model.findings()["keys"].set_index("key")
    for key in EFFECTS:
        own = columns.filter(like=key).columns
        ratio = 2 * (peer.llf - glm(frame["deaths"], columns.drop(columns=own), exposure).llf)
        assert tests.loc[key, ["chi2", "df", "p_value"]].tolist() == pytest.approx(
            [ratio, len(own), stats.chi2.sf(ratio, len(own))], rel=1e-5
        )
    assert tests["needed"].tolist() == [True, True, False]


def test_the_old_people_of_sundsvall_give_the_figures_of_eha(shared):
    data = mortlab.read(shared / "records/eha_oldmort.csv", group_by=["region"])
    params = fitted(data, base={"region": "town", "sex": "M"}).fits_[0].params
    published = {
        "sex=female": (-0.190, 0.046),
        "region=industry": (0.207, 0.085),
        "region=rural": (0.047, 0.083),
    }
    for name, figures in published.items():
        assert (params[name], params[f"{name} std_error"]) == pytest.approx(figures, abs=0.001)


def test_a_fading_effect_is_a_regression_on_centred_columns_and_ends_at_its_age():
    frame, columns, expected = design()
    share = np.average(columns["smoker=yes"], weights=frame["exposure"])
    columns["smoker=yes"] = (columns["smoker=yes"] - share) * np.clip((100 - frame["age"]) / 30, 0, 1)
    peer, model = (
        glm(frame["deaths"], columns, expected),
        fitted(reference=REFERENCE, fade={"smoker": "70-100"}),
    )
    assert model.predict(frame) * frame["exposure"].to_numpy() == pytest.approx(peer.mu, rel=1e-7)
    table = model.closed().project(2030, 2030).select(region="b", plan="x")
    gaps = np.log(table.m[1] / table.m[0])[np.searchsorted(table.ages, [30, 70, 85, 100, 110]), 0]
    assert gaps == pytest.approx(peer.params["smoker=yes"] * np.array([1, 1, 0.5, 0, 0]), abs=1e-7)


@pytest.mark.parametrize("given", [{}, {"fade": "65-95"}, {"shrink": True}], ids=str)
def test_the_base_level_changes_no_rate(given):
    one, other = (fitted(base={"region": level}, **given).fits_[0].m for level in "ac")
    assert one == pytest.approx(other, rel=1e-5)


def test_a_stated_spread_gives_the_ridge_regression_on_all_levels():
    data = simulated({"town": dict.fromkeys("abcde", 0)}, size=0.3)
    data = data.with_deaths(data.deaths * (np.arange(5) > 0)[:, None, None])
    deaths, expected = data.deaths.sum((1, 2)), (data.exposure * REFERENCE.m[0, 40:70, :4]).sum((1, 2))

    def loss(b):
        return (expected * np.exp(b[0] + b[1:]) - deaths * (b[0] + b[1:])).sum() + b[1:] @ b[1:] / (
            2 * 0.4**2
        )

    best = optimize.minimize(loss, np.zeros(6)).x
    rates = fitted(data, reference=REFERENCE, shrink=0.4).fits_[0].m[:, 0, 0]
    assert np.log(rates / REFERENCE.m[0, 40, 0]) == pytest.approx(best[0] + best[1:], abs=1e-4)


def test_estimated_shrinkage_finds_the_spread_and_comes_nearer_the_truth():
    truth = np.random.default_rng(1).normal(0, 0.2, 120)
    data = simulated({"town": dict(zip(map(str, range(120)), truth, strict=True))}, size=8.0)
    plain, shrunk = (fitted(data, reference=REFERENCE, shrink=each) for each in (False, True))
    errors = [np.std(np.log(each.fits_[0].m[:, 0, 0]) - truth) for each in (plain, shrunk)]
    assert errors[1] < 0.85 * errors[0]
    said = next(note for note in shrunk.notes if "spread" in note)
    assert float(said.split()[-1][:-1]) == pytest.approx(0.2, abs=0.04)
    assert shrunk.fits_[0].n_params < 80


def test_a_key_that_is_shrunk_to_nothing_is_not_called_certain():
    data = simulated({"plan": {"x": 0, "y": 0}})
    data = data.with_rates(np.broadcast_to(data.m[:1], data.shape))
    plain, shrunk = (fitted(data, base={"plan": "x"}, shrink=each).fits_[0].params for each in (False, True))
    assert 0.6 < shrunk["plan=y std_error"] / plain["plan=y std_error"] < 1


def test_by_amounts_the_intervals_cover_and_the_test_keeps_its_size():
    rng, template = np.random.default_rng(2), simulated({"plan": {"x": 0, "y": 0}})
    unit = np.array([0.5, 4.0])[:, None, None]  # the variance of weighted deaths over their mean
    template = template._with(squares=template.exposure * unit)
    fitter, covered, kept = mortlab.fitter("factors", base={"plan": "x"}), [], []
    for deaths in template.draw_deaths(np.tile(template.exposure * 0.02, (250, 1, 1, 1)), rng):
        fit = fitter.fit(template.with_deaths(deaths))
        covered.append(abs(fit.params["plan=y"]) < 1.96 * fit.params["plan=y std_error"])
        kept.append(fit.findings.__self__.regression.test(2)[0] < 3.841)  # without the cost of frames
    assert (np.mean(covered), np.mean(kept)) == pytest.approx((0.95, 0.95), abs=0.025)


def test_a_combination_that_the_data_lacks_gets_rates_and_one_that_starts_late_costs_no_year():
    rates = np.array(DATA.m)
    rates[0, :, :3] = np.nan
    data = DATA.with_rates(rates).take(populations=slice(-1))
    model = fitted(data, reference=REFERENCE)
    assert model.fits_[0].data.year_range == "2010-2013"
    table = model.table(mortlab.valuer("life-expectancy", age=65))
    m = dict(zip(table.labels, table.m[:, :-1], strict=True))
    assert m["c/yes/y"] == pytest.approx(m["c/yes/x"] * m["a/no/y"] / m["a/no/x"])
    assert any("no data for c/yes/y" in note for note in model.notes)
    for frame in mortlab.diagnose(model, ["actual-expected", "chi-square", "signs-runs"]).values():
        assert set(frame["population"]) == set(data.labels)
    assert pickle.loads(pickle.dumps(model)).findings()["effects"].equals(model.findings()["effects"])


def test_a_reference_brings_its_trend_and_every_spelling_pools_the_populations():
    model = mortlab.model("factors", {"*.reference": REFERENCE})
    assert (model.projector.name, mortlab.model("factors").projector.name) == ("reference", "constant")
    assert len(mortlab.model("factors+constant").fit(DATA).fits_) == len(fitted().fits_) == 1
    apart = mortlab.model("factors", {"pool": ["region", "plan"]}).fit(DATA).findings()["keys"]
    assert apart[["population", "key"]].agg("/".join, axis=1).tolist() == [
        "no/region",
        "no/plan",
        "yes/region",
        "yes/plan",
    ]


def test_a_key_that_is_left_out_gets_a_warning():
    def doubted(**given):
        return any("more than chance" in note for note in fitted(reference=REFERENCE, **given).notes)

    assert (doubted(keys="region"), doubted(keys="region,smoker")) == (True, False)


def test_the_risk_in_a_level_rests_on_all_the_deaths():
    frame, columns, expected = design()
    peer = glm(frame["deaths"], columns, expected)
    errors = (
        np.sqrt(((columns @ peer.cov_params()) * columns).sum(axis=1)).groupby(frame["population"]).first()
    )
    risk = mortlab.level_risk(fitted(reference=REFERENCE), mortlab.valuer("life-expectancy", age=65))
    assert np.log(risk["level_high"]).tolist() == pytest.approx(
        1.959964 * errors[risk["population"]].to_numpy()
    )


def test_a_tournament_prefers_the_factors_that_help_and_its_table_has_every_combination(cli):
    rates = np.array(DATA.m)
    rates[0, 1:], rates[0, :, 1:3] = np.nan, np.nan  # a thin population, in the first year and the last
    DATA.with_rates(rates).take(populations=slice(-1)).to_frame().drop(
        columns=["population", "m"]
    ).dropna().to_csv("d.csv", index=False)
    models = ["factors[keys=[region,smoker]]", "factors[keys=smoker]", "factors[keys=[]]"]
    options = "--protocol scheme --group-by region --group-by smoker --group-by plan --no-report --out run"
    board = cli(
        "tournament", "d.csv", *options.split(), *(f"--model={each}" for each in models), "--format=csv"
    )
    assert board.frame["model"].tolist() == models
    assert "Only 20" not in board.err
    assert cli("promote", "run", "--as", "rated").status == cli("verify", "rated").status == 0
    assert len(mortlab.production("rated").table.labels) == 12


def test_a_stated_basis_can_meet_factors_where_a_combination_is_empty():
    rates = np.array(DATA.m)
    rates[0, :, :3], rates[0, 1:] = np.nan, np.nan
    rivals = [mortlab.fitter("stated", table=REFERENCE), mortlab.fitter("factors", reference=REFERENCE)]
    board = mortlab.tournament(DATA.with_rates(rates), rivals, protocol="scheme").leaderboard
    assert [name.split("+")[0] for name in board["model"]] == ["factors", "stated"]
    assert board["deviance"].notna().all()


def nested():
    return DATA._with(
        populations=tuple(Population((*p.keys, ("town", p.label[0] * 2))) for p in DATA.populations)
    )


def without_deaths():
    return DATA.with_deaths(DATA.deaths * np.array([label[0] != "c" for label in DATA.labels])[:, None, None])


@pytest.mark.parametrize(
    ("data", "given", "message"),
    [
        (without_deaths, {}, "no death where region is c.*fitter.shrink=true"),
        (nested, {}, "effects of town cannot be told"),
        (
            lambda: simulated({"id": dict.fromkeys(map(str, range(2000)), 0)}),
            {},
            "id has 2,000 levels.*--bands",
        ),
        (lambda: simulated({"sex": dict.fromkeys(("male", "female", "total"), 0)}), {}, "count twice"),
        (lambda: DATA, {"keys": ["town"]}, "keys are region, smoker, plan.*--group-by town"),
        (lambda: DATA, {"base": {"region": "z"}}, "base of region: Unknown level 'z'"),
        (lambda: DATA, {"fade": "30-50"}, "faded before the data's ages"),
        (lambda: DATA.with_deaths(DATA.deaths * 0), {"reference": REFERENCE}, "there is no death at ages"),
        (lambda: DATA._with(deaths=None, exposure=None), {}, "needs deaths and exposure"),
    ],
)
def test_bad_input_names_its_cause_and_cure(data, given, message, option_wording):
    with pytest.raises((InputError, UnsupportedError), match=message):
        fitted(data(), **given)


def test_the_command_recovers_the_effects_planted_in_the_sample(cli):
    keys = "--group-by region --group-by smoker --group-by section --bands pension=6000,15000"
    outcome = cli(
        "fit", "sample-factors", *keys.split(), "--model=factors", "--table=effects", "--format=csv"
    )
    effects = outcome.frame.set_index("level")
    for level, planted in {
        "north": 1.15,
        "south": 0.9,
        "yes": 1.6,
        "works": 1,
        "under-6000": 1.2,
        "15000+": 0.75,
    }.items():
        assert effects.loc[level, "lower"] < planted < effects.loc[level, "upper"]
    assert "out of line" not in outcome.err


BANDS = {"pension_band": {"under-6000": 0.3, "6000+": 0}, "smoker": {"no": 0, "yes": 0.5}}


@pytest.fixture(scope="module")
def table():
    model = fitted(simulated(BANDS).take(populations=slice(-1)), reference=REFERENCE)
    return model.table(mortlab.valuer("life-expectancy", age=20))


def value(table, pensions=(5999, 6000, 9000), smoker=("no", "no", "Yes"), **given):
    members = pd.DataFrame({"birth": "1949-01-01", "pension": pensions, "smoker": smoker}).dropna(
        axis=1, how="all"
    )
    return mortlab.valuer(
        "provision", members=members, date="2014-01-01", rate=0.03, rows="member", **given
    ).value(table)


def test_each_member_is_on_their_own_rates(table):
    frame = value(table)
    assert frame["population"].tolist() == ["under-6000/no", "6000+/no", "6000+/yes"]
    annuity = mortlab.valuer("annuity", age=65, year=2014, rate=0.03).value(table).set_index("population")
    assert (frame["value"] / frame["pension"]).tolist() == pytest.approx(
        annuity["value"][frame["population"]].tolist()
    )


def test_a_monthly_pension_is_banded_by_its_yearly_amount(table):
    frame = value(table, (499, 500, 750), unit="month")
    assert frame["population"].tolist() == ["under-6000/no", "6000+/no", "6000+/yes"]


@pytest.mark.parametrize(
    ("smoker", "message"),
    [
        (("no", "pipe", "no"), "line 2: the smoker is pipe, but the table has rates only for no, yes"),
        (("no", "no", None), "line 3: the smoker is empty"),
        (None, "has no smoker column"),
    ],
)
def test_a_member_without_rates_is_refused(table, smoker, message):
    with pytest.raises(InputError, match=message):
        value(table, smoker=smoker)


def test_a_table_of_one_level_warns_of_the_members_of_others(table):
    notes = value(table.select(smoker="no")).attrs["notes"]
    assert any("1 members have another smoker than no" in note for note in notes)


def test_a_cell_whose_only_time_is_the_day_of_a_death_can_be_resampled():
    data = mortlab.read(
        "sample-factors",
        group_by=["region", "smoker", "section"],
        bands={"pension": [6000, 15000]},
        weight="amounts",
    )
    assert (data.present & (data.squares == 0)).any()
    assert np.isfinite(data.draw_deaths(data.counts("test")[0], np.random.default_rng(0))).all()


def test_year_weights_add_no_deaths_to_thin_populations():
    """Each cell expects 0.1 deaths or so, and the last year has a shock of 40%."""
    years, rng = np.arange(2011, 2021), np.random.default_rng(0)
    populations = [Population.of(group=f"g{number}") for number in range(150)]
    exposure = np.full((150, len(AGES), len(years)), 5.0)
    deaths = rng.poisson(exposure * REFERENCE.m[0, 40:70, 1:11] * np.where(years == 2020, 1.4, 1))
    data = Experience(populations=populations, ages=AGES, years=years, deaths=deaths, exposure=exposure)
    usual = (exposure * REFERENCE.m[0, 40:70, 1:11])[..., -1].sum()
    model = mortlab.Model(mortlab.fitter("factors", keys=[]), year_weights={2020: 0.5}).fit(data)
    assert model.fits_[0].data.deaths[..., -1].sum() == pytest.approx(1.2 * usual, rel=0.05)
    alone = mortlab.Model(mortlab.fitter("gompertz", pooled=True), year_weights={2020: 0.5})
    assert "add deaths to the weighted years" in " ".join(alone.fit(data.take(populations=[0])).notes)
