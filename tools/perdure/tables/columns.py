"""A table's columns as numbers, times or text.

A bad cell does not stop the reading: it is recorded, so that it spoils only the unit that it
belongs to, and nothing if its row is not wanted.
"""

import dataclasses
import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import UsageError
from ..methods.clock import Span
from ..methods.dates import DateOrder, span_readings
from ..methods.names import header_time_unit
from .numerals import COMMA, POINT, is_number, readings
from .source import Cell, cell_text, quoted
from .table import Table

_MARK_NAMES = {POINT: "point", COMMA: "comma"}
_YEAR, _MONTH, _DAY = r"((?:19|20)\d\d)", r"(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])"
_QUARTERS = ((rf"{_YEAR}[-/.]([1-4])", r"\1Q\2"), (rf"([1-4])[-/.]{_YEAR}", r"\2Q\1"))
# By the unit in the header.
_NUMBERED: dict[str | None, tuple[tuple[str, str], ...]] = {
    "quarters": (*_QUARTERS, (rf"{_YEAR}[-/.]?0?([1-4])", r"\1Q\2")),
    "months": ((rf"{_YEAR}\.?{_MONTH}", r"\1-\2"), (rf"{_MONTH}\.{_YEAR}", r"\2-\1")),
    "days": ((_YEAR + _MONTH + _DAY, r"\1-\2-\3"),),
}
_ENDLESS = ("inf", "+inf", "infinity", "∞")
_SERIAL_ORIGIN = datetime(1899, 12, 30)


@dataclass(frozen=True)
class Values:
    """One column: floats, Spans or strings, with its empty cells and the bad ones by row."""

    column: int
    array: NDArray[Any]
    empty: NDArray[np.bool_]
    faults: dict[int, str]
    percent: bool = False  # the cells carry a percent sign

    @property
    def dated(self) -> bool:
        return self.array.dtype == object


