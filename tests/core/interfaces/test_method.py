import copy
from typing import Literal

import pytest
from pydantic import PositiveInt
from sklearn.base import clone

from mortlab.core.base.errors import InputError
from mortlab.core.interfaces.method import Method, parameters


class Example(Method):
    """A summary that runs
    over two lines.

    The rest.
    """

    name = "example"

    def __init__(
        self,
        count: PositiveInt = 1,
        shape: Literal["flat", "steep"] = "flat",
        ages: "tuple[int, int] | None" = None,
        scale: float = 1.0,
        other: "NotImportedHere" = None,  # noqa: F821
        plain=None,
    ):
        self.count, self.shape, self.ages, self.scale = count, shape, ages, scale
        self.other, self.plain = other, plain


def test_the_summary_is_the_first_paragraph():
    assert Example.summary() == "A summary that runs over two lines."


def test_validation_converts_a_copy():
    method = Example(ages=[60, 70], other=object, plain="anything")
    assert method.validated().ages == (60, 70)
    assert method.ages == [60, 70]


@pytest.mark.parametrize(
    ("name", "value", "why"),
    [
        ("count", 0, "greater than 0"),
        ("count", 1.5, "integer"),
        ("shape", "round", "'flat' or 'steep'"),
        ("ages", [60], "required"),
        ("scale", float("nan"), "finite"),
    ],
)
def test_a_bad_parameter_is_named_with_its_method_and_the_cure(name, value, why):
    with pytest.raises(InputError, match=rf"example: {name} = .*{why}.*mortlab list example"):
        Example(**{name: value}).validated()


def test_a_parameter_that_is_not_stored_is_named():
    class Forgetful(Method):
        name = "forgetful"

        def __init__(self, window=3, **rest):
            pass

    assert list(parameters(Forgetful)) == ["window"]
    with pytest.raises(InputError, match=r"self\.window = window"):
        Forgetful().validated()


def test_copies_and_clones_are_independent():
    method = Example(count=2)
    for twin in (copy.copy(method), clone(method)):
        assert twin.get_params() == method.get_params()
        twin.set_params(count=3)
        assert method.count == 2
