"""Bounds on the chance of a failure-free start, and the criteria of the combined control scheme.

P is that chance, and `failures` of `trials` independent starts failed. Equation numbers are those
of Lukianchuk et al. 2021, doi:10.15587/1729-4061.2021.225484.
"""

from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import sympy as sp

from perdure import (
    Count,
    Probability,
    Range,
    Real,
    claim,
    formula,
    named,
    plain,
    require,
    special,
    stable,
)

from . import _startup_definitions as exact
from ._domains import Confidence, PriorLevel
from ._posterior import P, Posterior, Step, beta_shapes, by_step
from ._startup_lemmas import claim_that_the_tail_telescopes, claim_the_papers_sums

PAPER = "Lukianchuk et al. 2021, doi:10.15587/1729-4061.2021.225484"

Weight = Annotated[Real, Range(0, 1)]
Significance = Annotated[Real, Range(1e-12, 1 - 1e-12)]


# The definitions are sums with a term for each failure, so they are run on small samples.
SMALL_SAMPLES = {"trials": Range(0, 120), "failures": Range(0, 120)}


class Interval(NamedTuple):
    lower: sp.Expr
    upper: sp.Expr


# The model. Every Bayesian formula below, and its definition, follows from these few lines.


def prior(prior_bound: Any, prior_confidence: Any) -> list[Step]:
    """(14): field data put P above `prior_bound` with `prior_confidence`, and say no more."""
    return [
        Step("below", 0, prior_bound, (1 - prior_confidence) / prior_bound),
        Step("above", prior_bound, 1, prior_confidence / (1 - prior_bound)),
    ]


def likelihood(trials: sp.Expr, failures: sp.Expr) -> sp.Expr:
    """The binomial law, without the factor that is free of P."""
    return P ** (trials - failures) * (1 - P) ** failures


def lower_kernel(trials: sp.Expr, failures: sp.Expr) -> sp.Expr:
    """The fiducial density behind a lower bound: the slope in P of Pr(D <= failures)."""
    claim_that_the_tail_telescopes(likelihood, trials, failures)
    return likelihood(trials, failures) / P


def upper_kernel(trials: sp.Expr, failures: sp.Expr) -> sp.Expr:
    """The same for an upper bound, since Pr(D >= failures) = 1 - Pr(D <= failures - 1)."""
    return lower_kernel(trials, failures - 1)


def after_tests(
    kernel: Callable[..., sp.Expr], trials: sp.Expr, failures: sp.Expr, *levels: sp.Expr
) -> Posterior:
    """(15): Bayes' rule, for the prior with these `levels` and one of the three kernels above."""
    require(failures <= trials)
    return Posterior(prior(*levels), kernel(trials, failures))


# Point estimates.


@formula(source=f"{PAPER}, section 5")
def point_estimate(trials: Count, failures: Count) -> sp.Expr:
    """The most likely chance of a failure-free start."""
    require(failures <= trials)
    require(trials >= 1)
    score = sp.diff((trials - failures) * sp.log(P) + failures * sp.log(1 - P), P)
    equation = sp.cancel(score * P * (1 - P))
    (estimate,) = sp.solve(equation, P)
    claim("the likelihood is stationary", sp.Eq(equation.subs(P, estimate), 0, evaluate=False))
    return estimate


point_estimate.residual(exact.point_estimate)


@formula(source=f"{PAPER}, (4)")
def pooled_estimate(
    field_trials: Count, field_failures: Count, trials: Count, failures: Count
) -> sp.Expr:
    """The estimate from field and test data taken as one sample."""
    require(field_failures <= field_trials)
    require(failures <= trials)
    require(field_trials + trials >= 1)
    field, test = likelihood(field_trials, field_failures), likelihood(trials, failures)
    total_trials, total_failures = field_trials + trials, field_failures + failures
    claim(
        "the two samples have the likelihood of their sum",
        sp.Eq(field * test, likelihood(total_trials, total_failures), evaluate=False),
        over={P: Probability},
    )
    return point_estimate(total_trials, total_failures)


pooled_estimate.definition(exact.pooled_estimate)


