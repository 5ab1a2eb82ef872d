"""A pension is worth the same, whatever period or unit its file states it in."""

import numpy as np
import pytest

import mortlab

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
