"""Checks a proposed inverse with a forward call, and repairs it where it is wrong."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import ConvergenceError
from ._elementwise import Array, fill_where, in_chunks

TOLERANCE = 4e-14
_SMALLEST_NORMAL = 2.2250738585072014e-308


@dataclass(frozen=True)
class Tail:
    """A tail probability, monotonic on 0 <= x <= upper_limit.

    Its functions take the shapes, then x.
    """

    name: str
    probability: Callable[..., Array]
    increasing: bool
    upper_limit: float
    # A lower bound on |d ln(probability) / d ln x|. A relative residual of this many tolerances
    # leaves x within one tolerance.
    log_slope: Callable[..., Any]

    def inverse(self, guess: Array, target: Array, *shapes: Array) -> Array:
        """The x at which the tail is ``target``, for 0 < target <= 1/2. Reuses ``guess``."""
        fill_where(
            guess, ~self._is_accurate(guess, target, *shapes), self._repair, guess, target, *shapes
        )
        return guess

    def _is_accurate(self, x: Array, target: Array, *shapes: Array) -> Any:
        residual = np.abs(self.probability(*shapes, x) - target)
        accurate = residual <= TOLERANCE * target
        if not accurate.all():
            # Beyond a relative residual of 1e-3 the tail is not linear, so its slope is no guide.
            accurate |= (
                residual <= np.minimum(TOLERANCE * self.log_slope(*shapes, x), 1e-3) * target
            )
        return accurate

    def _signed_residual(self, x: Array, target: Array, *shapes: Array) -> Array:
        """Positive where x is too large."""
        residual = self.probability(*shapes, x) - target
        return residual if self.increasing else -residual

    @in_chunks
    def _repair(self, guess: Array, target: Array, *shapes: Array) -> Array:
        # At the ends of the float range no x gives the target, but its neighbours enclose it.
        x = np.where(guess > _SMALLEST_NORMAL, np.minimum(guess, self.upper_limit), 0.0)
        low, high = self._bracket(x, 2.0**-48)
        enclosed = (self._signed_residual(low, target, *shapes) <= 0) & (
            self._signed_residual(high, target, *shapes) >= 0
        )
        fill_where(x, ~enclosed, self._secant_step, x, target, *shapes)
        return x

    def _bracket(self, x: Array, width: float) -> tuple[Array, Array]:
        low = np.minimum(x, np.finfo(np.float64).max) * (1 - width)
        return low, np.clip(x * (1 + width), _SMALLEST_NORMAL, self.upper_limit)

    def _secant_step(self, guess: Array, target: Array, *shapes: Array) -> Array:
        """Correct an inverse that has lost a few digits. Bisect where that is not enough."""
        low, high = self._bracket(guess, 2.0**-28)
        below, above = (
            self._signed_residual(low, target, *shapes),
            self._signed_residual(high, target, *shapes),
        )
        x = np.clip(low + (high - low) * (below / (below - above)), 0, self.upper_limit)
        fill_where(x, ~self._is_accurate(x, target, *shapes), self._bisect, target, *shapes)
        return x

    def _bisect(self, target: Array, *shapes: Array) -> Array:
        """Bisect on the bit patterns of the floats, down to two neighbouring ones."""
        low = np.zeros(target.size, np.int64)
        high = np.full(target.size, self.upper_limit).view(np.int64)
        failed = np.zeros(target.size, bool)
        for _ in range(63):
            middle = low + (high - low >> 1)
            residual = self._signed_residual(middle.view(np.float64), target, *shapes)
            failed |= np.isnan(residual)
            low, high = np.where(residual < 0, middle, low), np.where(residual < 0, high, middle)
        left, right = low.view(np.float64), high.view(np.float64)
        at_left, at_right = self.probability(*shapes, left), self.probability(*shapes, right)
        inside = (left > _SMALLEST_NORMAL) & (right < self.upper_limit)
        # If the tail underflows to 0, bisection finds the point of underflow, which is no root.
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
        return np.where((low == 0) | (nearer_left & (right < self.upper_limit)), left, right)
