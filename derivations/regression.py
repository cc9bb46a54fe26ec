"""The weighted least-squares line through an indicator's history, and its statistics.

The data enter through their weighted sums. With weights w, times T and levels y:

    total_weight   sum of w
    mean_time      weighted mean of T, and mean_level that of y
    time_spread    sum of w (T - mean_time)^2
    covariation    sum of w (T - mean_time) (y - mean_level)
"""

from typing import Annotated, NamedTuple

import mpmath as mp
import sympy as sp

from perdure import Count, NonNegative, Positive, Range, Real, claim, formula, named, plain, special

from ._domains import Confidence
from ._student import FEW_DEGREES, student_point, student_tail

PAPER = "Lukianchuk et al. 2021, doi:10.15587/1729-4061.2021.233538"

Freedom = Annotated[Count, Range(1, sp.oo)]
Significance = Annotated[Real, Range(1e-12, 0.5)]

b0, b1 = sp.symbols("b0 b1", real=True)


class Line(NamedTuple):
    intercept: sp.Expr
    slope: sp.Expr


class Variance(NamedTuple):
    level_variance: sp.Expr
    slope_variance: sp.Expr


def squares(
    total_weight: sp.Expr,
    mean_time: sp.Expr,
    mean_level: sp.Expr,
    time_spread: sp.Expr,
    covariation: sp.Expr,
) -> sp.Expr:
    """The sum of w (y - b0 - b1 T)^2, less the part that is free of b0 and b1."""
    at_centre = mean_level - b0 - b1 * mean_time
    return total_weight * at_centre**2 - 2 * b1 * covariation + b1**2 * time_spread


def two_points(total_weight: mp.mpf, mean_time: mp.mpf, time_spread: mp.mpf) -> mp.matrix:
    """The weighted design matrix of the smallest data set that has these sums."""
    step = mp.sqrt(time_spread / total_weight)
    return mp.sqrt(total_weight / 2) * mp.matrix([[1, mean_time - step], [1, mean_time + step]])


@formula(source=f"{PAPER}, (3), (11), (12)", sensitivity=True)
def trend_level(intercept: Real, slope: Real, time: Real) -> sp.Expr:
    """An indicator's level on its line: MTBF, start probability or failure rate."""
    moment = sp.Symbol("moment", real=True)
    level = intercept + sp.integrate(slope, (moment, 0, time))
    claim("the level changes at the rate of the slope", sp.Eq(level.diff(time), slope))
    claim("the level at time 0 is the intercept", sp.Eq(level.subs(time, 0), intercept))
    return level


@trend_level.definition
def _trend_level(intercept: mp.mpf, slope: mp.mpf, time: mp.mpf) -> mp.mpf:
    return mp.polyval([slope, intercept], time)


trend_level.published(
    "12.658", at={"intercept": 16.458, "slope": -0.19, "time": 20}, source="the line of Table 1"
)


@formula(source=f"{PAPER}, (4)-(6), (9), (10)")
def fitted_line(
    mean_time: Real, mean_level: Real, time_spread: Positive, covariation: Real
) -> Line:
    """The line with the least weighted sum of squared residuals.

    The weights enter both means and both sums. The paper's (9) has them in the numerator only.
    """
    weight = sp.Symbol("total_weight", positive=True)
    loss = squares(weight, mean_time, mean_level, time_spread, covariation)
    normal_equations = [loss.diff(b0), loss.diff(b1)]
    solution = sp.solve(normal_equations, [b0, b1], dict=True)[0]
    slope = named("slope", solution[b1])
    intercept = sp.solve(normal_equations[0], b0)[0].subs(b1, slope)

    excess = sp.factor(loss - loss.subs({b0: plain(intercept), b1: plain(slope)}))
    claim(
        "any other line adds a sum of two squares to the loss",
        sp.Eq(
            excess,
            weight * (mean_level - b0 - b1 * mean_time) ** 2 + time_spread * (b1 - slope) ** 2,
        ),
        over={b0: Real, b1: Real, weight: Positive},
    )
    claim("the line passes through the means", sp.Eq(intercept + slope * mean_time, mean_level))
    return Line(intercept, slope)


