"""The parts of a review, and the tables that several methods have."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...data.columns import Columns, Floats
from ...methods.doubts import FIT_LEVEL
from ...methods.formula_set import FormulaSet
from ...methods.results import Bounds
from ..wording import TextTable, Wording

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Condition:
    """One line of the question, with the `option` that sets it.

    Where that option's default comes from the data, `each` words it for a whole fleet.
    """

    label: str
    text: str
    option: str | None = None
    each: str | None = None


@dataclass(frozen=True)
class Inputs:
    """What a result was computed from, and the wording of its file."""

    columns: Columns
    formulas: FormulaSet
    words: Wording


@dataclass(frozen=True)
class Chart:
    draw: Callable[["Figure"], None]
    caption: str
    title: str = ""


@dataclass(frozen=True)
class Diagnostics:
    """`notes` say why a part is missing."""

    charts: Sequence[Chart] = ()
    tables: Sequence[TextTable] = ()
    notes: Sequence[str] = ()


def fit_table(p_values: Mapping[str, float | None], words: Wording) -> list[TextTable]:
    """Every test of fit, passed or not."""
    level, rows = words.percent(FIT_LEVEL), []
    for test, p in p_values.items():
        if p is None or math.isnan(p):
            rows.append((test, words.number(None), "cannot be tested on these data"))
        else:
            outcome = "rejected" if p < FIT_LEVEL else "not rejected"
            rows.append((test, words.number(p, digits=2), f"{outcome} at {level}"))
    if not rows:
        return [TextTable("Goodness of fit", (), [("No test of fit was made.",)])]
    return [TextTable("Goodness of fit", ("test", "p", "outcome"), rows)]


def parameter_table(
    title: str, parameters: Mapping[str, Bounds], confidence: float, words: Wording
) -> list[TextTable]:
    rows = [(name, *words.bounds(each, life=False)) for name, each in parameters.items()]
    header = ("parameter", *words.bounds_header(confidence))
    return [TextTable(title, header, rows)] if rows else []


def student_bounds(
    estimate: float, error: float, freedom: int, confidence: float, formulas: FormulaSet
) -> Bounds:
    """One-sided bounds on a coefficient of least squares."""
    if freedom < 1 or not math.isfinite(error):
        return Bounds(estimate)
    margin = float(formulas.regression.band_scale(error, freedom, confidence))
    return Bounds(estimate, estimate - margin, estimate + margin)


def pearson_residuals(observed: Floats, mean: Floats, variance: Floats) -> Floats:
    """NaN where the model allows no scatter."""
    return (observed - mean) / np.sqrt(np.where(variance > 0, variance, np.nan))
