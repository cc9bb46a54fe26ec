"""Check the derived expression against its definition and its published values."""

from collections.abc import Sequence
from functools import partial

import mpmath as mp

from ...system.errors import CheckError, UsageError
from ..calculus.further import FurtherFormula
from ..calculus.life_models import is_numerical
from ..ir.branches import Branches
from ..ir.lowering import textbook_program
from ..language.declarations import Definition, Derivation, Estimate, Published
from ..language.declare import Formula
from ..language.describe import point_text
from ..language.domains import Domain
from ..language.matrices import stated_entries
from ..reference import Reference
from ..reference.sampling import Point, Space
from ..reference.tolerance import LAX, Expectation, Expectations
from .code import expectations_at
from .numerical_lives import has_value
from .reports import Agreement
from .search import FaultSearch, can_search

POINTS = 20
# The definition of a life model's integral is a quadrature of its own.
_NUMERICAL_POINTS = 8
# A definition is written for clarity and may cancel, so a mismatch is tried again with more digits.
DIGITS = (40, 160, 400)


def verify_definitions(formula: Formula, reference: Reference, seed: int) -> Agreement | None:
    """Check the expression against each definition, over that definition's working range."""
    if not formula.definitions:
        return None
    total, errors = 0, []
    for definition in formula.definitions:
        points = definition_points(formula, working_range(formula, definition), seed)
        if is_numerical(formula):
            points = [point for point in points if has_value(reference, point)]
        compared = (compare(formula, definition, reference, point) for point in points)
        found = [error for error in compared if error is not None]
        if not found:
            raise CheckError("its definition has a value at no point that was tried")
        if definition.residual and not any(found):
            raise CheckError(f"its residual ({definition.location}) is always 0: it checks nothing")
        errors += [] if definition.residual else found
        total += len(found)
    return Agreement(total, max(errors, default=None))


def working_range(formula: Formula, definition: Definition) -> Space:
    """The part of the domain on which a definition is compared."""
    return Space.of(formula, {**definition.within, **_held_at_default(formula, definition)})


