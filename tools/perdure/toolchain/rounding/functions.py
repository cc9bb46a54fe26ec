"""What the proof needs to know of each library function of one argument."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from types import MappingProxyType

from ..ir.operations import IDEAL
from .intervals import INF, Interval


@dataclass(frozen=True)
class Function:
    """A function's `domain`, and its relative condition number x f'(x) / f(x).

    Within `smooth`, the function has one sign and a monotone condition number on each side of 0
    and of its `root`. All but sin and cos are monotone on each side of 0 over their whole domain.
    """

    condition: Callable[[float], float] | Fraction
    domain: Interval = (-INF, INF)
    smooth: Interval = (-INF, INF)
    root: float = 0.0


def value(name: str, *arguments: float) -> float:
    """The function's value, rounded to nearest."""
    # mpmath would work out every digit of the exponent of a result that no float can hold.
    if name in ("exp", "expm1", "sinh", "cosh", "tanh"):
        arguments = (min(max(arguments[0], -800.0), 800.0),)
    return float(IDEAL[name](*arguments))


_RIGHT_ANGLE = math.pi / 2  # This float is just below the true angle.
_UNIT = (-1.0, 1.0)

FUNCTIONS: Mapping[str, Function] = MappingProxyType(
    {
        "sqrt": Function(Fraction(1, 2), (0.0, INF)),
        "cbrt": Function(Fraction(1, 3), (0.0, INF)),
        "exp": Function(lambda x: x),
        "expm1": Function(lambda x: -x / value("expm1", -x)),
        "log": Function(lambda x: 1 / value("log", x), (0.0, INF), root=1.0),
        "log1p": Function(lambda x: x / (1 + x) / value("log1p", x), (-1.0, INF), (-1.0, INF)),
        "sin": Function(lambda x: x / value("tan", x), smooth=(-math.pi, math.pi)),
        "cos": Function(lambda x: -x * value("tan", x), smooth=(-_RIGHT_ANGLE, _RIGHT_ANGLE)),
        "tan": Function(
            lambda x: 2 * x / value("sin", 2 * x),
            (-_RIGHT_ANGLE, _RIGHT_ANGLE),
            (-_RIGHT_ANGLE, _RIGHT_ANGLE),
        ),
        "asin": Function(
            lambda x: x / value("asin", x) / math.sqrt((1 - x) * (1 + x)), _UNIT, _UNIT
        ),
        "atan": Function(lambda x: 1 / (1 / x + x) / value("atan", x)),
        "sinh": Function(lambda x: x / value("tanh", x)),
        "cosh": Function(lambda x: x * value("tanh", x)),
        "tanh": Function(lambda x: x / value("sinh", 2 * x) * 2),
        "asinh": Function(lambda x: x / value("hypot", 1.0, x) / value("asinh", x)),
        "atanh": Function(lambda x: x / value("atanh", x) / ((1 - x) * (1 + x)), _UNIT, _UNIT),
    }
)

# The operations whose accuracy is assumed. IEEE 754 fixes that of the others.
LIBRARY = frozenset({*FUNCTIONS, "power", "hypot"} - {"sqrt"})
