"""Look for a point that shows a surviving mutant to be wrong, among many that no check used."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from perdure.toolchain.borders import border_points, outside_points
from perdure.toolchain.branches import Branches, numpy_function
from perdure.toolchain.ir import Program
from perdure.toolchain.language.declare import Formula
from perdure.toolchain.language.describe import point_text
from perdure.toolchain.lower import lower
from perdure.toolchain.reference import NotRealError, Reference
from perdure.toolchain.sampling import Point, Space
from perdure.toolchain.search import Screen, Search, can_search
from perdure.toolchain.search.steps import differ
from perdure.toolchain.tolerance import ABSOLUTE, RELATIVE, Expectations

from .verdicts import Fate, Verdict

_CONFIRMED = 12
_SCREENED = 40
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
        runtime: ModuleType,
        count: int,
        seed: int,
    ) -> None:
        self.formula, self.function, self.runtime = formula, function, runtime
        self.space = space = Space.of(formula)
        fresh = f"witnesses {seed}"
        points = list(itertools.islice(space.draws(fresh), count))
        if space.conditions:
            holds = numpy_function(lower(space.conditions, space.symbols), runtime)(points)
            points = list(itertools.compress(points, np.logical_and.reduce(holds)))
        self._plain = [point for point in points[:300] if point in space]
        points += space.corners(fresh, 300) + border_points(space, self._plain)
        for program in programs:
            points += Branches(program, runtime).points(space, fresh, each=30, edges=8)
        self.points = list(dict.fromkeys(points))
        self.textbook = programs[-1]
        self._seed, self._effort, self._program = fresh, count * _EFFORT, programs[0]
        self._screen = functools.cache(self._searched)
        self._expected = functools.cache(lambda point: Expectations(reference, point))
        self._original = functools.cache(lambda way: way(function, self.points))
        self._screened = functools.cache(lambda way, screen: way(function, screen.rows))
        self._allowance = self._estimate_allowance(numpy_function(programs[0], runtime))

    def _searched(self, program: Program) -> Screen | None:
        if not can_search(program):
            return None
        search = Search(program, self.space, self.runtime, self.points, self._seed, self._effort)
        return Screen(search.crowd(), self.space)

    def _estimate_allowance(self, evaluate: Callable[[Any], Any]) -> Any:
        """The rule's allowance by differences, from the smoother side so that a jump earns none."""
        points = np.array(self.points)
        values = np.array(evaluate(points))
        total = np.zeros_like(values)
        with np.errstate(all="ignore"):
            for place, axis in enumerate(self.space.axes):
                if not axis.domain.whole:
                    step = _STEP * (np.arange(points.shape[1]) == place)
                    up, down = (abs(evaluate(points * (1 + s)) - values) for s in (step, -step))
                    total += np.nan_to_num(np.fmin(up, down) / _STEP, posinf=0)
            return RELATIVE * np.fmax(abs(values), total) + ABSOLUTE

    def of_code(self, mutant: Callable[..., Any], part: str) -> Verdict:
        if part == "guards":
            for point in self._outside:
                for way in (_on_floats, _on_arrays):
                    if not _refuses(mutant, point, way is _on_arrays):
                        return Verdict(Fate.MISSED, f"answers at {self._text(point)}")
        verdict = Verdict(Fate.EQUIVALENT)
        ways = {"floats": [_on_floats], "arrays": [_on_arrays]}.get(part, [_on_floats, _on_arrays])
        for way in ways:
            before, after = self._original(way), way(mutant, self.points)
            for output, index in self._suspects(before, after):
                verdict = Verdict(Fate.TOLERATED)
                point, old, new = self.points[index], before[output, index], after[output, index]
                if self._admits(point, output, float(new)) is False:
                    fate = Fate.MISSED if self._admits(point, output, float(old)) else Fate.FAULT
                    return Verdict(fate, f"{new} for {old} at {self._text(point)}")
        if screen := self._screen(self._program):
            # On floats a guard can only refuse, which arrays show too, or pick between two codes
            # that are unchanged. That takes a millisecond a point, and the first set has tried it.
            for way in [_on_arrays] if part == "guards" else ways:
                before, after = self._screened(way, screen), way(mutant, screen.rows)
                moved = differ(before, after)
                verdict = Verdict(Fate.TOLERATED) if moved.any() else verdict
                for point in screen.furthest(np.where(moved, after, screen.run.results), _SCREENED):
                    olds, news = (way(f, [point])[:, 0].tolist() for f in (self.function, mutant))
                    for output, (old, new) in enumerate(zip(olds, news, strict=True)):
                        if self._admits(point, output, new) is False:
                            fate = Fate.MISSED if self._admits(point, output, old) else Fate.FAULT
                            return Verdict(fate, f"{new} for {old} at {self._text(point)}")
        return verdict

    def of_expression(self, mutant: Reference, program: Program) -> Verdict:
        evaluate = numpy_function(program, self.runtime)
        suspects = self._suspects(self._as_derived, np.array(evaluate(self.points)))
        points = [self.points[index] for _, index in suspects]
        moved = bool(points)
        if screen := self._screen(self.textbook):
            after = np.array(evaluate(screen.run.points))
            points += screen.furthest(after, _SCREENED)
            moved |= differ(after, screen.run.results).any()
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
        return np.array(numpy_function(self.textbook, self.runtime)(self.points))

    @functools.cached_property
    def _outside(self) -> list[Point]:
        screen = self._screen(self._program)
        inside = self._plain + [point for point in self.points[-1000:] if point in self.space]
        points = outside_points(self.space, self._plain, 12)
        points += outside_points(self.space, inside, 12, screen.unnoticed if screen else None)
        return [point for point in points if not any(map(math.isnan, point))]

    def _suspects(self, before: Any, after: Any) -> Iterator[tuple[int, int]]:
        """The results that moved most for their allowance, and some that merely moved past it."""
        with np.errstate(all="ignore"):
            moved = np.nan_to_num(abs(after - before) / self._allowance, nan=1e300) + 1e-300
        moved[(after == before) | (np.isnan(after) & np.isnan(before))] = 0
        order = np.argsort(-moved, axis=None, kind="stable")[: np.count_nonzero(moved)]
        past = order[: max(np.count_nonzero(moved > 0.1), 1)]
        chosen = [*past[:_CONFIRMED], *past[:: max(len(past) // _CONFIRMED, 1)]]
        return (divmod(int(place), len(self.points)) for place in dict.fromkeys(chosen))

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
