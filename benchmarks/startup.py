"""One start-up assessment, and the Bayesian bounds beside the paper's way of finding them."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq

from perdure.methods import startup
from perdure_formulas.startup import posterior_lower

from .timing import Row, best_time

LEVEL = 0.9  # of the prior and of the bound


def by_one_integrand(trials: int, failures: int, bound: float) -> float:
    """The lower bound as (15) and (17) read, leaving `quad` to find the prior's step."""

    def density(p: float) -> float:
        prior = (1 - LEVEL) / bound if p < bound else LEVEL / (1 - bound)
        return float(prior * p ** (trials - failures) * (1 - p) ** failures)

    def above(p: float) -> float:
        return float(quad(density, p, 1, epsabs=0, limit=200)[0])

    whole = above(0)
    return float(brentq(lambda p: above(p) / whole - LEVEL, 0, 1))


def by_two_integrals(trials: int, failures: int, bound: float) -> float:
    """The same with the integral split at the step, as in (21)."""

    def kernel(p: float) -> float:
        return float(p ** (trials - failures) * (1 - p) ** failures)

    def above(p: float) -> float:
        low = (1 - LEVEL) / bound * quad(kernel, p, bound, epsabs=0)[0] if p < bound else 0
        return float(low + LEVEL / (1 - bound) * quad(kernel, max(p, bound), 1, epsabs=0)[0])

    whole = above(0)
    return float(brentq(lambda p: above(p) / whole - LEVEL, 0, 1))


def _time_each(peer: Callable[..., float], cases: list[tuple[int, int, float]]) -> float:
    return best_time(lambda: [peer(*case) for case in cases]) / len(cases)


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
    ours = best_time(lambda: posterior_lower(trials, counts, bounds, LEVEL, LEVEL)) / size
    few = list(zip(trials[:20].tolist(), counts[:20].tolist(), bounds[:20].tolist(), strict=True))
    for beside, peer in (
        ("quad inside brentq, one integrand", by_one_integrand),
        ("quad inside brentq, split at the step", by_two_integrals),
    ):
        ratio = _time_each(peer, few) / ours
        yield Row("posterior_lower, an element", beside, ratio, "times", "≥ 1000", ratio >= 1000)
