"""Experience studies and select periods, against sums over single lives and against simulated truth."""

import re
import tomllib
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import mortlab

AGES = np.arange(40, 111)
FORCE = 0.02 * 1.1 ** (AGES - 70.0)
FIVE = ("ae", "lower", "upper", "credibility", "multiplier")
WINDOW = ("--years", "2010-2014")


def scheme(count, seed=0, level=1.0):
    """Lives who enter on a birthday, 1 January 2010, with each one's exact expected deaths to 2015."""
    rng = np.random.default_rng(seed)
    age, force = rng.integers(60, 90, count), np.append(FORCE, 0)
    yearly = force[age[:, None] - 40 + np.arange(5)]
    lived = rng.exponential(1 / (level * yearly))
    died = (lived < 1).any(1)
    year = np.where(died, (lived < 1).argmax(1), 5)
    time = np.where(died, year + lived[np.arange(count), np.minimum(year, 4)], 5.0)
    frame = pd.DataFrame(
        {"id": np.arange(count), "sex": rng.choice(["F", "M"], count), "birth": 2010.0 - age}
    )
    return frame.assign(
        entry=2010.0,
        death=np.where(died, 2010 + time, np.nan),
        pension=rng.lognormal(9, 0.7, count).round(),
        region=rng.choice(["north", "south"], count),
        e=(yearly * np.clip(time[:, None] - np.arange(5), 0, 1)).sum(1),
    )


@pytest.fixture
def lives(cli):
    q = np.append(-np.expm1(-FORCE[:-1]), 1)
    pd.DataFrame({"age": AGES, "qx": q}).to_csv("table.csv", index=False)
    Path("registry.toml").write_text(
        '[bases.plan]\ntable = "table.csv"\n[bases.split]\ntable = "table.csv"\nmultiplier = 1.1\n'
        '[[bases.split.parts]]\nwhere = { region = "north" }\nmultiplier = 0.7\n'
    )
    frame = scheme(3000, level=0.8)
    frame.drop(columns="e").to_csv("lives.csv", index=False)
    return frame


def study(cli, *options, data="lives.csv", basis="plan"):
    return cli("study", data, *WINDOW, "--basis", basis, *options, "--format", "csv")


def test_each_figure_is_a_sum_over_single_lives(cli, lives):
    frame = study(cli, "--by", "region", "--full-credibility", 3007).frame.set_index("region")
    for region, own in lives.groupby("region"):
        dead, w, e, row = own["death"].notna(), own["pension"], own["e"], frame.loc[region]
        d, ae = dead.sum(), w[dead].sum() / (w * e).sum()
        limits = stats.chi2.ppf([0.025, 0.975], [2 * d, 2 * d + 2]) / 2 / e.sum()
        z = np.sqrt(d / 3007)
        expected = [d / e.sum(), *limits, z, z * d / e.sum() + 1 - z]
        assert row[list(FIVE)].tolist() == pytest.approx(expected)
        spread = (w**2 * e).sum() / (w * e).sum() ** 2
        half, z = stats.norm.ppf(0.975) * np.sqrt(ae * spread), np.sqrt(d / (3007 * e.sum() * spread))
        expected = [ae, ae - half, ae + half, z, z * ae + 1 - z]
        assert row[[f"{name}_amounts" for name in FIVE]].tolist() == pytest.approx(expected)


def test_every_split_adds_up_and_python_agrees(cli, lives):
    frame = study(cli, "--by", "year", "--by", "sex", "--bands", "pension=8000", "--bands", "age=70,80").frame
    assert list(frame)[:5] == ["basis", "year", "sex", "pension_band", "age"]
    assert frame["age"].unique().tolist() == ["60-69", "70-79", "80-93"]
    assert frame["expected"].sum() == pytest.approx(lives["e"].sum())
    rich = frame.query("pension_band == '8000+' and sex == 'male'")
    assert rich["expected"].sum() == pytest.approx(lives.query("pension >= 8000 and sex == 'M'")["e"].sum())
    total = mortlab.study(mortlab.read("lives.csv", years="2010-2014"), "plan", "total")
    assert total.iloc[0, 1:].tolist() == pytest.approx(study(cli, "--by", "total").frame.iloc[0, 1:].tolist())


