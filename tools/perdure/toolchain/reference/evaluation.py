"""One pass over a SymPy expression in mpmath, which knows which of its steps were exact."""

import functools
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import mpmath as mp
import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import BooleanAtom, BooleanFunction

from .. import precise
from ..language.binders import ArgMin, Bracketed, slope_of
from ..language.markers import Marker, plain
from ..language.vocabulary import function_name
from ..operations import FUNCTIONS
from ..precise import solvers
from .complements import complement

NEAR_TIE = 1e-14
# Sums and products of floats stay exact up to this length, so a true tie is seen as one.
_EXACT_BITS = 4_500
_COMPARE = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_STEPWISE = (sp.floor, sp.ceiling, sp.sign, sp.Heaviside)
_SELECTING = (sp.Abs, sp.Min, sp.Max)


class NotRealError(ArithmeticError):
    """A step of the expression is complex, or outside its function's domain."""


def _beta_mass(a: mp.mpf, b: mp.mpf, low: mp.mpf, high: mp.mpf) -> mp.mpf:
    if low == 0:
        return precise.beta_cdf(a, b, high)
    if precise.beta_cdf(a, b, low) < 0.5:
        return precise.beta_cdf(a, b, high) - precise.beta_cdf(a, b, low)
    return precise.beta_sf(a, b, low) - precise.beta_sf(a, b, high)


_COMPOSITE: dict[Any, Callable[..., Any]] = {
    sp.factorial: lambda n: precise.gamma(mp.fadd(n, 1, prec=2 * mp.mp.prec)),
    sp.Heaviside: lambda x, middle: mp.mpf(x > 0) if x else middle,
    sp.betainc_regularized: _beta_mass,
    sp.betainc: lambda a, b, low, high: _beta_mass(a, b, low, high) * precise.beta(a, b),
    sp.acot: lambda x: mp.acot(x) if x else mp.pi / 2,
    **{
        getattr(sp, name): getattr(mp, name)
        for name in "cot sec csc coth sech csch asec acsc acoth asech acsch".split()  # noqa: SIM905
    },
}


