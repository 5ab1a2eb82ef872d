import numpy as np
import pytest

import mortlab
from mortlab.backtest.gates import check_gates
from mortlab.backtest.plan import make_plan
from mortlab.core.base.errors import InputError, NoResultError
from mortlab.core.data.experience import Experience
from mortlab.core.data.population import Population
from mortlab.core.registry.protocol import Gates

pytestmark = pytest.mark.usefixtures("option_wording")

AGES, YEARS = np.arange(55, 90), np.arange(1990, 2015)
X, T = AGES[:, None] - 55.0, YEARS - 2014.0


def exact(female=0.02, male=0.02, excess=0.4, slope=0.1, last=1.0):
    """Gompertz rates without noise, whose logs fall by a stated amount a year."""
    m = np.exp(-5.5 + slope * X - np.array([female * T + 0 * X, male * T - excess + 0 * X]))
    m[..., -1] *= last
    sexes = [Population.of(sex=sex) for sex in ("female", "male")]
    return Experience(populations=sexes, ages=AGES, years=YEARS, m=m)


def missed(data, spec="observed+random-walk+freeze", youngest=None, **gates):
    return check_gates(mortlab.model(spec).fit(data), Gates(**gates), youngest=youngest)


def test_improvement_is_bounded_on_both_sides():
    assert not missed(exact(), improvement=(0.0197, 0.0199))  # 1 − exp(−0.02) = 0.0198
    assert "2.0% a year" in missed(exact(), improvement=(0, 0.0197))["improvement"]
    assert "of male" in missed(exact(male=-0.03), improvement=(-0.02, 0.06))["improvement"]


def test_crossing_is_judged_up_to_a_production_tables_last_year():
    # The ratio is exp(0.4 − 0.005 t), with t up to 76 from age 55 and up to 111 from age 20.
    data = exact(male=0.025)
    assert not missed(data, crossing=1)
    sentence = missed(data, youngest=0, crossing=1)["crossing"]
    assert "In 2125" in sentence and f"{np.exp(0.4 - 0.005 * 111):.2f} times" in sentence
    assert not missed(data.select(sex="male"), youngest=0, crossing=1, sex_gap=0)


def test_swapped_sexes_miss_the_standard_gates(registry):
    gates = registry.protocol("standard").gates
    assert list(check_gates(mortlab.model("lee-carter").fit(exact(excess=-0.4)), gates)) == ["sex_gap"]


def test_rates_that_come_to_fall_with_age():
    assert not missed(exact(), rising=40)
    data = exact(female=0.002 * X)
    assert not missed(data, "observed+constant+freeze", rising=40)
    assert "female" in missed(data, rising=40)["rising"]
    assert not missed(data, rising=90)


def test_stability_is_the_move_in_a_cohorts_life_expectancy():
    data, spec = exact(last=1.3), "observed+random-walk+freeze"
    valuer = mortlab.valuer("life-expectancy", age=65, year=2015, kind="complete")
    now, before = (
        mortlab.model(spec).fit(data.select(years=(1990, last))).value(valuer)["value"]
        for last in (2014, 2013)
    )
    move = (now / before - 1).min()
    assert f"{move:+.1%}" in missed(data, stability=-move - 1e-4)["stability"]
    assert not missed(data, stability=-move + 1e-4)
    assert not check_gates(mortlab.model(spec).weighted("2014").fit(data), Gates(stability=1e-6))


def test_a_table_that_overflows_misses_a_gate():
    assert "non-finite" in missed(exact(male=-12), rising=40)["table"]


def test_a_fit_that_did_not_converge():
    from dataclasses import replace

    model = mortlab.model("lee-carter").fit(exact())
    stuck = model.with_fits(model.data_, [replace(model.fits_[0], converged=False), model.fits_[1]])
    assert check_gates(stuck, Gates(converged=True, rising=40)) == {
        "converged": "lee-carter did not converge on female."
    }


def test_the_winner_is_the_best_that_passes():
    models = ["observed+random-walk", "observed+constant"]
    run = mortlab.tournament(exact(male=0.08), models, horizon=3, gates={"improvement": [-0.02, 0.06]})
    assert list(run.leaderboard["model"]) == models and list(run.leaderboard["gates"]) == ["improvement", ""]
    assert run.eligible == [run.winner] == ["observed+constant"]
    nobody = mortlab.tournament(exact(), models, horizon=3, gates={"improvement": [0.03, 0.06]})
    assert nobody.winner is None
    with pytest.raises(NoResultError, match="passes every gate"):
        nobody.model()


@pytest.mark.parametrize(
    ("gates", "message"),
    [
        ({"crosing": 1}, "Did you mean 'crossing'"),
        ({"improvement": [2, 6]}, "fractions a year"),
        ({"coverage": 0.8}, "--level"),
    ],
)
def test_wrong_gates_are_refused(gates, message):
    with pytest.raises(InputError, match=message):
        mortlab.tournament(exact(), ["lee-carter"], gates=gates)


def test_lee_carter_and_cbd_pass_the_standard_gates_on_national_data(shared, registry):
    rules = registry.protocol("standard")
    for source in ("denmark", *sorted((shared / "hmd").glob("*/"))):
        plan = make_plan(mortlab.read(source), rules)
        for name in ("lee-carter", "poisson-lee-carter", "cbd"):
            model = registry.model(name).fit(plan.data)
            assert not check_gates(model, rules.gates, youngest=plan.youngest), (source, name)
