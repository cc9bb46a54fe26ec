"""Headers and cells, whether they came from a file or from a frame."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import datetime

from .cells import Cell, name_text
from .columns import Floats
from .names import header_time_unit
from .units import TimeUnit

SERIAL_ORIGIN = datetime(1899, 12, 30)  # the day 0 of most spreadsheets


@dataclass(frozen=True, kw_only=True)
class Table(ABC):
    """What `parsing` and `reading` need of a source. Rows and columns count from 0."""

    headers: list[str]
    warnings: tuple[str, ...] = ()  # what was left out of the data
    delimiter: str | None = None  # of a text file; it hints at the decimal mark
    serial_origin: datetime = SERIAL_ORIGIN

    @property
    @abstractmethod
    def row_count(self) -> int: ...

    @abstractmethod
    def cells(self, column: int) -> list[Cell]: ...

    @abstractmethod
    def error(self, cause: str, row: int | None = None, column: int | None = None) -> Exception:
        """The exception for bad input, which says where it is in this source's own terms."""

    @abstractmethod
    def empty_cell_error(self, row: int, column: int) -> Exception: ...

    @abstractmethod
    def advice(self, *, command: str, python: str) -> str:
        """The remedy that is open to this source's user, since only the command has flags."""

    def texts(self, column: int) -> list[str]:
        return [name_text(cell) for cell in self.cells(column)]

    def floats(self, column: int) -> Floats | None:
        """A column that is stored as numbers and needs no parsing, with NaN for an empty cell."""
        return None

    @abstractmethod
    def default_duration_unit(self, column: int) -> TimeUnit | None:
        """The unit of stored durations whose header names none; None for any other column."""

    def duration_unit(self, column: int) -> TimeUnit | None:
        """The unit in which `cells` and `floats` give a column that is stored as durations."""
        default = self.default_duration_unit(column)
        named = header_time_unit(self.headers[column])
        return named if default and named and named.measure == "time" else default

    def unit(self, column: int) -> TimeUnit | None:
        return self.duration_unit(column) or header_time_unit(self.headers[column])

    def is_bare_array(self, column: int) -> bool:
        """Whether a column was passed by itself, so that it is used exactly as it was given."""
        return False
