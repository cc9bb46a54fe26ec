"""A total over 1e7 observations: its scratch memory, its digits, and its speed beside NumPy's."""

import math
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, TypeAlias

import numpy as np
import sympy as sp

from perdure import Count, Data, Positive, Range, Real, formula, total
from perdure.toolchain.pipeline.loading import ScratchPackage
from perdure.toolchain.pipeline.stages import run_stages
from perdure.toolchain.targets import load_target

from .timing import Row, race

SIZE = 10_000_000
Shape: TypeAlias = Annotated[Real, Range(0.1, 50)]


@formula
def log_likelihood(
    shape: Shape, scale: Positive, time: Data[Positive], failed: Data[Count]
) -> sp.Expr:
    hazard = (time / scale) ** shape
    return total(failed * sp.log(hazard.diff(time)) - hazard)


@formula
def sum_of_squares(x: Data[Real]) -> sp.Expr:
    return total((x - total(x) / total(1)) ** 2)


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        package = ScratchPackage(Path(folder), load_target("numpy"))
        likelihood, squares = (
            run_stages(each, package).emitted.loaded for each in (log_likelihood, sum_of_squares)
        )
    rng = np.random.default_rng(0)
    time, failed = 100 * rng.weibull(1.5, SIZE), rng.random(SIZE) < 0.7
    grid = np.linspace(1, 2, 40)[:, None], np.linspace(50, 150, 25)
    calls: dict[str, Callable[[], object]] = {
        "Weibull log-likelihood, 1e7 observations": lambda: likelihood(1.5, 100.0, time, failed),
        "the same, 1e4 observations on a grid of 1e3": lambda: likelihood(
            *grid, time[:10_000], failed[:10_000]
        ),
        "sum of squares about the mean, 1e7 observations": lambda: squares(time),
    }
    for work, call in calls.items():
        tracemalloc.start()
        call()
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        yield Row(f"Scratch: {work}", "", peak, "MB", "at most 4", peak <= 4)
    exact = math.fsum((time - math.fsum(time) / SIZE) ** 2)
    error = abs(squares(time) - exact) / exact / 2**-52
    yield Row("Error of that sum of squares", "math.fsum", error, "× 2^-52")

    def by_hand() -> object:
        hazard = (time / 100) ** 1.5
        return (failed * np.log(1.5 * hazard / time) - hazard).sum()

    for work, peer in zip([*calls][::2], (by_hand, lambda: SIZE * time.var()), strict=True):
        ours, theirs = race([calls[work], peer])
        yield Row(f"Speed: {work}", "unchecked NumPy", theirs / ours, "times as fast")
