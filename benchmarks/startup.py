"""One start-up assessment, and the Bayesian bounds beside the paper's way of finding them."""

from collections.abc import Iterator

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq

from perdure.methods import startup
from perdure_formulas.startup import posterior_lower

from .timing import Row, best_time


def by_quadrature(
    trials: int, failures: int, bound: float, level: float, confidence: float
) -> float:
    """The lower bound as (15) and (17) read: `quad` inside `brentq`."""

    def kernel(p: float) -> float:
        return float(p ** (trials - failures) * (1 - p) ** failures)

    def above(p: float) -> float:
        low = (1 - level) / bound * quad(kernel, p, bound, epsabs=0)[0] if p < bound else 0
        return float(low + level / (1 - bound) * quad(kernel, max(p, bound), 1, epsabs=0)[0])

    whole = above(0)
    return float(brentq(lambda p: above(p) / whole - confidence, 0, 1))


def run() -> Iterator[Row]:
    failures = np.zeros(40)
    failures[[3, 25, 31, 37]] = 1
    data = {"trials": np.full(40, 2), "failures": failures, "kind": ["field"] * 20 + ["test"] * 20}

    def assess(characteristic: bool = False) -> startup.StartupResult:
        return startup.assess(data, accept=0.98, reject=0.92, characteristic=characteristic)

    took = 1e3 * best_time(assess)
    yield Row(f"start-up, 40 rows, {assess().model} model", "", took, "ms", "≤ 5", took <= 5)
    yield Row("start-up with its characteristic", "", 1e3 * best_time(lambda: assess(True)), "ms")

    generator, size = np.random.default_rng(0), 100_000
    trials = generator.integers(10, 200, size)
    counts = generator.binomial(trials, 0.05)
    bounds = generator.uniform(0.8, 0.97, size)
    ours = best_time(lambda: posterior_lower(trials, counts, bounds, 0.9, 0.9)) / size
    few = list(zip(trials[:20].tolist(), counts[:20].tolist(), bounds[:20].tolist(), strict=True))
    theirs = best_time(lambda: [by_quadrature(*each, 0.9, 0.9) for each in few]) / len(few)
    ratio = theirs / ours
    yield Row(
        "posterior_lower, an element", "quad inside brentq", ratio, "times", "≥ 1000", ratio >= 1000
    )
