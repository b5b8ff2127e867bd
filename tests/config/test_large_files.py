"""A file that is too large is refused before it is in memory."""

import gzip
import tracemalloc
import zipfile

import openpyxl
import pytest

from isep.config.tables import sources, workbooks
from isep.config.tables.table import Table

MOST_BYTES, MOST_ROWS = 10_000_000, 100


@pytest.mark.parametrize(
    ("piece", "count", "encoding", "message"),
    [
        ("0.5\n", 2_000_000, "utf-8", "too many rows: the limit is 100"),
        ("0.5\r", 2_000_000, "utf-8", "too many rows"),
        ("0.5\r\n", 800_000, "utf-16", "too many rows"),
        ("0.5,", 2_000_000, "utf-8", "line 1: is too long"),
        ("# a\n", 2_000_000, "utf-8", "too many lines"),
        ("0.5\n", 3_000_000, "utf-8", "too large: the limit is 10,000,000 bytes"),
    ],
)
def test_it_is_refused_in_little_memory(tmp_path, monkeypatch, piece, count, encoding, message):
    monkeypatch.setattr(sources, "_ROWS_OF_A_SHEET", 1000)
    (file := tmp_path / "speeds.csv").write_bytes((piece * count).encode(encoding))
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            Table.read(file, MOST_BYTES, MOST_ROWS)
        assert tracemalloc.get_traced_memory()[1] < file.stat().st_size / 2
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_empty_rows_and_comments_do_not_count(tmp_path, encoding):
    text = "site,factor\r\n1,0.5\r\n2,0.25\r\n" + ",,\r\n# café\r\n" * 2000
    (file := tmp_path / "speeds.csv").write_bytes(text.encode(encoding))
    assert Table.read(file, MOST_BYTES, MOST_ROWS).cells(1) == [["0.5", "0.25"]]


def test_an_archive_is_refused_before_it_is_unpacked(tmp_path):
    (file := tmp_path / "speeds.gz").write_bytes(gzip.compress(b"0.5\n" * 3_000_000, 1))
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="too large when unpacked: the limit is 10,000,000 bytes"):
            Table.read(file, MOST_BYTES, MOST_ROWS)
        assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()


def test_a_workbook_is_refused_by_its_unpacked_size(tmp_path):
    openpyxl.Workbook().save(file := tmp_path / "speeds.xlsx")
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/media/filler", bytes(workbooks.MAX_BYTES))
    with pytest.raises(ValueError, match="the limit for a workbook is 100,000,000 bytes"):
        Table.read(file, MOST_BYTES, MOST_ROWS)


def test_a_workbook_with_a_cell_in_its_far_corner_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD5000"] = 1, 2
    book.save(file := tmp_path / "speeds.xlsx")
    with pytest.raises(ValueError, match="has too many cells"):
        Table.read(file, MOST_BYTES, MOST_ROWS)
