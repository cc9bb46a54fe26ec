"""The indicators of any survival curve, by quadrature and root finding: (16)-(23)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...data.columns import Floats
from ..fitting.roots import rising_root
from .indicators import Indicator

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


@dataclass(frozen=True)
class Line:
    time: Floats
    survival: Floats


@dataclass(frozen=True)
class SurvivalFunction:
    """A survival function, and ages between which it is smooth.

    Past the last knot survival is negligible, unless the curve is `defective`: then it stays level.
    """

    survival: Callable[[Floats], Floats]
    knots: Floats
    defective: bool = False

    def at(self, age: float) -> float:
        return float(self.survival(np.array([age]))[0])

    def area(self, start: float, end: float) -> float:
        if math.isinf(end):
            if self.defective:
                return math.inf
            end = max(start, self.knots[-1])
        edges = np.concatenate(
            [[start], self.knots[(self.knots > start) & (self.knots < end)], [end]]
        )
        half = np.diff(edges) / 2
        ages = edges[:-1, None] + half[:, None] * (_NODES + 1)
        return float(half @ self.survival(ages.ravel()).reshape(ages.shape) @ _WEIGHTS)

    def crossing(self, start: float, level: float) -> float:
        """The first age from `start` at which survival is down to `level`."""
        ages = np.append(start, self.knots[self.knots > start])
        below = self.survival(ages) <= level
        if not below.any():
            return math.inf
        first = int(below.argmax())
        if first == 0:
            return start
        low, high = ages[first - 1 : first + 1]
        return rising_root(lambda age: level - self.at(age), low, high)

    def value(self, indicator: Indicator, alive: float) -> float:
        """`alive` is the share that reaches the indicator's age, by this curve or by another."""
        age = indicator.age
        if indicator.kind == "percent":
            return self.crossing(age, indicator.survival * alive) - age
        return min(self.area(age, age + indicator.span) / alive, indicator.span)
