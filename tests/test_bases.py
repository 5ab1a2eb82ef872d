"""Stated bases, against closed forms on small tables and the published Pri-2012."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mortlab

RETIRED, EMPLOYED, WIDOWED = (
    dict(zip(ages, np.minimum(level * 1.1 ** (np.array(ages) - 60.0), 1).tolist(), strict=True))
    for ages, level in ((range(50, 111), 0.01), (range(20, 76), 0.004), (range(30, 111), 0.012))
)
PLAN = """
[bases.plan]
table = "retired.csv"
year = 2010
improvement = 0.02
[[bases.plan.parts]]
where = { sex = "female" }
multiplier = 0.8
age_shift = -2
[[bases.plan.parts]]
where = { status = "deferred" }
table = "employed.csv"
[[bases.plan.parts]]
where = { status = "spouse" }
table = "widowed.csv"
"""
ANNUITY = ("--valuer", "annuity", "--year", 2026, "--rate", 0.03, "--format", "csv")
PROVISION = ("--valuer", "provision", "--members", "members.csv", "--date", "2026-01-01", "--rate", 0.03)


@pytest.fixture
def state(cli):
    for name, table in (("retired", RETIRED), ("employed", EMPLOYED), ("widowed", WIDOWED)):
        pd.DataFrame({"age": list(table), "qx": list(table.values())}).to_csv(f"{name}.csv", index=False)
    Path("registry.toml").write_text(PLAN)
    return lambda text: Path("registry.toml").write_text(text)


def members(*rows, columns=""):
    Path("members.csv").write_text("\n".join([f"sex,birth,status,pension{columns}", *rows]))


def alive(age, table=RETIRED, retires=0, multiplier=1.0, shift=0):
    """Survival from 2026, year by year."""
    found = [1.0]
    for k in range(100):
        q = (EMPLOYED if age + k < retires else table).get(age + k + shift, 1.0)
        found.append(found[-1] * (0 if q == 1 else 1 - multiplier * q * 0.98 ** (2026 + k - 2010)))
    return np.array(found)


def worth(paid, first=0):
    return (paid / 1.03 ** np.arange(len(paid)))[first:].sum()


def test_published_figures(cli, shared):
    folder = shared / "formats" / "xtbml"
    retired, employed, scale = (next(folder.glob(f"t{number}_*")) for number in (3534, 3532, 3610))
    Path("registry.toml").write_text(
        f'[bases.plan]\ntable = "{retired}"\nyear = 2012\nimprovement = "{scale}"\n'
        f'[[bases.plan.parts]]\nwhere = {{ status = "deferred" }}\ntable = "{employed}"\n'
    )

    def value(age, deferral=0, **changes):
        valuer = mortlab.valuer("annuity", age=age, year=2026, rate=0.04, deferral=deferral)
        return mortlab.basis("plan", **changes).value(valuer)["value"][0]

    found = value(65), value(80), value(65, multiplier=0.95, age_shift=-1), value(45, 20)
    assert found == pytest.approx((13.9691, 7.9429, 14.4969, 6.4011), abs=5e-5)


def test_each_life_has_its_own_terms(cli, state):
    values = cli("value", "--basis", "plan", "--age", 65, *ANNUITY).frame.set_index("population")["value"]
    assert values["male"] == pytest.approx(worth(alive(65)))
    assert values["female"] == pytest.approx(worth(alive(65, multiplier=0.8, shift=-2)))
    assert values["male/dependant"] == pytest.approx(worth(alive(65, WIDOWED)))
    deferred = cli("value", "--basis", "plan", "--age", "40,45", "--set", "valuer.deferral=20", *ANNUITY)
    assert deferred.frame.query("population == 'male/deferred'")["value"].tolist() == pytest.approx(
        [worth(alive(age, retires=age + 20), 20) for age in (40, 45)]
    )
    assert "no rate at age 40: female, male" in deferred.err


def test_members_move_at_their_own_retirement_and_spouses_have_their_table(cli, state):
    members(
        "M,1981-01-01,deferred,1,60",
        "M,1981-01-01,deferred,1,67",
        "M,1956-01-01,deferred,1,65",
        columns=",nra",
    )
    options = ("--rows", "member", "--format", "csv", "--set", "valuer.reversion=0.5")
    frame = cli("value", "--basis", "plan", *PROVISION, *options).frame
    expected = []
    for age, retires in ((45, 60), (45, 67), (70, 65)):
        own, spouse = alive(age, retires=retires), alive(age - 3, WIDOWED, multiplier=0.8, shift=-2)
        expected.append(worth(own, max(retires - age, 0)) + 0.5 * worth((1 - own) * spouse))
    assert frame["value"].tolist() == pytest.approx(expected)


def test_a_selected_population_still_retires(cli, state):
    options = ("--age", 45, "--set", "valuer.deferral=20", "--population", "male/deferred")
    expected = [worth(alive(45, retires=65), 20)]
    assert cli("value", "--basis", "plan", *options, *ANNUITY).frame["value"].tolist() == pytest.approx(
        expected
    )
    members("M,1981-01-01,deferred,1")
    cli("promote", "--basis", "plan", "--as", "live", "--reason", "Adopted.")
    for source in (("--basis", "plan"), ("--production", "live")):
        frame = cli("value", *source, *PROVISION, "--population", "male", "--format", "csv").frame
        assert frame["value"].tolist() == pytest.approx(expected)


def test_a_crude_year_leaves_no_noise_in_an_improvement(cli, state, simulated):
    """The data's rates fall smoothly with age, but each has a chance error of 3% to 15%."""
    run = mortlab.tournament(simulated(lives=10_000), ["recommended"], origins=[2010], horizon=4, jobs=1)
    state('[bases.plan]\ntable = "retired.csv"\nyear = 2014\nimprovement = "national"\n')
    mortlab.promote(run, "national", model="recommended", reason="A test.")
    q = mortlab.basis("plan").project(2015, 2014).select(ages=(55, 89)).q
    assert np.abs(np.diff(np.log(q[..., 1] / q[..., 0]))).max() < 0.01


