"""Compressed files, archives and standard input."""

import bz2
import gzip
import io
import lzma
import zipfile

import pytest

import mortlab
from mortlab.core.base.errors import InputError
from mortlab.core.io.reading import read_members
from mortlab.core.io.reading.files import limits

pytestmark = pytest.mark.usefixtures("option_wording")

TABLE = b"year,age,deaths,exposure\n2020,60,10,1000\n"


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(out := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return out.getvalue()


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        bz2.compress,
        lzma.compress,
        lambda table: zipped(
            {"../a/t.csv": table, "README": "Our data.", "__MACOSX/._t.csv": b"\0", "e": ""}
        ),
    ],
)
def test_a_packed_file_reads_as_if_clean_and_nothing_is_written(read, saved, tmp_path, monkeypatch, pack):
    path = saved(pack(TABLE), "in/download")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    assert (read(path).labels, read(path).m.item()) == (["all"], 0.01)
    assert set(tmp_path.rglob("*")) == {path.parent, path}


def test_the_files_of_an_archive_go_together_or_one_is_chosen(read, saved, cases):
    names = ("packed-keys-deaths.tsv", "packed-keys-exposure.tsv")
    assert read(saved(zipped({n: (cases / "tables" / n).read_bytes() for n in names}))).m[0, 0, 0] == 0.005
    path = saved(zipped({"a.xlsx": (cases / "tables/merged-header.xlsx").read_bytes(), "b.csv": TABLE}))
    assert (len(read(path).labels), read(path, file="*.xlsx").labels) == (3, ["female", "male"])
    with pytest.raises(InputError, match=r"::file=a\.xlsx"):
        read_members(path)


def test_hmds_own_archive(read, saved, cases):
    folder = cases / "tables/hmd-with-population"
    files = {f"ALA/STATS/{file.name}": file.read_bytes() for file in folder.iterdir()}
    data = read(saved(zipped(files | {"ALA/InputDB/other.txt": TABLE}), "download.zip"))
    assert (data.labels, data.exposure[0, 0].tolist()) == (["ALA/female", "ALA/male"], [1000, 3000])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(bytes(2**21)), "the limit is 1 MB"),
        (zipped({"a": bytes(2**19 + 1), "b": bytes(2**19)}), "the limit is 1 MB"),
        (zipped(dict.fromkeys("abcd", TABLE)), "4 files, and the limit is 3"),
        (zipped(dict.fromkeys(["[Content_Types].xml", *"abc"], TABLE)), "workbook holds 4 files"),
        (zipped({"a": TABLE}, zipfile.ZIP_BZIP2), "other than deflate"),
        (gzip.compress(gzip.compress(TABLE)), "inside another"),
        (gzip.compress(TABLE)[:-9], "cannot be unpacked"),
        (gzip.compress(b"X\n\x00\x00\x00\x03\x00\x04"), "an R data file"),
    ],
    ids=range(8),
)
def test_an_archive_has_the_limits_of_a_workbook(read, saved, monkeypatch, content, message):
    monkeypatch.setattr(limits, "UNPACKED_WORKBOOK_BYTES", 2**20)
    monkeypatch.setattr(limits, "ARCHIVE_MEMBERS", 3)
    with pytest.raises(InputError, match=message):
        read(saved(content))


def test_a_file_that_outgrows_its_stated_size_is_refused(read, saved):
    content = zipped({"a": TABLE + bytes(10**6)})
    size = (len(TABLE) + 10**6).to_bytes(4, "little")
    with pytest.raises(InputError, match="cannot be unpacked"):
        read(saved(content.replace(size, len(TABLE).to_bytes(4, "little"))))


def test_a_plugins_reader_still_gets_the_archive_itself(saved):
    class Packed(mortlab.Reader):
        name = "packed"

        def recognises(self, source):
            return source.path.suffix == ".gz"

        def read(self, source):
            return mortlab.Experience(
                ages=[60], years=[2000], m=float(gzip.decompress(source.path.read_bytes()))
            )

    assert mortlab.read(saved(gzip.compress(b"0.02"), "own.gz"), plugins=[Packed]).m.item() == 0.02


@pytest.mark.parametrize("content", [TABLE, gzip.compress(TABLE, mtime=0)])
def test_standard_input(cli, monkeypatch, content):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert cli("data", "-", "--format", "csv").frame["m"].item() == 0.01
