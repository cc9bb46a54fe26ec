"""Closed forms for the shelf life of single-use items that are inspected now and then."""

from typing import Annotated

import mpmath as mp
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
    special,
    stable,
)

from ._domains import Confidence, Shape
from ._model_arguments import at, with_parameters_of
from .weibull import PAPER

Share = Annotated[Real, Range(0, 1)]
Sigma = Annotated[Real, Range(0.01, 20)]

p, u, unknown = sp.symbols("p u unknown", positive=True)


def _deviate(confidence: sp.Expr) -> sp.Expr:
    return named("deviate", special.normal_quantile(confidence))


def _normal_quantile(confidence: mp.mpf) -> mp.mpf:
    return mp.sqrt(2) * mp.erfinv(2 * confidence - 1)


def _log_proportion_variance(share: sp.Expr, count: sp.Expr) -> sp.Expr:
    """The variance of the logarithm of a binomial proportion, by the delta method."""
    return sp.factor(sp.diff(sp.log(p), p) ** 2 * p * (1 - p) / count).subs(p, share)


# The default model. Revise it here: the fit, and the two formulas below it, follow.


@life_model
def steady_and_wear(time: Positive, rate: NonNegative, scale: Positive, shape: Shape) -> sp.Expr:
    """A steady hazard beside Weibull wear-out."""
    return rate + shape / scale * (time / scale) ** (shape - 1)


def _by_roots(product: sp.Expr, shape: sp.Expr) -> sp.Expr:
    """A power can overflow while a small share of it does not, so it enters as two square roots."""
    for factor in product.args:
        if factor.is_Pow and factor.exp == shape and factor.base.is_nonnegative:
            root = named("hazard_root", factor.base ** (shape / 2))
            rest = sp.Mul(*(other for other in product.args if other is not factor))
            return named("half_added", rest * root) * root
    return product


@formula
@with_parameters_of(steady_and_wear.hazard)
def added_hazard(
    rate: NonNegative,
    scale: Positive,
    shape: Shape,
    age: NonNegative,
    span: NonNegative,
    **added: sp.Expr,
) -> sp.Expr:
    """Cumulative hazard that an item of a given age meets over a span, in the default model."""
    given = {"rate": rate, "scale": scale, "shape": shape, **added}
    kept = {k: v for k, v in given.items() if k in steady_and_wear.signature.parameters}
    met = steady_and_wear.added_hazard(age, span, **kept)
    first, last = (steady_and_wear.cumulative_hazard(each, **kept) for each in (age, age + span))
    claim("it is the growth of the cumulative hazard", sp.Eq(met, last - first, evaluate=False))
    form = met.replace(lambda part: part.is_Mul, lambda product: _by_roots(product, shape))
    return sp.Piecewise((0, sp.Eq(span, 0)), (met if form == met else stable(met, form), True))


@formula
@with_parameters_of(steady_and_wear.hazard)
def hazard_rate(
    rate: NonNegative, scale: Positive, shape: Shape, age: Positive, **added: sp.Expr
) -> sp.Expr:
    """Failures in unit time among the items still good at `age`, in the same model."""
    return at(steady_and_wear.hazard, age, rate, scale, shape, **added)


@formula
def truncated_mean_lower(
    span: Positive, mean: NonNegative, standard_error: NonNegative, confidence: Confidence
) -> sp.Expr:
    """Lower bound on a mean truncated to `span`, taking the log of the time lost as normal."""
    require(mean < span)
    error_of_log = standard_error * sp.diff(sp.log(p), p)
    (most_lost,) = sp.solve(sp.log(unknown) - sp.log(p) - u * error_of_log, unknown)
    claim(
        "to first order it is the plain normal bound",
        sp.Eq(sp.diff(most_lost, standard_error).subs(standard_error, 0), u, evaluate=False),
        over={p: Positive, u: Positive},
    )
    lost = named("lost", span - mean)
    bound = span - most_lost.subs({p: lost, u: _deviate(confidence)})
    # Written from the mean, it does not cancel where that is far below the span.
    further = lost * special.expm1(_deviate(confidence) * standard_error / lost)
    return sp.Max(0, stable(bound, mean - further))


@truncated_mean_lower.definition
def _truncated_mean_lower(
    span: mp.mpf, mean: mp.mpf, standard_error: mp.mpf, confidence: mp.mpf
) -> mp.mpf:
    with mp.extradps(70):
        log_lost = mp.log(span - mean) + _normal_quantile(confidence) * standard_error / (
            span - mean
        )
        return span - mp.exp(log_lost) if log_lost < mp.log(span) else mp.mpf(0)


