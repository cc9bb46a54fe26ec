"""The value of a numeric option, typed on the command line or read from a column."""

import re
from dataclasses import dataclass

from ..data.clock import Span
from ..data.columns import Columns
from ..data.dates import DateOrder, option_span, span_readings
from ..data.messages import InputError
from ..data.numerals import COMMA, number_readings
from ..data.units import LETTERS, TimeUnit, time_unit
from ..system.errors import UsageError
from .adapter import Option


@dataclass(frozen=True)
class Quantity:
    """A number, with its unit of time or its percent sign if it has one; or a date."""

    value: float | Span
    unit: TimeUnit | None = None
    percent: bool = False


def read_quantity(
    text: str, option: Option, decimal: str | None, order: DateOrder | None
) -> Quantity | None:
    """None if `text` is no quantity, and so may be the name of a column."""
    is_time = option.kind in ("moment", "duration")
    unit, digits = None, text.strip()
    if is_time and (match := re.fullmatch(r"(.*[\d.])\s*([^\W\d]+)", digits)):
        unit = time_unit(match[2])
        digits = match[1] if unit else digits
    point, comma = number_readings(
        digits.replace("_", "") if re.fullmatch(r"[\d_]+", digits) else digits
    )
    if point is not None and comma is not None and point != comma and COMMA in digits:
        if decimal is None:
            raise UsageError(f"{option.flag}: {text} is ambiguous: write {point:g} or {comma:g}")
        point = comma if decimal == COMMA else point
    value = comma if point is None else point
    if value is not None:
        return Quantity(value, unit, digits.endswith("%"))
    if option.kind == "moment" and span_readings(text):
        try:
            return Quantity(option_span(text, option.name, order))
        except InputError as error:
            raise UsageError(f"{option.flag}: {error.cause}") from None
    return None


def option_value(
    quantity: Quantity, option: Option, columns: Columns, zero_is_known: bool, warnings: list[str]
) -> float | Span:
    """The number that the method gets, which for a time is in the unit of the columns."""
    value, flag = quantity.value, option.flag
    if isinstance(value, Span):
        if columns.origins:  # The method turns it into each row's age, or refuses it.
            return value
        if columns.clock is None:
            raise UsageError(f"{flag} is a date, but the times in the file are not")
        return columns.moment(value, option.name)
    if option.kind == "moment" and not zero_is_known:
        raise UsageError(f"{flag}: the times are dates, so give a date, or a number and --origin")
    if option.kind == "integer":
        if not value.is_integer():
            raise UsageError(f"{flag}: must be a whole number, not {value:g}")
        return int(value)
    unit = columns.unit
    if quantity.unit is None or quantity.unit == unit:
        return value
    if unit is None:
        raise UsageError(
            f"{flag} is in {quantity.unit.name}, but the unit of the times is not known. "
            f"Give --time-unit with the unit in which the file is written ({LETTERS}), "
            "or put that unit in the header, as in 'time (years)'"
        )
    if quantity.unit.measure != unit.measure:
        raise UsageError(
            f"{flag} is in {quantity.unit.name}, but the file counts in {unit.name}, and one "
            f"cannot be turned into the other. Give it in {unit.name}"
        )
    if quantity.unit.may_be_operating_time != unit.may_be_operating_time:
        warnings.append(
            f"{flag} was turned from {quantity.unit.name} into {unit.name} at 24 hours a day. "
            f"If the equipment does not run all the time, give it in {unit.name}."
        )
    return value * quantity.unit.size / unit.size
