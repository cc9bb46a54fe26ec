"""The second check: the derived expression against its definition and its published values."""

from collections.abc import Sequence
from types import ModuleType

import mpmath as mp

from ..errors import CheckError, UsageError
from .branches import Branches
from .language.declarations import Definition, Published
from .language.declare import Formula
from .language.describe import point_text
from .language.domains import Domain
from .reference import Reference
from .reports import Agreement
from .sampling import Point, Space
from .search import Search, can_search
from .tolerance import Expectation, Expectations
from .verify import expect, textbook_program

POINTS = 20
# A definition is written for clarity and may cancel, so a mismatch is tried again with more digits.
DIGITS = (40, 160, 400)


def verify_definitions(
    formula: Formula, reference: Reference, runtime: ModuleType, seed: int
) -> Agreement | None:
    """Hold the expression to each definition, over that definition's working range."""
    if not formula.definitions:
        return None
    total, errors = 0, []
    for definition in formula.definitions:
        points = definition_points(formula, working_range(formula, definition), runtime, seed)
        found = [compare(formula, definition, reference, point) for point in points]
        if definition.residual and not any(found):
            raise CheckError(f"its residual ({definition.place}) is always 0: it checks nothing")
        errors += [] if definition.residual else found
        total += len(points)
    return Agreement(total, max(errors, default=None))


def working_range(formula: Formula, definition: Definition) -> Space:
    """The part of the domain on which a definition is compared."""
    return Space.of(formula, {**definition.within, **_held_at_default(formula, definition)})


def definition_points(
    formula: Formula, space: Space, runtime: ModuleType, seed: int
) -> list[Point]:
    """Points of the working range, in every branch, beside every edge and where each term tells."""
    textbook = textbook_program(formula)
    points = space.points(POINTS, f"definition {seed}")
    points += Branches(textbook, runtime).points(space, seed, each=1, edges=1)
    points += [point for point in formula.examples if point in space]
    if can_search(textbook):
        search = Search(textbook, space, runtime, points, f"definition {seed}")
        points += search.telling() + search.varied()
    return list(dict.fromkeys(points))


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


def compare(formula: Formula, definition: Definition, reference: Reference, point: Point) -> float:
    """The relative error at a point; for a residual, 1 unless it was 0 all round."""
    expected = expect(formula, reference, point)
    named = zip(formula.parameters, point, strict=True)
    arguments = {p.name: mp.mpf(value) for p, value in named if p.name in definition.takes}
    judge = _by_residual if definition.residual else _by_value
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
        f"it disagrees with its definition ({definition.place}). "
        f"At {point_text(formula, point)} {causes[0]}"
    )


def _by_value(
    definition: Definition, arguments: dict[str, mp.mpf], expected: Expectations
) -> float:
    result = definition.function(**arguments)
    values = tuple(result) if isinstance(result, tuple | list) else (result,)
    if len(values) != len(expected.values) or any(value is None for value in values):
        raise UsageError(f"its definition ({definition.place}) must return one number a result")
    errors = []
    for output, value in enumerate(map(mp.mpmathify, values)):
        match = None if value.imag else expected.match(output, value.real)
        if match is None:
            derived = mp.nstr(expected.primary[output].value, 17)
            raise CheckError(f"the expression gives {derived}, the definition {mp.nstr(value, 17)}")
        errors.append(match.relative_error(value.real))
    return max(errors)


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
    value, reach = option.value, option.allowance
    # A result within its allowance of 0 or 1 has a neighbour where the residual may not exist.
    ends = [mp.mpf(end) for end in (0, 1) if abs(value - end) < reach]
    found: list[mp.mpf] = []
    for trial in [value - reach, value + reach, value, *ends] if mp.isfinite(value) else [value]:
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
    place = fields.index(output) if output in fields else output
    if not isinstance(place, int) or place >= len(reference.outputs):
        raise UsageError(f"the published value at {published.place} names no result: {output}")
    return expect(formula, reference, published.point).primary[place].value


def agrees(published: Published, value: mp.mpf) -> bool:
    """Whether a value rounds to the published one."""
    with mp.workdps(DIGITS[0]):
        return Expectation(mp.mpf(published.text), mp.mpf(published.tolerance)).admits(value)


def verify_published(formula: Formula, reference: Reference) -> int:
    """Hold the expression to the published values that stand, and count them."""
    standing = [value for value in formula.published_values if not value.superseded]
    for published in standing:
        value = published_result(formula, reference, published)
        if not agrees(published, value):
            at = point_text(formula, published.point)
            raise CheckError(
                f"the published value {published.text} ({published.place}) has moved: at {at} "
                f"the expression gives {mp.nstr(value, 15)}. "
                'If that is meant, mark it with superseded="the reason"'
            )
    return len(standing)
