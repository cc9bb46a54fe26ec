"""Figures in words: lives with their unit, and bounds rounded outward."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal
from typing import Literal

from ..data.clock import Clock
from ..data.units import TimeUnit, time_unit
from ..methods.doubts import Doubt
from ..methods.results import Assumption, Bounds, Result

Rounding = Literal["nearest", "down", "up"]

MISSING = "n/a"
_MODES = {"nearest": ROUND_HALF_EVEN, "down": ROUND_FLOOR, "up": ROUND_CEILING}


@dataclass(frozen=True)
class TextTable:
    """Rows of text. With an empty `header` it is a list of labels and values.

    A table `of_fit` holds tests of fit or parameters, which a report puts beside the residuals.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    of_fit: bool = False


@dataclass(frozen=True)
class Summary:
    """A result in words: the answer in a sentence or two, the figures, and what they rest on."""

    answer: str
    tables: Sequence[TextTable] = ()
    assumptions: Sequence[str] = ()
    doubts: Sequence[str] = ()


def complete(summary: Summary, result: Result) -> Summary:
    """A method's `summary` with what every result has: its doubts and its settings."""
    doubts = list(dict.fromkeys(f"{doubt_name(each)}: {each.detail}" for each in result.doubts))
    assumptions = [*summary.assumptions, *assumed(result)]
    return with_settings(replace(summary, doubts=doubts, assumptions=assumptions), result.settings)


def assumed(result: Result) -> tuple[str, ...]:
    """The result's warnings that are shown as assumptions."""
    return tuple(each for each in result.warnings if isinstance(each, Assumption))


def warned(result: Result) -> tuple[str, ...]:
    """The result's other warnings, each once."""
    return tuple(dict.fromkeys(w for w in result.warnings if not isinstance(w, Assumption)))


def joined(warnings: Iterable[str]) -> list[str]:
    """With those that end in the same advice as one, which gives the advice once."""
    causes: dict[str, list[str]] = {}
    for warning in warnings:
        cause, stop, advice = warning.rpartition(". ")
        causes.setdefault(advice, []).append(cause + stop)
    return ["".join(each) + advice for advice, each in causes.items()]


def doubt_name(doubt: Doubt) -> str:
    return f"{doubt.check} (accepted)" if doubt.accepted else doubt.check


def with_settings(summary: Summary, settings: Mapping[str, float]) -> Summary:
    """`summary` with a table of the values that `--set` gave, if it gave any."""
    if not settings:
        return summary
    rows = [(name, f"{value:.15g}") for name, value in settings.items()]
    return replace(summary, tables=[*summary.tables, TextTable("Settings", (), rows)])


@dataclass(frozen=True)
class Wording:
    """Writes numbers as the user's file would have them."""

    unit: str | None = None  # of time, in the plural: "years"
    clock: Clock | None = None
    headers: Mapping[str, str] = field(default_factory=dict)
    asked: Mapping[str, TimeUnit] = field(default_factory=dict)  # by option, as in --require 18m

    def as_asked(self, option: str) -> tuple["Wording", float]:
        """Wording in the unit in which an option was given, and the factor from the file's unit."""
        own, asked = time_unit(self.unit or ""), self.asked.get(option)
        if own and asked and (factor := own.in_units_of(asked)):
            return replace(self, unit=asked.name), factor
        return self, 1.0

    def span(self, option: str, value: float) -> str:
        """The length of time that an option gave, in the unit in which it was given."""
        words, factor = self.as_asked(option)
        return words.life(value * factor)

    def number(self, value: float | None, rounding: Rounding = "nearest", digits: int = 4) -> str:
        """`value` to `digits` figures, and to more where 0.99997 would otherwise be shown as 1."""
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
        exponent = exact.adjusted() - digits + 1
        if exact.adjusted() < 10:
            exponent = min(exponent, 0)
        rounded = exact.quantize(Decimal(1).scaleb(exponent), _MODES[rounding]).normalize()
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

    def point(self, value: float) -> str:
        """A point on the time axis as the file has it: a date, or a number in full."""
        date = self.clock.date(value) if self.clock else None
        return date.date().isoformat() if date else self.life(value, digits=12)

    def percent(self, share: float) -> str:
        """A level such as a confidence: "90%"."""
        return f"{100 * share:.12g}%"

    def band(self, confidence: float) -> str:
        """The label of what lies between two one-sided bounds: "80% band (90% each side)"."""
        return f"{self.percent(2 * confidence - 1)} band ({self.percent(confidence)} each side)"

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