truncated_mean_lower.example(span=16, mean=12.856744, standard_error=0.473752, confidence=0.9)


# The paper's rank estimate.


@formula(source=f"{PAPER}, (8) and (9)")
def rank_probability(at_risk: Count, failed: Count) -> sp.Expr:
    """Expected share of the distribution below the last of `failed` failures among `at_risk`.

    That is the mean of an order statistic of uniform variables, whose law is a beta.
    """
    require(failed <= at_risk)
    a, b = sp.symbols("a b", positive=True)
    beta_mean = sp.gammasimp((sp.beta(a + 1, b) / sp.beta(a, b)).rewrite(sp.gamma))
    mean = beta_mean.subs({a: failed, b: at_risk - failed + 1})
    claim("ranks are symmetric", sp.Eq(mean + mean.subs(failed, at_risk + 1 - failed), 1))
    return mean


@rank_probability.definition(within={"at_risk": Range(0, 60), "failed": Range(0, 60)})
def _rank_probability(at_risk: mp.mpf, failed: mp.mpf) -> mp.mpf:
    if not failed:
        return mp.mpf(0)
    coefficient = failed * mp.binomial(at_risk, failed)
    return mp.quad(
        lambda x: coefficient * x**failed * (1 - x) ** (at_risk - failed),
        [0, 1],
        method="gauss-legendre",
    )


@formula(source=f"{PAPER}, (10) and (12)")
def step_offset(width: Positive, failed: Count) -> sp.Expr:
    """Expected time into an interval of its last failure; with none, the interval's end."""
    last = width * rank_probability(failed, failed)
    claim("one failure is placed midway", sp.Eq(last.subs(failed, 1), width / 2, evaluate=False))
    return sp.Piecewise((width, sp.Eq(failed, 0)), (last, True))


@step_offset.definition(within={"failed": Range(0, 60)})
def _step_offset(width: mp.mpf, failed: mp.mpf) -> mp.mpf:
    # The mean of the greatest of `failed` uniform variables, from its survival function.
    return (
        width * mp.quad(lambda x: 1 - x**failed, [0, 1], method="gauss-legendre")
        if failed
        else width
    )


step_offset.published("0.5", at={"width": 1, "failed": 1}, source="the text after (10)")
step_offset.published("2.000", at={"width": 3, "failed": 2}, source="the text after (10)")


@formula(source=f"{PAPER}, (15), mended")
def tail_hazard(survivors: Count, failed: Count) -> sp.Expr:
    """Cumulative hazard that is expected to have been added when `failed` of the survivors fail.

    With k survivors each failure adds 1/k, 1/(k - 1), and so on.
    """
    require(failed <= survivors)
    first, last = named("first", survivors - failed + 1), survivors + 1
    level = sp.digamma(last) - sp.digamma(first)
    step = plain(level) - plain(level).subs(failed, failed - 1)
    claim(
        "a failure adds one over the number at risk",
        sp.Eq(sp.expand_func(step.subs(survivors, u + failed - 1)), 1 / u, evaluate=False),
        over={u: Positive},
    )
    # Among many survivors the two terms cancel, and the difference of their series does not.
    series = special.log1p(failed / first) + failed / (2 * first * last)
    series += sum(sp.bernoulli(n) / n * (first**-n - sp.Pow(last, -n)) for n in (2, 4, 6, 8, 10))
    form = sp.Piecewise((level, first < 16), (series, True))
    return sp.Piecewise((0, sp.Eq(failed, 0)), (stable(level, form), True))


@tail_hazard.definition(within={"survivors": Range(0, 300), "failed": Range(0, 300)})
def _tail_hazard(survivors: mp.mpf, failed: mp.mpf) -> mp.mpf:
    return mp.fsum(1 / (survivors - k) for k in range(int(failed)))


# Greenwood's bounds.


@formula(source=f"{PAPER}, a term of (36)")
def greenwood_term(at_risk: Positive, failed: NonNegative) -> sp.Expr:
    """What one interval adds to the variance of log survival. Forecast counts need not be whole."""
    require(failed < at_risk)
    share = 1 - failed / at_risk
    term = sp.factor(_log_proportion_variance(share, at_risk))
    claim("it is the paper's term", sp.Eq(term, (1 - share) / (at_risk * share)))
    claim("the terms telescope", sp.Eq(term, 1 / (at_risk - failed) - 1 / at_risk))
    return term


