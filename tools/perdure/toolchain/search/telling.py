"""Search for telling points: those at which a slip in any one step of a program would show.

Random points feel the common terms. A branch against cancellation, a tie, or the third test of a
rare case matters only in a sliver of the domain. So the search plants faults in the program, and
breeds from the points at which those that have not yet shown come nearest to it.
"""

from collections.abc import Iterator, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from ..ir import SOLVERS, Program
from ..sampling import Point, Space
from .breeding import Breeder
from .faults import Fault, faults
from .steps import Run, Steps

# A fault shows where it moves a result by this many allowances, which are only estimated.
_SHOWS = 2.0
_DRAWS = 1_000
_ROUNDS, _ROUNDS_A_TEST = 3, 3
_MOST_ROUNDS = 36
_BROOD = 1_200
_EDGES = 80
_KEPT = 6
# The standing of a point that is clear of near ties (2) and at which Python would not raise (1).
_SURE = 3
_VARIED = 4
_SCREENED = 4_000


def can_search(program: Program) -> bool:
    """A solver takes too long at thousands of points, and a constant has only one."""
    return bool(program.arguments) and program.operations().isdisjoint(SOLVERS)


class _Lead:
    """The points at which one fault has come nearest to showing, a few of each standing."""

    def __init__(self, fault: Fault, width: int) -> None:
        self.fault, self.is_met = fault, False
        self.points, self.merit = np.zeros((0, width)), np.zeros(0)
        self.standing = np.zeros(0, dtype=int)
        # At a near tie only mpmath can say whether a fault shows, so many such points are kept.
        self.doubtful = [self.points]

    def follow(self, run: Run, random: np.random.RandomState) -> None:
        at, excess, quiet = self.fault.effect(run)
        if not len(at):
            return
        self.doubtful.append(run.points[at[(excess > _SHOWS) & ~run.settled[at]][-_KEPT:]])
        # Chance ranks the equal, so that the search drifts where it cannot climb.
        merit = np.minimum(excess, 4 * _SHOWS) + 1e-30
        points = np.concatenate([self.points, run.points[at]])
        merit = np.concatenate([self.merit, merit])
        standing = np.concatenate([self.standing, 2 * run.settled[at] + quiet])
        order = np.argsort(-merit * (1 + random.rand(len(merit)) / 4), kind="stable")
        kept = np.concatenate([order[standing[order] == n][:_KEPT] for n in range(_SURE + 1)])
        self.points, self.merit, self.standing = points[kept], merit[kept], standing[kept]
        self.is_met = bool(np.sum((self.standing == _SURE) & (self.merit > _SHOWS)) > 1)


