"""Dates and periods, counted in years from an origin."""

import calendar
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

YEAR = timedelta(days=365.25)


@dataclass(frozen=True, order=True)
class Span:
    """A period of the calendar, from its first instant to the next one's. A date has no length."""

    start: datetime
    end: datetime

    @property
    def is_period(self) -> bool:
        return self.end > self.start

    @classmethod
    def of_months(cls, year: int, month: int, count: int) -> "Span":
        last = month - 1 + count
        return cls(datetime(year, month, 1), datetime(year + last // 12, last % 12 + 1, 1))


@dataclass(frozen=True)
class Clock:
    """Turns dates into years and back. `by_months` makes every quarter exactly 0.25 long."""

    origin: datetime
    by_months: bool = False

    @classmethod
    def starting(cls, spans: Sequence[Span], *, first_ends_interval: bool) -> "Clock":
        """A clock whose zero is the start of the record.

        With `first_ends_interval`, zero is one interval before the first date. That interval is
        taken to be as long as the next one.
        """
        starts = sorted({span.start for span in spans})
        if spans[0].is_period:
            return cls(starts[0], by_months=True)
        step = starts[1] - starts[0] if len(starts) > 1 else timedelta()
        if first_ends_interval and starts[0] - datetime.min > step:
            return cls(starts[0] - step)
        return cls(starts[0])

    def years(self, moment: datetime) -> float:
        if self.by_months:
            return (_months(moment) - _months(self.origin)) / 12
        return (moment - self.origin) / YEAR

    def date(self, years: float) -> datetime | None:
        """The moment `years` after the origin, or None where that is off the calendar."""
        try:
            if not self.by_months:
                return self.origin + timedelta(seconds=round(years * YEAR.total_seconds()))
            whole, part = divmod(round(_months(self.origin) + 12 * years, 9), 1)
            span = Span.of_months(int(whole) // 12, int(whole) % 12 + 1, 1)
            return span.start + part * (span.end - span.start)
        except (OverflowError, ValueError):
            return None


def _months(moment: datetime) -> float:
    length = timedelta(days=calendar.monthrange(moment.year, moment.month)[1])
    elapsed = moment - datetime(moment.year, moment.month, 1)
    return 12 * moment.year + moment.month - 1 + elapsed / length