class Pass:
    """The values of an expression's parts at one point and one precision.

    `forced` fixes the outcomes of comparisons and step functions. With `nudge`, every inexact
    step is made a little smaller, by a different amount each.
    """

    def __init__(
        self,
        given: Mapping[sp.Symbol, mp.mpf],
        bits: int,
        forced: Mapping[sp.Basic, Any],
        nudge: bool,
    ) -> None:
        self.given, self.bits, self.forced, self.nudge = given, bits, forced, nudge
        self.values: dict[sp.Basic, Any] = dict(given)
        self.inexact: set[sp.Basic] = set()
        self.decisions: dict[sp.Basic, Any] = dict(forced)
        self._shortened: dict[sp.Basic, mp.mpf] = {}
        self._steps: dict[object, int] = {}

    @property
    def all_exact(self) -> bool:
        return not self.inexact

    def reuse(self, other: "Pass", nodes: Sequence[sp.Basic]) -> None:
        """Take these parts' values from another pass at the same precision."""
        self.values |= {node: other.values[node] for node in nodes}
        self.inexact |= other.inexact.intersection(nodes)

    def rounds_only_where(self, other: "Pass") -> bool:
        return self.inexact <= other.inexact and self._shortened.keys() <= other._shortened.keys()

    def outputs(self, expressions: Sequence[sp.Basic]) -> tuple[mp.mpf, ...]:
        with mp.workprec(self.bits):
            return tuple(mp.mpf(self.value(expression)) for expression in expressions)

    def value(self, node: sp.Basic) -> Any:
        value = self.values.get(node)
        if value is None:
            value = self.values[node] = self._compute(node)
        return value

    def _compute(self, node: sp.Basic) -> Any:
        if isinstance(node, Marker | sp.Piecewise):
            chosen = self._chosen(node)
            value = self.value(chosen)
            if chosen in self.inexact:
                self.inexact.add(node)
            return value
        if node.is_Atom:
            return self._atom(node)
        if isinstance(node, Relational):
            left, right = map(self.value, node.args)
            return self.decisions.setdefault(node, _COMPARE[node.rel_op](left, right))
        if isinstance(node, BooleanFunction):
            return self._logic(node)
        if isinstance(node, sp.Integral | sp.Sum | Bracketed):
            return self._rounded(node, self._solve(node))
        parts = [self.value(part) for part in node.args]
        exact = self.inexact.isdisjoint(node.args)
        if any(map(mp.isnan, parts)):
            return mp.nan
        if node.is_Add and (tail := complement(node)) is not None:
            return self._rounded(node, self.value(tail))
        value, exact = self._apply(node, parts, exact)
        return value if exact else self._rounded(node, value, parts)

    def _chosen(self, node: Marker | sp.Piecewise) -> sp.Expr:
        if isinstance(node, Marker):
            return node.value
        return next((value for value, condition in node.args if self.value(condition)), sp.nan)

    def _atom(self, node: sp.Basic) -> Any:
        if isinstance(node, BooleanAtom):
            return bool(node)
        if node.is_Rational:
            value, exact = _quotient(_whole(node.p), _whole(node.q))
            return value if exact else self._rounded(node, value)
        if isinstance(node, sp.NumberSymbol):
            return self._rounded(node, node._to_mpmath(self.bits))
        if node.is_Float:
            return mp.make_mpf(node._mpf_)
        if node.is_Number:
            return mp.mpf(float(node))
        raise NotRealError(f"{node} is not a real number")

    def _logic(self, node: BooleanFunction) -> bool:
        if isinstance(node, sp.And | sp.Or):
            # SymPy sorts the operands, so one that guards another may come second.
            deciding, failure = isinstance(node, sp.Or), None
            for part in node.args:
                try:
                    if self.value(part) == deciding:
                        return deciding
                except NotRealError as error:
                    failure = error
            if failure:
                raise failure
            return not deciding
        return bool(node.func(*(self.value(part) for part in node.args)))

    def _apply(self, node: sp.Basic, parts: list[mp.mpf], exact: bool) -> tuple[mp.mpf, bool]:
        """The value of one step, and whether it is exact."""
        if node.is_Add:
            if exact and _span(parts) < _EXACT_BITS:
                with mp.workprec(_EXACT_BITS + 64):
                    return mp.fsum(parts), True
            # Largest first, so that a tiny term survives two large ones that cancel.
            return mp.fsum(sorted(parts, key=abs, reverse=True)), False
        if node.is_Mul:
            return self._product(node, parts)
        if node.is_Pow:
            return self._power(node, parts[0], parts[1], exact)
        if type(node) in _COMPOSITE:
            function = _COMPOSITE[type(node)]
        else:
            name, arguments = function_name(node)
            function, parts = FUNCTIONS[name].precise, parts[: len(arguments)]
        if isinstance(node, _STEPWISE):
            return self.decisions.setdefault(node, function(*parts)), True
        if isinstance(node, _SELECTING):
            if node in self.forced:
                return parts[self.forced[node]], exact
            with mp.workprec(max(self.bits, _EXACT_BITS + 64)):
                return function(*parts), exact
        exact = exact and all(_length(part) <= self.bits for part in parts)
        value = _real(node, function, list(map(self._operand, node.args[: len(parts)])))
        # Values such as log(1) and exp(0) are exact. A whole result elsewhere may be rounded.
        return value, exact and value in (0, 1) and parts[-1] in (0, 1)

    def _product(self, node: sp.Mul, parts: list[mp.mpf]) -> tuple[mp.mpf, bool]:
        # SymPy writes x/3 as x times a third, which is inexact even where the quotient is not.
        above, below = [], []
        for factor, part in zip(node.args, parts, strict=True):
            if factor not in self.inexact:
                above.append(part)
            elif factor.is_Rational:
                above.append(_whole(factor.p))
                below.append(_whole(factor.q))
            elif factor.is_Pow and factor.exp == -1 and factor.base not in self.inexact:
                below.append(self.values[factor.base])
            else:
                break
        else:
            if all(below) and sum(map(_length, above + below)) < _EXACT_BITS:
                with mp.workprec(_EXACT_BITS):
                    top, bottom = mp.fprod(above), mp.fprod(below)
                return _quotient(top, bottom)
        zero = any(not v and a not in self.inexact for a, v in zip(node.args, parts, strict=True))
        return mp.fprod(parts), zero

    def _power(
        self, node: sp.Pow, base: mp.mpf, exponent: mp.mpf, exact: bool
    ) -> tuple[mp.mpf, bool]:
        if base < 0 and self.forced and exponent in (0.5, -0.5):
            base = -base  # A branch forced across a tie sees its discriminant just below zero.
        if exact and mp.isint(exponent) and base and abs(exponent) * _length(base) < _EXACT_BITS:
            with mp.workprec(_EXACT_BITS):
                whole = base ** int(abs(exponent))
            return (whole, True) if exponent >= 0 else _quotient(mp.mpf(1), whole)
        if exponent == 0.5:
            value = _real(node, mp.sqrt, [base])
            return value, exact and mp.fmul(value, value, exact=True) == base
        # A negative base has a real power only while its exponent stays whole.
        operands = [base, exponent] if base < 0 else list(map(self._operand, node.args))
        value = _real(node, FUNCTIONS["power"].precise, operands)
        return value, node.base not in self.inexact and base in (0, 1)

    def _operand(self, node: sp.Basic) -> mp.mpf:
        """A value cut to the working precision, as a function might cut it where no nudge sees."""
        value = self.values[node]
        if _length(value) <= self.bits:
            return value
        if node not in self._shortened:
            self._shortened[node] = self._nudged(+value, value._mpf_)
        return self._shortened[node]

    def _rounded(self, node: sp.Basic, value: mp.mpf, operands: Sequence[mp.mpf] = ()) -> mp.mpf:
        self.inexact.add(node)
        if not self.nudge:
            return +value
        # The same step on the same numbers rounds alike, so f(t + h) - f(t) at h = 0 is truly 0.
        numbers = [operand._mpf_ for operand in operands]
        numbers = sorted(numbers) if node.is_Add or node.is_Mul else numbers
        return self._nudged(+value, (type(node), *numbers) if numbers else node)

    def _nudged(self, value: mp.mpf, step: object) -> mp.mpf:
        if not self.nudge or not mp.isfinite(value):
            return value
        number = self._steps.setdefault(step, len(self._steps))
        return value - mp.ldexp(value * (257 + number * 2_531 % 4_093), -self.bits)

    def _solve(self, node: sp.Expr) -> mp.mpf:
        solver: Callable[..., mp.mpf]
        if isinstance(node, Bracketed):
            body, variable, low, high = node.args
            solver = solvers.argmin if isinstance(node, ArgMin) else solvers.root
        else:
            *inner, (variable, low, high) = node.limits
            body = node.func(node.function, *inner) if inner else node.function
            is_sum = isinstance(node, sp.Sum)
            solver = solvers.total if is_sum else solvers.integral
        outer = {symbol: self.values[symbol] for symbol in node.free_symbols}

        def at(expression: sp.Expr, x: mp.mpf) -> mp.mpf:
            inner = Pass({**outer, variable: mp.mpf(x)}, max(self.bits, mp.mp.prec), {}, self.nudge)
            return inner.outputs([expression])[0]

        if isinstance(node, ArgMin) and (slope := slope_of(plain(body), variable)) is not None:
            solver = functools.partial(solvers.argmin, slope=functools.partial(at, slope))
        return solver(functools.partial(at, body), self.value(low), self.value(high))

    def decides_like(self, other: "Pass") -> bool:
        """Whether noise is too small to have turned any comparison or step function."""
        if self.decisions != other.decisions:
            return False
        for node in self.decisions.keys() - self.forced.keys():
            gap, other_gap = self._gap(node), other._gap(node)
            if mp.isfinite(gap) and abs(gap - other_gap) > abs(gap) / 4:
                return False
        # A loser of Min or Max leaves no trace in the result, so its noise must be looked at here.
        for node in self.values.keys() & other.values.keys():
            for part in node.args if isinstance(node, sp.Min | sp.Max) else ():
                gap, other_gap = (run.values[node] - run.values[part] for run in (self, other))
                if mp.isfinite(gap) and abs(gap - other_gap) > abs(gap) / 4:
                    return False
        return True

    def _gap(self, node: sp.Basic) -> mp.mpf:
        """How far a decision is from going the other way."""
        first = self.values[node.args[0]]
        if isinstance(node, Relational):
            return first - self.values[node.args[1]]
        return first - mp.nint(first, prec=0) if isinstance(node, sp.floor | sp.ceiling) else first

    def near_ties(self) -> Iterator[tuple[sp.Basic, Any]]:
        """Each decision that rounding may turn, with the outcome that it may take instead."""
        yield from self._near_extremes()
        for node, outcome in self.decisions.items():
            if node in self.forced:
                continue
            sides = node.args if isinstance(node, Relational) else node.args[:1]
            largest = max(map(self._largest_term, sides))
            if not abs(self._gap(node)) < NEAR_TIE * largest or all(map(self._is_float, sides)):
                continue
            if isinstance(node, Relational):
                yield node, not outcome
            elif isinstance(node, sp.floor | sp.ceiling):
                yield from ((node, outcome + step) for step in (-1, 1))
            else:
                steps = (-1, 0, 1) if isinstance(node, sp.sign) else (0, 0.5, 1)
                yield from ((node, mp.mpf(step)) for step in steps if step != outcome)

    def _near_extremes(self) -> Iterator[tuple[sp.Basic, int]]:
        """Min and Max are branches too: each with the place of an argument that nearly won."""
        for node, value in list(self.values.items()):
            if not isinstance(node, sp.Min | sp.Max) or node in self.forced:
                continue
            reach = NEAR_TIE * max(map(self._largest_term, node.args))
            if not all(map(self._is_float, node.args)):
                near = (abs(self.values[part] - value) < reach for part in node.args)
                yield from ((node, place) for place, is_near in enumerate(near) if is_near)

    def _largest_term(self, node: sp.Expr) -> mp.mpf:
        if isinstance(node, Marker | sp.Piecewise):
            return self._largest_term(self._chosen(node))
        if node.is_Add or isinstance(node, sp.Abs):
            return max(map(self._largest_term, node.args))
        if node.is_Mul:
            return mp.fprod(map(self._largest_term, node.args))
        if node.is_Pow and node.exp.is_Integer and node.exp > 0:
            return self._largest_term(node.base) ** node.exp.p
        return abs(self.value(node))

    def _is_float(self, node: sp.Expr) -> bool:
        """Whether float64 computes this exactly, in whatever order it takes the terms."""
        if isinstance(node, Marker | sp.Piecewise):
            return self._is_float(self._chosen(node))
        if node in self.inexact or _length(self.value(node)) > 53:
            return False
        if node.is_Add and len(node.args) > 2 and _span([*map(self.value, node.args)]) > 50:
            return False
        return all(map(self._is_float, node.args))


def _real(node: sp.Basic, function: Callable[..., Any], parts: list[mp.mpf]) -> mp.mpf:
    try:
        value = function(*parts)
    except ZeroDivisionError:
        return mp.inf
    except ValueError:
        return mp.nan
    if isinstance(value, mp.mpc) and value.imag:
        at = ", ".join(mp.nstr(part, 17) for part in parts)
        raise NotRealError(f"{'a power' if node.is_Pow else node.func} of {at} is complex")
    return value.real


def _whole(number: int) -> mp.mpf:
    return mp.mpf(number, prec=max(number.bit_length(), 1))


def _quotient(top: mp.mpf, bottom: mp.mpf) -> tuple[mp.mpf, bool]:
    if bottom == 1:
        return top, True
    value = top / bottom
    return value, mp.fmul(value, bottom, exact=True) == top


def _length(value: mp.mpf) -> int:
    """The number of bits in a mantissa."""
    return max(value._mpf_[3], 1)


def _span(values: Sequence[mp.mpf]) -> int:
    """The number of bits that an exact sum can need."""
    parts = [value._mpf_ for value in values if value._mpf_[1]]
    return max((e + n for _, _, e, n in parts), default=0) - min((p[2] for p in parts), default=0)
