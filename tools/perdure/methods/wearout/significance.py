"""The test for an onset, calibrated by simulation.

Without wear the onset means nothing, so the likelihood ratio has no chi-squared distribution. Its
distribution is found instead from samples of the fitted rate of normal operation.
"""

import math
from collections.abc import Callable

import numpy as np

from ...data.columns import Floats
from .likelihood import LikelihoodBatch, maximise, rounding_error
from .model import Model
from .observations import Checks, Intervals, Record
from .profile import normal_fit
from .result import OnsetTest

HIGHEST_CONFIDENCE = 0.9999
_BATCH = 125


def onset_test(
    record: Record, model: Model, confidence: float, seed: int, dispersion: float = 1.0
) -> OnsetTest:
    """Test "no onset" at the level 1 - `confidence`, for counts of this `dispersion`."""
    table = record.binned()
    normal = normal_fit(table, model)
    design = table.likelihoods(model, trial_onsets(table)).design
    predictor = normal.coefficients[:, 0] @ design[: model.normal_size, :, 0]

    def gains(failures: Floats, threshold: float) -> Floats:
        return _log_likelihood_gains(table, design, failures, normal.coefficients, threshold)

    return calibrated_test(
        table, predictor, normal.log_likelihood[0], gains, confidence, seed, dispersion
    )


def calibrated_test(
    table: Checks | Intervals,
    predictor: Floats,
    log_likelihood: float,
    gains: Callable[[Floats, float], Floats],
    confidence: float,
    seed: int,
    dispersion: float = 1.0,
) -> OnsetTest:
    """Rank the table among samples of the fit with no onset, whose `predictor` is given.

    `gains` gives what an onset adds to the log-likelihood of each column of failures. It may give
    0 for one that cannot reach the threshold which it is passed.
    """
    level = round(1 - confidence, 12)
    planned = min(max(1000, math.ceil(10 / level)), 20_000) - 1
    # Once this many samples exceed the observed statistic, the test cannot reject, and stops.
    stopping_count = math.floor(level * (planned + 1) + 1e-9)

    observed = float(gains(table.failures[:, None], 0)[0])
    # A tie counts against the onset.
    threshold = observed / dispersion - 100 * float(rounding_error(log_likelihood))

    generator = np.random.default_rng(seed)
    exceedances = drawn = 0
    while drawn < planned:
        size = min(_BATCH, planned - drawn)
        failures = table.simulate(predictor, generator, size)
        running = exceedances + np.cumsum(gains(failures, threshold) >= threshold)
        if running[-1] >= stopping_count:
            drawn += int(np.argmax(running >= stopping_count)) + 1
            return OnsetTest(2 * observed, stopping_count / drawn, drawn, seed, significant=False)
        exceedances, drawn = int(running[-1]), drawn + size
    return OnsetTest(2 * observed, (exceedances + 1) / (drawn + 1), drawn, seed, significant=True)


def trial_onsets(table: Checks | Intervals) -> Floats:
    """The onsets tried, alike for data and samples, so that a coarse grid costs only power."""
    knots = np.append(0.0, table.time[table.time <= table.latest_onset])
    last = len(knots) - 1
    ranks = np.append(np.arange(1, 13) * last / 12, last - np.array([0.5, 1, 2, 3]))
    return np.interp(np.unique(ranks.clip(0)), np.arange(len(knots)), knots)


def _log_likelihood_gains(
    table: Checks | Intervals,
    design: Floats,
    failures: Floats,
    start: Floats,
    threshold: Floats | float,
) -> Floats:
    """What the best onset adds to the log-likelihood of each column of `failures`.

    A gain that cannot reach `threshold` is not worked out, and is given as 0.
    """

    def problems(design: Floats, failures: Floats) -> LikelihoodBatch:
        return LikelihoodBatch(
            isinstance(table, Checks), design, failures, table.exposure(design, failures)
        )

    size, count = len(start), failures.shape[1]
    without_wear = problems(np.repeat(design[:size, :, :1], count, axis=2), failures)
    normal = maximise(without_wear, np.repeat(start, count, axis=1))
    candidates = np.flatnonzero(
        table.saturated_log_likelihood(failures) - normal.log_likelihood >= threshold
    )
    gains = np.zeros(count)
    if not candidates.size:
        return gains

    # The likelihood is concave, so wear can help only at onsets where it helps at first.
    link = without_wear.evaluate(normal.coefficients)[2][:, candidates]
    observed = failures[:, candidates]
    score = observed / link - (table.checked[:, None] if isinstance(table, Checks) else 1)
    onset, column = np.nonzero((design[size:].transpose(0, 2, 1) @ score > 0).any(axis=0))
    sample = candidates[column]
    begin = np.zeros((len(design), len(sample)))
    begin[:size] = normal.coefficients[:, sample]
    with_wear = maximise(problems(design.take(onset, axis=2), failures.take(sample, axis=1)), begin)
    np.maximum.at(gains, sample, with_wear.log_likelihood - normal.log_likelihood[sample])
    return gains
