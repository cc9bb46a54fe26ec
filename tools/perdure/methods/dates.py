"""Dates and periods in their usual spellings."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta
from typing import Any, Literal

import numpy as np

from .clock import Span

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
_TIME_OF_DAY = (
    r"(?:t|,?\s+(?:at\s+)?)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap]\.?m\.?)?"
    r"\s*(?:z|utc|gmt)?(?:([+-])(\d\d):?(\d\d)?)?$"
)
_WEEKDAY = r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+"


class DateError(ValueError):
    """The value at `index` is no date, or could be more than one."""

    def __init__(self, cause: str, index: int, *, ambiguous: bool = False) -> None:
        super().__init__(cause)
        self.index, self.ambiguous = index, ambiguous


def read_spans(values: Sequence[Any], order: DateOrder | None = None) -> list[Span]:
    """Read a column of dates or of periods. One value such as 31/01/2024 settles their order."""
    readings: dict[Any, dict[str, Span]] = {}
    orders = {order} if order else {"dmy", "mdy", "ymd"}
    for index, value in enumerate(values):
        if value in readings:
            continue
        found = readings[value] = span_readings(value)
        if not found:
            raise DateError("is neither a date nor a period", index)
        if "" not in found:
            if not orders & found.keys():
                raise DateError("does not have day, month and year in the others' order", index)
            orders &= found.keys()
    chosen = {}
    for value, found in readings.items():
        spans = {found[""]} if "" in found else {found[each] for each in orders}
        if len(spans) > 1:
            days = " or ".join(f"{s.start.day} {s.start:%B %Y}" for s in sorted(spans))
            raise DateError(f"could be {days}", list(values).index(value), ambiguous=True)
        chosen[value] = spans.pop()
    result = [chosen[value] for value in values]
    for index, span in enumerate(result):
        if span.is_period != result[0].is_period:
            kinds = ("a period", "dates") if span.is_period else ("a date", "periods")
            raise DateError("is {}, in a column of {}".format(*kinds), index)
    return result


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
    match = re.search(_TIME_OF_DAY, text)
    if not match:
        return text, timedelta()
    hours, minutes, seconds = int(match[1]), int(match[2]), (match[3] or "0").replace(",", ".")
    if hours > (12 if match[4] else 24) or minutes > 59 or float(seconds) >= 61:
        raise ValueError(text)
    if match[4]:
        hours = hours % 12 + 12 * match[4].startswith("p")
    elapsed = timedelta(hours=hours, minutes=minutes, seconds=float(seconds))
    if match[5]:
        offset = timedelta(hours=int(match[6]), minutes=int(match[7] or 0))
        elapsed += offset if match[5] == "-" else -offset
    return text[: match.start()], elapsed


def _read_digits(a: str, b: str, c: str, separator: str, elapsed: timedelta) -> dict[str, Span]:
    layouts = {"": (a, b, c)} if len(a) == 4 else {"dmy": (c, b, a), "mdy": (c, a, b)}
    if separator == "." and len(a) < 4:
        del layouts["mdy"]  # no country writes the month first with dots
    if separator == "-" and len(a) == len(c) == 2:
        layouts["ymd"] = (a, b, c)
    found = {}
    for order, (year, month, day) in layouts.items():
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
        return {"": _instant(datetime(_year(year), month, int(day)) + elapsed)}
    return {}