class Search:
    """A search that starts from `known` points. `effort` multiplies its draws and its rounds."""

    def __init__(
        self,
        program: Program,
        space: Space,
        runtime: ModuleType,
        known: Sequence[Point],
        seed: object,
        effort: float = 1,
    ) -> None:
        self.space, self.steps = space, Steps(program, space, runtime)
        self._known, self._effort = np.array(known), effort
        self._breeder = Breeder(self.steps, space, runtime, seed, max(int(_DRAWS * effort), 1))
        self._leads = [_Lead(fault, len(space.axes)) for fault in faults(program)]
        self._routes: dict[bytes, Any] = {}
        self._bred = [self._known]
        self._try(self._known)
        rounds = _ROUNDS + _ROUNDS_A_TEST * len(self.steps.comparisons)
        for number in range(int(min(rounds, _MOST_ROUNDS) * effort)):
            if all(lead.is_met for lead in self._leads):
                break
            self._try(self._brood() if number else self._breeder.drawn)

    def _try(self, points: Any) -> None:
        if not len(points):
            return
        run = Run(self.steps, points)
        for lead in self._leads:
            if not lead.is_met:
                lead.follow(run, self._breeder.random)
        self._routes.update(zip(map(bytes, _routes(run)), points, strict=True))

    def _brood(self) -> Any:
        """Points bred half from the open leads, and half from every route through the tests."""
        breeder = self._breeder
        parents = breeder.pick(np.array(list(self._routes.values())), _BROOD)
        if leads := [lead.points for lead in self._leads if len(lead.points) and not lead.is_met]:
            parents[::2] = breeder.pick(np.concatenate(leads), _BROOD // 2)
        parents[::5] = breeder.rounded(parents[::5])
        brood = np.concatenate([breeder.children(parents), breeder.beside_edges(parents, _EDGES)])
        self._bred.append(brood)
        return brood

    def _finds(self) -> Any:
        kept = (points for lead in self._leads for points in (lead.points, *lead.doubtful))
        return np.concatenate([[*self._routes.values()], *kept])

    def telling(self) -> list[Point]:
        """A few plain points, which show every fault that shows at none of the known ones."""
        shown = [lead.points[lead.merit > _SHOWS] for lead in self._leads]
        found = _plainest_first(np.unique(np.concatenate([self._known[:0], *shown]), axis=0))
        run = Run(self.steps, np.concatenate([self._known, found]))
        marks = np.array([np.zeros(len(run.points), dtype=bool), *self._marks(run)])
        marks = marks[~marks[:, : len(self._known)].any(axis=1)]
        chosen: list[Point] = []
        while marks.any():
            best = int(np.argmax(marks.sum(axis=0)))
            if (point := tuple(run.points[best].tolist())) in self.space:
                chosen.append(point)
                marks = marks[~marks[:, best]]
            marks[:, best] = False
        return chosen

    def _marks(self, run: Run) -> Iterator[Any]:
        """Sets of points, of which each should be sampled."""
        for lead in self._leads:
            at, excess, quiet = lead.fault.effect(run)
            for way in (True, quiet):
                mark = np.zeros(len(run.points), dtype=bool)
                mark[at] = (excess > _SHOWS) & run.settled[at] & way
                yield mark

    def varied(self) -> list[Point]:
        """Drawn points that differ most from the known, and each other, in the signs of the steps.

        No fault in a program leads to a case that its author left out. But such a case is apt to be
        told by the signs of what the program does compute.
        """
        breeder = self._breeder
        if not len(breeder.drawn):
            return []
        drawn = np.concatenate(
            [breeder.drawn, breeder.children(breeder.pick(breeder.drawn, _DRAWS))]
        )
        drawn = _plainest_first(drawn)
        signs, known = breeder.sides(drawn), breeder.sides(self._known)
        distance = np.min([(signs != row).sum(axis=1) for row in known], axis=0)
        chosen: list[int] = []
        while distance.any() and len(chosen) < _VARIED * signs.shape[1]:
            chosen.append(int(np.argmax(distance)))
            distance = np.minimum(distance, (signs != signs[chosen[-1]]).sum(axis=1))
        return [point for point in map(tuple, drawn[chosen].tolist()) if point in self.space]

    def crowd(self) -> Run:
        """Thousands of points: all that the search kept, its draws, and more of their kin."""
        breeder, size = self._breeder, int(_SCREENED * self._effort)
        points = np.concatenate([self._finds(), breeder.drawn])
        bred = np.concatenate([*self._bred, breeder.children(breeder.pick(points, size))])
        more = breeder.random.permutation(len(bred))[: max(size - len(points), size // 2)]
        return Run(self.steps, np.unique(np.concatenate([points, bred[more]]), axis=0))


def _plainest_first(points: Any) -> Any:
    return points[np.argsort(abs(np.frexp(points)[1]).sum(axis=1), kind="stable")]


def _routes(run: Run) -> Any:
    """For each point, how the sides of each test compare, and what kinds of result it gives."""
    signs = [run.settled, *(run.results > 0), *(run.results < 0), *np.isinf(run.results)]
    signs += [*np.isnan(run.results)]
    for node in run.steps.comparisons:
        left, right = (run.values[operand] for operand in node.operands)
        signs += [run.needed[node] & (left <= right), run.needed[node] & (left >= right)]
    return np.ascontiguousarray(np.packbits(signs, axis=0).T)
