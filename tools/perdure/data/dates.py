"""Dates and periods in their usual spellings, and the order of day, month and year.

dateutil reads the names and times of day in a date. It is never given a period, since it reads
Mar-24 as a day, nor a date whose order is open, since it would guess.
"""

import functools
import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta
from typing import Any, Literal

import numpy as np

from .cells import Cell
from .clock import Span
from .messages import InputError

DateOrder = Literal["dmy", "mdy", "ymd"]

# In English, Ukrainian, Russian, German, French and Spanish.
_MONTH_NAMES = (
    "january січень січня январь января jänner janvier enero",
    "february лютий лютого февраль февраля février fevrier febrero",
    "march березень березня марта märz mrz mars marzo",
    "april квітень квітня апрель апреля avril abril",
    "may травень травня май мая mai mayo",
    "june червень червня июнь июня juni juin junio",
    "july липень липня июль июля juli juillet julio",
    "august серпень серпня августа août aout agosto",
    "september вересень вересня сентябрь сентября septembre septiembre",
    "october жовтень жовтня октябрь октября oktober octobre octubre",
    "november листопада ноябрь ноября novembre noviembre",
    "december грудень грудня декабрь декабря dezember décembre decembre diciembre",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # juin or juillet
}
_ENGLISH = [names.split()[0] for names in _MONTH_NAMES]
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4, "і": 1, "іі": 2, "ііі": 3, "іv": 4}
_GAP = r"[\s\-/._,']*"
_ORDINAL = r"(?:st|nd|rd|th)?"
_PART = r"(?P<kind>q|qtr|quarter|quartal|кв|квартал|h)"
_INDEX = r"(?P<index>0?[1-4]|iv|іv|[iі]{1,3})"
_PARTS_OF_YEAR = [
    rf"(?P<year>\d{{4}}){_GAP}{_PART}{_GAP}{_INDEX}",
    rf"(?P<year>\d{{4}}){_GAP}{_INDEX}{_GAP}{_PART}\.?",
    rf"{_PART}{_GAP}{_INDEX}{_GAP}(?P<year>\d{{4}}|\d\d)",
    rf"{_INDEX}{_ORDINAL}{_GAP}{_PART}{_GAP}(?P<year>\d{{4}}|\d\d)",
]
_TIME_OF_DAY = r"(?:t|,?\s+(?:at\s+)?)(\d\d?:\d\d.*)$"
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[t ](?:[01]\d|2[0-3]):\d\d(?::[0-5]\d)?)?")
_WEEKDAY = r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+"


def settle_order(
    cells: Iterable[Cell], order: DateOrder | None = None
) -> dict[Cell, dict[str, Span] | None]:
    """What each distinct cell can still mean, by date order, beside the others of its column.

    One date such as 31/01/2024 settles the order of all. A cell that is no date maps to None, and
    one that does not fit the given `order` to an empty dict.
    """
    readings = {cell: span_readings(cell) for cell in dict.fromkeys(cells)}
    every = {"dmy", "mdy", "ymd"}
    evidence = (found for found in readings.values() if found and "" not in found)
    # If the column contradicts itself, each date is left to speak for itself.
    orders = {"", order} if order else {"", *(every.intersection(*evidence) or every)}
    return {
        cell: {each: span for each, span in found.items() if each in orders} if found else None
        for cell, found in readings.items()
    }


def option_span(value: object, option: str, order: DateOrder | None = None) -> Span:
    """The date or period that an option gives."""
    readings = span_readings(value)
    spans = sorted({span for each, span in readings.items() if not order or each in ("", order)})
    if len(spans) == 1:
        return spans[0]
    if spans:
        cause = f"could be {' or '.join(map(day_in_words, spans))}. Write it as YYYY-MM-DD"
    elif readings:
        cause = "does not fit the date order. Write it as YYYY-MM-DD"
    else:
        cause = "is neither a date nor a period"
    raise InputError(f"{str(value)!r} {cause}", option=option)


def day_in_words(span: Span) -> str:
    return f"{span.start.day} {span.start:%B %Y}"


def span_readings(value: Any) -> dict[str, Span]:
    """What `value` can mean: under "" if it is plain, else under each possible date order."""
    try:
        if isinstance(value, Span):
            return {"": value}
        if isinstance(value, str):
            return _read_text(value.strip().casefold()) if len(value) < 60 else {}
        if hasattr(value, "start_time"):  # a pandas Period, whose end_time is its last instant
            start, end = (each.start_time.to_pydatetime() for each in (value, value + 1))
            return {"": Span(start, end if end - start > timedelta(days=7) else start)}
        if isinstance(value, np.datetime64):
            value = value.astype("datetime64[us]").item()
        if isinstance(value, datetime):
            if value.tzinfo:
                value = value.astimezone(UTC)
            return {"": _instant(datetime.combine(value.date(), value.time()))}
        if isinstance(value, date):
            return {"": _instant(datetime.combine(value, time()))}
    except (ValueError, OverflowError):  # 31 April, or pandas' NaT
        pass
    return {}


