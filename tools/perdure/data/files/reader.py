"""From a path to a table, by the reader that the content calls for."""

import hashlib
from collections.abc import Sequence

from ...system.errors import UsageError
from .delimited import read_delimited
from .extract import extract_table
from .source import read_bytes
from .table import FileTable

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"%PDF": "a PDF",
    b"\x1f\x8b": "compressed with gzip",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"<?xml": "XML",
    b"<html": "a web page",
    b"<!DOCTYPE": "a web page",
}


def read_table(
    path: str,
    wanted: Sequence[str],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
) -> FileTable:
    """Read a file, or standard input for "-". Its content tells its format, not its name.

    `wanted` are the names that the caller will look for. They tell the header from a title, and
    the sheet with the data from the others.
    """
    content = read_bytes(path)
    name = "standard input" if path == "-" else path
    for signature, kind in _OTHER_FORMATS.items():
        if content.startswith(signature):
            raise UsageError(f"{name} is {kind}. Save the table as CSV or as plain xlsx")
    if content.startswith(b"PK\x03\x04"):
        from .workbook import read_workbook

        grid = read_workbook(content, name, wanted, sheet)
    elif sheet is not None:
        raise UsageError(f"--sheet: {name} is not a workbook")
    else:
        grid = read_delimited(content, name, wanted, encoding, delimiter)
    return extract_table(grid, name, wanted, hashlib.sha256(content).hexdigest())
