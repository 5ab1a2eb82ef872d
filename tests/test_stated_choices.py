"""A choice does what it says, or the user is told that it does not."""

from pathlib import Path

import numpy as np
import pytest

import mortlab

AGES, TERMS = np.arange(60, 90), {"age": 65, "rate": 0.02}
ANNUITY = ("--valuer", "annuity", "--age", "65", "--rate", "0.02")
PLANS = Path(__file__).with_name("cases") / "plans"


def warned(notes):
    return " ".join(note for note in notes if note.level == "warning")


def steady(first, last, excess=None, seed=None):
    """A Gompertz population that improves by 2% a year, with an excess in ln m in some years."""
    years = np.arange(first, last + 1)
    extra = np.array([(excess or {}).get(year, 0.0) for year in years])
    m = 0.008 * np.exp(0.1 * (AGES[:, None] - 60) - 0.02 * (years - 2000) + extra)
    if seed is not None:
        m *= np.exp(np.random.default_rng(seed).normal(0, 0.015, len(years)).cumsum())
    return mortlab.Experience(ages=AGES, years=years, deaths=1e6 * m, exposure=np.full(m.shape, 1e6))


def notes_of(model, data, **terms):
    return model.fit(data).value(mortlab.valuer("annuity", **TERMS | terms)).attrs["notes"]


@pytest.mark.parametrize("last", [2019, 2021])
def test_one_more_simulated_year_counts_even_if_it_is_2020_or_2022(last):
    def capital(model):
        frame = model.fit(steady(1995, last, seed=1)).capital(
            mortlab.valuer("annuity", **TERMS), "one-year", n=20
        )
        return (frame["one_year"] / frame["value"]).item() - 1

    assert capital(mortlab.model("recommended")) > 0.5 * capital(
        mortlab.model("recommended", keep_shock_years=True)
    )


def test_an_overlay_is_not_laid_over_years_that_hold_its_excess_already():
    data = steady(2000, 2023, dict.fromkeys(range(2020, 2024), 0.1))
    overlaid = mortlab.model("lee-carter", overlay={"years": "2020-2022", "lasting": 0.5}).fit(data)
    table = overlaid.project(2030)
    assert table.select(years=(2020, 2023)).m == pytest.approx(data.m[..., -4:], rel=0.03)
    assert table.select(years=2023).m == pytest.approx(data.m[..., -1:])
    assert 'overlay__years="2020-2023"' in warned(table.notes)


def test_a_scale_from_a_young_scheme_fades_at_the_references_old_ages(denmark):
    scheme = denmark.select(ages=(60, 75), years=(2008, 2012), sex="male")
    table = (
        mortlab.model("smr+improvement-scale", {"*.reference": denmark}).fit(scheme).closed().project(2030)
    )
    falls = dict(zip(table.ages, np.log(table.q[0, :, -2] / table.q[0, :, -1]), strict=True))
    assert (falls[90], falls[105]) == pytest.approx((falls[75] / 2, 0), abs=1e-3) and falls[75] > 0.01


def test_year_weights_reach_the_reference_of_a_scale():
    nation = steady(2000, 2021, {2020: 0.2, 2021: 0.2})
    model = mortlab.model("gompertz+improvement-scale", {"*.reference": nation}, year_weights="2020-2021=0.1")
    q = model.fit(nation.select(years=(2016, 2021))).project(2030).select(ages=70).q[0, 0]
    kept = np.log(0.9 + 0.1 * np.exp(0.2))
    assert np.log(q[-2] / q[-1]) == pytest.approx(0.02 - kept / 15, abs=5e-4)


def test_shock_years_in_the_reference_alone_ask_for_a_choice():
    given = {"fitter.reference": steady(2000, 2021, {2021: 0.2})}
    scheme = steady(2023, 2023)
    assert "no choice was made" in warned(notes_of(mortlab.model("smr", given), scheme))
    notes = notes_of(mortlab.model("smr", given, exclude_years="2020-2022"), scheme)
    assert not warned(notes) and "compared with the reference's forecast" in " ".join(notes)


