"""Tell the three layouts apart by their columns, and check that the counts make sense."""

import numpy as np

from ..inputs import Columns, InputError, at_most, check, counts, non_negative, number
from .sample import Layout, LifeTable, Sample, from_intervals, pool

# The search holds several hundred numbers for each different interval.
MOST_INTERVALS = 5000

_OWN_COLUMNS: dict[Layout, tuple[str, ...]] = {
    "reinspected": ("at_risk", "withdrawn"),
    "inspected-once": ("checked",),
    "intervals": ("lower", "upper", "count"),
}
_LAYOUTS = (
    "give time, failed and withdrawn, with at_risk or the number of units; or time, checked and "
    "failed; or lower, upper and count"
)


def read_sample(columns: Columns, units: float | None) -> tuple[Sample, list[str]]:
    """The sample, and warnings about how it was read."""
    layout = _layout(columns)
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
    else:
        columns.need("time", "failed")
        early = (columns["time"] == 0) & (columns["failed"] > 0)
        check(~early, "time", "a failure at age 0 is no failure in storage; leave those items out")
        if layout == "inspected-once":
            sample = _inspected_once(columns)
        else:
            sample = _reinspected(columns, units, warnings)
    if not sample.units:
        raise InputError("no item was inspected at an age above 0")
    _check_size(sample.intervals)
    return sample, warnings


def _check_size(intervals: int) -> None:
    if intervals > MOST_INTERVALS:
        cause = f"there are {intervals} different intervals, and the limit is {MOST_INTERVALS}"
        raise InputError(f"{cause}: round the ages")


def _layout(columns: Columns) -> Layout:
    found = {
        layout: present[0]
        for layout, names in _OWN_COLUMNS.items()
        if (present := [name for name in names if name in columns])
    }
    clash = list(found.values())
    if "intervals" in found:
        clash += [name for name in ("time", "failed") if name in columns]
    if len(clash) > 1:
        raise InputError(f"{clash[0]} and {clash[1]} are columns of two layouts: {_LAYOUTS}")
    if not found and "time" not in columns and "failed" not in columns:
        raise InputError(f"no column of any layout was found: {_LAYOUTS}")
    return next(iter(found), "reinspected")


def _intervals(columns: Columns) -> Sample:
    columns.need("lower", "upper", "count")
    lower, upper = columns["lower"], columns["upper"]
    cause = "must be above lower: a failure is known only to lie between two inspections"
    check(upper > lower, "upper", cause)
    return from_intervals("intervals", lower, upper, columns["count"])


def _inspected_once(columns: Columns) -> Sample:
    at_most(columns, "failed", "checked")
    time, place = np.unique(columns["time"], return_inverse=True)
    _check_size(len(time))
    checked, failed = (
        np.bincount(place, columns[name]).astype(float) for name in ("checked", "failed")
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
    """One batch's table. `rows` are its places in the input, by age."""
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