@formula(source=f"{PAPER}, (12)")
def weighted_estimate(
    field_trials: Count, field_failures: Count, trials: Count, failures: Count, weight: Weight
) -> sp.Expr:
    """The estimate when field and test data are alike with the chance `weight`."""
    require(field_failures <= field_trials)
    require(failures <= trials)
    require(trials >= 1)
    pooled = named("pooled", pooled_estimate(field_trials, field_failures, trials, failures))
    alone = named("tests_alone", point_estimate(trials, failures))
    loss = weight * (P - pooled) ** 2 + (1 - weight) * (P - alone) ** 2
    estimate = weight * pooled + (1 - weight) * alone
    claim(
        "it has the least expected squared error",
        sp.Eq(loss.diff(P).subs(P, estimate), 0, evaluate=False),
    )
    return estimate


weighted_estimate.definition(exact.weighted_estimate)


# One sample: the binomial law, its tails and their inverses.


@formula(source=f"{PAPER}, (1)")
def outcome_probability(trials: Count, failures: Count, probability: Probability) -> sp.Expr:
    """The chance of exactly `failures`, when a start succeeds with `probability`."""
    require(failures <= trials)
    a, b = beta_shapes(likelihood(trials, failures))
    scale = sp.gammasimp((sp.binomial(trials, failures) * sp.beta(a, b)).rewrite(sp.gamma))
    claim(
        "under a flat prior every count of failures is as likely",
        sp.Eq(scale * (trials + 1), 1, evaluate=False),
    )
    return scale * special.beta_pdf(a, b, probability)


outcome_probability.definition(exact.binomial_probability)


@formula(source=f"{PAPER}, section 6")
def consumer_risk(trials: Count, failures: Count, reject: Probability) -> sp.Expr:
    """The observed risk of accepting: the chance of so few failures if P is only `reject`."""
    require(failures <= trials)
    a, b = beta_shapes(lower_kernel(trials, failures))
    return sp.Piecewise((special.beta_cdf(a, b, reject), failures < trials), (1, True))


consumer_risk.definition(exact.consumer_risk, within=SMALL_SAMPLES)


@formula(source=f"{PAPER}, section 6")
def producer_risk(trials: Count, failures: Count, accept: Probability) -> sp.Expr:
    """The observed risk of rejecting: the chance of so many failures if P is `accept`."""
    require(failures <= trials)
    a, b = beta_shapes(upper_kernel(trials, failures))
    return sp.Piecewise((special.beta_sf(a, b, accept), failures > 0), (1, True))


producer_risk.definition(exact.producer_risk, within=SMALL_SAMPLES)


@formula(source=f"{PAPER}, (5)")
def clopper_pearson_lower(trials: Count, failures: Count, confidence: Confidence) -> sp.Expr:
    """One-sided lower confidence bound on the chance of a failure-free start."""
    require(failures <= trials)
    a, b = beta_shapes(lower_kernel(trials, failures))
    return sp.Piecewise((special.beta_quantile(a, b, 1 - confidence), failures < trials), (0, True))


clopper_pearson_lower.residual(exact.clopper_pearson_lower, within=SMALL_SAMPLES)


@formula(source=f"{PAPER}, (6)")
def clopper_pearson_upper(trials: Count, failures: Count, confidence: Confidence) -> sp.Expr:
    """One-sided upper confidence bound on the chance of a failure-free start."""
    require(failures <= trials)
    a, b = beta_shapes(upper_kernel(trials, failures))
    return sp.Piecewise((special.beta_isf(a, b, 1 - confidence), failures > 0), (1, True))


clopper_pearson_upper.residual(exact.clopper_pearson_upper, within=SMALL_SAMPLES)


@formula(source=f"{PAPER}, after (25)")
def zero_failure_trials(probability: Probability, confidence: Confidence) -> sp.Expr:
    """Starts without a failure that show `probability` at `confidence`. Round it up."""
    n = sp.Symbol("n", positive=True)
    log_probability = sp.expand_log(sp.log(likelihood(n, 0))).subs(P, probability)
    (trials,) = sp.solve(log_probability - sp.log(1 - confidence), n)
    claim(
        "so long a run has the chance 1 - confidence",
        sp.Eq(log_probability.subs(n, trials), sp.log(1 - confidence), evaluate=False),
    )
    return trials


zero_failure_trials.residual(exact.zero_failure_trials)


