"""Data by amounts stays so, with its real deaths and its variance, through whatever is done to it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mortlab.core.base.errors import InputError
from mortlab.core.data.frames import as_experience

# Two lives of 60 in 2000, with pensions of 1 and 3. The second dies half way through 2001.
MEMBERS = "sex,birth,entry,exit,dead,pension\nF,1940.0,2000.0,2002.0,0,1\nF,1940.0,2000.0,2001.5,1,3\n"
UNIT = (1 * 2 + 9 * 1.5) / (1 * 2 + 3 * 1.5)  # Σw²t / Σwt
DISPERSION = np.array([10 / 4, 5.5 / 2.5]) / UNIT  # at 60 and 61
BY_AMOUNTS = {"weight": "amounts", "dates": "years"}


def check(data, population=0):
    assert data.weight == "amounts"
    own = data.take([population]).select(ages=(60, 61))
    assert_allclose(own.dispersion[own.present], DISPERSION)
    assert_allclose(own.m[own.present], [0, 3 / 2.5])
    assert (own.real_deaths.sum(), np.nansum(own.other_exposure)) == (1, 3.5)


def test_pooled_years(read, saved):
    check(read(saved(MEMBERS), pool_years=True, **BY_AMOUNTS))
    by_lives = read(saved(MEMBERS), pool_years=True, dates="years")
    assert (by_lives.weight, by_lives.other_exposure.ravel().tolist()) == ("lives", [4, 2.5])


def test_two_member_files(read, saved, warned):
    data = read(saved(MEMBERS, "a.csv"), saved(MEMBERS.replace("F,", "M,"), "b.csv"), **BY_AMOUNTS)
    check(data, 0)
    check(data, 1)
    assert "like with like" not in warned(data)


def test_amounts_beside_lives(read, saved, warned):
    table = saved("sex,year,age,deaths,exposure\nM,2000,60,7,100\n", "nation.csv")
    data = read(saved(MEMBERS), table, **BY_AMOUNTS)
    check(data)
    assert (data.real_deaths[1].sum(), data.dispersion[1, 0, 0]) == (7, 1)
    assert "the weights are lives in nation" in warned(data)
    by_lives = read(saved(MEMBERS), table, dates="years")
    assert (by_lives.weight, np.nansum(by_lives.other_deaths, (1, 2)).tolist()) == ("lives", [3, 0])


def test_a_frame_and_the_commands_output_read_back(read, saved, cli, warned):
    data = read(saved(MEMBERS), **BY_AMOUNTS)
    check(as_experience(data.to_frame().iloc[::-1]))
    check(read(data.to_frame()))
    command = "data", saved(MEMBERS), "--weight", "amounts", "--dates", "years"
    again = read(saved(cli(*command, "--format", "csv").out, "out.csv"), weight="amounts")
    check(again)
    assert (again.labels, "no effect" in warned(again)) == (["female"], False)
    assert ["1", "3.5"] in [line.split()[-2:] for line in cli(*command).out.splitlines()]
    with pytest.raises(InputError, match="squares is missing"):
        as_experience(data.to_frame().assign(squares=np.nan))


GROUPS = (
    "age,deaths,exposure,real_deaths,real_exposure,squares\n60-64,5,500,10,1500,250\n65+,8,400,24,800,800\n"
)


def test_split_groups_keep_their_totals_and_their_dispersion(read, saved):
    data = read(saved(GROUPS), split="lagrange")
    assert_allclose(data.dispersion.ravel(), [0.5] * 5 + [2])
    assert_allclose([data.real_deaths[0, :5].sum(), data.other_exposure[0, :5].sum()], [10, 1500])


def test_ages_added_up_into_an_open_group(read, saved):
    other = GROUPS.replace("65+", "65-69,1,100,2,100,50\n70+")
    data = read(saved(GROUPS, "a.csv"), saved(other, "b.csv"))
    assert (data.real_deaths[1, -1, 0], data.dispersion[1, -1, 0]) == (26, 850 / 500)
