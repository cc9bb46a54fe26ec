"""Weighted least squares, and the criteria by which GMDH chooses among polynomial models.

Equation numbers are those of Open'ko et al. 2021, doi:10.33445/sds.2021.11.5.9.
"""

from typing import Annotated, NamedTuple

import mpmath as mp
import sympy as sp

from perdure import (
    Count,
    NonNegative,
    Positive,
    Range,
    Real,
    claim,
    formula,
    named,
    require,
    special,
)

from ._domains import Confidence

PAPER = "Open'ko et al. 2021, doi:10.33445/sds.2021.11.5.9"

Leverage = Annotated[Real, Range(0, 1)]

# A pilot line can fall to zero, where the weight would be infinite.
PILOT_FLOOR = sp.Rational(1, 4)


class Band(NamedTuple):
    lower: sp.Expr
    upper: sp.Expr


@formula(source=f"{PAPER}, (3)")
def aitken_coefficient(weighted_cross: Real, weighted_square: Positive) -> sp.Expr:
    """Aitken's estimate for one term x, from the sums of w x y and of w x².

    The claims cover any number of terms. The method solves that case by QR, since forming the
    sums would square the condition number.
    """
    _claim_aitken_minimises()
    b = sp.Symbol("b", real=True)
    loss = b**2 * weighted_square - 2 * b * weighted_cross  # the sum of w y² does not depend on b
    (estimate,) = sp.solve(loss.diff(b), b)
    claim(
        "with one term, any other coefficient adds a square to the weighted sum",
        sp.Eq(loss - loss.subs(b, estimate), weighted_square * (b - estimate) ** 2, evaluate=False),
    )
    return estimate


def _claim_aitken_minimises() -> None:
    """The matrix identity S(B + D) = S(B) + |U X D|², for k rows, m terms and Ω⁻¹ = UᵀU.

    Matrix products are written as products of symbols that do not commute, and `_t` marks a
    transpose. That is the whole algebra of matrices of any size, so the proof holds for all.
    """
    x, x_t, u, u_t, r, r_t, d, d_t = sp.symbols("X X_t U U_t R R_t D D_t", commutative=False)
    gram = x_t * u_t * u * x
    inverse = sp.Symbol("G", commutative=False)  # of the Gram matrix, and symmetric as that is
    estimate, estimate_t = inverse * x_t * u_t * u * r, r_t * u_t * u * x * inverse

    def weighted_sum(b: sp.Expr, b_t: sp.Expr) -> sp.Expr:
        return (r_t - b_t * x_t) * u_t * u * (r - x * b)

    growth = weighted_sum(estimate + d, estimate_t + d_t) - weighted_sum(estimate, estimate_t)
    rest = sp.expand(growth - d_t * gram * d).subs(gram * inverse, 1).subs(inverse * gram, 1)
    claim(
        "for any number of terms, moving Aitken's estimate by D adds |U X D|² to the weighted "
        "sum, so it is the minimum",
        sp.Eq(rest, 0, evaluate=False),
    )


@aitken_coefficient.residual
def _aitken_coefficient(result: mp.mpf, weighted_cross: mp.mpf, weighted_square: mp.mpf) -> mp.mpf:
    # One observation with these sums. At the least sum its residual is orthogonal to x.
    x = mp.sqrt(weighted_square)
    return x * (weighted_cross / x - result * x)


@formula(source=f"{PAPER}, (4), without its second division by the variance")
def regularity(error: Real, weight: Positive) -> sp.Expr:
    """One row's term of the regularity criterion. Its weight is one over its variance."""
    e = sp.Symbol("e", real=True)
    log_density = -(e**2) * weight / 2 + sp.log(weight / (2 * sp.pi)) / 2
    term = -2 * sp.integrate(log_density.diff(e), (e, 0, error))
    unit = sp.Symbol("unit", positive=True)
    rescaled = term.subs({error: unit * error, weight: weight / unit**2}, simultaneous=True)
    claim("it does not depend on the indicator's unit", sp.Eq(rescaled, term, evaluate=False))
    return term


@regularity.definition
def _regularity(error: mp.mpf, weight: mp.mpf) -> mp.mpf:
    deviation = 1 / mp.sqrt(weight)
    return (error / deviation) ** 2


@formula
def left_out_error(residual: Real, leverage: Leverage) -> sp.Expr:
    """A row's error under the model fitted to the other rows, from the fit to all of them."""
    require(leverage < 1)
    y, forecast = sp.symbols("y forecast", real=True)
    # Replacing y by the other rows' forecast makes that forecast the fit, and the fit at a row
    # moves with its y at the rate `leverage`.
    fixed_point = y - residual + leverage * (forecast - y) - forecast
    (solution,) = sp.solve(fixed_point, forecast)
    error = sp.factor(y - solution)
    claim(
        "with that forecast in its place the row has no residual",
        sp.Eq(fixed_point.subs(forecast, y - error), 0, evaluate=False),
    )
    return error


@left_out_error.definition
def _left_out_error(residual: mp.mpf, leverage: mp.mpf) -> mp.mpf:
    # A weighted mean of two rows, in which the first has the weight `leverage`. Leaving that out
    # leaves the second, whose residual balances the first's.
    other_residual = -leverage * residual / (1 - leverage)
    return residual - other_residual


