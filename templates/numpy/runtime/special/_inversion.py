"""Checks a proposed inverse with a forward call, and repairs it where it is wrong."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import ConvergenceError
from ._elements import Array, fill, in_parts

TOLERANCE = 4e-14
_SMALLEST_NORMAL = 2.2250738585072014e-308


@dataclass(frozen=True)
class Tail:
    """A tail probability, monotonic on 0 <= x <= top. Its functions take the shapes, then x."""

    name: str
    probability: Callable[..., Array]
    rising: bool
    top: float
    # No more than |d ln(probability) / d ln x|: a miss this many times larger moves x no more.
    steepness: Callable[..., Any]

    def inverse(self, guess: Array, target: Array, *shapes: Array) -> Array:
        """The x at which the tail is ``target``, for 0 < target <= 1/2. Reuses ``guess``."""
        fill(guess, ~self._fits(guess, target, *shapes), self._repair, guess, target, *shapes)
        return guess

    def _fits(self, x: Array, target: Array, *shapes: Array) -> Any:
        miss = np.abs(self.probability(*shapes, x) - target)
        fits = miss <= TOLERANCE * target
        if not fits.all():
            # Beyond a thousandth the tail is no longer straight, and its steepness says nothing.
            fits |= miss <= np.minimum(TOLERANCE * self.steepness(*shapes, x), 1e-3) * target
        return fits

    def _excess(self, x: Array, target: Array, *shapes: Array) -> Array:
        """Positive where x is too large."""
        miss = self.probability(*shapes, x) - target
        return miss if self.rising else -miss

    @in_parts
    def _repair(self, guess: Array, target: Array, *shapes: Array) -> Array:
        # At the ends of the float range no x gives the target, but its neighbours enclose it.
        x = np.where(guess > _SMALLEST_NORMAL, np.minimum(guess, self.top), 0.0)
        low, high = self._around(x, 2.0**-48)
        enclosed = (self._excess(low, target, *shapes) <= 0) & (
            self._excess(high, target, *shapes) >= 0
        )
        fill(x, ~enclosed, self._interpolate, x, target, *shapes)
        return x

    def _around(self, x: Array, width: float) -> tuple[Array, Array]:
        low = np.minimum(x, np.finfo(np.float64).max) * (1 - width)
        return low, np.clip(x * (1 + width), _SMALLEST_NORMAL, self.top)

    def _interpolate(self, guess: Array, target: Array, *shapes: Array) -> Array:
        """A secant step, which mends an inverse that has lost a few digits."""
        low, high = self._around(guess, 2.0**-28)
        below, above = self._excess(low, target, *shapes), self._excess(high, target, *shapes)
        x = np.clip(low + (high - low) * (below / (below - above)), 0, self.top)
        fill(x, ~self._fits(x, target, *shapes), self._bisect, target, *shapes)
        return x

    def _bisect(self, target: Array, *shapes: Array) -> Array:
        """Halve the floats themselves, by their bit patterns, down to two neighbours."""
        low = np.zeros(target.size, np.int64)
        high = np.full(target.size, self.top).view(np.int64)
        failed = np.zeros(target.size, bool)
        for _ in range(63):
            middle = low + (high - low >> 1)
            excess = self._excess(middle.view(np.float64), target, *shapes)
            failed |= np.isnan(excess)
            low, high = np.where(excess < 0, middle, low), np.where(excess < 0, high, middle)
        left, right = low.view(np.float64), high.view(np.float64)
        at_left, at_right = self.probability(*shapes, left), self.probability(*shapes, right)
        inside = (left > _SMALLEST_NORMAL) & (right < self.top)
        # A tail that is flushed to 0 would pass the place where that happens off as the answer.
        flushed = (np.minimum(at_left, at_right) == 0) & (at_left + at_right > 2 * target)
        failed |= inside & flushed & (target < 1e-300)
        if failed.any():
            first = failed.argmax()
            values = ", ".join(repr(float(shape[first])) for shape in shapes)
            raise ConvergenceError(
                f"cannot invert the {self.name} at probability {float(target[first])!r}"
                + (f" with parameters {values}" if shapes else "")
            )
        nearer_left = np.abs(at_left - target) < np.abs(at_right - target)
        return np.where((low == 0) | (nearer_left & (right < self.top)), left, right)
