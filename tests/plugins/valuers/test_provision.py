import math
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from mortlab import InputError, Surface

pytestmark = pytest.mark.usefixtures("option_wording")


def birthday(born, year):
    return date(year, born.month, 1) + timedelta(born.day - 1)


def age_on(day, born):
    year = day.year - (birthday(born, day.year) > day)
    last, following = birthday(born, year), birthday(born, year + 1)
    return year - born.year + (day - last) / (following - last)


def survival(table, sex, born, day, by_birth_year):
    """One person's survival as a function of time, from their own life tables, in plain Python."""
    age = age_on(day, born)
    cohort = born.year if by_birth_year else 1970 + age_on(day, date(1970, 1, 1)) - age
    rates, tables = table.m[table.labels.index(sex)], []
    for year in (math.floor(cohort), math.floor(cohort) + 1):
        l = {int(age): 1.0}
        for x in range(int(age), 110):
            l[x + 1] = l[x] * math.exp(-rates[x - 30, year + x - 2020])
        tables.append(l)

    def lives(l, x):
        return l.get(int(x), 0.0) * (1 - x % 1) + l.get(int(x) + 1, 0.0) * (x % 1)

    shares = 1 - cohort % 1, cohort % 1
    return lambda t: sum(w * lives(l, age + t) / lives(l, age) for w, l in zip(shares, tables, strict=True))


def payments(table, member, day, arrears, early_death, cohort):
    """Each expected payment to a member and a spouse, with its time."""
    own = survival(table, member.sex, member.birth, day, cohort == "birth-year")
    other = survival(table, member.spouse_sex, member.spouse_birth, day, cohort == "birth-year")
    wait = max(member.retirement_age - age_on(day, member.birth), 0) if member.status == "deferred" else 0
    for step in range(-40 * member.frequency, 82 * member.frequency):
        time, year = wait + (step + arrears) / member.frequency, step // member.frequency
        if time < 0 or (step < 0 and (early_death != "at-once" or not wait)):
            continue
        amount = member.pension / member.frequency * (1 + member.indexation) ** max(year, 0)
        amount *= (1 + member.revaluation) ** max(wait + min(year, 0), 0)
        dead = (own(wait) if early_death == "nothing" else 1) - own(time)
        yield (
            time,
            amount * (own(time) * (step >= 0) + member.married * member.reversion * dead * other(time)),
        )


def scheme(count=14):
    rng = np.random.default_rng(1)
    births = [date(1918, 1, 1) + timedelta(int(days)) for days in rng.integers(0, 70 * 365, count - 4)]
    births += [date(1964, 2, 29), date(1965, 12, 31), date(1950, 1, 1), date(1963, 6, 30)]
    return pd.DataFrame(
        {
            "id": range(count),
            "sex": rng.choice(["female", "male"], count),
            "birth": births,
            "status": ["deferred" if born.year > 1957 else "pensioner" for born in births],
            "pension": rng.integers(1_000, 30_000, count),
            "retirement_age": rng.choice([60, 65, 66.5], count),
            "indexation": rng.choice([0, 0.02], count),
            "revaluation": rng.choice([0.01, 0.03], count),
            "frequency": rng.choice([1, 4, 12], count),
            "married": rng.choice([0, 0.8, 1], count),
            "reversion": rng.choice([0.5, 1], count),
            "spouse_birth": [date(1925, 1, 1) + timedelta(int(d)) for d in rng.integers(0, 65 * 365, count)],
            "spouse_sex": rng.choice(["female", "male"], count),
        }
    )


@pytest.fixture
def provision(value, improving, tmp_path):
    def call(members, table=improving, **given):
        path = tmp_path / "members.csv"
        path.write_text(members if isinstance(members, str) else members.to_csv(index=False))
        return value("provision", table, **{"members": path, "date": "2025-12-31", "rate": 0.03} | given)

    return call


@pytest.mark.parametrize(
    ("day", "arrears", "early_death", "cohort"),
    [
        (date(2025, 12, 31), False, "at-once", "exact"),
        (date(2024, 6, 30), True, "at-once", "birth-year"),
        (date(2024, 2, 29), True, "nothing", "exact"),
        (date(2026, 1, 1), False, "at-retirement", "exact"),
    ],
)
def test_against_a_payment_by_payment_computation(provision, improving, day, arrears, early_death, cohort):
    members, values, timed, flows = scheme(), [], [], np.zeros(130)
    for member in members.itertuples():
        values.append(0.0)
        timed.append(0.0)
        for time, amount in payments(improving, member, day, arrears, early_death, cohort):
            # 1% for ten years, and then the forward rate that makes the 200-year spot rate 3%.
            later = max(time - 10, 0) / 190
            present = amount * 1.01 ** -min(time, 10) * (1.01**10 / 1.03**200) ** later
            values[-1] += present
            timed[-1] += present * time
            flows[max(math.ceil(round(time, 9)) - 1 if arrears else int(round(time, 9)), 0)] += amount
    given = {"date": day, "arrears": arrears, "early_death": early_death, "cohort": cohort}
    given |= {"rate": None, "curve": {10: 0.01, 200: 0.03}}

    each = provision(members, rows="member", **given)
    assert list(each["value"]) == pytest.approx(values, rel=1e-9)
    assert list(each["duration"]) == pytest.approx(np.divide(timed, values), rel=1e-9)
    total = provision(members, **given).iloc[0]
    assert [total["value"], total["duration"]] == pytest.approx([sum(values), sum(timed) / sum(values)])
    years = provision(members, rows="year", **given)
    assert list(years["cash_flow"]) == pytest.approx(flows[: len(years)], rel=1e-9, abs=1e-9)
    assert years["cash_flow"].sum() == pytest.approx(flows.sum())
    assert years["year"][0] == (day + timedelta(1)).year
    for rows in ("year", "status", "population"):
        assert provision(members, rows=rows, **given)["value"].sum() == pytest.approx(sum(values))


