"""Finds the data in a grid: below titles, among empty rows, and above totals and footnotes."""

import itertools
import re
from collections.abc import Sequence

from ...system.errors import UsageError
from ..cells import Cell, cell_text, quoted
from ..names import matching, split_unit
from ..summary_rows import Row, count_sums, first_filled, is_footnote, is_word, total_rows
from ..units import time_unit
from .headers import HEADER_SEARCH_ROWS, best_header
from .source import MAX_CELLS, Grid, check_limit
from .table import FileTable

_OTHER_UNITS = ("-", "%", "pcs", "count", "counts", "number", "units", "items", "n", "шт", "од")


def extract_table(grid: Grid, name: str, wanted: Sequence[str], sha256: str) -> FileTable:
    """The header is the row that has most of the `wanted` names."""
    rows = [(n, row) for n, row in enumerate(grid.rows, 1) if not _is_blank(row)]
    if not rows:
        raise UsageError(f"{name} is empty")
    start, _ = best_header([row for _, row in rows[:HEADER_SEARCH_ROWS]], wanted)
    (header_number, header), body = rows[start], rows[start + 1 :]
    headers = [" ".join(cell_text(cell).split()) for cell in header]
    check_limit(name, len(headers) * len(body), MAX_CELLS, "cells")
    notes, warnings = list(grid.notes), []
    if dropped := _data_rows_above(rows[:start], wanted):
        warnings.append(
            f"The header is row {header_number}. What stands above it looks like another table, "
            f"and was left out: {_list_rows(dropped)}."
        )
    elif start:
        notes.append(f"The header is row {header_number}; what stands above it was skipped.")
    if repeats := [number for number, row in body if row == header]:
        body = [(number, row) for number, row in body if row != header]
        notes.append(f"The header is repeated in {_list_rows(repeats)}, which was skipped.")
    for _, row in body:
        row.extend([""] * (len(headers) - len(row)))
    if body and _is_units_row(body[0][1]):
        number, units = body.pop(0)
        headers = [_with_unit(*pair) for pair in zip(headers, units, strict=False)]
        notes.append(f"Row {number} was read as the columns' units.")
    while len(body) > 1 and len(headers) > 1 and is_footnote(body[-1][1]):
        number, row = body.pop()
        warnings.append(f"Row {number} ({quoted(first_filled(row))}) was skipped as a footnote.")
    used = {column for each in wanted for column in matching(headers, each)}
    if totals := total_rows(body, used):
        body = [row for row in body if row[0] not in totals]
        warnings.append(f"A row of totals was skipped: {_list_rows(sorted(totals))}.")
    elif len(body) > 2 and count_sums(body[-1][1], body[:-1], used) == len(used) > 1:
        warnings.append(
            f"Row {body[-1][0]} equals the sum of the rows above. It has no label, so it was "
            "read as data; if it is a row of totals, remove it."
        )
    if not body:
        raise UsageError(f"{name} has no rows of data below its header, row {header_number}")
    return FileTable(
        name=name,
        headers=headers,
        rows=[row for _, row in body],
        row_numbers=[number for number, _ in body],
        sheet=grid.sheet,
        delimiter=grid.delimiter,
        encoding=grid.encoding,
        sha256=sha256,
        serial_origin=grid.serial_origin,
        bad_rows=_rows_too_long(body, headers, grid.delimiter),
        merged=_merged_cells(grid, used),
        notes=tuple(notes),
        warnings=tuple(warnings),
    )


def _is_blank(row: list[Cell]) -> bool:
    if row.count("") == len(row):
        return True
    first = row[0]  # a table pasted from Markdown brings its code fence along
    return len(row) == 1 and isinstance(first, str) and first.startswith("```")


def _data_rows_above(above: list[Row], wanted: Sequence[str]) -> list[int]:
    """Rows of values, unlike a title or a label with its one value, such as "Serial, 1042"."""
    header, matches = best_header([row for _, row in above], wanted)
    found = []
    for index, (number, row) in enumerate(above):
        values = [not is_word(cell) for cell in row if cell != ""]
        under_header = matches > 1 and index > header
        if len(values) > 1 and (values[0] or sum(values) > 1 or (under_header and any(values))):
            found.append(number)
    return found


def _list_rows(numbers: Sequence[int]) -> str:
    more = f" and {len(numbers) - 5} more" if len(numbers) > 5 else ""
    return f"row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:5]))}{more}"


def _is_units_row(row: list[Cell]) -> bool:
    texts = [cell_text(cell).casefold() for cell in row if cell != ""]
    return all(map(is_word, row)) and any(
        time_unit(text) or text.rstrip(".") in _OTHER_UNITS or re.fullmatch(r"[(\[].+[)\]]", text)
        for text in texts
    )


def _with_unit(header: str, cell: Cell) -> str:
    unit = cell_text(cell).strip("()[]-– ")
    return f"{header} ({unit})" if unit and not split_unit(header)[1] else header


def _rows_too_long(body: list[Row], headers: list[str], delimiter: str | None) -> dict[int, str]:
    """Rows with more cells than headers, whose values may have slid into the wrong columns."""
    if delimiter is None:
        return {}
    named = max((i + 1 for i, header in enumerate(headers) if header), default=0)
    advice = "; a number or text with a comma in it needs quotes" if delimiter == "," else ""
    return {
        index: f"{quoted(delimiter.join(map(cell_text, row)))} has {len(row)} cells, "
        f"but the header has {len(headers)}{advice}"
        for index, (_, row) in enumerate(body)
        if len(row) > len(headers) and any(row[named:])
    }


def _merged_cells(grid: Grid, used: set[int]) -> dict[tuple[int, int], Cell]:
    cells = (
        ((row + 1, column), grid.rows[top][column])
        for column, top, bottom in grid.merged
        if column in used and 0 <= top < len(grid.rows) and column < len(grid.rows[top])
        for row in range(top + 1, min(bottom + 1, len(grid.rows)))
    )
    return dict(itertools.islice(cells, MAX_CELLS))
