"""Reads and checks the input columns, which come in one of four layouts."""

import numpy as np
from numpy.typing import NDArray

from ...data.checks import at_most, check, counts, non_negative
from ...data.columns import Columns
from ...data.messages import InputError, Message, OptionName
from ...data.options import number
from ...data.schema import Column, ColumnSet, Schema
from .observations import Layout, LifeTable, Sample, from_intervals, pool

FAILURE_WORDS = ("1", "f", "fail", "failed", "failure", "yes", "true")
SUSPENSION_WORDS = (
    *("0", "s", "c", "censored", "suspended", "right"),
    *("running", "survived", "no", "false"),
)
_WORDS = (*FAILURE_WORDS, *SUSPENSION_WORDS, "left")

SCHEMA = Schema(
    (
        Column("time", "time", "age at the inspection, failure or suspension"),
        Column("failed", "count", "items found failed"),
        Column(
            "withdrawn",
            "count",
            "good items taken out after the inspection",
            also_called=("removed", "censored", "suspended", "suspensions", "withdrawals"),
        ),
        Column("at_risk", "count", "items that entered the interval"),
        Column("batch", "text", "the batch, where there are several"),
        Column("checked", "count", "items inspected, where each is inspected once"),
        Column("lower", "time", "age at which the items were last seen good"),
        Column("upper", "time", "age at which they were found failed, if so", open_ended=True),
        Column("count", "count", "items between lower and upper, or with that time and status"),
        Column("status", "text", "failed, suspended or left", open_ended=True, words=_WORDS),
        Column("event", "text", "the same as status", open_ended=True, words=_WORDS),
    ),
    ages=True,
    layouts=(
        ColumnSet(("time", "at_risk", "failed"), "repeated inspections of the same items"),
        ColumnSet(("time", "failed", "withdrawn"), "repeated inspections of N items", ("units",)),
        ColumnSet(("time", "checked", "failed"), "items that were each inspected once"),
        ColumnSet(("lower", "upper", "count"), "counts of items that failed between two ages"),
        ColumnSet(("time", "status"), "times to failure or suspension, one life an item"),
        ColumnSet(("time", "event"), "times to failure or suspension, one life an item"),
        ColumnSet(
            ("time", "failed"),
            "one life an item, with 1 for a failure and 0 for a suspension",
            cells=(("failed", ("0", "1").__contains__),),
        ),
    ),
)

# The search holds several hundred numbers for each different interval.
MOST_INTERVALS = 5000

_FAILED_WHEN_NEW = "a failure at age 0 is no failure in storage; leave those items out"
_OWN_COLUMNS: dict[Layout, tuple[str, ...]] = {
    "reinspected": ("at_risk", "withdrawn"),
    "inspected-once": ("checked",),
    "intervals": ("lower", "upper"),
}
_LAYOUTS = (
    "give time, failed and withdrawn, with at_risk or the number of units; or time, checked and "
    "failed; or lower, upper and count; or time and status"
)


def read_sample(columns: Columns, units: float | None) -> tuple[Sample, list[str]]:
    """The sample, and warnings about how it was read."""
    layout = _layout(columns, units)
    counts(columns, "at_risk", "failed", "withdrawn", "checked", "count")
    non_negative(columns, "time", "lower", "upper")
    for name in filter(columns.__contains__, ("time", "lower", "upper")):
        ages = columns[name]
        ordinary = (ages == 0) | np.isinf(ages) | ((ages >= 1e-30) & (ages <= 1e30))
        check(ordinary, name, "must be between 1e-30 and 1e30", ages)
    if units is not None:
        units = number(units, "units", at_least=1, at_most=2.0**53, whole=True)
        if layout != "reinspected":
            cause = "applies only where the same items are re-inspected; here the rows count them"
            raise InputError(cause, option="units")
    warnings: list[str] = []
    if layout == "intervals":
        sample = _intervals(columns)
    elif layout == "failure-times":
        sample = _failure_times(columns, warnings)
    else:
        columns.need("time", "failed")
        check((columns["time"] > 0) | (columns["failed"] == 0), "time", _FAILED_WHEN_NEW)
        if layout == "inspected-once":
            sample = _inspected_once(columns)
        else:
            sample = _reinspected(columns, units, warnings)
    if not sample.units:
        raise InputError("no item was inspected at an age above 0")
    timed = layout == "failure-times" or sample.has_exact_times
    _check_size(int((~sample.exact).sum()) if timed else sample.intervals)
    return sample, warnings


