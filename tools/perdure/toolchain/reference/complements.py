"""The other tail of a distribution, for the reference: no precision resolves 1 - erf(1e20)."""

import functools
from collections.abc import Callable

import mpmath as mp
import sympy as sp

from ..language import special
from ..language.markers import plain
from ..language.traversal import nodes

NEEDS_COMPLEMENT = (sp.log, special.normal_quantile)
_NEAR = 0.99
_TAILS = (
    *(special.Distribution, sp.erf, sp.erfc),
    *(sp.lowergamma, sp.uppergamma, sp.betainc_regularized),
)


@functools.lru_cache(maxsize=4_096)
def complement(total: sp.Add) -> sp.Expr | None:
    """A sum of the form c - c*F(x) as c times F's other tail, and None for any other sum."""
    constant, rest = total.as_coeff_Add()
    weight, call = rest.as_coeff_Mul()
    if constant.is_zero or not call.is_Function or not (abs(weight) - abs(constant)).is_zero:
        return None
    *parameters, x = call.args
    is_difference = (weight + constant).is_zero
    if isinstance(call, sp.erf):
        return constant * sp.erfc(x if is_difference else -x, evaluate=False)
    if not is_difference:
        return None
    if isinstance(call, special.normal_cdf | special.student_cdf):
        return constant * call.func(*parameters, -x)
    tails = ((special.beta_cdf, special.beta_sf), (special.gamma_cdf, special.gamma_sf))
    other = (dict(tails) | {upper: lower for lower, upper in tails}).get(type(call))
    return None if other is None else constant * other(*call.args)


def without_limits(total: sp.Add, value: Callable[[sp.Expr], mp.mpf]) -> sp.Expr | None:
    """A sum that has cancelled, with each factor near a limit written as that limit and a rest.

    The limits then cancel exactly. `value` evaluates an expression at the point.
    """
    if (quotient := _over_denominator(total)) is not None:
        return quotient
    terms, has_changed = [], False
    for term in _terms(total):
        for factor in sp.Mul.make_args(term):
            if (parts := _limit_and_rest(factor, value)) is not None:
                terms += [term / factor * part for part in parts]
                has_changed = True
                break
        else:
            terms.append(term)
    shorter = sp.Add(*terms) if has_changed else None
    return shorter if shorter is not None and len(sp.Add.make_args(shorter)) < len(terms) else None


@functools.lru_cache(maxsize=4_096)
def by_complement(call: sp.Expr) -> sp.Expr | None:
    """One of the calls in NEEDS_COMPLEMENT in terms of 1 - x, if that can cancel exactly."""
    x = plain(call.args[0])
    if not ((x.is_Add and 1 in x.args) or _has_tail(x) or isinstance(x, _TAILS)):
        return None
    if isinstance(call, sp.log):
        return special.log1p(x - 1, evaluate=False)
    return -special.normal_quantile(1 - x)


def _has_tail(node: sp.Expr) -> bool:
    return node.is_Add and any(isinstance(part, _TAILS) for part in nodes(node))


@functools.lru_cache(maxsize=4_096)
def _terms(total: sp.Expr) -> tuple[sp.Expr, ...]:
    """The terms of a sum, with any sum of tails that is a factor of one multiplied out."""
    found: list[sp.Expr] = []
    for term in sp.Add.make_args(plain(total)):
        inner = next((factor for factor in sp.Mul.make_args(term) if _has_tail(factor)), None)
        found += [term] if inner is None else [term / inner * part for part in _terms(inner)]
    return tuple(found)


@functools.lru_cache(maxsize=4_096)
def _over_denominator(total: sp.Add) -> sp.Expr | None:
    """c - a/b as (c b - a)/b, where b holds a tail or the term a, as in odds/(1 + odds)."""
    constant, rest = plain(total).as_coeff_Add()
    for factor in sp.Mul.make_args(rest) if constant else ():
        below = 1 / factor
        if not (factor.is_Pow and factor.exp == -1):
            continue
        is_odds = below.is_Add and -rest * below / constant in below.args
        if is_odds or _has_tail(below) or isinstance(below, _TAILS):
            return sp.Add(*_terms(constant * below), *_terms(rest * below)) * factor
    return None


def _limit_and_rest(
    node: sp.Expr, value: Callable[[sp.Expr], mp.mpf]
) -> tuple[sp.Expr, sp.Expr] | None:
    one = sp.S.One
    if isinstance(node, sp.erf):
        sign = 1 if value(node) > 0 else -1
        rest = -sign * sp.erfc(sign * node.args[0], evaluate=False)
        return (sign * one, rest) if abs(value(node)) > _NEAR else None
    if isinstance(node, sp.erfc):
        return (2 * one, -sp.erfc(-node.args[0], evaluate=False)) if value(node) > 1.9 else None
    if isinstance(node, sp.lowergamma | sp.uppergamma) and value(node.args[0]) > 0:
        other = special.gamma_sf if isinstance(node, sp.lowergamma) else special.gamma_cdf
        whole, rest = sp.gamma(node.args[0]), other(*node.args)
        return (whole, -whole * rest) if value(rest) < 1 - _NEAR else None
    is_power = isinstance(node, sp.exp) or (node.is_Pow and not node.exp.is_number)
    if not (is_power or isinstance(node, _TAILS)) or not abs(value(node) - 1) < 1 - _NEAR:
        return None
    if isinstance(node, sp.exp):
        return one, special.expm1(node.exp, evaluate=False)
    if is_power:
        if not value(node.base) > 0:
            return None
        is_near = abs(value(node.base) - 1) < 1 - _NEAR
        logarithm = special.log1p(node.base - 1, evaluate=False) if is_near else sp.log(node.base)
        return one, special.expm1(node.exp * logarithm, evaluate=False)
    if isinstance(node, sp.betainc_regularized) and node.args[2] == 0:
        return one, -special.beta_sf(*node.args[:2], node.args[3])
    rest = complement(1 - node)
    return None if rest is None else (one, -rest)
