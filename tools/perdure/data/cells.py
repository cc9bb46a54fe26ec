"""The content of one cell of a table, and how it is shown in a message."""

import unicodedata
from datetime import datetime

from .clock import Span

# Text, or what a workbook or a frame holds as a number, a date or a period. An empty cell is "".
Cell = str | float | datetime | Span

UNCOMPUTED = "(never computed)"  # stands before the text of such a formula
_SPACES = str.maketrans("\xa0\u2007\u202f", "   ", "\u200b\ufeff")  # no-break, and of no width


class Duration(float):
    """A workbook's cell that is shown as [h]:mm, in hours."""


def cell_text(cell: Cell) -> str:
    """A cell as its user sees it."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, Span):
        return f"{cell.start:%Y-%m}" if cell.is_period else cell_text(cell.start)
    if isinstance(cell, datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    return f"{cell:.15g}"


def name_text(cell: Cell) -> str:
    """A cell that names a unit or a batch. Names that look the same must not count as two."""
    text = cell_text(cell)
    return text if text.isascii() else unicodedata.normalize("NFC", text.translate(_SPACES))


def quoted(cell: Cell) -> str:
    """A cell for a message: in quotes, short, and with no control characters."""
    text = cell_text(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")
