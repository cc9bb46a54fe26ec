"""Reads and checks the input columns, and picks those that serve each limit."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...data.checks import at_most, check, counts, non_negative, positive
from ...data.columns import Columns, Floats
from ...data.messages import InputError
from ...data.schema import Column, ColumnSet, Schema
from ..fitting.count_lines import Counts
from ..repair_log import EVENT, GAP, UNIT
from .economy import EVENTS
from .observations import FEWEST_ROWS, LARGEST, Estimates, History, check_enough_rows

SCHEMA = Schema(
    (
        Column("time", "time", "when a ready estimate stands, or the end of an interval of counts"),
        Column("start", "time", "the start of the interval, in place of time"),
        Column("end", "time", "the end of the interval"),
        Column("mtbf", "number", "a ready estimate of the mean time between failures"),
        Column("hours", "exposure", "operating hours in the interval"),
        Column("failures", "count", "failures in the interval"),
        Column("start_probability", "share", "a ready estimate of the chance of a good start"),
        Column("starts", "count", "starts tried in the interval"),
        Column("failed_starts", "count", "those that failed"),
        Column("restorations", "count", "restorations in the interval"),
        Column("variance", "number", "the variance of each ready estimate, for a weighted fit"),
        Column("mtbf_variance", "number", "the same for the MTBF alone"),
        Column("startup_variance", "number", "the same for the start probability alone"),
        Column("indicator_variance", "number", "the same for the indicator alone"),
        Column("batch", "text", "the batch of each ready estimate, for pooling by ICH Q1E"),
        EVENT,
        GAP,
    ),
    layouts=(
        *(
            ColumnSet((*times, *names), holds, (option,))
            for times in (("time",), ("start", "end"))
            for names, holds, option in (
                (("mtbf",), "one unit's MTBF over time", "mtbf_limit"),
                (("hours", "failures"), "one unit's hours and failures by period", "mtbf_limit"),
                (
                    ("start_probability",),
                    "one unit's chance of starting over time",
                    "startup_limit",
                ),
                (("starts", "failed_starts"), "one unit's starts by period", "startup_limit"),
            )
        ),
        ColumnSet(("time", "event"), "one unit's log of repairs", ("period", "mtbf_limit")),
    ),
)

VARIANCES = ("variance", "mtbf_variance", "startup_variance", "indicator_variance")

# The columns that each option brings into use.
_COLUMNS_BY_OPTION = {
    "mtbf_limit": ("mtbf", "hours", "failures", "mtbf_variance", "variance", "batch"),
    "startup_limit": (
        "start_probability",
        "starts",
        "failed_starts",
        "startup_variance",
        "variance",
        "batch",
    ),
    "indicator": ("indicator_variance", "variance", "batch"),
    "period": ("event", "gap"),
    "repair_cost": ("failures",),
    "restoration_cost": ("restorations",),
}


def schema_for(options: Mapping[str, object]) -> Schema:
    """The columns that these options may read. The `indicator` among them is a column's name."""
    given = {option for option, value in options.items() if value is not None}
    if "period" in given:
        # A log counts from age 0. Its units are never pooled, since no `unit` column is read.
        log = SCHEMA.without(set(SCHEMA.names) - {"time", *_COLUMNS_BY_OPTION["period"]})
        return replace(log, ages=True, pooled_by=(UNIT.name,))
    given -= {cost for cost, growth in EVENTS.values() if growth in given}
    optional = {name for names in _COLUMNS_BY_OPTION.values() for name in names}
    needed = {name for option in given for name in _COLUMNS_BY_OPTION.get(option, ())}
    if (indicator := options.get("indicator")) is None:
        return SCHEMA.without(optional - needed)
    column = Column(str(indicator), "number")
    return SCHEMA.without(optional - needed - {column.name}).including(column)


def check_columns(history: History) -> None:
    columns = history.columns
    counts(columns, "failures", "restorations", "starts", "failed_starts")
    non_negative(columns, "hours", "start_probability")
    positive(columns, "mtbf", *VARIANCES)
    at_most(columns, "failed_starts", "starts")
    if "start_probability" in columns:
        shares = columns["start_probability"]
        check(shares <= 1, "start_probability", "must be at most 1", shares)
    for name in filter(columns.__contains__, ("hours", "mtbf", *VARIANCES)):
        values = columns[name]
        in_range = (values == 0) | (values >= 1 / LARGEST)
        check(in_range, name, f"must be at least {1 / LARGEST:g}", values)