@formula
def observed_rate(failures: Count, hours: Positive) -> sp.Expr:
    """The most likely failure rate in one interval."""
    rate = sp.Symbol("rate", positive=True)
    score = sp.cancel(rate * sp.diff(failures * sp.log(rate * hours) - rate * hours, rate))
    (estimate,) = sp.solve(score, rate)
    claim(
        "Poisson's likelihood is stationary", sp.Eq(score.subs(rate, estimate), 0, evaluate=False)
    )
    return estimate


@observed_rate.residual
def _observed_rate(result: mp.mpf, failures: mp.mpf, hours: mp.mpf) -> mp.mpf:
    return result * hours - failures  # expected failures = observed failures


@formula
def rate_weight(hours: Positive, pilot_rate: Real, mean_rate: Positive) -> sp.Expr:
    """One over the variance of an interval's observed rate, where a smooth fit says `pilot_rate`.

    The pilot is floored at a quarter of the mean rate.
    """
    rate, s = sp.symbols("rate s", positive=True)
    cumulants = rate * hours * (sp.exp(s / hours) - 1)  # of a Poisson count over `hours`
    claim(
        "the observed rate is unbiased", sp.Eq(cumulants.diff(s).subs(s, 0), rate, evaluate=False)
    )
    variance = cumulants.diff(s, 2).subs(s, 0)
    return 1 / variance.subs(rate, named("rate", sp.Max(pilot_rate, PILOT_FLOOR * mean_rate)))


@rate_weight.definition(
    within={"hours": Range(0.1, 10), "pilot_rate": Range(-3, 3), "mean_rate": Range(0.1, 3)}
)
def _rate_weight(hours: mp.mpf, pilot_rate: mp.mpf, mean_rate: mp.mpf) -> mp.mpf:
    rate = max(pilot_rate, mean_rate * PILOT_FLOOR.p / PILOT_FLOOR.q)
    probability, variance = mp.exp(-rate * hours), mp.mpf(0)
    for count in range(200):
        variance += probability * (count / hours - rate) ** 2
        probability *= rate * hours / (count + 1)
    return 1 / variance


@formula
def rate_of_mtbf(mtbf: Positive) -> sp.Expr:
    """The constant failure rate that has this mean time between failures, and the reverse."""
    rate, t = sp.symbols("rate t", positive=True)
    mean = sp.integrate(sp.exp(-rate * t), (t, 0, sp.oo))
    (result,) = sp.solve(mean - mtbf, rate)
    claim("it is its own inverse", sp.Eq(result.subs(mtbf, result), mtbf, evaluate=False))
    return result


@rate_of_mtbf.definition(within={"mtbf": Range(0.1, 10)})
def _rate_of_mtbf(mtbf: mp.mpf) -> mp.mpf:
    # The hazard at age 0 of the exponential life with that mean.
    return -mp.diff(lambda t: mp.exp(-t / mtbf), 0)


@formula
def student_multiplier(
    freedom: Annotated[Count, Range(1, sp.oo)], confidence: Confidence
) -> sp.Expr:
    """The standard errors between an estimate and its one-sided bound."""
    multiplier = special.student_quantile(freedom, confidence)
    claim(
        "the bound covers with the stated confidence",
        sp.Eq(special.student_cdf(freedom, multiplier), confidence, evaluate=False),
    )
    return multiplier


@student_multiplier.residual(within={"freedom": Range(1, 200), "confidence": Range(0.5, 0.9999)})
def _student_multiplier(result: mp.mpf, freedom: mp.mpf, confidence: mp.mpf) -> mp.mpf:
    # With t = √freedom tan θ the density is a power of cos θ.
    def mass(angle: mp.mpf) -> mp.mpf:
        return mp.quad(lambda a: mp.cos(a) ** (freedom - 1), [0, angle], method="gauss-legendre")

    return mass(mp.atan(result / mp.sqrt(freedom))) / mass(mp.pi / 2) - (2 * confidence - 1)


@formula
def forecast_band(
    forecast: Real, variance: NonNegative, variance_slope: Real, multiplier: NonNegative
) -> Band:
    """The true values that lie within `multiplier` standard errors of a forecast.

    The variance of a rate grows with the true rate, by `variance_slope` for each unit, and each
    bound is judged by the variance that it implies. With a slope of 0 this is the usual band.
    """
    shift = sp.Symbol("shift", real=True)
    equation = shift**2 - multiplier**2 * (variance + variance_slope * shift)
    roots = sp.solve(equation, shift)
    centre = named("skew", sp.expand(sum(roots) / 2))
    reach = named("reach", sp.sqrt(centre**2 + sp.expand(-roots[0] * roots[1])))
    for side in (centre - reach, centre + reach):
        claim(
            "a bound lies `multiplier` of its own standard errors from the forecast",
            sp.Eq(equation.subs(shift, side), 0, evaluate=False),
        )
    return Band(forecast - named("down", reach - centre), forecast + named("up", reach + centre))


@forecast_band.definition(
    within={
        "forecast": Range(-10, 10),
        "variance": Range(0.01, 10),
        "variance_slope": Range(-3, 3),
        "multiplier": Range(0.1, 5),
    }
)
def _forecast_band(
    forecast: mp.mpf, variance: mp.mpf, variance_slope: mp.mpf, multiplier: mp.mpf
) -> tuple[mp.mpf, mp.mpf]:
    def excess(truth: mp.mpf) -> mp.mpf:
        own_variance = variance + variance_slope * (truth - forecast)
        return (truth - forecast) ** 2 - multiplier**2 * own_variance

    return mp.findroot(excess, forecast - 200, solver="newton", maxsteps=60), mp.findroot(
        excess, forecast + 200, solver="newton", maxsteps=60
    )