def _instant(moment: datetime) -> Span:
    return Span(moment, moment)


def _year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError(digits)
    return int(digits) + (0 if len(digits) == 4 else 2000 if int(digits) < 69 else 1900)


def _read_text(text: str) -> dict[str, Span]:
    if _ISO_DATE.fullmatch(text):  # the commonest form, read at once
        return {"": _instant(datetime.fromisoformat(text))}
    text = re.sub(r"\s*(?:р|г|року|года)\.?$", "", re.sub(_WEEKDAY, "", text))
    for pattern in _PARTS_OF_YEAR:
        if match := re.fullmatch(pattern, text):
            months = 6 if match["kind"] == "h" else 3
            index = _ROMAN.get(match["index"]) or int(match["index"])
            return {"": Span.of_months(_year(match["year"]), (index - 1) * months + 1, months)}
    text, time_of_day = _split_time_of_day(text)
    if match := re.fullmatch(r"(\d{4})(?:[-/.]|m)(\d\d?)", text):
        return {"": Span.of_months(int(match[1]), int(match[2]), 1)}
    if match := re.fullmatch(r"(\d\d?)[-/.](\d{4})", text):
        return {"": Span.of_months(int(match[2]), int(match[1]), 1)}
    if re.fullmatch(r"\d{4}-?w\d\d(?:-?\d)?", text):
        return {"": _instant(datetime.fromisoformat(text.upper()))}
    if match := re.fullmatch(r"(\d{1,4})([-/. ]) ?(\d\d?)\2 ?(\d{1,4})\.?", text):
        return _read_digits(match[1], match[3], match[4], match[2], time_of_day)
    return _read_named_month(text, time_of_day)


def _split_time_of_day(text: str) -> tuple[str, timedelta]:
    """The date, and the time from its midnight in UTC."""
    match = re.search(_TIME_OF_DAY, text)
    return (text[: match.start()], _time_of_day(match[1])) if match else (text, timedelta())


@functools.lru_cache(4096)
def _time_of_day(text: str) -> timedelta:
    # dateutil would read GMT+2 as POSIX does, with the sign reversed, and knows no hour 24.
    text = re.sub(r"\s*(?:z|utc|gmt)(?=[+-]|$)", "", text)
    text, whole_days = re.subn("^24:", "00:", text)
    midnight = datetime(2000, 1, 1)
    moment = _parse(text, midnight)
    if moment.date() != midnight.date():
        raise ValueError(text)
    offset = moment.utcoffset() or timedelta()
    return timedelta(whole_days) + (moment.replace(tzinfo=None) - midnight) - offset


def _parse(text: str, default: datetime | None = None) -> datetime:
    from dateutil.parser import parse  # loaded only for the files that need it

    return parse(text, default=default, dayfirst=True)


def _read_digits(a: str, b: str, c: str, separator: str, elapsed: timedelta) -> dict[str, Span]:
    orders = {"": (a, b, c)} if len(a) == 4 else {"dmy": (c, b, a), "mdy": (c, a, b)}
    if separator == "." and len(a) < 4:
        del orders["mdy"]  # no country writes the month first with dots
    if separator == "-" and len(a) == len(c) == 2:
        orders["ymd"] = (a, b, c)
    found = {}
    for order, (year, month, day) in orders.items():
        try:
            found[order] = _instant(datetime(_year(year), int(month), int(day)) + elapsed)
        except ValueError:
            continue
    return found


def _read_named_month(text: str, elapsed: timedelta) -> dict[str, Span]:
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b|\b(?:of|de)\b", " ", text)
    words, numbers = re.findall(r"[^\W\d_]+", text), re.findall(r"\d+", text)
    month = len(words) == 1 and _MONTHS.get(words[0])
    if not month:
        return {}
    # Mar-24 is how a spreadsheet shows a month, but March 24 is a day that lacks its year.
    if len(numbers) == 1 and (len(numbers[0]) == 4 or re.fullmatch(r"\D+[-'’/]\d\d", text)):
        return {"": Span.of_months(_year(numbers[0]), month, 1)}
    if len(numbers) == 2:
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        if not 1 <= int(day) <= 31 or _year(year) < 100:  # dateutil would guess at such parts.
            return {}
        # The year is written out, because dateutil's century depends on today's date.
        return {"": _instant(_parse(f"{day} {_ENGLISH[month - 1]} {_year(year):04}") + elapsed)}
    return {}