@greenwood_term.definition
def _greenwood_term(at_risk: mp.mpf, failed: mp.mpf) -> mp.mpf:
    """The inverse of the binomial likelihood's curvature in the interval's hazard."""
    if not failed:
        return mp.mpf(0)
    best = -mp.log1p(-failed / at_risk)

    def log_likelihood(hazard: mp.mpf) -> mp.mpf:
        return failed * mp.log(-mp.expm1(-hazard)) - (at_risk - failed) * hazard

    return -1 / mp.diff(log_likelihood, best, 2, h=best * mp.mpf(10) ** -15)


@formula(source=f"{PAPER}, (37), mended")
def expected_failures(at_risk: NonNegative, hazard: NonNegative) -> sp.Expr:
    """Failures expected among `at_risk` items in an interval that adds `hazard` to Λ.

    The paper prints at_risk × hazard, which can exceed the number of items.
    """
    failures = at_risk * sp.integrate(sp.exp(-u), (u, 0, hazard))
    claim(
        "the printed form is its first-order term",
        sp.Eq(sp.diff(failures, hazard).subs(hazard, 0), at_risk, evaluate=False),
    )
    claim("no more fail than are at risk", sp.Le(sp.expand(failures - at_risk), 0, evaluate=False))
    return failures


@expected_failures.definition
def _expected_failures(at_risk: mp.mpf, hazard: mp.mpf) -> mp.mpf:
    return at_risk * mp.gammainc(1, 0, hazard) if hazard < 200 else at_risk


def _normal_limit(survival: sp.Expr, greenwood_sum: sp.Expr, deviate: sp.Expr) -> sp.Expr:
    """(30), with the variance (36) carried from log survival to survival by the delta method."""
    variance = greenwood_sum / sp.diff(sp.log(p), p) ** 2
    limit = p + u * sp.sqrt(variance)
    claim(
        "the limit is `u` standard errors away",
        sp.Eq((limit - p) ** 2, u**2 * p**2 * greenwood_sum, evaluate=False),
        over={p: Probability, u: Positive},
    )
    return sp.factor(limit).subs({p: survival, u: deviate})


@formula(source=f"{PAPER}, (30) and (36)")
def survival_lower(survival: Share, greenwood_sum: NonNegative, confidence: Confidence) -> sp.Expr:
    """Normal lower bound on an estimated survival, given the sum of its Greenwood terms."""
    return sp.Max(0, _normal_limit(survival, greenwood_sum, -_deviate(confidence)))


@formula(source=f"{PAPER}, (30) and (36), mirrored")
def survival_upper(survival: Share, greenwood_sum: NonNegative, confidence: Confidence) -> sp.Expr:
    """Normal upper bound on an estimated survival, given the sum of its Greenwood terms."""
    return sp.Min(1, _normal_limit(survival, greenwood_sum, _deviate(confidence)))


@survival_lower.definition
def _survival_lower(survival: mp.mpf, greenwood_sum: mp.mpf, confidence: mp.mpf) -> mp.mpf:
    error = mp.sqrt(survival**2 * greenwood_sum)
    return max(mp.mpf(0), survival + _normal_quantile(1 - confidence) * error)


@survival_upper.definition
def _survival_upper(survival: mp.mpf, greenwood_sum: mp.mpf, confidence: mp.mpf) -> mp.mpf:
    error = mp.sqrt(survival**2 * greenwood_sum)
    return min(mp.mpf(1), survival + _normal_quantile(confidence) * error)


# The estimates of the paper's bootstrap, from one copy's lives.


@formula(source=f"{PAPER}, (38)")
def resampled_mean_life(total_life: NonNegative, alive: Count, units: Count) -> sp.Expr:
    """Mean residual life, from the `total_life` left to the `alive` among `units` items.

    A copy in which none is alive counts as 0, so the mean is divided by the chance that some are.
    """
    require(alive >= 1)
    require(alive <= units)
    any_alive = 1 - (1 - alive / units) ** units
    form = sp.Piecewise(
        (1, sp.Eq(alive, units)),
        (-special.expm1(units * special.log1p(-alive / units)), True),
    )
    return total_life / alive / named("any_alive", stable(any_alive, form))


