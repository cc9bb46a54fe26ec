"""Points on both sides of a domain's border, where a guard that is slightly off shows."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence

from .sampling import Point, Space, rank_of, value_of

# One start is too few: there a relation or a division by zero may refuse what a guard let through.
_STARTS = 3


def border_points(space: Space, inside: Sequence[Point]) -> list[Point]:
    """Points that must still be answered: each argument at its ends, and each relation's edge."""
    found: list[Point] = []
    for place, axis in enumerate(space.axes):
        for end in axis.corners:
            if all(point[place] != end for point in inside):
                moved = (_moved(point, place, end) for point in inside)
                found += itertools.islice(filter(space.__contains__, moved), 1)
    return found + [last for last, _ in _relation_edges(space, inside)]


def outside_points(
    space: Space,
    inside: Sequence[Point],
    starts: int = _STARTS,
    unnoticed: Callable[[Sequence[Point]], Iterable[bool]] | None = None,
) -> list[Point]:
    """Points that must be refused, each for one reason if it can be, and points with a NaN.

    `unnoticed` tells at which points nothing but the guard would stop the float path.
    """
    found: list[Point] = []
    spread = inside[:: max(len(inside) // (6 * starts), 1)]
    zeros = ([point for point in inside if not point[n]] for n in range(len(space.axes)))
    with_zeros = [min(points, key=lambda point: point.count(0)) for points in zeros if points]
    for place, axis in enumerate(space.axes):
        domain = axis.domain
        ends = [math.nextafter(domain.least, -math.inf), math.nextafter(domain.greatest, math.inf)]
        if domain.whole:
            ends += [domain.least - 1, domain.greatest + 1]
        elif math.isfinite(domain.low):
            # The nearest float to 0 underflows at once, and Python's refusal to divide hides it.
            ends.append(domain.low - max(abs(domain.low), 1) / 1024)
        groups = [[_moved(p, place, end) for p in spread] for end in ends if end not in domain]
        if domain.whole:
            halves = (_moved(p, place, p[place] + 0.5) for p in spread)
            groups.append([point for point in halves if point[place] not in domain])
        for group in groups:
            found += group[:1]
            if group and math.isfinite(group[0][place]):
                found += itertools.islice(filter(space.relates, group), starts)
            if group and unnoticed:
                quiet = [_moved(point, place, group[0][place]) for point in inside]
                quiet = list(itertools.compress(quiet, unnoticed(quiet)))
                found += quiet[:: max(len(quiet) // starts, 1)]
        # Most formulas divide by an excluded end, and only a branch for some zero does not.
        for end, excluded in ((domain.low, domain.open_low), (domain.high, domain.open_high)):
            if excluded and math.isfinite(end):
                found += [_moved(point, place, end) for point in with_zeros]
        found += [_moved(point, place, math.nan) for point in inside[:1]]
    for place in range(len(space.conditions)):
        found += _breaking(space, place).some(5, "outside")
    found += [first for _, first in _relation_edges(space, inside)]
    return list(dict.fromkeys(found))


def _moved(point: Point, place: int, value: float) -> Point:
    return (*point[:place], value, *point[place + 1 :])


def _breaking(space: Space, place: int) -> Space:
    """Where one relation fails and the others hold."""
    return space.under([~c if n == place else c for n, c in enumerate(space.conditions)])


def _relation_edges(space: Space, inside: Sequence[Point]) -> Iterator[tuple[Point, Point]]:
    """The last point within a relation and the first beyond it, along each of its arguments."""
    for number, condition in enumerate(space.conditions):
        beyond = _breaking(space, number)
        places = [n for n, symbol in enumerate(space.symbols) if symbol in condition.free_symbols]
        # Round numbers let the sides tie exactly, and a constant shows nothing if it multiplies 0.
        starts = sorted(
            inside,
            key=lambda p: sum(not p[n] or p[n] not in space.axes[n].round_values for n in places),
        )
        for place in places:
            values = [*space.axes[place].round_values, *space.axes[place].corners]
            pairs = ((p, _moved(p, place, value)) for p in starts[:8] for value in values)
            for start, goal in itertools.islice((pair for pair in pairs if pair[1] in beyond), 1):
                yield _last(space, start, place, goal), _last(beyond, goal, place, start)


def _last(space: Space, start: Point, place: int, goal: Point) -> Point:
    """The last point of a space on the way from `start` to `goal`, which differ in one place."""
    axis = space.axes[place]
    whole = axis.domain.whole
    near, far = rank_of(start[place], whole), rank_of(goal[place], whole)
    while abs(far - near) > 1:
        middle = (near + far) // 2
        if _moved(start, place, value_of(middle, whole)) in space:
            near = middle
        else:
            far = middle
    value = value_of(near, whole)
    # An edge at zero has neighbours far smaller than the range that is sampled.
    if 0 < abs(value) < axis.tiny:
        value = math.copysign(axis.tiny, value)
    last = _moved(start, place, value + 0.0)
    return last if last in space else start
