"""Sensitivity indices of the trend lines, the residual life and the economic life.

Each is one operator applied to the formula itself, so a revised formula brings its indices along.
An index below 0.3 is weak, one below 1 medium, and from 1 it is strong.
"""

from typing import NamedTuple

import mpmath as mp
import sympy as sp

from perdure import NonNegative, Range, Real, claim, formula, named

from ._elasticity import by_nudging, elasticity, finite_case, sensitivity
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


def level_index(intercept: sp.Expr, slope: sp.Expr, time: sp.Expr, parameter: sp.Expr) -> sp.Expr:
    """The index of a line's level. Where the level is 0 it is infinite, or NaN if it stays 0."""
    level = named("level", trend_level(intercept, slope, time))
    claim(
        "the intercept and the slope share the whole change of the level",
        sp.Eq(elasticity(level, intercept) + elasticity(level, slope), 1),
        where=sp.Ne(level, 0),
    )
    return sp.Piecewise(
        (sensitivity(level, parameter), sp.Ne(level, 0)),
        (sp.oo, sp.Ne(intercept, 0)),
        (sp.nan, True),
    )


def level_index_by_nudging(at: dict[str, mp.mpf], parameter: str) -> mp.mpf:
    (index,) = by_nudging(trend_level, at, [parameter])
    return mp.inf if mp.isnan(index) and at["intercept"] else index


@formula(source=f"{PAPER}, section 5.2")
def intercept_sensitivity(intercept: Real, slope: Real, time: Real) -> sp.Expr:
    """The index of a line's level at `time` in its intercept.

    It serves the lines of the MTBF, the start probability and the failure rate alike.
    """
    return level_index(intercept, slope, time, intercept)


@intercept_sensitivity.definition
def _intercept_sensitivity(**at: mp.mpf) -> mp.mpf:
    return level_index_by_nudging(at, "intercept")


@formula(source=f"{PAPER}, section 5.2")
def slope_sensitivity(intercept: Real, slope: Real, time: Real) -> sp.Expr:
    """The index of a line's level at `time` in its slope.

    The paper has it between 0 and 1. On a falling line it passes 1 where the level has halved.
    """
    return level_index(intercept, slope, time, slope)


@slope_sensitivity.definition
def _slope_sensitivity(**at: mp.mpf) -> mp.mpf:
    return level_index_by_nudging(at, "slope")


@formula(source=f"{PAPER}, section 5.2")
def time_sensitivity(intercept: Real, slope: Real, time: Real) -> sp.Expr:
    """The index of a line's level in `time`."""
    return level_index(intercept, slope, time, time)


@time_sensitivity.definition
def _time_sensitivity(**at: mp.mpf) -> mp.mpf:
    return level_index_by_nudging(at, "time")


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
    life = residual_life(intercept, slope, limit, now)
    level = trend_level(intercept, slope, now)
    holding_level = {intercept: -level.diff(slope) / level.diff(intercept)}

    value, where = finite_case(life)
    claim(
        "the life does not depend on the indicator's unit",
        sp.Eq(sum(elasticity(value, each) for each in (intercept, slope, limit)), 0),
        where=where,
    )
    indices = [sensitivity(life, each) for each in (intercept, slope, limit, now)]
    return LifeIndices._make([*indices, sensitivity(life, slope, holding_level)])


@residual_life_sensitivity.definition
def _residual_life_sensitivity(**at: mp.mpf) -> tuple[mp.mpf, ...]:
    turn = {"slope": at["slope"], "intercept": -at["slope"] * at["now"]}
    return by_nudging(residual_life, at, ["intercept", "slope", "limit", "now", turn])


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
    """The indices of the economic life. They are NaN where it is infinite."""
    parameters = value, repair_cost, failure_growth, restoration_cost, restoration_growth
    life = economic_life(*parameters)

    finite, where = finite_case(life)
    claim(
        "the life does not depend on the currency",
        sp.Eq(sum(elasticity(finite, each) for each in (value, repair_cost, restoration_cost)), 0),
        where=where & (value > 0),
    )
    return EconomicIndices(*(sensitivity(life, each) for each in parameters))


@economic_life_sensitivity.definition(within={"value": Range(1e-30, 1e30)})
def _economic_life_sensitivity(**at: mp.mpf) -> tuple[mp.mpf, ...]:
    return by_nudging(economic_life, at, EconomicIndices._fields)


economic_life_sensitivity.example(**EXAMPLE)
