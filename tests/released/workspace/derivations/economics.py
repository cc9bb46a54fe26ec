"""A revision of a bundled formula, with an argument of its own."""

import mpmath as mp
import sympy as sp

from perdure import NonNegative, Positive, Real, claim, formula


@formula
def economic_life(
    value: NonNegative,
    repair_cost: NonNegative,
    failure_growth: Real,
    restoration_cost: NonNegative,
    restoration_growth: Real,
    disposal_cost: NonNegative = 0,
) -> sp.Expr:
    """The further service with the least mean cost, where disposal must be paid for too."""
    growth = repair_cost * failure_growth + restoration_cost * restoration_growth
    return sp.Piecewise((sp.sqrt(2 * (value + disposal_cost) / growth), growth > 0), (sp.oo, True))


@formula
def mean_cost(price: Positive, growth: Positive, time: Positive) -> sp.Expr:
    """The cost a period of a unit whose running cost grows evenly from nothing."""
    t = sp.Symbol("t", positive=True)
    cost = (price + sp.integrate(growth * t, (t, 0, time))) / time
    claim("it is convex", sp.Eq(cost.diff(time, 2), 2 * price / time**3))
    return cost


@mean_cost.definition
def _mean_cost(price, growth, time):
    return price / time + mp.mpf(growth) * time / 2
