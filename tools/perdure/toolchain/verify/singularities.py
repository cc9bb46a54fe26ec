"""Points at and beside the zeros of a program's sums and denominators, for mpmath to judge."""

import itertools
from collections.abc import Iterator

import mpmath as mp

from ..ir.program import COMPARISONS, Node
from ..ir.zeros import Zero, ZeroSearch, sampled
from ..reference import Reference
from ..reference.sampling import Point, Space

# Distances from a zero, in floats. Beside a removable singularity the error falls with the
# distance, from the whole value down to the allowance.
_OF_DENOMINATOR = (2**9, -(2**26))
_OF_SUM = (2**14,)
# Each step gives one zero. The denominators give more, as long as they have fewer than this in all.
_OF_DENOMINATORS = 12


def singular_points(search: ZeroSearch, space: Space, reference: Reference) -> list[Point]:
    """The points, less any at which rounding alone decides how near a pole is."""
    found: list[Point] = []
    for zero in _chosen(search):
        offsets = _OF_DENOMINATOR if zero.step in search.denominators else _OF_SUM
        points = zero.beside((0, *((1, -1) if zero.whole else offsets)))
        inside = sampled(space, points)
        at, *beside = map(tuple, points.tolist())
        beside = [point for point in itertools.compress(beside, inside[1:]) if point in space]
        if at in space and (zero.whole or not (beside and _is_pole(reference, at, beside[0]))):
            found.append(at)
        found += beside
    return found


def _chosen(search: ZeroSearch) -> Iterator[Zero]:
    by_step: dict[Node, dict[bytes, Zero]] = {}
    for zero in search.zeros:
        # The edges of comparisons are visited with the branches.
        if zero.step.operation not in COMPARISONS:
            by_step.setdefault(zero.step, {}).setdefault(zero.point.tobytes(), zero)
    sums = [zeros.values() for step, zeros in by_step.items() if step not in search.denominators]
    denominators = [zeros.values() for s, zeros in by_step.items() if s in search.denominators]
    yield from (next(iter(zeros)) for zeros in sums)
    in_turn = filter(None, itertools.chain(*itertools.zip_longest(*denominators)))
    yield from itertools.islice(in_turn, max(_OF_DENOMINATORS, len(denominators)))


def _is_pole(reference: Reference, at: Point, beside: Point) -> bool:
    """Whether a result grows towards a point, which none does at a removable singularity."""
    try:
        pairs = zip(reference.at(at).values, reference.at(beside).values, strict=True)
    except ArithmeticError:
        return False  # The check of the code reports this.
    return any(mp.isfinite(far) and abs(near) > (1 + 1e-6) * abs(far) for near, far in pairs)
