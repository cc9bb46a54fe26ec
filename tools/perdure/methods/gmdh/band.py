"""A confidence band that allows for the choice of the model.

The selected model's own band is too narrow: terms that fit the record about as well can diverge
beyond it. So the band is a profile over models: the envelope of every curve, of any model, whose
residual sum of squares exceeds the least by no more than one allowance.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...data.columns import Floats
from ..fitting.least_squares import weighted_least_squares
from ..formula_set import FormulaSet
from .observations import History
from .search import Layer, Model, Models, batches
from .terms import Powers, evaluate

# Added to the squared multiplier where there was a choice: the mean fall in the scaled sum of
# squares from one free parameter. Without it coverage is too low when the true model is the
# steepest candidate.
_SELECTION_ALLOWANCE = 1.0


@dataclass(frozen=True)
class _FittedBatch:
    """Fitted models of one size, reduced to what their bands need."""

    models: Models
    coefficients: Floats
    root: Floats
    dispersion: Floats
    multiplier: Floats
    skewness: Floats | None  # third cumulants of Poisson counts along the orthonormal basis


@dataclass(frozen=True)
class ModelEnvelope:
    powers: Powers
    batches: tuple[_FittedBatch, ...]
    formulas: FormulaSet

    @classmethod
    def of(
        cls,
        history: History,
        powers: Powers,
        selected: Model,
        layers: list[Layer],
        confidence: float,
        formulas: FormulaSet,
        inflation: float = 1.0,
    ) -> "ModelEnvelope":
        """`inflation` multiplies the variance, for errors that are not independent."""
        design = evaluate(powers, history.points)
        fitted = [
            _fitted(history, design, models[part], multipliers[part], formulas, inflation)
            for models, multipliers in _allowed(
                history, selected, layers, confidence, formulas, inflation
            )
            for part in batches(models, len(design))
        ]
        return cls(powers, tuple(fitted), formulas)

    def at(self, points: Floats) -> tuple[Floats, Floats]:
        """The one-sided bounds of the trend at scaled factor values."""
        values = evaluate(self.powers, points)
        lower, upper = np.full(len(points), np.inf), np.full(len(points), -np.inf)
        for batch in self.batches:
            terms = values[:, batch.models].swapaxes(0, 1)
            projected = terms @ batch.root
            spread = np.einsum("mtj,mtj->mt", projected, projected)
            slope = np.zeros(())
            if batch.skewness is not None:
                # The variance grows with the mean, at the third cumulant over the second.
                unit = projected / np.sqrt(spread)[..., None]
                third = np.einsum("mjkl,mtj,mtk,mtl->mt", batch.skewness, unit, unit, unit)
                slope = batch.dispersion * third * np.sqrt(spread)
            low, high = self.formulas.gmdh.forecast_band(
                (terms @ batch.coefficients[..., None])[..., 0],
                batch.dispersion * spread,
                slope,
                batch.multiplier,
            )
            lower, upper = np.minimum(lower, low.min(axis=0)), np.maximum(upper, high.max(axis=0))
        return lower, upper


def _allowed(
    history: History,
    selected: Model,
    layers: list[Layer],
    confidence: float,
    formulas: FormulaSet,
    inflation: float,
) -> Iterator[tuple[Models, Floats]]:
    """The models with at most one term more than the selected one that are within the allowance."""
    (own_layer,) = (layer for layer in layers if layer.models.shape[1] == len(selected))
    for layer in layers:
        size = layer.models.shape[1]
        # A smaller model must compete at the selected size, and a larger one at its own.
        best = layer if size > len(selected) else own_layer
        if size > len(selected) + 1 or np.isinf(least := best.residual_ss.min()):
            continue
        freedom = len(history.observed) - best.models.shape[1]
        squared_quantile = formulas.gmdh.student_multiplier(freedom, confidence) ** 2
        # Data that are all 0 leave no sum of squares to divide by.
        scale = max(
            float(_dispersion(history, inflation * least, freedom, formulas)), np.finfo(float).tiny
        )
        allowance = (
            squared_quantile
            + _SELECTION_ALLOWANCE * (len(best.models) > 1)
            - (layer.residual_ss - least) / scale
        )
        if layer is own_layer:
            chosen = (layer.models == selected).all(axis=1)
            allowance[chosen] = np.maximum(allowance[chosen], squared_quantile)
        yield layer.models[allowance >= 0], np.sqrt(allowance[allowance >= 0])


def _dispersion(
    history: History, residual_ss: Floats, freedom: int, formulas: FormulaSet
) -> Floats:
    """The scale of the variances. Counts scatter at least as Poisson's law says."""
    variance: Floats = formulas.regression.residual_sigma(residual_ss, freedom) ** 2
    return np.maximum(variance, 0 if history.hours is None else 1)


def _fitted(
    history: History,
    design: Floats,
    models: Models,
    multipliers: Floats,
    formulas: FormulaSet,
    inflation: float,
) -> _FittedBatch:
    fit = weighted_least_squares(
        design[:, models].swapaxes(0, 1), history.observed, history.weights
    )
    residual_ss = inflation * (fit.residuals**2 @ history.weights)[:, None]
    skewness = None
    if history.hours is not None:
        row_skewness = np.sqrt(history.weights) / history.hours
        skewness = np.einsum("i,mij,mik,mil->mjkl", row_skewness, fit.basis, fit.basis, fit.basis)
    dispersion = _dispersion(history, residual_ss, len(design) - models.shape[1], formulas)
    return _FittedBatch(
        models, fit.coefficients, fit.root, dispersion, multipliers[:, None], skewness
    )
