import numpy as np
import pytest

import mortlab
from mortlab import UnsupportedError


@pytest.fixture(scope="module")
def data(denmark):
    return denmark.select(ages=(60, 89), years=(1998, 2012))


def composite(men, women, **more):
    fitter = mortlab.fitter("by-population", models=[men, women], populations=["male", "female"])
    return mortlab.Model(fitter, **{"pool": "all"} | more)


@pytest.mark.parametrize(
    ("men", "women", "pool"),
    [("gompertz", "kannisto", ()), ("ew-4", "cbd+random-walk+coale-kisker", "all"), ("smr", "apc", "all")],
)
def test_each_population_is_valued_as_by_its_own_model(data, denmark, men, women, pool):
    men = mortlab.model(men, {"fitter.reference": denmark} if men == "smr" else {})
    annuity = mortlab.valuer("annuity", age=65, rate=0.02)
    own = [mortlab.model(each).fit(data).value(annuity)["value"] for each in (women, men)]
    found = composite(men, women, pool=pool).fit(data).value(annuity)["value"]
    assert found.tolist() == pytest.approx([own[0][0], own[1][1]], rel=1e-12)


def test_its_paths_are_those_of_its_models(data):
    paths = composite("cbd", "lee-carter").fit(data).simulate(2022, 300)
    assert [note.split()[0] for note in paths.notes if "paths from seed" in note] == ["300"]
    spread = np.log(paths.m).std(0)[:, 10, -1]
    own = [
        np.log(mortlab.model(each).fit(data).simulate(2022, 300).m).std(0) for each in ("lee-carter", "cbd")
    ]
    assert spread.tolist() == pytest.approx([own[0][0, 10, -1], own[1][1, 10, -1]], rel=0.25)


def test_a_population_without_a_model_and_a_pool_that_is_too_narrow_are_said(data):
    with pytest.raises(UnsupportedError, match="no model for female"):
        mortlab.fitter("by-population", models=["cbd"], populations=["male"]).fit(data)
    with pytest.warns(mortlab.MortlabWarning, match="sees only this one"):
        composite("ew-4", "cbd", pool=()).fit(data)


def test_each_populations_winner_is_promoted(cli, data):
    """The men follow Gompertz's law, and the women Kannisto's."""
    odds = np.exp(-10.5 + 0.11 * data.ages[:, None] - 0.02 * (data.years - 1998))
    laws = data.with_rates(np.array([odds / (1 + odds), odds]))
    run = mortlab.tournament(laws, ["gompertz", "kannisto"], horizon=2, out="run")
    assert "female: kannisto; male: gompertz" in cli("promote", "run", "--as", "p", "--by", "sex").out
    version = mortlab.production("p")
    later = odds[:, -1] * np.exp(-0.02 * 8)
    np.testing.assert_allclose(
        version.table.select(ages=(60, 89), years=2020).m[..., 0], [later / (1 + later), later], 1e-5
    )
    assert set(version.verify()["status"]) == {"ok"}
    assert version.record["scores"][run.rank_by] < 1e-3 < run.leaderboard[run.rank_by].min()


def test_one_command_gives_the_least_squares_aic_of_each_law(cli, shared):
    arguments = ["--model", "ols-*", "--ages", "60-90", "--years", 2011, "--least-squares", "--format", "csv"]
    found = cli("criteria", shared / "england_wales_male.csv", *arguments).frame.set_index("model")["aic"]
    expected = {"gompertz": -192.261, "weibull": -147.133, "heligman-pollard": -182.926, "kannisto": -173.772}
    assert [found[f"ols-{law}"] for law in expected] == pytest.approx(list(expected.values()), abs=1e-3)
