"""The generated functions on large arrays, beside `lambdify` and numexpr, on one thread."""

import functools
import time
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from statistics import geometric_mean
from typing import Any

import numexpr
import numpy as np

from perdure.toolchain.ir import Program
from perdure.toolchain.naming import Spelling
from perdure.toolchain.printer import inline
from perdure_formulas import startup, weibull

from ._cases import Case, cases
from .timing import Row, best_time

SIZES = {"1e6": 10**6, "1e7": 10**7}


def seconds(function: Callable[..., Any], inputs: Sequence[Any]) -> float:
    """Processor time: the best of 3 to 15 calls, or one that is long enough to be steady.

    A first call that needs much fresh memory can take several times as long as the next.
    """
    times: list[float] = []
    while (len(times) < 3 and min(times, default=0) < 10) or (len(times) < 15 and sum(times) < 0.1):
        start = time.process_time()
        with np.errstate(all="ignore"):
            function(*inputs)
        times.append(time.process_time() - start)
    return min(times)


def best_peer(case: Case, checked: bool) -> Callable[..., Any]:
    """The faster of `lambdify` with and without `cse`, once it is seen to give our values."""
    inputs = case.inputs(200_000 if case.is_elementary else 20_000)
    peer = min(case.peers(checked), key=lambda function: seconds(function, inputs))
    with np.errstate(all="ignore"):
        theirs, ours = peer(*inputs), case.function(*inputs)
    pairs = zip(theirs, ours, strict=True) if isinstance(ours, tuple) else [(theirs, ours)]
    if not all(
        np.isclose(a, b, rtol=1e-6, atol=1e-9, equal_nan=True).mean() > 0.99 for a, b in pairs
    ):
        raise RuntimeError(f"lambdify of {case.formula.key} computes something else")
    return peer


def with_numexpr(case: Case) -> Callable[..., Any] | None:
    """The same expression in numexpr, unless it is too large for it."""
    names = case.program.arguments
    texts = [
        inline(Program(names, (output,)), Spelling(()), scalar=False).replace("np.", "")
        for output in case.program.outputs
    ]

    def evaluate(*inputs: Any) -> Any:
        values = dict(zip(names, inputs, strict=True), inf=np.inf, nan=np.nan, pi=np.pi)
        return [numexpr.evaluate(text.replace("power(", "pow("), values) for text in texts]

    try:
        evaluate(*case.inputs(10))
    except (KeyError, MemoryError, RecursionError, TypeError, ValueError):
        return None
    return evaluate


def compare(chosen: Sequence[Case], kind: str) -> Iterator[Row]:
    """A row for each function and size, then the figures over them all."""
    numexpr.set_num_threads(1)
    ratios: dict[tuple[str, str], dict[str, float]] = {}
    for case in chosen:
        peers = {"bare lambdify": best_peer(case, False), "checked lambdify": best_peer(case, True)}
        if case.is_elementary and (peer := with_numexpr(case)):
            peers["numexpr"] = peer
        for label, size in SIZES.items():
            inputs = case.inputs(size)
            ours = seconds(case.function, inputs)
            found = {name: seconds(peer, inputs) / ours for name, peer in peers.items()}
            # The checked peer does all that the bare one does. If it was quicker, that was noise.
            found["bare lambdify"] = min(found["bare lambdify"], found["checked lambdify"])
            for name, ratio in found.items():
                ratios.setdefault((name, label), {})[case.formula.key] = ratio
            bare = found.pop("bare lambdify")
            others = ", ".join(f"{name} {ratio:.2f}" for name, ratio in found.items())
            work = f"{case.formula.key}, {case.operations} operations, {label}"
            target = 2.5 if (case.formula.name, label) == ("residual_life_lower", "1e7") else None
            stated = ("at least 2.5", bare >= target) if target else ("", None)
            yield Row(work, f"bare lambdify ({others})", bare, "times as fast", *stated)
    long = {case.formula.key for case in chosen if case.operations >= 8}
    for (name, label), found in ratios.items():
        mean = geometric_mean(found.values())
        least = (
            {"bare lambdify": 1.8, "numexpr": 1.0}.get(name) if chosen[0].is_elementary else None
        )
        stated = (f"at least {least}", mean >= least) if least else ("", None)
        yield Row(
            f"{len(found)} {kind}, geometric mean, {label}", name, mean, "times as fast", *stated
        )
        judged, among = name == "checked lambdify", ""
        if name == "bare lambdify" and chosen[0].is_elementary:
            found = {key: ratio for key, ratio in found.items() if key in long}
            judged, among = True, " from eight operations up"
        key = min(found, key=found.__getitem__)
        stated = ("at least 1", found[key] >= 1) if judged else ("", None)
        yield Row(f"The slowest{among}, {key}, {label}", name, found[key], "times as fast", *stated)


def scratch() -> Iterator[Row]:
    """The most memory that any function holds beside its output, for each layout of its input."""
    layouts: dict[str, Callable[[int, Any], Any]] = {
        "contiguous": lambda place, array: array,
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


def threads() -> Iterator[Row]:
    """Two threads, where the time goes in SciPy's routines and where it goes in our own."""
    rng, size = np.random.default_rng(0), 10**6
    trials, few, many = (rng.integers(*ends, size) for ends in ((100, 10**4), (0, 21), (25, 90)))
    shape, age = rng.uniform(0.5, 5, size), rng.uniform(0, 60, size)
    lower = startup.clopper_pearson_lower
    calls: dict[str, tuple[Any, ...]] = {
        "clopper_pearson_lower, 25 to 90 failures": (lower, trials, many, 0.9),
        "posterior_lower, 25 to 90 failures": (
            startup.posterior_lower,
            trials,
            many,
            0.97,
            0.9,
            0.9,
        ),
        "clopper_pearson_lower, up to 20 failures": (lower, trials, few, 0.9),
        "mean_residual_life": (weibull.mean_residual_life, 30, shape, age),
    }
    for work, call in calls.items():
        one, two = (best_time(functools.partial(*call, workers=n)) for n in (1, 2))
        gain = one / two
        yield Row(
            f"{work}, 1e6, workers=2",
            "workers=1",
            gain,
            "times as fast",
            "at least 1.6",
            gain >= 1.6,
        )


def run() -> Iterator[Row]:
    yield from compare([case for case in cases() if case.is_elementary], "elementary formulas")
    yield from threads()
    yield from scratch()
