"""Reads a log of repairs as it is kept: by age or by gaps, with or without ends, of many units."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..data.checks import check, non_negative, one_of
from ..data.clock import Span
from ..data.columns import Columns, Floats
from ..data.messages import InputError, Message, OptionName
from ..data.misreadings import alike_names
from ..data.options import number
from ..data.schema import Column

REPAIR_WORDS = ("repair", "failure", "replacement", "1")
END_WORDS = ("end", "censored", "0")

# These two may have empty cells in a file of another layout, so only a log refuses those.
GAP = Column("gap", "time", "in a log, the time since the repair before", open_ended=True)
UNIT = Column("unit", "text", "in a log of several units, which one", open_ended=True)
EVENT = Column(
    "event",
    "text",
    "in a log, repair or end; without it every row is a repair",
    words=(*REPAIR_WORDS, *END_WORDS),
)

_FEWEST_GAPS = 5


class MissingUnitError(InputError):
    """A log seems to hold several units, and no column tells them apart."""


@dataclass(frozen=True)
class Log:
    """Each repair's row, age and unit, by index; and the age to which each unit was watched.

    `closing` marks each repair that also ends its unit's log, which says nothing else of its end.
    """

    rows: NDArray[np.intp]
    ages: Floats
    units: NDArray[np.intp]
    closing: NDArray[np.bool_]
    ends: Floats
    warnings: tuple[str, ...]


def read_log(columns: Columns, until: object = None) -> Log:
    """`until` ends each unit that has no end row. Any other ends at its last repair."""
    axis = "gap" if "gap" in columns and "time" not in columns else "time"
    columns.need(axis)
    check(np.isfinite(columns[axis]), axis, "the cell is empty")
    non_negative(columns, axis)
    names, units = _units(columns)
    _refuse_second_origin(columns, units, names)
    ages = columns["time"] if axis == "time" else _running_totals(columns["gap"], units)
    warnings = alike_names(names)
    if "event" in columns:
        ended = np.isin(one_of(columns, "event", EVENT.words), END_WORDS)
    else:
        ended = np.zeros(len(ages), bool)
        warnings.append("There is no event column, so every row counts as a repair.")
    _refuse_second_end(ended, units, names)
    dated = bool(columns.clock or columns.origins)
    gap_like = axis == "time" and not dated and _look_like_gaps(ages, units, ended)
    if gap_like:
        warnings.append(
            "The times are out of order, and look like times between failures. They were read as "
            "ages. If they are gaps, read that column as gap instead of time."
        )

    ends = np.full(len(names), np.nan)
    ends[units[ended]] = ages[ended]
    if until is not None:
        if not np.isnan(ends).any():
            warnings.append(Message(OptionName("until"), " had no effect: the log has its ends."))
        ends = np.where(np.isnan(ends), _ages_until(columns, until, names, units), ends)
    # Gaps that add up to the end may pass it by rounding.
    if (late := ages > ends[units] * (1 + 1e-12 * (axis == "gap"))).any():
        row = int(late.argmax())
        cause = f"a repair must not follow the end{_of(names, units[row])} at "
        cause += _age(ends[units[row]], columns)
        cause += f", not {ages[row]:g}" if axis == "time" and not dated else ""
        hint = ". If these are times between failures, read the column as gap"
        raise InputError(cause + hint * gap_like, axis, row)

    last = _last_rows(ages, units)
    closing = np.zeros(len(ages), bool)
    closing[last[np.isnan(ends)]] = True
    if closing.any():
        warnings.append(_no_end_warning(int(closing.sum()), len(names)))
    ends = np.fmax(ends, ages[last])
    if not ends.any():
        raise InputError("every age is 0", axis)
    rows = np.flatnonzero(~ended)
    return Log(rows, ages[rows], units[rows], closing[rows], ends, tuple(warnings))


def _units(columns: Columns) -> tuple[list[str], NDArray[np.intp]]:
    if "unit" not in columns or not (columns["unit"] != "").any():
        return [""], np.zeros(columns.rows, np.intp)
    check(columns["unit"] != "", "unit", "the cell is empty, so the row belongs to no unit")
    names, index = np.unique(columns["unit"], return_inverse=True)
    return names.tolist(), index


def _refuse_second_origin(columns: Columns, units: NDArray[np.intp], names: list[str]) -> None:
    origins: dict[int, Span] = {}
    for row, (unit, origin) in enumerate(zip(units.tolist(), columns.origins or (), strict=False)):
        if origins.setdefault(unit, origin) != origin:
            raise _second("origin", _of(names, unit), "time", row)


def _ages_until(
    columns: Columns, until: object, names: list[str], units: NDArray[np.intp]
) -> Floats:
    """Each unit's age when the log ends."""
    ages = np.empty(len(names))
    ages[units] = columns.ages_at(until, "until")
    if columns.origins and ages.min() <= 0:
        cause = f"must be later than the origin{_of(names, int(ages.argmin()))}"
        raise InputError(cause, option="until")
    for age in (ages.min(), ages.max()):
        number(age, "until", above=0, below=1e15)
    return ages


