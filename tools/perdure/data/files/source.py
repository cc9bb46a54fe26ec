"""The bytes of an input, the limits on them, and the grid of cells that they hold."""

import sys
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from ...system.errors import UsageError
from ..cells import Cell
from ..table import SERIAL_ORIGIN

MAX_BYTES = 200_000_000
MAX_UNPACKED_BYTES = 250_000_000
MAX_ROWS = 3_000_000
MAX_COLUMNS = 16_384  # as in a spreadsheet
MAX_CELLS = 20_000_000


@dataclass(frozen=True)
class Grid:
    """Every row of a sheet or text file, empty ones too, so that `rows[0]` is its row 1."""

    rows: list[list[Cell]]
    sheet: str | None = None
    delimiter: str | None = None
    encoding: str | None = None  # of a text file that is not plain ASCII
    merged: tuple[tuple[int, int, int], ...] = ()  # column, first row and last row, from 0
    notes: tuple[str, ...] = ()
    serial_origin: datetime = SERIAL_ORIGIN


def read_bytes(path: str) -> bytes:
    """The content of a file, or of standard input for "-"."""
    try:
        if path == "-":
            if sys.stdin is None:
                raise UsageError("standard input is closed")
            content = sys.stdin.buffer.read(MAX_BYTES + 1)
        elif Path(path).is_dir():
            raise UsageError(f"{path} is a folder, not a file")
        else:
            check_limit(path, Path(path).stat().st_size, MAX_BYTES, "bytes")
            with open(path, "rb") as file:
                content = file.read(MAX_BYTES + 1)  # A pipe does not know its size.
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from None
    check_limit(path, len(content), MAX_BYTES, "bytes")
    return content


def check_limit(name: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise UsageError(f"{name} is too large: the limit is {limit:,} {what}. Split it")
