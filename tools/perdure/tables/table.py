"""A table: headers and rows of data, each of which knows where in its file it stood."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..errors import UsageError
from ..methods.names import matching
from .source import Cell, cell_text, quoted


@dataclass(frozen=True)
class Table:
    name: str
    headers: list[str]
    rows: list[list[Cell]]  # each at least as long as `headers`
    row_numbers: list[int]  # as a spreadsheet shows them
    sheet: str | None = None
    delimiter: str | None = None
    sha256: str = ""
    faults: Mapping[int, str] = field(default_factory=dict)  # rows that cannot be trusted, and why
    merged: Mapping[tuple[int, int], Cell] = field(default_factory=dict)  # by row number and column
    notes: tuple[str, ...] = ()  # how the file was read
    warnings: tuple[str, ...] = ()  # what was left out of the data

    def cells(self, column: int) -> list[Cell]:
        return [row[column] for row in self.rows]

    def texts(self, column: int) -> list[str]:
        """A column of names. A name in merged cells belongs to each of their rows."""
        return [
            cell_text(self.merged.get((number, column), row[column]))
            for number, row in zip(self.row_numbers, self.rows, strict=True)
        ]

    def find(self, name: str) -> int | None:
        found = matching(self.headers, name)
        if len(found) > 1:
            both = " and ".join(f"{i + 1} ({quoted(self.headers[i])})" for i in found[:2])
            alike = self.headers[found[0]] == self.headers[found[1]]
            advice = "Rename one" if alike else "Give the whole header, with --column NAME=HEADER"
            raise UsageError(f"{self.place()}: columns {both} could both be {name}. {advice}")
        return found[0] if found else None

    def place(self, row: int | None = None, column: int | None = None) -> str:
        """Such as "log.xlsx, sheet 'Q1', row 7, column 'MTBF (h)'"."""
        parts = [self.name]
        if self.sheet is not None:
            parts.append(f"sheet {quoted(self.sheet)}")
        if row is not None:
            parts.append(f"row {self.row_numbers[row]}")
        if column is not None:
            parts.append(f"column {quoted(self.headers[column])}")
        return ", ".join(parts)

    def listing(self) -> str:
        named = [quoted(header) for header in self.headers if header]
        return ", ".join(named[:30]) + (", ..." if len(named) > 30 else "")
