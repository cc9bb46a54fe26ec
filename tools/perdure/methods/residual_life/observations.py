"""A unit's record, checked and put in order: the time of each row, and what it observed."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...data.columns import Columns, Floats
from ...data.messages import InputError
from ..fitting.count_lines import Counts

# The formulas are verified over this range, and the squares of their squares stay finite in it.
LARGEST = 1e30
FEWEST_ROWS = 3


@dataclass(frozen=True)
class Estimates:
    """Ready estimates of an indicator, in order of time."""

    name: str
    time: Floats
    level: Floats
    variance: Floats | None
    limit: float
    rising: bool

    def rows(self, kept: NDArray[np.bool_]) -> "Estimates":
        variance = None if self.variance is None else self.variance[kept]
        return replace(self, time=self.time[kept], level=self.level[kept], variance=variance)

    def on_scale(self, logarithmic: bool) -> tuple[Floats, Floats | None]:
        """The levels and their variances, or those of their logarithms."""
        if not logarithmic:
            return self.level, self.variance
        return np.log(self.level), None if self.variance is None else self.variance / self.level**2


@dataclass(frozen=True)
class Batches:
    """The names of several batches, and for each row in order of time its place among them."""

    names: tuple[str, ...]
    index: NDArray[np.intp]


@dataclass(frozen=True)
class History:
    """The rows in use, as indices into `columns` in order of time.

    A ready estimate is dated at `moment`. Counts belong to the interval from `start` to `end`.
    """

    columns: Columns
    rows: NDArray[np.intp]
    moment: Floats
    start: Floats
    end: Floats
    first: float
    last: float
    warnings: tuple[str, ...]

    def __getitem__(self, column: str) -> Floats:
        values: Floats = self.columns[column][self.rows]
        return values

    def require(self, holds: NDArray[np.bool_], column: str, cause: str) -> None:
        """Raise `InputError` at the first row in use for which `holds` is false."""
        if not holds.all():
            raise InputError(cause, column, int(self.rows[~holds].min()))

    def batches(self) -> Batches | None:
        """None for one batch, and for a series in which most batches have a row or two."""
        if "batch" not in self.columns:
            return None
        names, index, sizes = np.unique(
            self.columns["batch"][self.rows].astype(str), return_inverse=True, return_counts=True
        )
        if len(names) < 2 or 2 * np.count_nonzero(sizes >= FEWEST_ROWS) < len(names):
            return None
        return Batches(tuple(names.tolist()), index)

    def counts(self, events: str, exposure: str | None, binomial: bool = False) -> Counts:
        """A column of counts, over the column `exposure` or else over each interval's length."""
        amount = self.end - self.start if exposure is None else self[exposure]
        # An idle period says nothing about the rate.
        used = amount > 0
        self.require(used | (self[events] == 0), events, f"there are {events} but no {exposure}")
        start, end = self.start[used], self.end[used]
        middle = start + (end - start) / 2
        check_enough_rows(middle, exposure, f" with {exposure} above 0" if exposure else "")
        return Counts(middle, amount[used], self[events][used], binomial, start.min(), end.max())


def check_enough_rows(time: Floats, column: str | None, which: str = "") -> None:
    if len(time) < FEWEST_ROWS:
        cause = f"too few rows: a trend needs at least {FEWEST_ROWS}{which}, not {len(time)}"
        raise InputError(cause, column)
    span = time.max() - time.min()
    if span == 0:
        cause = f"a trend needs two distinct times, and all rows{which} have the same"
        raise InputError(cause, column)
    if span < 1 / LARGEST:
        raise InputError(f"the times span less than {1 / LARGEST:g}: use a smaller unit", column)