def test_a_basis_splits_the_data_by_its_own_columns(cli, lives):
    frame = study(cli, "--by", "total", "--basis", "split").frame.set_index("basis")["expected"]
    factor = np.where(lives["region"] == "north", 0.7, 1.1)
    assert frame["split"] == pytest.approx((factor * lives["e"]).sum(), rel=0.005)  # it multiplies q, not m
    assert frame["plan"] == pytest.approx(lives["e"].sum())
    cells = mortlab.read("lives.csv", years="2010-2014", group_by="region").to_frame()
    cells[["sex", "region", "year", "age", "deaths", "exposure"]].to_csv("grouped.csv", index=False)
    grouped = study(cli, "--by", "total", data="grouped.csv", basis="split").frame
    assert grouped["expected"][0] == pytest.approx(frame["split"])
    assert "ae_amounts" not in grouped


@pytest.mark.parametrize("by", ["total", "sex", "region"])
def test_the_revised_basis_fits_where_it_is_fully_credible(cli, lives, by):
    options = ("--by", by, "--full-credibility", 1)
    printed = cli("study", "lives.csv", *WINDOW, "--basis", "split", *options).out
    with Path("registry.toml").open("a") as file:
        file.write(printed[printed.index("# The revised") :])
    again = study(cli, *options, basis="split-revised").frame["ae_amounts"]
    assert again.tolist() == pytest.approx([1] * len(again), abs=0.015)


def test_statuses_and_numbered_levels_as_a_file_has_them(cli, lives):
    with Path("registry.toml").open("a") as file:
        file.write('[[bases.plan.parts]]\nwhere = { status = "deferred" }\nage_shift = -7\n')
    waiting = lives["id"] % 2 == 0
    frame = lives.assign(status=np.where(waiting, "Preserved", "Retired"), office=lives["id"] % 12)
    frame.drop(columns="e").to_csv("lives.csv", index=False)
    found = mortlab.study("lives.csv", "plan", "status", years="2010-2014")
    expected = [lives["e"][waiting].sum() / 1.1**7, lives["e"][~waiting].sum()]
    assert found["expected"].tolist() == pytest.approx(expected)
    assert 'where = { status = "pensioner" }' in found.attrs["revised"]
    assert study(cli, "--by", "office").frame["office"].tolist() == list(range(12))


def test_amounts_that_cannot_be_read_are_not_dropped_in_silence(cli, lives):
    frame = lives.drop(columns="e").assign(
        pension=[f"{each:,.0f}".replace(",", ".") for each in 5010 + 10 * lives["id"]]
    )
    for name in ("birth", "entry", "death"):
        frame[name] = pd.Timestamp("2010-01-01") + pd.to_timedelta(
            (365.25 * (frame[name] - 2010)).round(), "D"
        )
    frame.to_csv("lives.csv", index=False, sep=";")
    outcome = study(cli)
    assert "ae_amounts" not in outcome.frame
    assert re.search("Warning: .*no figures by amounts.*--decimal", outcome.err)


def test_data_on_one_sex_revises_that_sex_alone(lives):
    found = mortlab.study("lives.csv", "plan", "year", sex="male", years="2010-2014")
    entry = tomllib.loads(found.attrs["revised"])["bases"]["plan-revised"]
    assert "multiplier" not in entry
    assert [part["where"] for part in entry["parts"]] == [{"sex": "male"}]


def test_the_intervals_cover_the_truth(lives):
    """1,000 schemes of about 40 deaths each. The benchmark tries other sizes."""
    frame = scheme(150_000, 1, 0.9).assign(scheme=lambda rows: rows["id"] % 1000)
    table = mortlab.study(frame.drop(columns=["sex", "e"]), "plan", "scheme", years="2010-2014")
    for end in ("", "_amounts"):
        assert 0.93 <= ((table[f"lower{end}"] <= 0.9) & (table[f"upper{end}"] >= 0.9)).mean() <= 0.97


