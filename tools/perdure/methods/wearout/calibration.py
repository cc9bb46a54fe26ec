"""The test for an onset, calibrated by simulation.

Without wear the onset means nothing, so the likelihood ratio has no chi-squared law. Its law is
found instead from samples of the fitted rate of normal operation.
"""

import math

import numpy as np

from ..inputs import Floats
from .model import Model
from .newton import Likelihoods, maximise, rounding
from .profile import normal_fit
from .records import Checks, Intervals, Record
from .result import OnsetTest

HIGHEST_CONFIDENCE = 0.9999
_BATCH = 125


def onset_test(record: Record, model: Model, confidence: float, seed: int) -> OnsetTest:
    """Test "no onset" at the level 1 - `confidence`."""
    table = record.condensed()
    level = round(1 - confidence, 12)
    planned = min(max(1000, math.ceil(10 / level)), 20_000) - 1
    # With this many samples beyond the data the test cannot reject, and can stop.
    enough = math.floor(level * (planned + 1) + 1e-9)

    normal = normal_fit(table, model)
    design = table.likelihoods(model, _onsets(table)).design
    predictor = normal.coefficients[:, 0] @ design[: model.normal_size, :, 0]
    observed = float(_gains(table, design, table.failures[:, None], normal.coefficients, 0)[0])
    threshold = observed - 100 * rounding(normal.value[0])  # a tie counts against the onset

    generator = np.random.default_rng(seed)
    beyond = drawn = 0
    while drawn < planned:
        size = min(_BATCH, planned - drawn)
        failures = table.simulate(predictor, generator, size)
        gains = _gains(table, design, failures, normal.coefficients, threshold)
        running = beyond + np.cumsum(gains >= threshold)
        if running[-1] >= enough:
            drawn += int(np.argmax(running >= enough)) + 1
            return OnsetTest(2 * observed, enough / drawn, drawn, seed, significant=False)
        beyond, drawn = int(running[-1]), drawn + size
    return OnsetTest(2 * observed, (beyond + 1) / (drawn + 1), drawn, seed, significant=True)


def _onsets(table: Checks | Intervals) -> Floats:
    """The onsets tried, alike for data and samples, so that a coarse grid costs only power."""
    knots = np.append(0.0, table.time[table.time <= table.latest_onset])
    last = len(knots) - 1
    ranks = np.append(np.arange(1, 13) * last / 12, last - np.array([0.5, 1, 2, 3]))
    return np.interp(np.unique(ranks.clip(0)), np.arange(len(knots)), knots)


def _gains(
    table: Checks | Intervals, design: Floats, failures: Floats, start: Floats, threshold: float
) -> Floats:
    """What the best onset adds to the log-likelihood of each column of `failures`.

    A gain that cannot reach `threshold` is not worked out, and is given as 0.
    """

    def problems(design: Floats, failures: Floats) -> Likelihoods:
        return Likelihoods(
            isinstance(table, Checks), design, failures, table.exposure(design, failures)
        )

    size, count = len(start), failures.shape[1]
    plain = problems(np.repeat(design[:size, :, :1], count, axis=2), failures)
    normal = maximise(plain, np.repeat(start, count, axis=1))
    hopeful = np.flatnonzero(table.ceiling(failures) - normal.value >= threshold)
    gains = np.zeros(count)
    if not hopeful.size:
        return gains

    # The likelihood is concave, so wear can help only at onsets where it helps at first.
    link = plain.evaluate(normal.coefficients)[2][:, hopeful]
    seen = failures[:, hopeful]
    score = seen / link - (table.checked[:, None] if isinstance(table, Checks) else 1)
    onset, column = np.nonzero((design[size:].transpose(0, 2, 1) @ score > 0).any(axis=0))
    sample = hopeful[column]
    begin = np.zeros((len(design), len(sample)))
    begin[:size] = normal.coefficients[:, sample]
    worn = maximise(problems(design.take(onset, axis=2), failures.take(sample, axis=1)), begin)
    np.maximum.at(gains, sample, worn.value - normal.value[sample])
    return gains
