"""Whole shelf-life assessments of simulated failure times: their time, memory and growth."""

import time
import tracemalloc
from collections.abc import Callable, Iterator

import numpy as np

from perdure.methods.shelf_life import assess

from .timing import Row


def assessment(count: int, **options: float | str) -> Callable[[], object]:
    generator = np.random.default_rng(0)
    lives, ends = 30 * generator.weibull(2.5, count), generator.uniform(0, 60, count)
    columns = {"time": np.minimum(lives, ends), "status": np.where(lives < ends, "F", "S")}
    return lambda: assess(columns, age=12, **options)  # type: ignore[arg-type]


def _seconds(call: Callable[[], object]) -> float:
    start = time.process_time()
    call()
    return time.process_time() - start


def run() -> Iterator[Row]:
    ages = np.arange(1.0, 41)
    failed = np.random.default_rng(0).multinomial(
        300, -np.diff([1, *np.exp(-((ages / 30) ** 3)), 0])
    )
    calls = {
        "40 failure times": assessment(40),
        "40 failure times, Weibull": assessment(40, model="weibull"),
        "40 failure times, lognormal": assessment(40, model="lognormal"),
        "40 inspections": lambda: assess(time=ages, failed=failed[:-1], units=300, age=12),
    }
    for work, call in calls.items():
        seconds = min(_seconds(call) for _ in range(3))
        yield Row(f"{work}, all bounds", "", seconds, "s", "≤ 0.5 s", seconds <= 0.5)
    large = assessment(100_000, forecast=5)
    tenth, whole = _seconds(assessment(10_000, forecast=5)), _seconds(large)
    work = "1e5 failure times, all bounds and a forecast"
    yield Row(work, "", whole, "s", "≤ 10 s", whole <= 10)
    yield Row(work, "1e4 of them", whole / tenth, "times as long", "≤ 12", whole <= 12 * tenth)
    tracemalloc.start()
    large()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    # The interpreter and its libraries take about 100 MB more.
    yield Row(work, "", peak, "MB allocated", "≤ 400 MB", peak <= 400)
