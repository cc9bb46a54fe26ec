"""The generated functions on large arrays, beside `lambdify` and numexpr, on one thread."""

import functools
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from statistics import geometric_mean
from typing import Any
from unittest import mock

import numexpr
import numpy as np

from perdure.toolchain.ir import Program
from perdure.toolchain.naming import Spelling
from perdure.toolchain.printer import inline
from perdure_formulas._runtime import plan
from perdure_formulas._runtime.domain import Guard
from perdure_formulas._runtime.kernel import Kernel

from ._cases import Case, cases
from .timing import Row, race

SIZES = {"1e6": 10**6, "1e7": 10**7}
# A peer that takes longer than this at 1e6 is bound by arithmetic, and ten times as many elements
# would only take ten times as long on both sides.
SLOW_SECONDS = 0.25


@np.errstate(all="ignore")
def seconds(functions: Iterable[Callable[..., Any]], inputs: Sequence[Any]) -> list[float]:
    return race([functools.partial(function, *inputs) for function in functions])


@functools.cache
def best_peer(case: Case, checked: bool) -> Callable[..., Any]:
    """The faster of `lambdify` with and without `cse`, once it is seen to give our values."""
    inputs = case.inputs(200_000 if case.is_elementary else 20_000)
    peers = case.peers(checked)
    peer = peers[np.argmin(seconds(peers, inputs))]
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
            ours, *theirs = seconds([case.function, *peers.values()], inputs)
            found = {name: taken / ours for name, taken in zip(peers, theirs, strict=True)}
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
            if min(theirs) > SLOW_SECONDS and not case.is_elementary:
                break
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
            work = f"The {len(found)}{among}, geometric mean, {label}"
            yield Row(work, name, geometric_mean(found.values()), "times as fast")
        key = min(found, key=found.__getitem__)
        stated = ("at least 1", found[key] >= 1) if judged else ("", None)
        yield Row(f"The slowest{among}, {key}, {label}", name, found[key], "times as fast", *stated)


def without_checks(chosen: Sequence[Case]) -> Iterator[Row]:
    """The same blocks with no test of any array: the most that cheaper checks could give."""
    for label, size in SIZES.items():
        ratios = []
        for case in chosen:
            kernel = getattr(sys.modules[case.function.__module__], f"_{case.formula.name}")
            guard = Guard(kernel.guard.name, kernel.guard.domains, ())
            bare = Kernel(kernel.code, kernel.public, guard, kernel.result_type)
            with mock.patch.object(plan, "screen", return_value=[]):
                ours, theirs = seconds(
                    [lambda *x, bare=bare: bare.apply(x, None, 1, "raise"), best_peer(case, False)],
                    case.inputs(size),
                )
            ratios.append(theirs / ours)
        work = f"With the checks taken out, geometric mean, {label}"
        yield Row(work, "bare lambdify", geometric_mean(ratios), "times as fast")


def run() -> Iterator[Row]:
    chosen = [case for case in cases() if case.is_elementary]
    yield from compare(chosen, "elementary formulas")
    yield from without_checks(chosen)
