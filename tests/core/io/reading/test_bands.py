import numpy as np
import pandas as pd
import pytest

import mortlab
from mortlab.core.data.bands import band_labels, limits_of

RECORDS = """sex,birth,entry,exit,death,{}
M,1940-01-01,2010-01-01,2012-01-01,,499.99
M,1940-01-01,2010-01-01,,2011-01-01,500
M,1940-01-01,2010-01-01,2013-01-01,,1249
M,1940-01-01,2010-01-01,2014-01-01,,1250
"""


@pytest.fixture
def records(tmp_path):
    def written(header="pension", more=""):
        (tmp_path / "members.csv").write_text(RECORDS.format(header) + more)
        return str(tmp_path / "members.csv")

    return written


def test_a_band_holds_its_lower_limit_and_bands_keep_their_order(records):
    data = mortlab.read(records(), bands={"pension": [500, 1250]})
    assert [each.get("pension_band") for each in data.populations] == ["under-500", "500-1250", "1250+"]
    assert data.exposure.sum((1, 2)) == pytest.approx([2, 1 + 3, 4], abs=0.01)
    assert data.deaths.sum((1, 2)).tolist() == [0, 1, 0]
    assert mortlab.read(records() + "::bands.pension=500,1250.0").fingerprint() == data.fingerprint()


def test_monthly_pensions_are_banded_as_amounts_a_year(records):
    data = mortlab.read(records("monthly pension"), bands={"amount": "6000,15000"})
    assert data.exposure.sum((1, 2)) == pytest.approx([2, 4, 4], abs=0.01)


def test_the_rows_of_a_table_are_added_up_within_a_band():
    frame = pd.DataFrame({"age": 70, "year": 2020, "bmi": [19.5, 24.2, 31.7], "deaths": [1, 2, 4]})
    data = mortlab.read(frame.assign(exposure=[100, 300, 50]), bands={"bmi": 30})
    found = zip(data.labels, data.deaths.ravel(), data.exposure.ravel(), strict=True)
    assert set(found) == {("under-30", 3, 400), ("30+", 4, 50)}


@pytest.mark.parametrize(
    ("bands", "more", "said"),
    [
        ({"pension": "6,000"}, "", "no thousands separator"),
        ({"pension": [9, 3]}, "", "limits that rise"),
        ({"pension": "low"}, "", "limits that rise"),
        ({"pensoin": 5}, "", "Did you mean 'pension'"),
        ({"sex": 5}, "", "line 2: sex 'M' is not a number"),
        ({"pension": 600}, "F,1940-01-01,2010-01-01,2012-01-01,,\n", "line 6: no pension"),
    ],
)
def test_what_cannot_be_banded_is_refused(records, bands, more, said):
    with pytest.raises(mortlab.InputError, match=said):
        mortlab.read(records(more=more), bands=bands)


def test_labels_give_their_limits_back():
    limits = [-2.5, -1, 0, 0.25, 1e7]
    assert limits_of(band_labels(limits)) == limits
    assert limits_of(["under-5", "high"]) is None


def test_the_sample_with_factors_is_simulated_at_its_stated_levels(denmark):
    data = mortlab.read("sample-factors", group_by=["region", "smoker"], bands={"pension": [6000, 15000]})
    data = data.select(ages=(50, 98))
    effects = {"north": 1.15, "south": 0.9, "yes": 1.6, "under-6000": 1.2, "15000+": 0.75}
    national = denmark.select(ages=(50, 98), years=(2001, 2012))
    rates = [
        0.8 * np.prod([effects.get(level, 1) for _, level in each.keys]) * national.select(sex=each.sex).m[0]
        for each in data.populations
    ]
    actual, expected = data.deaths.sum((1, 2)), (data.exposure * rates).sum((1, 2))
    assert 21.3 < ((actual - expected) ** 2 / expected).sum() < 54.4  # chi-square on 36 degrees, at 95%
    assert "not real people" in data.notes[0]
