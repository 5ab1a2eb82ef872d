"""Random small tables, written in random shapes, give their numbers back."""

import csv
import gzip
import io
import itertools

import numpy as np
import openpyxl
from hypothesis import given
from hypothesis import strategies as st

from mortlab.core.io import reading

SEXES = [("Male", "Female"), ("Hommes", "Femmes"), ("männlich", "weiblich"), ("M", "F")]
AGES = ["{}", "{} years", "Y{}", "{} ans"]
MEASURES = [("Deaths", "Exposure"), ("Décès", "Exposition"), ("Deaths", "Population"), ("mx",), ("qx",)]


@st.composite
def tables(draw):
    """Cells by plan, sex, year, age and measure, and the rows of a file that holds them."""
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    first_age, first_year = draw(st.integers(2, 80)), draw(st.integers(1900, 2020))
    ages, years = range(first_age, first_age + draw(st.integers(3, 5))), range(first_year, first_year + 2)
    form, measures = draw(st.sampled_from(AGES)), draw(st.sampled_from(MEASURES))
    labels = {
        "plan": ["Staff", "Works"],
        "sex": list(draw(st.sampled_from(SEXES))),
        "year": [str(year) for year in years],
        "age": [form.format(age) for age in ages],
        "measure": list(measures),
    }
    shape = tuple(map(len, labels.values()))
    values = (
        rng.integers(1, 60, shape) * [1, 1000] if len(measures) == 2 else rng.integers(1, 999, shape) / 1e5
    )
    across = draw(st.lists(st.sampled_from(["plan", "sex", "year", "measure"]), unique=True))
    if "year" not in across and draw(st.booleans()):
        across.append("age")
    down = draw(st.permutations([name for name in labels if name not in across]))
    merged, flagged, packed, totals = (draw(st.booleans()) for _ in range(4))

    def cell(place):
        value = values[tuple(labels[name].index(place[name]) for name in labels)].item()
        return f"{value} p" if flagged and rng.random() < 0.3 else value

    columns = list(itertools.product(*(labels[name] for name in across)))
    header = []
    for depth in range(len(across)):
        starts = [
            not merged or not i or own[: depth + 1] != columns[i - 1][: depth + 1]
            for i, own in enumerate(columns)
        ]
        header.append(
            [""] * len(down) + [own[depth] * start for own, start in zip(columns, starts, strict=True)]
        )
    header = header or [[""] * len(down) + ["value"]]
    header[-1][: len(down)] = down
    rows = [
        [*keys, *(cell(dict(zip([*down, *across], [*keys, *own], strict=True))) for own in columns)]
        for keys in itertools.product(*(labels[name] for name in down))
    ]
    if totals and "age" in down:
        rows.insert(
            1, [*("Total" if name == "age" else labels[name][0] for name in down), *[9] * len(columns)]
        )
    if packed and len(down) > 1 and len(header) == 1:
        header, rows = (
            [[",".join(row[: len(down)]), *row[len(down) :]] for row in part] for part in (header, rows)
        )
    titles = draw(st.sampled_from([[], [["Our own study"], []]]))
    notes = draw(st.sampled_from([[], [[], ["Source: our files"]]]))
    return values, ages, years, measures, [*titles, *header, *rows, *notes]


def written(rows, form):
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([cell if cell != "" else None for cell in row])
        book.save(out := io.BytesIO())
        return out.getvalue()
    csv.writer(text := io.StringIO(), delimiter=form[0]).writerows(rows)
    return gzip.compress(text.getvalue().encode()) if "gz" in form else text.getvalue().encode()


@given(tables(), st.sampled_from([",", ";", "\t", "\tgz", "xlsx"]))
def test_a_table_in_any_shape_reads_back(registry, tmp_path_factory, table, form):
    values, ages, years, measures, rows = table
    path = tmp_path_factory.getbasetemp() / "shape"
    path.write_bytes(written(rows, form))
    data = reading.read(path, plugins=registry.plugins)
    assert data.labels == ["Staff/female", "Staff/male", "Works/female", "Works/male"]
    assert (list(data.ages), list(data.years)) == (list(ages), list(years))
    names = {"mx": ["m"], "qx": ["q"]}.get(measures[0], ["deaths", "exposure"])
    for i, name in enumerate(names):
        expected = values[:, ::-1, ..., i].reshape(4, len(years), len(ages)).swapaxes(1, 2)
        np.testing.assert_allclose(getattr(data, name), expected, rtol=1e-9)
