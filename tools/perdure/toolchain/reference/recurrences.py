"""Sum terms whose ratio is a rational function of the index, each from the one before it.

Binomial and Poisson terms are of this kind. A step of the recurrence takes a few products, where
the term itself takes gamma functions and powers.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import mpmath as mp
import sympy as sp
from mpmath.libmp import fone, mpf_add, mpf_div, mpf_mul

from ..language.markers import plain

_FEWEST_TERMS, _MOST_TERMS = 8, 100_000
_MOST_FACTORS = 12
_GUARD_BITS = 32


@dataclass(frozen=True)
class TermRatio:
    """Term k + 1 over term k: `scale`, times each of `above`, over each of `below`.

    The scale does not depend on k, and each of the others is k plus something that does not.
    """

    scale: sp.Expr
    above: tuple[sp.Expr, ...]
    below: tuple[sp.Expr, ...]


def gamma_arguments(factor: sp.Expr) -> list[tuple[sp.Expr, int]]:
    """A factorial or one of its kin as a product of powers of Γ(x): each x with its exponent."""
    if isinstance(factor, sp.gamma | sp.factorial):
        return [(factor.args[0] + int(isinstance(factor, sp.factorial)), 1)]
    if isinstance(factor, sp.beta):
        return [(factor.args[0], 1), (factor.args[1], 1), (sp.Add(*factor.args), -1)]
    if isinstance(factor, sp.RisingFactorial):
        return [(sp.Add(*factor.args), 1), (factor.args[0], -1)]
    if isinstance(factor, sp.binomial):
        n, k = factor.args
        return [(n + 1, 1), (k + 1, -1), (n - k + 1, -1)]
    return []


def _slope(expression: sp.Expr, index: sp.Symbol) -> sp.Expr | None:
    """The coefficient of the index, in an expression that is linear in it."""
    slope = sp.S.Zero
    for term in sp.Add.make_args(expression):
        weight, rest = term.as_independent(index, as_Add=False)
        if rest.has(index):
            inner = sp.S.One if rest == index else _slope(rest, index) if rest.is_Add else None
            if inner is None:
                return None
            slope += weight * inner
    return slope


@functools.lru_cache(maxsize=256)
def term_ratio(term: sp.Expr, index: sp.Symbol) -> TermRatio | None:
    """The ratio of successive terms, for a product of powers, factorials and linear factors."""
    scale = sp.S.One
    linear: list[tuple[sp.Expr, int]] = []
    for factor in sp.Mul.make_args(plain(term)):
        base, exponent = factor.as_base_exp()
        if not factor.has(index):
            continue
        if not base.has(index) and (slope := _slope(exponent, index)) is not None:
            scale *= base**slope
            continue
        if not exponent.is_Integer:
            return None
        # Any other factor x is Γ(x + 1)/Γ(x).
        for x, power in gamma_arguments(base) or [(base + 1, 1), (base, -1)]:
            slope = _slope(x, index)
            if slope is None or not slope.is_Integer or abs(slope) > _MOST_FACTORS:
                return None
            count = power * exponent.p * (1 if slope > 0 else -1)
            for shift in range(slope) if slope > 0 else range(slope, 0):
                scale *= slope**count
                linear.append(((x + shift) / slope, count))
    if sum(abs(count) for _, count in linear) > _MOST_FACTORS:
        return None
    above, below = (tuple(x for x, n in linear for _ in range(side * n)) for side in (1, -1))
    return TermRatio(scale, above, below)


def by_recurrence(
    at: Callable[[sp.Expr, mp.mpf], mp.mpf],
    term: sp.Expr,
    ratio: TermRatio,
    low: mp.mpf,
    high: mp.mpf,
) -> mp.mpf | None:
    """The sum, or None unless the terms are many and all of one sign.

    `at` gives an expression's value at an index. The last term is checked against its own value.
    """
    first, last = mp.ceil(low), mp.floor(high)
    if not _FEWEST_TERMS <= last - first < _MOST_TERMS:
        return None
    steps, factors = int(last - first), (*ratio.above, *ratio.below)
    wanted = mp.mp.prec
    with mp.extraprec(_GUARD_BITS):
        try:
            start, end, scale = at(term, first), at(term, last), at(ratio.scale, first)
        except ArithmeticError:
            return None
        values = [at(factor, first) for factor in factors]
        if not all(value and mp.isfinite(value) for value in (start, end, scale, *values)):
            return None
        if scale * mp.fprod(values) < 0 or any(1 - steps <= value < 0 for value in values):
            return None
        total, reached = _relative_sum(scale, values, len(ratio.above), steps)
        is_right = abs(start * reached - end) <= mp.ldexp(abs(end), -wanted // 2)
        return start * total if is_right else None


def _relative_sum(
    scale: mp.mpf, factors: list[mp.mpf], above: int, steps: int
) -> tuple[mp.mpf, mp.mpf]:
    """The sum and the last term, where the first term is 1."""
    bits, values = mp.mp.prec, [factor._mpf_ for factor in factors]
    term = total = fone
    for _ in range(steps):
        top, bottom = scale._mpf_, fone
        for value in values[:above]:
            top = mpf_mul(top, value)
        for value in values[above:]:
            bottom = mpf_mul(bottom, value)
        term = mpf_div(mpf_mul(term, top), bottom, bits, "n")
        total = mpf_add(total, term, bits, "n")
        values = [mpf_add(value, fone, bits, "n") for value in values]
    return mp.make_mpf(total), mp.make_mpf(term)