def test_a_young_table_serves_below_the_first_age(cli, state):
    state(PLAN.replace("year =", 'young_table = "employed.csv"\nyear ='))
    frame = cli("value", "--basis", "plan", "--age", 40, "--population", "male", *ANNUITY).frame
    assert frame["value"].tolist() == pytest.approx([worth(alive(40, retires=50))])


def test_other_columns_and_the_lives_that_no_part_names(cli, state):
    state(PLAN + '[[bases.plan.parts]]\nwhere = { Region = ["North", "east"] }\nmultiplier = 1.2\n')
    members("M,1961-01-01,pensioner,1,north", "M,1961-01-01,pensioner,1,south", columns=",region")
    outcome = cli("value", "--basis", "plan", *PROVISION, "--rows", "member", "--format", "csv")
    assert outcome.frame["value"].tolist() == pytest.approx(
        [worth(alive(65, multiplier=1.2)), worth(alive(65))]
    )
    assert "general rates apply: region south (1)" in outcome.err
    assert "spell them alike" not in outcome.err
    members("M,1961-01-01,pensioner,1,N", "M,1961-01-01,pensioner,1,S", columns=",region")
    assert "which no member has: the file has N, S" in cli("value", "--basis", "plan", *PROVISION).err


ONLY = '[bases.plan]\n[[bases.plan.parts]]\ntable = "retired.csv"\nwhere = {{ {} }}\n'


@pytest.mark.parametrize(
    ("text", "row", "said"),
    [
        (
            ONLY.format('sex = "male"'),
            "F,1961-01-01,pensioner,1,a",
            "line 2: the table has no rates for female",
        ),
        (ONLY.format('status = "pensioner"'), "F,1966-01-01,deferred,1,a", "no rates for deferred"),
        (ONLY.format('region = "north"'), "F,1961-01-01,pensioner,1,south", "no rates for south"),
        (ONLY.format('grade = "a"'), "F,1961-01-01,pensioner,1,south", "has no grade column"),
        (
            PLAN + '[[bases.plan.parts]]\nwhere.region = "a"',
            "F,1961-01-01,pensioner,1,",
            "line 2: the table has no rates for female/an empty region",
        ),
        (
            PLAN,
            "M,1981-01-01,pensioner,1,a",
            "line 2: the member is aged 45.0, but the table for male starts at 50",
        ),
        ('[bases.plan]\ntable = "plan"', "", "bases.plan: The basis 'plan' names itself: plan → plan"),
        ('[bases.plan]\ntable = "b"\n[bases.b]\nimprovement = "plan"', "", "plan → b → plan"),
        ('[bases.plan]\ntable = "retired.csv"\nimprovement = 0.01', "", "names no year"),
        ('[bases.plan]\ntable = "retired.csv"\nimprovement = 1.5', "", "1.5 is no yearly improvement"),
        ('[bases.plan]\ntable = "retired.csv"\nmultiplier = 95', "", "bases.plan.multiplier: 95 is not"),
        ('[bases.plan]\ntable = "denmark"', "", "holds observed deaths"),
        ("[bases.plan]\nyear = 2012", "", "it covers no life"),
        (PLAN + "multiplyer = 1", "", "Did you mean 'multiplier'"),
        (PLAN.replace("spouse", "retird"), "", "a status is"),
        ("[bases.recommended]", "", "a model has that name too"),
        ("[bases.plain]", "", "Did you mean 'plain'"),
    ],
)
def test_bad_input(cli, state, text, row, said):
    state(text)
    members(row or "M,1961-01-01,pensioner,1,a", columns=",region")
    outcome = cli("value", "--basis", "plan", *PROVISION)
    assert outcome.status == 2
    assert said.casefold() in outcome.err.casefold()


