"""A summary as plain text: the answer and its doubts, then the figures, then the warnings."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

from .wording import Summary, TextTable

_WIDEST_COLUMN = 60  # a longer cell overflows, so that it does not pad every other row
# A name in a file must not move the cursor, or reverse the direction of the text after it.
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")


def render(summary: Summary, warnings: Sequence[str], verdict: str | None = None) -> str:
    # The answer stays on one line, for whoever reads only the first.
    blocks = [printable(text) for text in (verdict, summary.answer) if text]
    blocks += _points("Doubts", summary.doubts)
    blocks += ["\n".join(_table_lines(table)) for table in summary.tables]
    blocks += _points("Assumptions", summary.assumptions) + _points("Warnings", warnings)
    return "\n\n".join(blocks)


def _points(title: str, items: Sequence[str]) -> list[str]:
    return ["\n".join([title, *(f"  - {printable(item)}" for item in items)])] if items else []


def printable(text: str) -> str:
    return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], text)


def _table_lines(table: TextTable) -> Iterator[str]:
    rows = [[printable(cell) for cell in row] for row in (table.header, *table.rows) if row]
    widths: dict[int, int] = {}
    for row in rows:
        for column, cell in enumerate(row):
            widths[column] = max(widths.get(column, 0), min(_width(cell), _WIDEST_COLUMN))
    if table.title:
        yield printable(table.title)
    for row in rows:
        cells = (cell + " " * (widths[i] - _width(cell)) for i, cell in enumerate(row))
        yield f"  {'  '.join(cells)}".rstrip()


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(unicodedata.combining(c) > 0 for c in text)
