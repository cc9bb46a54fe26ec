"""The pass rule: an error may be as large as a 1e-12 change in the arguments could cause."""

import functools
import itertools
import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import mpmath as mp

from .reference import Reference, Truth

RELATIVE = 1e-12
ABSOLUTE = 2.3e-308
LAX = 1e-6
_LAST_BITS = 2e-15


@dataclass(frozen=True)
class Expectation:
    """A true value, and how far from it a result may be."""

    value: mp.mpf
    allowance: mp.mpf

    def admits(self, found: float | mp.mpf) -> bool:
        if mp.isnan(self.value) or mp.isnan(found):
            return bool(mp.isnan(self.value) and mp.isnan(found))
        if abs(self.value) > mp.mpf(sys.float_info.max) * (1 + RELATIVE) and type(found) is float:
            return bool(found == mp.sign(self.value) * mp.inf)
        if mp.isinf(self.value):
            return bool(found == self.value)
        if mp.isinf(found):
            reach = self.value * mp.sign(found)
            return bool(reach > sys.float_info.max * (1 - RELATIVE))
        return bool(abs(found - self.value) <= self.allowance)

    def relative_error(self, found: float | mp.mpf) -> float:
        """The plain relative error of an admitted result, taken as 1 beside a true zero."""
        if not mp.isfinite(found) or abs(found - self.value) <= ABSOLUTE:
            return 0.0
        return min(float(abs(found - self.value) / abs(self.value)), 1e300) if self.value else 1.0

    @property
    def is_lax(self) -> bool:
        in_range = math.isfinite(float(self.value))
        return in_range and bool(self.allowance > LAX * abs(self.value) + 2 * ABSOLUTE)


class Expectations:
    """What each output may be at one point: its value, or that across a tie."""

    def __init__(self, reference: Reference, point: Sequence[float]) -> None:
        self._reference, self._point = reference, point
        self._truth = reference.at(point)
        self.values = self._truth.values
        self._others: list[tuple[Expectation, ...]] | None = None
        self._beside: list[tuple[Expectation, ...]] | None = None

    @functools.cached_property
    def primary(self) -> tuple[Expectation, ...]:
        return self._expectations(self._truth)

    def _expectations(self, truth: Truth) -> tuple[Expectation, ...]:
        pairs = zip(truth.values, self._reference.sensitivity(truth), strict=True)
        return tuple(Expectation(v, RELATIVE * max(abs(v), s) + ABSOLUTE) for v, s in pairs)

    def options(self, output: int) -> Iterator[Expectation]:
        yield self.primary[output]
        if self._others is None:
            across = itertools.islice(self._reference.across_ties(self._point, self._truth), 40)
            self._others = list(map(self._expectations, across))
        yield from (other[output] for other in self._others)
        if self._beside is None:
            beside = self._reference.beside_ties(self._point, self._truth)
            self._beside = list(map(self._expectations, beside))
        yield from (other[output] for other in self._beside)

    def match(self, output: int, found: float | mp.mpf) -> Expectation | None:
        """The expectation that admits `found`, if any does."""
        # A result that is right to its last bits needs no allowance, which is dear to find.
        close = Expectation(self.values[output], _LAST_BITS * abs(self.values[output]))
        if close.admits(found):
            return close
        return next((option for option in self.options(output) if option.admits(found)), None)
