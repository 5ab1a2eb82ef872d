import numpy as np
import pytest
from numpy.testing import assert_allclose

from mortlab import Surface
from mortlab.core.base.errors import InputError
from mortlab.core.io.reading import read_curve, read_scale
from mortlab.core.toolkit.matching import improved, yearly_ratios

pytestmark = pytest.mark.usefixtures("option_wording")


@pytest.mark.parametrize(
    "text",
    [
        "term,rate\n3,0.03\n1,0.02\n",
        "Maturité;Taux (%)\n1;2,0\n3;3,0\n",
        "tenor,spot\n12M,2%\n3Y,3%\n",
        "year,EUR\n1,0.02\n3,0.03\n",
    ],
)
def test_a_curve_discounts_at_constant_forward_rates(saved, text):
    expected = [1, 1.02**-0.5, 1 / 1.02, (1.02 * 1.03**3) ** -0.5, 1.03**-3, 1.03**-10]
    assert_allclose(read_curve(saved(text)).discount([0, 0.5, 1, 2, 3, 10]), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("term,rate\n1,2.1\n2,2.2\n", "per=100"),
        ("term,rate\n1,0.02\n1,0.03\n", "line 3: term '1' is given twice"),
        ("term,rate\n1,0.02\n2,\n", "line 3"),
        ("term,EUR,GBP\n1,0.02,0.03\n", "country="),
        ("term,forward rate\n1,0.02\n", "not a spot rate"),
    ],
)
def test_a_doubtful_curve_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_curve(saved(text))


def test_a_scale_holds_its_edges(saved):
    scale = read_scale(saved("age,2020,2021\n60,0.01,0.02\n61,-0.01,0.03\n"))
    lives = Surface(ages=[20, 61, 99], years=[2019], m=np.zeros((3, 1)), widths=[41, 38, 1])
    logs = improved(yearly_ratios(scale), lives, 2019, np.array([2020, 2050]))[0]
    assert np.exp(logs) == pytest.approx(np.array([[0.99, 0.99 * 0.98**30], *[[1.01, 1.01 * 0.97**30]] * 2]))


def test_a_scale_by_sex(saved):
    scale = read_scale(saved("age,male,female\n60,1.5%,1%\n"))
    assert dict(zip(scale.sexes, scale.rates.ravel(), strict=True)) == {"female": 0.01, "male": 0.015}
    assert scale.years.tolist() == [0]


def test_mortality_is_no_scale_and_a_scale_no_mortality(read, saved):
    with pytest.raises(InputError, match="not an improvement scale"):
        read_scale(saved("age,qx\n60,0.01\n"))
    with pytest.raises(InputError, match="is an improvement scale"):
        read(saved("age,improvement\n60,0.01\n"))
