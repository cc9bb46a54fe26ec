"""The onset of wear-out: the delayed-argument model of the failure rate.

The failure rate is written once, as `delayed_wear`. Revise it there: the formulas after it, and the
fit, follow. The script ends with the paper's integral least squares, by which it finds the onset,
there called the delay.
"""

from typing import Annotated, NamedTuple

import sympy as sp

from perdure import (
    Count,
    NonNegative,
    Positive,
    Probability,
    Range,
    Real,
    claim,
    formula,
    life_model,
    named,
    plain,
    require,
)

from . import _wearout_definitions as exact
from ._extension import extension
from ._model_arguments import at, with_parameters_of

PAPER = "Radko, Salii and Semon 2025, doi:10.33445/sds.2025.15.5.18"

x = sp.Symbol("x", real=True)

# The definitions subtract and search at 40 digits, which a range of 1e60 would use up.
Moderate = Annotated[Real, Range(1e-4, 1e4)]
Signed = Annotated[Real, Range(-1e4, 1e4)]


# The model


@life_model(source=f"{PAPER}, (10)")
def delayed_wear(
    time: NonNegative,
    base_rate: NonNegative,
    drift: NonNegative,
    wear: NonNegative,
    onset: NonNegative,
) -> sp.Expr:
    """The failure rate of normal operation, and the wear that adds to it from the onset."""
    return base_rate + drift * time + wear * sp.Max(time - onset, 0)


# No figure here needs this integral, and verifying it would take most of each rebuild.
del delayed_wear.mean_residual_life


@formula(source=f"{PAPER}, (10)")
@with_parameters_of(delayed_wear.hazard)
def failure_rate(
    base_rate: NonNegative,
    drift: NonNegative,
    wear: NonNegative,
    onset: NonNegative,
    time: NonNegative,
    **added: sp.Expr,
) -> sp.Expr:
    """The model's failure rate."""
    return at(delayed_wear.hazard, time, base_rate, drift, wear, onset, **added)


@formula(source=f"{PAPER}, (5) and (7), whose second term is mended")
@with_parameters_of(delayed_wear.hazard)
def cumulative_hazard(
    base_rate: NonNegative,
    drift: NonNegative,
    wear: NonNegative,
    onset: NonNegative,
    time: NonNegative,
    **added: sp.Expr,
) -> sp.Expr:
    """The integral of the model's failure rate from age 0."""
    return at(delayed_wear.cumulative_hazard, time, base_rate, drift, wear, onset, **added)


@formula(source=f"{PAPER}, (11), mended")
@with_parameters_of(delayed_wear.hazard)
def mean_rate(
    base_rate: NonNegative,
    drift: NonNegative,
    wear: NonNegative,
    onset: NonNegative,
    time: Positive,
    **added: sp.Expr,
) -> sp.Expr:
    """The mean of the model's failure rate up to a given age.

    A hinge in the rate is no hinge here: its term leaves the line with zero slope. The paper
    fits a hinge to this curve, and so places the onset late.
    """
    worn = sp.integrate(x - onset, (x, onset, time)) / time
    claim(
        "a hinge in the rate adds (time - onset)^2/(2 time)",
        sp.Eq(worn, (time - onset) ** 2 / (2 * time)),
    )
    claim("that leaves the line with zero slope", sp.Eq(sp.diff(worn, time).subs(onset, time), 0))
    return cumulative_hazard(base_rate, drift, wear, onset, time, **added) / time


@formula(source=f"{PAPER}, (2)")
def hazard_budget(survival: Probability) -> sp.Expr:
    """The integral of the rate at which the chance of no failure has fallen to `survival`."""
    (budget,) = sp.solve(sp.exp(-x) - survival, x)
    claim("it leaves the required chance", sp.Eq(sp.exp(-budget), survival))
    return budget


hazard_budget.residual(exact.hazard_budget)


@formula(source=f"{PAPER}, (2) and (10)")
@with_parameters_of(delayed_wear.hazard)
def life_extension(
    base_rate: NonNegative,
    drift: NonNegative,
    wear: NonNegative,
    onset: NonNegative,
    age: NonNegative,
    survival: Probability,
    **added: sp.Expr,
) -> sp.Expr:
    """How long from a given age the chance of no failure stays above `survival`.

    It is infinite where the rate is zero throughout.
    """
    return extension(
        lambda time: at(delayed_wear.hazard, time, base_rate, drift, wear, onset, **added),
        onset,
        age,
        named("budget", hazard_budget(survival)),
    )


# The definitions integrate the model's rate numerically, so they too follow a revision.
integrated = exact.Quadrature(failure_rate)
cumulative_hazard.definition(
    integrated.cumulative_hazard, within={"time": Moderate, "onset": Moderate}
)
mean_rate.definition(integrated.mean_rate, within={"time": Moderate, "onset": Moderate})
life_extension.residual(
    integrated.life_extension,
    within=dict.fromkeys(["base_rate", "drift", "wear", "onset", "age"], Moderate)
    | {"survival": Range(1e-6, 1 - 1e-6)},
)


