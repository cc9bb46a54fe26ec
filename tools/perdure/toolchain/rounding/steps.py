"""For each operation: the range of the computed result, and how errors pass through it.

A value's error is log(computed / exact). A value that is 0 or infinite is so both ways, and its
error may be taken as anything. Rounding is monotone, so float arithmetic on the ends of the
operands' ranges gives the ends of the result's. By the mean value theorem, the result's error is
its own rounding plus the operands' errors times factors, which are bounded over the operands'
ranges, widened by the margin so that they hold the exact values too.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from . import intervals as iv
from .bounds import LIBRARY_ULPS
from .functions import FUNCTIONS, value
from .intervals import INF, ZERO, Interval, Range

Rational: TypeAlias = int | Fraction

_LIBRARY_ERROR = 2 * LIBRARY_ULPS  # A unit in the last place is at most twice the unit roundoff.
_LIBRARY_SHARE = 2.0**-48  # This covers that error, and the rounding of a range's ends.
_UNBOUNDED = 1e6  # A factor beyond this counts as unbounded.
_GRID = 64  # The ends of a factor are rounded outward to multiples of 1 / _GRID.
# Away from 0, the float nearest to a root of sin or cos is 6381956970095103 * 2**797, at 4.7e-19.
# The logarithm of a float other than 1 is larger still.
_ROOT_GAP = 2.0**-70


class UndefinedError(Exception):
    """The operation may give NaN on these ranges, or has no rule for them."""


class Term(NamedTuple):
    """A weighted sum of the operands' errors, times a factor within `radius` of `centre`.

    A radius of None means that the factor is unbounded, so that the sum has to vanish.
    """

    weights: tuple[int, ...]
    centre: Rational = 1
    radius: Rational | None = 0


class Rule(NamedTuple):
    """An operation on some ranges. `error` is its own, in units of the unit roundoff.

    The result lies in `rounded`, where it must be a normal float for the error to hold, or in
    `exact`, which holds the true zeros and infinities and the values that are passed on unchanged.
    """

    rounded: Range
    exact: Range
    terms: tuple[Term, ...]
    error: int


OPERATIONS = frozenset(
    {*FUNCTIONS, "add", "subtract", "multiply", "divide", "negative", "abs", "min", "max"}
    | {"power", "hypot", "sign", "floor", "ceiling"}
)


@functools.lru_cache(maxsize=1 << 14)
def rule(operation: str, operands: tuple[Range, ...], is_square: bool = False) -> Rule:
    """`is_square` says that a product's two operands are one value."""
    first = operands[0]
    if len(operands) == 1:
        return _function(operation, first) if operation in FUNCTIONS else _exact(operation, first)
    second = tuple(map(iv.negated, operands[1])) if operation == "subtract" else operands[1]
    pairs = list(zip(first, second, strict=True) if is_square else itertools.product(first, second))
    if operation in ("add", "subtract"):
        return _sum(pairs)
    if operation in ("multiply", "divide"):
        return _product(pairs, operation == "divide")
    if operation in ("min", "max"):
        return _extreme(pairs, operation == "max")
    return _power(pairs) if operation == "power" else _hypot(pairs)


def _term(weights: tuple[int, ...], factors: Sequence[float]) -> Term:
    """The term whose factor lies between some floats, each right to twelve digits."""
    if not factors:
        return Term(weights, 0)
    if not all(abs(factor) <= _UNBOUNDED for factor in factors):  # NaN counts as unbounded too.
        return Term(weights, 0, None)
    low, high = iv.hull(factors)
    slack = 1e-9 * (1 + max(-low, high))
    return _between(weights, math.floor((low - slack) * _GRID), math.ceil((high + slack) * _GRID))


def _between(weights: tuple[int, ...], low: int, high: int) -> Term:
    return Term(weights, _ratio(low + high, 2 * _GRID), _ratio(high - low, 2 * _GRID))


def _ratio(top: int, bottom: int) -> Rational:
    """An int where that will do, since it is many times as fast as a Fraction."""
    return Fraction(top, bottom) if top % bottom else top // bottom


def _mixture(shares: Sequence[float], is_convex: bool = True) -> tuple[Term, ...]:
    """The terms of share * first + (1 - share) * second. A convex share is from 0 to 1."""
    term = _term((1, -1), shares)
    if is_convex and shares and term.radius is not None:
        low, high = (int((term.centre + side * term.radius) * _GRID) for side in (-1, 1))
        term = _between((1, -1), max(low, 0), min(high, _GRID))
    return Term((0, 1)), term


