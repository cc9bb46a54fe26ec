"""The wear-out assessment with its calibration, and the growth of the integral least squares."""

import time
import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np

from perdure.methods.wearout import assess, integral_delay

from .timing import Row, best_time


def _log(generator: np.random.Generator, units: int) -> dict[str, np.ndarray]:
    """Twenty repairs a unit, whose rate climbs from the age of 6."""
    grid = np.linspace(0, 10, 1001)
    total = grid + np.maximum(grid - 6, 0) ** 2
    ends = generator.uniform(5, 10, units)
    reached = np.interp(ends, grid, total)
    owner = generator.choice(units, 20 * units, p=reached / reached.sum())
    ages = np.interp(generator.uniform(0, reached[owner]), total, grid)
    return {
        "time": np.append(ages, ends),
        "unit": np.append(owner, np.arange(units)).astype(str),
        "event": np.repeat(["repair", "end"], [len(ages), units]),
    }


def long_logs(generator: np.random.Generator) -> Iterator[Row]:
    small, large = _log(generator, 500), _log(generator, 5000)
    for model in (None, "power-law"):
        call, seconds = partial(assess, survival=0.9, forecast=1, model=model), []
        for data in (small, large):
            start = time.process_time()
            call(data)
            seconds.append(time.process_time() - start)
        tracemalloc.start()
        call(large)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        work = f"wear-out with all bounds, 1e5 repairs of 5,000 units, {model or 'default model'}"
        ratio = seconds[1] / seconds[0]
        yield Row(work, "", seconds[1], "s", "at most 10", seconds[1] <= 10)
        yield Row(work, "1e4 repairs", ratio, "times the time", "at most 12", ratio <= 12)
        yield Row(work, "", peak, "MB allocated", "at most 400", peak <= 400)


def run() -> Iterator[Row]:
    generator = np.random.default_rng(0)
    # With an onset that is significant but weak, the calibration must fit every sample in full.
    for rows, checked, wear in ((40, 100, 0.02), (40, 500, 0.002), (1000, 10, 0.002)):
        ages = np.linspace(1, 20, rows)
        hazard = 0.005 * ages + 0.0001 * ages**2 + wear * np.maximum(ages - 12, 0) ** 2 / 2
        sizes = np.full(rows, checked)
        data = {
            "time": ages,
            "checked": sizes,
            "failed": generator.binomial(sizes, -np.expm1(-hazard)),
        }
        seconds = best_time(partial(assess, data, survival=0.9))
        work = f"wear-out with calibration and extension, {rows} ages, b = {wear}"
        limit = 0.5 if rows == 40 else 2
        yield Row(work, "", seconds, "s", f"at most {limit}", seconds <= limit)
    log = {"time": 100 * np.random.default_rng(1).random(40) ** 0.6}
    for model in (None, "power-law"):
        seconds = best_time(partial(assess, log, until=100, survival=0.9, forecast=10, model=model))
        work = f"wear-out with all bounds, a log of 40 repairs, {model or 'default model'}"
        yield Row(work, "", seconds, "s", "at most 0.5", seconds <= 0.5)
    yield from long_logs(generator)

    def delay_time(count: int) -> float:
        times = np.linspace(0, 1, count)
        excess = np.maximum(times - 0.6, 0) + generator.normal(0, 0.05, count)
        return best_time(partial(integral_delay, times, excess))

    ratio = delay_time(1_000_000) / delay_time(100_000)
    yield Row("integral_delay, 1e6 inspections", "1e5 inspections", ratio, "times the time")
