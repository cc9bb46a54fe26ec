"""Delimited text, such as CSV and TSV: decoded, and split into cells."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import charset_normalizer

from ...system.errors import UsageError
from ..cells import quoted
from . import source
from .headers import HEADER_SEARCH_ROWS, best_header
from .source import Grid, check_limit

_DELIMITERS = "\t;|, "  # a tie goes to the first: commas and spaces also occur inside cells
_END = "\x00"  # appended as a last line, so that an unclosed quote shows by absorbing it
# A table has few words to go by, so each further code page would cause more wrong guesses.
# "ascii" is listed because the detector stops at plausible UTF-8 only once it has tried both.
_ENCODINGS = [
    *("ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"),
    *("cp1250", "cp1251", "cp1252", "cp1253"),
]


def read_delimited(
    content: bytes,
    name: str,
    wanted: Sequence[str],
    encoding: str | None = None,
    delimiter: str | None = None,
) -> Grid:
    text, used = _decode(content, name, encoding)
    guessed_page = encoding is None and used.startswith("cp")
    notes = (f"The text was read as {used}; --encoding names another.",) if guessed_page else ()
    text = re.sub("\r\r\n|\r\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
    if "\n" not in text:
        text = re.sub("[\x85\u2028]", "\n", text)
    if _END in text:
        raise UsageError(f"{name} is not a text table: it holds zero bytes. Save it as CSV or xlsx")
    check_limit(name, text.count("\n"), source.MAX_ROWS, "rows")
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):
        delimiter, text = delimiter or declared[1], text[declared.end() - 1 :]
    delimiter = delimiter or _find_delimiter(text[:200_000], wanted)
    check_limit(name, text.count(delimiter), source.MAX_CELLS, "cells")
    rows: list[Any] = []
    try:
        rows.extend(_split(f"{text}\n{_END}", delimiter))
    except csv.Error:
        raise UsageError(
            f"{name}, row {len(rows) + 1}: a cell is too long, or its quote is never closed"
        ) from None
    if rows.pop() != [_END]:
        raise UsageError(f"{name}, row {len(rows) + 1}: a quote is never closed")
    check_limit(name, max(map(len, rows), default=0), source.MAX_COLUMNS, "columns")
    if '"' in text:
        _check_stray_quotes(rows, name, delimiter)
    for row in rows:
        row[:] = map(str.strip, row)
    return Grid(rows, delimiter=delimiter, encoding=None if text.isascii() else used, notes=notes)


def _decode(content: bytes, name: str, encoding: str | None) -> tuple[str, str]:
    """The text and its encoding, which is detected unless it is given."""
    if encoding is None:
        # Symbols such as ∞ look like noise to the library, which would drop UTF-8 or rank it low.
        matches = charset_normalizer.from_bytes(content, cp_isolation=_ENCODINGS, threshold=10)
        match = max(matches, key=lambda each: each.encoding == "utf_8", default=None)
        if match is None:
            raise UsageError(f"{name} is not text in a known encoding. Give its --encoding")
        return str(match), match.encoding.replace("_", "-")
    try:
        return content.decode(encoding), encoding
    except LookupError:
        raise UsageError(f"--encoding: {encoding!r} is not a text encoding") from None
    except UnicodeError as error:
        raise UsageError(
            f"{name} is not valid {encoding} ({error}). Give its --encoding, or save it again"
        ) from None


def _split(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _find_delimiter(text: str, wanted: Sequence[str]) -> str:
    """The one that shows the most wanted headers, or else gives the most even rows."""

    def score(delimiter: str) -> tuple[bool, int, int]:
        try:
            stripped = ([cell.strip() for cell in row] for row in _split(text, delimiter))
            rows = list(itertools.islice(filter(any, stripped), HEADER_SEARCH_ROWS))
        except csv.Error:
            return False, 0, 0
        start, matches = best_header(rows, wanted)
        widths = Counter(len(row) for row in rows[start:] if len(row) > 1)
        even = max(widths.values(), default=0)
        splits = 2 * widths.total() > len(rows) - start
        if delimiter == " ":  # a title is made of words, so spaces must split every row alike
            splits = splits and even == len(rows) - start and even > 1
        return splits, matches, even

    scores = {delimiter: score(delimiter) for delimiter in _DELIMITERS}
    if scores[" "][0] and scores[" "][1] > max(1, *(scores[d][1] for d in _DELIMITERS[:-1])):
        return " "
    best = max(_DELIMITERS[:-1], key=scores.__getitem__)
    return best if scores[best][2] else ","


def _check_stray_quotes(rows: list[list[str]], name: str, delimiter: str) -> None:
    """Two stray quotes, such as ditto marks, turn the cells or rows between them into one cell."""
    widest = 0
    for number, row in enumerate(rows, 1):
        widest = max(widest, len(row))
        if len(row) < widest and delimiter in row and delimiter != " ":
            raise UsageError(f"{name}, row {number}: two lone quotes join their cells. Remove them")
        for column, cell in enumerate(row):
            if "\n" in cell and _holds_rows(row, column, delimiter):
                raise UsageError(
                    f"{name}, row {number}: a quote runs on over the next rows "
                    f"({quoted(cell)}). Close or remove it"
                )


def _holds_rows(row: list[str], column: int, delimiter: str) -> bool:
    """Whether a later line of a quoted cell would be a whole row of data without the quotes."""
    first, *later = (line.split(delimiter) for line in row[column].split("\n"))
    # The cells after a true remark also end its last line, but then its first line is no whole row.
    if column + len(first) >= len(row):
        later[-1] += row[column + 1 :]
    return any(
        len(line) >= len(row) > 1 and any(re.fullmatch(r" *-?\d[\d.,:/\- ]*", c) for c in line)
        for line in later
    )
