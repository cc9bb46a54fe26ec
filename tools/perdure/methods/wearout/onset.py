"""When a record can show an onset, and when it can locate one."""

from collections.abc import Callable

import numpy as np

from ...data.columns import Floats
from . import cautions
from .observations import Checks, Record, RepairLog
from .result import Onset

NO_ONSET = Onset(reason="the data are consistent with a rate that has no bend")


def why_too_few_data(record: Record, size: int) -> str | None:
    """Why the record has too few data to test for an onset beside `size` parameters, or None."""
    if not record.failures.any():
        return "no failure was seen"
    if isinstance(record, RepairLog):
        least, what = max(3, size), "repair times"
    else:
        least, what = size + 1, "ages"
    if len(record.time) < least:
        return f"this model needs {least} different {what}, and the data have {len(record.time)}"
    if not record.binned().failures.any():
        return "each repair is the last of its unit, and ends that unit's log"
    return None


def reaches_latest(record: Record, onset: float) -> bool:
    """Whether an onset is the latest that the record can locate."""
    return onset >= record.latest_onset * (1 - 1e-9)


def located_onset(
    record: Record,
    estimate: float,
    interval: tuple[float, float],
    cumulative_hazard: Callable[[Floats], Floats],
) -> tuple[Onset, list[str]]:
    """The onset to report for a fit with this cumulative hazard, and its warnings."""
    if record.latest_onset - estimate < 1e-4 * (record.end - estimate):
        estimate = record.latest_onset
    lower, upper = interval
    open_ended = reaches_latest(record, upper)
    reason = _why_unlocated(record, estimate, open_ended, cumulative_hazard)
    warnings = cautions.onset_location(record, lower, open_ended, reason)
    upper = record.end if open_ended else upper
    return Onset(estimate, lower, upper, reason, located=not reason), warnings


def _why_unlocated(
    record: Record, estimate: float, open_ended: bool, cumulative_hazard: Callable[[Floats], Floats]
) -> str | None:
    """An onset and a steepness are two unknowns, and need two rows after the onset."""
    if isinstance(record, RepairLog):
        return None
    later = record.time > estimate + 1e-4 * (record.end - estimate)
    # An onset in the last interval is drawn a little before it whenever the row before is high.
    if open_ended and np.count_nonzero(later) <= 2:
        return "the data fit one anywhere in the last interval"
    if isinstance(record, Checks):
        # Wear of any steepness explains a check at which the fit leaves no unit working.
        expected_to_work = cumulative_hazard(record.time) < np.log(1e4 * record.checked)
        if np.count_nonzero(later & (expected_to_work | (record.failures < record.checked))) < 2:
            return "fewer than two checks after it found a working unit"
    return None