def test_many_members_are_worth_their_sum(provision):
    few = scheme().drop(columns="id")
    many = provision(pd.concat([few] * 600), rows="member")["value"].to_numpy().reshape(600, -1)
    assert many == pytest.approx(np.tile(provision(few, rows="member")["value"], (600, 1)))


@pytest.mark.parametrize("period", [False, True])
def test_a_member_born_on_1_january_is_worth_the_annuity(provision, value, improving, period):
    terms = {"frequency": 12, "indexation": 0.02, "period": period}
    members = "sex,birth,pension\nM,1956-01-01,100\n"
    found = provision(members, date="2026-01-01", unit="month", reversion=0.6, married=0.5, **terms)
    annuity = value("annuity", improving, age=70, year=2026, rate=0.03, reversion=0.3, spouse_age=67, **terms)
    assert found["value"][0] == pytest.approx(1200 * annuity["value"][1])
    found = provision(members.replace("M,", "F,"), date="2026-01-01", reversion=0.3, **terms)
    annuity = value("annuity", improving, age=70, year=2026, rate=0.03, reversion=0.3, spouse_age=73, **terms)
    assert found["value"][0] == pytest.approx(100 * annuity["value"][0])


def test_an_open_group_is_not_cut_off(provision):
    table = Surface(ages=range(60, 86), years=[0], m=np.full((26, 1), 0.2), open_ended=True)
    found = provision("birth,pension\n1935-12-31,1\n1955-12-31,1\n", table, rows="member")
    assert list(found["value"]) == pytest.approx([1 / (1 - math.exp(-0.2) / 1.03)] * 2)
    with pytest.raises(InputError, match="does not settle"):
        provision("birth,pension\n1935-06-30,1\n", table, indexation=0.3, frequency=12)


def test_a_table_may_start_the_day_after_the_date(provision, improving):
    members = "sex,birth,pension\nM,1955-07-01,1\n"
    found = provision(members, improving.select(years=(2026, 2120)))["value"][0]
    assert found == pytest.approx(provision(members)["value"][0], rel=1e-3)
    with pytest.raises(InputError, match="needs the rates of 2026"):
        provision(members, improving.select(years=(2027, 2120)))


def test_members_are_reconciled_and_the_dead_and_gone_are_not_valued(provision):
    members = """id,sex,birth,entry,exit,death,status,pension
        a,F,1950-12-31,2010-01-01,,,pensioner,100
        b,F,1950-12-31,2010-01-01,,2025-12-31,dead,100
        c,F,1950-12-31,2010-01-01,,2026-01-01,dead,100
        d,F,1950-12-31,2010-01-01,,,dead,
        e,F,1950-12-31,2010-01-01,2020-01-01,,transferred,100
        f,F,1950-12-31,2010-01-01,2020-01-01,,,100
        g,F,1950-12-31,2010-01-01,2025-12-31,,,100
        h,F,1950-12-31,2026-06-01,,,pensioner,100
        i,F,1970-12-31,2000-01-01,2020-01-01,,deferred,100
        j,F,1970-12-31,2000-01-01,,,active,100
        k,F,1950-12-31,2010-01-01,,,widow,100
        l,F,1950-12-31,1940-01-01,,,pensioner,100
    """
    found = provision(members, rows="member", reversion=0.5, reading={"drop_invalid": True}).set_index("id")
    kinds = found.groupby("status").apply(lambda rows: "".join(rows.index), include_groups=False).to_dict()
    expected = {
        "pensioner": "acg",
        "deferred": "i",
        "active": "j",
        "dependant": "k",
        "dead": "bd",
        "gone": "ef",
    }
    assert kinds == expected | {"not yet joined": "h"}
    assert "".join(found.index[found["value"] > 0]) == "acgijk"
    assert found["value"]["k"] == pytest.approx(found["value"]["a"] - found["spouse_value"]["a"])
    account = "3 pensioner, 1 deferred, 1 active, 1 dependant, 2 dead, 2 gone, 1 not yet joined, 1 invalid"
    assert f"12 members read. On 2025-12-31: {account}. 6 are valued." in found.attrs["notes"]


