"""Output tables: never over the input, and with text that stays text."""

import contextlib
import csv
import io
import math
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path

from ...system.errors import UsageError
from ...system.files import write_whole

OutputCell = str | float | None

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")


def check_destination(path: Path, flag: str, source: str) -> None:
    """Refuse, before any work is done, a path that cannot or must not be written."""
    try:
        if path.exists():
            if not path.is_file():
                raise UsageError(f"{flag}: {path} is not an ordinary file")
            if _is_input(path, source):
                raise UsageError(f"{flag}: {path} is the input file, which is never overwritten")
            # A file is replaced by renaming another, which its own permissions would not stop.
            if not (os.access(path, os.W_OK) and path.stat().st_mode & 0o222):
                raise UsageError(f"{flag}: {path} is read-only")
        elif not path.resolve().parent.is_dir():
            raise UsageError(f"{flag}: there is no folder {path.parent}")
    except (OSError, RuntimeError) as error:
        raise UsageError(f"{flag}: cannot write {path}: {error}") from None


def _is_input(path: Path, source: str) -> bool:
    with contextlib.suppress(OSError, ValueError, AttributeError):
        status = os.fstat(sys.stdin.fileno()) if source == "-" else os.stat(source)
        return os.path.samestat(status, path.stat())
    return False


def write_table(path: Path, rows: Sequence[Sequence[OutputCell]]) -> None:
    try:
        content = table_bytes(rows, path.suffix)
    except OSError as error:  # openpyxl writes each sheet to a temporary file first.
        raise UsageError(f"cannot write {path}: {error.strerror or error}") from None
    write_whole(path, content)


def table_bytes(rows: Sequence[Sequence[OutputCell]], suffix: str) -> bytes:
    """A header and its rows, in the format that `suffix` names."""
    if suffix.lower() == ".xlsx":
        return _workbook(rows)
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t" if suffix.lower() == ".tsv" else ",")
    writer.writerows([_escape_formula(value) for value in row] for row in rows)
    # Excel needs a byte order mark to show other scripts. ASCII gets none, as it upsets others.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig", "replace")


def _escape_formula(value: OutputCell) -> OutputCell:
    """CSV has no types, so only an apostrophe keeps a spreadsheet from running "=1+1"."""
    if isinstance(value, str) and re.match(r"\s*[=+\-@＝＋－＠]|[\t\r]", value):
        return f"'{value}"
    return value


def _workbook(rows: Sequence[Sequence[OutputCell]]) -> bytes:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("Assessment")
    sheet.freeze_panes = "B2"
    for column, header in enumerate(rows[0], 1):
        sheet.column_dimensions[get_column_letter(column)].width = max(14, len(str(header)) + 3)

    def cell(value: OutputCell, bold: bool) -> object:
        if value is None or (not isinstance(value, str) and math.isfinite(value)):
            return value
        # XML cannot hold these characters.
        text = re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", str(value))
        text_cell = WriteOnlyCell(sheet, text)
        text_cell.data_type = "s"  # openpyxl would make "=1+1" a formula
        if bold:
            text_cell.font = Font(bold=True)
        return text_cell

    for index, row in enumerate(rows):
        sheet.append([cell(value, bold=index == 0) for value in row])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()
