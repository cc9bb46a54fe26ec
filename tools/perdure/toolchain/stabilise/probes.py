"""Points beside the places where a program changes character, which random points would miss.

Those are the zero of a sum, a logarithm or a sine, the edge of a branch, and the end of the
float range.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

from ..ir import COMPARISONS, Node, Program
from ..operations import FUNCTIONS
from ..sampling import Point, Space, rank_of, value_of
from .simulation import Run, simulate

_VANISHING = ("add", "subtract", "log", "sin", "cos", "tan")
_GROWING = ("exp", "expm1", "power", "sinh", "cosh", "gamma", "erfc")
# Distances from the place, as shares of the argument.
_NEAR_ZERO = (2.0**-44, -(2.0**-30), 2.0**-17, -(2.0**-9))
_NEAR_END = (2.0**-11, 2.0**-5)
_NEAR_EDGE = tuple(sign * 0.4 * 0.3**n for n in range(5) for sign in (1, -1))
_TRIES = 12
_LAST_RANK = 2046 << 52  # of 2**1023: a step beyond a place must not leave the floats

Test = Callable[[float], bool]


def is_costly(program: Program) -> bool:
    """Whether the program calls a function that takes mpmath a millisecond or more."""
    quick = ("gamma", "loggamma", "erf", "erfc", "erfcx", "normal_cdf")
    called = program.operations().intersection(FUNCTIONS).difference(quick)
    return any(FUNCTIONS[name].cost >= 100 for name in called)


def probes(
    program: Program, space: Space, points: Sequence[Point], places: int, each: int
) -> list[Point]:
    """Points beside at most `places` such places, with `each` crossings of every one."""
    runs = [Run(point) for point in points]
    for run, output in itertools.product(runs, program.outputs):
        run.value(output)
    found: list[Point] = []
    for node, test, offsets in _events(program):
        sides: tuple[list[Point], list[Point]] = ([], [])
        for point, run in zip(points, runs, strict=True):
            if node in run.values:
                sides[test(run.values[node])].append(point)
        if not all(sides) or is_costly(Program(program.arguments, (node,))):
            continue
        # A step at the end of the range shows only where the result itself is still inside it.
        is_end = offsets is _NEAR_END and each > 1
        pairs: Iterator[tuple[Point, Point]]
        pairs = itertools.islice(zip(*sides, strict=False), _TRIES if is_end else each)
        pairs = _neighbours(node, test, pairs) if is_end else pairs
        groups = (list(_beside(node, test, *pair, offsets, space)) for pair in pairs)
        telling = (g for g in groups if not is_end or any(_is_normal(program, p) for p in g))
        found += itertools.chain(*itertools.islice(telling, each))
        if not (places := places - 1):
            break
    return [point for point in dict.fromkeys(found) if point in space]


def _neighbours(
    node: Node, test: Test, pairs: Iterator[tuple[Point, Point]]
) -> Iterator[tuple[Point, Point]]:
    """Pairs that differ in one argument, so that the others stay as extreme as the goal's."""
    for start, goal in pairs:
        moved = ((*goal[:n], value, *goal[n + 1 :]) for n, value in enumerate(start))
        yield next((p for p in moved if not test(Run(p).value(node))), start), goal


def _is_normal(program: Program, point: Point) -> bool:
    return any(1e-305 < abs(value) < math.inf for value in simulate(program, point))


def _events(program: Program) -> Iterator[tuple[Node, Test, Sequence[float]]]:
    order = program.nodes()
    yield from ((node, bool, _NEAR_EDGE) for node in order if node.operation in COMPARISONS)
    for node in order:
        if node.operation in _VANISHING:
            yield node, lambda value: value > 0, _NEAR_ZERO
        if node.operation in _GROWING and node not in program.outputs:
            yield node, math.isinf, _NEAR_END
            yield node, lambda value: abs(value) < 1e-315, _NEAR_END


def _beside(
    node: Node, test: Test, start: Point, goal: Point, offsets: Sequence[float], space: Space
) -> Iterator[Point]:
    """Walk from a point that fails the test to one that passes, and bisect where that changes."""
    path = [(*goal[:moved], *start[moved:]) for moved in range(len(start) + 1)]
    place = next(n for n, point in enumerate(path[1:]) if test(Run(point).value(node)))
    axis = space.axes[place]

    def at(value: float) -> Point:
        return (*goal[:place], value, *start[place + 1 :])

    near, far = (rank_of(end[place], whole=False) for end in (start, goal))
    while abs(far - near) > 16:
        middle = (near + far) // 2
        near, far = (near, middle) if test(Run(at(_value(middle))).value(node)) else (middle, far)
    for offset in offsets:
        value = _value(far + int(offset * 2**52) * (1 if far > near else -1))
        value = float(round(value)) if axis.domain.whole else value
        if axis.holds(value) and abs(value) >= axis.tiny:
            yield at(value)


def _value(rank: int) -> float:
    return value_of(max(-_LAST_RANK, min(rank, _LAST_RANK)), whole=False)