def test_a_promoted_basis_stands_without_its_files(cli, state):
    assert "--reason" in cli("promote", "--basis", "plan", "--as", "live").err
    assert cli("promote", "--basis", "plan", "--as", "live", "--reason", "Adopted.").status == 0
    for path in Path().glob("*.csv"):
        path.unlink()
    members("M,1981-01-01,deferred,1")
    outcome = cli("value", "--production", "live", *PROVISION, "--out", "signed", "--format", "csv")
    assert outcome.frame["value"][0] == pytest.approx(worth(alive(45, retires=65), 20))
    assert cli("verify", "live").status == cli("verify", "signed", "--members", "members.csv").status == 0
    assert cli("history", "live", "--format", "csv").frame["reason"].tolist() == ["Adopted."]
    assert "1981" not in Path("signed/valuation.json").read_text()


def test_a_basis_defends_its_place_and_is_promoted_whole(cli, state):
    basis = mortlab.basis("plan")
    true = basis.project(2015, 2004).select(ages=(60, 89), population=["female", "male"])
    frame = true.to_frame().assign(exposure=1e4, deaths=lambda rows: rows["m"] * 1e4)
    frame[["sex", "age", "year", "deaths", "exposure"]].to_csv("data.csv", index=False)
    entry = ("tournament", "data.csv", "--protocol", "scheme", "--no-report", "--jobs", 1, "--format", "csv")
    board = cli(*entry, "--model", "pooled-gompertz", "--champion", "plan", "--out", "run").frame
    assert board["model"][0] == "plan"
    assert board["amape"][0] == pytest.approx(0, abs=1e-9)
    assert json.loads(Path("run/run.json").read_text())["champion"]["decision"] != "switch"
    assert cli("promote", "run", "--as", "live").status == 0
    assert mortlab.production("live").table.labels == basis.data_.labels
    assert cli("verify", "live").status == 0

    state(Path("registry.toml").read_text().replace("retired.csv", "widowed.csv"))
    board = cli(*entry, "--basis", "plan", "--champion", "live", "--out", "again").frame
    assert board["model"].tolist() == ["live@1", "plan"]

    cli("promote", "--basis", "plan", "--as", "live", "--reason", "Heavier.")
    members("M,1981-01-01,deferred,1")
    row = cli("compare", "live@1", "live@2", *PROVISION, "--format", "csv").frame.iloc[0]
    old, new = (worth(alive(45, table, 65), 20) for table in (RETIRED, WIDOWED))
    assert row[["old", "model", "new"]].tolist() == pytest.approx([old, new - old, new])


def test_a_production_model_is_an_improvement_or_a_reference(cli, state, denmark):
    run = mortlab.tournament(denmark.select(ages=(55, 89)), ["cbd+random-walk"], origins=[2002], jobs=1)
    national = mortlab.promote(run, "national").table
    state(Path("registry.toml").read_text().replace("0.02", '"national"'))
    rates = mortlab.basis("plan").project(2040).select(population="male", ages=70)
    trend = national.select(population="male", ages=70, years=(2010, 2040)).q.ravel()
    assert rates.select(years=(2010, 2040)).q.ravel() == pytest.approx(RETIRED[70] * trend / trend[0])

    for name, table in (("national", national), ("plan", mortlab.basis("plan").project(2030))):
        cells = table.select(ages=(60, 89), years=(2005, 2010), population=["female", "male"])
        axes = {key: getattr(cells, key) for key in ("populations", "ages", "years")}
        data = mortlab.Experience(deaths=900 * cells.m, exposure=np.full(cells.shape, 1e3), **axes)
        found = mortlab.model("smr", fitter__reference=name).fit(data).project(2030, 2030)
        assert found.m == pytest.approx(0.9 * table.select(population=["female", "male"]).on(found).m)

    Path("production/national/1/table.parquet").write_bytes(b"other")
    assert "changed after national@1 was promoted" in cli("table", "--basis", "plan").err


def test_data_below_a_basis_is_refused(cli, state):
    for options in (("--basis", "plan"), ("--model", "smr", "--reference", "plan")):
        outcome = cli("fit", "denmark", "--ages", "40-89", *options)
        assert outcome.status != 0
        assert "age 40" in outcome.err
        assert "young_table" in outcome.err


BANDED = '[bases.plan]\ntable = "retired.csv"\nyear = 2010\nimprovement = 0.02\n' + "".join(
    f'[[bases.plan.parts]]\nwhere = {{ pension_band = "{band}" }}\nmultiplier = {multiplier}\n'
    for band, multiplier in (("10+", 0.8), ("30+", 0.5))
)