@fitted_line.definition
def _fitted_line(
    mean_time: mp.mpf, mean_level: mp.mpf, time_spread: mp.mpf, covariation: mp.mpf
) -> tuple[mp.mpf, ...]:
    with mp.workdps(500):
        rise = covariation / mp.sqrt(2 * time_spread)
        levels = mp.matrix([mean_level - rise, mean_level + rise])
        return tuple(mp.lu_solve(two_points(mp.mpf(2), mean_time, time_spread), levels))


fitted_line.published(
    (16.454473684211, -0.188947368421),
    at={"mean_time": 10, "mean_level": 14.565, "time_spread": 665, "covariation": -125.65},
    source="Table 1, recomputed; the paper prints 16.458 and -0.19",
)


@formula(source=f"{PAPER}, (17)")
def residual_sigma(residual_squares: NonNegative, freedom: Freedom) -> sp.Expr:
    """The scatter about a trend. `freedom` is the number of points less that of coefficients.

    The paper's (17) prints the sum of squares itself in this place.
    """
    sigma = sp.Symbol("sigma", positive=True)
    # The sum of squares over sigma^2 is chi-squared, and so has the mean `freedom`.
    estimate = sp.solve(sp.Eq(residual_squares / sigma**2, freedom), sigma)[-1]
    claim(
        "the variance is the sum of squares for each degree of freedom",
        sp.Eq(freedom * estimate**2, residual_squares),
    )
    return estimate


@residual_sigma.residual
def _residual_sigma(result: mp.mpf, residual_squares: mp.mpf, freedom: mp.mpf) -> mp.mpf:
    return freedom * result * abs(result) - residual_squares


residual_sigma.published(
    "0.479830013760",
    at={"residual_squares": 4.144263157894737, "freedom": 18},
    source="Table 1, recomputed",
)


def unit_covariance(total_weight: sp.Expr, mean_time: sp.Expr, time_spread: sp.Expr) -> sp.Matrix:
    """The covariance of (b0, b1) where a point of weight 1 has variance 1."""
    loss = squares(total_weight, mean_time, 0, time_spread, 0)
    return (sp.hessian(loss, (b0, b1)) / 2).inv().expand()


@formula(source=f"{PAPER}, (16)")
def line_variance(total_weight: Positive, time_spread: Positive) -> Variance:
    """The fitted line's variance at T: level_variance + slope_variance (T - mean_time)^2.

    Both are in units of sigma^2. A prediction adds the variance of one new point to the first.
    """
    centre, offset = sp.symbols("mean_time offset", real=True)
    row = sp.Matrix([1, centre + offset])
    variance = sp.expand((row.T * unit_covariance(total_weight, centre, time_spread) * row)[0])
    parts = Variance(variance.coeff(offset, 0), variance.coeff(offset, 2))
    claim(
        "about the mean time the variance has no linear term",
        sp.Eq(variance, parts.level_variance + parts.slope_variance * offset**2),
        over={offset: Real},
    )
    return parts


@line_variance.definition
def _line_variance(total_weight: mp.mpf, time_spread: mp.mpf) -> tuple[mp.mpf, ...]:
    with mp.workdps(500):
        influence = two_points(total_weight, mp.mpf(0), time_spread) ** -1
        return tuple(mp.norm(influence[row, :]) ** 2 for row in (0, 1))


@formula(source=f"{PAPER}, (7)")
def standard_errors(
    sigma: NonNegative, total_weight: Positive, mean_time: Real, time_spread: Positive
) -> Line:
    """The standard errors of the fitted intercept and slope."""
    covariance = unit_covariance(total_weight, mean_time, time_spread)
    errors = Line(*(sigma * sp.sqrt(covariance[each, each]) for each in (0, 1)))
    parts = line_variance(total_weight, time_spread)
    claim(
        "the intercept's error is the line's error at time 0",
        sp.Eq(
            errors.intercept**2,
            sigma**2 * (parts.level_variance + parts.slope_variance * mean_time**2),
        ),
    )
    return errors