@formula
def log_likelihood_ratio(
    trials: Count, failures: Count, accept: Probability, reject: Probability
) -> sp.Expr:
    """How far the data favour `accept` over `reject`, even where both risks underflow."""
    require(failures <= trials)
    support = (trials - failures) * sp.log(P) + failures * sp.log(1 - P)
    kernel = likelihood(trials, failures)
    claim(
        "the support is the logarithm of the likelihood",
        sp.Eq(support.diff(P) * kernel, kernel.diff(P), evaluate=False),
        over={P: Probability},
    )

    def log_ratio(outcome: str, top: sp.Expr, bottom: sp.Expr) -> sp.Expr:
        growth = (top - bottom) / bottom
        near = (special.log1p(named(f"{outcome}_growth", growth)), 2 * growth > -1)
        return named(f"per_{outcome}", sp.Piecewise(near, (sp.log(top / bottom), True)))

    # For close levels each pair of logarithms cancels, and then the two pairs can.
    successes = trials - failures
    paired = successes * log_ratio("success", accept, reject)
    paired += failures * log_ratio("failure", 1 - accept, 1 - reject)
    return stable(support.subs(P, accept) - support.subs(P, reject), paired)


log_likelihood_ratio.definition(exact.log_likelihood_ratio)


# Are field and test data alike?


@formula(source=f"{PAPER}, (1)-(3)")
def pooling_region(trials: Count, failures: Count) -> Interval:
    """Criterion 1: the values of P at which `failures` is the most likely count."""
    require(failures <= trials)
    n, r = sp.symbols("n r", positive=True)
    term = sp.binomial(n, r) * likelihood(n, r)
    next_to_this = sp.gammasimp(sp.powsimp(term.subs(r, r + 1) / term))
    (tie,) = sp.solve(next_to_this - 1, P)
    lower, upper = (tie.subs({n: trials, r: count}) for count in (failures, failures - 1))
    claim(
        "the regions of the trials + 1 counts share the unit interval equally",
        sp.Eq((upper - lower) * (trials + 1), 1, evaluate=False),
    )
    return Interval(lower, upper)


pooling_region.definition(exact.pooling_region)


def difference_of_products(a: sp.Expr, b: sp.Expr, c: sp.Expr, d: sp.Expr) -> sp.Expr:
    """a b - c d for whole numbers below 2^52, split in halves whose products are not rounded."""
    base = 2**26
    a1, b1, c1, d1 = highs = [named("high", sp.floor(each / base)) for each in (a, b, c, d)]
    a0, b0, c0, d0 = (
        named("low", each - base * high) for each, high in zip((a, b, c, d), highs, strict=True)
    )
    middle = named("high_by_low", a1 * b0 - c1 * d0) + named("low_by_high", a0 * b1 - c0 * d1)
    upper = named("upper", base * named("top", a1 * b1 - c1 * d1) + named("middle", middle))
    return named("excess", base * upper + named("bottom", a0 * b0 - c0 * d0))


@formula(source=f"{PAPER}, (3)")
def pooling_margin(
    field_trials: Count, field_failures: Count, trials: Count, failures: Count
) -> sp.Expr:
    """Criterion 1 holds where this whole number is not negative.

    Ties are common, so the fractions of (3) are cleared and nothing is rounded.
    """
    require(field_failures <= field_trials)
    require(failures <= trials)
    require(field_trials >= 1)
    estimate = point_estimate(field_trials, field_failures)
    lower, upper = pooling_region(trials, failures)
    scale = field_trials * (trials + 1)
    over, under = sp.cancel(scale * (estimate - lower)), sp.cancel(scale * (upper - estimate))
    claim(
        "the two margins add up to the field trials",
        sp.Eq(over + under, field_trials, evaluate=False),
    )
    # Each margin is a small difference of products, which pass 2^53 from about 1e8 trials.
    regions = named("regions", trials + 1)
    excess = difference_of_products(field_failures, regions, field_trials, failures)
    over = named("over_lower", stable(over, field_trials - excess))
    return sp.Min(over, named("under_upper", stable(under, excess)), evaluate=False)


pooling_margin.definition(exact.pooling_margin)


@formula(source=f"{PAPER}, (7)-(11), Figures 4 and 5")
def homogeneity_region(trials: Count, failures: Count, significance: Significance) -> Interval:
    """Criterion 2: the values of P that a two-sided test at `significance` does not reject."""
    require(failures <= trials)
    tail = significance / 2
    lower = special.beta_quantile(*beta_shapes(lower_kernel(trials, failures)), tail)
    upper = special.beta_isf(*beta_shapes(upper_kernel(trials, failures)), tail)
    return Interval(
        sp.Piecewise((lower, failures < trials), (0, True)),
        sp.Piecewise((upper, failures > 0), (1, True)),
    )


