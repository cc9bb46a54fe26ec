"""Units of time, by letter and by name."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TimeUnit:
    name: str  # in the plural
    seconds: float
    spellings: str

    @property
    def counts_use(self) -> bool:
        """Whether times in this unit may be a meter's, which stops while the equipment rests."""
        return self.name in ("seconds", "minutes", "hours", "kilohours")


YEARS = TimeUnit("years", 31_557_600, "y yr yrs year a р рік роки років г годы лет jahr jahre ans")
UNITS = (
    YEARS,
    TimeUnit("quarters", YEARS.seconds / 4, "q qtr qtrs quarter кв квартал квартали кварталы"),
    TimeUnit("months", YEARS.seconds / 12, "m mo mos month міс місяць місяці мес месяц месяцы"),
    TimeUnit("weeks", 604_800, "w wk wks week тиж тижні нед недели"),
    TimeUnit("days", 86_400, "d day дн дні дни днів дней доба доби діб сут сутки tage jours"),
    TimeUnit("kilohours", 3_600_000, "kh khr kilohour"),
    TimeUnit("hours", 3_600, "h hr hrs hour ч часы часов години годин std stunden heures"),
    TimeUnit("minutes", 60, "min mins minute хв мин"),
    TimeUnit("seconds", 1, "s sec secs second с сек"),
)
LETTERS = "y, q, m (months), w, d, h, kh, min, s"

# "год" is left out: it is a year in Russian and an hour in Ukrainian.
_BY_SPELLING = {word: unit for unit in UNITS for word in (unit.name, *unit.spellings.split())}


def time_unit(text: str) -> TimeUnit | None:
    word = text.strip().casefold().removesuffix(".")
    for prefix in ("in ", "operating ", "calendar "):
        word = word.removeprefix(prefix)
    return _BY_SPELLING.get(word)
