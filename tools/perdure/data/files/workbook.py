"""One sheet of an xlsx workbook, as cells."""

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from datetime import datetime, time, timedelta
from typing import Any

import openpyxl
from openpyxl.utils.cell import range_boundaries
from openpyxl.utils.datetime import from_excel
from openpyxl.utils.escape import unescape

from ...system.errors import UsageError
from ..cells import UNCOMPUTED, Cell, Duration
from ..clock import Span
from . import source
from .headers import HEADER_SEARCH_ROWS, best_header
from .source import Grid, check_limit

# openpyxl's streaming reader does not report merged cells, and its other reader is far slower.
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s+ref=.([A-Z]+\d+:[A-Z]+\d+)")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s/>]")
# openpyxl reports this flag as set where it is absent.
_COMPUTE_ON_LOAD = re.compile(rb"fullCalcOnLoad=.(?:1|true)")
_STRICT = b"purl.oclc.org/ooxml/spreadsheetml"
# The built-in date formats of East Asian and Thai spreadsheets, which openpyxl takes for numbers.
_LOCAL_DATE_FORMATS = {*range(27, 32), *range(34, 37), *range(50, 59), *range(71, 75), 77, 81}


def read_workbook(content: bytes, name: str, wanted: Sequence[str], sheet: str | None) -> Grid:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl's, about styles and extensions
            # zipfile never unpacks more than the size that an entry declares.
            size = sum(entry.file_size for entry in archive.infolist())
            check_limit(name, size, source.MAX_UNPACKED_BYTES, "bytes once unpacked")
            part = next((each for each in archive.namelist() if each.endswith("workbook.xml")), "")
            if not part:
                raise UsageError(f"{name} is an archive, but not xlsx. Save it as xlsx or CSV")
            settings = archive.read(part)
            if _STRICT in settings:
                raise UsageError(f"{name} is Strict Open XML. Save it as an ordinary xlsx or CSV")
            book = _open(content, values=True)
            if not book.worksheets:
                raise UsageError(f"{name} has no sheet of cells")
            chosen = _choose_sheet(book.worksheets, name, wanted, sheet)
            markup = archive.read(chosen._worksheet_path)
            check_limit(name, markup.count(b"<row"), source.MAX_ROWS, "rows")
            rows = list(_rows(chosen, name))
            if _FORMULA.search(markup):
                formulas = _open(content, values=False)[chosen.title]
                _mark_uncomputed(rows, chosen, formulas, bool(_COMPUTE_ON_LOAD.search(settings)))
    except UsageError:
        raise
    except Exception as error:  # a damaged workbook fails in as many ways as it has parts
        raise UsageError(f"{name} is not a readable xlsx workbook: {error}") from None
    ranges: list[Any] = [range_boundaries(ref.decode()) for ref in _MERGED.findall(markup)]
    merged = tuple((left - 1, top - 1, bottom - 1) for left, top, _, bottom in ranges)
    inferred = sheet is None and len(book.worksheets) > 1
    note = f"Sheet {chosen.title!r} was read, as it fits best; --sheet names another."
    notes = (note,) if inferred else ()
    return Grid(rows, sheet=chosen.title, merged=merged, notes=notes, serial_origin=book.epoch)


def _open(content: bytes, *, values: bool) -> Any:
    """The workbook, with the stored values of its formulas or else with their text."""
    file = io.BytesIO(content)
    return openpyxl.load_workbook(file, read_only=True, data_only=values, keep_links=False)


def _choose_sheet(
    sheets: Sequence[Any], name: str, wanted: Sequence[str], asked: str | None
) -> Any:
    if asked is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == asked.strip().casefold():
                return sheet
        if asked.isdecimal() and 1 <= int(asked) <= len(sheets):
            return sheets[int(asked) - 1]
        titles = ", ".join(repr(sheet.title) for sheet in sheets)
        raise UsageError(f"--sheet: {name} has no sheet {asked!r}, only {titles}")
    if len(sheets) == 1:
        return sheets[0]

    def score(sheet: Any) -> int:
        rows = list(itertools.islice(filter(None, _rows(sheet, name)), HEADER_SEARCH_ROWS))
        # A sheet with two of the columns could be the one, even if another has more of them.
        return min(2, best_header(rows, wanted)[1]) if rows else -1

    scores = [score(sheet) for sheet in sheets]
    best = [sheet for sheet, value in zip(sheets, scores, strict=True) if value == max(scores)]
    if len(best) > 1 and max(scores) >= 0:
        titles = ", ".join(repr(sheet.title) for sheet in best)
        raise UsageError(f"{name}: the data could be on any of {titles}. Name one with --sheet")
    return best[0]


def _rows(sheet: Any, name: str) -> Iterator[list[Cell]]:
    sheet.reset_dimensions()  # the declared ones can be far too large, or too small
    cells = 0
    for count, row in enumerate(sheet.iter_rows(), 1):
        cells += len(row)
        check_limit(name, count, source.MAX_ROWS, "rows")
        check_limit(name, cells, source.MAX_CELLS, "cells")
        values = [_value(cell) for cell in row]
        while values and values[-1] == "":
            values.pop()
        yield values


def _value(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        if cell.style_array.numFmtId in _LOCAL_DATE_FORMATS and 1 <= value < 1e6:
            date: datetime = from_excel(value, cell.parent.parent.epoch)
            return date
        if "%" in cell.number_format and "%" in _format_codes(cell):
            return f"{100 * value:.15g}e0%"  # the exponent keeps 1.234% from reading as 1234%
        return float(value)
    if isinstance(value, timedelta):
        return Duration(value / timedelta(hours=1))
    if isinstance(value, datetime):
        codes = _format_codes(cell)
        # A spreadsheet stores a typed "2024-03" as 1 March, and shows it with no day.
        if value.day == 1 and "y" in codes and "m" in codes and "d" not in codes:
            return Span.of_months(value.year, value.month, 1)
        return value
    return str(unescape(str(value))).strip()  # A carriage return is stored as _x000D_.


def _format_codes(cell: Any) -> str:
    return re.sub(r'"[^"]*"|\[[^]]*\]|\\.', "", cell.number_format).lower()


def _mark_uncomputed(rows: list[list[Cell]], values: Any, formulas: Any, on_load: bool) -> None:
    """A formula that no spreadsheet has computed must not pass for an empty cell, or for 0.

    A library that writes formulas stores either no value, or else 0 with a request to compute the
    workbook `on_load`. Any other value in the column shows that its writer did compute them.
    """
    formulas.reset_dimensions()
    empty, zeros, computed = [], [], set()
    for row, stored, written in zip(rows, values.iter_rows(), formulas.iter_rows(), strict=True):
        for column, (cell, formula) in enumerate(zip(stored, written, strict=True)):
            if formula.data_type != "f":
                continue
            found = (row, column, getattr(formula.value, "text", formula.value))
            if cell.value is None and cell.data_type != "str":
                empty.append(found)
            elif on_load and _is_stored_as_zero(cell):
                zeros.append(found)
            else:
                computed.add(column)
    for row, column, text in [*empty, *(each for each in zeros if each[1] not in computed)]:
        row.extend([""] * (column + 1 - len(row)))
        row[column] = f"{UNCOMPUTED} {text}"


def _is_stored_as_zero(cell: Any) -> bool:
    return cell.value in (0, time(), timedelta(), cell.parent.parent.epoch)