homogeneity_region.definition(
    exact.homogeneity_region, within={"trials": Range(0, 12), "failures": Range(0, 12)}
)


# The stepped prior with test data, by the paper's equations.

bayes = exact.Bayes(prior)

# The data and the prior share a line, so that the argument which differs stands out.
# fmt: off


@formula(source=f"{PAPER}, (14)")
def prior_density(
    prior_bound: PriorLevel, prior_confidence: PriorLevel, probability: Probability
) -> sp.Expr:
    """The density of the stepped prior at `probability`."""
    steps = prior(prior_bound, prior_confidence)
    whole = sum(sp.integrate(step.density, (P, step.start, step.end)) for step in steps)
    claim("the prior integrates to 1", sp.Eq(whole, 1, evaluate=False))
    return by_step(steps, probability, [step.density for step in steps])


prior_density.definition(bayes.prior_density)


@formula(source=f"{PAPER}, (15), (16)")
def posterior_density(
    trials: Count, failures: Count, prior_bound: PriorLevel, prior_confidence: PriorLevel,
    probability: Probability,
) -> sp.Expr:
    """The density of P at `probability`, after the tests."""
    require(failures <= trials)
    kernel = likelihood(trials, failures)
    posterior = Posterior(prior(prior_bound, prior_confidence), kernel)
    a, b = posterior.a, posterior.b
    claim(
        "the likelihood is a beta kernel",
        sp.Eq(kernel, P ** (a - 1) * (1 - P) ** (b - 1), evaluate=False),
        over={P: Probability},
    )
    return posterior.density(probability)


posterior_density.definition(bayes.posterior_density, within=SMALL_SAMPLES)


@formula(source=f"{PAPER}, (18), (23)-(25)")
def posterior_cdf(
    trials: Count, failures: Count, prior_bound: PriorLevel, prior_confidence: PriorLevel,
    probability: Probability,
) -> sp.Expr:
    """The posterior mass below `probability`: at the reject level, the consumer's risk."""
    posterior = after_tests(likelihood, trials, failures, prior_bound, prior_confidence)
    claim_the_papers_sums(trials, failures, posterior)
    return posterior.mass_below(probability)


posterior_cdf.definition(bayes.posterior_cdf, within=SMALL_SAMPLES)


@formula(source=f"{PAPER}, (17), (23)-(25)")
def posterior_sf(
    trials: Count, failures: Count, prior_bound: PriorLevel, prior_confidence: PriorLevel,
    probability: Probability,
) -> sp.Expr:
    """The posterior mass above `probability`: at the accept level, the producer's risk."""
    posterior = after_tests(likelihood, trials, failures, prior_bound, prior_confidence)
    claim_the_papers_sums(trials, failures, posterior)
    return posterior.mass_above(probability)


posterior_sf.definition(bayes.posterior_sf, within=SMALL_SAMPLES)


@formula(source=f"{PAPER}, (15)")
def posterior_mean(
    trials: Count, failures: Count, prior_bound: PriorLevel, prior_confidence: PriorLevel
) -> sp.Expr:
    """The Bayesian estimate of the chance of a failure-free start."""
    require(failures <= trials)
    kernel = likelihood(trials, failures)
    claim(
        "under a flat prior it is Laplace's rule of succession",
        sp.Eq(
            plain(Posterior([Step("flat", 0, 1, sp.S.One)], kernel).mean()),
            (trials - failures + 1) / (trials + 2),
            evaluate=False,
        ),
    )
    return Posterior(prior(prior_bound, prior_confidence), kernel).mean()


posterior_mean.definition(bayes.posterior_mean, within=SMALL_SAMPLES)


@formula(source=f"{PAPER}, (17), (19)-(21)")
def posterior_lower(
    trials: Count, failures: Count, prior_bound: PriorLevel, prior_confidence: PriorLevel,
    confidence: Confidence,
) -> sp.Expr:
    """Bayesian lower bound from a stepped prior and test data, by the paper's equations."""
    posterior = after_tests(likelihood, trials, failures, prior_bound, prior_confidence)
    return posterior.quantile(below=1 - confidence)


posterior_lower.residual(bayes.posterior_lower, within=SMALL_SAMPLES)


@formula(source=f"{PAPER}, (18)")
def posterior_upper(
    trials: Count, failures: Count, prior_bound: PriorLevel, prior_confidence: PriorLevel,
    confidence: Confidence,
) -> sp.Expr:
    """Bayesian upper bound from a stepped prior and test data, by the paper's equations."""
    posterior = after_tests(likelihood, trials, failures, prior_bound, prior_confidence)
    return posterior.quantile(below=confidence)