@standard_errors.definition
def _standard_errors(
    sigma: mp.mpf, total_weight: mp.mpf, mean_time: mp.mpf, time_spread: mp.mpf
) -> tuple[mp.mpf, ...]:
    with mp.workdps(500):
        influence = two_points(total_weight, mean_time, time_spread) ** -1
        return tuple(sigma * mp.norm(influence[row, :]) for row in (0, 1))


standard_errors.published(
    (0.232818234301, 0.000429796848200),
    at={
        "sigma": 0.884796396144373,
        "total_weight": 36,
        "mean_time": 419.17777777777775,
        "time_spread": 4237993.022222222,
    },
    source="NIST Statistical Reference Datasets, Norris",
)


@formula(source=f"{PAPER}, (7)")
def t_statistic(coefficient: Real, error: Positive) -> sp.Expr:
    """How many standard errors a coefficient lies from zero."""
    distance = sp.Symbol("distance", real=True)
    statistic = sp.solve(sp.Eq(coefficient - distance * error, 0), distance)[0]
    claim(
        "the statistic does not depend on the indicator's unit",
        sp.Eq(coefficient * statistic.diff(coefficient) + error * statistic.diff(error), 0),
    )
    return statistic


@t_statistic.residual
def _t_statistic(result: mp.mpf, coefficient: mp.mpf, error: mp.mpf) -> mp.mpf:
    return result * error - coefficient


@formula(source=f"{PAPER}, (8)")
def critical_t(freedom: Freedom, significance: Significance) -> sp.Expr:
    """The size that a t statistic must pass for its coefficient to be significant.

    The test is one-sided, as in the paper.
    """
    # By symmetry. The quantile of 1 - significance would lose a small significance to rounding.
    critical = -special.student_quantile(freedom, significance)
    probability = special.student_cdf(freedom, -critical)
    claim("a zero coefficient passes it with the stated chance", sp.Eq(probability, significance))
    return critical


@critical_t.residual(within={"freedom": FEW_DEGREES})
def _critical_t(result: mp.mpf, freedom: mp.mpf, significance: mp.mpf) -> mp.mpf:
    tail = student_tail(freedom, abs(result))
    return significance - (tail if result >= 0 else 1 - tail)


critical_t.published(
    "1.330", at={"freedom": 18, "significance": 0.1}, source="tables of Student's distribution"
)


@formula(source=f"{PAPER}, (16)")
def band_scale(sigma: NonNegative, freedom: Freedom, confidence: Confidence) -> sp.Expr:
    """The half-width of a one-sided band where the variance is sigma^2."""
    scale = sigma * named("quantile", special.student_quantile(freedom, confidence))
    claim("the band grows in step with the scatter", sp.Eq(sigma * scale.diff(sigma), scale))
    return scale


@band_scale.definition(within={"freedom": FEW_DEGREES})
def _band_scale(sigma: mp.mpf, freedom: mp.mpf, confidence: mp.mpf) -> mp.mpf:
    return sigma * student_point(freedom, confidence)


band_scale.published(
    "0.862",
    at={"sigma": 1, "freedom": 18, "confidence": 0.8},
    source="tables of Student's distribution",
)


@formula(source=f"{PAPER}, section 5.4")
def r_squared(residual_squares: NonNegative, total_squares: Positive) -> sp.Expr:
    """The share of the scatter about the mean that the trend explains."""
    share = sp.Symbol("share", real=True)
    explained = sp.solve(sp.Eq(share * total_squares + residual_squares, total_squares), share)[0]
    claim("an exact fit explains all", sp.Eq(explained.subs(residual_squares, 0), 1))
    claim("the mean explains nothing", sp.Eq(explained.subs(residual_squares, total_squares), 0))
    return explained


@r_squared.residual
def _r_squared(result: mp.mpf, residual_squares: mp.mpf, total_squares: mp.mpf) -> mp.mpf:
    return (1 - result) * total_squares - residual_squares


TABLE_1_SQUARES = {"residual_squares": 4.144263157894737, "total_squares": 27.8855}
r_squared.published("0.851", at=TABLE_1_SQUARES, source="Table 1, recomputed")
r_squared.published(
    "0.94", at=TABLE_1_SQUARES, source=PAPER, superseded="the paper's own Table 1 gives 0.851"
)
