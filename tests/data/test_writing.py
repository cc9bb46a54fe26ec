import csv
import io
import math
import os

import openpyxl
import pytest

from perdure.data.files.writing import check_destination, table_bytes
from perdure.system.errors import UsageError
from perdure.system.files import write_whole

ROWS = [["group", "life"], ["=1+1", -1.5], ["@Насос\x07", math.inf], ["#N/A", None]]


def test_text_stays_text_in_a_workbook():
    sheet = openpyxl.load_workbook(io.BytesIO(table_bytes(ROWS, ".xlsx"))).active
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [
        ("=1+1", "s"),
        ("@Насос\ufffd", "s"),
        ("#N/A", "s"),
    ]
    assert [cell.value for cell in sheet["B"][1:]] == [-1.5, "inf", None]


def test_text_stays_text_in_csv_and_numbers_stay_numbers():
    rows = list(csv.reader(table_bytes(ROWS, ".csv").decode("utf-8-sig").splitlines()))
    assert rows[1:] == [["'=1+1", "-1.5"], ["'@Насос\x07", "inf"], ["#N/A", ""]]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    path = tmp_path / "fleet.csv"
    path.write_bytes(b"old")

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(UsageError, match="No space left"):
        write_whole(path, b"new")
    assert [(each, each.read_bytes()) for each in tmp_path.iterdir()] == [(path, b"old")]


def test_the_input_is_refused_under_any_name(tmp_path):
    source, link = tmp_path / "log.csv", tmp_path / "link.csv"
    source.write_bytes(b"data")
    link.hardlink_to(source)
    for path in (source, link, tmp_path / ".." / tmp_path.name / "log.csv"):
        with pytest.raises(UsageError, match="is the input"):
            check_destination(path, "--output", str(source))
