"""Look for a point that shows a surviving mutant to be wrong, among many that no check used."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from perdure.toolchain.ir.branches import Branches
from perdure.toolchain.ir.evaluation import evaluate
from perdure.toolchain.ir.lowering import lower
from perdure.toolchain.ir.program import Program
from perdure.toolchain.language.declare import Formula
from perdure.toolchain.language.describe import point_text
from perdure.toolchain.reference import NotRealError, Reference
from perdure.toolchain.reference.sampling import Point, Space
from perdure.toolchain.reference.tolerance import ABSOLUTE, RELATIVE, Expectations
from perdure.toolchain.verify.boundaries import boundary_points, outside_points
from perdure.toolchain.verify.search import CrossCheck, FaultSearch, can_search
from perdure.toolchain.verify.search.estimates import differ

from .verdicts import Fate, Verdict

_CONFIRMED = 12
_CROSS_CHECKED = 40
_STEP = 2.0**-30
# `count` draws come with a search of this much effort for each: 4,000 with five times a build's.
_EFFORT = 1 / 800


class Witnesses:
    """Fresh points of one formula. Float64 picks the suspects, and the tolerance rule decides.

    There are two sets. One is drawn, and ranked here, so that a blind spot of the verifier's search
    is not shared. The other comes from that search, at another seed and with far more effort.
    """

    def __init__(
        self,
        formula: Formula,
        reference: Reference,
        programs: Sequence[Program],
        function: Callable[..., Any],
        count: int,
        seed: int,
    ) -> None:
        self.formula, self.function = formula, function
        self.space = space = Space.of(formula)
        fresh = f"witnesses {seed}"
        points = list(itertools.islice(space.draws(fresh), count))
        if space.conditions:
            holds = evaluate(lower(space.conditions, space.symbols), points)
            points = list(itertools.compress(points, np.logical_and.reduce(holds)))
        self._plain = [point for point in points[:300] if point in space]
        points += space.corners(fresh, 300) + boundary_points(space, self._plain)
        for program in programs:
            points += Branches(program).points(space, fresh, each=30, edges=8)
        self.points = list(dict.fromkeys(points))
        self.textbook = programs[-1]
        self._seed, self._effort, self._program = fresh, count * _EFFORT, programs[0]
        self._cross_check = functools.cache(self._searched)
        self._expected = functools.cache(lambda point: Expectations(reference, point))
        self._original = functools.cache(lambda way: way(function, self.points))
        self._at_searched = functools.cache(lambda way, check: way(function, check.rows))
        self._allowance = self._estimate_allowance(programs[0])

    def _searched(self, program: Program) -> CrossCheck | None:
        if not can_search(program):
            return None
        search = FaultSearch(program, self.space, self.points, self._seed, self._effort)
        return CrossCheck(search)

    def _estimate_allowance(self, program: Program) -> Any:
        """The rule's allowance by differences, from the smoother side so that a jump earns none."""
        points = np.array(self.points)
        values = np.array(evaluate(program, points))
        total = np.zeros_like(values)
        with np.errstate(all="ignore"):
            for index, axis in enumerate(self.space.axes):
                if not axis.domain.whole:
                    step = _STEP * (np.arange(points.shape[1]) == index)
                    up, down = (
                        abs(evaluate(program, points * (1 + s)) - values) for s in (step, -step)
                    )
                    total += np.nan_to_num(np.fmin(up, down) / _STEP, posinf=0)
            return RELATIVE * np.fmax(abs(values), total) + ABSOLUTE

    def of_code(self, mutant: Callable[..., Any], part: str) -> Verdict:
        if part == "guards":
            for point in self._outside:
                for way in (_on_floats, _on_arrays):
                    if not _refuses(mutant, point, way is _on_arrays):
                        return Verdict(Fate.MISSED, f"answers at {self._text(point)}")
        verdict = Verdict(Fate.EQUIVALENT)
        for way in (_on_floats, _on_arrays):
            before, after = self._original(way), way(mutant, self.points)
            for output, index in self._suspects(before, after):
                verdict = Verdict(Fate.TOLERATED)
                point, old, new = self.points[index], before[output, index], after[output, index]
                if self._admits(point, output, float(new)) is False:
                    fate = Fate.MISSED if self._admits(point, output, float(old)) else Fate.FAULT
                    return Verdict(fate, f"{new} for {old} at {self._text(point)}")
        if check := self._cross_check(self._program):
            # Floats run the same body. They are slow, and the first set has tried them.
            way = _on_arrays
            before, after = self._at_searched(way, check), way(mutant, check.rows)
            moved = differ(before, after)
            verdict = Verdict(Fate.TOLERATED) if moved.any() else verdict
            for point in check.worst_points(
                np.where(moved, after, check.estimates.results), _CROSS_CHECKED
            ):
                olds, news = (way(f, [point])[:, 0].tolist() for f in (self.function, mutant))
                for output, (old, new) in enumerate(zip(olds, news, strict=True)):
                    if self._admits(point, output, new) is False:
                        fate = Fate.MISSED if self._admits(point, output, old) else Fate.FAULT
                        return Verdict(fate, f"{new} for {old} at {self._text(point)}")
        return verdict

    def of_expression(self, mutant: Reference, program: Program) -> Verdict:
        suspects = self._suspects(self._as_derived, np.array(evaluate(program, self.points)))
        points = [self.points[index] for _, index in suspects]
        moved = bool(points)
        if check := self._cross_check(self.textbook):
            after = np.array(evaluate(program, check.estimates.points))
            points += check.worst_points(after, _CROSS_CHECKED)
            moved |= bool(differ(after, check.estimates.results).any())
        for point in dict.fromkeys(points):
            try:
                values = mutant.at(point).values
            except NotRealError:
                if point in self.space:
                    return Verdict(Fate.MISSED, f"no real value at {self._text(point)}")
                continue
            except ArithmeticError:
                continue
            for output, value in enumerate(values):
                if self._admits(point, output, value) is False:
                    return Verdict(Fate.MISSED, f"{float(value)} at {self._text(point)}")
        return Verdict(Fate.TOLERATED if moved else Fate.EQUIVALENT)

    @functools.cached_property
    def _as_derived(self) -> Any:
        return np.array(evaluate(self.textbook, self.points))

    @functools.cached_property
    def _outside(self) -> list[Point]:
        inside = self._plain + [point for point in self.points[-1000:] if point in self.space]
        points = outside_points(self.space, self._plain, 12)
        points += outside_points(self.space, inside, 12)
        return [point for point in points if not any(map(math.isnan, point))]

    def _suspects(self, before: Any, after: Any) -> Iterator[tuple[int, int]]:
        """The results that moved most for their allowance, and some that merely moved past it."""
        with np.errstate(all="ignore"):
            moved = np.nan_to_num(abs(after - before) / self._allowance, nan=1e300) + 1e-300
        moved[(after == before) | (np.isnan(after) & np.isnan(before))] = 0
        order = np.argsort(-moved, axis=None, kind="stable")[: np.count_nonzero(moved)]
        past = order[: max(np.count_nonzero(moved > 0.1), 1)]
        chosen = [*past[:_CONFIRMED], *past[:: max(len(past) // _CONFIRMED, 1)]]
        return (divmod(int(index), len(self.points)) for index in dict.fromkeys(chosen))

    def _admits(self, point: Point, output: int, value: Any) -> bool | None:
        """The rule's answer, or None where it has none."""
        try:
            return bool(self._expected(point).match(output, value)) if point in self.space else None
        except ArithmeticError:
            return None

    def _text(self, point: Point) -> str:
        return point_text(self.formula, point)


def _on_floats(function: Callable[..., Any], points: Sequence[Point]) -> Any:
    rows = []
    for point in points:
        try:
            result = function(*point)
        except (ArithmeticError, ValueError):
            result = function(*point, invalid="nan")
        rows.append(result)
    return np.array(rows).reshape(len(points), -1).T


def _on_arrays(function: Callable[..., Any], points: Sequence[Point]) -> Any:
    return np.array(function(*np.array(points).T, invalid="nan")).reshape(-1, len(points))


def _refuses(function: Callable[..., Any], point: Point, as_arrays: bool) -> bool:
    try:
        function(*(np.array([point]).T if as_arrays else point))
    except ValueError:
        return True
    return False
