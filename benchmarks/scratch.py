"""The memory that the generated functions take beside their results."""

import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ._cases import cases
from .timing import Row


def run() -> Iterator[Row]:
    """The most memory that any function holds beside its output, for each layout of its input."""
    layouts: dict[str, Callable[[int, Any], Any]] = {
        "contiguous": lambda place, array: array,
        "short": lambda place, array: array[:8_000],
        "strided": lambda place, array: np.repeat(array, 2)[::2],
        "broadcast": lambda place, array: array[:600, None] if place % 2 else array[:500],
    }
    for layout, arrange in layouts.items():
        peaks = {}
        for case in cases():
            inputs = [
                arrange(n, x) if np.ndim(x) else x for n, x in enumerate(case.inputs(300_000))
            ]
            case.function(*case.inputs(10))
            tracemalloc.start()
            result = case.function(*inputs, invalid="nan")
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            peaks[case.formula.key] = (peak - np.asarray(result).nbytes) / 1e6
        key = max(peaks, key=peaks.__getitem__)
        yield Row(
            f"Scratch, {layout} input: the most, {key}",
            "",
            peaks[key],
            "MB",
            "at most 2",
            peaks[key] <= 2,
        )
