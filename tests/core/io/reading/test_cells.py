"""The same table, as people save it."""

import csv
import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mortlab.core.base.errors import InputError
from mortlab.core.io.reading.files import delimited, limits

pytestmark = pytest.mark.usefixtures("option_wording")

TIDY = "sex,year,age,deaths,exposure\n" + "".join(
    f"{sex},{year},{age},{age + i},{12345.5 + 1000 * i + year + age}\n"
    for i, sex in enumerate(["F", "M"])
    for year in (2010, 2011)
    for age in range(0, 60)  # enough rows to reach the quick parser
)
WIDE = "age,qx2010,qx2011\n60,0.01,0.009\n61,0.012,0.011\n62,0.0135,0.0125\n"
MEMBERS = (
    "id,sex,birth,entry,exit,status,pension\n"
    "1,F,1950-03-14,2010-01-01,2013-06-30,dead,12000.5\n"
    "2,M,1945-11-02,2011-05-20,2014-12-31,alive,8400\n"
    "3,M,1940-02-29,2010-01-01,2012-02-28,dead,950.25\n"
)


def rewritten(text, cell=str, **dialect):
    out = io.StringIO()
    csv.writer(out, **dialect).writerows(
        [cell(each) for each in row] for row in csv.reader(io.StringIO(text))
    )
    return out.getvalue()


def grouped(thousands, mark):
    def cell(text):
        if not re.fullmatch(r"\d+\.\d+", text):
            return text
        return f"{float(text):,}".translate({ord(","): thousands, ord("."): mark})

    return cell


def workbook(text):
    book = openpyxl.Workbook()
    book.active.append(["A title"])
    book.active.append([])
    for row in csv.reader(io.StringIO(text)):
        dated = [pd.Timestamp(c) if re.fullmatch(r"\d{4}-\d\d-\d\d", c) else c for c in row]
        book.active.append([float(c) if re.fullmatch(r"[\d.]+", str(c)) else c for c in dated])
    book.create_sheet("notes").append(["Prepared for the trustees"])
    book.save(out := io.BytesIO())
    return out.getvalue()


