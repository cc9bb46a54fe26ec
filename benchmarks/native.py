"""The native extension beside `lambdify`, JAX, Numba and the speed of memory, on one thread.

Only Perdure checks its arguments. JAX is given its arrays beforehand, and keeps its results.
"""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from statistics import geometric_mean
from typing import Any

import jax
import numba
import numpy as np
from scipy import special

import perdure_formulas
from perdure.toolchain.emit.naming import ModuleNames
from perdure.toolchain.emit.printer import scalar_lines
from perdure_formulas.startup import clopper_pearson_lower

from ._cases import MATH, Case, elementary_cases
from .calls import microseconds
from .compiled import memory_floor
from .formulas import SIZES, best_peer
from .timing import Row, best_time, race

jax.config.update("jax_enable_x64", True)

# For each peer, the least mean of its time over ours.
_TARGETS = {"bare lambdify": 3.5, "jax.jit": 1.5, "Numba": 1.0}
_FLOOR = "one read and one write"


def with_jax(case: Case) -> Callable[..., Any]:
    compiled = jax.jit(case.lambdified([{"where": jax.numpy.where}, "jax"])[0])
    return lambda *arrays: jax.block_until_ready(compiled(*arrays))


def with_numba(case: Case, inputs: Sequence[Any]) -> Callable[..., Any]:
    """A plain loop over the same steps, compiled for this mix of arrays and scalars."""
    names = ModuleNames(case.program.arguments)
    body = "\n    ".join(scalar_lines(case.program, names))
    given = [f"x{n}" for n in range(len(inputs))]
    elements = [x + "[i]" * np.ndim(value) for x, value in zip(given, inputs, strict=True)]
    outs = [f"y{n}" for n in range(len(case.outputs))]
    scope = {"np": np, "inf": np.inf, "nan": np.nan, "pi": np.pi, "numba": numba}
    exec(
        "@numba.njit(error_model='numpy', inline='always')\n"
        f"def element({', '.join(case.program.arguments)}):\n    {body}\n"
        "@numba.njit(error_model='numpy')\n"
        f"def loop({', '.join(given + outs)}):\n    for i in range(len(y0)):\n"
        f"        {', '.join(f'{y}[i]' for y in outs)} = element({', '.join(elements)})",
        scope,
    )
    loop: Any = scope["loop"]
    return lambda *x: loop(*x, *(np.empty(max(map(np.size, x))) for _ in outs))


def large_arrays(chosen: Sequence[Case]) -> Iterator[Row]:
    ratios: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    for position, case in enumerate(chosen):
        peers = [best_peer(case, False), with_jax(case), with_numba(case, case.inputs(8))]
        # The larger size takes most of the time, so every second formula stands for all.
        for label, size in list(SIZES.items())[: 2 - position % 2]:
            inputs = case.inputs(size)
            given = [inputs, list(map(jax.device_put, inputs)), inputs]
            calls = {
                name: functools.partial(peer, *arguments)
                for name, peer, arguments in zip(_TARGETS, peers, given, strict=True)
            }
            if case.is_arithmetic and label == "1e7":
                arrays = [array for array in inputs if np.ndim(array)]
                floor = memory_floor(len(arrays), len(case.outputs))
                calls[_FLOOR] = functools.partial(floor, *arrays)
            ours, *theirs = race([functools.partial(case.function, *inputs), *calls.values()])
            for name, taken in zip(calls, theirs, strict=True):
                ratios[name, label][case.formula.key] = taken / ours
    for (name, label), found in ratios.items():
        mean, slowest = geometric_mean(found.values()), min(found, key=found.__getitem__)
        work = f"{len(found)} formulas, geometric mean, {label}"
        if name == _FLOOR:
            yield Row(work, name, 1 / mean, "times its time", "at most 1.2", 1 / mean <= 1.2)
        else:
            least = _TARGETS[name]
            yield Row(work, name, mean, "times as fast", f"at least {least}", mean >= least)
        yield Row(f"The slowest, {slowest}, {label}", name, found[slowest], "times as fast")


def short_calls(chosen: Sequence[Case]) -> Iterator[Row]:
    floats, hundred = [], []
    for case in chosen:
        point = list(map(float, case.point))
        floats.append(microseconds(case.function, case.lambdified(MATH), point, 200))
        hundred.append(microseconds(case.function, case.peers(False), case.inputs(100), 10))
    for work, beside, times, most in (
        ("One call on floats", "lambdify on math", floats, 3),
        ("100 elements", "bare lambdify", hundred, 1),
    ):
        ratios = [ours / theirs for ours, theirs in times]
        mean = geometric_mean(ratios)
        yield Row(f"{work}, geometric mean", "", geometric_mean(t for t, _ in times), "µs")
        yield Row(work, beside, mean, "times its time", f"at most {most}", mean <= most)
        yield Row(f"{work}, the slowest", beside, max(ratios), "times its time")


def clopper_pearson() -> Iterator[Row]:
    rng, size = np.random.default_rng(0), 10**6
    trials, failures = (rng.integers(*ends, size).astype(float) for ends in ((21, 10**4), (0, 21)))
    ours = functools.partial(clopper_pearson_lower, trials, failures, 0.9)
    theirs = functools.partial(special.betaincinv, trials - failures, failures + 1, 0.1)
    np.testing.assert_allclose(ours()[:1000], theirs()[:1000], rtol=1e-9)
    our_time, their_time = race([ours, theirs])
    work, gain = "Clopper-Pearson, up to 20 failures, 1e6", their_time / our_time
    yield Row(work, "betaincinv", gain, "times as fast", "at least 8", gain >= 8)
    gain = best_time(ours, 1) / best_time(functools.partial(ours, workers=2), 1)
    yield Row(f"{work}, workers=2", "workers=1", gain, "times as fast", "at least 1.6", gain >= 1.6)


def run() -> Iterator[Row]:
    if not perdure_formulas.NATIVE:
        raise RuntimeError("the native extension is not compiled: run `make`")
    chosen = elementary_cases()
    yield from clopper_pearson()
    yield from short_calls(chosen)
    with np.errstate(all="ignore"):
        yield from large_arrays(chosen)