posterior_upper.residual(bayes.posterior_upper, within=SMALL_SAMPLES)


# The same prior with the fiducial kernels, which is how the paper's Table 1 was computed.


@formula(source=f"{PAPER}, Table 1")
def fiducial_consumer_risk(
    trials: Count, failures: Count, prior_bound: PriorLevel, prior_confidence: PriorLevel,
    reject: Probability,
) -> sp.Expr:
    """The observed risk of accepting: the level at which `fiducial_lower` touches `reject`."""
    posterior = after_tests(lower_kernel, trials, failures, prior_bound, prior_confidence)
    return sp.Piecewise((posterior.mass_below(reject), failures < trials), (1, True))


fiducial_consumer_risk.definition(bayes.fiducial_consumer_risk, within=SMALL_SAMPLES)


@formula(source=f"{PAPER}, Table 1")
def fiducial_producer_risk(
    trials: Count, failures: Count, prior_bound: PriorLevel, prior_confidence: PriorLevel,
    accept: Probability,
) -> sp.Expr:
    """The observed risk of rejecting: the level at which `fiducial_upper` touches `accept`."""
    posterior = after_tests(upper_kernel, trials, failures, prior_bound, prior_confidence)
    return sp.Piecewise((posterior.mass_above(accept), failures > 0), (1, True))


fiducial_producer_risk.definition(bayes.fiducial_producer_risk, within=SMALL_SAMPLES)
fiducial_producer_risk.example(
    trials=10, failures=8, prior_bound=0.2, prior_confidence=0.25, accept=0.15
)


@formula(source=f"{PAPER}, Table 1")
def fiducial_lower(
    trials: Count, failures: Count, prior_bound: PriorLevel, prior_confidence: PriorLevel,
    confidence: Confidence,
) -> sp.Expr:
    """Lower bound from a stepped prior and test data. With a flat prior it is Clopper-Pearson's.

    It is more cautious than `posterior_lower`.
    """
    posterior = after_tests(lower_kernel, trials, failures, prior_bound, prior_confidence)
    return sp.Piecewise((posterior.quantile(below=1 - confidence), failures < trials), (0, True))


fiducial_lower.residual(bayes.fiducial_lower, within=SMALL_SAMPLES)


@formula(source=f"{PAPER}, Table 1")
def fiducial_upper(
    trials: Count, failures: Count, prior_bound: PriorLevel, prior_confidence: PriorLevel,
    confidence: Confidence,
) -> sp.Expr:
    """Upper bound from a stepped prior and test data. With a flat prior it is Clopper-Pearson's.

    It is more cautious than `posterior_upper`.
    """
    posterior = after_tests(upper_kernel, trials, failures, prior_bound, prior_confidence)
    return sp.Piecewise((posterior.quantile(below=confidence), failures > 0), (1, True))


# fmt: on

fiducial_upper.residual(bayes.fiducial_upper, within=SMALL_SAMPLES)
fiducial_upper.example(trials=10, failures=2, prior_bound=0.8, prior_confidence=0.9, confidence=0.9)


# Table 1 is off by up to 0.028. These are cells that it gives to the digit.
for value, row in (("0.61", (10, 2, 0.7, 0.5, 0.9)), ("0.68", (10, 2, 0.9, 0.9, 0.95))):
    cell = dict(zip(fiducial_lower.signature.parameters, row, strict=True))
    fiducial_lower.published(value, at=cell, source=f"{PAPER}, Table 1")
    posterior_lower.published(
        value,
        at=cell,
        source=f"{PAPER}, Table 1",
        superseded="the table was computed with the kernel of fiducial_lower, not by (15)-(21)",
    )

# The first example of a formula also serves its docstring.
for bound in (clopper_pearson_lower, clopper_pearson_upper):
    bound.example(trials=65, failures=2, confidence=0.9)
for bound in (posterior_lower, posterior_upper, fiducial_lower, fiducial_upper):
    bound.example(trials=10, failures=2, prior_bound=0.8, prior_confidence=0.9, confidence=0.9)
    # Here the paper's sums are wrong by a factor of 1,000 in float64.
    bound.example(trials=500, failures=10, prior_bound=0.98, prior_confidence=0.9, confidence=0.9)