def test_the_plans_of_the_check(cli, shared):
    plans, tables = shared.parent / "cases" / "plans", shared / "formats" / "xtbml"
    Path("registry.toml").write_text(
        f'[bases.plan]\ntable = "{next(tables.glob("t3534_*"))}"\nyear = 2012\n'
        f'improvement = "{next(tables.glob("t3610_*"))}"\n'
        f'[bases.small]\ntable = "{plans / "small-deferreds-reference.csv"}"\n'
    )
    with pytest.warns(mortlab.MortlabWarning, match="pandemic"):
        assert mortlab.study(plans / "plan-as-expected.csv", "plan", "year")["ae"].tolist() == pytest.approx(
            [1] * 5, abs=1e-5
        )
    row = mortlab.study(plans / "small-deferreds.csv", "small", years="2015-2019").iloc[0]
    found = row["deaths"], row["ae"], row["ae_amounts"], row["upper_amounts"] - row["ae_amounts"]
    assert found == pytest.approx((442, 0.988, 0.970, 0.111), abs=5e-4)
    assert (row["credibility"] / row["credibility_amounts"]) ** 2 == pytest.approx(1.489, abs=5e-4)


def test_the_page_and_the_workbook_hold_totals_and_keep_text_as_text(cli, lives):
    lives["region"] = lives["region"].replace({"north": "<script>n</script>", "south": "=1+1"})
    lives.drop(columns="e").to_csv("lives.csv", index=False)
    options = ("--by", "region", "--bands", "pension=8000", "--out", "out")
    frame = study(cli, *options).frame
    page, book = Path("out/study.html").read_text(), openpyxl.load_workbook("out/study.xlsx")
    assert "<script>n" not in page
    assert not re.search(r'(src|href)="http', page)
    for key in ("age", "year", "region", "pension band"):
        assert f"Actual over expected deaths, by {key}" in page
        assert f"By {key}" in book.sheetnames
    rows = list(book["Result"].values)
    assert [row[rows[0].index("ae")] for row in rows[1:]] == pytest.approx(frame["ae"].tolist())
    assert {cell.data_type for cell in book["Result"]["B"]} == {"s"}
    assert "plan-revised" in tomllib.loads(Path("out/revised.toml").read_text())["bases"]
    assert "--force" in study(cli, *options).err


def test_a_level_without_a_death_and_doubtful_columns(cli, lives):
    lives.loc[lives.index[lives["death"].isna()][:50], "region"] = "isles"
    lives.loc[0, "pension"] = np.nan
    lives.assign(status=np.where(lives["death"].isna(), "pensioner", "dead")).to_csv("lives.csv", index=False)
    outcome = study(cli, "--by", "region")
    row = outcome.frame.set_index("region").loc["isles"]
    assert row[["ae", "lower", "credibility", "multiplier", "multiplier_amounts"]].tolist() == [0, 0, 0, 1, 1]
    assert row["upper"] == pytest.approx(-np.log(0.025) / row["expected"])
    assert row["upper_amounts"] > 0
    assert "no death in isles" in outcome.err
    assert re.search("Warning: .*1 records have no amount", outcome.err)
    assert "A/E by status means nothing" in study(cli, "--by", "status").err


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (("--by", "pension"), "levels, and a study takes 1,000. Band a number"),
        (("--by", "regoin"), "Did you mean 'region'"),
        (("--basis", "plain"), "Did you mean 'plan'"),
        (("--basis", "old"), "has the ages 65-135 for female, but the data has age 60"),
        (("--basis", "men"), "female matches none of male"),
        (("--basis", "north"), "has no table for south/female"),
        (("--basis", "graded"), "the data has no grade"),
        (("--level", 95), "not a probability"),
        (("--full-credibility", 0), "give a number of deaths"),
    ],
)
def test_bad_input(cli, lives, options, said):
    parts = {"men": "sex = 'male'", "north": "region = 'north'", "graded": "grade = 'a'"}
    with Path("registry.toml").open("a") as file:
        file.write('[bases.old]\ntable = "table.csv"\nage_shift = -25\n')
        for name, where in parts.items():
            file.write(f'[[bases.{name}.parts]]\ntable = "table.csv"\nwhere = {{ {where} }}\n')
    outcome = study(cli, *options)
    assert outcome.status != 0
    assert said in outcome.err


