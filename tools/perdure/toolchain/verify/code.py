"""Check generated code against the derived expression, on every path through the code."""

import functools
import inspect
import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import mpmath as mp
import numpy as np

from ...system.errors import CheckError
from ..ir.program import Program
from ..language.declare import Formula
from ..language.describe import point_text
from ..reference import NotRealError, Reference
from ..reference.sampling import Point, Space, remoteness
from ..reference.tolerance import RELATIVE, Expectation, Expectations
from .boundaries import outside_points
from .coverage import Coverage
from .paths import (
    CallError,
    GeneratedFunction,
    Results,
    back_ends,
    blocked_size,
    every_path,
    is_plain,
)
from .reports import Accuracy, WorstPoint
from .strength import NoValueError, lax_results, refuse_lax_check

Paths = Callable[[GeneratedFunction, Sequence[Point], Program], Iterator[tuple[str, Results]]]

# A result is well-conditioned if its allowance is at most this share of it, which is to say that
# its condition number is at most 100.
_WELL_CONDITIONED = 1.000001e-10
_FAR_FROM_UNDERFLOW = 1e-280


def expectations_at(formula: Formula, reference: Reference, point: Point) -> Expectations:
    """What the formula may give at a point. A point with no real value is a failure."""
    try:
        return Expectations(reference, point)
    except NotRealError as error:
        advice = "Narrow the domain, or add a branch"
        at = point_text(formula, point)
        raise NoValueError(f"it has no real value at {at}: {error}. {advice}", [point]) from None
    except ArithmeticError as error:
        at = point_text(formula, point)
        raise CheckError(f"mpmath cannot evaluate it at {at}: {error}") from None


class MismatchError(CheckError):
    """The code is outside the allowance at `points`. The text shows the least extreme one."""

    def __init__(self, text: str, formula: Formula, points: Sequence[Point]) -> None:
        super().__init__(text)
        self.formula, self.points = formula, points


