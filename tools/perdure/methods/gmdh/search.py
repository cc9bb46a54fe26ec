"""Score every subset of the terms by an external criterion, and choose one."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...data.columns import Floats
from ...data.messages import InputError
from ..fitting.least_squares import weighted_least_squares
from ..formula_set import FormulaSet
from .observations import History
from .terms import Powers, evaluate

MAX_MODELS = 100_000
MAX_WORK = 20_000_000  # models times rows
SIGNIFICANCE = 0.1

_TIE = 1e-9  # criteria this close differ by rounding, as when two factors are proportional
# With few failures chance often favours a high power, which then forecasts wildly. So from counts
# each degree must gain this much, in units of one row's share of the criterion.
_DEGREE_PENALTY = 0.5
_EXACT = 1e-12  # residuals this small beside the data count as zero
_BATCH_ELEMENTS = 500_000  # numbers in the design matrices that are factored at once

Model = tuple[int, ...]  # columns of the design, the constant first
Models = NDArray[np.intp]  # several of one size, a row each


@dataclass(frozen=True)
class Split:
    """The published partition: rows to fit, then rows to choose by, then rows to examine on."""

    training: slice
    test: slice
    examination: slice

    @classmethod
    def of(cls, rows: int, examination: int) -> "Split":
        end = rows - examination
        if end < 3:
            cause = f"leaves {max(end, 0)} rows to train and test on, and 3 are needed"
            raise InputError(cause, option="examination")
        start = end - round(end / 3)
        return cls(slice(start), slice(start, end), slice(end, rows))


@dataclass(frozen=True)
class Layer:
    """All models of one size, the lowest degree first. A model that cannot be fitted scores inf.

    `criterion` selects the model. `residual_ss` is the weighted sum of squares on all rows.
    """

    models: Models
    criterion: Floats
    residual_ss: Floats
    degrees: NDArray[np.int_]
    coefficients: Floats

    def best(self, degree_penalty: float) -> tuple[int, float]:
        """The best model and its score, which each degree above 1 raises by `degree_penalty`."""
        scores = self.criterion * (1 + degree_penalty * np.maximum(self.degrees - 1, 0))
        best = int(np.argmax(scores <= scores.min() * (1 + _TIE)))
        return best, float(scores[best])


def count_models(terms: int, max_size: int) -> int:
    return sum(math.comb(terms - 1, size) for size in range(max_size + 1))


def feasible(rows: int, terms: int, max_size: int) -> bool:
    return count_models(terms, max_size) <= min(MAX_MODELS, MAX_WORK / rows)


def search(
    history: History,
    powers: Powers,
    max_size: int,
    split: Split | None,
    formulas: FormulaSet,
    known: Sequence[Layer] = (),
) -> list[Layer]:
    """A layer for each number of terms besides the constant, from 0 to `max_size`.

    The first ones may be `known`.
    """
    rows, terms, degrees = len(history.points), len(powers), powers.sum(axis=1)
    if not feasible(rows, terms, max_size):
        count = count_models(terms, max_size)
        raise InputError(
            f"the search would fit {count:,} models to {rows:,} rows, and the limits are "
            f"{MAX_MODELS:,} models and {MAX_WORK:,} models times rows; lower it or the degree",
            option="max_terms",
        )
    layers = list(known)
    for size in range(len(known), max_size + 1):
        models = np.array([(0, *rest) for rest in itertools.combinations(range(1, terms), size)])
        order = np.lexsort((degrees[models].sum(axis=1), degrees[models].max(axis=1)))
        layers.append(score(history, powers, models[order], split, formulas))
    return layers


def score(
    history: History, powers: Powers, models: Models, split: Split | None, formulas: FormulaSet
) -> Layer:
    design = evaluate(powers, history.points)
    criteria, residual_sums, coefficients = [], [], []
    for part in (models[rows] for rows in batches(models, len(design))):
        fit = weighted_least_squares(
            design[:, part].swapaxes(0, 1), history.observed, history.weights
        )
        coefficients.append(fit.coefficients)
        # The fit's own sum of squares, which a revised criterion leaves as it is.
        squares = fit.residuals**2 @ history.weights
        residual_sums.append(_with_exact_fits_tied(history, squares, fit.independent))
        if split is None:
            # A row of leverage 1 alone fixes a coefficient, so the others cannot forecast it.
            usable = fit.independent & (fit.leverages.max(axis=1) < 1 - 1e-12)
            leverages = np.where(usable[:, None], fit.leverages, 0)
            errors = formulas.gmdh.left_out_error(fit.residuals, leverages)
            criteria.append(_weighted_sum(history, errors, usable, formulas))
        else:
            criteria.append(held_out(history, design, part, split.training, split.test, formulas))
    degrees = powers.sum(axis=1)[models].max(axis=1)
    criterion, squares = np.concatenate(criteria), np.concatenate(residual_sums)
    return Layer(models, criterion, squares, degrees, np.concatenate(coefficients))


def batches(models: Models, rows: int) -> list[slice]:
    """The models in groups small enough to fit at once."""
    size = max(1, _BATCH_ELEMENTS // (rows * models.shape[1]))
    return [slice(start, start + size) for start in range(0, len(models), size)]


def held_out(
    history: History,
    design: Floats,
    models: Models,
    training: slice,
    held_out_rows: slice,
    formulas: FormulaSet,
) -> Floats:
    """The criterion (4) on `held_out_rows`, of each model as fitted to the rows `training`."""
    stack = design[:, models].swapaxes(0, 1)
    if stack[:, training].shape[1] < models.shape[1]:
        return np.full(len(models), np.inf)
    fit = weighted_least_squares(
        stack[:, training], history.observed[training], history.weights[training]
    )
    errors = (
        history.observed[held_out_rows]
        - (stack[:, held_out_rows] @ fit.coefficients[..., None])[..., 0]
    )
    return _weighted_sum(history, errors, fit.independent, formulas, held_out_rows)


def choose(layers: list[Layer], history: History, published: bool, formulas: FormulaSet) -> Model:
    """The selected model. Ties go to fewer terms, then to lower degree.

    As published, the least criterion wins. Otherwise the best of many candidates nearly
    always gains a little by chance, so a further term must gain more than that. Counts get their
    first term without this test, since a weak trend forecasts better than none.
    """
    rows, counted = len(history.observed), history.hours is not None
    free_terms = len(layers) if published else int(counted)
    degree_penalty = _DEGREE_PENALTY / rows if counted and not published else 0
    candidates = len(layers[1].models) if len(layers) > 1 else 0
    size, selected, least = 0, layers[0].models[0], float(layers[0].criterion[0])
    for terms, layer in enumerate(layers[1:], start=1):
        (best, criterion), gain = layer.best(degree_penalty), _TIE
        if terms > free_terms:
            freedom = rows - terms - 1
            level = 1 - SIGNIFICANCE / (2 * (candidates - terms + 1))
            threshold = formulas.gmdh.student_multiplier(freedom, level) ** 2
            gain = (terms - size) * threshold / freedom
        if criterion * (1 + gain) < least:
            size, selected, least = terms, layer.models[best], criterion
    return tuple(selected.tolist())


def runners_up(layers: list[Layer], selected: Model, count: int) -> list[Model]:
    """The other models with the least criterion, of those that are no larger than the selected one.

    A constant is compared with the models of one term.
    """
    scored = [
        (layer.criterion[i], tuple(layer.models[i].tolist()))
        for layer in layers
        if layer.models.shape[1] <= max(len(selected), 2)
        for i in np.argsort(layer.criterion, kind="stable")[: count + 1]
    ]
    scored.sort(key=lambda pair: pair[0])
    return [model for value, model in scored if model != selected and math.isfinite(value)][:count]


def _weighted_sum(
    history: History,
    errors: Floats,
    usable: NDArray[np.bool_],
    formulas: FormulaSet,
    rows: slice = slice(None),
) -> Floats:
    sums = formulas.gmdh.regularity(errors, history.weights[rows]).sum(axis=1)
    return _with_exact_fits_tied(history, sums, usable)


def _with_exact_fits_tied(history: History, sums: Floats, usable: NDArray[np.bool_]) -> Floats:
    """Exact fits must tie, or rounding would choose among them."""
    exact = history.weights.sum() * (_EXACT * np.abs(history.observed).max()) ** 2
    return np.where(usable, np.maximum(sums, exact), np.inf)
