"""Test what a rounding bound assumes: each library function's accuracy, and the errors sampled."""

import math
import random
from collections.abc import Iterator

import mpmath as mp

from ..ir.program import Node, Program
from ..language.operations import FUNCTIONS
from ..reference.sampling import Point, Space
from ..rounding import functions
from ..rounding.bounds import LIBRARY_ULPS, RoundingBound
from ..rounding.intervals import GREATEST_NORMAL, LEAST_NORMAL
from .paths import GeneratedFunction, every_path
from .reports import Accuracy

_POINTS = 160
# Sizes are drawn from each of these ranges of binary exponents in turn.
_EXPONENTS = ((-2, 2), (-8, 10), (-2, 2), (-60, 60), (-1000, 1000))


def library_program(name: str) -> Program:
    """The program that only calls one library function."""
    names = ("x",) if name in functions.FUNCTIONS else ("x", "y")
    operands = tuple(Node("argument", value=position) for position in range(len(names)))
    return Program(names, (Node(name, operands),))


def library_fault(name: str, function: GeneratedFunction) -> str:
    """How the code of `library_program` is less accurate than is assumed. Empty if it is not."""
    program = library_program(name)
    truths = dict(_true_values(name, len(program.arguments)))
    points, values = list(truths), list(truths.values())
    seen: set[tuple[int, float]] = set()
    for path, results in every_path(function, points, program):
        for index, (found,) in results:
            if (index, found) not in seen:
                seen.add((index, found))
                nearest, remainder = values[index]
                ulps = abs(found - nearest - remainder) / math.ulp(nearest)
                if not ulps <= LIBRARY_ULPS:
                    call = f"{name}({', '.join(map(repr, points[index]))})"
                    return (
                        f"{call} errs by {ulps:.3g} units in the last place on the {path} path, "
                        f"where the proof assumes at most {LIBRARY_ULPS}"
                    )
    return ""


def _true_values(name: str, width: int) -> Iterator[tuple[Point, tuple[float, float]]]:
    """Points with a normal result, each with the float nearest to it and what that leaves."""
    rng, count = random.Random(name), 0
    low, high = functions.FUNCTIONS[name].domain if width == 1 else (0.0, math.inf)
    while count < _POINTS:
        exponents = rng.choice(_EXPONENTS)
        x, y = (math.ldexp(rng.uniform(-1, 1), rng.randint(*exponents)) for _ in range(2))
        if rng.random() < 0.2:  # Several functions have a root or a pole at 1 or -1.
            x = rng.choice((-1, 1)) + math.ldexp(rng.uniform(-1, 1), -rng.randint(1, 50))
        point = (x, y)[:width]
        is_huge = abs(y * math.log(abs(x))) > 800 if name == "power" else False
        if not low < x < high or is_huge:
            continue
        if LEAST_NORMAL < abs(nearest := functions.value(name, *point)) < GREATEST_NORMAL:
            with mp.workprec(80):
                remainder = float(FUNCTIONS[name].precise(*map(mp.mpf, point)) - nearest)
            count += 1
            yield point, (nearest, remainder)


def sampled_fault(bound: RoundingBound, accuracy: Accuracy, space: Space) -> str:
    """How the sampled errors contradict a plain bound, as a truncated series may. Or empty."""
    errors = (
        error
        for point, error in accuracy.errors
        if all(
            axis.includes(x) and axis.clear_of_zero(x) == x
            for axis, x in zip(space.axes, point, strict=True)
        )
    )
    if bound.kind == "plain" and (worst := max(errors, default=0.0)) > bound.bound:
        return (
            f"a sampled error of {worst:.1e} exceeds the {bound.bound:.2g} that rounding can "
            "cause, so the code does not compute quite the formula"
        )
    return ""
