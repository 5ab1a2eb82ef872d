import numpy as np
import pandas as pd
import pytest

import mortlab
from mortlab import UnsupportedError
from mortlab.core.analysis.plots.improvement import heat_maps

SMALL = ("denmark", "--ages", "60-79")


def test_project_gives_the_improvement_on_the_year_before(cli):
    command = ("project", *SMALL, "--model", "cbd", "--to", 2015, "--format", "csv")
    whole = cli(*command, "--from", 1974).frame
    q = whole.pivot(index=["population", "age"], columns="year", values="q")
    expected = (1 - q / q.shift(axis=1)).stack(future_stack=True)
    assert whole.loc[whole["year"] == 1974, "improvement"].isna().all()
    for frame in (
        whole,
        cli(*command).frame,
        cli(*command, "--level", 0.9, "--paths", 20, "--no-bootstrap").frame,
    ):
        found = frame.set_index(["population", "age", "year"])["improvement"]
        assert found.tolist() == pytest.approx(expected[found.index].tolist(), nan_ok=True)


@pytest.mark.parametrize(
    ("model", "fitter", "name", "more"),
    [
        ("cmi-style", "apci", "scale.xml", SMALL[1:]),
        ("recommended", "observed", "scale.csv", ("--years", "2000-2012")),
        ("cbd", "cbd", "scale.xlsx", (*SMALL[1:], "--exclude-years", "2011-2012")),
    ],
)
def test_a_scale_reads_back_to_the_same_table(cli, model, fitter, name, more):
    assert cli("scale", "denmark", *more, "--model", model, "--to", 2030, "--out", name).status == 0
    table = ("table", "denmark", *more, "--year", "2013-2030", "--format", "csv", "--model")
    scaled = (
        f"{fitter}+improvement-scale",
        "--set",
        f"projector.scale={name}",
        "--set",
        "projector.close_first=true",
    )
    assert cli(*table, *scaled).frame["q"].tolist() == pytest.approx(cli(*table, model).frame["q"].tolist())


def test_the_rows_of_project_are_a_scale_too(cli, tmp_path):
    command = ("project", "denmark", "--to", 2020, "--format", "csv", "--model")
    first = cli(*command, "lee-carter")
    (tmp_path / "rows.csv").write_text(first.out)
    again = cli(*command, "lee-carter+improvement-scale", "--set", "projector.scale=rows.csv")
    assert again.frame["q"].tolist() == pytest.approx(first.frame["q"].tolist())


@pytest.mark.parametrize("ending", ["csv", "xml"])
def test_several_countries_and_rising_rates_read_back(simulated, tmp_path, ending):
    data = simulated(ages=range(60, 65), countries=("A", "B"))
    data = data.with_rates(data.m[..., ::-1])
    table = mortlab.model("lee-carter").fit(data).project(2020, 2014)
    mortlab.write_scale(table, path := tmp_path / f"scale.{ending}")
    again = mortlab.model("lee-carter+improvement-scale", projector__scale=str(path)).fit(data)
    assert again.project(2020, 2014).m == pytest.approx(table.m)


def test_a_peer_reads_the_xtbml(denmark, tmp_path):
    from pymort import MortXML

    table = mortlab.model("cbd").fit(denmark.select(ages=(60, 64), sex="male")).project(2014, 2012)
    mortlab.write_scale(table, tmp_path / "scale.xml")
    peer = MortXML((tmp_path / "scale.xml").read_bytes())
    assert peer.ContentClassification.ContentType == "Projection Scale"
    assert peer.Tables[0].Values.loc[(62, 2014), "vals"] == pytest.approx(
        1 - table.q[0, 2, 2] / table.q[0, 2, 1]
    )


def test_the_noise_of_crude_rates_in_a_scale_is_warned_of(cli):
    command = ("scale", "denmark", "--to", 2020, "--years", "2000-2012", "--model")
    assert "start it in 2014" in cli(*command, "recommended").err
    assert "Warning: the scale" not in cli(*command, "recommended", "--from", 2014).err
    assert "Warning: the scale" not in cli(*command, "lee-carter").err
    assert "::per=1" in cli(*command, "recommended", "--from", 2005).err


def test_the_heat_map_has_each_cell_in_its_place(cli, tmp_path):
    rates = 0.01 * np.array([[1, 0.99, 0.99 * 0.97], [1, 1.02, 1.02]])
    (chart,), _ = heat_maps(mortlab.Experience(ages=[60, 61], years=[2000, 2001, 2002], q=rates))
    cells = pd.Series(chart.values, [chart.y, chart.x]).to_dict()
    assert cells == pytest.approx({(60, 2001): 1, (60, 2002): 3, (61, 2001): -2, (61, 2002): 0})
    assert cli("scale", *SMALL, "--model", "cbd", "--to", 2015, "--plot", "map.svg").status == 0
    assert "Yearly fall in q" in (tmp_path / "map.svg").read_text()


def test_what_is_no_scale_is_refused(cli, denmark, tmp_path):
    (tmp_path / "mine.csv").write_text("kept")
    for arguments, message in [
        (("--model", "cbd", "--out", "mine.csv"), "--force"),
        (("--model", "cbd", "--from", 1974), "needs the year before"),
        (("--model", "cbd", "--out", "scale.txt"), "does not say a format"),
        ((), "a rate is zero or missing"),
    ]:
        outcome = cli("scale", "denmark", *arguments)
        assert (outcome.status, message in outcome.err) == (2, True), outcome.err
    assert (tmp_path / "mine.csv").read_text() == "kept"
    with pytest.raises(UnsupportedError, match="two successive years"):
        mortlab.write_scale(denmark.select(years=2012).to_surface(), tmp_path / "scale.csv")