def policies(q, count, issue_ages, years):
    """Policies issued on any day, that die at q(nearest age at issue, duration) in each policy year."""
    rng = np.random.default_rng(0)
    issue, entry = (
        rng.integers(*issue_ages, count),
        np.datetime64("2000-01-01") + rng.integers(0, 1461, count),
    )
    force = -np.log1p(-q(issue[:, None], np.arange(years)))
    lived = rng.exponential(1 / force)
    died, year = (lived < 1).any(1), (lived < 1).argmax(1)
    time = np.where(died, year + lived[np.arange(count), year], years)
    birth = entry - (365.25 * (issue + rng.uniform(-0.45, 0.45, count))).astype(int)
    frame = pd.DataFrame({"id": np.arange(count), "sex": "M", "birth": birth, "entry": entry})
    frame = frame.assign(exit=entry + (365.25 * time - ~died).astype(int), dead=died.astype(int))
    return frame, (force * np.clip(time[:, None] - np.arange(years), 0, 1)).sum(0)


def select_q(issue, duration):
    return np.minimum(0.02 * 1.1 ** (issue + duration - 70.0), 1) * np.minimum(0.4 + 0.3 * duration, 1)


@pytest.fixture
def select(cli):
    issue = np.arange(50, 111)
    columns = {f"q[x]+{d}": select_q(issue, d) for d in (0, 1)} | {"ultimate": select_q(issue, 2)}
    pd.DataFrame({"issue age": issue} | columns).to_csv("select.csv", index=False)
    Path("registry.toml").write_text('[bases.plan]\ntable = "select.csv"\n')
    frame, expected = policies(select_q, 4000, (60, 85), 4)
    frame.to_csv("policies.csv", index=False)
    return expected


def test_a_select_table_is_a_basis_or_a_reference(cli, select):
    frame = mortlab.study("policies.csv", "plan", "duration")
    assert frame["duration"].tolist() == ["0", "1", "2+"]
    assert frame["expected"].tolist() == pytest.approx([*select[:2], select[2:].sum()], rel=0.002)
    data = mortlab.read("policies.csv", select_period=2)
    assert data.exposure.sum() == pytest.approx(mortlab.read("policies.csv").exposure.sum(), rel=1e-5)
    for label, ae in zip(data.labels, frame["ae"], strict=True):
        own = data.select(population=label, ages=(62, 84))
        fit = mortlab.model("smr", fitter__reference="select.csv").fit(own).fits_[0]
        duration = int(label[0])
        ratios = fit.m[0, :, 0] / -np.log1p(-select_q(own.ages - duration, duration))
        assert ratios == pytest.approx(ratios[0])
        assert ratios[0] == pytest.approx(ae, abs=0.05)
    short = cli("study", "policies.csv", "--basis", "plan", "--select-period", 1)
    assert "select period of 2 years, but the data has the duration 1+" in short.err


@pytest.mark.parametrize("shift", [0, -2])
def test_a_member_is_valued_from_their_own_duration(cli, select, shift):
    Path("one.csv").write_text("sex,birth,entry,pension\nM,1955-01-01,2025-01-01,1\n")
    valuer = mortlab.valuer("provision", members="one.csv", date="2026-01-01", rate=0)
    found = mortlab.basis("plan", age_shift=shift).value(valuer)["value"][0]
    assert found == pytest.approx(1 + np.cumprod(1 - select_q(70 + shift, np.arange(1, 41))).sum(), rel=1e-6)


def test_a_portfolio_at_100_percent_of_the_2015_vbt(cli, shared):
    path = next((shared / "formats" / "xtbml").glob("t3265_*"))
    select, ultimate = (part for part in path.read_text("utf-8-sig").split("<Values>")[1:])
    table = np.zeros((96, 30))
    for issue, cells in re.findall(r'<Axis t="(\d+)">(.*?)</Axis>', select, re.DOTALL):
        table[int(issue), :25] = [
            float(x or 0) for x in re.findall(r'<Y t="\d+"(?:>([^<]*)</Y>| ?/>)', cells)
        ]
    later = {int(age): float(q) for age, q in re.findall(r'<Y t="(\d+)">([^<]+)</Y>', ultimate)}
    table[18:80, 25:] = [[later[issue + d] for d in range(25, 30)] for issue in range(18, 80)]
    frame, expected = policies(lambda issue, d: table[issue, d], 30_000, (55, 80), 28)
    Path("registry.toml").write_text(f'[bases.vbt]\ntable = "{path}"\n')
    with pytest.warns(mortlab.MortlabWarning):
        found = mortlab.study(frame, "vbt", "duration", level=0.999, study_end="2032-12-31")
    assert found["expected"].tolist() == pytest.approx([*expected[:25], expected[25:].sum()], rel=0.002)
    assert ((found["lower"] < 1) & (found["upper"] > 1)).all()