def definition_points(formula: Formula, space: Space, seed: int) -> list[Point]:
    """Points of the working range, in every branch, beside every edge and where a fault shows."""
    textbook = textbook_program(formula)
    points = space.points(
        _NUMERICAL_POINTS if is_numerical(formula) else POINTS, f"definition {seed}"
    )
    points += Branches(textbook).points(space, seed, each=1, edges=1)
    points += [point for point in formula.examples if point in space]
    if can_search(textbook):
        search = FaultSearch(textbook, space, points, f"definition {seed}")
        points += search.fault_revealing_points() + search.diverse_points()
    points = list(dict.fromkeys(points))
    if isinstance(formula, FurtherFormula) and not can_search(textbook):
        # An automatic definition solves a root or an integral many times over at each point.
        count = min(len(points), POINTS)
        return [points[n * len(points) // count] for n in range(count)]
    return points


def _held_at_default(formula: Formula, definition: Definition) -> dict[str, Domain]:
    held = {}
    for parameter in formula.parameters:
        if parameter.name not in definition.takes and parameter.default is not None:
            held[parameter.name] = Domain(parameter.default, parameter.default)
    return held


def unchecked_arguments(formula: Formula) -> list[str]:
    """The arguments that every definition leaves at their defaults."""
    held = [_held_at_default(formula, definition) for definition in formula.definitions]
    return [p.name for p in formula.parameters if held and all(p.name in names for names in held)]


def compare(
    formula: Formula, definition: Definition, reference: Reference, point: Point
) -> float | None:
    """The relative error at a point; for a residual, 1 unless it was 0 wherever it was tried.

    It is None where an automatic definition cannot tell.
    """
    expected = expectations_at(formula, reference, point)
    named = zip(formula.parameters, point, strict=True)
    arguments = {p.name: mp.mpf(value) for p, value in named if p.name in definition.takes}
    judge = _by_residual if definition.residual else partial(_by_value, formula.derivation)
    causes = []
    for digits in DIGITS:
        with mp.workdps(digits):
            try:
                return judge(definition, arguments, expected)
            except CheckError as error:
                causes.append(str(error))
            except (ArithmeticError, ValueError, mp.libmp.NoConvergence) as error:
                causes.append(f"the definition raised {type(error).__name__}: {error}")
        if len(causes) > 1 and causes[-1] == causes[-2]:
            break
    raise CheckError(
        f"it disagrees with its definition ({definition.location}). "
        f"At {point_text(formula, point)} {causes[0]}"
    )


def _by_value(
    derivation: Derivation,
    definition: Definition,
    arguments: dict[str, mp.mpf],
    expected: Expectations,
) -> float | None:
    result = definition.function(**arguments)
    if isinstance(result, list) and result and isinstance(result[0], Estimate):
        return _by_estimates(derivation, result, expected)
    if derivation.shape:
        result = stated_entries(result, derivation.shape, f"its definition ({definition.location})")
    values = tuple(result) if isinstance(result, tuple | list) else (result,)
    if len(values) != len(expected.values) or any(value is None for value in values):
        raise UsageError(f"its definition ({definition.location}) must return one number a result")
    errors = []
    for output, value in enumerate(map(mp.mpmathify, values)):
        match = None if value.imag else expected.match(output, value.real)
        if match is None:
            derived = mp.nstr(expected.primary[output].value, 17)
            derived = f"{derivation.fields[output]} = {derived}" if derivation.shape else derived
            raise CheckError(f"the expression gives {derived}, the definition {mp.nstr(value, 17)}")
        errors.append(match.relative_error(value.real))
    return max(errors)


def _by_estimates(
    derivation: Derivation, estimates: Sequence[Estimate], expected: Expectations
) -> float | None:
    errors = []
    for output, estimate in enumerate(estimates):
        if not mp.isfinite(estimate.error):
            continue
        derived = expected.values[output]
        is_sharp = estimate.error <= LAX * abs(estimate.value)
        if abs(derived - estimate.value) <= estimate.error:
            match = Expectation(derived, estimate.error)
        elif (found := expected.match(output, estimate.value)) is not None:
            match = found
        else:
            field = f"{derivation.fields[output]} = " if derivation.fields else ""
            raise CheckError(
                f"the expression gives {field}{mp.nstr(derived, 17)}, "
                f"the definition {mp.nstr(estimate.value, 17)}"
            )
        if is_sharp or not derived:
            errors.append(match.relative_error(estimate.value) if derived else 0.0)
    return max(errors, default=None)


def _by_residual(
    definition: Definition, arguments: dict[str, mp.mpf], expected: Expectations
) -> float:
    if len(expected.primary) != 1:
        raise UsageError("a residual can define only a formula with one result")
    for option in expected.options(0):
        residuals = _residuals(definition, arguments, option)
        if residuals and min(residuals) <= 0 <= max(residuals):
            return float(any(residuals))
    derived = expected.primary[0].value
    there = mp.nstr(definition.function(derived, **arguments), 5)
    raise CheckError(f"the expression gives {mp.nstr(derived, 17)}, where the residual is {there}")


def _residuals(
    definition: Definition, arguments: dict[str, mp.mpf], option: Expectation
) -> Sequence[mp.mpf]:
    """The residual on either side of a result and, unless they straddle zero, at it."""
    value, allowance = option.value, option.allowance
    # A result within its allowance of 0 or 1 has a neighbour where the residual may not exist.
    ends = [mp.mpf(end) for end in (0, 1) if abs(value - end) < allowance]
    found: list[mp.mpf] = []
    trials = [value - allowance, value + allowance, value, *ends]
    for trial in trials if mp.isfinite(value) else [value]:
        try:
            residual = mp.mpmathify(definition.function(trial, **arguments))
        except (ArithmeticError, ValueError):
            continue
        if not residual.imag and not mp.isnan(residual):
            found.append(residual.real)
        if len(found) > 1 and min(found) < 0 < max(found):
            break
    return found


def published_result(formula: Formula, reference: Reference, published: Published) -> mp.mpf:
    """What the expression now gives for a published value."""
    fields, output = formula.derivation.fields, published.output
    index = fields.index(output) if output in fields else output
    if not isinstance(index, int) or index >= len(reference.outputs):
        raise UsageError(f"the published value at {published.location} names no result: {output}")
    return expectations_at(formula, reference, published.point).primary[index].value


def agrees(published: Published, value: mp.mpf) -> bool:
    """Whether a value rounds to the published one."""
    with mp.workdps(DIGITS[0]):
        return Expectation(mp.mpf(published.text), mp.mpf(published.tolerance)).admits(value)


def verify_published(formula: Formula, reference: Reference) -> int:
    """Check the expression against the published values not superseded, and count them."""
    current = [value for value in formula.published_values if not value.superseded]
    for published in current:
        value = published_result(formula, reference, published)
        if not agrees(published, value):
            at = point_text(formula, published.point)
            raise CheckError(
                f"the published value {published.text} ({published.location}) has moved: at {at} "
                f"the expression gives {mp.nstr(value, 15)}. "
                'If that is meant, mark it with superseded="the reason"'
            )
    return len(current)
