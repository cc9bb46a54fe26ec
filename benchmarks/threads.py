"""What a second worker gains."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from perdure_formulas import startup, weibull

from .timing import Row, best_time


def run() -> Iterator[Row]:
    """Two threads, where the time goes in SciPy's routines and where it goes in our own."""
    rng, size = np.random.default_rng(0), 10**6
    trials, few, many = (rng.integers(*ends, size) for ends in ((100, 10**4), (0, 21), (25, 90)))
    shape, age = rng.uniform(0.5, 5, size), rng.uniform(0, 60, size)
    lower = startup.clopper_pearson_lower
    calls: dict[str, tuple[Any, ...]] = {
        "clopper_pearson_lower, 25 to 90 failures": (lower, trials, many, 0.9),
        "posterior_lower, 25 to 90 failures": (
            startup.posterior_lower,
            trials,
            many,
            0.97,
            0.9,
            0.9,
        ),
        "clopper_pearson_lower, up to 20 failures": (lower, trials, few, 0.9),
        "mean_residual_life": (weibull.mean_residual_life, 30, shape, age),
    }
    for work, call in calls.items():
        one, two = (best_time(functools.partial(*call, workers=n)) for n in (1, 2))
        gain = one / two
        yield Row(
            f"{work}, 1e6, workers=2",
            "workers=1",
            gain,
            "times as fast",
            "at least 1.6",
            gain >= 1.6,
        )
