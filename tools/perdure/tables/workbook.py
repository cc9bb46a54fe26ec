"""One sheet of an xlsx workbook, as cells."""

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any

import openpyxl
from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

from ..errors import UsageError
from ..methods.clock import Span
from . import source
from .headers import HEADER_SEARCH_ROWS, best_header
from .source import Cell, Grid, check_limit

# openpyxl's streaming reader reports neither of these, and its other reader is far slower.
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_UNSAVED = re.compile(
    rb'<c r="([A-Z]+\d+)"([^<>]*)><f[^<>]*(?:/>|>([^<]*)</f>)(?:<v ?/>|<v></v>)?</c>'
)


def read_workbook(content: bytes, name: str, wanted: Sequence[str], sheet: str | None) -> Grid:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl's, about styles and extensions
            # zipfile never unpacks more than the size that an entry declares.
            size = sum(entry.file_size for entry in archive.infolist())
            check_limit(name, size, source.MAX_UNPACKED_BYTES, "bytes once unpacked")
            if not any(entry.endswith("workbook.xml") for entry in archive.namelist()):
                raise UsageError(f"{name} is an archive, but not xlsx. Save it as xlsx or CSV")
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True, keep_links=False
            )
            chosen = _choose_sheet(book.worksheets, name, wanted, sheet)
            markup = archive.read(chosen._worksheet_path)
            check_limit(name, markup.count(b"<row"), source.MAX_ROWS, "rows")
            rows = list(_rows(chosen, name))
    except UsageError:
        raise
    except Exception as error:  # a damaged workbook fails in as many ways as it has parts
        raise UsageError(f"{name} is not a readable xlsx workbook: {error}") from None
    _mark_unsaved_formulas(rows, markup)
    ranges: list[Any] = [range_boundaries(ref.decode()) for ref in _MERGED.findall(markup)]
    merged = tuple((left - 1, top - 1, bottom - 1) for left, top, _, bottom in ranges)
    inferred = sheet is None and len(book.worksheets) > 1
    note = f"Sheet {chosen.title!r} was read, as it fits best; --sheet names another."
    return Grid(rows, sheet=chosen.title, merged=merged, notes=(note,) if inferred else ())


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

    def merit(sheet: Any) -> int:
        rows = list(itertools.islice(filter(None, _rows(sheet, name)), HEADER_SEARCH_ROWS))
        # Two of the columns make a sheet a rival, even if another has more of them.
        return min(2, best_header(rows, wanted)[1]) if rows else -1

    merits = [merit(sheet) for sheet in sheets]
    best = [sheet for sheet, value in zip(sheets, merits, strict=True) if value == max(merits)]
    if len(best) > 1 and max(merits) >= 0:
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
        if "%" in cell.number_format and "%" in _format_codes(cell):
            return f"{100 * value:.15g}e0%"  # the exponent keeps 1.234% from reading as 1234%
        return float(value)
    if isinstance(value, timedelta):  # a meter shown as [h]:mm
        return value / timedelta(hours=1)
    if isinstance(value, datetime):
        codes = _format_codes(cell)
        # A spreadsheet stores a typed "2024-03" as 1 March, and shows it with no day.
        if value.day == 1 and "y" in codes and "m" in codes and "d" not in codes:
            return Span.of_months(value.year, value.month, 1)
        return value
    return str(value).strip()


def _format_codes(cell: Any) -> str:
    return re.sub(r'"[^"]*"|\[[^]]*\]|\\.', "", cell.number_format).lower()


def _mark_unsaved_formulas(rows: list[list[Cell]], markup: bytes) -> None:
    """A formula that no spreadsheet has computed must not pass for an empty cell."""
    for place, attributes, formula in _UNSAVED.findall(markup):
        row, column = coordinate_to_tuple(place.decode())
        if b't="str"' not in attributes and 0 < row <= len(rows):
            cells = rows[row - 1]
            cells.extend([""] * (column - len(cells)))
            cells[column - 1] = f"={formula.decode(errors='replace')} (never computed)"
