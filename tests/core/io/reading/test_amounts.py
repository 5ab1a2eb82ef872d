"""A pension is worth the same, whatever period or unit its file states it in."""

import numpy as np
import pytest

import mortlab
from mortlab.core.io.reading import read_members

TABLE = mortlab.Experience(ages=range(60, 111), years=[0], q=np.append(np.full(50, 0.1), 1)[:, None])


def provision(path, **terms):
    valuer = mortlab.valuer("provision", members=str(path), date="2020-03-14", rate=0, **terms)
    return valuer.value(TABLE.to_surface())


@pytest.mark.parametrize(
    ("name", "terms"), [("per-month", {}), ("per-month", {"unit": "month"}), ("thousands", {})]
)
def test_the_provision_is_that_of_12000_a_year(root, name, terms):
    found = provision(root / f"tests/cases/members/{name}.csv", **terms)
    assert found["value"].item() == pytest.approx(12_000 * (0.9 ** np.arange(31)).sum())


def test_a_unit_that_contradicts_the_file_is_used_with_a_warning(root):
    found = provision(root / "tests/cases/members/per-month.csv", unit="quarter")
    assert found["value"].item() == pytest.approx(4_000 * (0.9 ** np.arange(31)).sum())
    assert any(note.startswith("Warning") and "per month" in note for note in found.attrs["notes"])


@pytest.mark.parametrize(
    ("header", "times"),
    [
        *((name, 12) for name in ("Monthly pension", "pension_pm", "Pension p.c.m.", "Rente mensuelle")),
        *((name, 12) for name in ("Pension/month", "MonthlyAmount", "Pension (£ per month)", "Monatsrente")),
        *((name, 4) for name in ("Quarterly pension", "Montant trimestriel", "Pension (per qtr)")),
        *((name, 365.25 / 7) for name in ("Weekly pension", "Pension per week", "Pension (p.w.)")),
        ("Pension (4-weekly)", 365.25 / 28),
        ("Half-yearly pension", 2),
        ("Pension (semi-monthly)", 24),
        *((name, 1) for name in ("Pension (12 months)", "Pension (month end)")),
        *(
            (name, 1000)
            for name in ("Pension (£000)", "Pension £'000s", "Rente (k€)", "Pension in thousands")
        ),
        ("Monthly pension (thousands)", 12_000),
        ("Pension (pence)", 0.01),
        *((name, 1) for name in ("Annual pension (paid monthly)", "Pension (2000)", "Pension (GBP)")),
    ],
)
def test_other_ways_to_head_a_pension(saved, header, times):
    members = read_members(saved(f"birth,{header}\n1950-01-01,100\n"))
    assert members.frame["amount"].item() == pytest.approx(100 * times)


@pytest.mark.parametrize(
    ("title", "times"),
    [
        ("Monthly pensions", 12),
        ("All amounts in £000", 1000),
        ("Monthly extract of pensions", 1),
        ("Pensions are paid monthly", 1),
    ],
)
def test_a_title_counts_only_where_it_is_about_the_amounts(saved, title, times):
    members = read_members(saved(f"{title}\nbirth,pension\n1950-01-01,100\n"))
    assert members.frame["amount"].item() == 100 * times


def test_the_user_overrules_the_header(cases):
    assert read_members(f"{cases}/members/per-month.csv::unit.amount=year").frame["amount"].item() == 1000


def test_a_period_that_may_be_only_that_of_payment_is_doubted(saved, warned):
    members = read_members(saved("birth,pension,Paid\n1950-01-01,100,Monthly\n"))
    assert (members.frame["amount"].item(), "::unit.amount=month" in warned(members)) == (100, True)
    with pytest.raises(mortlab.InputError, match="could be per"):
        read_members(saved("birth,Pension (bimonthly)\n1950-01-01,100\n"))
