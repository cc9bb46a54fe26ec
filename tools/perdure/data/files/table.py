"""A table from a file, each of whose rows knows where in the file it stood."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ...system.errors import UsageError
from ..cells import Cell, Duration, name_text, quoted
from ..names import matching
from ..table import Table
from ..units import HOURS, TimeUnit


@dataclass(frozen=True, kw_only=True)
class FileTable(Table):
    name: str
    rows: list[list[Cell]]  # each at least as long as `headers`
    row_numbers: list[int]  # as a spreadsheet shows them
    sheet: str | None = None
    encoding: str | None = None  # of a text file that is not plain ASCII
    sha256: str = ""
    bad_rows: Mapping[int, str] = field(default_factory=dict)  # why each cannot be trusted
    merged: Mapping[tuple[int, int], Cell] = field(default_factory=dict)  # by row number and column
    notes: tuple[str, ...] = ()  # how the file was read

    @property
    def row_count(self) -> int:
        return len(self.rows)

    def cells(self, column: int) -> list[Cell]:
        cells = [row[column] for row in self.rows]
        if (unit := self.duration_unit(column)) and (hours := unit.hours):
            return [cell / hours if isinstance(cell, Duration) else cell for cell in cells]
        return cells

    def default_duration_unit(self, column: int) -> TimeUnit | None:
        in_workbook = self.sheet is not None
        stored = in_workbook and any(isinstance(row[column], Duration) for row in self.rows)
        return HOURS if stored else None

    def texts(self, column: int) -> list[str]:
        """A column of names. A name in merged cells belongs to each of their rows."""
        return [
            name_text(self.merged.get((number, column), row[column]))
            for number, row in zip(self.row_numbers, self.rows, strict=True)
        ]

    def error(self, cause: str, row: int | None = None, column: int | None = None) -> UsageError:
        return UsageError(f"{self.location(row, column)}: {cause}")

    def empty_cell_error(self, row: int, column: int) -> UsageError:
        return self.error("the cell is empty", row, column)

    def advice(self, *, command: str, python: str) -> str:
        return command

    def find(self, name: str) -> int | None:
        found = matching(self.headers, name)
        if len(found) > 1:
            both = " and ".join(f"{i + 1} ({quoted(self.headers[i])})" for i in found[:2])
            alike = self.headers[found[0]] == self.headers[found[1]]
            advice = "Rename one" if alike else "Give the whole header, with --column NAME=HEADER"
            raise self.error(f"columns {both} could both be {name}. {advice}")
        return found[0] if found else None

    def location(self, row: int | None = None, column: int | None = None) -> str:
        """Such as "log.xlsx, sheet 'Q1', row 7, column 'MTBF (h)'"."""
        parts = [self.name]
        if self.sheet is not None:
            parts.append(f"sheet {quoted(self.sheet)}")
        if row is not None:
            parts.append(f"row {self.row_numbers[row]}")
        if column is not None:
            parts.append(f"column {quoted(self.headers[column])}")
        return ", ".join(parts)

    def list_headers(self) -> str:
        """The headers, for a message about one that was not found."""
        named = [quoted(header) for header in self.headers if header]
        return ", ".join(named[:30]) + (", ..." if len(named) > 30 else "") + self.encoding_hint

    @property
    def encoding_hint(self) -> str:
        """A name that was not found may be there, but decoded with the wrong code page."""
        return f" (read as {self.encoding}; --encoding names another)" if self.encoding else ""
