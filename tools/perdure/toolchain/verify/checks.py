"""Every numerical check of one formula, in order."""

import dataclasses
from collections.abc import Callable, Sequence

from ...system.errors import CheckError
from ..calculus.life_models import is_numerical
from ..ir.program import Program
from ..language.declare import Formula
from ..reference import Reference
from ..reference.sampling import Space, sum_limits
from ..rounding.search import OpenStep
from .brackets import several_roots
from .callees import broken_domains
from .code import MismatchError, expectations_at, verify_code
from .coverage import POINTS, choose_points, stated_points
from .definitions import unchecked_arguments, verify_definitions, verify_published
from .matrices import by_entry
from .numerical_lives import without_refusals
from .paths import GeneratedFunction
from .reports import Report


class OpenStepError(MismatchError):
    """The code fails only at points that were sought at its open steps."""


def verify_formula(
    formula: Formula,
    reference: Reference,
    program: Program,
    function: GeneratedFunction,
    count: int = POINTS,
    seed: int = 0,
    on_stage: Callable[[str], None] = lambda text: None,
    open_steps: Sequence[OpenStep] = (),
) -> Report:
    """Check the expression, and then `function`, which was generated from `program`.

    The code is checked at `count` random points besides those that are sought out, as at the
    `open_steps` that kept its rounding error from being bounded. A failure raises CheckError. The
    report has no claims, since `prove` settles those.
    """
    crowded = several_roots(formula, reference, seed)
    try:
        report = _checked(formula, reference, program, function, count, seed, on_stage, open_steps)
    except CheckError as error:
        if not crowded:
            raise
        raise CheckError(f"{error}. {'. '.join(crowded)}") from None
    points = [tuple(point) for point, _ in report.accuracy.errors]
    warnings = [*report.warnings, *crowded, *broken_domains(formula, reference, points)]
    return dataclasses.replace(report, warnings=warnings)


def _checked(
    formula: Formula,
    reference: Reference,
    program: Program,
    function: GeneratedFunction,
    count: int,
    seed: int,
    on_stage: Callable[[str], None],
    open_steps: Sequence[OpenStep],
) -> Report:
    on_stage(f"comparing {formula.name} with its definition")
    agreement = verify_definitions(formula, reference, seed)
    published = verify_published(formula, reference)
    on_stage(f"verifying {formula.name}")
    if program.has_solver and not is_numerical(formula):
        # The search for points would try a divergent integral thousands of times.
        for point in [*stated_points(formula), *Space.of(formula).points(count, seed)]:
            expectations_at(formula, reference, point)
    coverage = choose_points(
        formula, program, count, seed, reference=reference, open_steps=open_steps
    )
    coverage, notes = without_refusals(formula, function, reference, coverage, count, seed)
    function = by_entry(function, formula.derivation.shape)
    try:
        accuracy = verify_code(formula, function, reference, coverage, program)
    except MismatchError as error:
        if set(error.points) <= set(coverage.at_open_steps):
            raise OpenStepError(str(error), formula, error.points) from None
        raise
    return Report(
        formula.key,
        claims=(),
        accuracy=accuracy,
        agreement=agreement,
        published=published,
        notes=notes,
        held=unchecked_arguments(formula),
        sum_limits=sum_limits(formula),
    )
