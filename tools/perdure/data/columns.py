"""What a method computes from: one unit's columns, with their unit of time and their clock."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .clock import Clock, Span
from .dates import option_span
from .messages import InputError
from .options import number
from .units import HOURS, TimeUnit

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Columns(Mapping[str, NDArray[Any]]):
    """Arrays of equal length by name, in the schema's order: float64, or strings for text.

    Every number is finite, except for the +inf of an open-ended column. `clock` is set where the
    times were dates or periods. `source_rows` are the rows of the table that were read, from 0.
    `percent` has the columns that hold percentages: "cells" if each cell has the sign, so that
    95% has become 0.95, and "header" if only the header has it, so that 95 is still 95.
    """

    arrays: Mapping[str, NDArray[Any]]
    source_rows: NDArray[np.intp]
    unit: TimeUnit | None = None
    clock: Clock | None = None
    percent: Mapping[str, Literal["cells", "header"]] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    work_unit: TimeUnit = HOURS  # of an `hours` column, which may hold cycles or a distance
    origins: Sequence[Span] | None = None  # each row's own, in place of a clock

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.arrays[name]

    def __contains__(self, name: object) -> bool:
        return name in self.arrays

    def __iter__(self) -> Iterator[str]:
        return iter(self.arrays)

    def __len__(self) -> int:
        return len(self.arrays)

    @property
    def rows(self) -> int:
        return len(self.source_rows)

    @property
    def unit_name(self) -> str | None:
        return self.unit.name if self.unit else None

    def need(self, *names: str) -> None:
        for name in names:
            if name not in self.arrays:
                raise InputError("this column is missing", name)

    def moment(self, value: object, option: str) -> float:
        """An option that is a point in time: a number, or a date if the times were dates."""
        if isinstance(value, int | float | np.number):
            return number(value, option)
        if self.origins:
            raise InputError("must be an age, since the rows have several origins", option=option)
        if self.clock is None:
            raise InputError(f"must be a number, as the times are, not {value!r}", option=option)
        span = option_span(value, option)
        return self.clock.years(span.start if option.endswith("since") else span.end)

    def ages_at(self, value: object, option: str) -> Floats:
        """As `moment`, for each row. A date is another age under each origin."""
        if not self.origins or isinstance(value, int | float | np.number):
            return np.full(self.rows, self.moment(value, option))
        end = option_span(value, option).end
        return np.array([Clock(origin.start).years(end) for origin in self.origins])

    def limit_on_scale(self, name: str, limit: float, *, signed: bool = False) -> str | None:
        """How to write a limit that is evidently on another scale than its column, or else None.

        A level of 0.97 against a limit of 95 would give a life of 0. `signed` says that the limit
        was written with a percent sign, and has been divided by 100.
        """
        marked = self.percent.get(name)
        if bool(marked) == signed or limit == 0:
            return None
        typical = float(np.median(np.abs(self[name])))
        if typical == 0:
            return None
        ratio = abs(limit) / typical
        if signed:
            return f"{100 * limit:g}" if ratio < 0.03 else None
        if marked == "cells":
            return f"{limit:g}%" if ratio > 10 else None
        return f"{100 * limit:g}%" if ratio < 0.1 else None

    def check_limit(self, name: str, limit: float) -> None:
        """Refuse a limit that is evidently on another scale than a column of percentages."""
        if self.limit_on_scale(name, limit):
            scale = "fractions" if self.percent[name] == "cells" else "numbers of percent"
            raise InputError(
                f"{limit:g} is on another scale than {name}, whose percentages are read as "
                f"{scale}. If it is right, pass the column's numbers as an array",
                option="limit",
            )

    def as_fractions(self, name: str) -> "Columns":
        """With a column of percentages as plain fractions, to go with a limit such as 95%."""
        scale = 100 if self.percent.get(name) == "header" else 1
        percent = {other: marked for other, marked in self.percent.items() if other != name}
        return replace(self, arrays={**self.arrays, name: self[name] / scale}, percent=percent)
