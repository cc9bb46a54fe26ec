"""Which columns serve each limit: ready estimates, or the counts behind them."""

from dataclasses import replace

import numpy as np

from ..inputs import Floats, InputError, at_most, check, counts, non_negative, positive
from .history import LARGEST, Counts, Estimates, History

VARIANCES = ("variance", "mtbf_variance", "startup_variance", "indicator_variance")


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
        sized = (values == 0) | (values >= 1 / LARGEST)
        check(sized, name, f"must be at least {1 / LARGEST:g}", values)


def mtbf_record(history: History, limit: float, as_published: bool) -> Estimates | Counts:
    if "mtbf" in history.columns:
        return ready(history, "mtbf", "mtbf", limit, "mtbf_variance")
    _need(history, "mtbf", "hours", "failures")
    record = history.counts("failures", "hours")
    if not as_published:
        return record
    history.refuse(
        history["failures"] > 0,
        "failures",
        "a period with no failure has no MTBF of its own, which the published procedure needs; "
        "the default fit takes such periods",
    )
    return Estimates("mtbf", record.time, record.exposure / record.events, None, limit, False)


def startup_record(history: History, limit: float, as_published: bool) -> Estimates | Counts:
    if "start_probability" in history.columns:
        return ready(history, "startup", "start_probability", limit, "startup_variance")
    _need(history, "start_probability", "starts", "failed_starts")
    record = history.counts("failed_starts", "starts", binomial=True)
    if not as_published:
        return record
    cause = "a period with no start has no estimate of its own, which the published procedure needs"
    history.refuse(history["starts"] > 0, "starts", cause)
    shares = (record.exposure - record.events) / record.exposure
    return Estimates("startup", record.time, shares, None, limit, False)


def ready(
    history: History, name: str, column: str, limit: float, variances: str, rising: bool = False
) -> Estimates:
    level = history[column]
    if 0 < np.abs(level).max() < 1 / LARGEST:
        raise InputError(f"all values are below {1 / LARGEST:g}: use a smaller unit", column)
    variance: Floats | None = history[variances] if variances in history.columns else None
    return Estimates(name, history.moment, level, variance, limit, rising)


def share_variance(history: History, records: dict[str, Estimates | Counts]) -> None:
    """Give a column named plain `variance` to the one indicator that it can belong to."""
    if "variance" not in history.columns:
        return
    open_ones = [
        (name, record)
        for name, record in records.items()
        if isinstance(record, Estimates) and record.variance is None
    ]
    if len(open_ones) > 1:
        cause = f"could belong to {open_ones[0][0]} or {open_ones[1][0]}: name it "
        raise InputError(cause + " or ".join(VARIANCES[1:]), "variance")
    for name, record in open_ones:
        records[name] = replace(record, variance=history["variance"])


def _need(history: History, estimate: str, exposure: str, events: str) -> None:
    missing = [name for name in (exposure, events) if name not in history.columns]
    if missing:
        cause = f"this column is missing: give {estimate}, or {exposure} and {events}"
        raise InputError(cause, estimate if len(missing) == 2 else missing[0])
