"""A file that is too large is refused before it is in memory."""

import tracemalloc

import pytest

from isep.config.tables import sources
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