def _of(names: list[str], unit: int) -> str:
    return f" of unit {names[unit]!r}" if names[unit] else ""


def _second(what: str, of_unit: str, column: str, row: int) -> InputError:
    if of_unit:
        return InputError(f"a second {what}{of_unit}", column, row)
    cause = f"a second {what}: with no column read as unit, a log holds one unit"
    return MissingUnitError(cause, column, row)


def _age(age: float, columns: Columns) -> str:
    if columns.origins:
        return f"an age of {age:g} years"
    date = columns.clock.date(age) if columns.clock else None
    return date.date().isoformat() if date else f"{age:g}"


def _running_totals(gaps: Floats, units: NDArray[np.intp]) -> Floats:
    """Each unit's gaps summed in the order given, apart, so that no other unit rounds them."""
    order, ages = np.argsort(units, kind="stable"), np.empty(len(gaps))
    with np.errstate(over="ignore"):
        for rows in np.split(order, np.flatnonzero(np.diff(units[order])) + 1):
            ages[rows] = gaps[rows].cumsum()
    check(np.isfinite(ages), "gap", "the gaps add up to more than a number can hold")
    return ages


def _last_rows(ages: Floats, units: NDArray[np.intp]) -> NDArray[np.intp]:
    order = np.lexsort((ages, units))
    return order[np.flatnonzero(np.diff(units[order], append=-1))]


def _refuse_second_end(ended: NDArray[np.bool_], units: NDArray[np.intp], names: list[str]) -> None:
    rows = np.flatnonzero(ended)
    again = np.delete(rows, np.unique(units[rows], return_index=True)[1])
    if len(again):
        raise _second("end", _of(names, units[again[0]]), "event", again[0])


def _look_like_gaps(times: Floats, units: NDArray[np.intp], ended: NDArray[np.bool_]) -> bool:
    """Gaps rise and fall from row to row, and most are short. Shuffled ages lie below their end."""
    order = np.argsort(units[~ended], kind="stable")
    values, owners = times[~ended][order], units[~ended][order]
    steps = np.diff(values)[np.diff(owners) == 0]
    if len(steps) + 1 < _FEWEST_GAPS or (ended.any() and times[ended].max() >= values.max()):
        return False
    disorder = min((steps < 0).mean(), (steps > 0).mean())
    return bool(disorder >= 0.2 and np.median(values) < 0.55 * values.max())


def _no_end_warning(count: int, units: int) -> str:
    if units == 1:
        start = "The log has no end row, so it is taken to end at its last repair. If the unit"
    else:
        start = (
            f"The log has no end row for {count:,} of its {units:,} units, so each of those is "
            "taken to end at its last repair. If they"
        )
    advice = " ran on without failing, the late failure rate is overstated: give "
    return Message(start, advice, OptionName("until"), ".")
