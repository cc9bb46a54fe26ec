"""A table's columns as numbers, times or text.

A bad cell does not stop the reading: its error is recorded, and is raised only for the unit that
the row belongs to, or never if the row is not wanted.
"""

import dataclasses
import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .cells import UNCOMPUTED, Cell, cell_text, quoted
from .clock import Span
from .columns import Floats
from .dates import DateOrder, day_in_words, settle_order, span_readings
from .names import header_time_unit
from .numerals import COMMA, POINT, is_number, number_readings
from .table import Table
from .units import TimeUnit

_MARK_NAMES = {POINT: "point", COMMA: "comma"}
_YEAR, _MONTH, _DAY = r"((?:19|20)\d\d)", r"(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])"
_QUARTERS = ((rf"{_YEAR}[-/.]([1-4])", r"\1Q\2"), (rf"([1-4])[-/.]{_YEAR}", r"\2Q\1"))
# Periods that are written as numbers: patterns and replacements, by the unit in the header.
_NUMBERED_PERIODS: dict[str | None, tuple[tuple[str, str], ...]] = {
    "quarters": (*_QUARTERS, (rf"{_YEAR}[-/.]?0?([1-4])", r"\1Q\2")),
    "months": ((rf"{_YEAR}\.?{_MONTH}", r"\1-\2"), (rf"{_MONTH}\.{_YEAR}", r"\2-\1")),
    "days": ((_YEAR + _MONTH + _DAY, r"\1-\2-\3"),),
}
# Every number that one of the patterns here could read as a date or a period matches this one.
_COULD_BE_DATE = re.compile(rf"{_YEAR}(?:\.\d\d?|\d{{1,4}})|\d\d?\.{_YEAR}|[2-6]\d{{4}}(?:\.\d+)?")
_INFINITY = ("inf", "+inf", "infinity", "∞", "na")
_NUMBERS_IN_PYTHON = "For numbers, put their unit in the header or pass them as an array"


@dataclass(frozen=True)
class ParsedColumn:
    """One column: floats, Spans or strings, with its empty cells and the errors by row."""

    column: int
    array: NDArray[Any]
    empty: NDArray[np.bool_]
    errors: dict[int, str]
    percent: bool = False  # the cells carry a percent sign
    unit: TimeUnit | None = None  # of numbers

    @property
    def has_dates(self) -> bool:
        return self.array.dtype == object


