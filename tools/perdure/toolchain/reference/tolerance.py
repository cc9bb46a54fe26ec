"""The pass rule: an error may be as large as a 1e-12 change in the arguments could cause."""

import functools
import itertools
import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import mpmath as mp

from . import Reference, TrueValues

RELATIVE = 1e-12
ABSOLUTE = 2.3e-308
LAX = 1e-6  # An allowance above this share of the value makes the check weak.
_LAST_BITS, _ABSOLUTE = mp.mpf(2e-15), mp.mpf(ABSOLUTE)
_ORDINARY_BITS = 900


@dataclass(frozen=True)
class Expectation:
    """A true value, and how far from it a result may be."""

    value: mp.mpf
    allowance: mp.mpf

    def _is_ordinary(self, found: float | mp.mpf) -> bool:
        """Whether both numbers are finite, and the true one is far from overflow."""
        _, mantissa, exponent, length = self.value._mpf_
        is_finite = isinstance(found, float) and math.isfinite(found)
        return bool(is_finite and mantissa and exponent + length < _ORDINARY_BITS)

    def admits(self, found: float | mp.mpf) -> bool:
        if self._is_ordinary(found):
            return bool(abs(found - self.value) <= self.allowance)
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
        if not mp.isfinite(found := mp.convert(found)):
            return 0.0
        if (error := abs(found - self.value)) <= _ABSOLUTE:
            return 0.0
        return min(float(error / abs(self.value)), 1e300) if self.value else 1.0

    @property
    def is_lax(self) -> bool:
        in_range = math.isfinite(float(self.value))
        return in_range and bool(self.allowance > LAX * abs(self.value) + 2 * ABSOLUTE)


class Expectations:
    """What each output may be at one point: its true value, or the value across a near tie."""

    def __init__(self, reference: Reference, point: Sequence[float]) -> None:
        self._reference, self._point = reference, point
        self._truth = reference.at(point)
        self.values = self._truth.values
        self._others: list[tuple[Expectation, ...]] | None = None
        self._beside: list[tuple[Expectation, ...]] | None = None

    @functools.cached_property
    def primary(self) -> tuple[Expectation, ...]:
        return self._expectations(self._truth)

    def _expectations(self, truth: TrueValues) -> tuple[Expectation, ...]:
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
        # A result that is right to its last bits needs no allowance, which is slow to compute.
        close = Expectation(self.values[output], _LAST_BITS * abs(self.values[output]))
        if close.admits(found):
            return close
        return next((option for option in self.options(output) if option.admits(found)), None)
