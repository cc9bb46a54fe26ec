"""First principles for the start-up formulas: finite sums in mpmath, with no beta function.

A function that takes `result` is a residual, which changes sign at the true value.
"""

import functools
import math
from collections.abc import Callable, Sequence

import mpmath as mp

from ._posterior import Step

# The paper's alternating sums cancel. This leaves 40 digits in a tail of 1e-308 at 120 trials.
_DIGITS = 450


def binomial_probability(trials: mp.mpf, failures: mp.mpf, probability: mp.mpf) -> mp.mpf:
    """The binomial law."""
    coefficient = mp.binomial(trials, failures)
    return coefficient * probability ** (trials - failures) * (1 - probability) ** failures


def probability_between(trials: mp.mpf, least: mp.mpf, most: mp.mpf, probability: mp.mpf) -> mp.mpf:
    """The probability of `least` to `most` failures."""
    probability = min(max(probability, 0), 1)
    return mp.fsum(
        binomial_probability(trials, r, probability) for r in range(int(least), int(most) + 1)
    )


@functools.lru_cache(maxsize=64)
def _primitive(successes: int, failures: int, point: mp.mpf) -> mp.mpf:
    """The integral of P^successes (1 - P)^failures from 0 to a point, by the binomial theorem."""
    with mp.workdps(_DIGITS):
        total = mp.mpf(0)
        for i in range(failures, -1, -1):
            total = mp.mpf(math.comb(failures, i)) / (successes + i + 1) - point * total
        return total * mp.mpf(point) ** (successes + 1)


def weighted_integral(
    steps: Sequence[Step], successes: mp.mpf, failures: mp.mpf, start: mp.mpf, end: mp.mpf
) -> mp.mpf:
    """The integral of prior × P^successes (1 - P)^failures, term by term as in (24) and (25)."""
    primitive = functools.partial(_primitive, int(successes), int(failures))
    with mp.workdps(_DIGITS):
        stretches = ((step, max(start, step.start), min(end, step.end)) for step in steps)
        return mp.fsum(
            step.density * (primitive(high) - primitive(low))
            for step, low, high in stretches
            if low < high
        )


def posterior_mass(
    steps: Sequence[Step], successes: mp.mpf, failures: mp.mpf, start: mp.mpf, end: mp.mpf
) -> mp.mpf:
    """The posterior's mass between two points, (15)."""
    whole = weighted_integral(steps, successes, failures, 0, 1)
    return weighted_integral(steps, successes, failures, start, end) / whole


def point_estimate(result: mp.mpf, trials: mp.mpf, failures: mp.mpf) -> mp.mpf:
    return trials * (1 - result) - failures  # expected failures = observed failures


def pooled_estimate(
    field_trials: mp.mpf, field_failures: mp.mpf, trials: mp.mpf, failures: mp.mpf
) -> mp.mpf:
    return 1 - (field_failures + failures) / (field_trials + trials)


def weighted_estimate(
    field_trials: mp.mpf, field_failures: mp.mpf, trials: mp.mpf, failures: mp.mpf, weight: mp.mpf
) -> mp.mpf:
    shares = [(field_failures + failures) / (field_trials + trials), failures / trials]
    return mp.fdot([weight, 1 - weight], [1 - share for share in shares])


def consumer_risk(trials: mp.mpf, failures: mp.mpf, reject: mp.mpf) -> mp.mpf:
    return probability_between(trials, 0, failures, reject)


def producer_risk(trials: mp.mpf, failures: mp.mpf, accept: mp.mpf) -> mp.mpf:
    return probability_between(trials, failures, trials, accept)


def clopper_pearson_lower(
    result: mp.mpf, trials: mp.mpf, failures: mp.mpf, confidence: mp.mpf
) -> mp.mpf:
    if failures == trials:
        return result
    return probability_between(trials, 0, failures, result) - (1 - confidence)


def clopper_pearson_upper(
    result: mp.mpf, trials: mp.mpf, failures: mp.mpf, confidence: mp.mpf
) -> mp.mpf:
    if failures == 0:
        return result - 1
    return probability_between(trials, 0, failures - 1, result) - confidence


def zero_failure_trials(result: mp.mpf, probability: mp.mpf, confidence: mp.mpf) -> mp.mpf:
    return probability**result - (1 - confidence)


def log_likelihood_ratio(
    trials: mp.mpf, failures: mp.mpf, accept: mp.mpf, reject: mp.mpf
) -> mp.mpf:
    return mp.log(
        binomial_probability(trials, failures, accept)
        / binomial_probability(trials, failures, reject)
    )


def pooling_region(trials: mp.mpf, failures: mp.mpf) -> tuple[mp.mpf, mp.mpf]:
    # Neighbouring counts are equally likely where the odds are their binomial coefficients' ratio.
    fewer, same, more = (mp.binomial(trials, failures + step) for step in (-1, 0, 1))
    return more / (more + same), same / (same + fewer)


def pooling_margin(
    field_trials: mp.mpf, field_failures: mp.mpf, trials: mp.mpf, failures: mp.mpf
) -> mp.mpf:
    scaled_estimate = (field_trials - field_failures) * (trials + 1)
    lower, upper = ((trials - failures + step) * field_trials for step in (0, 1))
    return min(scaled_estimate - lower, upper - scaled_estimate)


