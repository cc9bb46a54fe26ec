"""Generated formulas on special functions, beside the same formulas written on SciPy's."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from perdure_formulas.startup import clopper_pearson_lower, clopper_pearson_upper
from perdure_formulas.weibull import mean_residual_life

from .timing import Row, race

SIZE = 1_000_000


def compared(
    work: str, beside: str, ours: Callable[[], Any], theirs: Callable[[], Any], target: float
) -> Row:
    # SciPy is itself wrong at a few points, so most elements must agree, not all.
    if np.mean(np.isclose(ours(), theirs(), rtol=1e-9, atol=0)) < 0.99:
        raise AssertionError(f"{work} and {beside} do not compute the same thing")
    our_time, their_time = race([ours, theirs])
    ratio = their_time / our_time
    return Row(work, beside, ratio, "times", f"≥ {target}", ratio >= target)


def textbook_mean_residual_life(scale: Any, shape: Any, age: Any) -> Any:
    hazard = (age / scale) ** shape
    whole_life = scale * special.gamma(1 + 1 / shape)
    return whole_life * special.gammaincc(1 / shape, hazard) * np.exp(hazard)


def run() -> Iterator[Row]:
    generator = np.random.default_rng(0)
    trials = generator.integers(21, 10_000, SIZE).astype(float)
    failures = generator.integers(0, 21, SIZE).astype(float)
    yield compared(
        "clopper_pearson_lower, 0 to 20 failures, 1e6",
        "betaincinv",
        lambda: clopper_pearson_lower(trials, failures, 0.9),
        lambda: special.betaincinv(trials - failures, failures + 1, 0.1),
        5,
    )
    yield compared(
        "clopper_pearson_upper, 0 to 20 failures, 1e6",
        "betaincinv",
        lambda: clopper_pearson_upper(trials, failures, 0.9),
        lambda: np.where(failures, special.betaincinv(trials - failures + 1, failures, 0.9), 1),
        5,
    )

    scale = generator.uniform(10, 50, SIZE)
    age = scale * generator.uniform(0, 2, SIZE)
    # Below a shape of 1, SciPy is on its own quick branch.
    for label, shape, target in (
        ("shapes 0.5 to 5", generator.uniform(0.5, 5, SIZE), 4),
        ("shape 2.5", 2.5, 4),
        ("shape 0.7", 0.7, 4),
    ):
        yield compared(
            f"mean_residual_life, {label}, 1e6",
            "the textbook form on gammaincc",
            partial(mean_residual_life, scale, shape, age),
            partial(textbook_mean_residual_life, scale, shape, age),
            target,
        )
