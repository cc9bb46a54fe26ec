"""From columns to a record: tell the layout, check the rows, sort and pool them."""

import numpy as np

from ..inputs import Columns, InputError, at_most, check, counts, non_negative, one_of
from .records import Checks, Intervals, Record, RepairLog

_LAYOUTS = (("checked", "failed"), ("hours", "failures"), ("event",))


def read_record(columns: Columns, usage: float) -> tuple[Record, list[str]]:
    """The record and any warnings. `usage` turns hours into the unit of time."""
    found = [[name for name in layout if name in columns] for layout in _LAYOUTS]
    present = [names[0] for names in found if names]
    if not present:
        raise InputError(
            "the columns must be time, checked and failed; time, hours and failures; "
            "or time and event"
        )
    if len(present) > 1:
        raise InputError(f"belongs to another layout than {present[0]}; give only one", present[1])
    columns.need("time", *next(layout for layout in _LAYOUTS if present[0] in layout))
    non_negative(columns, "time", "hours")
    counts(columns, "checked", "failed", "failures")
    # The curvature of the likelihood holds high powers of both, which must not overflow.
    for name in filter(columns.__contains__, ("time", "hours")):
        values = columns[name]
        usable = (values == 0) | ((values >= 1e-15) & (values <= 1e15))
        check(usable, name, "must be 0 or lie between 1e-15 and 1e15", values)
    if not columns["time"].any():
        raise InputError("every age is 0", "time")
    if "checked" in columns:
        return _checks(columns)
    return _intervals(columns, usage) if "hours" in columns else _repair_log(columns)


def _checks(columns: Columns) -> tuple[Checks, list[str]]:
    at_most(columns, "failed", "checked")
    time, checked, failed = columns["time"], columns["checked"], columns["failed"]
    check((time > 0) | (failed == 0), "failed", "no unit can have failed by age 0")
    useful = (time > 0) & (checked > 0)
    if not useful.any():
        raise InputError("no unit was checked after age 0", "checked")
    ages, group = np.unique(time[useful], return_inverse=True)
    warnings = []
    if not useful.all():
        warnings.append(
            f"Rows at age 0 or with no unit checked say nothing, and were left out: "
            f"{np.count_nonzero(~useful)} of {len(time)}."
        )
    totals = (np.bincount(group, column[useful]).astype(float) for column in (checked, failed))
    return Checks(ages, *totals), warnings


def _intervals(columns: Columns, usage: float) -> tuple[Intervals, list[str]]:
    time, hours, failures = columns["time"], columns["hours"], columns["failures"]
    check((hours > 0) | (failures == 0), "failures", "there can be no failure in zero hours")
    check((time > 0) | (hours == 0), "time", "an interval cannot end at age 0; give its end")
    if not hours.any():
        raise InputError("no interval has any hours", "hours")
    # Summing in a fixed order makes the result the same for any order of rows.
    order = np.lexsort((hours, time))
    ends, group = np.unique(time[order], return_inverse=True)
    worked = np.bincount(group, hours[order]) / usage
    failed = np.bincount(group, failures[order]).astype(float)
    starts, used = np.append(0.0, ends[:-1]), worked > 0
    warnings = []
    if used[0] and len(ends) > 2 and ends[0] > 1.5 * np.diff(ends).max():
        warnings.append(
            f"The first interval is taken to run from age 0 to {ends[0]:g}, far longer than the "
            "others. If it began later, add a row with that age, 0 hours and 0 failures."
        )
    return Intervals(starts[used], ends[used], worked[used], failed[used]), warnings


def _repair_log(columns: Columns) -> tuple[RepairLog, list[str]]:
    time, ended = columns["time"], one_of(columns, "event", ("repair", "end")) == "end"
    ends = np.flatnonzero(ended)
    if len(ends) > 1:
        raise InputError("a second end: a log holds one unit", "event", ends[1])
    warnings = []
    if len(ends):
        end = float(time[ends[0]])
        check(time <= end, "time", f"a repair must not follow the end at {end:g}", time)
    else:
        end = float(time.max())
        warnings.append(
            "The log has no end row, so it is taken to end at its last repair. If the unit ran "
            "on without failing, the late failure rate is overstated."
        )
    repairs, number = np.unique(time[~ended], return_counts=True)
    return RepairLog(repairs, number.astype(float), end), warnings
