"""Finds the data in a grid: below titles, among empty rows, and above totals and footnotes."""

import itertools
import math
import re
from collections.abc import Sequence

from ..errors import UsageError
from ..methods.dates import span_readings
from ..methods.names import matching, split_unit
from ..methods.units import time_unit
from .headers import HEADER_SEARCH_ROWS, best_header
from .numerals import is_number, readings
from .source import MAX_CELLS, Cell, Grid, cell_text, check_limit, quoted
from .table import Table

Row = tuple[int, list[Cell]]  # its number in the file, and its cells

_TOTAL_WORDS = (
    "totals?|subtotals?|sum|σ|∑|overall|всього|усього|разом|підсумок|сума|итого|итог|всего|сумма"
    "|gesamt|summe|insgesamt|totale|totaal|totaux|suma|razem|celkem|合计|合計"
)
_TOTAL = re.compile(rf"(?:.{{1,40}} )?(?:{_TOTAL_WORDS})(?:[ :(].{{0,40}}|\.)?", re.IGNORECASE)
_BARE_TOTAL = re.compile(rf"(?:grand )?(?:{_TOTAL_WORDS})\s?[:.]?", re.IGNORECASE)
_LETTER = re.compile(r"[^\d.,]")  # a quick way past the cells that are numbers
_OTHER_UNITS = {
    "-",
    "%",
    "pcs",
    "count",
    "counts",
    "number",
    "units",
    "items",
    "n",
    "шт",
    "шт.",
    "од.",
}


def lay_out(grid: Grid, name: str, wanted: Sequence[str], sha256: str) -> Table:
    """The header is the row that has most of the `wanted` names."""
    rows = [(n, row) for n, row in enumerate(grid.rows, 1) if not _is_blank(row)]
    if not rows:
        raise UsageError(f"{name} is empty")
    start, _ = best_header([row for _, row in rows[:HEADER_SEARCH_ROWS]], wanted)
    (header_number, header), body = rows[start], rows[start + 1 :]
    headers = [" ".join(cell_text(cell).split()) for cell in header]
    check_limit(name, len(headers) * len(body), MAX_CELLS, "cells")
    notes, warnings = list(grid.notes), []
    if start:
        notes.append(f"The header is row {header_number}; what stands above it was skipped.")
    if repeats := [number for number, row in body if row == header]:
        body = [(number, row) for number, row in body if row != header]
        notes.append(f"The header is repeated in {_listed(repeats)}, which was skipped.")
    for _, row in body:
        row.extend([""] * (len(headers) - len(row)))
    if body and _is_units_row(body[0][1]):
        number, units = body.pop(0)
        headers = [_with_unit(*pair) for pair in zip(headers, units, strict=False)]
        notes.append(f"Row {number} was read as the columns' units.")
    while len(body) > 1 and len(headers) > 1 and _is_footnote(body[-1][1]):
        number, row = body.pop()
        warnings.append(f"Row {number} ({quoted(_first(row))}) was skipped as a footnote.")
    used = {column for each in wanted for column in matching(headers, each)}
    if totals := _totals(body, used):
        body = [row for row in body if row[0] not in totals]
        warnings.append(f"A row of totals was skipped: {_listed(sorted(totals))}.")
    elif len(body) > 2 and _sums(body[-1][1], body[:-1], used) == len(used) > 1:
        warnings.append(
            f"Row {body[-1][0]} equals the sum of the rows above. It has no label, so it was "
            "read as data; if it is a row of totals, remove it."
        )
    if not body:
        raise UsageError(f"{name} has no rows of data below its header, row {header_number}")
    return Table(
        name,
        headers,
        [row for _, row in body],
        [number for number, _ in body],
        grid.sheet,
        grid.delimiter,
        sha256,
        _overlong(body, headers, grid.delimiter),
        _merged_cells(grid, used),
        tuple(notes),
        tuple(warnings),
    )


def _is_blank(row: list[Cell]) -> bool:
    if row.count("") == len(row):
        return True
    first = row[0]  # a table pasted from Markdown brings its code fence along
    return len(row) == 1 and isinstance(first, str) and first.startswith("```")


def _first(row: list[Cell]) -> Cell:
    return next(cell for cell in row if cell != "")


