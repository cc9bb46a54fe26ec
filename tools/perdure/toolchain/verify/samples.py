"""Every numerical check of a formula with data, on samples of several lengths.

At each length it is an ordinary formula (`FixedLength`), and goes through the ordinary checks.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence

import mpmath as mp
import numpy as np
import sympy as sp

from ...system.errors import CheckError
from ..ir.lowering import lower
from ..ir.operations import Value
from ..ir.program import Program
from ..language.declare import Formula
from ..language.fixed_length import FixedLength, length_at
from ..reference.lengths import LONG, SampleReference, is_allowed, short_lengths
from ..reference.sampling import Point, Space, sum_limits
from .callees import broken_domains
from .code import CodeCheck, check_signature, expectations_at
from .coverage import Coverage, choose_points, stated_points
from .definitions import (
    compare,
    unchecked_arguments,
    verify_definitions,
    verify_published,
    working_range,
)
from .matrices import by_entry
from .paths import GeneratedFunction, Results, every_path
from .reports import Accuracy, Agreement, Report

# The typical length gets all the points that are asked for, and each other this share of them.
_SHARE = 0.1
_DEFINITION_POINTS = 6


def verify_samples(
    formula: Formula,
    forms: Sequence[sp.Expr],
    function: GeneratedFunction,
    count: int,
    seed: int,
    on_stage: Callable[[str], None],
    on_point: Callable[[], None],
) -> Report:
    """Check the expression, and then `function`, which was generated from `forms`."""
    check_signature(formula, function)
    function = by_entry(function, formula.derivation.shape)
    lengths = {fixed.counts: fixed for fixed in short_lengths(formula)}
    typical = next(iter(lengths.values()))
    stated = formula.stated_points
    for counts in [*((1,) * length_at(formula, point) for point in stated), LONG]:
        lengths[counts] = lengths.get(counts) or FixedLength(formula, counts)
    checks, agreements, published, warnings = [], [], 0, []
    for fixed in lengths.values():
        on_stage(f"verifying {formula.name} on {fixed.length} observations")
        points = stated_points(fixed)
        if not (points or is_allowed(fixed)):
            _check_refused(fixed, function, seed)
            continue
        reference = SampleReference(fixed, on_point)
        program = lower([fixed.written(form) for form in forms], fixed.symbols)
        if fixed is typical:
            agreements.append(verify_definitions(fixed, reference, seed))
            further = _from_stated(typical, stated)
            coverage = choose_points(fixed, program, count, seed, further, reference)
        else:
            agreements.append(_compare_definitions(fixed, reference, seed))
            share = _SHARE**2 if program.has_solver else _SHARE
            if not points or fixed.length < 2:
                points += Space.of(fixed).points(max(int(count * share), 1), seed)
            coverage = Coverage(list(dict.fromkeys(points)))
        published += verify_published(fixed, reference)
        is_short = len(fixed.counts) <= len(LONG) and fixed.length == len(fixed.counts)
        paths = every_path if is_short else _long_paths
        check = CodeCheck(fixed, reference, coverage, program, paths)
        call = _by_observation(fixed, function)
        check.verify(call)
        if fixed is typical:
            check.check_defined()
            warnings = broken_domains(fixed, reference, coverage.points)
        if is_short or fixed is typical:
            check.check_guards(call, sizes=(2,))
        checks.append((fixed, check))
    found = [agreement for agreement in agreements if agreement]
    errors = [agreement.worst for agreement in found if agreement.worst is not None]
    agreement = Agreement(sum(a.points for a in found), max(errors, default=None))
    return Report(
        formula.key,
        claims=(),
        accuracy=_accuracy(formula, checks),
        agreement=agreement if found else None,
        published=published,
        notes=(),
        held=unchecked_arguments(formula),
        sum_limits=sum_limits(formula),
        warnings=warnings,
    )


def _by_observation(fixed: FixedLength, function: GeneratedFunction) -> GeneratedFunction:
    """The generated function, called with an argument for each observation."""

    @functools.wraps(function)
    def call(*values: Value) -> Value:
        arguments = []
        groups = fixed.by_argument(values).values()
        for parameter, group in zip(fixed.original.parameters, groups, strict=True):
            if not parameter.is_data:
                arguments.append(group[0])
            elif group:
                distinct = np.stack(np.broadcast_arrays(*group), axis=-1)
                arguments.append(np.repeat(distinct, fixed.counts, axis=-1))
            else:
                arguments.append(np.empty(0))
        return function(*arguments)

    return call


def _long_paths(
    function: GeneratedFunction, points: Sequence[Point], program: Program
) -> Iterator[tuple[str, Results]]:
    """One sample at a time, and then a sample for each element. More copies would not fit."""
    return every_path(function, points, program, first=2)


def _from_stated(typical: FixedLength, stated: Sequence[Point]) -> list[Point]:
    """A point for each stated observation, which may be the only one in some narrow branch."""
    points, space = [], Space.of(typical)
    for point in stated:
        fixed = FixedLength.at(typical.original, point)
        pairs = list(zip(fixed.by_argument(point).values(), typical.groups.values(), strict=True))
        for first in range(fixed.length):
            values = (g[(first + n) % len(g)] for g, own in pairs for n in range(len(own)))
            points.append(tuple(values))
    return [point for point in dict.fromkeys(points) if point in space]


def _check_refused(fixed: FixedLength, function: GeneratedFunction, seed: int) -> None:
    """A length that the relations rule out must be refused."""
    space = Space.of(fixed)
    for point in space.with_conditions([~sp.And(*space.conditions)]).sample(3, seed):
        try:
            found = _by_observation(fixed, function)(*point)
        except Exception as error:
            found = type(error).__name__
        if not (isinstance(found, str) and found == "DomainError"):
            at = fixed.arguments_text(point)
            raise CheckError(f"at {at} the code gives {found}, where it must give a DomainError")


def _compare_definitions(
    fixed: FixedLength, reference: SampleReference, seed: int
) -> Agreement | None:
    """The same as `verify_definitions`, at a few points, and only where the value is finite.

    A definition need not say what the mean of no observations is.
    """
    if not fixed.definitions or fixed.counts == LONG:
        return None
    count, errors = 0, []
    for definition in fixed.definitions:
        space = working_range(fixed, definition)
        points = [point for point in stated_points(fixed) if point in space]
        if fixed.length < 2:
            points += space.sample(_DEFINITION_POINTS, f"definition {seed}")
        for point in points:
            is_finite = all(map(mp.isfinite, expectations_at(fixed, reference, point).values))
            if is_finite and (error := compare(fixed, definition, reference, point)) is not None:
                errors += [] if definition.residual else [error]
                count += 1
    return Agreement(count, max(errors, default=None))


def _accuracy(formula: Formula, checks: Sequence[tuple[FixedLength, CodeCheck]]) -> Accuracy:
    results = [
        (fixed, point, error)
        for fixed, check in checks
        for point, error in zip(check.points, check.errors, strict=True)
    ]
    *others, longest = sorted(fixed.length for fixed, _ in checks)
    lengths = f"{', '.join(map(str, others))} and {longest}" if others else str(longest)
    axes = zip(formula.parameters, Space.of(formula).axes, strict=True)
    worst = [
        dataclasses.replace(w, point=_summary(fixed, w.point), at=fixed.arguments_text(w.point))
        for fixed, check in checks
        if (w := check.worst_point)
    ]
    errors = [check.well_conditioned_error for _, check in checks]
    return Accuracy(
        errors=[(_summary(fixed, point), error) for fixed, point, error in results],
        lax=sum(check.lax for _, check in checks) / len(results),
        undefined=sum(check.undefined for _, check in checks),
        ranges={
            p.name: f"{axis}, in samples of {lengths}" if p.is_data else str(axis)
            for p, axis in axes
        },
        worst_point=max(worst, key=lambda point: point.share, default=None),
        well_conditioned_error=max((e for e in errors if e is not None), default=None),
    )


def _summary(fixed: FixedLength, point: Sequence[float]) -> list[float]:
    """A number for each argument. A sample stands as its observation of the greatest size."""
    return [max(group, key=abs, default=0.0) for group in fixed.by_argument(point).values()]
