"""The wear-out assessment with its calibration, and the growth of the integral least squares."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from perdure.methods.wearout import assess, integral_delay

from .timing import Row, best_time


def run() -> Iterator[Row]:
    generator = np.random.default_rng(0)
    # With an onset that is significant but weak, the calibration must fit every sample in full.
    for rows, checked, wear in ((20, 100, 0.02), (20, 500, 0.002), (1000, 10, 0.002)):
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
        yield Row(work, "", seconds, "s", "at most 2", seconds <= 2)

    def delay_time(count: int) -> float:
        times = np.linspace(0, 1, count)
        excess = np.maximum(times - 0.6, 0) + generator.normal(0, 0.05, count)
        return best_time(partial(integral_delay, times, excess))

    ratio = delay_time(1_000_000) / delay_time(100_000)
    yield Row("integral_delay, 1e6 inspections", "1e5 inspections", ratio, "times the time")
