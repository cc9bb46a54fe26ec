"""How long it pays to keep a unit whose failures and restorations grow more frequent.

Time counts from the assessment, in periods. A rate is in events a period, and its growth in
events a period, each period.
"""

import mpmath as mp
import sympy as sp

from perdure import NonNegative, Positive, Real, claim, formula, named, plain, require

PAPER = "Lukianchuk et al. 2021, doi:10.15587/1729-4061.2021.233538"


@formula(source=f"{PAPER}, (19), (20)")
def cost_rate(
    time: Positive,
    value: NonNegative,
    write_off_in: Positive,
    running_cost: NonNegative,
    repair_cost: NonNegative,
    failure_rate: NonNegative,
    failure_growth: Real,
    restoration_cost: NonNegative,
    restoration_rate: NonNegative,
    restoration_growth: Real,
) -> sp.Expr:
    """The mean cost a period of keeping the unit for `time` more periods.

    The unit gives up what is left of `value`, which falls evenly to nothing at write-off.
    `running_cost` is a period's maintenance, use and inspection.
    """
    require(time <= write_off_in)
    t = sp.Symbol("t", positive=True)
    value_left = value * (1 - time / write_off_in)
    spending = (
        running_cost
        + repair_cost * (failure_rate + failure_growth * t)
        + restoration_cost * (restoration_rate + restoration_growth * t)
    )
    total = value_left + sp.integrate(spending, (t, 0, time))
    rate = sp.expand(total / time)
    claim(
        "the total cost grows by what is spent, less the depreciation",
        sp.Eq((rate * time).diff(time), spending.subs(t, time) - value / write_off_in),
    )
    return rate


@cost_rate.definition
def _cost_rate(**at: mp.mpf) -> mp.mpf:
    def spending(t: mp.mpf) -> mp.mpf:
        failures = at["failure_rate"] + at["failure_growth"] * t
        restorations = at["restoration_rate"] + at["restoration_growth"] * t
        repairs = at["repair_cost"] * failures + at["restoration_cost"] * restorations
        return at["running_cost"] + repairs

    with mp.workdps(300):
        time = at["time"]
        spent = time * (spending(0) + 4 * spending(time / 2) + spending(time)) / 6  # Simpson's rule
        return (at["value"] - at["value"] * time / at["write_off_in"] + spent) / time


cost_rate.example(
    time=7,
    value=2e6,
    write_off_in=40,
    running_cost=5e4,
    repair_cost=1e4,
    failure_rate=5,
    failure_growth=1.23,
    restoration_cost=1e5,
    restoration_rate=1,
    restoration_growth=0.6,
)


@formula(source=f"{PAPER}, (21)", sensitivity=True)
def economic_life(
    value: NonNegative,
    repair_cost: NonNegative,
    failure_growth: Real,
    restoration_cost: NonNegative,
    restoration_growth: Real,
) -> sp.Expr:
    """The further service with the least mean cost a period.

    It is infinite where the cost of repairs and restorations does not grow. The cost model holds
    only until write-off, so the time left until then caps the result.
    """
    time, write_off_in, growth = sp.symbols("time write_off_in growth", positive=True)
    steady = sp.symbols("running_cost failure_rate restoration_rate", nonnegative=True)
    running_cost, failure_rate, restoration_rate = steady
    rate = cost_rate(
        time,
        value,
        write_off_in,
        running_cost,
        repair_cost,
        failure_rate,
        failure_growth,
        restoration_cost,
        restoration_rate,
        restoration_growth,
    )

    # The steady costs and the depreciation drop out of the derivative.
    cost_growth = repair_cost * failure_growth + restoration_cost * restoration_growth
    change = rate.diff(time).subs(cost_growth / 2, growth / 2)
    squared = sp.solve(change, time**2)[0].subs(growth, named("cost_growth", cost_growth))
    life = sp.sqrt(named("life_squared", squared))

    over = {time: Positive}
    claim(
        "the cost rate is stationary at the economic life",
        sp.Eq(rate.diff(time).subs(time, plain(life)), 0),
        where=(cost_growth > 0) & (value > 0),
    )
    claim("the cost rate is convex, so that is its minimum", rate.diff(time, 2) >= 0, over=over)
    return sp.Piecewise((life, named("cost_growth", cost_growth) > 0), (sp.oo, True))


@economic_life.definition
def _economic_life(
    value: mp.mpf,
    repair_cost: mp.mpf,
    failure_growth: mp.mpf,
    restoration_cost: mp.mpf,
    restoration_growth: mp.mpf,
) -> mp.mpf:
    def rate(time: mp.mpf) -> mp.mpf:
        failures, restorations = (g * time**2 / 2 for g in (failure_growth, restoration_growth))
        return (value + (repair_cost * failures + restoration_cost * restorations)) / time

    with mp.workdps(200):
        low, high, step = mp.mpf("1e-100"), mp.mpf("1e100"), 1 + mp.mpf("1e-40")
        if rate(high * step) <= rate(high):
            return mp.inf
        if rate(low * step) > rate(low):
            return mp.mpf(0)
        for _ in range(90):
            middle = mp.sqrt(low * high)
            low, high = (middle, high) if rate(middle * step) < rate(middle) else (low, middle)
        return high


EXAMPLE = {
    "value": 2e6,
    "repair_cost": 1e4,
    "failure_growth": 1.23,
    "restoration_cost": 1e5,
    "restoration_growth": 0.6,
}
economic_life.published(7.438080033056, at=EXAMPLE, source="the paper's example, recomputed")
economic_life.published("7.4", at=EXAMPLE, source=f"{PAPER}, section 5.4")