def test_without_a_status_pensions_are_in_payment_unless_a_retirement_age_is_given(
    provision, value, improving
):
    members, day = "sex,birth,pension\nF,1971-01-01,1\n", "2026-01-01"
    for given, deferral in (({}, 0), ({"retirement_age": 62}, 7)):
        annuity = value("annuity", improving, age=55, year=2026, rate=0.03, deferral=deferral)["value"][0]
        found = provision(members, date=day, **given)
        assert found["value"][0] == pytest.approx(annuity)
        assert any("not marked" in note for note in found.attrs["notes"])


def test_pensions_stated_earlier_are_brought_to_the_date(provision):
    members = "sex,birth,status,pension\nF,1950-01-01,pensioner,100\nF,1980-01-01,deferred,100\n"
    found = provision(members, rows="member", pension_date="2023-12-31", indexation=0.02, revaluation=0.05)
    assert list(found["pension"]) == pytest.approx([104.04, 110.25])


def test_every_assumption_is_stated(provision):
    members = (
        "sex,birth,status,pension,indexation,indexing\nM,1980-01-01,deferred,1,2.5%,x\nM,1950-01-01,,1,,y\n"
    )
    text = " ".join(provision(members, reversion=0.6, married=0.8, revaluation=0.015).attrs["notes"])
    for phrase in (
        "per year, as at 2025-12-31",
        "Retirement age: 65",
        "revaluation until then: 1.5%",
        "in advance",
        "as in the file for 1, and otherwise 0%",
        "Share married: 80%",
        "spouse: 60%",
        "3 years older",
        "female for male",
        "Interest: 3%",
        "not used: indexing",
    ):
        assert phrase in text


@pytest.mark.parametrize("rows", ["total", "status", "member", "year"])
def test_it_broadcasts_over_paths(check_paths, rows, tmp_path):
    scheme().to_csv(tmp_path / "members.csv", index=False)
    given = {"members": tmp_path / "members.csv", "date": "2025-12-31", "early_death": "nothing"}
    check_paths("provision", rate=0.03, rows=rows, **given)


@pytest.mark.parametrize(
    ("members", "given", "message"),
    [
        ("sex,birth,pension\nF,1950-01-01,1\nF,2000-01-01,1\n", {}, "line 3: the member is aged 26.0"),
        ("sex,birth,pension\nF,1900-01-01,1\n", {}, "line 2: the member is aged 126"),
        ("sex,birth,pension\nM,1994-01-01,1\n", {"reversion": 0.5}, "line 2: the spouse is aged 29"),
        ("birth,pension\n1950-01-01,1\n", {}, "no sex column"),
        ("sex,birth,pension,indexation\nF,1950-01-01,1,2\n", {}, "line 2: indexation is 2.*2%"),
        ("sex,birth,pension,frequency\nF,1950-01-01,1,2.5\n", {}, "line 2: the frequency is not whole"),
        ("sex,birth,death,pension\nF,1950-01-01,2026-05-05,\n", {}, "line 2: in force.*no pension"),
        ("sex,birth,death,pension\nF,1950-01-01,2020-05-05,1\n", {}, "no member is in force.*1 dead"),
        ("sex,birth,pension\nF,1950-01-01,1\n", {"date": "31/12/2025"}, "written as 2025-12-31"),
        ("sex,birth,pension\nF,1950-01-01,1\n", {"rate": None}, "--rate or --curve"),
    ],
)
def test_bad_input_names_the_place_and_the_cure(provision, members, given, message):
    with pytest.raises(InputError, match=message):
        provision(members, **given)


def test_a_member_is_never_put_on_another_populations_rates(provision, improving):
    with pytest.raises(InputError, match="line 3: the table has no rates for female"):
        provision("sex,birth,pension\nM,1950-01-01,1\nF,1950-01-01,1\n", improving.select(sex="male"))


def test_any_key_of_the_table_is_matched_to_a_column(provision, improving):
    grades = [type(improving.populations[0]).of(grade=name) for name in ("staff", "works")]
    table = Surface(
        populations=grades, ages=improving.ages, years=improving.years, m=improving.m, closed=True
    )
    by_grade = provision(
        "grade,birth,pension\nWorks,1950-01-01,1\nstaff,1940-01-01,1\n", table, rows="member"
    )
    by_sex = provision("sex,birth,pension\nM,1950-01-01,1\nF,1940-01-01,1\n", rows="member")
    assert list(by_grade["value"]) == pytest.approx(list(by_sex["value"]))


def test_a_column_of_one_percent(provision):
    by_column = provision("sex,birth,pension,indexation\nF,1950-01-01,1,1%\n")
    assert (
        by_column["value"][0] == provision("sex,birth,pension\nF,1950-01-01,1\n", indexation=0.01)["value"][0]
    )
