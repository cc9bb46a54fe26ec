"""What one call costs: on Python floats, and on 100 elements."""

import timeit
from collections.abc import Callable, Iterator, Sequence
from statistics import median
from typing import Any

import numpy as np

from ._cases import cases
from .timing import Row


def microseconds(function: Callable[..., Any], inputs: Sequence[Any], calls: int) -> float:
    names = {f"x{place}": value for place, value in enumerate(inputs)}
    timer = timeit.Timer(f"function({', '.join(names)})", globals={"function": function, **names})
    with np.errstate(all="ignore"):
        return min(timer.repeat(15, calls)) / calls * 1e6


def summary(
    work: str, beside: str, times: dict[str, tuple[float, float]], most: float, enough: float
) -> Iterator[Row]:
    """A call meets its target within `most` times the peer's time, or within `enough` µs."""
    yield Row(f"{work}: the median of {len(times)}", "", median(t for t, _ in times.values()), "µs")
    ratios = {key: ours / theirs for key, (ours, theirs) in times.items()}
    yield Row(f"{work}: the median", beside, median(ratios.values()), "times its time")
    worst = sorted(times, key=lambda key: -min(ratios[key] / most, times[key][0] / enough))
    for place, key in enumerate(worst):
        met = ratios[key] <= most or times[key][0] <= enough
        if place == 0 or not met:
            label = f"{work}: {key}, {times[key][0]:.2g} µs"
            target = f"at most {most:g}, or {enough:g} µs"
            yield Row(label, beside, ratios[key], "times its time", target, met)


def run() -> Iterator[Row]:
    floats, small = {}, {}
    for case in cases():
        if case.is_arithmetic:
            point = [float(value) for value in case.point]
            peers = case.lambdified("math")
            theirs = min(microseconds(peer, point, 2_000) for peer in peers)
            floats[case.formula.key] = microseconds(case.function, point, 2_000), theirs
        inputs = case.inputs(100)
        theirs = min(microseconds(peer, inputs, 20) for peer in case.peers(checked=False))
        small[case.formula.key] = microseconds(case.function, inputs, 20), theirs
    yield from summary("Python floats, arithmetic formulas", "lambdify with math", floats, 5, 1)
    for elementary, kind in ((True, "elementary formulas"), (False, "special functions")):
        keys = [case.formula.key for case in cases() if case.is_elementary == elementary]
        yield from summary(
            f"100 elements, {kind}", "bare lambdify", {k: small[k] for k in keys}, 3, 5
        )