# Polynomial pieces of any degree up to 3, which the fit uses while the model is one of them


class Terms(NamedTuple):
    """One value for each power of the time since the onset."""

    constant: sp.Expr
    linear: sp.Expr
    quadratic: sp.Expr
    cubic: sp.Expr


@formula(source=f"{PAPER}, (4) and (9)")
def rate_terms(time: NonNegative, onset: NonNegative) -> Terms:
    """The powers 0 to 3 of the time since the onset, each zero before it.

    A polynomial piece of the failure rate is a weighted sum of these. The piece of normal
    operation has its onset at 0.
    """
    elapsed = named("elapsed", sp.Max(time - onset, 0))
    return Terms(sp.Piecewise((1, time >= onset), (0, True)), elapsed, elapsed**2, elapsed**3)


rate_terms.definition(exact.rate_terms)


@formula(source=f"{PAPER}, (2) and (9)")
def hazard_terms(age: NonNegative, span: NonNegative, onset: NonNegative) -> Terms:
    """The integral of each of `rate_terms` over a span that starts at a given age."""
    # Integrating from the later of age and onset leaves sums of positive terms: nothing cancels.
    start, length = sp.symbols("start length", nonnegative=True)
    integrals = [sp.integrate((start + x) ** power, (x, 0, length)) for power in range(4)]
    for power, integral in enumerate(integrals):
        claim(
            f"the integral of power {power} differentiates back",
            sp.Eq(sp.diff(integral, length), (start + length) ** power),
        )
    parts = {
        start: named("elapsed", sp.Max(age - onset, 0)),
        length: named("exposed", sp.Max(span - named("wait", sp.Max(onset - age, 0)), 0)),
    }
    return Terms(*(sp.horner(integral, length).xreplace(parts) for integral in integrals))


hazard_terms.definition(
    exact.hazard_terms, within=dict.fromkeys(["age", "span", "onset"], Moderate)
)


# The paper's least squares


@formula(source=f"{PAPER}, (8)")
def mean_rate_estimate(checked: Count, failed: Count, time: Positive) -> sp.Expr:
    """The maximum-likelihood estimate of the mean failure rate up to the age of a check."""
    require(failed < checked)
    rate, good = sp.symbols("rate good", positive=True)
    log_likelihood = -good * rate * time + failed * sp.log(1 - sp.exp(-rate * time))
    score = sp.diff(log_likelihood, rate)
    (estimate,) = sp.solve(score, rate)
    claim(
        "the likelihood is stationary",
        sp.Eq(sp.numer(sp.together(score)).subs(rate, estimate), 0),
    )
    return estimate.subs(good, checked - failed)


mean_rate_estimate.residual(exact.mean_rate_estimate)


@formula(source=f"{PAPER}, (11)")
def hinged_line(intercept: Real, slope: Real, bend: Real, delay: Real, time: Real) -> sp.Expr:
    """A line whose slope changes by `bend` at the delay: the paper's model of the mean rate."""
    # The paper's second piece is any line; meeting the first at the delay fixes its intercept.
    (offset,) = sp.solve(x + bend * delay, x)
    claim("the second piece is a hinge", sp.Eq(offset + bend * time, bend * (time - delay)))
    return intercept + slope * time + bend * named("elapsed", sp.Max(time - delay, 0))


hinged_line.definition(
    exact.hinged_line, within=dict.fromkeys(["intercept", "slope", "bend", "delay", "time"], Signed)
)


class Segment(NamedTuple):
    gradient: sp.Expr
    intercept: sp.Expr


@formula(source=f"{PAPER}, the coefficients of f, with the intercept mended")
def segment_line(start: Real, end: Real, start_excess: Real, end_excess: Real) -> Segment:
    """One segment of the broken line that joins the excesses over normal operation."""
    require(start < end)
    gradient, intercept = sp.symbols("gradient intercept", real=True)
    line = gradient * x + intercept
    ends = [line.subs(x, start) - start_excess, line.subs(x, end) - end_excess]
    solution = sp.solve(ends, [gradient, intercept])
    claim("it passes through its first point", sp.Eq(ends[0].subs(solution), 0))
    claim("it passes through its second point", sp.Eq(ends[1].subs(solution), 0))
    return Segment(solution[gradient], solution[intercept])


segment_line.definition(
    exact.segment_line, within=dict.fromkeys(["start", "end", "start_excess", "end_excess"], Signed)
)


class Tail(NamedTuple):
    """The integrals of f(T) and of f(T) (T - t), from a time t to the last check."""

    area: sp.Expr
    moment: sp.Expr


