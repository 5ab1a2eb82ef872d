import pickle

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mortlab import Experience, InputError
from mortlab.core.base.spans import format_runs, parse_span, parse_years
from mortlab.core.base.text import guard
from mortlab.core.data.frames import as_experience
from mortlab.core.io import storage
from mortlab.core.io.reading.files.cells import clean_all


def test_nothing_can_be_changed_even_after_pickling(simulated):
    for data in (simulated(), pickle.loads(pickle.dumps(simulated())), simulated().select(sex="male")):
        with pytest.raises(ValueError, match="read-only"):
            data.deaths[0, 0, 0] = 1
        with pytest.raises(AttributeError, match="immutable"):
            data.years = None


@pytest.mark.parametrize(
    ("deaths", "exposure", "words"), [(-1, 10, "deaths is negative"), (1, 0, "deaths but no exposure")]
)
def test_an_impossible_cell_is_named(deaths, exposure, words):
    with pytest.raises(InputError, match=f"age 61, year 2000.*{words}"):
        Experience(ages=[60, 61], years=[2000], deaths=[[1], [deaths]], exposure=[[10], [exposure]])


@pytest.mark.parametrize(
    ("selection", "words"),
    [
        ({"ages": (40, 89)}, "has 55-89"),
        ({"years": "1990-2030"}, "has 1990-2014"),
        ({"sex": "mael"}, "Did you mean 'male'"),
        ({"region": "north"}, "not split by region"),
        ({"ages": "89-55"}, "ends before it starts"),
    ],
)
def test_selecting_what_is_not_there_is_an_error(simulated, selection, words):
    with pytest.raises(InputError, match=words):
        simulated().select(**selection)


def test_selection_keeps_whole_groups_and_knows_the_open_one():
    data = Experience(ages=[0, 1, 5, 10], years=[2000], m=np.full((4, 1), 0.01), open_ended=True)
    assert data.select(ages=(1, 9)).widths.tolist() == [4, 5]
    assert (data.select(ages=(1, 9)).open_ended, data.select(ages=(5, 10)).open_ended) == (False, True)
    with pytest.raises(InputError, match="cut through an age group"):
        data.select(ages=(2, 9))


@given(seed=st.integers(0, 100))
def test_the_frame_gives_the_experience_back_in_any_order_of_rows(simulated, seed):
    data = simulated(ages=range(60, 64), years=range(2000, 2004), countries=("A", "B"))
    assert (
        as_experience(data.to_frame().sample(frac=1, random_state=seed)).fingerprint() == data.fingerprint()
    )


def test_the_frame_keeps_an_open_group(denmark):
    assert as_experience(denmark.to_frame()).fingerprint() == denmark.fingerprint()


@given(q=st.floats(1e-6, 0.98), conversion=st.sampled_from(["constant-force", "uniform"]))
def test_a_table_given_as_q_keeps_its_q_in_the_infant_year_and_in_groups(q, conversion):
    data = Experience(ages=[0, 1, 5, 6], years=[2000], q=np.full((4, 1), q))
    assert data.converted(conversion).q == pytest.approx(q, rel=1e-9)


def test_stored_data_comes_back_bit_for_bit(denmark, tmp_path):
    for grid in (denmark, denmark.to_surface().with_origin(2012)):
        storage.write_grid(tmp_path / "grid", grid)
        back = storage.read_grid(tmp_path / "grid")
        assert (type(back), back.fingerprint(), back.notes) == (type(grid), grid.fingerprint(), grid.notes)
        assert back.to_frame().equals(grid.to_frame())


@given(years=st.sets(st.integers(1900, 1930)))
def test_years_read_back_as_they_are_written(years):
    assert parse_years(format_runs(years)) == tuple(sorted(years))


def test_a_range_can_be_written_in_the_usual_ways():
    assert {parse_span(each) for each in ("55-89", " 55 : 89", [55, 89], (np.int64(55), 89))} == {(55, 89)}


@given(text=st.text(alphabet="'=+-@a1 "))
def test_text_is_never_a_formula_and_reads_back(text):
    assert not guard(text).startswith(("=", "+", "-", "@"))
    assert clean_all(pa.array([guard(text)])).to_pylist() == [text.strip()]
