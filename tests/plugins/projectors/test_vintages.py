"""`recommended` knows at each origin only what could be known by then."""

import hashlib

import numpy as np
import pytest

import mortlab
from mortlab import Experience, Population
from mortlab.plugins.projectors._blended import vintage

AGES = np.arange(30, 80)
COUNTRIES = ("AUS", "CHE", "ESP", "FRATNP", "GBR_NP", "HUN", "JPN", "NLD", "POL", "SWE", "USA")


def country(name, pace, years=range(1970, 2010), walk=0.0):
    """A country whose adults improve at `pace` until 2000, and three times as fast from then on."""
    years = np.array(years)
    time = years - 2000 + 2 * np.maximum(years - 2000, 0)
    taper = 1 / (1 + np.exp((AGES[:, None] - 95) / 7))
    steps = np.random.default_rng(0).normal(0, walk, len(years)).cumsum()
    m = np.exp(-10 + 0.09 * AGES[:, None] - pace * taper * time + steps)
    axes = {"populations": [Population.of(country=name)], "ages": AGES, "years": years}
    return Experience(deaths=1e7 * m, exposure=np.full(m.shape, 1e7), **axes)


@pytest.fixture(scope="module")
def countries(shared):
    return mortlab.read([shared / "hmd" / name for name in COUNTRIES], years=(1960, 2019), ages=(55, 99))


def final_pace(model):
    return np.log(np.divide(*model.project(2250, 2249).select(ages=40).m[0, 0]))


def test_no_figure_from_after_the_origin_reaches_a_forecast(denmark, monkeypatch):
    def paths(last):
        vintage.built_in.cache_clear()
        data = denmark.select(ages=(55, 89), years=(1980, last))
        return mortlab.model("recommended").fit(data).simulate(last + 5, 3).m

    before, table = {last: paths(last) for last in (1999, 2000)}, vintage._table

    def spoilt(name):
        rows = table(name).copy()
        rows.loc[rows.index > 1999, rows.select_dtypes("number").columns] *= 1.5
        return rows

    monkeypatch.setattr(vintage, "_table", spoilt)
    same = [np.array_equal(paths(last), found) for last, found in before.items()]
    vintage.built_in.cache_clear()
    assert same == [True, False]


def test_only_the_fixed_vintage_is_flagged_for_its_constants(denmark):
    models = {"new": "recommended", "old": mortlab.model("recommended", {"projector.vintage": "fixed"})}
    flags = mortlab.tournament(denmark, models, origins=[2002], gates={}).leaderboard.set_index("model")[
        "flag"
    ]
    assert "constants chosen on the years to 2019" in flags["old"] and "constants" not in flags["new"]


def test_a_panel_of_your_own_sets_the_pace_and_is_cut_at_the_origin():
    panel = [
        country(name, pace) for name, pace in zip("ABCDE", [0.004, 0.008, 0.01, 0.012, 0.03], strict=True)
    ]
    own = country("Z", 0.012, range(1970, 2001))
    model = mortlab.model("recommended", {"projector.reference": panel}).fit(own)
    assert final_pace(model) == pytest.approx(0.012, abs=3e-4)  # the upper quartile, and not 3 times that
    assert "the reference's 5 countries" in " ".join(model.project(2001).notes)


def test_a_reference_that_is_no_panel_changes_nothing_and_says_so(denmark):
    data = denmark.select(ages=(55, 89), years=(1995, 2012))
    plain, given = (mortlab.model("recommended", {"*.reference": each}).fit(data) for each in (None, denmark))
    assert np.array_equal(plain.project(2020).m, (table := given.project(2020)).m)
    assert any("takes no pace from the reference" in note for note in table.notes if note.level == "warning")


def test_the_shipped_pace_is_that_of_the_countries(countries):
    """Women of 65-74 up to 1999, from a plain weighted line through each country's mean log rate."""
    slopes = []
    for name in COUNTRIES:
        data = countries.select(population=f"{name}/female", ages=(65, 74), years=(1960, 1999))
        weights = np.sqrt(0.5 ** ((1999 - data.years) / 3))
        slopes.append(-np.polyfit(data.years, np.log(data.m[0]).mean(0), 1, w=weights)[0])
    assert vintage.built_in(1999).pace.recent(np.array([70.0]), "female") == pytest.approx(
        np.median(slopes), abs=1e-3
    )


@pytest.mark.parametrize(
    ("name", "digest"), [("pace.csv", "b08dc743f429"), ("constants.csv", "87ebf117b0b6")]
)
def test_released_rows_never_change(name, digest):
    """Stored versions are refitted with them. A later vintage is added below them."""
    rows = vintage._table(name)
    figures = rows[rows.index <= 2023].select_dtypes("number").to_numpy("<f8").round(8) + 0.0
    assert hashlib.sha256(figures.tobytes()).hexdigest()[:12] == digest


def test_a_version_keeps_its_vintage(cli, denmark):
    run = mortlab.tournament(denmark.select(years=(1990, 2012)), ["recommended"], origins=[2009], horizon=3)
    record = mortlab.promote(run, "book").record
    assert "countries up to 2012" in record["basis"]["Improvement"]
    assert record["specification"]["projector"]["vintage"] == vintage.NEWEST
    capped = mortlab.model("recommended", {"projector.vintage": 1990}).fit(run.plan.visible)
    assert "countries up to 1990" in " ".join(capped.project(2013).notes)


def test_the_very_old_improve_as_slowly_as_they_did(countries):
    data = countries
    table = mortlab.model("recommended", pool="sex").fit(data.select(years=(1970, 1999))).project(2019)
    seen = data.select(ages=(90, 99), years=(2010, 2019))
    ratios = seen.deaths.sum((1, 2)) / (seen.exposure * table.on(seen).m).sum((1, 2))
    assert ratios.mean() == pytest.approx(1, abs=0.05) and ratios.max() < 1.1


def test_a_restless_past_gives_wider_intervals():
    def width(walk):
        paths = (
            mortlab.model("recommended").fit(country("Z", 0.018, range(1960, 2000), walk)).simulate(2019, 300)
        )
        return np.log(paths.m[:, 0, 35, -1]).std()

    assert 1.5 < width(0.06) / width(0.0) < 2.01


def test_the_long_term_rate_can_be_a_table_by_age():
    model = mortlab.model("recommended", {"projector.long_term": {30: 0.02, 50: 0.01}}).fit(
        country("Z", 0.01)
    )
    assert final_pace(model) == pytest.approx(0.015, abs=3e-4)
