"""Right files that gave wrong figures: old ages, schemes, shock years, and the papers' own checks."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

import mortlab

COUNTRIES = ("AUS", "CHE", "ESP", "FRATNP", "GBR_NP", "HUN", "JPN", "NLD", "POL", "SWE", "USA")
CSV = ("--format", "csv")
ANNUITY = ("--valuer", "annuity", "--age", "65", "--rate", "0.02")
PLANS = Path(__file__).with_name("cases") / "plans"


@pytest.fixture(scope="module")
def hmd(shared):
    return mortlab.read([shared / "hmd" / name for name in COUNTRIES], years=(1970, 2019), ages=(55, 104))


@pytest.fixture(scope="module")
def netherlands(shared):
    return mortlab.read(shared / "hmd" / "NLD", years=(1974, 2023))


@pytest.fixture(scope="module")
def pri(shared):
    folder = shared / "formats" / "xtbml"
    return folder / "t3534_aggregate_Pri2012_male_retiree.xml", folder / "t3610_scale2D_MP2020_male.xml"


def actual_over_expected(table, data, ages, years):
    seen = data.select(ages=ages, years=years)
    expected = seen.exposure * table.select(ages=ages, years=years).m
    return np.nansum(seen.deaths, (1, 2)) / np.nansum(expected, (1, 2))


def values(model, name="annuity", **terms):
    terms = {"age": 65} | ({"rate": 0.02} if name == "annuity" else {}) | terms
    return model.value(mortlab.valuer(name, **terms))["value"].to_numpy()


def warned(notes):
    return " ".join(note for note in notes if note.level == "warning")


@pytest.mark.parametrize("name", ["poisson-lee-carter", "recommended"])
def test_the_default_closing_matches_the_deaths_at_90_to_104(hmd, name):
    model = mortlab.model(name, pool="sex").fit(hmd.select(ages=(55, 89)))
    found = actual_over_expected(model.closed().project(2019), hmd, (90, 104), (2015, 2019))
    assert 0.93 < found.min() <= found.max() < 1.09
    assert found.mean() == pytest.approx(1, abs=0.03)


def test_recommended_from_1999_matches_the_deaths_at_90_to_99(hmd):
    model = mortlab.model("recommended", pool="sex").fit(hmd.select(ages=(55, 89), years=(1970, 1999)))
    found = actual_over_expected(model.closed().project(2019), hmd, (90, 99), (2010, 2019))
    assert found.mean() == pytest.approx(1, abs=0.05)


def test_a_table_that_ends_at_74_gives_nearly_the_annuity_of_one_to_99(hmd):
    short, whole = (
        values(mortlab.model("poisson-lee-carter").fit(hmd.select(ages=(55, last))), year=2019, period=True)
        for last in (74, 99)
    )
    assert short == pytest.approx(whole, rel=0.03)


def test_the_closing_matches_denmark_which_the_standard_never_saw(denmark):
    table = mortlab.model("poisson-lee-carter").fit(denmark.select(ages=(55, 89))).closed().project(2050)
    assert actual_over_expected(table, denmark, (90, 98), (2008, 2012)) == pytest.approx([1, 1], abs=0.05)
    falls = 1 - (table.m[..., -1] / table.m[..., -2])
    assert (np.diff(falls[:, 90 - 55 : 106 - 55]) < 0).all()
    assert falls[:, 105 - 55 :] == pytest.approx(0)


def test_a_young_end_is_near_the_whole_table_and_says_what_rests_on_it(denmark):
    men = denmark.select(sex="male", years=(2000, 2012))
    model = mortlab.model("poisson-lee-carter").fit(men.select(ages=(55, 74)))
    frame = model.value(mortlab.valuer("annuity", age=65, rate=0.02))
    assert frame["value"].item() == pytest.approx(16.30, rel=0.03)
    later = values(model, deferral=11).item() / frame["value"].item()  # paid to those who outlive age 75
    assert f"{later:.0%} of the value rests on" in warned(frame.attrs["notes"])


def test_the_promoted_table_is_checked_against_the_old_ages(netherlands, cli):
    models, rules = ["recommended", "lee-carter+random-walk+denuit-goderniaux"], {"origins": [2009]}
    run = mortlab.tournament(netherlands, models, gates={"old_ages": 0.1}, exclude_years="2020-2022", **rules)
    board = run.leaderboard.set_index("model")
    assert (board.loc[models, "gates"].tolist(), board.loc[models[1], "old_ages"] > 1.1) == (
        ["", "old_ages"],
        True,
    )
    version = mortlab.promote(run, "nld")
    assert actual_over_expected(version.table, netherlands, (90, 99), 2023) == pytest.approx([1, 1], abs=0.15)
    assert (1 - version.table.m[0, 102 - 20, -1] / version.table.m[0, 102 - 20, -2]) < 0.005
    assert "At ages 90-104" in version.record["basis"]["Old ages"] and not warned(version.notes)
    assert "do not match the data" in warned(
        mortlab.promote(run, "light", model=models[1], reason="test").notes
    )


def test_a_positioned_table_follows_its_reference_at_every_age(pri, cli):
    table, scale = pri
    scaled = ("--model", "observed+improvement-scale", "--set", f"projector.scale={scale}")
    assert (
        cli("table", table, "--table-year", 2012, *scaled, "--year", "2012-2090", "--out", "pri.csv").status
        == 0
    )
    terms = ("--valuer", "annuity", "--age", "65,80", "--year", 2026, "--rate", 0.04, *CSV)
    found = cli("value", PLANS / "plan-to-79.csv", "--model", "smr", "--reference", "pri.csv", *terms)
    assert found.frame["value"].tolist() == pytest.approx([13.969, 7.943], abs=1e-3)
    assert "the table follows the reference" in found.err


@pytest.mark.parametrize("plan", ["plan-as-expected.csv", "plan-to-79.csv"])
def test_the_ratio_compares_each_year_with_its_own(pri, plan):
    table, scale = pri
    given = {"fitter.reference": f"{table}::table_year=2012", "projector.scale": str(scale)}
    model = mortlab.model("smr+improvement-scale", given).fit(mortlab.read(PLANS / plan))
    assert model.fits_[0].params["theta"] == pytest.approx([1], abs=1e-4)
    assert values(model, age="65,80", year=2026, rate=0.04) == pytest.approx([13.9691, 7.9429], abs=2e-3)


def test_a_scheme_with_young_deferred_members_can_be_promoted(netherlands, cli):
    data = mortlab.read(PLANS / "young-deferreds.csv", years=(2016, 2019))
    run = mortlab.tournament(
        data, ["smr", "pooled-gompertz"], "scheme", settings={"*.reference": netherlands}
    )
    version = mortlab.promote(run, "plan", model="smr", reason="test")
    national = netherlands.select(ages=(20, 29), years=(2015, 2019))
    level = version.fitted().fits_[0].params["theta"].item()
    own = version.table.select(ages=(20, 29), years=(2016, 2019), sex="female").m.mean()
    assert own == pytest.approx(level * national.m[0].mean(), rel=0.25)
    assert version.verify()["status"].tolist() == ["ok", "ok"]
    held = mortlab.promote(run, "held", model="pooled-gompertz", reason="test")
    assert "no improvement" in warned(held.notes)


def test_intervals_by_amounts_are_right_and_deaths_are_people():
    data = mortlab.read(PLANS / "small-deferreds.csv", years=(2015, 2019), weight="amounts")
    model = mortlab.model("smr", fitter__reference=str(PLANS / "small-deferreds-reference.csv")).fit(data)
    theta, low, high = map(float, re.findall(r"([\d.]+)% ?(?:of|to|\))", " ".join(model.notes)))
    assert (theta, (high - low) / 2) == pytest.approx((97.0, 11.1), abs=0.11)
    assert mortlab.level_risk(model, mortlab.valuer("life-expectancy", age=65))["deaths"].item() == 442
    whole = mortlab.diagnose(model, "actual-expected")["actual-expected"].iloc[0]
    assert (whole["deaths"], (whole["upper"] - whole["lower"]) / 2) == pytest.approx(
        (442, 0.111 / 0.97), abs=2e-3
    )
    levels = model.simulate(2020, n=2000, noise=mortlab.Noise(refits=400)).m[:, 0, 40, 0]
    assert 1.96 * np.log(levels).std() == pytest.approx(0.111 / 0.97, rel=0.1)


def test_pensions_on_a_table_by_lives_warn_of_the_difference():
    pensions = mortlab.valuer("provision", members="sample-scheme", date="2012-12-31", rate=0.02)
    by_lives, by_amounts = (
        mortlab.model("smr", fitter__reference="denmark")
        .fit(mortlab.read("sample-scheme", years=(2003, 2012), weight=weight))
        .value(pensions)
        for weight in ("lives", "amounts")
    )
    change = by_amounts["value"].item() / by_lives["value"].item() - 1
    assert f"moves the value by {change:+.1%}" in warned(by_lives.attrs["notes"])
    assert not warned(by_amounts.attrs["notes"])


@pytest.mark.parametrize("key", ["reference_model.long_term", "projector.long_term"])
def test_the_references_long_term_rate_is_set_and_stated(cli, key):
    scheme = (
        "sample-scheme",
        "--years",
        "2008-2012",
        "--ages",
        "60-89",
        "--model",
        "smr",
        "--reference",
        "denmark",
    )
    found = cli(
        "project", *scheme, "--reference-model", "recommended", "--set", f"{key}=0.005", "--to", 2100, *CSV
    )
    rates = found.frame.query("age == 65 and population == 'male'")["m"].to_numpy()
    assert 1 - rates[-1] / rates[-2] == pytest.approx(0.005, abs=3e-4)
    assert re.search(r"Improvement: .*In the reference: .*as set by long_term", found.err)


def test_the_scheme_protocol_tries_recommended_on_national_data_alone(denmark):
    data = mortlab.read("sample-scheme", years=(2007, 2012))
    national, published = (
        mortlab.tournament(data, protocol="scheme", settings={"*.reference": each}, origins=[2011])
        for each in (denmark, denmark.select(years=2012).to_surface())
    )
    assert "smr-recommended" in national.totals.models and "smr-recommended" not in published.totals.models
    assert national.suggested.startswith(("smr", "brass")) and published.suggested is None


@pytest.mark.parametrize("ages", [(55, 89), (20, 95)])
def test_a_kept_year_counts_and_the_sexes_are_treated_alike(netherlands, ages):
    def rates(data=netherlands, **choice):
        return (
            mortlab.model("recommended", **choice)
            .fit(data.select(ages=ages, years=(2005, 2023)))
            .project(2030)
        )

    excluded = rates(exclude_years="2020-2022")
    assert excluded.m == pytest.approx(rates(exclude_years="2020-2022", projector__robust=False).m, rel=5e-3)
    assert rates(keep_shock_years=True).m == pytest.approx(rates(projector__robust=False).m, rel=5e-3)
    undecided = rates()
    assert undecided.m[..., -5:] == pytest.approx(excluded.m[..., -5:])
    assert "leaves out 2020-2022" in " ".join(undecided.notes) and "no choice" in warned(undecided.notes)


@pytest.mark.parametrize("name", ["lee-carter", "recommended", "ew-4"])
def test_the_overlay_decays_from_the_last_years_excess(name):
    ages, years = np.arange(60, 90), np.arange(1995, 2023)
    trend = np.exp(-10 + 0.09 * ages[:, None] - 0.015 * (years - 1995)) * 1e7
    deaths = trend * np.select([years == 2022, years >= 2020], [1.12, 1.3], 1)
    data = mortlab.Experience(ages=ages, years=years, deaths=deaths, exposure=np.full(deaths.shape, 1e7))
    calm = mortlab.model(name, exclude_years="2020-2022").fit(data).project(2030, 2022)
    model = mortlab.model(name, overlay={"half_life": 2, "lasting": 0.25}).fit(data)
    excess = np.log(model.project(2030, 2022).m / calm.m)[0, 15]
    assert np.exp(excess[0]) * calm.m[0, 15, 0] == pytest.approx(data.m[0, 15, -1], rel=2e-3)
    assert excess == pytest.approx(excess[0] * (0.25 + 0.75 * 0.5 ** (np.arange(9) / 2)))
    assert np.median(model.simulate(2023, 200).m[:, 0, 15, 0]) == pytest.approx(
        model.project(2023).m[0, 15, -1], rel=0.01
    )


def test_the_pandemic_warning_gives_what_each_choice_is_worth(cli, simulated):
    data = simulated(years=range(2000, 2022)).select(sex="male")
    data.with_rates(data.m * np.where(data.years > 2019, 1.15, 1)).to_frame().to_csv("data.csv", index=False)

    def value(*choice):
        return cli("value", "data.csv", "--model", "lee-carter", *ANNUITY, *CSV, *choice)

    undecided = value()
    for choice in (
        "--exclude-years 2020-2022",
        "--year-weights 2020-2022=0.5",
        "--overlay",
        "--keep-shock-years",
    ):
        chosen = value(*choice.split())
        change = chosen.frame["value"].item() / undecided.frame["value"].item() - 1
        assert f"{choice} ({change:+.1%})" in undecided.err
        assert "Warning" not in chosen.err and "Shock years:" in chosen.err


def test_a_provision_states_its_basis_in_a_dozen_lines_with_warnings_last(cli):
    scheme = ("sample-scheme", "--years", "2003-2012", "--model", "smr-recommended", "--reference", "denmark")
    pensions = ("--valuer", "provision", "--members", "sample-scheme", "--date", "2012-12-31", "--rate", "2%")
    lines = cli("value", *scheme, *pensions, *CSV).err.splitlines()
    headings = [line.partition(":")[0].strip() for line in lines if line.startswith("  ")]
    assert {"Data", "Base table", "Improvement", "Old ages", "Young ages", "Interest", "Benefits"} <= set(
        headings
    )
    assert len(lines) <= 16 and lines[-1].startswith("Warning") and "long-term improvement" in " ".join(lines)
    assert len(cli("value", *scheme, *pensions, "--verbose").err.splitlines()) > len(lines)


def test_compare_names_what_changed(cli, denmark):
    for name in (
        "cbd+random-walk+kannisto",
        {"fitter": "cbd", "projector": {"name": "random-walk", "window": 20}},
    ):
        mortlab.promote(mortlab.tournament(denmark, [mortlab.model(name)], origins=[2002], gates={}), "p")
    said = cli("compare", "p@1", "p@2").err
    assert (
        "closer was kannisto, and is standard-pattern" in said
        and "projector.window was None, and is 20" in said
    )
    assert "Changed: Improvement" in said and "Changed: Data" not in said


@pytest.mark.parametrize(
    ("pool", "pools"), [("All", 1), (["all"], 1), (["Sex"], 1), (["sexe"], 2), (["region"], 2)]
)
def test_a_pool_is_understood_or_questioned(denmark, pool, pools):
    model = mortlab.model("cbd", pool=pool).fit(denmark.select(ages=(60, 70)))
    assert (len(model.fits_), "Did you mean 'sex'" in warned(model.notes)) == (pools, pool == ["sexe"])


def test_a_trend_of_two_years_is_warned_of(cli):
    scheme = ("sample-scheme", "--years", "2010-2012", "--model", "flici-senouci-hannani", *ANNUITY)
    assert re.search("Warning: .*--reference", cli("value", *scheme).err)
    assert "mostly chance" not in cli("value", *scheme, "--reference", "denmark").err


def test_the_sensitivities_use_the_valuers_settings(cli):
    model = ("--model", "cbd", "--ages", "55-89", "--set", "valuer.indexation=0.02", *CSV)
    found = cli("fit", *model, "--only", "sensitivity", "--rate", "0.02").frame.query("assumption == 'none'")
    assert found["value"].tolist() == pytest.approx(cli("value", *model, *ANNUITY).frame["value"].tolist())


def test_planchet_and_kamegas_table_6():
    ages, years, (alpha, beta, gamma) = np.arange(30, 96), [2006], (2.05e-4, 0.06451, -3.07e-5)
    now, then = (1 + alpha * np.exp(beta * x[:, None]) for x in (ages, ages + 1))
    deaths = 1e7 * (gamma + np.log(then / now) / beta)
    data = mortlab.Experience(ages=ages, years=years, deaths=deaths, exposure=np.full(deaths.shape, 1e7))
    model = mortlab.model("planchet-kamega", projector__expectancy=53, projector__year=2006).fit(data)
    pension = mortlab.valuer("annuity", age=55, year=2009, rate=0.04212, arrears=True, indexation=0.02)
    found = mortlab.diagnose(model, "sensitivity", valuer=pension)["sensitivity"].set_index("change")["value"]
    printed = {"as it stands": 20.62, "120": 20.61, "-1 year": 20.40, "+1 year": 20.85, "linear": 20.64}
    assert found[list(printed)].tolist() == pytest.approx(
        list(printed.values()), abs=0.04
    )  # their curve is not printed

    def alive(age, since, pace):
        x, level = np.arange(age, 120), alpha * np.exp(pace * (since + np.arange(120 - age)))
        p = np.exp(-gamma) * ((1 + level * np.exp(beta * x)) / (1 + level * np.exp(beta * (x + 1)))) ** (
            1 / beta
        )
        return np.cumprod(p)

    pace = brentq(lambda a: alive(30, 0, a).sum() - 53, -0.02, 0)
    assert found["120"] == pytest.approx(
        alive(55, 3, pace) @ (1.02 / 1.04212) ** np.arange(1, 66) / 1.02, abs=1e-3
    )


def test_wendjas_chi_square_is_on_the_closed_table(denmark):
    data = denmark.select(sex="male", ages=(50, 89), years=(2000, 2012))
    model = mortlab.model("wendja").fit(data)
    closed = model.project(2012).select(ages=(50, 89)).m[0, :, -1] * data.exposure[0, :, -1]
    actual, expected = (each.reshape(4, 10).sum(1) for each in (data.deaths[0, :, -1], closed))
    found = mortlab.diagnose(model, "chi-square")["chi-square"]["chi2"].iloc[-1]
    assert found == pytest.approx(((actual - expected) ** 2 / expected).sum())


def test_flicis_choice_keeps_the_sexes_apart_where_the_best_fit_does_not():
    ages, years, rng = np.arange(60, 80), np.arange(1970, 2010), np.random.default_rng(0)
    k = np.array([-0.6 * (1 - 0.93 ** np.arange(40)), 0.5 - 0.018 * np.arange(40)]) + rng.normal(
        0, 0.002, (2, 40)
    )
    populations = [mortlab.Population.of(sex=sex) for sex in ("female", "male")]
    data = mortlab.Experience(
        populations=populations, ages=ages, years=years, m=np.exp(-11 + 0.1 * ages[:, None] + k[:, None])
    )
    gaps = {}
    for criterion in ("bic", "coherence"):
        model = mortlab.model("lee-carter+best-index-model", pool="sex", projector__criterion=criterion).fit(
            data
        )
        women, men = model.project(2059).m[:, 10, -1]
        gaps[criterion] = men / women
    assert gaps["bic"] < 1 < gaps["coherence"]


def test_kannisto_closes_over_a_crude_rate_above_1():
    ages = np.arange(70, 100)
    true = 1 / (1 + np.exp(-0.11 * (np.arange(70, 120) - 102)))
    table = mortlab.Surface(ages=ages, years=[2020], m=np.where(ages == 98, 1.2, true[:30])[:, None])
    assert mortlab.closer("kannisto").close(table).m[0, 30:-1, 0] == pytest.approx(true[30:])


@pytest.mark.parametrize(
    "command",
    [
        "project --model cbd --ages 60-89 --to 2020 --set valuer.term=5",
        "project --model cbd --ages 60-89 --to 2020 --paths 50",
        "project --model cbd --ages 60-89 --to 2020 --overlay",
        "project --model cbd --ages 60-89 --to 2020 --exclude-years 2020",
        "project --model cbd+blended-trend --ages 60-89 --to 2020",
        "table --model cbd --ages 60-89 --force",
        "fit --model cbd --ages 60-89 --set score.age=70",
        "value --model cbd --ages 60-89 --valuer life-expectancy --age 65 --rate 0.02",
        "tournament --model cbd --origins 2002 --paths 200 --no-report",
    ],
)
def test_an_option_without_effect_gets_a_warning(cli, command):
    outcome = cli(*command.split())
    assert (outcome.status, outcome.err.count("Warning: ")) == (0, 1)


def test_a_table_without_uncertainty_has_empty_bounds(cli, denmark):
    denmark.select(ages=(60, 89), years=2012).to_frame()[["sex", "year", "age", "m"]].to_csv(
        "m.csv", index=False
    )
    found = cli(
        "value",
        "m.csv",
        "--model",
        "observed+reference",
        "--reference",
        "m.csv",
        *ANNUITY,
        "--level",
        0.9,
        *CSV,
    )
    assert found.frame["lower"].isna().all() and "bounds are empty" in found.err


def test_an_interval_too_large_for_memory_is_refused_at_once(cli):
    refused = cli("project", "--model", "cbd", "--to", 2060, "--paths", 1_000_000, "--level", 0.5)
    assert (refused.status, "GB of memory" in refused.err) == (2, True)


def test_a_fit_that_misses_the_latest_deaths_is_warned_of(hmd):
    hungary = hmd.select(population="HUN/male", ages=(55, 89), years=(1970, 2009))
    model = mortlab.model("lee-carter").fit(hungary)
    fitted, seen = (np.exp(-m[0, 5:, -3:].mean(-1).cumsum()).sum() for m in (model.fits_[0].m, hungary.m))
    said = re.search(r"is ([\d.]+)% below", warned(model.notes))
    assert float(said[1]) == pytest.approx(100 * (1 - fitted / seen), abs=0.4)
    assert not warned(mortlab.model("lee-carter", projector__jump_off="observed").fit(hungary).notes)
    assert not warned(mortlab.model("apc").fit(hungary).notes)


def test_a_pooled_table_of_a_growing_scheme_is_warned_of(simulated):
    data = simulated(years=range(2005, 2015)).select(sex="male")
    counts = {name: getattr(data, name) * 1.4 ** np.arange(10) for name in ("deaths", "exposure")}
    growing = mortlab.Experience(ages=data.ages, years=data.years, **counts)
    notes = [mortlab.model("pooled-gompertz").fit(each).notes for each in (data, growing)]
    assert ["deaths centre on" in warned(each) for each in notes] == [False, True]
