import numpy as np
import pytest
from pydantic import TypeAdapter, ValidationError

from mortlab.plugins.projectors._by_age import RateByAge, by_age, rates_in_words

CHECK = TypeAdapter(RateByAge).validate_python


def test_a_table_is_linear_between_its_ages_in_any_order():
    table = CHECK({"115": 0, "85": 0.01, "95": 0.0085})  # TOML gives the keys as text
    assert by_age(table, np.array([20, 90, 105, 120]), taper=0.5) == pytest.approx(
        [0.01, 0.00925, 0.00425, 0]
    )
    assert rates_in_words(table) == "1.00% to age 85, 0.85% at 95 and 0.00% from 115"


def test_one_rate_takes_the_taper():
    assert by_age(CHECK(0.02), np.array([60, 95]), np.array([1, 0.5])).tolist() == [0.02, 0.01]


@pytest.mark.parametrize("given", [1.5, {"85": 1.5}, {}, {"old": 0.01}, {"-1": 0.01}])
def test_percentages_and_broken_tables_are_refused(given):
    with pytest.raises(ValidationError):
        CHECK(given)
