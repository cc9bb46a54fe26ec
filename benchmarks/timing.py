"""What every benchmark shares: a clock and a row of results."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """One measured figure. `met` is None where there is no target."""

    work: str
    beside: str
    figure: float
    unit: str
    target: str = ""
    met: bool | None = None


def best_time(call: Callable[[], object], budget: float = 0.25) -> float:
    """Seconds a call takes: the best of at least three batches, in about `budget` seconds."""

    def batch(size: int) -> float:
        start = time.perf_counter()
        for _ in range(size):
            call()
        return time.perf_counter() - start

    size = 1
    while (best := batch(size)) < 0.002:
        size *= 4
    for _ in range(max(2, int(budget / best))):
        best = min(best, batch(size))
    return best / size


def race(calls: Sequence[Callable[[], object]]) -> list[float]:
    """The best processor time of each call. They run in turn, since a machine's speed drifts.

    A first call that needs much fresh memory can take several times as long as the next, so only
    one of some seconds counts as steady.
    """
    times: list[list[float]] = [[] for _ in calls]
    for _ in range(3):
        for call, taken in zip(calls, times, strict=True):
            spent = 0.0
            while spent < 0.02 and min(taken, default=0) < 3:
                start = time.process_time()
                call()
                taken.append(time.process_time() - start)
                spent += taken[-1]
    return list(map(min, times))