@pytest.mark.parametrize(
    ("name", "settings"),
    [("cbd+random-walk+freeze", {}), ("cbd+random-walk+truncate", {}), ("gompertz", {"fitter.to_age": 100})],
)
def test_a_young_end_gets_a_warning_whatever_fills_the_old_ages(denmark, name, settings):
    notes = notes_of(
        mortlab.model(name, settings), denmark.select(ages=(55, 74), years=(2000, 2012), sex="male")
    )
    assert warned(notes).count("the rates stop at age 74") == 1 and "on ages 55-74" in " ".join(notes)


def test_a_reference_that_ends_soon_gives_no_improvement():
    model = mortlab.model("smr", {"fitter.reference": steady(2000, 2015).to_surface()})
    assert "no improvement" in warned(notes_of(model, steady(2008, 2012)))


def test_a_table_for_use_elsewhere_warns_that_it_is_fitted_by_lives(cli):
    scheme = ("sample-scheme", "--years", "2008-2012", "--model", "smr", "--reference", "denmark")
    assert (
        "fitted by lives" in (found := cli("table", *scheme)).err and "The reference is denmark" in found.err
    )
    assert "fitted by lives" not in cli("table", *scheme, "--weight", "amounts").err


def test_promotion_keeps_the_runs_overlay_settings(cli):
    data = steady(1995, 2021, {2020: 0.1, 2021: 0.1}, seed=1)
    run = mortlab.tournament(
        data, ["lee-carter"], origins=[2009], gates={}, settings={"overlay.lasting": 0.5}
    )
    stored = mortlab.promote(run, "book", overlay={"half_life": 2}).record["specification"]["overlay"]
    assert (stored["lasting"], stored["half_life"]) == (0.5, 2)


def test_promotion_warns_of_an_earlier_releases_behaviour(cli, denmark):
    models = {"old": mortlab.model("recommended", {"projector.shock_rule": "each"}), "new": "recommended"}
    run = mortlab.tournament(denmark.select(years=(1990, 2012)), models, origins=[2009], horizon=3, gates={})
    old, new = (warned(mortlab.promote(run, name, model=name, reason="test").notes) for name in models)
    assert "earlier release: blended-trend has shock_rule = each" in old and not new


@pytest.mark.parametrize(
    ("options", "idle"),
    [
        (("--model", "cbd", "--keep-shock-years"), "--keep-shock-years has no effect"),
        (("--model", "cbd", "--exclude-years", "2005,2030"), "no year in 2030"),
        (("--model", "cbd", "--set", "valuer.ending=open"), "valuer.ending has no effect"),
        (
            ("--model", "cbd", "--level", 0.9, "--paths", 9, "--no-bootstrap", "--refits", 20),
            "--refits has no",
        ),
        (
            ("--model", "smr", "--reference", "denmark", "--set", "projector.reference_model=cbd"),
            "Set fitter.",
        ),
        (
            (
                "--model",
                "recommended",
                "--set",
                "projector.long_term=0.01",
                "--set",
                "projector.credibility=1",
            ),
            "its credibility has no effect",
        ),
    ],
)
def test_an_option_that_changes_nothing_gets_a_warning(cli, options, idle):
    found = cli(
        "value", "denmark", "--years", "2000-2012", "--ages", "60-89", "--sex", "male", *ANNUITY, *options
    )
    assert found.status == 0 and idle in " ".join(found.err.split())


def test_a_table_as_given_says_that_it_has_no_improvement(cli):
    found = cli("value", "denmark", "--years", "2012", *ANNUITY)
    assert "A table as given" in found.err and "None: the table is of one year" in found.err


def test_an_undated_reference_with_a_scale_asks_for_its_year(shared):
    folder = shared / "formats" / "xtbml"
    given = {
        "fitter.reference": str(next(folder.glob("t3534*"))),
        "projector.scale": str(next(folder.glob("t3610*"))),
    }
    model = mortlab.model("smr+improvement-scale", given).fit(mortlab.read(PLANS / "plan-to-79.csv"))
    assert "::table_year=2012" in warned(model.notes)


def test_a_closer_is_taken_by_its_name(denmark):
    data = denmark.select(ages=(60, 89), years=(2000, 2012))
    named, late = mortlab.model("cbd+random-walk+kannisto").fit(data), mortlab.model("cbd").fit(data)
    assert late.closed("kannisto").project(2020).m == pytest.approx(named.project(2020).m)
