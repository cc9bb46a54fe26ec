"""The first check: the generated code against the derived expression, on every path."""

import functools
import inspect
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import mpmath as mp
import numpy as np
import sympy as sp

from ..errors import CheckError
from .borders import border_points, outside_points
from .branches import Branches
from .ir import Program
from .language.declare import Formula
from .language.describe import point_text
from .language.markers import Split, Stable, as_derived
from .language.traversal import nodes
from .lower import lower
from .paths import CallError, blocked_size, every_path
from .reference import NotRealError, Reference
from .reports import Accuracy
from .sampling import Point, Space, remoteness
from .search import Screen, Search, can_search
from .tolerance import Expectations

POINTS = 200


@dataclass(frozen=True)
class Coverage:
    """The points that go to mpmath, and the screen that may name more."""

    points: Sequence[Point]
    screen: Screen | None = None


def cover(
    formula: Formula, program: Program, runtime: ModuleType, count: int, seed: int
) -> Coverage:
    """Points over the whole domain, in every branch, beside every edge and where each step tells.

    `program` is what the code computes. Its branches need not be the author's or the textbook's.
    """
    derivation, space = formula.derivation, Space.of(formula)
    stated = [*formula.examples, *(value.point for value in formula.published_values)]
    for point in stated:
        if point not in space:
            raise CheckError(f"the stated point {point_text(formula, point)} breaks a relation")
    points = stated + space.points(count, seed)
    optional = {*derivation.borrowed, *_overridden(derivation.outputs)}
    authored = Branches(lower(derivation.outputs, formula.symbols, optional), runtime)
    forms = [Branches(program, runtime), authored]
    if any(as_derived(output) != output for output in derivation.outputs):
        forms.append(Branches(textbook_program(formula), runtime))
    for branches in forms:
        points += branches.points(space, seed, each=3, edges=2)
    screen = None
    if can_search(program):
        search = Search(program, space, runtime, points, seed)
        points += search.telling()
        screen = Screen(search.crowd(), space)
    points += border_points(space, sorted(points, key=remoteness))
    points = list(dict.fromkeys(points))
    if missed := authored.unreached(points):
        raise CheckError(
            f"no point reached the branch where {missed[0]}. Remove the branch, or give a point "
            f"in it with {formula.name}.example(...)"
        )
    return Coverage(points, screen)


def _overridden(outputs: Sequence[sp.Expr]) -> Iterator[sp.Basic]:
    """The comparisons of each textbook form that a `where=` takes part of the domain from."""
    for node in nodes(*outputs):
        if isinstance(node, Stable) and isinstance(node.form, Split):
            yield from (part for part in nodes(node.value) if part.is_Relational)


def textbook_program(formula: Formula) -> Program:
    """The expression as it was derived, with no stable form."""
    return lower([as_derived(output) for output in formula.derivation.outputs], formula.symbols)


def expect(formula: Formula, reference: Reference, point: Point) -> Expectations:
    """What the formula may give at a point. A point with no real value is a failure."""
    try:
        return Expectations(reference, point)
    except NotRealError as error:
        advice = "Narrow the domain, or add a branch"
        at = point_text(formula, point)
        raise CheckError(f"it has no real value at {at}: {error}. {advice}") from None
    except ArithmeticError as error:
        at = point_text(formula, point)
        raise CheckError(f"mpmath cannot evaluate it at {at}: {error}") from None


class MismatchError(CheckError):
    """The code is outside the allowance at `points`. The text shows the plainest of them."""

    def __init__(self, text: str, points: Sequence[Point]) -> None:
        super().__init__(text)
        self.points = points