def _is_word(cell: Cell) -> bool:
    return isinstance(cell, str) and not is_number(cell) and not span_readings(cell)


def _listed(numbers: Sequence[int]) -> str:
    more = f" and {len(numbers) - 5} more" if len(numbers) > 5 else ""
    return f"row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:5]))}{more}"


def _is_units_row(row: list[Cell]) -> bool:
    texts = [cell_text(cell).casefold() for cell in row if cell != ""]
    return all(map(_is_word, row)) and any(
        time_unit(text) or text in _OTHER_UNITS or re.fullmatch(r"[(\[].+[)\]]", text)
        for text in texts
    )


def _with_unit(header: str, cell: Cell) -> str:
    unit = cell_text(cell).strip("()[]-– ")
    return f"{header} ({unit})" if unit and not split_unit(header)[1] else header


def _is_footnote(row: list[Cell]) -> bool:
    texts = [cell_text(cell) for cell in row if cell != ""]
    prose = texts[0].startswith(("# ", "*")) or ": " in texts[0] or texts[0].count(" ") > 1
    return prose and len(texts) == 1 and _is_word(_first(row))


def _totals(body: list[Row], used: set[int]) -> set[int]:
    """The numbers of the rows that add others up.

    The word alone does not settle it, since a unit can be called "Total" and a failure "total".
    """
    found: set[int] = set()
    cells = set(itertools.chain.from_iterable(row for _, row in body))
    labels = {c for c in cells if isinstance(c, str) and _LETTER.search(c) and _TOTAL.fullmatch(c)}
    block = 0  # where the rows since the last such word begin
    for index, (number, row) in enumerate(body):
        if labels.isdisjoint(row):
            continue
        column = next(i for i, cell in enumerate(row) if cell in labels)
        above, block = body[block:index], index + 1
        near = [other for n, other in body[max(0, index - 2) : index + 3] if n != number]
        numeric = {i for i in used if _is_numeric_column(near, i)}
        if column in numeric:  # the word stands where data would have a number
            found.add(number)
            continue
        if any(other[column : column + 1] == [row[column]] for other in near):
            continue
        has_gaps = any(row[i] == "" for i in numeric)
        leads = row[column] == _first(row)
        bare = _BARE_TOTAL.fullmatch(cell_text(row[column]))
        last = index == len(body) - 1 > 0
        sums = _sums(row, above, numeric)
        if (bare and leads and (last or has_gaps)) or sums >= (
            1 if has_gaps else max(2, len(numeric))
        ):
            found.add(number)
    if len(body) > 2 and body[-1][0] not in found and _is_unlabelled_total(body, used, found):
        found.add(body[-1][0])
    return found


def _is_numeric_column(rows: list[list[Cell]], column: int) -> bool:
    return 2 * sum(not _is_word(row[column]) for row in rows) >= len(rows) > 0


def _is_unlabelled_total(body: list[Row], used: set[int], totals: set[int]) -> bool:
    """The last row lacks the label or time that the others have, and holds their sums."""
    last, above = body[-1][1], [row for row in body[:-1] if row[0] not in totals]
    key = next((i for i, cell in enumerate(body[0][1]) if cell != ""), 0)
    if last[key : key + 1] != [""] or any(row[key] == "" for _, row in above):
        return False
    filled = sum(last[column] != "" for column in used)
    return 0 < filled == _sums(last, above, used)


def _sums(row: list[Cell], above: Sequence[Row], columns: set[int]) -> int:
    """In how many of the columns `row` holds the sum of the rows above, by either decimal mark."""

    def value(cell: Cell, mark: int) -> float:
        number = readings(cell)[mark] if isinstance(cell, str) else cell
        return number if isinstance(number, float) else 0.0 if cell == "" else math.nan

    def adds_up(column: int, mark: int) -> bool:
        total = value(row[column], mark)
        if row[column] == "" or math.isnan(total) or not above:
            return False
        running = 0.0
        for _, cells in above:
            running += value(cells[column], mark)
            if not abs(running) <= 2 * abs(total):  # spares a long file the rest
                return False
        return math.isclose(total, running)

    return sum(adds_up(column, 0) or adds_up(column, 1) for column in columns)


def _overlong(body: list[Row], headers: list[str], delimiter: str | None) -> dict[int, str]:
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
