"""The other tail of a distribution, for the reference: no precision resolves 1 - erf(1e20)."""

import functools

import sympy as sp

from ... import special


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