class CodeCheck:
    """What any code for one formula must do at some points. mpmath is asked once."""

    def __init__(
        self,
        formula: Formula,
        reference: Reference,
        coverage: Coverage,
        program: Program,
        paths: Paths = every_path,
    ) -> None:
        self.formula, self.points, self._paths = formula, coverage.points, paths
        self._cross_check = coverage.cross_check
        self._reference, self._program = reference, program
        self.expected = [expectations_at(formula, reference, point) for point in self.points]
        self.errors = [0.0] * len(self.points)
        self.worst_point: WorstPoint | None = None
        self.well_conditioned_error: float | None = None
        self._admitted: set[tuple[int, int, str]] = set()

    @functools.cached_property
    def _outside(self) -> list[Point]:
        inside = sorted(self.points, key=remoteness)
        return outside_points(Space.of(self.formula), inside)

    def mismatches(self, function: GeneratedFunction) -> Iterator[tuple[Point, str]]:
        """Each result that is outside its allowance, path by path."""
        try:
            for path, results in self._paths(function, self.points, self._program):
                for index, outputs in results:
                    expected = self.expected[index]
                    if len(outputs) != len(expected.values):
                        raise CallError(f"the code returned {len(outputs)} values", index)
                    for output, found in enumerate(map(float, outputs)):
                        if (index, output, found.hex()) in self._admitted:
                            continue
                        if match := expected.match(output, found):
                            self._admitted.add((index, output, found.hex()))
                            self._record(index, output, found, match)
                        else:
                            text = _mismatch_text(self.formula, expected, output, found, path)
                            yield self.points[index], text
        except CallError as error:
            if error.index is None:
                raise CheckError(str(error)) from None
            at = point_text(self.formula, self.points[error.index])
            raise CheckError(f"at {at} {error}") from None

    def _record(self, index: int, output: int, found: float, match: Expectation) -> None:
        """Note the error of a result that passed."""
        error = match.relative_error(found)
        self.errors[index] = max(self.errors[index], error)
        if not (math.isfinite(found) and mp.isfinite(match.value)):
            return
        # The true allowance is slow to find. It is never below RELATIVE of the value, which often
        # shows that this result is the worst by neither measure.
        if (
            self.worst_point
            and self.well_conditioned_error is not None
            and error <= min(self.well_conditioned_error, self.worst_point.share * RELATIVE)
            and abs(found) > _FAR_FROM_UNDERFLOW
        ):
            return
        # A result that is right to its last bits was matched without its true allowance.
        options = self.expected[index].options(output)
        truth = next((option for option in options if option.admits(found)), match)
        if truth.allowance <= _WELL_CONDITIONED * abs(truth.value):
            self.well_conditioned_error = max(self.well_conditioned_error or 0.0, error)
        share = float(abs(found - truth.value) / truth.allowance) if found != truth.value else 0.0
        if self.worst_point is None or share > self.worst_point.share:
            fields = self.formula.derivation.fields
            self.worst_point = WorstPoint(
                share=share,
                point=self.points[index],
                result=fields[output] if fields else "",
                code=found,
                expression=mp.nstr(truth.value, 20),
                allowance=float(truth.allowance),
            )

    def cross_check_mismatches(self, function: GeneratedFunction) -> Iterator[tuple[Point, str]]:
        """The same, at the points where the cross-check suspects this function."""
        if not self._cross_check:
            return
        variants = back_ends(function, self._program).values()
        found = (point for variant in variants for point in self._cross_check.suspects(variant))
        if suspects := list(dict.fromkeys(found)):
            check = CodeCheck(
                self.formula, self._reference, Coverage(suspects), self._program, self._paths
            )
            yield from check.mismatches(function)

    def verify(self, function: GeneratedFunction) -> None:
        """Raise MismatchError if any result is outside its allowance."""
        mismatches: dict[Point, str] = {}
        for point, text in [*self.mismatches(function)] or self.cross_check_mismatches(function):
            mismatches.setdefault(point, text)
        if mismatches:
            shown = min(mismatches, key=remoteness)
            raise MismatchError(
                f"the code differs from the expression at {len(mismatches)} of "
                f"{len({*self.points, *mismatches})} points. "
                f"At {point_text(self.formula, shown)} {mismatches[shown]}",
                self.formula,
                list(mismatches),
            )

    @functools.cached_property
    def _lax(self) -> list[list[bool]]:
        return lax_results(self._program, self._reference, self.points, self.expected)

    def check_defined(self) -> None:
        if all(any(map(mp.isnan, at.values)) for at in self.expected):
            raise CheckError("it is undefined (NaN) at every point")
        refuse_lax_check(self.formula.derivation.fields, self.expected, self._lax)

    @property
    def undefined(self) -> int:
        """The number of points at which every result is NaN."""
        return sum(all(map(mp.isnan, at.values)) for at in self.expected)

    @property
    def lax(self) -> int:
        """The number of points at which the check is weak."""
        return sum(map(any, self._lax))

    def check_guards(self, function: GeneratedFunction, sizes: Sequence[int] = ()) -> None:
        """Input just outside the domain must be refused, and NaN must come through."""
        plain, variants = is_plain(function), back_ends(function, self._program).values()
        sizes = () if plain else sizes or (2, blocked_size(self._program))
        for variant, point in itertools.product(variants, self._outside):
            arrays = ([np.full(size, value) for value in point] for size in sizes)
            for arguments in (point, *arrays):
                try:
                    found = variant(*arguments)
                except Exception as error:
                    found = type(error).__name__
                if plain or any(map(math.isnan, point)):
                    wanted, right = "NaN", not isinstance(found, str) and np.isnan(found).all()
                else:
                    wanted = "a DomainError"
                    right = isinstance(found, str) and found == "DomainError"
                if not right:
                    at = point_text(self.formula, point)
                    raise CheckError(f"at {at} the code gives {found}, where it must give {wanted}")


def verify_code(
    formula: Formula,
    function: GeneratedFunction,
    reference: Reference,
    coverage: Coverage,
    program: Program,
) -> Accuracy:
    """Check `function` against the expression, and that it refuses input outside the domain."""
    check_signature(formula, function)
    check, points = CodeCheck(formula, reference, coverage, program), coverage.points
    check.verify(function)
    check.check_defined()
    check.check_guards(function)
    space = Space.of(formula)
    return Accuracy(
        errors=list(zip(points, check.errors, strict=True)),
        lax=check.lax / len(points),
        undefined=check.undefined,
        worst_point=check.worst_point,
        well_conditioned_error=check.well_conditioned_error,
        ranges={str(s): str(axis) for s, axis in zip(space.symbols, space.axes, strict=True)},
    )


def _mismatch_text(
    formula: Formula, expected: Expectations, output: int, found: float, path: str
) -> str:
    fields, truth = formula.derivation.fields, expected.primary[output]
    return (
        f"the code gives {f'{fields[output]} = ' if fields else ''}{found!r} on the {path} path, "
        f"and the expression {mp.nstr(truth.value, 17)} "
        f"(allowed error {mp.nstr(truth.allowance, 2)})"
    )


def check_signature(formula: Formula, function: GeneratedFunction) -> None:
    declared = [(p.name, p.default) for p in formula.parameters]
    found = [
        (p.name, None if p.default is p.empty else p.default)
        for p in inspect.signature(function).parameters.values()
        if p.kind is not p.KEYWORD_ONLY
    ]
    if found != declared:
        raise CheckError(f"the code has the arguments and defaults {found}, the script {declared}")
