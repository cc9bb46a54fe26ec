"""A unit's record, checked and put in order: when each row stands, and what it observed."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..inputs import Columns, Floats, InputError, check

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


@dataclass(frozen=True)
class Counts:
    """Events in intervals from `first` to `last`: among trials if `binomial`, else over a time."""

    time: Floats
    exposure: Floats
    events: Floats
    binomial: bool
    first: float
    last: float


@dataclass(frozen=True)
class History:
    """The rows that count, as indices into `columns` in order of time.

    A ready estimate stands at `moment`. Counts belong to the interval from `start` to `end`.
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

    def refuse(self, holds: NDArray[np.bool_], column: str, cause: str) -> None:
        """Refuse the first row that counts and for which `holds` is false."""
        if not holds.all():
            raise InputError(cause, column, int(self.rows[~holds].min()))

    def counts(self, events: str, exposure: str | None, binomial: bool = False) -> Counts:
        """A column of counts, over the column `exposure` or else over each interval's length."""
        amount = self.end - self.start if exposure is None else self[exposure]
        # An idle period says nothing about the rate.
        used = amount > 0
        self.refuse(used | (self[events] == 0), events, f"there are {events} but no {exposure}")
        start, end = self.start[used], self.end[used]
        middle = start + (end - start) / 2
        _enough(middle, exposure, f" with {exposure} above 0" if exposure else "")
        return Counts(middle, amount[used], self[events][used], binomial, start.min(), end.max())


def read_history(columns: Columns, since: float | None, counted: bool) -> History:
    """Place the rows in time. `counted` says that some criterion uses counts in intervals."""
    for name, values in columns.items():
        check(np.abs(values) <= LARGEST, name, f"must be within ±{LARGEST:g}", values)
    if "start" in columns and "end" in columns:
        axis, start, end = "end", columns["start"], columns["end"]
        check(end > start, "end", "must be later than the start", end)
        moment = columns["time"] if "time" in columns else start + (end - start) / 2
        counted = counted or "time" not in columns
    elif "time" in columns:
        axis, moment, end = "time", columns["time"], columns["time"]
        _enough(moment, axis)
        start = _starts(end, columns.get("hours"))
    else:
        missing = "end" if "start" in columns else "start" if "end" in columns else "time"
        raise InputError("this column is missing: give time, or start and end", missing)

    opening, closing = (start, end) if counted else (moment, moment)
    # Sorting by every column makes the sums, and so the last digits, independent of row order.
    rows = np.lexsort((*columns.values(), moment))
    warnings = []
    if since is not None:
        slack = 1e-9 * (end - start)[rows]
        kept = opening[rows] >= since - slack
        if (~kept & (closing[rows] > since + slack)).any():
            warnings.append("The interval in which the overhaul (since) falls was left out whole.")
        rows = rows[kept]
        if len(rows) < FEWEST_ROWS:
            cause = f"leaves {len(rows)} of the rows, and a trend needs at least {FEWEST_ROWS}"
            raise InputError(cause, option="since")
    _enough(moment[rows], axis)
    if counted and axis == "end" and _overlap(start[rows], end[rows]):
        warnings.append(
            "Some intervals overlap. If they share failures, as moving windows and running totals "
            "do, the bounds are too narrow."
        )
    first, last = float(opening[rows].min()), float(closing[rows].max())
    return History(
        columns, rows, moment[rows], start[rows], end[rows], first, last, tuple(warnings)
    )


def _overlap(start: Floats, end: Floats) -> bool:
    """Whether an interval reaches into the next. Several rows of one interval do not count."""
    shared = end[:-1] - start[1:]
    same = (start[1:] == start[:-1]) & (end[1:] == end[:-1])
    return bool((~same & (shared > 1e-6 * (end - start)[1:])).any())


def _starts(end: Floats, hours: Floats | None) -> Floats:
    """Each interval starts where the one before ends. The first is as long as the second."""
    ends, position = np.unique(end, return_inverse=True)
    gaps = np.diff(ends)
    lead = gaps[0]
    if hours is not None and len(ends) > 2:
        run = np.bincount(position, hours)
        # On an axis of operating hours, the first interval's own hours are its length.
        if run[0] > 0 and np.allclose(run[1:], gaps, rtol=1e-9, atol=0):
            lead = run[0]
    starts: Floats = np.concatenate(([ends[0] - lead], ends[:-1]))[position]
    return starts


def _enough(time: Floats, column: str | None, which: str = "") -> None:
    if len(time) < FEWEST_ROWS:
        cause = f"too few rows: a trend needs at least {FEWEST_ROWS}{which}, not {len(time)}"
        raise InputError(cause, column)
    span = time.max() - time.min()
    if span == 0:
        cause = f"a trend needs two distinct times, and all rows{which} have the same"
        raise InputError(cause, column)
    if span < 1 / LARGEST:
        raise InputError(f"the times span less than {1 / LARGEST:g}: use a smaller unit", column)
