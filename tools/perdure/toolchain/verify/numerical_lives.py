"""How a life model's root or integral is verified, which its author neither wrote nor can mend.

Its parameters are sampled from 1e-30 to 1e30, and at a shape of 1e30 no quadrature converges. So
the code may raise ConvergenceError at a few points. Others are then drawn in their place. A wrong
number is a failure as anywhere else.
"""

import mpmath as mp

from ...system.errors import CheckError
from ..calculus.life_models import is_numerical
from ..language.declare import Formula
from ..language.describe import point_text
from ..reference import NotRealError, Reference
from ..reference.sampling import Point, Space, remoteness
from .coverage import Coverage
from .paths import GeneratedFunction

_STABILISING_POINTS = 20
_MOST_LEFT_OUT = 1 / 4


def stabilising_points(formula: Formula) -> list[Point] | None:
    """The points at which to choose the formula's form, if they are not the usual ones."""
    if not is_numerical(formula):
        return None
    return Space.of(formula).points(_STABILISING_POINTS, 0)


def without_refusals(
    formula: Formula,
    function: GeneratedFunction,
    reference: Reference,
    coverage: Coverage,
    count: int,
    seed: int,
) -> tuple[Coverage, list[str]]:
    """At least `count` points where both the code and mpmath converge, and a note of any others."""
    if not is_numerical(formula):
        return coverage, []
    kept: list[Point] = []
    refused: list[Point] = []
    unknown: list[Point] = []
    valued = 0
    spare = Space.of(formula).sample(2 * count, f"valued {seed}")
    for position, point in enumerate(dict.fromkeys([*coverage.points, *spare])):
        if position >= len(coverage.points) and valued >= count:
            break
        if _refuses(function, point):
            refused.append(point)
        elif not has_value(reference, point):
            unknown.append(point)
        else:
            kept.append(point)
            valued += not _is_undefined(reference, point)
        if len(left_out := refused + unknown) > _MOST_LEFT_OUT * len(coverage.points):
            at = point_text(formula, min(left_out, key=remoteness))
            raise CheckError(
                f"it does not converge at {len(left_out)} of {position + 1} points, "
                f"such as {at}. Narrow the parameters' domains to the values that can occur"
            )
    if valued < min(count, len(kept)):
        raise CheckError(
            f"only {valued} points with a value were found, of the {count} that a check needs. "
            "Narrow the domain to where the result is not NaN"
        )
    notes = [
        f"{what} at {len(points)} more point{'s' * (len(points) > 1)}"
        for what, points in (("ConvergenceError", refused), ("no value in mpmath", unknown))
        if points
    ]
    return Coverage(kept, coverage.cross_check), notes


def _refuses(function: GeneratedFunction, point: Point) -> bool:
    try:
        function(*point)
    except Exception as error:  # The check of the code reports any other error.
        return type(error).__name__ == "ConvergenceError"
    return False


def _is_undefined(reference: Reference, point: Point) -> bool:
    try:
        return all(map(mp.isnan, reference.at(point).values))
    except NotRealError:
        return False


def has_value(reference: Reference, point: Point) -> bool:
    """Whether mpmath converges at a point."""
    try:
        reference.at(point)
    except ArithmeticError as error:
        return isinstance(error, NotRealError)  # That is a fault, which the check reports.
    return True
