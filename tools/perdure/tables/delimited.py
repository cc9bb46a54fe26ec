"""CSV, TSV and their kin, split into cells."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from ..errors import UsageError
from . import source
from .encodings import decode
from .headers import HEADER_SEARCH_ROWS, best_header
from .source import Grid, check_limit

_DELIMITERS = "\t;|, "  # a tie goes to the first: commas and spaces also occur inside cells
_END = "\x00"  # a last line of our own, which an open quote would swallow


def read_delimited(
    content: bytes,
    name: str,
    wanted: Sequence[str],
    encoding: str | None = None,
    delimiter: str | None = None,
) -> Grid:
    text, note = decode(content, name, encoding, wanted)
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
    if len(rows) <= text.count("\n"):
        _check_long_cells(rows, name, delimiter)
    return Grid(rows, delimiter=delimiter, notes=(note,) if note else ())


def _split(text: str, delimiter: str) -> Iterator[list[str]]:
    for row in csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True):
        yield [cell.strip() for cell in row]


def _find_delimiter(text: str, wanted: Sequence[str]) -> str:
    """The one that shows the most wanted headers, or else gives the most even rows."""

    def merit(delimiter: str) -> tuple[bool, int, int]:
        try:
            rows = list(itertools.islice(filter(any, _split(text, delimiter)), HEADER_SEARCH_ROWS))
        except csv.Error:
            return False, 0, 0
        start, matches = best_header(rows, wanted)
        widths = Counter(len(row) for row in rows[start:] if len(row) > 1)
        even = max(widths.values(), default=0)
        splits = 2 * widths.total() > len(rows) - start
        if delimiter == " ":  # a title is made of words, so spaces must split every row alike
            splits = splits and even == len(rows) - start and even > 1
        return splits, matches, even

    merits = {delimiter: merit(delimiter) for delimiter in _DELIMITERS}
    if merits[" "][0] and merits[" "][1] > max(1, *(merits[d][1] for d in _DELIMITERS[:-1])):
        return " "
    best = max(_DELIMITERS[:-1], key=merits.__getitem__)
    return best if merits[best][2] else ","


def _check_long_cells(rows: list[list[str]], name: str, delimiter: str) -> None:
    """Two stray quotes turn the rows between them into one cell, and those rows would be lost."""
    for number, row in enumerate(rows, 1):
        for cell in row:
            for line in cell.split("\n")[1:]:
                parts = line.split(delimiter)
                if len(parts) >= len(row) > 1 and any(re.fullmatch(r"[\d., ]+", p) for p in parts):
                    raise UsageError(
                        f"{name}, row {number}: a quote runs on over the next rows "
                        f"({source.quoted(cell)}). Close or remove it"
                    )