SAVINGS = {
    "french": lambda t: rewritten(t, grouped("\u202f", ","), delimiter=";"),
    "german": lambda t: rewritten(t, grouped(".", ","), delimiter=";"),
    "thousands commas": lambda t: rewritten(t, grouped(",", ".")),
    "quoted decimal commas": lambda t: rewritten(t, grouped("", ",")),
    "tabs and decimal commas": lambda t: rewritten(t, grouped("", ","), delimiter="\t"),
    "all quoted": lambda t: rewritten(t, quoting=csv.QUOTE_ALL),
    "padded": lambda t: t.replace(",", " , "),
    "spaces": lambda t: t.replace(",", "   "),
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.encode("utf-16"),
    "utf-16 unmarked": lambda t: t.encode("utf-16-le"),
    "windows-1252": lambda t: ("Données de mortalité\n" + t.replace("age", "Âge")).encode("cp1252"),
    "old mac": lambda t: t.replace("\n", "\r"),
    "titles": lambda t: "Mortality study, by age and sex\nExported,2024-01-05\n\n" + t,
    "blank rows": lambda t: t.replace("\n", "\n\n") + ",,,\n",
    "totals and a footnote": lambda t: (
        t + "Total" + ",99" * t.split("\n")[0].count(",") + "\nSource: our own files\n"
    ),
    "capitals": str.upper,
    "french sexes": lambda t: t.replace("F,", "Femme,").replace("M,", "H,").replace("sex", "Sexe"),
    "declared separator": lambda t: "sep=|\n" + t.replace(",", "|"),
    "two files run together": lambda t: t + t.split("\n")[0],
    "workbook": workbook,
    "parquet": lambda t: pd.read_csv(io.StringIO(t)).to_parquet(),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("text", [TIDY, WIDE, MEMBERS], ids=["tidy", "wide", "members"])
def test_a_file_gives_the_same_however_it_was_saved(read, saved, text, saving):
    clean = read(pd.read_csv(io.StringIO(text)), weight="amounts")
    assert read(saved(SAVINGS[saving](text)), weight="amounts").fingerprint() == clean.fingerprint()


def test_the_clean_table_has_its_own_figures(read, saved):
    data = read(saved(TIDY))
    assert data.labels == ["female", "male"]
    assert (data.deaths[1, 59, 1], data.exposure[1, 59, 1]) == (60, 13345.5 + 2011 + 59)


@pytest.mark.parametrize("row", [2, 230])
@pytest.mark.parametrize("above", ["", 'Title\n\n"two\nlines"\n'])
def test_an_error_names_the_line_of_the_file(read, saved, row, above):
    lines = TIDY.split("\n")
    lines[row] = lines[row].rpartition(",")[0] + ",#REF!"
    with pytest.raises(
        InputError, match=rf"line {row + 1 + above.count(chr(10))}: exposure '#REF!' is not a number"
    ):
        read(saved(above + "\n".join(lines)))


def test_lines_are_counted_across_regular_and_irregular_blocks(read, saved, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", 100)
    monkeypatch.setattr(delimited, "_BATCH_ROWS", 3)
    lines = [f"{line}," for line in TIDY.split()]
    lines[0] += "note"
    lines[210] += '"two\nlines"'
    lines[220] += "\n"
    assert read(saved("\n".join(lines))).fingerprint() == read(saved(TIDY)).fingerprint()
    lines[238] = lines[238].replace("2011", "x")
    with pytest.raises(InputError, match="line 241: year 'x'"):
        read(saved("\n".join(lines)))


def test_a_mark_that_could_be_either_is_asked_about(read, saved):
    path = saved("age;deaths;exposure\n60;3;1,250\n61;4;1,100\n")
    with pytest.raises(InputError, match="--decimal"):
        read(path)
    assert read(path, decimal="comma").exposure[0, 0, 0] == 1.25
    assert read(path, decimal="point").exposure[0, 0, 0] == 1250


def test_another_column_settles_the_mark(read, saved):
    assert read(saved("age;deaths;exposure\n60;3,5;1.250\n61;4;1.100\n")).exposure[0, 0, 0] == 1250


def test_a_row_with_a_field_too_many_is_refused(read, saved):
    with pytest.raises(InputError, match="line 3: 4 fields"):
        read(saved("age,deaths,exposure\n60,3,100\n61,4,1,100\n"))


def test_an_open_quote_does_not_swallow_rows(read, saved):
    with pytest.raises(InputError, match=r"line 2: .*quotation"):
        read(saved('age,qx,note\n60,0.01,"ok\n61,0.02,x\n62,0.03,y\n'))


def test_units_in_the_header_or_the_cells_are_applied(read, saved):
    for text in (
        "age,qx (per 1000)\n60,10\n61,12\n",
        "age,qx\n,‰\n60,10\n61,12\n",
        "age,qx\n60,1%\n61,1.2%\n",
    ):
        assert_allclose(read(saved(text)).q.ravel(), [0.01, 0.012])
    assert read(saved("age,deaths,exposure (thousands)\n60,10,1.5\n")).exposure.item() == 1500


@pytest.mark.parametrize(
    "header",
    [
        ",Deaths,,Exposure,\nAge,Male,Female,Male,Female",
        "Age,deaths_m,deaths_f,Male exposure,Female exposure",
    ],
)
def test_the_sexes_side_by_side(read, saved, header):
    data = read(saved(header + "\n60,3,2,100,200\n61,4,1,110,210\n"))
    assert data.labels == ["female", "male"]
    assert data.deaths[..., 0].tolist() == [[2, 1], [3, 4]]
    assert data.exposure[..., 0].tolist() == [[200, 210], [100, 110]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("age,deaths,exposure\n", "no data"),
        ("Draft\n", "no table"),
        ("foo,bar\n1,2\n3,4\n", "--column"),
        (bytes(range(256)) * 9, "not text"),
        (b"PK\x03\x04 cut short", "workbook"),
        (b"PAR1 cut short", "Parquet"),
        ("age,year,qx\n60,2018,0.1\n60,20019,0.1\n", "line 3: year '20019' is outside"),
        ("age,qx\n60,0.1\n6000000000,0.1\n", "line 3: age .* is above the limit"),
        ("age,qx2018,qx2019,qx20020\n60,0.1,0.1,0.1\n", "'qx20020' is not a year"),
        ("age,qx\n" + "1," * 6000, "columns"),
    ],
    ids=range(11),
)
def test_what_cannot_be_read_says_why(read, saved, content, message):
    with pytest.raises(InputError, match=message):
        read(saved(content))


def test_a_missing_file_is_answered_with_the_nearest(read, saved):
    with pytest.raises(InputError, match=r"no such file. Did you mean 'deaths.csv'"):
        read(saved(WIDE, "deaths.csv").with_name("death.csv"))
    with pytest.raises(InputError, match="Did you mean 'denmark'"):
        read("danmark")


def test_a_file_over_the_limit_is_refused_unread(read, saved, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 100)
    with pytest.raises(InputError, match="the limit is"):
        read(saved(TIDY))


def test_a_workbook_that_unpacks_over_the_limit_is_refused(read, saved, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_WORKBOOK_BYTES", 2**20)
    path = saved(workbook(WIDE), "data.xlsx")
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * 2**21)
    with pytest.raises(InputError, match="unpacks to 2 MB"):
        read(path)


def test_error_cells_in_a_workbook_are_reported(read, saved):
    data = read(saved(workbook(WIDE.replace("0.009", "#REF!"))))
    assert np.isnan(data.m[0, 0, 1])
    assert any("#REF!" in note for note in data.notes)


def test_a_stray_far_cell_does_not_allocate_the_sheet(read, tmp_path):
    book = openpyxl.load_workbook(io.BytesIO(workbook(WIDE)))
    book.active["XFD1048576"] = 1
    book.save(tmp_path / "data.xlsx")
    with pytest.raises(InputError, match="column XFD and row 1048576"):
        read(tmp_path / "data.xlsx")


def test_too_many_cells_are_refused_before_they_are_laid_out(read):
    n = 1000
    frame = pd.DataFrame(
        {"plan": [f"p{i}" for i in range(n)], "year": 1500 + np.arange(n), "age": np.arange(n) % 150}
    )
    with pytest.raises(InputError, match="limits are"):
        read(frame.assign(qx=0.1), group_by="plan")


def test_xml_entities_are_never_expanded(read, saved):
    text = '<?xml version="1.0"?><!DOCTYPE XTbML [<!ENTITY rate "0.5">]><XTbML>&rate;</XTbML>'
    for content in (text, text.encode("utf-16")):
        with pytest.raises(InputError, match="never expanded"):
            read(saved(content, "table.xml"))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("issue_age,duration,qx\n60,0.99,0.002\n60,2,0.003\n", {}),
        ("age,Duration 0,Duration 1\n,0.01,0.02\n", {"issue_age": 60}),
    ],
)
def test_what_a_fuzzer_found_is_refused_cleanly(read, saved, text, options):
    with pytest.raises(InputError):
        read(saved(text), **options)


def test_headcounts_are_no_measure_for_xtbml(read, cases, warned):
    assert "--measure had no effect" in warned(read(cases / "xtbml/blend.xml", measure="headcount"))