class ColumnReader:
    """Reads the columns of one table. The `numeric` ones are the evidence for its decimal mark."""

    def __init__(
        self,
        table: Table,
        numeric: Iterable[int],
        decimal: str | None = None,
        date_order: DateOrder | None = None,
    ) -> None:
        self.table, self.decimal, self.date_order = table, decimal, date_order
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._votes = {column: _mark_votes(table.cells(column)) for column in set(numeric)}

    def texts(self, column: int) -> Values:
        # Fixed-width strings: one long cell would be paid for in every row.
        array = np.array([text[:200] for text in self.table.texts(column)], dtype=str)
        return Values(column, array, array == "", {})

    def numbers(self, column: int, *, whole: bool = False) -> Values:
        cells = self.table.cells(column)
        mark = self._mark(column, cells, whole)
        # With both marks in one column, a doubtful cell such as 1,234 stays doubtful.
        settled = bool(self.decimal) or (mark is not None and len(self._votes_in(column)) < 2)
        signs = Counter(cell.endswith("%") for cell in cells if isinstance(cell, str) and cell)
        percent = signs[True] > 0 and 2 * signs[True] >= len(cells) - cells.count("")
        array, faults = np.full(len(cells), math.nan), {}
        for row, cell in enumerate(cells):
            if cell == "":
                continue
            value = _number(cell, mark or POINT, settled)
            if isinstance(value, str):
                faults[row] = f"{quoted(cell)} {value}"
            elif signs[True] and _mixes_scales(cell, value, percent):
                has = "has no" if percent else "has a"
                faults[row] = f"{quoted(cell)} {has} percent sign, unlike the rest of its column"
            else:
                array[row] = value
        return Values(column, array, _empty(cells), faults, percent)

    def open_ended(self, values: Values) -> Values:
        """Takes "Inf", as statistics programs write it, for an empty cell."""
        rows, column = self.table.rows, values.column
        endless = [r for r in values.faults if cell_text(rows[r][column]).lower() in _ENDLESS]
        empty = values.empty.copy()
        empty[endless] = True
        faults = {row: fault for row, fault in values.faults.items() if not empty[row]}
        return dataclasses.replace(values, empty=empty, faults=faults)

    def times(self, column: int, *, unit_known: bool = False) -> Values:
        """Numbers, or Spans if most cells are dates or periods. `unit_known` means by a flag."""
        cells = self.table.cells(column)
        distinct = [cell for cell in dict.fromkeys(cells) if cell != ""]
        others = [cell for cell in distinct if not _is_numeric(cell)]
        if not unit_known and (spelled := self._numbered_periods(column, distinct)):
            return self._spans(column, [spelled.get(cell, cell) for cell in cells])
        if not (others or unit_known or header_time_unit(self.table.headers[column])):
            if spelled := self._dates_in_digits(column, distinct):
                return self._spans(column, [spelled.get(cell, cell) for cell in cells])
        elif others:
            dates = {cell for cell in others if span_readings(cell)}
            numeric = len(cells) - cells.count("") - sum(map(set(others).__contains__, cells))
            if sum(map(dates.__contains__, cells)) > numeric:
                return self._spans(column, cells)
        return self.numbers(column)

    def _votes_in(self, column: int) -> Counter[str]:
        if column in self._votes:
            return self._votes[column]
        return _mark_votes(self.table.cells(column))

    def _mark(self, column: int, cells: list[Cell], whole: bool) -> str | None:
        """The column's decimal mark; None if nothing tells."""
        if self.decimal:
            return self.decimal
        if own := self._votes_in(column):
            return max((POINT, COMMA), key=own.__getitem__)
        doubtful = [cell for cell in dict.fromkeys(cells) if _is_doubtful(cell)]
        if not doubtful:
            return POINT
        shown = {mark for votes in self._votes.values() for mark in votes}
        texts = [cell_text(cell) for cell in doubtful]
        # Where a comma parts the cells, or the cells are a workbook's, a point is a decimal point.
        # With tabs it nearly always is, but a count such as 1.000 is then in doubt.
        if all(POINT in text for text in texts) and COMMA not in shown:
            if self.table.delimiter in (",", None):
                return POINT
            if self.table.delimiter != ";" and not whole:
                shown = {POINT}
        if whole and not shown:  # a count has no fraction
            shown = {m for m in _MARK_NAMES if all(_is_whole(_number(t, m)) for t in texts)}
        if len(shown) != 1:
            return None
        mark = shown.pop()
        self.notes.append(
            f"In column {quoted(self.table.headers[column])}, {quoted(texts[0])} was read as "
            f"{_number(texts[0], mark):.15g}; --decimal overrules that."
        )
        return mark

    def _numbered_periods(self, column: int, distinct: list[Cell]) -> dict[Cell, Cell]:
        """Such as 2024.1 under "quarter" or 202401 under "month", which are no lengths of time."""
        header = self.table.headers[column]
        unit = header_time_unit(header)
        name = unit.name if unit else None
        for pattern, form in _NUMBERED.get(name, ()):
            if spelled := _respell(distinct, pattern, form):
                self._note_dates(header, spelled)
                return spelled
        doubtful = unit is None and not self.date_order and len(distinct) > 1
        if doubtful and any(_respell(distinct, *each) for each in _QUARTERS):
            raise UsageError(
                f"{self.table.place(None, column)}: {quoted(distinct[0])} could be a quarter, a "
                "month or a number. Write quarters as 2024Q1, or give --date-order ymd for months, "
                "or --time-unit for numbers"
            )
        return {}

    def _note_dates(self, header: str, spelled: dict[Cell, Cell]) -> None:
        first, example = map(cell_text, next(iter(spelled.items())))
        self.notes.append(
            f"Column {quoted(header)} was read as dates ({first} is {example}); "
            "--time-unit reads it as numbers."
        )

    def _dates_in_digits(self, column: int, distinct: list[Cell]) -> dict[Cell, Cell]:
        """Dates that would also pass for numbers, spelled so that they no longer do."""
        header = self.table.headers[column]
        named = re.search("date|datum|дата|fecha", header, re.IGNORECASE) or self.date_order
        texts = {cell: cell_text(cell) for cell in distinct}
        if not texts:
            return {}

        first = next(iter(texts.values()))
        spelled = _respell(distinct, _YEAR + _MONTH + _DAY, r"\1-\2-\3")
        if any(text.startswith("0") for text in texts.values()) or named:
            spelled = spelled or _respell(distinct, rf"{_MONTH}\.{_YEAR}", r"\2-\1")
        if self.date_order:
            spelled = spelled or _respell(distinct, rf"{_YEAR}\.([1-4])", r"\1-\2")
            spelled = spelled or _respell(distinct, rf"([1-4])\.{_YEAR}", r"\2-\1")
        if months := _respell(distinct, rf"{_YEAR}\.?{_MONTH}", r"\1-\2"):
            if not named and len(months) > 1:
                raise UsageError(
                    f"{self.table.place(None, column)}: {quoted(first)} could be a number or a "
                    "month. Give --date-order ymd for months, or --time-unit for numbers"
                )
            spelled = months if named else {}
        if not spelled and _respell(distinct, r"([2-6]\d{4}(?:\.\d+)?)", r"\1"):
            if named:
                spelled = {c: _SERIAL_ORIGIN + timedelta(float(t)) for c, t in texts.items()}
            elif all(36_526 <= float(text) <= 51_136 for text in texts.values()):  # 2000 to 2040
                self.warnings.append(
                    f"Column {quoted(header)} was read as numbers. If they are a spreadsheet's "
                    "serial dates, give --date-order ymd."
                )
        if spelled:
            self._note_dates(header, spelled)
        return spelled

    def _spans(self, column: int, cells: list[Cell]) -> Values:
        found = {cell: span_readings(cell) for cell in dict.fromkeys(cells) if cell != ""}
        orders = {self.date_order} if self.date_order else _date_orders(found.values())
        meaning = {cell: _span(options, orders) for cell, options in found.items()}
        array, faults = np.full(len(cells), None, dtype=object), {}
        for row, cell in enumerate(cells):
            value = meaning.get(cell)
            if isinstance(value, str):
                faults[row] = f"{quoted(cell)} {value}"
            else:
                array[row] = value
        return Values(column, array, _empty(cells), faults)


