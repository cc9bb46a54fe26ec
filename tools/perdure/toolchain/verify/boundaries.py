"""Points on both sides of a domain's boundary, where a guard that is slightly off shows."""

import itertools
import math
from collections.abc import Iterator, Sequence

from ..ir.bisection import bisect, value_of
from ..reference.sampling import Point, Space

# One start is too few: there a relation or a division by zero may refuse what a guard let through.
_STARTS = 3


def boundary_points(space: Space, inside: Sequence[Point]) -> list[Point]:
    """Points that must still be answered: each argument at its ends, and each relation's edge."""
    found: list[Point] = []
    for index, axis in enumerate(space.axes):
        for end in axis.corners:
            if all(point[index] != end for point in inside):
                moved = (_moved(point, index, end) for point in inside)
                found += itertools.islice(filter(space.__contains__, moved), 1)
    return found + [last for last, _ in _relation_edges(space, inside)]


def outside_points(space: Space, inside: Sequence[Point], starts: int = _STARTS) -> list[Point]:
    """Points that must be refused, each for one reason if it can be, and points with a NaN."""
    found: list[Point] = []
    spread = inside[:: max(len(inside) // (6 * starts), 1)]
    zeros = ([point for point in inside if not point[n]] for n in range(len(space.axes)))
    with_zeros = [min(points, key=lambda point: point.count(0)) for points in zeros if points]
    for index, axis in enumerate(space.axes):
        domain = axis.domain
        ends = [math.nextafter(domain.least, -math.inf), math.nextafter(domain.greatest, math.inf)]
        if domain.whole:
            ends += [domain.least - 1, domain.greatest + 1]
        elif math.isfinite(domain.low):
            # The nearest float to 0 underflows at once, and the NaN that follows hides a guard.
            ends.append(domain.low - max(abs(domain.low), 1) / 1024)
        groups = [[_moved(p, index, end) for p in spread] for end in ends if end not in domain]
        if domain.whole:
            halves = (_moved(p, index, p[index] + 0.5) for p in spread)
            groups.append([point for point in halves if point[index] not in domain])
        for group in groups:
            found += group[:1]
            if group and math.isfinite(group[0][index]):
                found += itertools.islice(filter(space.satisfies_conditions, group), starts)
        # Most formulas divide by an excluded end, and only a branch for some zero does not.
        for end, excluded in ((domain.low, domain.open_low), (domain.high, domain.open_high)):
            if excluded and math.isfinite(end):
                found += [_moved(point, index, end) for point in with_zeros]
        found += [_moved(point, index, math.nan) for point in inside[:1]]
    for index in range(len(space.conditions)):
        found += _violating(space, index).sample(5, "outside")
    found += [first for _, first in _relation_edges(space, inside)]
    return list(dict.fromkeys(found))


def _moved(point: Point, index: int, value: float) -> Point:
    return (*point[:index], value, *point[index + 1 :])


def _violating(space: Space, index: int) -> Space:
    """Where one relation fails and the others hold."""
    return space.with_conditions([~c if n == index else c for n, c in enumerate(space.conditions)])


def _relation_edges(space: Space, inside: Sequence[Point]) -> Iterator[tuple[Point, Point]]:
    """The last point within a relation and the first beyond it, along each of its arguments."""
    for number, condition in enumerate(space.conditions):
        beyond = _violating(space, number)
        indices = [n for n, symbol in enumerate(space.symbols) if symbol in condition.free_symbols]
        # Round numbers let the sides tie exactly, and a constant shows nothing if it multiplies 0.
        starts = sorted(
            inside,
            key=lambda p: sum(not p[n] or p[n] not in space.axes[n].round_values for n in indices),
        )
        for index in indices:
            values = [*space.axes[index].round_values, *space.axes[index].corners]
            pairs = ((p, _moved(p, index, value)) for p in starts[:8] for value in values)
            for start, end in itertools.islice((pair for pair in pairs if pair[1] in beyond), 1):
                yield (
                    _last_inside(space, start, index, end),
                    _last_inside(beyond, end, index, start),
                )


def _last_inside(space: Space, start: Point, index: int, end: Point) -> Point:
    """The last point of a space on the way from `start` to `end`, which differ in one argument."""
    axis = space.axes[index]
    whole = axis.domain.whole
    near, _ = bisect(
        lambda cut: _moved(start, index, cut.item()) not in space, start[index], end[index], whole
    )
    last = _moved(start, index, axis.clear_of_zero(value_of(near, whole).item()) + 0.0)
    return last if last in space else start