def mtbf_record(history: History, limit: float, as_published: bool) -> Estimates | Counts:
    if "mtbf" in history.columns:
        return ready_estimates(history, "mtbf", "mtbf", limit, "mtbf_variance")
    _need(history, "mtbf", "hours", "failures")
    record = history.counts("failures", "hours")
    if not as_published:
        return record
    history.require(
        history["failures"] > 0,
        "failures",
        "a period with no failure has no MTBF of its own, which the published procedure needs; "
        "the default fit takes such periods",
    )
    return Estimates("mtbf", record.time, record.exposure / record.events, None, limit, False)


def startup_record(history: History, limit: float, as_published: bool) -> Estimates | Counts:
    if "start_probability" in history.columns:
        return ready_estimates(history, "startup", "start_probability", limit, "startup_variance")
    _need(history, "start_probability", "starts", "failed_starts")
    record = history.counts("failed_starts", "starts", binomial=True)
    if not as_published:
        return record
    cause = "a period with no start has no estimate of its own, which the published procedure needs"
    history.require(history["starts"] > 0, "starts", cause)
    shares = (record.exposure - record.events) / record.exposure
    return Estimates("startup", record.time, shares, None, limit, False)


def ready_estimates(
    history: History, name: str, column: str, limit: float, variances: str, rising: bool = False
) -> Estimates:
    level = history[column]
    if 0 < np.abs(level).max() < 1 / LARGEST:
        raise InputError(f"all values are below {1 / LARGEST:g}: use a smaller unit", column)
    variance: Floats | None = history[variances] if variances in history.columns else None
    return Estimates(name, history.moment, level, variance, limit, rising)


def assign_variance(history: History, records: dict[str, Estimates | Counts]) -> None:
    """Give a column named plain `variance` to the one indicator that it can belong to."""
    if "variance" not in history.columns:
        return
    without_variance = [
        (name, record)
        for name, record in records.items()
        if isinstance(record, Estimates) and record.variance is None
    ]
    if len(without_variance) > 1:
        cause = f"could belong to {without_variance[0][0]} or {without_variance[1][0]}: name it "
        raise InputError(cause + " or ".join(VARIANCES[1:]), "variance")
    for name, record in without_variance:
        records[name] = replace(record, variance=history["variance"])


def _need(history: History, estimate: str, exposure: str, events: str) -> None:
    missing = [name for name in (exposure, events) if name not in history.columns]
    if missing:
        cause = f"this column is missing: give {estimate}, or {exposure} and {events}"
        raise InputError(cause, estimate if len(missing) == 2 else missing[0])


def read_history(columns: Columns, since: float | None, counted: bool) -> History:
    """Place the rows in time. `counted` says that some criterion uses counts in intervals."""
    numbers = {name: values for name, values in columns.items() if name != "batch"}
    for name, values in numbers.items():
        check(np.abs(values) <= LARGEST, name, f"must be within ±{LARGEST:g}", values)
    if "start" in columns and "end" in columns:
        axis, start, end = "end", columns["start"], columns["end"]
        check(end > start, "end", "must be later than the start", end)
        moment = columns["time"] if "time" in columns else start + (end - start) / 2
        counted = counted or "time" not in columns
    elif "time" in columns:
        axis, moment, end = "time", columns["time"], columns["time"]
        check_enough_rows(moment, axis)
        start = _starts(end, columns.get("hours"))
    else:
        missing = "end" if "start" in columns else "start" if "end" in columns else "time"
        raise InputError("this column is missing: give time, or start and end", missing)

    earliest, latest = (start, end) if counted else (moment, moment)
    # Sorting by every column makes the sums, and so the last digits, independent of row order.
    rows = np.lexsort((*numbers.values(), moment))
    warnings = []
    if since is not None:
        slack = 1e-9 * (end - start)[rows]
        kept = earliest[rows] >= since - slack
        if (~kept & (latest[rows] > since + slack)).any():
            warnings.append("The interval in which the overhaul (since) falls was left out whole.")
        rows = rows[kept]
        if len(rows) < FEWEST_ROWS:
            cause = f"leaves {len(rows)} of the rows, and a trend needs at least {FEWEST_ROWS}"
            raise InputError(cause, option="since")
    check_enough_rows(moment[rows], axis)
    if counted and axis == "end" and _overlap(start[rows], end[rows]):
        warnings.append(
            "Some intervals overlap. If they share failures, as moving windows and running totals "
            "do, the bounds are too narrow."
        )
    first, last = float(earliest[rows].min()), float(latest[rows].max())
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
    first_length = gaps[0]
    if hours is not None and len(ends) > 2:
        hours_by_end = np.bincount(position, hours)
        # On an axis of operating hours, the first interval's own hours are its length.
        if hours_by_end[0] > 0 and np.allclose(hours_by_end[1:], gaps, rtol=1e-9, atol=0):
            first_length = hours_by_end[0]
    starts: Floats = np.concatenate(([ends[0] - first_length], ends[:-1]))[position]
    return starts
