"""What one call costs: on Python floats, and on 100 and 10,000 elements."""

import timeit
from collections.abc import Callable, Iterator, Sequence
from statistics import geometric_mean, median
from typing import Any

import numpy as np

from ._cases import MATH, cases
from .formulas import best_peer
from .timing import Row


@np.errstate(all="ignore")
def microseconds(
    ours: Callable[..., Any], peers: Sequence[Callable[..., Any]], inputs: Sequence[Any], calls: int
) -> tuple[float, float]:
    """Our best time and the best of the peers', in turn, since a machine's speed drifts."""
    names = {f"x{place}": value for place, value in enumerate(inputs)}
    call = f"function({', '.join(names)})"
    timers = [timeit.Timer(call, globals={"function": f, **names}) for f in (ours, *peers)]
    rounds = [[timer.timeit(calls) for timer in timers] for _ in range(40)]
    best = np.min(rounds, axis=0) / calls * 1e6
    return best[0], min(best[1:])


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
    middling: dict[str, list[float]] = {"bare": [], "checked": []}
    for case in cases():
        if case.is_arithmetic:
            point = [float(value) for value in case.point]
            peers = case.lambdified(MATH)
            floats[case.formula.key] = microseconds(case.function, peers, point, 1_000)
        peers = case.peers(checked=False)
        small[case.formula.key] = microseconds(case.function, peers, case.inputs(100), 20)
        for kind, ratios in middling.items() if case.is_elementary else ():
            peer = best_peer(case, kind == "checked")
            ours, theirs = microseconds(case.function, [peer], case.inputs(10_000), 2)
            ratios.append(theirs / ours)
    yield from summary("Python floats, arithmetic formulas", "lambdify with math", floats, 5, 1)
    for elementary, kind in ((True, "elementary formulas"), (False, "special functions")):
        keys = [case.formula.key for case in cases() if case.is_elementary == elementary]
        yield from summary(
            f"100 elements, {kind}", "bare lambdify", {k: small[k] for k in keys}, 3, 5
        )
    for kind, ratios in middling.items():
        work = "10,000 elements, elementary formulas, geometric mean"
        yield Row(work, f"{kind} lambdify", geometric_mean(ratios), "times as fast")
