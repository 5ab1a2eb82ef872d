import json

import pytest

import mortlab

MODEL = ("denmark", "--model", "lee-carter+random-walk", "--ages", "55-89")
ANNUITY = ("--valuer", "annuity", "--age", 65, "--rate", 0.0225)
SCHEME = ("--valuer", "provision", "--members", "members.csv", "--date", "2012-12-31", "--rate", "2%")
CSV = ("--format", "csv")


def test_a_model_is_closed_and_projected_and_each_default_is_printed(cli, denmark):
    outcome = cli("value", *MODEL, *ANNUITY, *CSV)
    model = mortlab.model("lee-carter+random-walk+standard-pattern").fit(denmark.select(ages=(55, 89)))
    expected = mortlab.valuer("annuity", age=65, year=2013, rate=0.0225).value(model.project(to=2070))
    assert outcome.frame.to_dict("list") == expected.to_dict("list") | {
        "value": pytest.approx(list(expected.value))
    }
    for phrase in ("Closed by standard-pattern", "1 January 2013", "Improvement:", "2.25%", "in advance"):
        assert phrase in outcome.err


def test_a_table_is_valued_as_given(cli, reference):
    arguments = ("--valuer", "annuity", "--age", "60,65", "--rate", "5%", "--format", "json")
    found = cli("value", reference / "makeham_textbook_table.csv", *arguments).json
    assert [row["value"] for row in found] == pytest.approx([14.904074, 13.549790])
    assert found[0]["year"] is None
    found = cli("value", reference / "makeham_textbook_table.csv", *arguments, "--set", "valuer.term=10").json
    assert found[1]["value"] == pytest.approx(7.843516)


def test_a_closer_can_be_named_for_a_table_or_a_model(cli, tmp_path):
    (tmp_path / "short.csv").write_text("age,qx\n60,0.5\n61,0.5\n")
    life = ("--valuer", "life-expectancy", "--age", 60)
    refused = cli("value", "short.csv", *life)
    assert refused.status == 2 and "--closer" in refused.err
    closed = cli("value", "short.csv", *life, "--closer", "freeze", "--set", "closer.omega=63", *CSV)
    assert closed.frame["value"][0] == pytest.approx(0.875)
    named = cli("value", *MODEL, *life, "--closer", "freeze", "--set", "closer.omega=100", *CSV)
    joined = ("--model", "lee-carter+random-walk+freeze", "--ages", "55-89", "--set", "closer.omega=100")
    assert named.frame.equals(cli("value", *joined, *life, *CSV).frame)


def test_an_interval_and_capital(cli):
    paths = ("--paths", 100, "--no-bootstrap", "--capital", "run-off", "--capital", "shock")
    row = cli("value", *MODEL, *ANNUITY, "--sex", "male", "--level", 0.9, *paths, *CSV).frame.iloc[0]
    assert row["lower"] < row["value"] < row["upper"] < row["run_off"]
    assert row["shock"] > row["value"]


def test_a_table_as_given_can_be_shocked(cli, tmp_path):
    (tmp_path / "table.csv").write_text("age,qx\n60,0.5\n61,1\n")
    found = cli("value", "table.csv", "--valuer", "life-expectancy", "--age", 60, "--capital", "shock", *CSV)
    assert list(found.frame.iloc[0][["value", "shock"]]) == pytest.approx([0.5, 0.6])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "--valuer annuity"),
        (("--valuer", "anuity"), "Did you mean 'annuity'"),
        (("--valuer", "annuity", "--rate", 0.02), "needs --age"),
        (("--valuer", "annuity", "--age", 65, "--period"), "--rate or --curve"),
        (ANNUITY, "Give --year"),
        ((*ANNUITY, "--year", 2012), "needs the rates of 2013"),
        ((*ANNUITY, "--set", "valuer.rate=0.03"), "Give one"),
        ((*ANNUITY, "--set", "valuer.terms=3"), "Did you mean 'term'"),
        ((*ANNUITY, "--set", "fitter.clip=3"), "Add --model"),
        ((*ANNUITY, "--exclude-years", 2000), "Add --model"),
        ((*ANNUITY, "--period", "--level", 0.95), "Add a --model"),
        ((*ANNUITY, "--period", "--capital", "shok"), "Did you mean 'shock'"),
        ((*MODEL, "--valuer", "life-expectancy", "--age", 50), "below the table's first age"),
        ((*MODEL, *SCHEME), "members.csv"),
    ],
)
def test_bad_usage_names_the_cure(cli, arguments, message):
    outcome = cli("value", *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_members_appear_only_when_asked_for(cli, tmp_path):
    (tmp_path / "members.csv").write_text("id;sexe;Quand;rente\n=SECRET;H;13/02/1940;1 200,50\n")
    arguments = ("value", *MODEL, *SCHEME, "--column", "birth=Quand", *CSV)
    total, each = cli(*arguments), cli(*arguments, "--rows", "member")
    assert total.frame["pension"][0] == 1200.5
    assert "SECRET" not in total.out + total.err
    assert each.frame["id"][0] == "'=SECRET"
    assert each.frame["value"][0] == total.frame["value"][0]
    assert [path.name for path in tmp_path.iterdir()] == ["members.csv"]


def test_column_serves_the_table_and_the_members(cli, tmp_path):
    (tmp_path / "members.csv").write_text("Quand,pension\n1952-12-31,100\n")
    (tmp_path / "table.csv").write_text("age,Risk\n60,0.49\n61,1\n")
    found = cli("value", "table.csv", *SCHEME, "--column", "birth=Quand", "--column", "q=Risk", *CSV)
    assert found.frame["value"][0] == pytest.approx(150)


def test_interest_is_let_pass_with_a_note_where_nothing_is_discounted(cli):
    outcome = cli("value", "--valuer", "life-expectancy", "--age", 65, "--period", "--rate", 0.02)
    assert outcome.status == 0 and "--rate has no effect" in outcome.err


def test_a_valuer_is_rebuilt_from_its_recorded_parameters(registry, tmp_path):
    from mortlab.core.interfaces.nesting import describe

    given = {
        "members": tmp_path / "m.csv",
        "date": "2025-12-31",
        "curve": {1: "1%"},
        "reading": {"dates": "dmy"},
    }
    for valuer in (
        mortlab.valuer("provision", **given),
        mortlab.valuer("annuity", age="60-62", curve=tmp_path),
    ):
        again = registry.method("valuer", json.loads(json.dumps(describe(valuer))))
        assert again.get_params() == valuer.get_params()
