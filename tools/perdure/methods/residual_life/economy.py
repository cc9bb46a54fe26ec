"""The economic life, with the growth of failures and restorations given or fitted."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from ..inputs import InputError, number
from ..results import Bounds
from .history import LARGEST, Estimates, History
from .least_squares import fit_form
from .likelihood import Region
from .records import Criterion, Growth, Question
from .sensitivity import graded

# For each column of events, the options that give its cost and its growth.
EVENTS = {
    "failures": ("repair_cost", "failure_growth"),
    "restorations": ("restoration_cost", "restoration_growth"),
}


@dataclass(frozen=True)
class Costs:
    """The unit's value, and by column the cost of an event and the growth that was given."""

    value: float
    each: Mapping[str, float]
    growth: Mapping[str, float]
    write_off_in: float

    @property
    def to_fit(self) -> list[str]:
        return [column for column, cost in self.each.items() if cost and column not in self.growth]


def read_costs(options: Mapping[str, float | None]) -> Costs | None:
    """The economic options, checked, or None if none was given."""
    given = {
        name: number(value, name, at_least=-LARGEST if "growth" in name else 0, at_most=LARGEST)
        for name, value in options.items()
        if value is not None
    }
    if not given:
        return None
    if "value" not in given:
        raise InputError("the economic life needs the unit's residual value", option="value")
    each, growths = {}, {}
    for column, (cost, growth) in EVENTS.items():
        if cost in given:
            each[column] = given[cost]
        if growth in given:
            if cost not in given:
                raise InputError(f"the growth of {column} needs the cost of one", option=cost)
            growths[column] = given[growth]
    if not each:
        cause = "the economic life needs the cost of a repair, of a restoration, or both"
        raise InputError(cause, option="repair_cost")
    return Costs(given["value"], each, growths, given.get("write_off_in", math.inf))


def economic_life(
    costs: Costs, history: History, as_published: bool, question: Question
) -> Criterion:
    growths = {column: Growth(given) for column, given in costs.growth.items()}
    for column in costs.to_fit:
        if column not in history.columns:
            cause = f"give the growth of {column}, or a column {column} to fit it from"
            raise InputError(cause, option=EVENTS[column][1])
        growths[column] = _fit_growth(history, column, as_published, question)

    def arguments(rates: Mapping[str, float]) -> list[float]:
        pairs = ((costs.each.get(column, 0.0), rates.get(column, 0.0)) for column in EVENTS)
        return [costs.value, *(value for pair in pairs for value in pair)]

    life = question.formulas.economics.economic_life
    used = arguments({column: growth.used for column, growth in growths.items()})
    estimate = lower = upper = life(*used)
    if costs.to_fit:
        lower = min(estimate, life(*arguments(_extreme(costs, growths, side=1))))
        upper = max(estimate, life(*arguments(_extreme(costs, growths, side=-1))))

    cap, indices = costs.write_off_in, {}
    if estimate <= cap:
        indices = question.formulas.sensitivity.economic_life_sensitivity(*used)._asdict()
    return Criterion(
        min(estimate, cap),
        min(lower, cap),
        min(upper, cap),
        basis="costs",
        growth={column: growths[column] for column in EVENTS if column in growths},
        capped=estimate > cap,
        sensitivity=tuple(graded("estimate", indices)),
    )


def _fit_growth(history: History, column: str, as_published: bool, question: Question) -> Growth:
    """The slope of a line in the events a period, with its one-sided bounds."""
    counts = history.counts(column, None)
    if as_published:
        rates = Estimates(column, counts.time, counts.events / counts.exposure, None, 0.0, True)
        fit = fit_form(rates, "linear", question)
        assert fit.trend.standard_errors is not None
        slope, test = fit.trend.coefficients[1], fit.significance
        reach = question.formulas.regression.band_scale(
            fit.trend.standard_errors[1], fit.freedom, question.confidence
        )
        low, high = slope - reach, slope + reach
    else:
        region = Region(counts, "rate", question.confidence)
        slope = float(region.best.slope[0]) if region.events else 0.0
        test, sides = region.significance(question.significance), (1, -1)[: 1 + bool(region.events)]
        low = min(slope, *(region.least(lambda lines: lines.slope, side) for side in sides))
        high = max(slope, *(-region.least(lambda lines: -lines.slope, side) for side in sides))
    return Growth(slope if test.passed else 0.0, Bounds(slope, low, high), test)


def _extreme(costs: Costs, growths: Mapping[str, Growth], side: int) -> dict[str, float]:
    """The growths at which their joint cost is at its upper (`side` 1) or lower bound.

    The two counts are independent, so their distances to their own bounds add in quadrature.
    """
    rates = {column: growth.used for column, growth in growths.items()}
    shifts = {}
    for column, growth in growths.items():
        if fitted := growth.fitted:
            bound = fitted.upper if side > 0 else fitted.lower
            assert bound is not None and fitted.estimate is not None
            rates[column], shifts[column] = fitted.estimate, bound - fitted.estimate
    joint = math.hypot(*(costs.each[column] * shift for column, shift in shifts.items()))
    for column, shift in shifts.items():
        rates[column] += shift * abs(costs.each[column] * shift) / joint if joint else 0.0
    return rates
