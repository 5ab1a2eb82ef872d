"""Old ages with few deaths: chance is no fault of the table, and a gross misfit still shows."""

import pytest

import mortlab
from mortlab.backtest.old_ages import check_old_ages, old_age_notes


@pytest.mark.parametrize(("times", "warns"), [(1, False), (2, True)])
def test_few_deaths_warn_only_beyond_chance(times, warns):
    # The scheme dies at a fixed share of Denmark's rates, so the model is true. Its women have 22 deaths
    # where 11 are expected, which has a two-sided Poisson chance of 1 in 200.
    scheme = mortlab.read("sample-scheme").select(sex="female")
    model = mortlab.Model(mortlab.fitter("smr", reference=mortlab.read("denmark"))).fit(
        scheme.select(ages=(48, 95))
    )
    checks = check_old_ages(model, scheme.with_deaths(scheme.deaths * times))
    text = " ".join(map(str, old_age_notes(checks, "smr")))
    assert checks[0]["lower"] > 1
    assert f"on only {22 * times} deaths" in text
    assert ("do not match" in text) == warns
