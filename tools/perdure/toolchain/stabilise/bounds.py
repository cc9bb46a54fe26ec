"""What the domain proves about a subexpression's range, by interval arithmetic.

A rewrite that needs a sign asks here, and never takes it from the points that were sampled.
"""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence

import sympy as sp

from ..ir.operations import correctly_rounded
from ..language.markers import Marker
from ..reference import constant_value
from .forms import parts

Interval = tuple[float, float]

_ANY = (-math.inf, math.inf)
_RISING = {"exp", "expm1", "log", "log1p", "atan", "sinh", "tanh", "asinh", "erf", "normal_cdf"}
_RANGES = {
    **dict.fromkeys(("sin", "cos", "sign"), (-1.0, 1.0)),
    **dict.fromkeys(("beta_cdf", "beta_sf", "gamma_cdf", "gamma_sf", "student_cdf"), (0.0, 1.0)),
    **dict.fromkeys(("uppergamma", "lowergamma", "uppergamma_scaled"), (0.0, math.inf)),
    "erfc": (0.0, 2.0),
    "cosh": (1.0, math.inf),
}


class Bounds:
    """Ranges that follow from the symbols' own, and from the relations between them."""

    def __init__(self, ranges: Mapping[sp.Symbol, Interval], relations: Sequence[sp.Basic]) -> None:
        self.ranges, self.relations = dict(ranges), tuple(relations)
        self._known: dict[sp.Expr, Interval] = dict(ranges)
        stated = (part for relation in relations for part in sp.And.make_args(relation))
        ordered = sp.Le | sp.Lt | sp.Ge | sp.Gt
        margins = [r.gts - r.lts for r in stated if isinstance(r, ordered)]
        self._margins = margins + [a + b for a, b in itertools.combinations(margins[:6], 2)]

    def __call__(self, node: sp.Expr) -> Interval:
        if node not in self._known:
            low, high = self._interval(node)
            low, high = (-math.inf if low != low else low), (math.inf if high != high else high)
            for margin in self._margins if node.is_Add else ():
                if (node - margin).is_number:
                    low = max(low, constant_value(node - margin))
                elif (node + margin).is_number:
                    high = min(high, constant_value(node + margin))
            self._known[node] = low, high
        return self._known[node]

    def positive(self, node: sp.Expr) -> bool:
        return self(node)[0] > 0 or bool(node.is_positive)

    def nonnegative(self, node: sp.Expr) -> bool:
        return self(node)[0] >= 0 or bool(node.is_nonnegative)

    def nonzero(self, node: sp.Expr) -> bool:
        return self.positive(node) or self.positive(-node)

    def magnitude(self, node: sp.Expr) -> sp.Expr:
        """The absolute value, spelled without `Abs` where the sign is known."""
        if self.nonnegative(node):
            return node
        return -node if self.nonnegative(-node) else sp.Abs(node, evaluate=False)

    def _interval(self, node: sp.Expr) -> Interval:
        if isinstance(node, Marker):
            return self(node.value)
        if node.is_number:
            return (constant_value(node),) * 2
        inner = [self(part) for part in parts(node)]
        lows, highs = [low for low, _ in inner], [high for _, high in inner]
        name = type(node).__name__
        if node.is_Add:
            return functools.reduce(lambda a, b: (a[0] + b[0], a[1] + b[1]), inner)
        if node.is_Mul:
            return functools.reduce(_product, inner)
        if node.is_Pow:
            return _power(inner[0], inner[1], whole=bool(node.exp.is_integer))
        if isinstance(node, sp.Min | sp.Max):
            pick = min if isinstance(node, sp.Min) else max
            return pick(lows), pick(highs)
        if isinstance(node, sp.Piecewise):
            return min(lows), max(highs)
        if isinstance(node, sp.Abs):
            return max(lows[0], -highs[0], 0.0), max(-lows[0], highs[0])
        if name in _RISING:
            return correctly_rounded(name, lows[0]), correctly_rounded(name, highs[0])
        if name in ("gamma", "beta", "factorial") and min(lows) >= 0:
            return 0.0, math.inf
        return _RANGES.get(name, (0.0, math.inf) if node.is_nonnegative else _ANY)


def _product(left: Interval, right: Interval) -> Interval:
    corners = [a * b if a and b else 0.0 for a in left for b in right]
    return min(corners), max(corners)


def _power(base: Interval, exponent: Interval, whole: bool) -> Interval:
    if base[0] < 0 and whole:
        return (0.0, math.inf) if exponent[0] == exponent[1] and not exponent[0] % 2 else _ANY
    # Any other power of a negative number is not real, so the formula does not take one.
    corners = [correctly_rounded("power", max(b, 0.0), e) for b in base for e in exponent]
    return _ANY if any(map(math.isnan, corners)) else (min(corners), max(corners))
