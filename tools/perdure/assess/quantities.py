"""The value of a numeric option, typed on the command line or read from a column."""

import re
from dataclasses import dataclass

from ..errors import UsageError
from ..methods.clock import Clock, Span
from ..methods.dates import DateError, DateOrder, read_spans, span_readings
from ..methods.units import LETTERS, TimeUnit, time_unit
from ..tables.numerals import COMMA, readings
from .adapter import Option


@dataclass(frozen=True)
class Quantity:
    """A number, with its unit of time or its percent sign if it has one; or a date."""

    value: float | Span
    unit: TimeUnit | None = None
    percent: bool = False


@dataclass(frozen=True)
class TimeAxis:
    """What the times of one unit are counted in, and from when."""

    unit: TimeUnit | None
    clock: Clock | None = None
    zero_is_known: bool = True  # false where we chose the origin, so a bare 5 would mean nothing


def read_quantity(
    text: str, option: Option, decimal: str | None, order: DateOrder | None
) -> Quantity | None:
    """None if `text` is no quantity, and so may be the name of a column."""
    timed = option.kind in ("moment", "duration")
    unit, digits = None, text.strip()
    if timed and (match := re.fullmatch(r"(.*[\d.])\s*([^\W\d]+)", digits)):
        unit = time_unit(match[2])
        digits = match[1] if unit else digits
    point, comma = readings(digits.replace("_", "") if re.fullmatch(r"[\d_]+", digits) else digits)
    if point is not None and comma is not None and point != comma and COMMA in digits:
        if decimal is None:
            raise UsageError(f"{option.flag}: {text} is ambiguous: write {point:g} or {comma:g}")
        point = comma if decimal == COMMA else point
    value = comma if point is None else point
    if value is not None:
        return Quantity(value, unit, digits.endswith("%"))
    if option.kind == "moment" and span_readings(text):
        try:
            return Quantity(read_spans([text], order)[0])
        except DateError as error:
            raise UsageError(f"{option.flag}: {text} {error}. Write it as YYYY-MM-DD") from None
    return None


def on_axis(quantity: Quantity, option: Option, axis: TimeAxis, warnings: list[str]) -> float:
    """The number that the method gets: a time in the unit of the data."""
    value, flag = quantity.value, option.flag
    if isinstance(value, Span):
        if axis.clock is None:
            raise UsageError(f"{flag} is a date, but the times in the file are not")
        return axis.clock.years(value.start if option.name == "since" else value.end)
    if option.kind == "moment" and not axis.zero_is_known:
        raise UsageError(f"{flag}: the times are dates, so give a date, or a number and --origin")
    if option.kind == "integer":
        if not value.is_integer():
            raise UsageError(f"{flag}: must be a whole number, not {value:g}")
        return int(value)
    if quantity.unit is None or quantity.unit == axis.unit:
        return value
    if axis.unit is None:
        raise UsageError(
            f"{flag} is in {quantity.unit.name}, but the unit of the times is not known. "
            f"Give --time-unit ({LETTERS}), or put the unit in the header, as in 'time (years)'"
        )
    if quantity.unit.counts_use != axis.unit.counts_use:
        warnings.append(
            f"{flag} was turned from {quantity.unit.name} into {axis.unit.name} at 24 hours a day. "
            f"If the equipment does not run all the time, give it in {axis.unit.name}."
        )
    return value * quantity.unit.seconds / axis.unit.seconds
