"""Sensitivity indices of the trend lines, the residual life and the economic life.

These are the paper's tables of the indices that `sensitivity=` gives each formula. An argument
that a revision adds stays at its default here, and reaches the formula's own `NAME_sensitivity`.
An index below 0.3 is weak, one below 1 medium, and from 1 it is strong.
"""

from typing import NamedTuple

import sympy as sp

from perdure import NonNegative, Real, formula, named

from .economics import EXAMPLE, PAPER, economic_life
from .regression import trend_level
from .residual_life import TABLE_1_LINE, residual_life


class LifeIndices(NamedTuple):
    intercept: sp.Expr
    slope: sp.Expr
    limit: sp.Expr
    now: sp.Expr
    slope_at_present_level: sp.Expr


class EconomicIndices(NamedTuple):
    value: sp.Expr
    repair_cost: sp.Expr
    failure_growth: sp.Expr
    restoration_cost: sp.Expr
    restoration_growth: sp.Expr


@formula(source=f"{PAPER}, section 5.2")
def intercept_sensitivity(intercept: Real, slope: Real, time: Real) -> sp.Expr:
    """The index of a line's level at `time` in its intercept.

    It serves the lines of the MTBF, the start probability and the failure rate alike.
    """
    return trend_level.sensitivity(intercept, slope, time).intercept


@formula(source=f"{PAPER}, section 5.2")
def slope_sensitivity(intercept: Real, slope: Real, time: Real) -> sp.Expr:
    """The index of a line's level at `time` in its slope.

    The paper has it between 0 and 1. On a falling line it passes 1 where the level has halved.
    """
    return trend_level.sensitivity(intercept, slope, time).slope


@formula(source=f"{PAPER}, section 5.2")
def time_sensitivity(intercept: Real, slope: Real, time: Real) -> sp.Expr:
    """The index of a line's level in `time`."""
    return trend_level.sensitivity(intercept, slope, time).time


for index in (intercept_sensitivity, slope_sensitivity, time_sensitivity):
    index.example(intercept=16.458, slope=-0.19, time=20)
    index.example(intercept=2, slope=-1, time=2)
    index.example(intercept=0, slope=1, time=0)
del index
intercept_sensitivity.published(
    1, at={"intercept": 16.458, "slope": -0.19, "time": 0}, source=f"{PAPER}, section 5.2"
)


@formula(source=f"{PAPER}, section 5.3")
def residual_life_sensitivity(intercept: Real, slope: Real, limit: Real, now: Real) -> LifeIndices:
    """The indices of the residual life. They are NaN where it is 0 or infinite.

    `slope` turns the line about its intercept. `slope_at_present_level` turns it about its level
    at `now`, as the paper does.
    """

    @formula(sensitivity="slope")
    def life_from_level(level: Real, slope: Real, limit: Real, now: Real) -> sp.Expr:
        return residual_life(level - slope * now, slope, limit, now)

    turned = life_from_level.sensitivity(intercept + slope * now, slope, limit, now)
    indices = residual_life.sensitivity(intercept, slope, limit, now)
    return LifeIndices(indices.intercept, indices.slope, indices.limit, indices.now, turned.slope)


residual_life_sensitivity.published(
    {"slope": "6.6", "slope_at_present_level": 1},
    at=TABLE_1_LINE | {"now": 20},
    source="Table 1: the second is the paper's, the first is recomputed",
)


@formula(source=f"{PAPER}, section 5.3")
def economic_life_sensitivity(
    value: NonNegative,
    repair_cost: NonNegative,
    failure_growth: Real,
    restoration_cost: NonNegative,
    restoration_growth: Real,
) -> EconomicIndices:
    """The indices of the economic life. They are NaN where it is infinite.

    With no value the life is 0, and they are those of a unit with next to none.
    """
    worth = sp.Piecewise((value, value > 0), (sp.Rational(1, 10**30), True))
    costs = repair_cost, failure_growth, restoration_cost, restoration_growth
    indices = economic_life.sensitivity(named("worth", worth), *costs)
    return EconomicIndices._make(getattr(indices, name) for name in EconomicIndices._fields)


economic_life_sensitivity.example(**EXAMPLE)