class ColumnParser:
    """Parses the columns of one table. The `numeric` ones are the evidence for its decimal mark."""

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
        self._votes = {
            column: _mark_votes(table.cells(column))
            for column in set(numeric)
            if table.floats(column) is None
        }

    def texts(self, column: int) -> ParsedColumn:
        # NumPy's strings have a fixed width, so one long cell would make every row large.
        array = np.array([text[:200] for text in self.table.texts(column)], dtype=str)
        return ParsedColumn(column, array, array == "", {})

    def numbers(self, column: int, *, whole: bool = False) -> ParsedColumn:
        unit = self.table.unit(column)
        if (floats := self.table.floats(column)) is not None:
            infinite = np.isinf(floats).nonzero()[0].tolist()
            errors = {row: f"must be a finite number, not {floats[row]:g}" for row in infinite}
            return ParsedColumn(column, floats, np.isnan(floats), errors, unit=unit)
        cells = self.table.cells(column)
        mark = self._decimal_mark(column, cells, whole)
        # With both marks in one column, a cell such as 1,234 stays ambiguous.
        settled = bool(self.decimal) or (mark is not None and len(self._votes_in(column)) < 2)
        signs = Counter(cell.endswith("%") for cell in cells if isinstance(cell, str) and cell)
        percent = signs[True] > 0 and 2 * signs[True] >= len(cells) - cells.count("")
        array, errors = np.full(len(cells), math.nan), {}
        for row, cell in enumerate(cells):
            if cell == "":
                continue
            value = _number(cell, mark or POINT)
            if not settled and _is_ambiguous(cell):
                errors[row] = f"{quoted(cell)} is ambiguous: {self._both_numbers(cell)}"
            elif isinstance(value, str):
                unfit = isinstance(cell, str) and is_number(cell)
                advice = self.table.advice(command=" (--decimal)", python="") if unfit else ""
                errors[row] = f"{quoted(cell)} {value}{advice}"
            elif signs[True] and _mixes_scales(cell, value, percent):
                has = "has no" if percent else "has a"
                errors[row] = f"{quoted(cell)} {has} percent sign, unlike the rest of its column"
            else:
                array[row] = value
        return ParsedColumn(column, array, _empty(cells), errors, percent, unit)

    def open_ended(self, values: ParsedColumn) -> ParsedColumn:
        """Treat "Inf" and "NA", as statistics programs write them, as an empty cell."""
        cells = self.table.cells(values.column) if values.errors else []
        infinite = [row for row in values.errors if cell_text(cells[row]).lower() in _INFINITY]
        empty = values.empty.copy()
        empty[infinite] = True
        errors = {row: error for row, error in values.errors.items() if not empty[row]}
        return dataclasses.replace(values, empty=empty, errors=errors)

    def times(self, column: int, *, unit_known: bool = False) -> ParsedColumn:
        """Numbers, or Spans if most cells are dates or periods.

        With `unit_known`, digits such as 20240115 are always a number and never a date.
        """
        table = self.table
        unit_known = unit_known or table.is_bare_array(column) or bool(table.duration_unit(column))
        floats = table.floats(column)
        if floats is not None and (unit_known or not _could_be_dates(floats)):
            return self.numbers(column)
        cells = self.table.cells(column)
        distinct = [cell for cell in dict.fromkeys(cells) if cell != ""]
        others = [cell for cell in distinct if not _is_numeric(cell)]
        if not unit_known and (rewritten := self._numbered_periods(column, distinct)):
            return self._spans(column, [rewritten.get(cell, cell) for cell in cells])
        if not (others or unit_known or header_time_unit(self.table.headers[column])):
            if rewritten := self._dates_in_digits(column, distinct):
                return self._spans(column, [rewritten.get(cell, cell) for cell in cells])
        elif others:
            dates = {cell for cell in others if span_readings(cell)}
            numeric = len(cells) - cells.count("") - sum(map(set(others).__contains__, cells))
            if sum(map(dates.__contains__, cells)) > numeric:
                return self._spans(column, cells)
        return self.numbers(column)

    def _both_numbers(self, cell: Cell) -> str:
        point, comma = (f"{value:.15g}" for value in number_readings(cell_text(cell)))
        return self.table.advice(
            command=f"it is {point} with --decimal point and {comma} with --decimal comma",
            python=f"it could be {point} or {comma}; convert the column to numbers",
        )

    def _votes_in(self, column: int) -> Counter[str]:
        if column in self._votes:
            return self._votes[column]
        return _mark_votes(self.table.cells(column))

    def _decimal_mark(self, column: int, cells: list[Cell], whole: bool) -> str | None:
        """The column's decimal mark, or None if nothing in the table shows it."""
        if self.decimal:
            return self.decimal
        if own := self._votes_in(column):
            return max((POINT, COMMA), key=own.__getitem__)
        ambiguous = [cell for cell in dict.fromkeys(cells) if _is_ambiguous(cell)]
        if not ambiguous:
            return POINT
        shown = {mark for votes in self._votes.values() for mark in votes}
        texts = [cell_text(cell) for cell in ambiguous]
        # In a comma-separated file, a workbook or a frame, a point is a decimal point.
        # With tabs it nearly always is, but a count such as 1.000 is then ambiguous.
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
        for pattern, form in _NUMBERED_PERIODS.get(name, ()):
            if rewritten := _rewrite_all(distinct, pattern, form):
                self._note_dates(header, rewritten)
                return rewritten
        ambiguous = unit is None and not self.date_order and len(distinct) > 1
        if ambiguous and any(_rewrite_all(distinct, *each) for each in _QUARTERS):
            advice = self.table.advice(
                command="Write quarters as 2024Q1, or give --date-order ymd for months, "
                "or --time-unit for numbers",
                python=f"Write quarters as 2024Q1 and months as 2024-01. {_NUMBERS_IN_PYTHON}",
            )
            cause = f"{quoted(distinct[0])} could be a quarter, a month or a number. {advice}"
            raise self.table.error(cause, None, column)
        return {}

    def _note_dates(self, header: str, rewritten: dict[Cell, Cell]) -> None:
        first, example = map(cell_text, next(iter(rewritten.items())))
        self.notes.append(
            f"Column {quoted(header)} was read as dates ({first} is {example}); "
            "--time-unit reads it as numbers."
        )

    def _dates_in_digits(self, column: int, distinct: list[Cell]) -> dict[Cell, Cell]:
        """Dates that would also pass for numbers, rewritten so that they cannot."""
        header = self.table.headers[column]
        named = re.search("date|datum|дата|fecha", header, re.IGNORECASE) or self.date_order
        texts = {cell: cell_text(cell) for cell in distinct}
        if not texts:
            return {}

        rewritten = _rewrite_all(distinct, _YEAR + _MONTH + _DAY, r"\1-\2-\3")
        if any(text.startswith("0") for text in texts.values()) or named:
            rewritten = rewritten or _rewrite_all(distinct, rf"{_MONTH}\.{_YEAR}", r"\2-\1")
        if self.date_order:
            rewritten = rewritten or _rewrite_all(distinct, rf"{_YEAR}\.([1-4])", r"\1-\2")
            rewritten = rewritten or _rewrite_all(distinct, rf"([1-4])\.{_YEAR}", r"\2-\1")
        if months := _rewrite_all(distinct, rf"{_YEAR}\.?{_MONTH}", r"\1-\2"):
            if not named and len(months) > 1:
                advice = self.table.advice(
                    command="Give --date-order ymd for months, or --time-unit for numbers",
                    python=f"Write months as 2024-01. {_NUMBERS_IN_PYTHON}",
                )
                cause = f"{quoted(distinct[0])} could be a number or a month. {advice}"
                raise self.table.error(cause, None, column)
            rewritten = months if named else {}
        if not rewritten and _rewrite_all(distinct, r"([2-6]\d{4}(?:\.\d+)?)", r"\1"):
            if named:
                zero = self.table.serial_origin
                rewritten = {c: zero + timedelta(float(t)) for c, t in texts.items()}
            elif all(36_526 <= float(text) <= 51_136 for text in texts.values()):  # 2000 to 2040
                advice = self.table.advice(command="give --date-order ymd", python="convert them")
                self.warnings.append(
                    f"Column {quoted(header)} was read as numbers. If they are a spreadsheet's "
                    f"serial dates, {advice}."
                )
        if rewritten:
            self._note_dates(header, rewritten)
        return rewritten

    def _spans(self, column: int, cells: list[Cell]) -> ParsedColumn:
        readings_of = settle_order((cell for cell in cells if cell != ""), self.date_order)
        meaning = {cell: self._one_span(found) for cell, found in readings_of.items()}
        array, errors = np.full(len(cells), None, dtype=object), {}
        for row, cell in enumerate(cells):
            value = meaning.get(cell)
            if isinstance(value, str):
                errors[row] = f"{quoted(cell)} {value}"
            else:
                array[row] = value
        return ParsedColumn(column, array, _empty(cells), errors)

    def _one_span(self, spans: dict[str, Span] | None) -> Span | str:
        """The only meaning of a cell, or what is wrong with it."""
        if not spans:
            return (
                "is neither a date nor a period" if spans is None else "does not fit --date-order"
            )
        if len(set(spans.values())) == 1:
            return next(iter(spans.values()))
        days = {order: day_in_words(span) for order, span in spans.items()}
        return self.table.advice(
            command="is ambiguous: it is "
            + " and ".join(f"{day} with --date-order {order}" for order, day in days.items()),
            python=f"could be {' or '.join(days.values())}; write it as YYYY-MM-DD",
        )


