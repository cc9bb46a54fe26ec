"""Rows that hold no data of their own: totals, subtotals and footnotes."""

import itertools
import math
import re
from collections.abc import Iterable, Sequence

from .cells import Cell, cell_text
from .dates import span_readings
from .numerals import is_number, number_readings

Row = tuple[int, list[Cell]]  # its number, from 1, and its cells

_TOTAL_WORDS = (
    "totals?|subtotals?|sum|σ|∑|overall|всього|усього|разом|підсумок|сума|итого|итог|всего|сумма"
    "|gesamt|summe|insgesamt|totale|totaal|totaux|suma|razem|celkem|合计|合計"
)
_TOTAL = re.compile(rf"(?:.{{1,40}} )?(?:{_TOTAL_WORDS})(?:[ :(].{{0,40}}|\.)?", re.IGNORECASE)
_BARE_TOTAL = re.compile(rf"(?:grand )?(?:{_TOTAL_WORDS})\s?[:.]?", re.IGNORECASE)
_LETTER = re.compile(r"[^\d.,]")  # rules out most numbers faster than _TOTAL would


def total_labels(cells: Iterable[object]) -> set[str]:
    """The cells that say "Total" or the like."""
    texts = {cell for cell in cells if isinstance(cell, str)}
    return {text for text in texts if _LETTER.search(text) and _TOTAL.fullmatch(text)}


def first_filled(row: list[Cell]) -> Cell:
    return next(cell for cell in row if cell != "")


def is_word(cell: Cell) -> bool:
    return isinstance(cell, str) and not is_number(cell) and not span_readings(cell)


def is_footnote(row: list[Cell]) -> bool:
    texts = [cell_text(cell) for cell in row if cell != ""]
    prose = texts[0].startswith(("# ", "*")) or ": " in texts[0] or texts[0].count(" ") > 1
    return prose and len(texts) == 1 and is_word(first_filled(row))


def total_rows(body: list[Row], used: set[int]) -> set[int]:
    """The numbers of the rows that add others up.

    The label alone does not settle it, since a unit can be called "Total" and a failure "total".
    """
    found: set[int] = set()
    labels = total_labels(itertools.chain.from_iterable(row for _, row in body))
    block = 0  # the first row after the previous label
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
        label_first = row[column] == first_filled(row)
        label_only = _BARE_TOTAL.fullmatch(cell_text(row[column]))
        last = index == len(body) - 1 > 0
        sums = count_sums(row, above, numeric)
        sums_needed = 1 if has_gaps else max(2, len(numeric))
        if (label_only and label_first and (last or has_gaps)) or sums >= sums_needed:
            found.add(number)
    if len(body) > 2 and body[-1][0] not in found and _is_unlabelled_total(body, used, found):
        found.add(body[-1][0])
    return found


def _is_numeric_column(rows: list[list[Cell]], column: int) -> bool:
    return 2 * sum(not is_word(row[column]) for row in rows) >= len(rows) > 0


def _is_unlabelled_total(body: list[Row], used: set[int], totals: set[int]) -> bool:
    """The last row lacks the label or time that the others have, and holds their sums."""
    last, above = body[-1][1], [row for row in body[:-1] if row[0] not in totals]
    key = next((i for i, cell in enumerate(body[0][1]) if cell != ""), 0)
    if last[key : key + 1] != [""] or any(row[key] == "" for _, row in above):
        return False
    filled = sum(last[column] != "" for column in used)
    return 0 < filled == count_sums(last, above, used)


def count_sums(row: list[Cell], above: Sequence[Row], columns: set[int]) -> int:
    """In how many of the columns `row` holds the sum of the rows above, by either decimal mark."""

    def value(cell: Cell, mark: int) -> float:
        number = number_readings(cell)[mark] if isinstance(cell, str) else cell
        return number if isinstance(number, float) else 0.0 if cell == "" else math.nan

    def adds_up(column: int, mark: int) -> bool:
        total = value(row[column], mark)
        if row[column] == "" or math.isnan(total) or not above:
            return False
        running = 0.0
        for _, cells in above:
            running += value(cells[column], mark)
            if not abs(running) <= 2 * abs(total):  # The rest of a long file need not be added.
                return False
        return math.isclose(total, running)

    return sum(adds_up(column, 0) or adds_up(column, 1) for column in columns)