@resampled_mean_life.definition(within={"alive": Range(1, 60), "units": Range(1, 60)})
def _resampled_mean_life(total_life: mp.mpf, alive: mp.mpf, units: mp.mpf) -> mp.mpf:
    share = alive / units
    chances = (
        mp.binomial(units, k) * share**k * (1 - share) ** (units - k)
        for k in range(1, int(units) + 1)
    )
    return total_life / alive / mp.fsum(chances)


@formula(source=f"{PAPER}, (40)")
def resampled_percent_life(
    before: NonNegative,
    after: NonNegative,
    left_before: Share,
    left_after: Share,
    survival: Probability,
) -> sp.Expr:
    """Where the share left reaches `survival`, on the line between two successive lives."""
    require(before <= after)
    require(left_after < left_before)
    life = before + (after - before) * (left_before - survival) / (left_before - left_after)
    claim("the line ends at the later life", sp.Eq(life.subs(survival, left_after), after))
    return life


@resampled_percent_life.definition
def _resampled_percent_life(
    before: mp.mpf, after: mp.mpf, left_before: mp.mpf, left_after: mp.mpf, survival: mp.mpf
) -> mp.mpf:
    """Lagrange's form of the line."""
    with mp.extradps(200):
        weighted = before * (survival - left_after) + after * (left_before - survival)
        return weighted / (left_before - left_after)


# The bounds of the paper's bootstrap, which take each copy's lives to be exponential.


def _scaled_lower(estimate: sp.Expr, variation: sp.Expr, confidence: sp.Expr) -> sp.Expr:
    """The true value that `estimate` exceeds by the normal deviate times its standard error."""
    value, relative = sp.symbols("value relative", positive=True)
    (lower,) = sp.solve((value - unknown) / (unknown * relative) - u, unknown)
    symbols = {value: Positive, relative: Positive, u: Positive}
    claim(
        "it is below the estimate", sp.Le(sp.factor(lower - value), 0, evaluate=False), over=symbols
    )
    return lower.subs({value: estimate, relative: variation, u: _deviate(confidence)})


@formula(source=f"{PAPER}, (41)")
def resampled_mean_lower(mean: NonNegative, alive: Count, confidence: Confidence) -> sp.Expr:
    """Lower bound on a truncated mean residual life, from the lives of `alive` items."""
    require(alive >= 1)
    first, second = (sp.integrate(u**k * sp.exp(-u), (u, 0, sp.oo)) for k in (1, 2))
    return _scaled_lower(mean, sp.sqrt((second - first**2) / alive) / first, confidence)


@resampled_mean_lower.residual(within={"mean": Positive})
def _resampled_mean_lower(lower: mp.mpf, mean: mp.mpf, alive: mp.mpf, confidence: mp.mpf) -> mp.mpf:
    return mp.ncdf(mean, lower, lower / mp.sqrt(alive)) - confidence


@formula(source=f"{PAPER}, (43)")
def percent_life_variation(survival: Probability, alive: Count) -> sp.Expr:
    """Relative standard error of a percent life from the lives of `alive` items."""
    require(alive >= 1)
    # A life is proportional to -ln(survival), so the two have the same relative error.
    variance = _log_proportion_variance(survival, alive)
    claim("it is the paper's radicand", sp.Eq(variance, (1 / survival - 1) / alive))
    return sp.sqrt(named("variance", variance)) / -sp.log(survival)


@percent_life_variation.definition
def _variation(survival: mp.mpf, alive: mp.mpf) -> mp.mpf:
    """A sample quantile's standard error, √(p(1 - p)/n) ÷ density, for the unit exponential."""
    life = -mp.log(survival)
    density = -mp.diff(lambda t: mp.exp(-t), life)
    return mp.sqrt(survival * (1 - survival) / alive) / density / life


@formula(source=f"{PAPER}, (42)")
def resampled_percent_lower(
    life: NonNegative, alive: Count, survival: Probability, confidence: Confidence
) -> sp.Expr:
    """Lower bound on a percent residual life, from the lives of `alive` items."""
    require(alive >= 1)
    variation = named("variation", percent_life_variation(survival, alive))
    return _scaled_lower(life, variation, confidence)


@resampled_percent_lower.residual(within={"life": Positive})
def _resampled_percent_lower(
    lower: mp.mpf, life: mp.mpf, alive: mp.mpf, survival: mp.mpf, confidence: mp.mpf
) -> mp.mpf:
    # Cleared of its fraction, since a pole at 0 can lie within the allowance of the result.
    return life - lower - lower * _variation(survival, alive) * _normal_quantile(confidence)


