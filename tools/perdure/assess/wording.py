"""Figures in words: lives with their unit, and bounds rounded outward."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal
from typing import Literal

from ..methods.clock import Clock
from ..methods.results import Bounds

Rounding = Literal["nearest", "down", "up"]

MISSING = "n/a"
_MODES = {"nearest": ROUND_HALF_EVEN, "down": ROUND_FLOOR, "up": ROUND_CEILING}


@dataclass(frozen=True)
class Table:
    """Rows of text. With an empty `header` it is a list of labels and values."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Summary:
    """A result in words: the answer in a sentence or two, the figures, and what they rest on."""

    answer: str
    tables: Sequence[Table] = ()
    assumptions: Sequence[str] = ()


@dataclass(frozen=True)
class Wording:
    """Writes numbers as the user's file would have them."""

    unit: str | None = None  # of time, in the plural: "years"
    clock: Clock | None = None
    headers: Mapping[str, str] = field(default_factory=dict)

    def number(self, value: float | None, rounding: Rounding = "nearest", digits: int = 4) -> str:
        """`value` to `digits` figures, and to more where 0.99997 would else be shown as 1."""
        if value is None or math.isnan(value):
            return MISSING
        if math.isinf(value):
            return "unbounded" if value > 0 else "-unbounded"
        if value == 0:
            return "0"
        # Fourteen digits first, so that 2.9999999999999996 is not rounded down to 2.999.
        exact = Decimal(f"{value:.14g}")
        if 0.99 < exact < 1:
            digits = max(digits, 1 - (1 - exact).adjusted())
        place = exact.adjusted() - digits + 1
        if exact.adjusted() < 10:
            place = min(place, 0)
        rounded = exact.quantize(Decimal(1).scaleb(place), _MODES[rounding]).normalize()
        return f"{rounded:f}" if -5 < rounded.adjusted() < 10 else f"{rounded:e}"

    def life(self, value: float | None, rounding: Rounding = "nearest", digits: int = 4) -> str:
        """A length of time with its unit: "3.575 quarters", "unbounded" or "n/a"."""
        text = self.number(value, rounding, digits)
        if self.unit is None or value is None or not math.isfinite(value):
            return text
        return f"{text} {self.unit.removesuffix('s') if text == '1' else self.unit}"

    def moment(self, value: float | None, rounding: Rounding = "nearest") -> str:
        """A point on the time axis, with its date where the file had dates."""
        if value is None or not math.isfinite(value):
            return self.number(value)
        date = self.clock.date(value) if self.clock else None
        text = self.life(value, rounding)
        return f"{text} ({date.date().isoformat()})" if date else text

    def percent(self, share: float) -> str:
        """A level such as a confidence: "90%"."""
        return f"{100 * share:.12g}%"

    def bounds(self, bounds: Bounds, *, life: bool = True) -> tuple[str, str, str]:
        """The estimate and both bounds, rounded outward: cells under `bounds_header`."""
        write = self.life if life else self.number
        return write(bounds.estimate), write(bounds.lower, "down"), write(bounds.upper, "up")

    def bounds_header(self, confidence: float) -> tuple[str, str, str]:
        level = self.percent(confidence)
        return "estimate", f"lower {level}", f"upper {level}"

    def header(self, column: str) -> str:
        """What the file calls one of the method's columns."""
        return self.headers.get(column, column)

    def time_label(self, name: str = "Time") -> str:
        """The label of a time axis: "Age, years"."""
        if self.clock:
            return f"{name}, years from {self.clock.origin.date().isoformat()}"
        return f"{name}, {self.unit}" if self.unit else name
