"""One GMDH assessment of 40 rows in three factors at degree 3, with its residual life."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from perdure.methods import gmdh

from .timing import Row, best_time


def run() -> Iterator[Row]:
    generator = np.random.default_rng(0)
    hours = 500 * generator.uniform(0.6, 1.4, 40)
    factors = {
        "time": np.arange(1.0, 41),
        "total_hours": hours.cumsum(),
        "total_starts": (hours * np.where(np.arange(40) < 24, 0.1, 0.25)).cumsum(),
    }
    wear = factors["total_hours"] / hours.sum()
    rate, noise = 0.012 * (1 + 1.5 * wear**2), generator.normal(0, 0.0005, 40)
    cases: dict[str, dict[str, Any]] = {
        "counts": {"hours": hours, "failures": generator.poisson(rate * hours), "limit": 20},
        "estimates, one term": {"target": rate + noise, "limit": 0.05, "rising": True},
        "estimates, two terms": {
            "target": rate - 0.015 * wear + noise / 5,
            "limit": 0.05,
            "rising": True,
        },
    }
    for name, options in cases.items():
        took = 1e3 * best_time(functools.partial(gmdh.assess, factors=factors, degree=3, **options))
        yield Row(f"GMDH, 40 rows, from {name}", "", took, "ms", "≤ 50", took <= 50)
