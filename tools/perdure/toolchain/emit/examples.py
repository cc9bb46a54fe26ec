"""Choose the example that a generated docstring shows."""

import math
from collections.abc import Sequence

from ..language.declare import Formula
from ..reference import Reference
from ..sampling import Space, remoteness


def example(formula: Formula, reference: Reference) -> tuple[Sequence[float], list[float]] | None:
    """A point for the docstring, with its true value: the author's, or else a plain one."""
    space = Space.of(formula)
    stated = [*formula.examples, *(value.point for value in formula.published_values)]
    rounded = [tuple(float(f"{x:.2g}") for x in point) for point in space.points(40, "example")]
    for point in stated + sorted(rounded, key=remoteness):
        try:
            values = [float(value) for value in reference.at(point).values]
        except ArithmeticError:
            continue
        if point in space and values[0] and all(map(math.isfinite, values)):
            return point, values
    return None