def _check_size(intervals: int) -> None:
    if intervals > MOST_INTERVALS:
        cause = f"there are {intervals} different intervals, and the limit is {MOST_INTERVALS}"
        raise InputError(f"{cause}: round the ages")


def _layout(columns: Columns, units: float | None) -> Layout:
    """Beside the columns of another layout, a status or an event is only a remark."""
    found = {
        layout: present[0]
        for layout, names in _OWN_COLUMNS.items()
        if (present := [name for name in names if name in columns])
    }
    if not found and (status := _status_column(columns)):
        if "failed" not in columns:
            return "failure-times"
        if units is None:
            raise InputError(f"failed and {status} are columns of two layouts: {_LAYOUTS}")
    if not found and "failed" in columns and np.isin(columns["failed"], (0, 1)).all():
        if units is None:
            return "failure-times"
        if units == columns.rows:
            raise InputError(
                f"{columns.rows} rows with failed 0 or 1 can be read in two ways. If each row is "
                "one item, which failed or was suspended at that time, leave this option out. If "
                f"each is an inspection of the same {columns.rows} items, add a column withdrawn",
                option="units",
            )
    if "count" in columns:
        found.setdefault("intervals", "count")
    clash = list(found.values())
    if "intervals" in found:
        clash += [name for name in ("time", "failed") if name in columns]
    if len(clash) > 1:
        raise InputError(f"{clash[0]} and {clash[1]} are columns of two layouts: {_LAYOUTS}")
    if not found and "failed" not in columns:
        if "time" in columns and units is None:
            cause = (
                "this column is missing, and there is no column status to say which items failed"
            )
            raise InputError(cause, "failed")
        if "time" not in columns:
            raise InputError(f"no column of any layout was found: {_LAYOUTS}")
    return next(iter(found), "reinspected")


def _status_column(columns: Columns) -> str | None:
    return next((name for name in ("status", "event") if name in columns), None)


def _failure_times(columns: Columns, warnings: list[str]) -> Sample:
    columns.need("time")
    if name := _status_column(columns):
        status = _status(columns, name)
        failed, left = np.isin(status, FAILURE_WORDS), status == "left"
        if name == "status" and "event" in columns:
            warnings.append("Column status says which items failed, so event was not used.")
    else:
        failed, left = columns["failed"] == 1, np.zeros(columns.rows, bool)
        start = (
            "Each row was read as the life of its own item, with 1 for a failure and 0 for a "
            "suspension. If the rows are inspections of the same items, give "
        )
        warnings.append(Message(start, OptionName("units"), "."))
    time, count = columns["time"], columns.get("count", np.ones(columns.rows))
    check((time > 0) | ~(failed | left) | (count == 0), "time", _FAILED_WHEN_NEW)
    lower, upper = np.where(left, 0.0, time), np.where(failed | left, time, np.inf)
    return from_intervals("failure-times", lower, upper, count)


def _status(columns: Columns, name: str) -> NDArray[np.str_]:
    status = np.char.lower(columns[name])
    if not (known := np.isin(status, _WORDS)).all():
        row = int(known.argmin())
        text = str(columns[name][row])
        cause = (
            f"{f'{text!r} is no status' if text else 'the cell is empty'}. For a failure write "
            f"{', '.join(FAILURE_WORDS)}; for a suspension {', '.join(SUSPENSION_WORDS)}; and for "
            "a failure before that time, left"
        )
        raise InputError(cause, name, row)
    return status