def test_finer_bands_keep_the_rates_of_the_basis_and_coarser_ones_are_refused(cli, lives):
    text = '[bases.plan]\ntable = "table.csv"\n[[bases.plan.parts]]\nwhere.pension_band = "6000+"\n'
    Path("registry.toml").write_text(text + "multiplier = 0.5\n")
    own = study(cli, "--by", "pension_band").frame["expected"]
    options = ("--by", "pension_band", "--bands", "pension=3000,6000,15000")
    finer = study(cli, *options, "--full-credibility", 1, "--out", "out").frame["expected"]
    assert [finer[:2].sum(), finer[2:].sum()] == pytest.approx(own.tolist())
    rich = lives.query("pension >= 6000")
    halved = -np.log1p(0.5 * np.expm1(-FORCE))[
        (2010 - rich["birth"]).to_numpy(int)[:, None] - 40 + np.arange(5)
    ]
    lived = np.clip(rich["death"].fillna(2015).to_numpy()[:, None] - np.arange(2010, 2015), 0, 1)
    assert own[1] == pytest.approx((halved * lived).sum(), rel=1e-3)
    with Path("registry.toml").open("a") as file:
        file.write(Path("out/revised.toml").read_text())
    again = study(cli, *options, basis="plan-revised").frame
    assert again["ae_amounts"].tolist() == pytest.approx([1] * 4, abs=0.03)
    assert "--bands pension=6000,9000" in study(cli, "--bands", "pension=9000").err


def test_a_part_that_reaches_no_life_gets_a_warning(cli, lives):
    assert "spell them alike" not in study(cli, basis="split").err
    lives.drop(columns="e").assign(region=lives["region"].str[0]).to_csv("lives.csv", index=False)
    assert "rates for the region north, which no life has" in study(cli, basis="split").err


def test_the_pension_of_a_member_who_is_alone_in_a_group_is_not_in_the_notes(lives):
    lives.loc[0, ["region", "pension"]] = "board", 987654
    lives.drop(columns="e").to_csv("lives.csv", index=False)
    notes = " ".join(mortlab.read("lives.csv", group_by=["region"], weight="amounts").notes)
    assert "in units of pension" in notes
    assert "987,654" not in notes


def grouped(level, trend=0.0, regions=1, lives=200.0):
    """Deaths exactly as a level and a yearly trend give them."""
    cells = pd.MultiIndex.from_product(
        [[f"r{n}" for n in range(regions)], range(2010, 2020), range(60, 90)], names=["region", "year", "age"]
    ).to_frame(index=False)
    rate = level * FORCE[cells["age"] - 40] * np.exp(trend * (cells["year"] - 2015))
    cells.assign(deaths=lives * rate, exposure=lives).to_csv("cells.csv", index=False)


@pytest.mark.parametrize("trend", [0, -0.02])
def test_a_trend_is_named_though_no_year_stands_out(cli, lives, trend):
    grouped(1.0, trend)
    said = " ".join(cli("study", "cells.csv", "--basis", "plan").out.split())
    assert "differs by year" not in said
    assert re.findall(r"trend of (\S+) a year", said) == ["-2.0%"] * (trend != 0)


@pytest.mark.parametrize(("by", "warned"), [("region", True), ("total", False)])
def test_small_groups_that_hold_the_revised_basis_back_get_a_warning(cli, lives, by, warned):
    grouped(0.5, regions=10, lives=40.0)
    deaths = 0.5 * 40 * 10 * FORCE[20:50].sum()
    left = 0.5 / (1 - 0.5 * np.sqrt(deaths / 1082))
    said = " ".join(cli("study", "cells.csv", "--basis", "plan", "--by", by).err.split())
    assert re.findall(r"would still be (\d+%)", said) == [f"{left:.0%}"] * warned


def test_deaths_outside_the_ages_are_counted(cli, lives):
    older = (lives["death"] - lives["birth"] >= 80).sum()
    assert f"left out: {older}." in " ".join(study(cli, "--ages", "60-79").err.split())
