"""The first check: the generated code against the derived expression, on every path."""

import inspect
import math
from collections.abc import Callable, Iterator, Sequence
from types import ModuleType
from typing import Any

import mpmath as mp
import numpy as np

from ..errors import CheckError
from .branches import Branches
from .declare import Formula
from .describe import point_text
from .evaluation import NotRealError
from .ir import SOLVERS, Program
from .lower import lower
from .markers import plain
from .paths import CallError, every_path
from .reference import Reference
from .reports import Accuracy
from .sampling import Point, Space
from .tolerance import Expectations

POINTS = 200


def covering_points(
    formula: Formula, program: Program, runtime: ModuleType, count: int, seed: int
) -> list[Point]:
    """Points over the whole domain, in every branch and beside every edge.

    `program` is what the code computes. Its branches need not be the author's or the textbook's.
    """
    derivation, space = formula.derivation, Space.of(formula)
    stated = [*formula.examples, *(value.point for value in formula.published_values)]
    for point in stated:
        if point not in space:
            raise CheckError(f"the stated point {point_text(formula, point)} breaks a relation")
    points = stated + space.points(count, seed)
    authored = Branches(lower(derivation.outputs, formula.symbols, derivation.borrowed), runtime)
    textbook = Branches(lower([plain(o) for o in derivation.outputs], formula.symbols), runtime)
    for branches in (Branches(program, runtime), authored, textbook):
        points += branches.points(space, seed, each=3, edges=2)
    points = list(dict.fromkeys(points))
    if missed := authored.unreached(points):
        raise CheckError(
            f"no point reached the branch where {missed[0]}. Remove the branch, or give a point "
            f"in it with {formula.name}.example(...)"
        )
    return points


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


def verify_code(
    formula: Formula,
    function: Callable[..., Any],
    reference: Reference,
    points: Sequence[Point],
    program: Program,
) -> Accuracy:
    """Hold `function` to the expression at every point, and to the domain just outside it."""
    _check_signature(formula, function)
    expected = [expect(formula, reference, point) for point in points]
    errors = [0.0] * len(points)
    judged: set[tuple[int, int, str]] = set()
    misses: dict[Point, str] = {}
    try:
        for path, results in every_path(function, points, bool(program.operations() & {*SOLVERS})):
            for index, outputs in results:
                if len(outputs) != len(reference.outputs):
                    raise CallError(f"the code returned {len(outputs)} values", index)
                for output, found in enumerate(map(float, outputs)):
                    if (index, output, found.hex()) in judged:
                        continue
                    judged.add((index, output, found.hex()))
                    if match := expected[index].match(output, found):
                        errors[index] = max(errors[index], match.relative_error(found))
                    elif points[index] not in misses:
                        misses[points[index]] = _miss(formula, expected[index], output, found, path)
    except CallError as error:
        at = "" if error.index is None else f"at {point_text(formula, points[error.index])} "
        raise CheckError(f"{at}{error}") from None
    if misses:
        plainest = min(misses, key=remoteness)
        raise MismatchError(
            f"the code differs from the expression at {len(misses)} of {len(points)} points. "
            f"At {point_text(formula, plainest)} {misses[plainest]}",
            list(misses),
        )
    undefined = sum(any(mp.isnan(e.value) for e in at.primary) for at in expected)
    if undefined == len(points):
        raise CheckError("it is undefined (NaN) at every point")
    _check_guards(formula, function, min(points, key=remoteness))
    space = Space.of(formula)
    return Accuracy(
        errors=list(zip(points, errors, strict=True)),
        lax=sum(any(e.is_lax for e in at.primary) for at in expected) / len(points),
        undefined=undefined,
        ranges={str(s): str(axis) for s, axis in zip(space.symbols, space.axes, strict=True)},
    )


def remoteness(point: Point) -> float:
    """How many binary orders a point lies from 1. The nearest is the easiest to think about."""
    return sum(abs(math.frexp(value)[1]) for value in point)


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


def _check_guards(formula: Formula, function: Callable[..., Any], inside: Point) -> None:
    """Input just outside the domain must be refused, and NaN must come through."""
    for point in _outside(formula, inside):
        for arguments in (point, [np.full(2, value) for value in point]):
            try:
                found = function(*arguments)
            except Exception as error:
                found = type(error).__name__
            missing = any(map(math.isnan, point))
            refused = isinstance(found, str) and found == "DomainError"
            if not (not isinstance(found, str) and np.isnan(found).all() if missing else refused):
                wanted = "NaN" if missing else "a DomainError"
                at = point_text(formula, point)
                raise CheckError(f"at {at} the code gives {found}, where it must give {wanted}")


def _outside(formula: Formula, inside: Point) -> Iterator[Point]:
    for place, parameter in enumerate(formula.parameters):
        domain = parameter.domain
        beyond = [
            math.nextafter(domain.least, -math.inf),
            math.nextafter(domain.greatest, math.inf),
        ]
        if domain.whole:
            beyond += [domain.least - 1, domain.greatest + 1, inside[place] + 0.5]
        for value in (math.nan, *beyond):
            if value not in domain:
                yield (*inside[:place], value, *inside[place + 1 :])
    space = Space.of(formula)
    for condition in space.conditions:
        others = [other for other in space.conditions if other != condition]
        axes = dict(zip(space.symbols, space.axes, strict=True))
        yield from Space(axes, [~condition, *others]).some(5, "outside")
