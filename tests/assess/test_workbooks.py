"""Workbooks whose cells do not hold what they seem to."""

import datetime as dt
import io
import re
import zipfile

import openpyxl
import pytest
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, to_excel

STARTS = ("--accept", "0.98", "--reject", "0.92", "--json")
LIMIT = ("--mtbf-limit", "50", "--json")
SHEET, BOOK, STYLES = "xl/worksheets/sheet1.xml", "xl/workbook.xml", "xl/styles.xml"
DAYS = [dt.datetime(2024, 1, day) for day in (10, 20, 30)]


def workbook(rows, first_format=None, epoch=WINDOWS_EPOCH, edits=()):
    """`edits` are substitutions in the XML, each a part, a pattern and its replacement."""
    book = openpyxl.Workbook()
    book.epoch = epoch
    for row in rows:
        book.active.append(row)
    for cell in book.active["A"][1:] if first_format else ():
        cell.number_format = first_format
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(edited := io.BytesIO(), "w") as target:
        for name in source.namelist():
            text = source.read(name).decode()
            for pattern, replacement in (edit[1:] for edit in edits if edit[0] == name):
                text, count = re.subn(pattern, replacement, text)
                assert count
            target.writestr(name, text)
    return edited.getvalue()


def line(times, header="time"):
    """Meets the limit three steps after its last row."""
    return [[header, "mtbf"], *zip(times, (100, 90, 80), strict=True)]


def trials(*stored, edits=()):
    rows = [["trials", "good", "failures"], [30, 30, "=A2-B2"], [30, 21, "=A3-B3"]]
    values = [
        (SHEET, rf"(B{row}</f>)<v ?(/>|></v>)", rf"\1<v>{value}</v>")
        for row, value in enumerate(stored, 2)
    ]
    return workbook(rows, edits=[*values, *edits])


PREFIXED = [(SHEET, r"<(/?)(?=\w)", r"<\1x:"), (SHEET, "xmlns=", "xmlns:x=")]


@pytest.mark.parametrize("edits", [[], PREFIXED], ids=["plain", "prefixed"])
@pytest.mark.parametrize("stored", [(), (0, 0)], ids=["empty", "zeros"])
def test_formulas_that_were_never_computed_are_refused(assess, stored, edits):
    run = assess(trials(*stored, edits=edits), *STARTS, method="startup")
    assert run.status == 2
    assert "row 2, column 'failures': '(never computed) =A2-B2'" in run.err


def test_computed_formulas_are_read_with_or_without_the_request_to_compute(assess):
    def failures(content):
        return assess(content, *STARTS, method="startup").json["field_data"]["failures"]

    assert failures(trials(0, 9)) == 9
    assert failures(trials(0, 0, edits=[(BOOK, ' fullCalcOnLoad="1"', "")])) == 0


@pytest.mark.parametrize(
    ("header", "flags", "life", "unit"),
    [
        ("time (days)", (), 3, "days"),
        ("time", (), 72, "hours"),
        ("time", ("--time-unit", "d"), 3, "days"),
        ("time (days)", ("--time-unit", "h"), 72, "hours"),
    ],
)
def test_a_duration_keeps_its_length(assess, header, flags, life, unit):
    result = assess(workbook(line((1, 2, 3), header), "[h]:mm"), *LIMIT, *flags).json
    assert (result["residual_life"]["estimate"], result["time_unit"]) == (pytest.approx(life), unit)


@pytest.mark.parametrize("epoch", [WINDOWS_EPOCH, MAC_EPOCH], ids=["1900", "1904"])
@pytest.mark.parametrize("format_31", [False, True])
def test_serial_dates_count_from_the_workbook_s_epoch(assess, epoch, format_31):
    serials = [to_excel(day, epoch) for day in DAYS]
    if format_31:
        edits = [(STYLES, 'numFmtId="14"', 'numFmtId="31"')]
        run = assess(workbook(line(serials), "mm-dd-yy", epoch, edits), *LIMIT)
    else:
        run = assess(workbook(line(serials, "Date"), epoch=epoch), "--column", "time=Date", *LIMIT)
    assert run.json["origin"] == "2023-12-31"
    assert run.json["residual_life"]["estimate"] == pytest.approx(30 / 365.25)


def test_a_line_break_in_a_header(assess):
    assert assess(workbook(line((1, 2, 3), "Time_x000D_\n(d)")), *LIMIT).json["time_unit"] == "days"


def test_strict_open_xml_is_named(assess):
    strict = ("schemas.openxmlformats.org/spreadsheetml/2006", "purl.oclc.org/ooxml/spreadsheetml")
    run = assess(workbook(line((1, 2, 3)), edits=[(BOOK, *strict), (SHEET, *strict)]), *LIMIT)
    assert run.status == 2 and "Strict Open XML" in run.err