def _chosen(shares: Sequence[int]) -> tuple[Term, ...]:
    """The same, where each share is exactly 0 or 1."""
    low, high = min(shares, default=0), max(shares, default=0)
    return Term((0, 1)), _between((1, -1), low * _GRID, high * _GRID)


def _sum(pairs: Sequence[tuple[Interval, Interval]]) -> Rule:
    rounded: list[Interval] = []
    exact: list[Interval] = []
    shares: list[float] = []
    alone: list[int] = []
    is_convex = True
    for a, b in pairs:
        low, high = a[0] + b[0], a[1] + b[1]
        if math.isnan(low):
            raise UndefinedError
        if not (iv.is_regular(a) and iv.is_regular(b)):
            exact.append((low, high))
            if iv.is_regular((low, high)):
                alone.append(int(b == ZERO))
            continue
        # Both operands are multiples of the smaller one's last place, and a sum that cancels
        # needs them to be within a factor of two.
        gap = max(iv.least(a) * 2.0**-55, iv.least(b) * 2.0**-55, iv.SUBNORMAL)
        for part in iv.split(low, high, gap):
            (exact if part == ZERO else rounded).append(part)
        ratios = iv.hull(y / x for x in iv.widened(a) for y in iv.widened(b))
        is_convex &= iv.sign(a) == iv.sign(b)
        shares += [INF] if ratios[0] <= -1 <= ratios[1] else [1 / (1 + r) for r in ratios]
    terms = _mixture([*shares, *alone], is_convex) if shares else _chosen(alone)
    return Rule(iv.merged(rounded), iv.merged(exact), terms, int(bool(shares)))


def _product(pairs: Sequence[tuple[Interval, Interval]], is_quotient: bool) -> Rule:
    rounded: list[Interval] = []
    exact: list[Interval] = []
    for a, b in pairs:
        if is_quotient and b == ZERO:
            if a == ZERO:
                raise UndefinedError
            exact += [(-INF, -INF), (INF, INF)]  # The zero may have either sign.
            continue
        ends = [x / y if is_quotient else x * y for x in a for y in b]
        if math.isnan(ends[0]):
            raise UndefinedError
        (rounded if iv.is_regular(a) and iv.is_regular(b) else exact).extend(
            iv.split(*iv.hull(ends))
        )
    scales = [{b for _, b in pairs}] + ([] if is_quotient else [{a for a, _ in pairs}])
    is_scaling = any(all(map(_is_power_of_two, scale)) for scale in scales)
    terms = (Term((1, -1 if is_quotient else 1)),)
    return Rule(iv.merged(rounded), iv.merged(exact), terms, int(not is_scaling))


def _is_power_of_two(interval: Interval) -> bool:
    return interval[0] == interval[1] and abs(math.frexp(interval[0])[0]) in (0.0, 0.5)


def _extreme(pairs: Sequence[tuple[Interval, Interval]], is_maximum: bool) -> Rule:
    choose = max if is_maximum else min
    results, shares = [], []
    for a, b in pairs:
        result = choose(a[0], b[0]), choose(a[1], b[1])
        results.append(result)
        if iv.are_near(a, b):
            shares += [0, 1]
        elif iv.is_regular(result):
            shares.append(int(result == a))
    return Rule((), iv.merged(results), _chosen(shares), 0)


def _exact(operation: str, operand: Range) -> Rule:
    if operation == "negative":
        return Rule((), iv.merged(map(iv.negated, operand)), (Term((1,)),), 0)
    if operation == "abs":
        sizes = ((iv.least(a) + 0.0, iv.greatest(a) + 0.0) for a in operand)
        return Rule((), iv.merged(sizes), (Term((1,)),), 0)
    if operation == "sign":
        signs = (float(iv.sign(a)) for a in operand)
        return Rule((), iv.merged((s, s) for s in signs), (Term((1,), 0),), 0)
    if any(iv.least(a) == INF for a in operand):
        raise UndefinedError
    whole = math.floor if operation == "floor" else math.ceil
    parts = (p for a in operand for p in iv.split(float(whole(a[0])), float(whole(a[1])), 1.0))
    return Rule((), iv.merged(parts), (Term((1,), 0, None),), 0)


def _from_library(values: Sequence[float], gap: float = iv.SUBNORMAL) -> Iterator[Interval]:
    """What a library may return, where the correctly rounded result lies between some values."""
    low, high = iv.hull(values)
    # Beyond the normal floats the error is not relative, and overflow may come early or late.
    low = min(low, iv.GREATEST_NORMAL) if low >= -iv.GREATEST_NORMAL else -INF
    high = max(high, -iv.GREATEST_NORMAL) if high <= iv.GREATEST_NORMAL else INF
    low, high = iv.widened((low, high), _LIBRARY_SHARE)
    if gap == iv.SUBNORMAL:
        spread = 2 * LIBRARY_ULPS * gap
        low, high = low - spread, high + spread
    return iv.split(low, high, gap)


