"""Identities that remove what still cancels once a tail has been divided by its density."""

from typing import NamedTuple

import sympy as sp

from ..language import special
from ..language.special import log1p, mills_moment, uppergamma_scaled
from .exponents import Scaled, reduced

# Gauss's rule of five nodes, on 0 to 1.
_HALF_RULE = [
    (
        sp.sqrt(5 + sign * 2 * sp.sqrt(sp.Rational(10, 7))) / 6,
        (322 - sign * 13 * sp.sqrt(70)) / 1800,
    )
    for sign in (1, -1)
]
_RULE = [
    (sp.S.Half, sp.Rational(64, 225)),
    *((sp.S.Half + side * offset, weight) for offset, weight in _HALF_RULE for side in (1, -1)),
]


def without_leading_terms(total: sp.Expr) -> sp.Expr:
    """A sum of scaled tails whose leading terms far out cancel, as 1 - z M(z) does."""
    calls = sorted(total.atoms(mills_moment, uppergamma_scaled), key=sp.default_sort_key)
    for call in calls:
        first, x = call.args
        if isinstance(call, uppergamma_scaled):
            if (before := uppergamma_scaled(first - 1, x)) in calls:
                form = total.xreplace(
                    {call: before * (1 + special.gamma_mean_excess(first - 1, x) / x)}
                )
                if len(sp.Add.make_args(form := reduced(form))) < len(total.args):
                    return form
        elif first == 0:
            # The sum is a + b M or a/M + b, where M is Mills' ratio.
            free, rest = total.as_independent(call, as_Add=True)
            for a, b, divisor in ((free, rest / call, 1), (rest * call, free, call)):
                if not (a.has(call) or b.has(call)) and reduced(a * x + b) == 0:
                    return a * mills_moment(1, x) / divisor
    return total


class ShortInterval(NamedTuple):
    """The mass of an interval by Gauss's rule, which is exact to rounding if `length` is below 1.

    `centre` divides the distribution's two tails.
    """

    mass: Scaled
    length: sp.Expr
    centre: sp.Expr


def short_interval(start: sp.Expr, step: sp.Expr) -> ShortInterval:
    """The interval of width `step` from the point of `start`, a call of a gamma or a beta tail."""
    a, *other, x = start.args
    if other:
        (b,) = other
        density = (a - 1) * sp.log(x) + (b - 1) * log1p(-x) - special.log_beta(a, b)
        slopes = [(a - 1) / u - (b - 1) / (1 - u) for u in (x, x + step)]
        nearness, centre = 1 / x + 1 / (1 - x), a / (a + b)
    else:
        density = special.gamma_logpdf(a, x)
        slopes = [(a - 1) / u - 1 for u in (x, x + step)]
        nearness, centre = 1 / x, a

    def rise(u: sp.Expr) -> sp.Expr:
        """The logarithm of the density at x + u, over that at x."""
        fall = (other[0] - 1) * log1p(-u / (1 - x)) if other else -u
        return (a - 1) * log1p(u / x) + fall

    mean = sp.Add(*(weight * sp.exp(rise(share * step)) for share, weight in _RULE))
    steepness = sp.Add(*(sp.Abs(slope, evaluate=False) for slope in slopes))
    length = sp.Abs(step) * (4 * steepness + 16 * nearness)
    return ShortInterval(Scaled(step * mean, density), length, centre)
