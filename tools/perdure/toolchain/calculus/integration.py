"""The area under a hazard, in a form that keeps its digits however short the span.

SymPy's antiderivatives are differences that cancel, and differ between its versions. So powers,
exponentials and branches are integrated here, and SymPy is asked only for the rest.
"""

import sympy as sp
from sympy.core.relational import Relational

from ...system.errors import UsageError
from ..language.markers import named, plain
from ..language.printing import expression_text
from ..language.quadrature import Quadrature
from ..language.special import expm1, log1p
from ..language.traversal import nodes, rebuild, substitute
from ..prove.algebra import attempt
from .differentiation import cases, is_in_language, is_zero

_BRANCHING = (sp.Piecewise, sp.Min, sp.Max, sp.Abs, sp.Heaviside, sp.sign)
# Over less than this share of the age and of the area so far, three Gauss nodes are exact.
_SHORT = sp.Rational(1, 256)
_GAUSS = ((-1, sp.Rational(5, 18)), (0, sp.Rational(8, 18)), (1, sp.Rational(5, 18)))


class NoClosedFormError(Exception):
    """A term is none of those that `Area` knows."""


class Area:
    """Integrals over the positive symbol `time`, from `start` for a further `span`.

    With `strict`, a term that is no power or exponential raises NoClosedFormError.
    """

    def __init__(self, time: sp.Symbol, strict: bool = False) -> None:
        self.time, self.strict = time, strict

    def __call__(self, rate: sp.Expr, start: sp.Expr, span: sp.Expr) -> sp.Expr:
        weight, rest = rate.as_independent(self.time, as_Add=False)
        if not rate.has(self.time):
            return rate * span
        if rest.is_Add and not self._line(rest):
            return sp.Add(*(self(weight * term, start, span) for term in rest.args))
        if thresholds := self.thresholds(rest):
            return self._in_pieces(rate, thresholds[0], start, span)
        if (area := self._of_power(rest, start, span)) is not None:
            return sp.powsimp(weight * area, combine="base")
        if (area := self._of_exponential(rest, start, span)) is not None:
            return weight * area
        if (terms := sp.expand_mul(rest, deep=False)).is_Add:
            return self(weight * terms, start, span)
        if self.strict:
            raise NoClosedFormError
        return weight * self._of_other(rest, start, span)

    def _line(self, value: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
        """The slope and intercept of a value that is linear in time."""
        if not value.has(self.time) or value.is_polynomial(self.time) is not True:
            return None
        slope = value.diff(self.time)
        return None if slope.has(self.time) else (slope, value.subs(self.time, 0))

    def _gaps(self, node: sp.Basic) -> list[sp.Expr]:
        """The differences whose signs decide a branch."""
        if isinstance(node, Relational):
            return [node.lhs - node.rhs]
        if isinstance(node, sp.Min | sp.Max):
            return [a - b for n, a in enumerate(node.args) for b in node.args[:n]]
        return [node.args[0]] if isinstance(node, sp.Abs | sp.Heaviside | sp.sign) else []

    def _crossing(self, gap: sp.Expr) -> tuple[sp.Expr, int] | None:
        """The time at which a difference changes sign, and its sign afterwards."""
        line = self._line(gap)
        if line is None or not (line[0].is_positive or line[0].is_negative):
            return None
        return sp.expand(-line[1] / line[0]), 1 if line[0].is_positive else -1

    def thresholds(self, rate: sp.Expr) -> list[sp.Expr]:
        """The times at which a branch changes."""
        crossings = (self._crossing(gap) for node in nodes(rate) for gap in self._gaps(node))
        return sorted({c[0] for c in crossings if c}, key=sp.default_sort_key)

    def on_one_side(self, rate: sp.Expr, threshold: sp.Expr, side: int) -> sp.Expr:
        """The rate before a threshold (side -1) or after it (side 1)."""

        def sign(gap: sp.Expr) -> int:
            crossing = self._crossing(gap)
            return side * crossing[1] if crossing and crossing[0] == threshold else 0

        def decided(node: sp.Basic) -> sp.Basic:
            if isinstance(node, sp.Min | sp.Max):
                losing = -1 if isinstance(node, sp.Max) else 1
                kept = [a for a in node.args if all(sign(a - b) != losing for b in node.args)]
                return node.func(*kept)
            if not (known := sum(map(sign, self._gaps(node)))):
                return node
            if isinstance(node, Relational):
                return node.func(known, 0)
            return known * node.args[0] if isinstance(node, sp.Abs) else node.func(known)

        return rebuild(rate, decided)

    def _in_pieces(
        self, rate: sp.Expr, threshold: sp.Expr, start: sp.Expr, span: sp.Expr
    ) -> sp.Expr:
        before, after = (self.on_one_side(rate, threshold, side) for side in (-1, 1))
        wait = threshold - start
        if wait.is_nonpositive:
            return self(after, start, span)
        wait = wait if start == 0 else named("wait", wait)
        across = self(before, start, wait) + self(after, threshold, span - wait)
        past = [] if wait.is_nonnegative else [(self(after, start, span), wait < 0)]
        return cases(*past, (self(before, start, span), span <= wait), (across, True))

    def _of_power(self, term: sp.Expr, start: sp.Expr, span: sp.Expr) -> sp.Expr | None:
        """The area under a product of powers of one line."""
        pairs = [factor.as_base_exp() for factor in sp.Mul.make_args(term)]
        pairs.sort(key=lambda pair: (pair[1].is_number, sp.default_sort_key(pair[0])))
        base = pairs[0][0]
        if (line := self._line(base)) is None or any(e.has(self.time) for _, e in pairs):
            return None
        ratios = [sp.cancel(other / base) for other, _ in pairs]
        if any(ratio.has(self.time) or not ratio.is_positive for ratio in ratios):
            return None
        weight = sp.Mul(*(ratio**e for ratio, (_, e) in zip(ratios, pairs, strict=True)))
        order, slope = sp.Add(1, *(e for _, e in pairs)), line[0]
        first, rise = base.subs(self.time, start), slope * span
        first = sp.S.Zero if sp.expand(first) == 0 else first
        if order.is_Integer and 0 < order <= 6:
            terms = (
                sp.binomial(order, n + 1) * first ** (order - n - 1) * rise**n for n in range(order)
            )
            return weight * span * sp.Add(*terms) / order
        if first == 0:
            if order.is_nonpositive:
                raise UsageError(
                    f"the hazard's term {expression_text(term)} has an infinite integral, so every "
                    "unit would fail at once. Give it a power above -1"
                )
            return weight * rise**order / (slope * order)
        growth = log1p(rise / first)
        if order.is_positive and slope.is_positive:
            share = cases((1, is_zero(first)), (-expm1(-order * growth), True))
            return weight * base.subs(self.time, start + span) ** order * share / (slope * order)
        curve = growth if order == 0 else first**order * expm1(order * growth) / order
        flat = span * first ** (order - 1)
        return weight * cases(
            (flat, is_zero(slope)), (growth / slope, is_zero(order)), (curve / slope, True)
        )

    def _of_exponential(self, term: sp.Expr, start: sp.Expr, span: sp.Expr) -> sp.Expr | None:
        pairs = [factor.as_base_exp() for factor in sp.Mul.make_args(term)]
        if any(base.has(self.time) for base, _ in pairs):
            return None
        if (line := self._line(sp.Add(*(e * sp.log(base) for base, e in pairs)))) is None:
            return None
        growth = line[0]
        curve = expm1(growth * span) / growth
        return term.subs(self.time, start) * cases((span, is_zero(growth)), (curve, True))

    def _of_other(self, term: sp.Expr, start: sp.Expr, span: sp.Expr) -> sp.Expr:
        if not term.has(*_BRANCHING) and (area := self._antiderivative(term)) is not None:
            return increase(area, term, self.time, start, span)
        elapsed = sp.Dummy("elapsed", positive=True)
        return Quadrature(substitute(term, {self.time: start + elapsed}), (elapsed, 0, span))

    def _antiderivative(self, term: sp.Expr) -> sp.Expr | None:
        """The integral from 0, if SymPy finds one quickly that the language has."""
        if (logarithm := _logarithm(term, self.time)) is not None:
            return logarithm

        def find() -> sp.Expr:
            found = sp.integrate(term, self.time, meijerg=False)
            if found.has(sp.Integral):
                return found
            return found - sp.limit(found, self.time, 0)

        area = attempt(find)
        is_closed = area is not None and not area.has(sp.Integral, sp.oo, -sp.oo, sp.nan)
        return area if is_closed and is_in_language(area) else None


def _logarithm(term: sp.Expr, time: sp.Symbol) -> sp.Expr | None:
    """The integral of c g'/(a + g), as of a log-logistic or a logistic hazard."""
    for base, exponent in (factor.as_base_exp() for factor in sp.Mul.make_args(term)):
        if exponent == -1 and base.is_Add:
            constant, growing = base.as_independent(time, as_Add=True)
            weight = sp.powsimp(sp.expand(term * base / growing.diff(time)))
            first = growing.subs(time, 0)
            if not weight.has(time) and first.is_finite and (constant + first).is_positive:
                slope = growing.diff(time)
                rise = growing if first == 0 else Area(time)(slope, sp.S.Zero, time)
                return weight * log1p(rise / (constant + first))
    return None


def increase(
    area: sp.Expr, rate: sp.Expr, time: sp.Symbol, start: sp.Expr, span: sp.Expr
) -> sp.Expr:
    """The growth of `area`, whose derivative is `rate`, and which is 0 at time 0."""

    def at(value: sp.Expr, when: sp.Expr) -> sp.Expr:
        return substitute(value, {time: when})

    if start == 0:
        return at(area, span)
    offset = sp.sqrt(sp.Rational(3, 20))
    gauss = span * sp.Add(
        *(w * at(rate, start + span * (sp.S.Half + side * offset)) for side, w in _GAUSS)
    )
    before = at(area, start)
    is_short = sp.And(
        sp.Lt(span, _SHORT * start, evaluate=False),
        sp.Lt(span * at(rate, start), _SHORT * before, evaluate=False),
    )
    return cases(
        (at(area, span), is_zero(plain(start))),
        (gauss, is_short),
        (at(area, start + span) - before, True),
    )