def _respell(cells: Sequence[Cell], pattern: str, form: str) -> dict[Cell, Cell]:
    """Each cell in the new form if all fit the pattern, and else nothing."""
    if not all(re.fullmatch(pattern, cell_text(cell)) for cell in cells):
        return {}
    return {cell: re.sub(pattern, form, cell_text(cell)) for cell in cells}


def _empty(cells: Sequence[Cell]) -> NDArray[np.bool_]:
    return np.fromiter((cell == "" for cell in cells), bool, len(cells))


def _is_numeric(cell: Cell) -> bool:
    return isinstance(cell, float) or (isinstance(cell, str) and is_number(cell))


def _is_whole(value: float | str) -> bool:
    return isinstance(value, float) and value.is_integer()


def _is_doubtful(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return False
    point, comma = readings(cell)
    return point is not None and comma is not None and point != comma


def _mark_votes(cells: Iterable[Cell]) -> Counter[str]:
    """How many cells can be read with a decimal point only, and with a comma only."""
    votes: Counter[str] = Counter()
    for cell, count in Counter(cells).items():
        if isinstance(cell, str):
            point, comma = readings(cell)
            if (point is None) != (comma is None):
                votes[POINT if comma is None else COMMA] += count
    return votes


def _number(cell: Cell, mark: str, settled: bool = True) -> float | str:
    """The value of a cell, or what is wrong with it."""
    if isinstance(cell, float):
        return cell if math.isfinite(cell) else "is not a finite number"
    if not isinstance(cell, str):
        return "is a date, where a number is needed"
    point, comma = readings(cell)
    if point is None and comma is None:
        return "is not a number"
    if point is not None and point == comma:
        return point
    if point is not None and comma is not None and not settled:
        return (
            f"is ambiguous: it is {point:.15g} with --decimal point "
            f"and {comma:.15g} with --decimal comma"
        )
    value = point if mark == POINT else comma
    if value is None:
        return f"does not fit its column, whose decimal mark is a {_MARK_NAMES[mark]} (--decimal)"
    return value


def _mixes_scales(cell: Cell, value: float, percent: bool) -> bool:
    signed = isinstance(cell, str) and cell.endswith("%")
    return value != 0 and signed != percent


def _date_orders(found: Iterable[dict[str, Span]]) -> set[Any]:
    """The orders that fit every date; all three if the column contradicts itself."""
    every = {"dmy", "mdy", "ymd"}
    return every.intersection(*(each for each in found if each and "" not in each)) or every


def _span(options: dict[str, Span], orders: set[Any]) -> Span | str:
    if "" in options:
        return options[""]
    spans = {order: span for order, span in options.items() if order in orders}
    if not spans:
        return "does not fit --date-order" if options else "is neither a date nor a period"
    if len(set(spans.values())) > 1:
        return "is ambiguous: it is " + " and ".join(
            f"{span.start.day} {span.start:%B %Y} with --date-order {order}"
            for order, span in spans.items()
        )
    return next(iter(spans.values()))
