"""The table of sensitivity indices, with the paper's grades."""

import math
from collections.abc import Iterable, Mapping

from ..formula_set import FormulaSet
from .result import Index, Settings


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


def unavailable(figure: str, parameters: Iterable[str], reason: str) -> list[Index]:
    return [Index(figure, parameter, None, None, reason) for parameter in parameters]


def indices_of(figure: str, source: str, formulas: FormulaSet, *arguments: float) -> list[Index]:
    """The indices of the formula `source`, or the reason why they cannot follow its revision."""
    name = source.partition(".")[2] + "_sensitivity"
    module = "band_sensitivity" if name.endswith("lower_sensitivity") else "sensitivity"

    def call(package: FormulaSet, module: str) -> dict[str, float]:
        return dict(getattr(getattr(package, module), name)(*arguments)._asdict())

    # The paper's table serves unless a revision cannot reach it. The formula's own indices take
    # every argument that it has, but a stored package has none.
    reason = formulas.unfollowed(source, f"{module}.{name}")
    if not reason:
        return graded(figure, call(formulas, module))
    if _unchanged_near(source, formulas, arguments):
        return graded(figure, call(FormulaSet(), module))
    key = f"{source}_sensitivity"
    has_own = formulas.has(key) and not formulas.unfollowed(source, key)
    own = call(formulas, source.partition(".")[0]) if has_own else {}
    missing = [each for each in call(FormulaSet(), module) if each not in own]
    return graded(figure, own) + unavailable(figure, missing, reason)


def _unchanged_near(source: str, formulas: FormulaSet, arguments: tuple[float, ...]) -> bool:
    """Whether a revision leaves a formula's values alone beside a point, and so its indices."""
    module, _, name = source.partition(".")
    own, bundled = (getattr(getattr(each, module), name) for each in (formulas, FormulaSet()))
    points = [
        (*arguments[:index], value * (1 + step), *arguments[index + 1 :])
        for index, value in enumerate(arguments)
        for step in (-1e-4, 1e-4)
    ]
    try:
        return all(math.isclose(own(*at), bundled(*at), rel_tol=1e-13) for at in points)
    except ValueError:  # A step left the domain, as that of a count does.
        return False


def line_indices(
    intercept: float, slope: float, limit: float, sign: int, settings: Settings
) -> list[Index]:
    """The indices of a line's level now and of its life. `sign` is -1 for a rising indicator."""
    f, now = settings.formulas.sensitivity, settings.now
    level = {
        "intercept": f.intercept_sensitivity(intercept, slope, now),
        "slope": f.slope_sensitivity(intercept, slope, now),
        "now": f.time_sensitivity(intercept, slope, now),
    }
    line = sign * intercept, sign * slope, sign * limit, now
    life = indices_of("estimate", "residual_life.residual_life", settings.formulas, *line)
    return graded("level", level) + life
