"""Make sure that a check could have failed: at enough points with a value, and tightly enough."""

import contextlib
import itertools
import math
import random
from collections.abc import Iterator, Sequence

import mpmath as mp
import numpy as np

from ...system.errors import CheckError
from ..ir.evaluation import evaluate
from ..ir.program import Program
from ..ir.zeros import sampled
from ..reference import Reference
from ..reference.lengths import SampleReference
from ..reference.sampling import Point, Space
from ..reference.tolerance import LAX, RELATIVE, Expectations

_MOST_LAX = 0.9
_CANDIDATES = 20_000
_BATCH = 500
# A lax result has a condition number above 1e6. One that float64 puts below this is not lax.
_CLEARLY_CONDITIONED = 1e4
_STEP = 2.0**-32


class NoValueError(CheckError):
    """The formula has no real value at `points`, and so its domain is too wide."""

    def __init__(self, text: str, points: Sequence[Point]) -> None:
        super().__init__(text)
        self.points = points


def points_with_values(
    program: Program,
    space: Space,
    reference: Reference,
    points: Sequence[Point],
    count: int,
    seed: int,
) -> list[Point]:
    """More points, so that `count` have a value, or else all that do in a smaller domain."""
    valued = [point for point in points if _has_value(reference, point)]
    known, seen = len(valued), set(points)
    if not 0 < known < count or not space.axes:
        return []
    sizes = [_size(axis.low, axis.high, axis.domain.whole) for axis in space.axes]
    for batch in _candidates(space, sizes, valued, seed):
        fresh = [point for point in dict.fromkeys(batch) if point not in seen]
        seen.update(fresh)
        rows = np.array(fresh).reshape(-1, len(space.axes))
        fresh = list(itertools.compress(fresh, sampled(space, rows)))
        if not fresh:
            continue
        promising = np.ones(len(fresh), dtype=bool)
        with contextlib.suppress(ArithmeticError):  # A solver's failure is for the check to report.
            promising = ~np.isnan(np.array(evaluate(program, fresh), dtype=float)).all(axis=0)
        inside = filter(space.__contains__, itertools.compress(fresh, promising))
        found = (point for point in inside if _has_value(reference, point))
        valued += itertools.islice(found, count - len(valued))
        if len(valued) == count:
            return valued[known:]
    if known < len(points) and math.inf in sizes:
        raise NoValueError(
            f"only {len(valued)} points with a value were found, of the {count} that a check "
            "needs. Narrow the domain to where the result is not NaN",
            [point for point in points if not _has_value(reference, point)],
        )
    return valued[known:]


def _has_value(reference: Reference, point: Point) -> bool:
    try:
        return not all(map(mp.isnan, reference.at(point).values))
    except ArithmeticError:
        return True  # The check of the code fails at this point, and says why.


def _size(low: float, high: float, whole: bool) -> float:
    return high - low + 1 if whole or low == high else math.inf


def _candidates(
    space: Space, sizes: Sequence[float], valued: Sequence[Point], seed: int
) -> Iterator[list[Point]]:
    """Batches of draws, of points between two that have a value, and of whole numbers in order."""
    draws, rng = space.draws(f"valued {seed}"), random.Random(f"valued {seed}")
    in_order: Iterator[Point] = iter(())
    if math.inf not in sizes:
        side = math.inf if math.prod(sizes) <= _CANDIDATES else _CANDIDATES ** (1 / len(sizes))
        starts = [
            a.low if n <= side else max(a.low, 0) for a, n in zip(space.axes, sizes, strict=True)
        ]
        ranges = [
            [start + step for step in range(int(min(size, side))) if axis.includes(start + step)]
            for axis, size, start in zip(space.axes, sizes, starts, strict=True)
        ]
        in_order = itertools.product(*ranges)

    def between() -> Point:
        share, ends = rng.random(), zip(rng.choice(valued), rng.choice(valued), strict=True)
        values = [min(max(a + (b - a) * share, min(a, b)), max(a, b)) for a, b in ends]
        return tuple(
            float(round(value)) if axis.domain.whole else axis.clear_of_zero(value)
            for axis, value in zip(space.axes, values, strict=True)
        )

    if math.prod(sizes) > _CANDIDATES:
        for turn in range(_CANDIDATES // _BATCH):
            yield list(itertools.islice(draws, _BATCH))
            if turn >= 4:  # Draws are spread better, so they have the first few turns.
                yield [between() for _ in range(_BATCH // 5)]
    while batch := list(itertools.islice(in_order, _BATCH)):
        yield batch


def lax_results(
    program: Program,
    reference: Reference,
    points: Sequence[Point],
    expected: Sequence[Expectations],
) -> list[list[bool]]:
    """For each point and result, whether its allowance is so wide that the check is weak.

    mpmath needs a further evaluation for each argument to say, so it is asked only where float64
    has not both given the true value and found it insensitive.
    """
    is_firm = np.zeros(len(points), dtype=bool)
    real = [n for n, symbol in enumerate(reference.symbols) if not symbol.is_integer]
    # A sample's allowance has further terms.
    if real and not isinstance(reference, SampleReference):
        rows = np.tile(np.array(points), (len(real) + 1, 1, 1))
        for copy, column in enumerate(real, 1):
            rows[copy, :, column] *= 1 - _STEP
        true = np.array([list(map(float, at.values)) for at in expected]).T
        with contextlib.suppress(ArithmeticError), np.errstate(all="ignore"):
            found = np.array(evaluate(program, np.concatenate(rows)), dtype=float)
            found = found.reshape(len(true), *rows.shape[:2])
            change = abs(found / true[:, None] - 1)
            is_firm = (change[:, 0] < RELATIVE) & (abs(true) > 1e-290)
            is_firm = (is_firm & (change.sum(axis=1) < _CLEARLY_CONDITIONED * _STEP)).all(axis=0)
    return [
        [False] * len(at.values) if firm else [result.is_lax for result in at.primary]
        for at, firm in zip(expected, is_firm, strict=True)
    ]


def refuse_lax_check(
    fields: Sequence[str], expected: Sequence[Expectations], is_lax: Sequence[Sequence[bool]]
) -> None:
    """Fail a result whose allowance is so wide nearly everywhere that wrong code would pass."""
    for output in range(len(expected[0].values)):
        pairs = zip(expected, is_lax, strict=True)
        lax = [each[output] for at, each in pairs if not mp.isnan(at.values[output])]
        if sum(lax) > _MOST_LAX * len(lax):
            raise CheckError(
                f"its check is lax at {sum(lax)} of {len(lax)} points: there the last digits of "
                f"the arguments move {fields[output] if fields else 'the result'} by more than "
                f"{LAX:g} of itself, so wrong code would pass. Restate it in arguments to which it "
                "is less sensitive, or widen the domain to where it is"
            )
