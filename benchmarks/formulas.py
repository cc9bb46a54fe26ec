"""The NumPy path on large arrays, beside `lambdify` and numexpr, on one thread."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from statistics import geometric_mean
from typing import Any

import numexpr
import numpy as np

from perdure.toolchain.emit.naming import ModuleNames
from perdure.toolchain.emit.printer import inline
from perdure.toolchain.ir.program import Program
from perdure_formulas._runtime.native import extension

from ._cases import Case, elementary_cases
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
        inline(Program(names, (output,)), ModuleNames()).replace("np.", "")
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
            yield Row(work, f"bare lambdify ({others})", bare, "times as fast")
            if min(theirs) > SLOW_SECONDS and not case.is_elementary:
                break
    for (name, label), found in ratios.items():
        mean, slowest = geometric_mean(found.values()), min(found, key=found.__getitem__)
        stated = ("at least 1", mean >= 1) if name == "checked lambdify" else ("", None)
        work = f"{len(found)} {kind}, geometric mean, {label}"
        yield Row(work, name, mean, "times as fast", *stated)
        yield Row(f"The slowest, {slowest}, {label}", name, found[slowest], "times as fast")


def run() -> Iterator[Row]:
    """Every fourth formula stands for all, since each peer takes seconds."""
    with extension.turned_off():
        yield from compare(elementary_cases(4), "elementary formulas")
