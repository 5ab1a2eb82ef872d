"""Files of other programs, known by their first bytes, and how to get a table out of each."""

import re

_KINDS = {
    rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01\x00": (
        "a Stata file",
        "Save it as CSV with `export delimited`, or give mortlab.read the frame from pandas.read_stata.",
    ),
    rb"RD[XAB][23]\n|[XB]\n\x00\x00\x00[\x02\x03]": (
        "an R data file",
        "Load it in R, and save the table as CSV with write.csv.",
    ),
    rb"\$FL[23]@": ("an SPSS file", "Save it as CSV."),
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB": (
        "a SAS file",
        "Save it as CSV with `proc export`, or give mortlab.read the frame from pandas.read_sas.",
    ),
    rb"%PDF-": ("a PDF", "Download the table as CSV or Excel."),
    rb"(?i)\W{0,9}<(!doctype html|html)": (
        "a web page",
        "Download the table as CSV or Excel. A site may also send a page when it wants you to log in.",
    ),
    rb'\s*(\[\s*)?\{\s*"': ("JSON", "Download the table as CSV."),
    rb'(?s)(\xef\xbb\xbf)?(CHARSET|AXIS-VERSION)="': ("a PC-Axis file", "Download the table as CSV."),
    rb"(?s).{257}ustar|7z\xbc\xaf|Rar!\x1a": ("a tar, 7z or rar archive", "Unpack it, and name the files."),
}


def kind_of(start: bytes) -> str | None:
    """What such a file is, and what to do."""
    for sign, (kind, cure) in _KINDS.items():
        if re.match(sign, start):
            return f"this is {kind}, which mortlab does not read. {cure}"
    return None