@pytest.mark.parametrize(
    "outer", ["", '[[bases.outer.parts]]\nwhere = { pension_band = "15-25" }\nage_shift = 0']
)
def test_bands_may_overlap(cli, state, outer):
    state(f'{BANDED}[bases.outer]\ntable = "plan"\n{outer}')
    cases = {5: 1, 10: 0.8, 20: 0.8, 30: 0.5}
    members(*(f"M,1961-01-01,pensioner,{pension}" for pension in cases))
    frame = cli("value", "--basis", "outer", *PROVISION, "--rows", "member", "--format", "csv").frame
    expected = [pension * worth(alive(65, multiplier=each)) for pension, each in cases.items()]
    assert frame["value"].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("words", [("Retired", "Deferred"), ("Retraité", "Différé")], ids=["en", "fr"])
def test_a_table_may_spell_a_status_in_any_usual_way(cli, state, words):
    def value(words, *source):
        cells = [
            (status, age, table.get(age, RETIRED[age]) if age < 110 else 1)
            for status, table in zip(words, (RETIRED, EMPLOYED, RETIRED), strict=False)
            for age in range(50, 111)
        ]
        pd.DataFrame(cells, columns=["status", "age", "qx"]).to_csv("fitted.csv", index=False)
        return cli("value", *source, *PROVISION, "--rows", "member", "--format", "csv")

    def living(age):
        rates = [(EMPLOYED if x < 65 else RETIRED)[x] for x in range(age, 110)]
        return np.cumprod([1, *(1 - np.array(rates))])

    members("M,1971-01-01,deferred,1", "M,1956-01-01,retired,1")
    state('[bases.plan]\ntable = "fitted.csv"')
    expected = pytest.approx([worth(living(55), 10), worth(living(70))])
    found = value(words, "fitted.csv").frame
    assert (found["value"].tolist(), found["population"].tolist()) == (expected, [words[1], words[0]])
    assert value(words, "--basis", "plan").frame["value"].tolist() == expected
    assert "no rates for pensioner" in value((*words, "Annuitant"), "fitted.csv").err


def test_members_retire_on_a_table_that_was_fitted_by_status(cli, state):
    cells = [
        (status, age, table.get(age, RETIRED[age]) if age < 110 else 1)
        for status, table in (("Pensioner", RETIRED), ("Deferred", EMPLOYED))
        for age in range(50, 111)
    ]
    pd.DataFrame(cells, columns=["status", "age", "qx"]).to_csv("fitted.csv", index=False)
    members("M,1971-01-01,deferred,1", "M,1956-01-01,deferred,1")
    options = (*PROVISION, "--rows", "member", "--format", "csv", "--set", "valuer.reversion=0.5")
    q = pd.read_csv("fitted.csv").set_index(["status", "age"])["qx"]

    def living(age, retires=0):
        rates = [q["Deferred" if x < retires else "Pensioner", min(x, 110)] for x in range(age, age + 70)]
        return np.cumprod([1, *(1 - np.array(rates))])

    expected = [
        worth(living(age, 65), max(65 - age, 0)) + 0.5 * worth((1 - living(age, 65)) * living(age - 3))
        for age in (55, 70)
    ]
    assert cli("value", "fitted.csv", *options).frame["value"].tolist() == pytest.approx(expected)
    kept = cli("value", "fitted.csv", *options, "--set", "valuer.retire=false").frame["value"]
    assert kept[1] == pytest.approx(
        worth(living(70, 200)) + 0.5 * worth((1 - living(70, 200)) * living(67, 200))
    )
    q[["Deferred"]].to_csv("fitted.csv")
    assert "keep the rates of deferred" in cli("value", "fitted.csv", *options).err


def test_a_model_on_a_basis_says_which_tables_it_leaves(cli, state):
    outcome = cli("fit", "denmark", "--ages", "60-89", "--model", "smr", "--reference", "plan")
    assert "its own rates for deferred and dependant lives" in outcome.err


def test_a_valuation_of_format_1_keeps_its_members_on_the_deferred_rates(cli, state):
    Path("fitted.csv").write_text(
        "status,age,qx\ndeferred,65,0.1\ndeferred,66,1\npensioner,65,0.5\npensioner,66,1\n"
    )
    members("M,1961-01-01,deferred,1")
    cli("value", "fitted.csv", *PROVISION, "--out", "signed")
    record = json.loads(Path("signed/valuation.json").read_text())
    assert record["totals"] == pytest.approx([1 + 0.5 / 1.03])
    del record["valuer"]["retire"]
    Path("signed/valuation.json").write_text(json.dumps(record | {"format": 1, "totals": [1 + 0.9 / 1.03]}))
    assert "totals,ok," in cli("verify", "signed", "--members", "members.csv", "--format", "csv").out
