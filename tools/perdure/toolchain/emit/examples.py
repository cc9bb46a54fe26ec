"""Choose the example that a generated docstring shows."""

import math

from ..language.declare import Formula
from ..language.fixed_length import FixedLength
from ..reference import Reference
from ..reference.lengths import at_stated_point, typical_length
from ..reference.sampling import Point, Space, remoteness


def example(formula: Formula, reference: Reference) -> tuple[Point, list[float]] | None:
    """A point and its true values: one that the author stated, or else one of round numbers."""
    fixed = typical_length(formula) if formula.has_data else formula
    stated = formula.stated_points
    drawn = Space.of(fixed).points(40, "example")
    rounded = sorted((tuple(float(f"{x:.2g}") for x in point) for point in drawn), key=remoteness)
    if isinstance(fixed, FixedLength):
        rounded = list(map(fixed.as_stated, rounded))
    for point in stated + rounded:
        own, truth = at_stated_point(formula, reference, point)
        try:
            values = [float(value) for value in truth.at(point).values]
        except ArithmeticError:
            continue
        if point in Space.of(own) and values[0] and all(map(math.isfinite, values)):
            return point, values
    return None