def _function(name: str, operand: Range) -> Rule:
    function = FUNCTIONS[name]
    rounded: list[Interval] = []
    exact: list[Interval] = []
    factors: list[float] = []
    for a in operand:
        ends = [value(name, x) for x in a]
        if a[0] < function.domain[0] or a[1] > function.domain[1] or any(map(math.isnan, ends)):
            raise UndefinedError
        if not iv.is_regular(a):
            if ends[0] == 0 or math.isinf(ends[0]):
                exact.append((ends[0], ends[0]))
            else:
                rounded += _from_library(ends)
                factors.append(0.0)
            continue
        low, high = iv.widened(a)
        is_smooth = function.smooth[0] < low and high < function.smooth[1]
        has_root = bool(function.root) and low <= function.root <= high
        if not is_smooth or has_root:
            factors.append(INF)
        elif callable(function.condition):
            factors += map(function.condition, (low, high))
        if name in ("sin", "cos") and not is_smooth:
            gap = min(iv.least(a) / 2, _ROOT_GAP)
            rounded += (part for part in _from_library([-1.0, 1.0], gap) if part != ZERO)
        elif has_root:
            for part in _from_library(ends, _ROOT_GAP):
                (exact if part == ZERO else rounded).append(part)
        elif name == "sqrt":
            rounded.append((ends[0], ends[1]))
        else:
            if name == "sin" and iv.least(a) < 1.571 and iv.greatest(a) > 1.57:
                ends.append(float(iv.sign(a)))
            if name in ("log1p", "atanh"):
                # These are truly infinite at an end of the domain, and under 40 in size before.
                exact += [(end, end) for end in ends if math.isinf(end)]
                ends = [math.copysign(40, end) if math.isinf(end) else end for end in ends]
            rounded += _from_library(ends)
    condition = function.condition
    term = _term((1,), factors) if callable(condition) else Term((1,), condition)
    error = 1 if name == "sqrt" else _LIBRARY_ERROR
    return Rule(iv.merged(rounded), iv.merged(exact), (term,), error)


def _power(pairs: Sequence[tuple[Interval, Interval]]) -> Rule:
    rounded: list[Interval] = []
    exact: list[Interval] = []
    of_base: list[float] = []
    of_exponent: list[float] = []
    for a, b in pairs:
        is_whole = b[0] == b[1] and b[0] % 1 == 0
        if iv.least(b) == INF or (iv.sign(a) < 0 and not is_whole):
            raise UndefinedError
        if b == ZERO:
            rounded += _from_library([1.0])
            of_base.append(0.0)
            of_exponent.append(0.0)
            continue
        sizes = iv.least(a), iv.greatest(a)
        is_odd = is_whole and b[0] % 2 == 1
        if not iv.is_regular(a):
            size = INF if (a == ZERO) == (b[0] < 0) else 0.0
            exact += [(size, size), iv.negated((size, size))][: 1 + is_odd]
            continue
        results = _from_library([_bounded_power(x, y) for x in sizes for y in b])
        rounded += map(iv.negated, results) if is_odd and iv.sign(a) < 0 else results
        of_base += iv.widened(b)
        of_exponent += [y * value("log", x) for x in iv.widened(sizes) for y in iv.widened(b)]
        if iv.sign(a) < 0:  # Any error in the exponent would leave the real numbers.
            of_exponent.append(INF)
    terms = _term((1, 0), of_base), _term((0, 1), of_exponent)
    return Rule(iv.merged(rounded), iv.merged(exact), terms, _LIBRARY_ERROR)


def _bounded_power(base: float, exponent: float) -> float:
    logarithm = exponent * value("log", base)
    if abs(logarithm) > 800:
        return INF if logarithm > 0 else 0.0
    return value("power", base, exponent)


def _hypot(pairs: Sequence[tuple[Interval, Interval]]) -> Rule:
    rounded: list[Interval] = []
    exact: list[Interval] = []
    for a, b in pairs:
        if INF in (iv.least(a), iv.least(b)):
            exact.append((INF, INF))
        elif a == b == ZERO:
            exact.append(ZERO)
        else:
            ends = [value("hypot", end(a), end(b)) for end in (iv.least, iv.greatest)]
            rounded += _from_library(ends)
    return Rule(iv.merged(rounded), iv.merged(exact), _chosen([0, 1]), _LIBRARY_ERROR)
