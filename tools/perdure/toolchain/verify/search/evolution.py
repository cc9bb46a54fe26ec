"""An evolutionary search for points at which a mistake in any one step of a program would show.

Random points test the common terms. A branch against cancellation, a tie, or the third comparison
of a rare case matters only in a tiny part of the domain. So the search plants faults in the
program, and makes new points from those at which an unrevealed fault causes the largest error.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ...ir.evaluation import Floats, Mask
from ...ir.program import Program
from ...reference.sampling import Point, Space
from ...rounding.search import OpenStep
from .estimates import Estimates, Steps
from .faults import Fault, faults, rounding_faults
from .variation import Variation

# A fault is revealed where it moves a result by this many allowances, which are only estimated.
_REVEALED = 2.0
_DRAWS = 1_000
_BASE_GENERATIONS, _GENERATIONS_PER_COMPARISON, _MOST_GENERATIONS = 3, 3, 36
_PARENTS = 1_200
_EDGES_PER_GENERATION = 80
_KEPT_PER_KIND = 6
_DIVERSE_PER_EDGE = 4
_CROSS_CHECKED = 4_000
_OPEN_STEP_GENERATIONS, _OPEN_STEP_PARENTS = 4, 300
_OPEN_STEP_FAULTS, _POINTS_PER_OPEN_STEP_FAULT = 8, 3
# Rounding that may use this share of the allowance, by estimate, is worth a look in mpmath.
_SUSPECT = 0.25


def can_search(program: Program) -> bool:
    """A solver takes too long at thousands of points, and a constant has only one."""
    return bool(program.arguments) and not program.has_solver


class _BestPoints:
    """The points that have come nearest to revealing one fault, a few of each kind.

    The two kinds are those that are `clear` of near ties, and the others.
    """

    def __init__(self, fault: Fault, width: int) -> None:
        self.fault, self.is_revealed = fault, False
        self.points: Floats = np.zeros((0, width))
        self.fitness, self.clear = np.zeros(0), np.zeros(0, dtype=bool)
        # At a near tie only mpmath can say whether a fault shows, so many such points are kept.
        self.near_ties = [self.points]

    def update(self, estimates: Estimates, random: np.random.RandomState) -> None:
        at, error = self.fault.effect(estimates)
        if not len(at):
            return
        clear = estimates.clear_of_ties[at]
        self.near_ties.append(estimates.points[at[(error > _REVEALED) & ~clear][-_KEPT_PER_KIND:]])
        fitness = np.concatenate([self.fitness, np.minimum(error, 4 * _REVEALED) + 1e-30])
        clear = np.concatenate([self.clear, clear])
        # Equal fitness is ranked at random, so that the search keeps moving on a plateau.
        order = np.argsort(-fitness * (1 + random.rand(len(fitness)) / 4))
        ranked, known = clear[order], len(self.points)
        kept = np.concatenate([order[kind][:_KEPT_PER_KIND] for kind in (~ranked, ranked)])
        points = estimates.points[at[np.maximum(kept - known, 0)]]
        points[kept < known] = self.points[kept[kept < known]]
        self.points, self.fitness, self.clear = points, fitness[kept], clear[kept]
        self.is_revealed = bool(np.sum(self.clear & (self.fitness > _REVEALED)) > 1)


class FaultSearch:
    """A search that starts from `known` points. `effort` multiplies its draws and generations."""

    def __init__(
        self,
        program: Program,
        space: Space,
        known: Sequence[Point],
        seed: object,
        effort: float = 1,
    ) -> None:
        self.space, self.steps = space, Steps(program, space)
        self._known, self._effort = np.array(known), effort
        self._variation = Variation(self.steps, space, seed, max(int(_DRAWS * effort), 1))
        self._best = [_BestPoints(fault, len(space.axes)) for fault in faults(program)]
        self._by_signature: dict[bytes, Floats] = {}
        self._generations = [self._known]
        self._select_from(self._known)
        count = _BASE_GENERATIONS + _GENERATIONS_PER_COMPARISON * len(self.steps.comparisons)
        for number in range(int(min(count, _MOST_GENERATIONS) * effort)):
            if all(best.is_revealed for best in self._best):
                break
            self._select_from(self._next_generation() if number else self._variation.drawn)

    def _select_from(self, points: Floats) -> None:
        if not len(points):
            return
        estimates = Estimates(self.steps, points)
        for best in self._best:
            if not best.is_revealed:
                best.update(estimates, self._variation.random)
        signatures = _signatures(estimates)
        keys = signatures.view(f"V{signatures.shape[1]}").ravel().tolist()
        latest = dict(zip(keys, range(len(points)), strict=True))
        self._by_signature.update({key: points[row] for key, row in latest.items()})

    def _next_generation(self) -> Floats:
        """Half the parents are the best for unrevealed faults, and half cover every signature."""
        variation = self._variation
        parents = variation.pick(np.array(list(self._by_signature.values())), _PARENTS)
        if promising := [b.points for b in self._best if len(b.points) and not b.is_revealed]:
            parents[::2] = variation.pick(np.concatenate(promising), _PARENTS // 2)
        parents[::5] = variation.rounded(parents[::5])
        children = variation.children(parents)
        beside_edges = variation.beside_edges(parents, _EDGES_PER_GENERATION)
        self._generations.append(np.concatenate([children, beside_edges]))
        return self._generations[-1]

    def fault_revealing_points(self) -> list[Point]:
        """A few moderate points that reveal every fault that the known ones do not."""
        revealing = [best.points[best.fitness > _REVEALED] for best in self._best]
        found = _moderate_first(np.unique(np.concatenate([self._known[:0], *revealing]), axis=0))
        points = np.concatenate([self._known, found])
        sets = np.array([np.zeros(len(points), dtype=bool), *self._revealing_sets(points)])
        sets = sets[~sets[:, : len(self._known)].any(axis=1)]
        # This is the greedy algorithm for a hitting set.
        chosen: list[Point] = []
        while sets.any():
            best = int(np.argmax(sets.sum(axis=0)))
            if (point := tuple(points[best].tolist())) in self.space:
                chosen.append(point)
                sets = sets[~sets[:, best]]
            sets[:, best] = False
        return chosen

    def _revealing_sets(self, points: Floats) -> Iterator[Mask]:
        """For each fault, the points that reveal it."""
        estimates = Estimates(self.steps, points)
        for best in self._best:
            at, error = best.fault.effect(estimates)
            members = np.zeros(len(points), dtype=bool)
            members[at] = (error > _REVEALED) & estimates.clear_of_ties[at]
            yield members

    def open_step_points(self, open_steps: Sequence[OpenStep]) -> list[Point]:
        """Points at which the rounding of steps with no proved bound may exceed the allowance."""
        planted = [f for step in open_steps for f in rounding_faults(self.steps.program, step)]
        bests = [_BestPoints(f, len(self.space.axes)) for f in planted[-_OPEN_STEP_FAULTS:]]
        if not bests:
            return []
        # With a stream and a start of its own, this neither changes nor depends on the rest.
        variation = self._variation.with_stream(0)
        points = np.array([*variation.drawn, *self.space.corners(0)])
        # The zeros of sums have a search of their own, so only the ends of the range need long.
        is_range = any(step.reason == "range" for step in open_steps)
        last = _OPEN_STEP_GENERATIONS if is_range else 1
        for generation in range(last + 1 if len(points) else 0):
            if generation:
                if not len(promising := np.concatenate([best.points for best in bests])):
                    break
                parents = variation.pick(promising, _OPEN_STEP_PARENTS)
                beside_edges = variation.beside_edges(parents, _EDGES_PER_GENERATION // 4)
                points = np.concatenate([parents[:1], variation.children(parents), beside_edges])
            estimates = Estimates(self.steps, points)
            for best in bests:
                best.update(estimates, variation.random)
        chosen: list[Point] = []
        for best in bests:
            suspects = best.points[(best.fitness > _SUSPECT) & best.clear]
            chosen += map(tuple, suspects[-_POINTS_PER_OPEN_STEP_FAULT:].tolist())
        return [point for point in dict.fromkeys(chosen) if point in self.space]

    def diverse_points(self) -> list[Point]:
        """Drawn points that differ most from the known, and each other, in the signs of the steps.

        No planted fault leads to a case that the author left out. But such a case is likely to be
        marked by the signs of what the program does compute.
        """
        variation = self._variation
        if not len(variation.drawn):
            return []
        children = variation.children(variation.pick(variation.drawn, _DRAWS))
        drawn = _moderate_first(np.concatenate([variation.drawn, children]))
        signs, known = variation.sides(drawn), variation.sides(self._known)
        distance = np.min([(signs != row).sum(axis=1) for row in known], axis=0)
        chosen: list[int] = []
        while distance.any() and len(chosen) < _DIVERSE_PER_EDGE * signs.shape[1]:
            chosen.append(int(np.argmax(distance)))
            distance = np.minimum(distance, (signs != signs[chosen[-1]]).sum(axis=1))
        return [point for point in map(tuple, drawn[chosen].tolist()) if point in self.space]

    def cross_check_points(self) -> Floats:
        """Thousands of points: all that the search kept, its draws, and some of their children."""
        variation, size = self._variation, int(_CROSS_CHECKED * self._effort)
        kept = (points for best in self._best for points in (best.points, *best.near_ties))
        points = np.concatenate([[*self._by_signature.values()], *kept, variation.drawn])
        children = variation.children(variation.pick(points, size))
        others = np.concatenate([*self._generations, children])
        more = variation.random.permutation(len(others))[: max(size - len(points), size // 2)]
        return np.unique(np.concatenate([points, others[more]]), axis=0)


def _moderate_first(points: Floats) -> Floats:
    """The points in the order of how far their arguments are from 1 in size."""
    return points[np.argsort(abs(np.frexp(points)[1]).sum(axis=1), kind="stable")]


def _signatures(estimates: Estimates) -> NDArray[np.uint8]:
    """For each point, bits for the order of each comparison's sides and the kinds of result."""
    results = estimates.results
    bits = [estimates.clear_of_ties, *(results > 0), *(results < 0)]
    bits += [*np.isinf(results), *np.isnan(results)]
    for node in estimates.steps.comparisons:
        left, right = (estimates.values[operand] for operand in node.operands)
        bits += [estimates.needed[node] & (left <= right), estimates.needed[node] & (left >= right)]
    return np.ascontiguousarray(np.packbits(bits, axis=0).T)