@formula(source=f"{PAPER}, (14) and (15)")
def extended_tail(
    excess: Real, gradient: Real, step: NonNegative, area: Real = 0, moment: Real = 0
) -> Tail:
    """The area and moment of the broken line's tail, begun `step` before a check.

    `excess` is the line's value at that check, `gradient` its slope before it, and `area` and
    `moment` belong to the tail that begins there.
    """
    line = excess + gradient * (x - step)  # x counts from the new beginning
    wider = Tail(
        area + sp.integrate(line, (x, 0, step)),
        moment + area * step + sp.integrate(line * x, (x, 0, step)),
    )
    claim("the moment grows by the area", sp.Eq(sp.diff(wider.moment, step), wider.area))
    claim("the area grows by the line", sp.Eq(sp.diff(wider.area, step), line.subs(x, 0)))
    return wider


extended_tail.definition(exact.extended_tail)


def misfit(slope: sp.Expr, moment: sp.Expr, length: sp.Expr) -> sp.Expr:
    """J, the integral of (f - hinge)^2, less that of f^2, which no choice of hinge changes."""
    t = sp.Dummy("t")
    return -2 * slope * moment + sp.integrate((slope * t) ** 2, t).subs(t, length)


@formula(source=f"{PAPER}, the functional J")
def hinge_slope(moment: Real, length: Positive) -> sp.Expr:
    """The slope of the best hinge at any delay, `length` before the last check."""
    (slope,) = sp.solve(sp.diff(misfit(x, moment, length), x), x)
    claim(
        "any other slope fits worse, by a square",
        sp.Eq(
            misfit(slope + x, moment, length) - misfit(slope, moment, length), x**2 * length**3 / 3
        ),
    )
    return slope


hinge_slope.definition(exact.hinge_slope, within={"moment": Signed, "length": Moderate})


hinge_slope.published(
    "1.375",
    at={"moment": 88 / 3, "length": 4},
    source="times and excesses 1 to 5, with the delay at the first time",
)


@formula(source=f"{PAPER}, the functional J")
def hinge_gain(moment: Real, length: Positive) -> sp.Expr:
    """How far the best hinge at a delay lowers J. The best delay has the greatest gain."""
    gain = -misfit(plain(hinge_slope(moment, length)), moment, length)
    claim("a hinge never raises J", gain >= 0)
    return gain


hinge_gain.definition(exact.hinge_gain, within={"moment": Signed, "length": Moderate})


@formula(source=f"{PAPER}, (15), whose denominator is squared")
def delay_slope(area: Real, length: Positive) -> sp.Expr:
    """The hinge's slope at a root of the delay equation."""
    slope, moment = sp.symbols("slope moment", real=True)
    # A delay later by x shortens the tail by x, and to first order takes area x from its moment.
    by_delay = sp.diff(misfit(slope, moment - area * x, length - x), x).subs(x, 0)
    (root,) = sp.solve(sp.cancel(by_delay / slope), slope)
    claim("J is stationary in the delay", sp.Eq(by_delay.subs(slope, root), 0))
    return root


delay_slope.definition(exact.delay_slope, within={"area": Signed, "length": Moderate})


@formula(source=f"{PAPER}, (14), with t3/3 for its tm/3")
def delay_equation(area: Real, moment: Real, length: NonNegative) -> sp.Expr:
    """The left side of the delay equation: zero where J is stationary in slope and delay."""
    span = sp.Symbol("span", positive=True)
    (stationary,) = sp.solve(hinge_slope(x, span) - delay_slope(area, span), x)
    claim(
        "it is the integral of f(T) (T - 2 Tm/3 - t3/3)",
        # With t3 = x and Tm = x + span, the integral of f(T) T is moment + x area.
        sp.Eq(moment - stationary, moment + x * area - (2 * (x + span) / 3 + x / 3) * area),
    )
    return moment - stationary.subs(span, length)


delay_equation.definition(
    exact.delay_equation, within=dict.fromkeys(["area", "moment", "length"], Moderate)
)


class Cubic(NamedTuple):
    """Coefficients, from the highest power."""

    cubic: sp.Expr
    quadratic: sp.Expr
    linear: sp.Expr
    constant: sp.Expr


@formula(source=f"{PAPER}, (14), on one segment of f")
def delay_cubic(excess: Real, gradient: Real, area: Real, moment: Real, rest: NonNegative) -> Cubic:
    """The delay equation on one segment, as a cubic in the step back from the segment's end.

    `excess`, `area` and `moment` are taken at that end, which lies `rest` before the last
    check. Counting from there keeps the coefficients free of the origin of time.
    """
    step = sp.Symbol("step", nonnegative=True)
    tail = extended_tail(excess, gradient, step, area, moment)
    equation = sp.expand(delay_equation(tail.area, tail.moment, rest + step))
    gain = hinge_gain(tail.moment, rest + step)
    claim(
        "its roots are where the gain is stationary",
        sp.Eq(sp.diff(gain, step), -9 * tail.moment * equation / (rest + step) ** 4),
        over={step: Positive},
    )
    claim(
        "the last check is always a root, though no minimum",
        sp.Eq(equation.subs({step: 0, area: 0, moment: 0}), 0),
    )
    return Cubic(*sp.Poly(equation, step).all_coeffs())


delay_cubic.definition(
    exact.delay_cubic,
    within=dict.fromkeys(["excess", "gradient", "area", "moment", "rest"], Moderate),
)
