"""Sums that hold a difference of two digamma or polygamma functions, as a likelihood's slopes do.

ψ(b) - ψ(a) is log(b/a) and a small remainder. That logarithm joins the sum's others, and the first
term of their series joins its rational part, where what cancels does so exactly.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import sympy as sp

from ..language import special
from ..language.markers import Stable, named
from .algebra import Site, expand_if_shorter, over_one_denominator
from .forms import Rewrite, less, log1p, split

_PHRASE = "a difference of polygamma functions"
_CALLS = (sp.polygamma, sp.log, special.log1p)
# Stirling's series is used from this argument on, which smaller ones reach by the recurrence.
_SERIES_FROM = 12
_STIRLING_TERMS = 9
_HIGHEST_ORDER = 3
_NEAR_ONE = sp.Rational(1, 4)
_LOG_TERMS = 10


def polygamma_forms(site: Site) -> Iterator[Rewrite]:
    """Forms of a sum, if two of its polygamma functions have one order and opposite weights."""
    if not site.step.has(sp.polygamma):
        return
    weights: dict[sp.Expr, sp.Expr] = {}
    _collect(site.step, sp.S.One, weights)
    remainders, logarithms = [], []
    calls = [call for call in weights if _is_usable(site, call)]
    for upper, lower in itertools.combinations(calls, 2):
        (order, b), (other_order, a) = upper.args, lower.args
        is_pair = order == other_order and upper in weights and lower in weights
        if is_pair and _is_zero(weights[upper] + weights[lower]):
            weight, _ = weights.pop(upper), weights.pop(lower)
            remainders.append(weight * _remainder(order.p, a, b))
            logarithms += [(weight, b / a)] * (order == 0)
    if not remainders:
        return
    for call in [call for call in weights if isinstance(call, sp.log | special.log1p)]:
        logarithms.append((weights.pop(call), call.args[0] + int(not isinstance(call, sp.log))))
    rational = weights.pop(sp.S.One, sp.S.Zero)
    others = sp.Add(*remainders, *(weight * call for call, weight in weights.items()))
    merged = _merged(logarithms)
    if not merged:
        yield Rewrite(_PHRASE, others + rational)
        return
    (weight, ratio), *rest = merged
    others += sp.Add(*(each * _logarithm(x) for each, x in rest))
    apart = _together(rational) + weight * _logarithm(ratio)
    yield Rewrite(_PHRASE, others + apart)
    excess = _together(ratio - 1)
    near = _together(rational + weight * excess) - weight * _excess_over_log(excess)
    is_near = less(site.bounds.magnitude(excess), _NEAR_ONE)
    yield Rewrite(_PHRASE, others + split(is_near, near, apart))


def _collect(node: sp.Expr, weight: sp.Expr, weights: dict[sp.Expr, sp.Expr]) -> None:
    """Add the weight of each call in which `node` is linear. The rest is the weight of 1."""
    holding = [factor for factor in sp.Mul.make_args(node) if factor.has(*_CALLS)]
    holding = [f for f in holding if f.has(sp.polygamma)] or holding
    if node.is_Add and holding:
        for term in node.args:
            _collect(term, weight, weights)
    elif node.is_Mul and len(holding) == 1:
        _collect(holding[0], weight * node / holding[0], weights)
    else:
        key, share = (node, weight) if holding else (sp.S.One, weight * node)
        weights[key] = weights.get(key, sp.S.Zero) + share


def _is_usable(site: Site, call: sp.Expr) -> bool:
    if not (isinstance(call, sp.polygamma) and call.args[0].is_Integer):
        return False
    return bool(0 <= call.args[0] <= _HIGHEST_ORDER and site.bounds.positive(call.args[1]))


def _together(total: sp.Expr) -> sp.Expr:
    fraction = over_one_denominator(total, must_cancel=False)
    return total if fraction is None else fraction


def _is_zero(total: sp.Expr) -> bool:
    return bool(_together(total) == 0)


def _merged(logarithms: Sequence[tuple[sp.Expr, sp.Expr]]) -> list[tuple[sp.Expr, sp.Expr]]:
    """Weights and arguments, with one logarithm for all whose weights are equal but for sign."""
    merged: dict[sp.Expr, sp.Expr] = {}
    for weight, x in logarithms:
        alike = ((known, s) for known in merged for s in (1, -1) if _is_zero(known - s * weight))
        known, sign = next(alike, (weight, 1))
        merged[known] = merged.get(known, sp.S.One) * x**sign
    return [(weight, _together(x)) for weight, x in merged.items()]


def _logarithm(ratio: sp.Expr) -> sp.Expr:
    excess = _together(ratio - 1)
    return split(less(-sp.S.Half, excess), log1p(excess), sp.log(ratio))


def _excess_over_log(x: sp.Expr) -> sp.Expr:
    """x - log(1 + x) for a small x, by the series of atanh."""
    half = named("half_excess", x / (2 + x))
    square, series = named("square", half**2), sp.S.Zero
    for k in range(_LOG_TERMS, 0, -1):
        series = square * (series + sp.Float(sp.Rational(2, 2 * k + 1), 20))
    return Stable(x - log1p(x), half * (x - series))


def _remainder(order: int, a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """The polygamma function at b less that at a, and for the digamma function less log(b/a)."""
    gap, sign = named("gap", expand_if_shorter(b - a)), (-1) ** order
    textbook = sp.polygamma(order, b) - sp.polygamma(order, a) - (0 if order else sp.log(b / a))
    power = [0] * (order + 1) + [math.factorial(order)]
    # In powers of 1/x, the series of the function but for its sign and its logarithm.
    series: list[sp.Expr | int] = [0] * (order + 2 * _STIRLING_TERMS + 1)
    series[order + 1] = sp.Rational(math.factorial(order), 2)
    for k in range(0 if order else 2, 2 * _STIRLING_TERMS + 1, 2):
        series[order + k] = sp.bernoulli(k) * math.factorial(order + k - 1) / math.factorial(k)
    steps = sp.Add(*(_slope(power, a + k, b + k) for k in range(_SERIES_FROM)))
    is_small = less(sp.Min(a, b, evaluate=False), _SERIES_FROM)
    shift = named("shift", split(is_small, sp.Integer(_SERIES_FROM), sp.S.Zero))
    start = sign * gap * named("steps", steps)
    if not order:
        # This is the logarithm of the shifted ratio less that of b/a, with no digit lost.
        fall, rise = (_SERIES_FROM * gap / (x * (y + _SERIES_FROM)) for x, y in ((a, b), (b, a)))
        start += split(less(0, gap), -log1p(fall), log1p(-rise))
    end = sign * gap * _slope(series, a + shift, b + shift)
    return Stable(textbook, named("remainder", end + split(is_small, start, sp.S.Zero)))


def _slope(coefficients: Sequence[sp.Expr | int], a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """(P(1/a) - P(1/b))/(b - a) for a polynomial P, by Horner's rule for a divided difference."""
    if len(coefficients) == 2:
        return coefficients[1] / (a * b)
    r, s = named("inverse", 1 / a), named("inverse", 1 / b)
    value = slope = sp.S.Zero
    for coefficient in reversed(coefficients):
        slope, value = slope * s + value, named("partial", value * r + sp.N(coefficient, 20))
    return slope * r * s