def _intervals(columns: Columns) -> Sample:
    columns.need("lower", "upper", "count")
    lower, upper = columns["lower"], columns["upper"]
    check(upper >= lower, "upper", "must be above lower, or equal to it for an exact time")
    check((upper > 0) | (columns["count"] == 0), "upper", _FAILED_WHEN_NEW)
    return from_intervals("intervals", lower, upper, columns["count"])


def _inspected_once(columns: Columns) -> Sample:
    at_most(columns, "failed", "checked")
    time, index = np.unique(columns["time"], return_inverse=True)
    _check_size(len(time))
    checked, failed = (
        np.bincount(index, columns[name]).astype(float) for name in ("checked", "failed")
    )
    rows = [slice(row, row + 1) for row in range(len(time))]
    return pool("inspected-once", [LifeTable(time[k], checked[k], failed[k]) for k in rows])


def _reinspected(columns: Columns, units: float | None, warnings: list[str]) -> Sample:
    if "at_risk" not in columns and units is None:
        cause = "give the number of items at the start, or a column at_risk"
        raise InputError(cause, option="units")
    at_most(columns, "failed", "at_risk")
    _, batch = np.unique(columns.get("batch", np.zeros(columns.rows)), return_inverse=True)
    order = np.lexsort((columns["time"], batch))
    batches = np.split(order, np.flatnonzero(np.diff(batch[order])) + 1)
    if len(batches) > 1 and "at_risk" not in columns:
        warnings.append(
            f"Each of the {len(batches)} batches is taken to start with {units:.0f} items. "
            "If they differ in size, give a column at_risk."
        )
    return pool("reinspected", [_batch(columns, rows, units) for rows in batches])


def _batch(columns: Columns, rows: np.ndarray, units: float | None) -> LifeTable:
    """One batch's table. `rows` are its indices in the input, by age."""
    time, failed = columns["time"][rows], columns["failed"][rows]
    withdrawn = columns["withdrawn"][rows] if "withdrawn" in columns else np.zeros(len(rows))
    if (repeated := np.flatnonzero(np.diff(time) == 0)).size:
        where = "in one batch" if "batch" in columns else "and no column batch tells them apart"
        cause = f"two rows have the age {time[repeated[0]]:g} {where}"
        raise InputError(cause, "time", rows[repeated[0] + 1])
    listed = columns["at_risk"][rows] if "at_risk" in columns else None
    start = units if listed is None else listed[0]
    if units is not None and units != start:
        cause = f"the first inspection has {start:.0f} items at risk, but units is {units:.0f}"
        raise InputError(cause, "at_risk", rows[0])
    gone = failed + withdrawn
    at_risk = start - (np.cumsum(gone) - gone)
    unbalanced = np.zeros(len(rows), bool) if listed is None else listed != at_risk
    if (wrong := np.flatnonzero(unbalanced | (gone > at_risk))).size:
        k = wrong[0]
        if listed is not None and unbalanced[k]:
            cause = (
                f"the counts do not balance: {at_risk[k - 1]:.0f} at risk, less "
                f"{failed[k - 1]:.0f} failed and {withdrawn[k - 1]:.0f} withdrawn at age "
                f"{time[k - 1]:g}, leave {at_risk[k]:.0f}, not {listed[k]:.0f}"
            )
            raise InputError(cause, "at_risk", rows[k])
        cause = (
            f"the counts do not balance: {failed[k]:.0f} failed and {withdrawn[k]:.0f} withdrawn "
            f"are more than the {at_risk[k]:.0f} at risk"
        )
        raise InputError(cause, "failed" if failed[k] > at_risk[k] else "withdrawn", rows[k])
    return LifeTable(time, at_risk, failed)
