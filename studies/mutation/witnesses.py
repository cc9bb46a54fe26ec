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
from perdure.toolchain.reference import Reference
from perdure.toolchain.sampling import Point, Space
from perdure.toolchain.tolerance import ABSOLUTE, RELATIVE, Expectations

from .verdicts import Fate, Verdict

_CONFIRMED = 12
_STEP = 2.0**-30


class Witnesses:
    """Fresh points of one formula. Float64 picks the suspects, and the tolerance rule decides."""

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
        self._expected = functools.cache(lambda point: Expectations(reference, point))
        self._original = functools.cache(lambda way: way(function, self.points))
        self._allowance = self._estimate_allowance(numpy_function(programs[0], runtime))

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
        return verdict

    def of_expression(self, mutant: Reference, program: Program) -> Verdict:
        after = np.array(numpy_function(program, self.runtime)(self.points))
        verdict = Verdict(Fate.EQUIVALENT)
        for output, index in self._suspects(self._as_derived, after):
            verdict, point = Verdict(Fate.TOLERATED), self.points[index]
            try:
                value = mutant.at(point).values[output]
            except ArithmeticError:
                continue
            if self._admits(point, output, value) is False:
                return Verdict(Fate.MISSED, f"{float(value)} at {self._text(point)}")
        return verdict

    @functools.cached_property
    def _as_derived(self) -> Any:
        return np.array(numpy_function(self.textbook, self.runtime)(self.points))

    @functools.cached_property
    def _outside(self) -> list[Point]:
        points = outside_points(self.space, self._plain, starts=12)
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
