"""The Numba target on arithmetic formulas, beside one read of the inputs and one write."""

import contextlib
import io
import tempfile
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numba
import numpy as np

from perdure.cli import main
from perdure.system.packages import load_package

from ._cases import cases
from .timing import Row, race


@cache
def memory_floor(inputs: int, outputs: int) -> Any:
    """A compiled loop that only adds its inputs up and stores the sum."""
    reads, writes = [f"x{n}" for n in range(inputs)], [f"y{n}" for n in range(outputs)]
    scope: dict[str, Any] = {}
    exec(
        f"def loop({', '.join(reads + writes)}):\n for i in range(len(x0)):\n  "
        + " = ".join([*(f"{y}[i]" for y in writes), " + ".join(f"{x}[i]" for x in reads)]),
        scope,
    )
    loop = numba.njit(scope["loop"])
    return lambda *arrays: loop(*arrays, *(np.empty(len(arrays[0])) for _ in writes))


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        if main(["build", "--target", "numba", "--out", str(Path(folder, "compiled"))]):
            raise RuntimeError("the Numba target did not build")
        package = load_package(Path(folder, "compiled"))
    ratios, gains = {}, []
    for case in cases():
        if case.is_arithmetic:
            function, inputs = case.function_in(package), case.inputs(10**7)
            arrays = [array for array in inputs if np.ndim(array)]
            floor = memory_floor(len(arrays), len(case.outputs))
            function(*inputs), floor(*arrays)
            ours, least, plain = race(
                [
                    partial(function, *inputs),
                    partial(floor, *arrays),
                    partial(case.function, *inputs),
                ]
            )
            ratios[case.formula.key] = ours / least
            gains.append(plain / ours)
    work, floor_name = f"{len(ratios)} arithmetic formulas, 1e7", "one read and one write"
    yield Row(
        f"{work}, geometric mean", "the default target", geometric_mean(gains), "times as fast"
    )
    yield Row(
        f"{work}, geometric mean", floor_name, geometric_mean(ratios.values()), "times its time"
    )
    for place, key in enumerate(sorted(ratios, key=ratios.__getitem__, reverse=True)):
        if place == 0 or ratios[key] > 1.5:
            yield Row(
                f"{key}, 1e7",
                floor_name,
                ratios[key],
                "times its time",
                "at most 1.5",
                ratios[key] <= 1.5,
            )
