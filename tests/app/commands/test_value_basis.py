"""What a value rests on: it is used as given, and is said."""

import json
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

ANNUITY = "--valuer annuity --age 65 --rate 0.02"


@pytest.fixture
def cli(cli):
    return lambda line: cli(*line.split())


def annuity(q):
    return (np.append(1, np.cumprod(1 - np.asarray(q))) / 1.02 ** np.arange(len(q) + 1)).sum()


def test_a_published_table_is_improved_by_a_published_scale_or_refused(cli, shared):
    folder = shared / "formats/xtbml"
    table, scale = (
        folder / "t3534_aggregate_Pri2012_male_retiree.xml",
        folder / "t3610_scale2D_MP2020_male.xml",
    )
    command = f"value {table} --model observed+improvement-scale --set projector.scale={scale} {ANNUITY}"
    refused = cli(f"{command} --year 2025")
    assert refused.status == 2
    assert "--table-year" in refused.err

    q = {int(y.get("t")): float(y.text) for y in ElementTree.parse(table).iter("Y")}
    gains = {
        (int(axis.get("t")), int(y.get("t"))): float(y.text)
        for axis in ElementTree.parse(scale).iterfind(".//Values/Axis")
        for y in axis.iter("Y")
    }
    cohort = [
        q[age] * np.prod([1 - gains[age, min(year, 2036)] for year in range(2013, 2025 + age - 65 + 1)])
        for age in range(65, 120)
    ]
    valued = cli(f"{command} --year 2025 --table-year 2012 --format json")
    assert json.loads(valued.out)[0]["value"] == pytest.approx(annuity(cohort), rel=1e-9)


def test_each_of_several_references_is_used(cli, denmark):
    """On its own sex's rates, doubled or halved, a population's ratio is 50% or 200%."""
    year = denmark.select(ages=(60, 89), years=(2012, 2012))
    for sex, factor in (("female", 2), ("male", 0.5)):
        rates = {"age": year.ages, "mx": factor * year.select(sex=sex).m[0, :, 0]}
        pd.DataFrame(rates).assign(sex=sex).to_csv(f"{sex}.csv", index=False)
    said = cli(
        f"value --ages 60-89 --years 2012 --model smr --reference female.csv --reference male.csv {ANNUITY}"
    ).err
    assert re.findall(r"(\w+) has ([\d.]+)% of", said) == [("female", "50.0"), ("male", "200.0")]


def test_grouped_ages_with_an_open_group_need_no_closer(cli):
    rows = [(age, year, 0.1) for age in ("60-64", "65-69", "70+") for year in (2000, 2001)]
    pd.DataFrame(rows, columns=["age", "year", "mx"]).to_csv("groups.csv", index=False)
    valued = cli(
        "value groups.csv --model observed+constant --valuer life-expectancy --age 60 --period "
        "--set valuer.kind=complete --format json"
    )
    assert json.loads(valued.out)[0]["value"] == pytest.approx(1 / 0.1)


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        ("--model lee-carter", "lee-carter+random-walk, on ages 60-89 in 1974-2012", "no improvement"),
        ("--model pooled-gompertz", "no improvement in mortality", "plays no part"),
        ("--model cbd+blended-trend", "cbd gives the past years and plays no part", "runs away"),
        ("--model cbd --ages 60-70", "the rates stop at age 70", "no improvement"),
        ("--model cbd --exclude-years 2202", "no year in 2202 to exclude", "The rates stop"),
        ("--model recommended", "observed+blended-trend", "plays no part"),
        (
            "--model smr --reference denmark --years 2010-2012 --capital one-year --paths 5 --refits 10",
            "the national data gains its year too",
            "Poisson noise",
        ),
        (
            "--model gompertz+improvement-scale --years 2009-2012 --level 0.9 --paths 5 --refits 10",
            "with the fit's error",
            "trend's randomness",
        ),
    ],
)
def test_the_notes_say_what_applies_and_nothing_else(cli, options, said, unsaid):
    result = cli(f"value --ages 60-89 --sex male {options} {ANNUITY}")
    assert result.status == 0
    assert said in result.err
    assert unsaid not in result.err


def test_a_forecast_is_judged_by_its_own_ages_and_its_slope(cli, shared):
    hmd, expectancy = shared / "hmd", "--years 1970-2019 --sex female --valuer life-expectancy --age 80"
    assert "hardly rise from age 80" in cli(f"value {hmd}/ISL --ages 80-105 --model perks {expectancy}").err
    sound = cli(f"value {hmd}/USA --ages 60-110 --model poisson-lee-carter {expectancy}")
    assert sound.status == 0
    assert "runs away" not in sound.err
    assert "q = 1" not in sound.err


def test_an_option_of_another_valuer_is_refused_by_its_name(cli):
    refused = cli(
        "value --valuer provision --members sample-scheme --date 2012-12-31 --year 2015 --rate 0.02"
    )
    assert (refused.status, "takes no --year. Give the --date" in refused.err) == (2, True)


def test_the_improvement_is_stated_for_the_first_years_too(cli, tmp_path):
    rows = (f"{t},{x},{0.02 * 0.97 ** max(t - 2011, 0)}\n" for t in range(2000, 2041) for x in (70, 71))
    (tmp_path / "late.csv").write_text("year,age,mx\n" + "".join(rows))
    said = cli("value late.csv --valuer death-probability --age 70 --year 2001").err
    assert re.findall(r"In (\S+) the rate at age 70 falls by (\S+)", said) == [
        ("2001-2011", "0.00%"),
        ("2020-2040", "3.00%"),
    ]


def test_many_young_members_without_a_status_get_a_warning(cli, tmp_path):
    (tmp_path / "q.csv").write_text("age,qx\n" + "".join(f"{x},{(x + 1) / 100}\n" for x in range(100)))
    line = "value q.csv --valuer provision --members m.csv --date 2020-12-31 --rate 2%"
    for young, option, warned in (5, "", True), (1, "", False), (5, "--set valuer.retirement_age=65", False):
        rows = (f"{i},{1980 if i < young else 1950}-01-15,100\n" for i in range(20))
        (tmp_path / "m.csv").write_text("id,birth,pension\n" + "".join(rows))
        found = cli(f"{line} {option}")
        assert found.status == 0 and bool(re.search("Warning.* 5 of them are under 60", found.err)) == warned


def test_a_basis_names_its_parts_before_the_other_lives(cli, tmp_path):
    (tmp_path / "q.csv").write_text("age,qx\n65,0.1\n66,1\n")
    part = '[[bases.b.parts]]\nwhere = { smoker = "yes", sex = "male" }\nmultiplier = 2'
    (tmp_path / "registry.toml").write_text(f'[bases.b]\ntable = "q.csv"\n{part}')
    said = cli(f"value --basis b {ANNUITY}").err
    assert "For male/yes: 200% of q.csv. For any other life: 100%" in said
