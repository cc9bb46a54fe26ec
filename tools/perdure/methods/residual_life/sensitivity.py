"""The table of sensitivity indices, with the paper's grades."""

import math
from collections.abc import Mapping

from .records import Index, Question


def graded(figure: str, indices: Mapping[str, float]) -> list[Index]:
    """Weak is below 0.3, medium below 1, and strong from 1."""
    table = []
    for parameter, index in indices.items():
        if math.isnan(index):
            table.append(Index(figure, parameter, None, None))
        else:
            rounded = round(index, 12)  # an index that is exactly 1 may come out a digit short
            grade = "weak" if rounded < 0.3 else "medium" if rounded < 1 else "strong"
            table.append(Index(figure, parameter, index, grade))
    return table


def line_indices(
    intercept: float, slope: float, limit: float, sign: int, question: Question
) -> list[Index]:
    """The indices of a line's level now and of its life. `sign` is -1 for a rising indicator."""
    f, now = question.formulas.sensitivity, question.now
    level = {
        "intercept": f.intercept_sensitivity(intercept, slope, now),
        "slope": f.slope_sensitivity(intercept, slope, now),
        "now": f.time_sensitivity(intercept, slope, now),
    }
    life = f.residual_life_sensitivity(sign * intercept, sign * slope, sign * limit, now)
    return graded("level", level) + graded("estimate", life._asdict())
