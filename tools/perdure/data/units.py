"""Units of age, by letter and by name: time, and also cycles, starts and distance."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class TimeUnit:
    """A unit of the time axis. Only units of the same `measure` convert into each other."""

    name: str  # in the plural
    size: float  # in seconds, cycles, starts or metres
    spellings: str
    measure: Literal["time", "cycles", "starts", "distance"] = "time"

    def in_units_of(self, other: "TimeUnit") -> float | None:
        """How many of `other` make one of these, or None if they measure different things."""
        return self.size / other.size if self.measure == other.measure else None

    @property
    def hours(self) -> float | None:
        return self.in_units_of(HOURS)

    @property
    def may_be_operating_time(self) -> bool:
        """Whether this unit is usual for a meter, which stops while the equipment is idle."""
        return self.name in ("seconds", "minutes", "hours", "kilohours")


YEARS = TimeUnit("years", 31_557_600, "y yr yrs year a р рік роки років г годы лет jahr jahre ans")
HOURS = TimeUnit("hours", 3_600, "h hr hrs hour ч часы часов години годин std stunden heures")
UNITS = (
    YEARS,
    TimeUnit("quarters", YEARS.size / 4, "q qtr qtrs quarter кв квартал квартали кварталы"),
    TimeUnit("months", YEARS.size / 12, "m mo mos month міс місяць місяці мес месяц месяцы"),
    TimeUnit("weeks", 604_800, "w wk wks week тиж тижні нед недели"),
    TimeUnit("days", 86_400, "d day дн дні дни днів дней доба доби діб сут сутки tage jours"),
    TimeUnit("kilohours", 3_600_000, "kh khr kilohour"),
    HOURS,
    TimeUnit("minutes", 60, "min mins minute хв мин"),
    TimeUnit("seconds", 1, "s sec secs second с сек"),
    TimeUnit("cycles", 1, "cyc cycle цикли циклів циклы циклов zyklen ciclos", "cycles"),
    TimeUnit("kilocycles", 1e3, "kcyc kcycles kilocycle", "cycles"),
    TimeUnit("megacycles", 1e6, "megacycle", "cycles"),
    # "start" is left out: it is the name of a column.
    TimeUnit("starts", 1, "пуски пусків пусков", "starts"),
    TimeUnit("miles", 1609.344, "mi mile mileage", "distance"),
    TimeUnit("kilometres", 1e3, "km kms kilometre kilometer kilometers км", "distance"),
)
LETTERS = "y, q, m (months), w, d, h, kh, min, s, cycles, starts, mi, km"

# "год" is left out: it is a year in Russian and an hour in Ukrainian.
_BY_SPELLING = {word: unit for unit in UNITS for word in (unit.name, *unit.spellings.split())}


def time_unit(text: str) -> TimeUnit | None:
    word = text.strip().casefold().removesuffix(".")
    for prefix in ("in ", "operating ", "calendar "):
        word = word.removeprefix(prefix)
    return _BY_SPELLING.get(word)
