"""The economic life, with the growth of failures and restorations given or fitted."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from ...data.messages import InputError
from ...data.options import number
from ..fitting.count_lines import ConfidenceRegion
from ..formula_set import refuse
from ..results import Bounds
from .least_squares import fit_form
from .likelihood import is_bundled, line_key, slope_test
from .observations import LARGEST, Estimates, History
from .result import Criterion, Growth, LeastCost, Settings
from .sensitivity import indices_of

# For each column of events, the options that give its cost and its growth.
EVENTS = {
    "failures": ("repair_cost", "failure_growth"),
    "restorations": ("restoration_cost", "restoration_growth"),
}
_PRESENT_RATES = {"failures": "failure_rate", "restorations": "restoration_rate"}


@dataclass(frozen=True)
class Costs:
    """The unit's value, and by column the cost of an event and the growth that was given."""

    value: float
    per_event: Mapping[str, float]
    growth: Mapping[str, float]
    write_off_in: float
    steady: Mapping[str, float]  # the running cost and the present rates, by option

    @property
    def to_fit(self) -> list[str]:
        return [
            column for column, cost in self.per_event.items() if cost and column not in self.growth
        ]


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
    per_event, growths = {}, {}
    for column, (cost, growth) in EVENTS.items():
        if cost in given:
            per_event[column] = given[cost]
        elif _PRESENT_RATES[column] in given:
            raise InputError(f"the rate of {column} needs the cost of one", option=cost)
        if growth in given:
            if cost not in given:
                raise InputError(f"the growth of {column} needs the cost of one", option=cost)
            growths[column] = given[growth]
    if not per_event:
        cause = "the economic life needs the cost of a repair, of a restoration, or both"
        raise InputError(cause, option="repair_cost")
    steady = {k: given[k] for k in ("running_cost", *_PRESENT_RATES.values()) if k in given}
    return Costs(given["value"], per_event, growths, given.get("write_off_in", math.inf), steady)


def economic_life(
    costs: Costs, history: History, as_published: bool, settings: Settings
) -> Criterion:
    growths = {column: Growth(given) for column, given in costs.growth.items()}
    for column in costs.to_fit:
        if column not in history.columns:
            cause = f"give the growth of {column}, or a column {column} to fit it from"
            raise InputError(cause, option=EVENTS[column][1])
        growths[column] = _fit_growth(history, column, as_published, settings)

    def arguments(rates: Mapping[str, float]) -> list[float]:
        pairs = ((costs.per_event.get(column, 0.0), rates.get(column, 0.0)) for column in EVENTS)
        return [costs.value, *(value for pair in pairs for value in pair)]

    f = settings.formulas
    refuse(f.unfollowed("economics.cost_rate", "economics.economic_life"))
    life = f.economics.economic_life
    used = arguments({column: growth.used for column, growth in growths.items()})
    estimate = lower = upper = life(*used)
    if costs.to_fit:
        lower = min(estimate, life(*arguments(_growths_at_bound(costs, growths, side=1))))
        upper = max(estimate, life(*arguments(_growths_at_bound(costs, growths, side=-1))))

    cap = costs.write_off_in
    indices = indices_of("estimate", "economics.economic_life", f, *used) if estimate <= cap else []
    return Criterion(
        min(estimate, cap),
        min(lower, cap),
        min(upper, cap),
        basis="costs",
        growth={column: growths[column] for column in EVENTS if column in growths},
        capped=estimate > cap,
        least_cost=_least_cost(costs, growths, min(estimate, cap), history, settings),
        sensitivity=tuple(indices),
    )


def _least_cost(
    costs: Costs, growths: Mapping[str, Growth], life: float, history: History, settings: Settings
) -> LeastCost | None:
    """The cost rate at the economic life. None where no positive, finite life has the least."""
    f = settings.formulas
    # A life that was revised by itself is no longer where the cost rate is least.
    apart = f.revised("economics.economic_life") and not f.revised("economics.cost_rate")
    if apart or not 0 < life <= LARGEST:
        return None
    steady = dict(costs.steady)
    for column in costs.to_fit:
        # A line with the growth that is used, through the mean rate at the middle of the record.
        counts = history.counts(column, None)
        mean, middle = (
            total / counts.exposure.sum()
            for total in (counts.events.sum(), counts.time @ counts.exposure)
        )
        present = max(0.0, float(mean + growths[column].used * (settings.now - middle)))
        steady.setdefault(_PRESENT_RATES[column], present)
    needed = ["running_cost", *(_PRESENT_RATES[c] for c, cost in costs.per_event.items() if cost)]
    arguments = [life, costs.value, min(costs.write_off_in, LARGEST), steady.get(needed[0], 0.0)]
    for column, rate in _PRESENT_RATES.items():
        growth = growths[column].used if column in growths else 0.0
        arguments += [costs.per_event.get(column, 0.0), steady.get(rate, 0.0), growth]
    left_out = tuple(name for name in needed if name not in steady)
    return LeastCost(f.economics.cost_rate(*arguments), left_out)


def _fit_growth(history: History, column: str, as_published: bool, settings: Settings) -> Growth:
    """The slope of a line in the events a period, with its one-sided bounds."""
    counts = history.counts(column, None)
    if as_published:
        rates = Estimates(column, counts.time, counts.events / counts.exposure, None, 0.0, True)
        fit = fit_form(rates, "linear", settings)
        assert fit.trend.standard_errors is not None
        slope, test = fit.trend.coefficients[1], fit.significance
        half_width = settings.formulas.regression.band_scale(
            fit.trend.standard_errors[1], fit.freedom, settings.confidence
        )
        low, high = slope - half_width, slope + half_width
    else:
        refuse(settings.formulas.unfollowed("regression.trend_level", line_key("rate")))
        if not is_bundled("rate", settings.formulas):
            cause = (
                f"the economic life needs a straight line, so the growth of {column} cannot be "
                f"fitted with the revised {line_key('rate')}: give it"
            )
            raise InputError(cause, option=EVENTS[column][1])
        settings.formulas.record(line_key("rate"))
        region = ConfidenceRegion(counts, "rate", settings.confidence)
        slope = float(region.best.slope[0]) if region.events else 0.0
        test = slope_test(*region.slope_gain(), settings.significance)
        sides = (1, -1)[: 1 + bool(region.events)]
        low = min(slope, *(region.minimum(lambda lines: lines.slope, side) for side in sides))
        high = max(slope, *(-region.minimum(lambda lines: -lines.slope, side) for side in sides))
    return Growth(slope if test.passed else 0.0, Bounds(slope, low, high), test)


def _growths_at_bound(costs: Costs, growths: Mapping[str, Growth], side: int) -> dict[str, float]:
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
    joint = math.hypot(*(costs.per_event[column] * shift for column, shift in shifts.items()))
    for column, shift in shifts.items():
        rates[column] += shift * abs(costs.per_event[column] * shift) / joint if joint else 0.0
    return rates