# Two other laws, to show how an extrapolated figure depends on the model. In both, log life is
# ln(median) plus `sigma` times a standard variable, the score.


def _score(median: sp.Expr, sigma: sp.Expr, age: sp.Expr) -> sp.Expr:
    return named("score", sp.log(named("relative_age", age / median)) / sigma)


@formula
def lognormal_cumulative_hazard(median: Positive, sigma: Sigma, age: NonNegative) -> sp.Expr:
    """Minus the logarithm of lognormal survival."""
    x = sp.Symbol("x", real=True)
    survival = sp.simplify(sp.integrate(sp.exp(-(x**2) / 2) / sp.sqrt(2 * sp.pi), (x, u, sp.oo)))
    claim("half fail by the median", sp.Eq(survival.subs(u, 0), sp.S.Half, evaluate=False))
    score = _score(median, sigma, age)
    hazard = -sp.log(sp.simplify(survival.rewrite(sp.erfc)).subs(u, score))
    return sp.Piecewise((0, sp.Eq(age, 0)), (hazard, True))


@lognormal_cumulative_hazard.definition
def _lognormal_hazard(median: mp.mpf, sigma: mp.mpf, age: mp.mpf) -> mp.mpf:
    if age < median:
        return -mp.log1p(-mp.ncdf(mp.log(age), mp.log(median), sigma)) if age else mp.mpf(0)
    return -mp.log(mp.ncdf(-mp.log(age), -mp.log(median), sigma))


@formula
def lognormal_mean_life(median: Positive, sigma: Sigma) -> sp.Expr:
    """Mean of a lognormal life."""
    x = sp.Symbol("x", real=True)
    # Moving the score by sigma completes the square.
    integrand = sp.exp(sp.expand((sigma * x - x**2 / 2).subs(x, x + sigma)))
    factor = sp.simplify(
        sp.integrate(sp.expand(integrand), (x, -sp.oo, sp.oo)) / sp.sqrt(2 * sp.pi)
    )
    claim("with no scatter it is the median", sp.Eq(factor.subs(sigma, 0), 1, evaluate=False))
    return median * factor


@lognormal_mean_life.definition
def _lognormal_mean(median: mp.mpf, sigma: mp.mpf) -> mp.mpf:
    # The trapezoid rule on a Gaussian is exact far past 40 digits at this step.
    return (
        median
        * mp.fsum(mp.exp(sigma * k / 4) * mp.npdf(mp.mpf(k) / 4) for k in range(-60, 141))
        / 4
    )


@formula
def loglogistic_cumulative_hazard(median: Positive, sigma: Sigma, age: NonNegative) -> sp.Expr:
    """Minus the logarithm of log-logistic survival, whose log odds of failure are the score."""
    (survival,) = sp.solve((1 - p) / p - u, p)
    hazard = sp.log(1 / survival)
    claim("half fail by the median", sp.Eq(survival.subs(u, 1), sp.S.Half, evaluate=False))
    odds = sp.exp(_score(median, sigma, age))
    return sp.Piecewise((0, sp.Eq(age, 0)), (hazard.subs(u, odds), True))


@loglogistic_cumulative_hazard.definition
def _loglogistic_hazard(median: mp.mpf, sigma: mp.mpf, age: mp.mpf) -> mp.mpf:
    return mp.log1p((age / median) ** (1 / sigma))


@formula
def loglogistic_mean_life(median: Positive, sigma: Sigma) -> sp.Expr:
    """Mean of a log-logistic life, which is infinite from sigma = 1."""
    # The quantile function, median (p/(1 - p))^sigma, integrates to a beta function.
    factor = sp.beta(1 + sigma, 1 - sigma).rewrite(sp.gamma)
    claim("with no scatter it is the median", sp.Eq(factor.subs(sigma, 0), 1, evaluate=False))
    return sp.Piecewise((median * factor, sigma < 1), (sp.oo, True))


@loglogistic_mean_life.definition
def _loglogistic_mean(median: mp.mpf, sigma: mp.mpf) -> mp.mpf:
    # The life is median u^sigma, where the odds u have the density 1/(1 + u)^2. Folding u > 1 onto
    # 1/u leaves two of Euler's integrals over 0 to 1.
    def moment(power: mp.mpf) -> mp.mpf:
        return mp.hyp2f1(2, power + 1, power + 2, -1) / (power + 1) if power > -1 else mp.inf

    return median * (moment(sigma) + moment(-sigma))
