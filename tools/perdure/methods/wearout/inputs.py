"""Reads and checks the input columns, which come in one of three layouts."""

from collections.abc import Mapping

import numpy as np

from ...data.checks import at_most, check, counts, non_negative
from ...data.columns import Columns
from ...data.dates import span_readings
from ...data.messages import InputError
from ...data.schema import Column, ColumnSet, Schema
from ..repair_log import EVENT, GAP, UNIT, read_log
from .observations import Checks, Intervals, Record, RepairLog

SCHEMA = Schema(
    (
        Column("time", "time", "the age at a check, at an interval's end, or at an event"),
        Column("checked", "count", "units checked at that age"),
        Column("failed", "count", "those of them found to have failed"),
        Column("hours", "hours", "hours worked in the interval, by all units"),
        Column("failures", "count", "failures in the interval"),
        EVENT,
        GAP,
        UNIT,
    ),
    ages=True,
    layouts=(
        ColumnSet(("time", "checked", "failed"), "checks in which to find the onset of wear-out"),
        ColumnSet(("time", "hours", "failures"), "failures of repairable units, by age"),
        ColumnSet(("time", "event"), "a log of repairs"),
        ColumnSet(("time", "event", "unit"), "a log of the repairs of several units"),
        ColumnSet(
            ("time", "unit"),
            "dated work orders, of which --where COLUMN=VALUE must pick the repairs",
            ("until",),
            cells=(("time", span_readings),),
        ),
        ColumnSet(("gap",), "the times between a unit's failures"),
    ),
    pooled_by=("checked", "hours", "unit"),
)

_LAYOUTS = (("checked", "failed"), ("hours", "failures"), ("event",))  # each beside its time


def schema_for(options: Mapping[str, object]) -> Schema:
    """`until` says that this is a log, in which a column of hours holds those of the repair."""
    return SCHEMA if options.get("until") is None else SCHEMA.without(["hours"])


def read_record(columns: Columns, usage: float, until: object = None) -> tuple[Record, list[str]]:
    """The record and any warnings. `usage` turns hours into the unit of time."""
    found = [[name for name in layout if name in columns] for layout in _LAYOUTS]
    present = [names[0] for names in found if names]
    if len(present) > 1:
        raise InputError(f"belongs to another layout than {present[0]}; give only one", present[1])
    if present in ([], ["event"]):
        log = read_log(columns, until)
        _check_sizes(columns, "time" if "time" in columns else "gap")
        return RepairLog.of(log), list(log.warnings)
    if until is not None:
        raise InputError("applies only to a log of repairs", option="until")
    columns.need("time", *next(layout for layout in _LAYOUTS if present[0] in layout))
    non_negative(columns, "time", "hours")
    counts(columns, "checked", "failed", "failures")
    _check_sizes(columns, "time", "hours")
    if not columns["time"].any():
        raise InputError("every age is 0", "time")
    return _checks(columns) if "checked" in columns else _intervals(columns, usage)


def after_run_in(record: Record, age: float) -> Checks:
    """The checks from this age on."""
    if not isinstance(record, Checks):
        cause = "applies only to checks. Start intervals later with a row of 0 hours and 0 failures"
        raise InputError(cause, option="run_in")
    kept = record.time >= age * (1 - 1e-12)
    if np.count_nonzero(kept) < 2:
        raise InputError("must leave checks at two ages or more", option="run_in")
    return Checks(record.time[kept], record.checked[kept], record.failures[kept])


def _check_sizes(columns: Columns, *names: str) -> None:
    """The curvature of the likelihood holds high powers of these, which must not overflow."""
    for name in filter(columns.__contains__, names):
        values = columns[name]
        usable = (values == 0) | ((values >= 1e-15) & (values <= 1e15))
        check(usable, name, "must be 0 or lie between 1e-15 and 1e15", values)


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