def _rewrite_all(cells: Sequence[Cell], pattern: str, form: str) -> dict[Cell, Cell]:
    """Each cell in the new form if all fit the pattern, and else nothing."""
    if not all(re.fullmatch(pattern, cell_text(cell)) for cell in cells):
        return {}
    return {cell: re.sub(pattern, form, cell_text(cell)) for cell in cells}


def _could_be_dates(floats: Floats) -> bool:
    """A quick test on the two extremes, so that ordinary numbers need not be turned into text."""
    extremes = (extreme.reduce(floats) for extreme in (np.fmin, np.fmax))
    return all(_COULD_BE_DATE.fullmatch(f"{value:.15g}") for value in extremes)


def _empty(cells: Sequence[Cell]) -> NDArray[np.bool_]:
    return np.fromiter((cell == "" for cell in cells), bool, len(cells))


def _is_numeric(cell: Cell) -> bool:
    return isinstance(cell, float) or (isinstance(cell, str) and is_number(cell))


def _is_whole(value: float | str) -> bool:
    return isinstance(value, float) and value.is_integer()


def _is_ambiguous(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return False
    point, comma = number_readings(cell)
    return point is not None and comma is not None and point != comma


def _mark_votes(cells: Iterable[Cell]) -> Counter[str]:
    """How many cells can be read with a decimal point only, and with a comma only."""
    votes: Counter[str] = Counter()
    for cell, count in Counter(cells).items():
        if isinstance(cell, str):
            point, comma = number_readings(cell)
            if (point is None) != (comma is None):
                votes[POINT if comma is None else COMMA] += count
    return votes


def _number(cell: Cell, mark: str) -> float | str:
    """The value of a cell, or what is wrong with it."""
    if isinstance(cell, float):
        return cell if math.isfinite(cell) else "is not a finite number"
    if not isinstance(cell, str):
        return "is a date, where a number is needed"
    point, comma = number_readings(cell)
    if point is None and comma is None:
        uncomputed = cell.startswith(UNCOMPUTED)
        return "has no value. Open the workbook and save it" if uncomputed else "is not a number"
    if point is not None and point == comma:
        return point
    value = point if mark == POINT else comma
    if value is None:
        return f"does not fit its column, whose decimal mark is a {_MARK_NAMES[mark]}"
    return value


def _mixes_scales(cell: Cell, value: float, percent: bool) -> bool:
    signed = isinstance(cell, str) and cell.endswith("%")
    return value != 0 and signed != percent
