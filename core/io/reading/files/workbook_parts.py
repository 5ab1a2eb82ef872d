"""What calamine does not tell of a workbook: formulas without values, raised marks, and the date system."""

import html
import re
import zipfile

# A cell's column and row, its attributes, and the value stored after its formula.
_FORMULA = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,7})"([^<>]*)><f\b[^<>]*(?:/>|>[^<]*</f>)(?:<v>([^<]*)</v>)?')
_RAISE = str.maketrans("0123456789abcdepr()", "⁰¹²³⁴⁵⁶⁷⁸⁹ᵃᵇᶜᵈᵉᵖʳ⁽⁾")


def column_number(letters: bytes) -> int:
    """1 for A, 27 for AA."""
    return sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters)))


def uncalculated(archive: zipfile.ZipFile) -> dict[str, dict[int, list[int]]]:
    """The rows of formulas that were never calculated, from 1, by sheet and by column, from 0.

    openpyxl stores no value for a formula. XlsxWriter stores 0, and asks for a calculation on loading.
    """
    parts = set(archive.namelist())
    if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= parts:
        return {}
    book = archive.read("xl/workbook.xml")
    targets = {
        tag.get("Id"): "xl/" + tag.get("Target", "").removeprefix("/xl/")
        for tag in _tags(archive.read("xl/_rels/workbook.xml.rels"), b"Relationship")
    }
    formulas = {
        tag.get("name", ""): _FORMULA.findall(archive.read(part))
        for tag in _tags(book, b"sheet")
        if (part := targets.get(tag.get("r:id"), "")) in parts
    }
    zeros = b'fullCalcOnLoad="1"' in book and all(c[3] == b"0" for each in formulas.values() for c in each)
    found: dict[str, dict[int, list[int]]] = {}
    for sheet, cells in formulas.items():
        for letters, row, attributes, value in cells:
            if zeros or not (value or b't="str"' in attributes):  # a text's value may be empty
                found.setdefault(sheet, {}).setdefault(column_number(letters) - 1, []).append(int(row))
    return found


def raised_texts(archive: zipfile.ZipFile) -> dict[str, str]:
    """The texts that end in raised figures: calamine gives 10 with a raised 1 as `101`, and this `10¹`."""
    xml = archive.read("xl/sharedStrings.xml") if "xl/sharedStrings.xml" in archive.namelist() else b""
    found = {}
    for item in xml.split(b"</si>") if b"superscript" in xml else ():
        *runs, last = item.decode(errors="replace").split("<r>")
        if "superscript" in last:
            text, mark = (html.unescape(re.sub("<[^<>]*>|\n *", "", part)) for part in ("".join(runs), last))
            found[text + mark] = text + mark.translate(_RAISE)
    return found


def counts_from_1904(archive: zipfile.ZipFile) -> bool:
    signs = {"xl/workbook.xml": rb"date1904=.(1|true)", "content.xml": rb"<table:null-date [^<>]*1904-01-01"}
    return any(
        re.search(sign, archive.read(part)) for part, sign in signs.items() if part in archive.namelist()
    )


def _tags(xml: bytes, name: bytes) -> list[dict[str, str]]:
    """The attributes of each element of this name."""
    tags = (tag.decode(errors="replace") for tag in re.findall(rb"<%s\s[^<>]*>" % name, xml))
    return [{k: html.unescape(v) for k, v in re.findall(r'\s([\w:]+)="([^"]*)"', tag)} for tag in tags]