class CodeCheck:
    """What any code for one formula must do at some points. mpmath is asked once."""

    def __init__(
        self, formula: Formula, reference: Reference, coverage: Coverage, program: Program
    ) -> None:
        self.formula, self.points, self._screen = formula, coverage.points, coverage.screen
        self._reference, self._program = reference, program
        self.expected = [expect(formula, reference, point) for point in self.points]
        self.errors = [0.0] * len(self.points)
        self._admitted: set[tuple[int, int, str]] = set()

    @functools.cached_property
    def _outside(self) -> list[Point]:
        inside = sorted(self.points, key=remoteness)
        unnoticed = self._screen.unnoticed if self._screen else None
        return outside_points(Space.of(self.formula), inside, unnoticed=unnoticed)

    def misses(self, function: Callable[..., Any]) -> Iterator[tuple[Point, str]]:
        """Each result that is outside its allowance, path by path."""
        try:
            for path, results in every_path(function, self.points, self._program):
                for index, outputs in results:
                    expected = self.expected[index]
                    if len(outputs) != len(expected.values):
                        raise CallError(f"the code returned {len(outputs)} values", index)
                    for output, found in enumerate(map(float, outputs)):
                        if (index, output, found.hex()) in self._admitted:
                            continue
                        if match := expected.match(output, found):
                            self._admitted.add((index, output, found.hex()))
                            error = match.relative_error(found)
                            self.errors[index] = max(self.errors[index], error)
                        else:
                            text = _miss(self.formula, expected, output, found, path)
                            yield self.points[index], text
        except CallError as error:
            if error.index is None:
                raise CheckError(str(error)) from None
            at = point_text(self.formula, self.points[error.index])
            raise CheckError(f"at {at} {error}") from None

    def screened_misses(self, function: Callable[..., Any]) -> Iterator[tuple[Point, str]]:
        """The same, at the points where the screen suspects this function."""
        if self._screen and (suspects := self._screen.suspects(function)):
            check = CodeCheck(self.formula, self._reference, Coverage(suspects), self._program)
            yield from check.misses(function)

    def check_guards(self, function: Callable[..., Any]) -> None:
        """Input just outside the domain must be refused, and NaN must come through."""
        sizes = (2, blocked_size(self._program))
        for point in self._outside:
            arrays = ([np.full(size, value) for value in point] for size in sizes)
            for arguments in (point, *arrays):
                try:
                    found = function(*arguments)
                except Exception as error:
                    found = type(error).__name__
                if any(map(math.isnan, point)):
                    wanted, right = "NaN", not isinstance(found, str) and np.isnan(found).all()
                else:
                    wanted, right = (
                        "a DomainError",
                        isinstance(found, str) and found == "DomainError",
                    )
                if not right:
                    at = point_text(self.formula, point)
                    raise CheckError(f"at {at} the code gives {found}, where it must give {wanted}")


def verify_code(
    formula: Formula,
    function: Callable[..., Any],
    reference: Reference,
    coverage: Coverage,
    program: Program,
) -> Accuracy:
    """Hold `function` to the expression at every point, and to the domain just outside it."""
    _check_signature(formula, function)
    check, points = CodeCheck(formula, reference, coverage, program), coverage.points
    misses: dict[Point, str] = {}
    for point, text in [*check.misses(function)] or check.screened_misses(function):
        misses.setdefault(point, text)
    if misses:
        plainest = min(misses, key=remoteness)
        raise MismatchError(
            f"the code differs from the expression at {len(misses)} of "
            f"{len({*points, *misses})} points. "
            f"At {point_text(formula, plainest)} {misses[plainest]}",
            list(misses),
        )
    undefined = sum(any(mp.isnan(e.value) for e in at.primary) for at in check.expected)
    if undefined == len(points):
        raise CheckError("it is undefined (NaN) at every point")
    check.check_guards(function)
    space = Space.of(formula)
    return Accuracy(
        errors=list(zip(points, check.errors, strict=True)),
        lax=sum(any(e.is_lax for e in at.primary) for at in check.expected) / len(points),
        undefined=undefined,
        ranges={str(s): str(axis) for s, axis in zip(space.symbols, space.axes, strict=True)},
    )


def _miss(formula: Formula, expected: Expectations, output: int, found: float, path: str) -> str:
    fields, truth = formula.derivation.fields, expected.primary[output]
    return (
        f"the code gives {f'{fields[output]} = ' if fields else ''}{found!r} on the {path} path, "
        f"and the expression {mp.nstr(truth.value, 17)} "
        f"(allowed error {mp.nstr(truth.allowance, 2)})"
    )


def _check_signature(formula: Formula, function: Callable[..., Any]) -> None:
    declared = [(p.name, p.default) for p in formula.parameters]
    found = [
        (p.name, None if p.default is p.empty else p.default)
        for p in inspect.signature(function).parameters.values()
        if p.kind is not p.KEYWORD_ONLY
    ]
    if found != declared:
        raise CheckError(f"the code has the arguments and defaults {found}, the script {declared}")
