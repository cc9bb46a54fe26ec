"""One assessment of residual life, from ready estimates and from counts."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from perdure.methods.residual_life import assess

from .timing import Row, best_time


def run() -> Iterator[Row]:
    generator = np.random.default_rng(0)
    time = np.arange(1.0, 41)
    mtbf = 24 - 0.25 * time
    ready = {"mtbf": mtbf + generator.normal(0, 0.5, 40), "mtbf_limit": 12}
    failures = {"hours": np.full(40, 100.0), "failures": generator.poisson(100 / mtbf)}
    failures["mtbf_limit"] = 12
    starts = {"starts": np.full(40, 100), "failed_starts": generator.binomial(100, 0.6 / mtbf)}
    starts["startup_limit"] = 0.95
    costs = {"restorations": generator.poisson(0.1 * time), "value": 2e6}
    costs |= {"repair_cost": 1e4, "restoration_cost": 1e5}
    wander = np.cumsum(generator.normal(0, 0.2, 40))
    cases: list[tuple[str, dict[str, Any], float]] = [
        ("ready estimates", ready, 5),
        ("ready estimates, with the search of forms", ready | {"form": "search"}, 5),
        (
            "ready estimates that bend and wander",
            ready | {"mtbf": 24 - 0.006 * time**2 + wander},
            100,
        ),
        ("failure counts", failures, 50),
        ("start counts", starts, 50),
        ("both counts and a fitted economic life", failures | starts | costs, 50),
    ]
    for name, arguments, target in cases:
        taken = 1e3 * best_time(partial(assess, time=time, **arguments))
        work = f"residual life of 40 rows: {name}"
        yield Row(work, "", taken, "ms", f"at most {target:g}", taken <= target)