def homogeneity_region(
    trials: mp.mpf, failures: mp.mpf, significance: mp.mpf
) -> tuple[mp.mpf, mp.mpf]:
    def root(most: mp.mpf) -> mp.mpf:
        """The P at which at most `most` failures have half the significance."""

        def excess(log_p: mp.mpf) -> mp.mpf:
            return mp.log(probability_between(trials, 0, most, mp.exp(log_p)) * 2 / significance)

        return mp.exp(mp.findroot(excess, (-40, 0), solver="anderson")) if most < trials else 0

    return root(failures), 1 - root(trials - failures)


class Bayes:
    """The Bayesian formulas for a given prior, so that a revised prior revises them too."""

    def __init__(self, prior: Callable[..., Sequence[Step]]) -> None:
        self.prior = prior

    def prior_density(
        self, prior_bound: mp.mpf, prior_confidence: mp.mpf, probability: mp.mpf
    ) -> mp.mpf:
        steps = self.prior(prior_bound, prior_confidence)
        (step,) = (step for step in steps if step.start <= probability < step.end)
        return step.density / weighted_integral(steps, 0, 0, 0, 1)

    # The data and the prior share a line, so that the arguments which differ stand out.
    # fmt: off

    def posterior_density(
        self, probability: mp.mpf,
        trials: mp.mpf, failures: mp.mpf, prior_bound: mp.mpf, prior_confidence: mp.mpf,
    ) -> mp.mpf:
        steps, successes = self.prior(prior_bound, prior_confidence), trials - failures
        whole = weighted_integral(steps, successes, failures, 0, 1)
        kernel = probability**successes * (1 - probability) ** failures
        return self.prior_density(prior_bound, prior_confidence, probability) * kernel / whole

    def posterior_cdf(
        self, probability: mp.mpf,
        trials: mp.mpf, failures: mp.mpf, prior_bound: mp.mpf, prior_confidence: mp.mpf,
    ) -> mp.mpf:
        steps = self.prior(prior_bound, prior_confidence)
        return posterior_mass(steps, trials - failures, failures, 0, probability)

    def posterior_sf(
        self, probability: mp.mpf,
        trials: mp.mpf, failures: mp.mpf, prior_bound: mp.mpf, prior_confidence: mp.mpf,
    ) -> mp.mpf:
        steps = self.prior(prior_bound, prior_confidence)
        return posterior_mass(steps, trials - failures, failures, probability, 1)

    def posterior_mean(
        self, trials: mp.mpf, failures: mp.mpf, prior_bound: mp.mpf, prior_confidence: mp.mpf
    ) -> mp.mpf:
        steps, successes = self.prior(prior_bound, prior_confidence), trials - failures
        moment = weighted_integral(steps, successes + 1, failures, 0, 1)
        return moment / weighted_integral(steps, successes, failures, 0, 1)

    def posterior_lower(
        self, result: mp.mpf, confidence: mp.mpf,
        trials: mp.mpf, failures: mp.mpf, prior_bound: mp.mpf, prior_confidence: mp.mpf,
    ) -> mp.mpf:
        above = self.posterior_sf(result, trials, failures, prior_bound, prior_confidence)
        return above - confidence

    def posterior_upper(
        self, result: mp.mpf, confidence: mp.mpf,
        trials: mp.mpf, failures: mp.mpf, prior_bound: mp.mpf, prior_confidence: mp.mpf,
    ) -> mp.mpf:
        below = self.posterior_cdf(result, trials, failures, prior_bound, prior_confidence)
        return below - confidence

    def fiducial_consumer_risk(
        self, reject: mp.mpf,
        trials: mp.mpf, failures: mp.mpf, prior_bound: mp.mpf, prior_confidence: mp.mpf,
    ) -> mp.mpf:
        """The posterior's lower tail, with one success left out of the data."""
        if failures == trials:
            return mp.mpf(1)
        return self.posterior_cdf(reject, trials - 1, failures, prior_bound, prior_confidence)

    def fiducial_producer_risk(
        self, accept: mp.mpf,
        trials: mp.mpf, failures: mp.mpf, prior_bound: mp.mpf, prior_confidence: mp.mpf,
    ) -> mp.mpf:
        """The posterior's upper tail, with one failure left out of the data."""
        if failures == 0:
            return mp.mpf(1)
        return self.posterior_sf(accept, trials - 1, failures - 1, prior_bound, prior_confidence)

    def fiducial_lower(
        self, result: mp.mpf, confidence: mp.mpf,
        trials: mp.mpf, failures: mp.mpf, prior_bound: mp.mpf, prior_confidence: mp.mpf,
    ) -> mp.mpf:
        risk = self.fiducial_consumer_risk(result, trials, failures, prior_bound, prior_confidence)
        return risk - (1 - confidence) if failures < trials else result

    def fiducial_upper(
        self, result: mp.mpf, confidence: mp.mpf,
        trials: mp.mpf, failures: mp.mpf, prior_bound: mp.mpf, prior_confidence: mp.mpf,
    ) -> mp.mpf:
        risk = self.fiducial_producer_risk(result, trials, failures, prior_bound, prior_confidence)
        return risk - (1 - confidence) if failures > 0 else result - 1

    # fmt: on
