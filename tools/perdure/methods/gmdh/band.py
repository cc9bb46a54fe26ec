"""A confidence band that allows for the choice of the model.

The winner's own band is too narrow: terms that fit the record about as well can part widely beyond
it. So the band is a profile over models. Each model may stray from its own fit by what is left of
one allowance after its excess misfit is paid, and the band is the envelope of them all.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..formula_set import FormulaSet
from ..inputs import Floats
from .history import History
from .least_squares import aitken
from .search import Layer, Model, Models, stacks
from .terms import Powers, evaluate

# Added to the squared multiplier where there was a choice: the mean gain in misfit from one free
# parameter. Without it the bound falls short when the truth is the steepest candidate.
_CHOICE = 1.0


@dataclass(frozen=True)
class _Stack:
    """Fitted models of one size, reduced to what their bands need."""

    models: Models
    coefficients: Floats
    root: Floats
    dispersion: Floats
    multiplier: Floats
    skewness: Floats | None  # third cumulants of Poisson counts along the orthonormal basis


@dataclass(frozen=True)
class Band:
    powers: Powers
    stacks: tuple[_Stack, ...]
    formulas: FormulaSet

    @classmethod
    def of(
        cls,
        history: History,
        powers: Powers,
        winner: Model,
        layers: list[Layer],
        confidence: float,
        formulas: FormulaSet,
    ) -> "Band":
        design = evaluate(powers, history.points)
        fitted = [
            _fitted(history, design, models[part], multipliers[part], formulas)
            for models, multipliers in _allowed(history, winner, layers, confidence, formulas)
            for part in stacks(models, len(design))
        ]
        return cls(powers, tuple(fitted), formulas)

    def at(self, points: Floats) -> tuple[Floats, Floats]:
        """The one-sided bounds of the trend at scaled factor values."""
        values = evaluate(self.powers, points)
        lower, upper = np.full(len(points), np.inf), np.full(len(points), -np.inf)
        for stack in self.stacks:
            terms = values[:, stack.models].swapaxes(0, 1)
            along = terms @ stack.root
            spread = np.einsum("mtj,mtj->mt", along, along)
            slope = np.zeros(())
            if stack.skewness is not None:
                # A forecast's variance grows with its truth as its third cumulant over its second.
                unit = along / np.sqrt(spread)[..., None]
                third = np.einsum("mjkl,mtj,mtk,mtl->mt", stack.skewness, unit, unit, unit)
                slope = stack.dispersion * third * np.sqrt(spread)
            low, high = self.formulas.gmdh.forecast_band(
                (terms @ stack.coefficients[..., None])[..., 0],
                stack.dispersion * spread,
                slope,
                stack.multiplier,
            )
            lower, upper = np.minimum(lower, low.min(axis=0)), np.maximum(upper, high.max(axis=0))
        return lower, upper


def _allowed(
    history: History, winner: Model, layers: list[Layer], confidence: float, formulas: FormulaSet
) -> Iterator[tuple[Models, Floats]]:
    """The models with at most one term more than the winner that have some allowance left."""
    (own,) = (layer for layer in layers if layer.models.shape[1] == len(winner))
    for layer in layers:
        size = layer.models.shape[1]
        # A smaller model must compete with the winner's size, and a larger one with its own.
        best = layer if size > len(winner) else own
        if size > len(winner) + 1 or np.isinf(least := best.misfit.min()):
            continue
        freedom = len(history.observed) - best.models.shape[1]
        plain = formulas.gmdh.student_multiplier(freedom, confidence) ** 2
        # Data that are all 0 leave no misfit to divide by.
        scale = max(float(_dispersion(history, least, freedom)), np.finfo(float).tiny)
        left = plain + _CHOICE * (len(best.models) > 1) - (layer.misfit - least) / scale
        if layer is own:
            chosen = (layer.models == winner).all(axis=1)
            left[chosen] = np.maximum(left[chosen], plain)
        yield layer.models[left >= 0], np.sqrt(left[left >= 0])


def _dispersion(history: History, misfit: Floats, freedom: int) -> Floats:
    """The scale of the variances. Counts scatter at least as Poisson's law says."""
    return np.maximum(misfit / freedom, 0 if history.hours is None else 1)


def _fitted(
    history: History, design: Floats, models: Models, multipliers: Floats, formulas: FormulaSet
) -> _Stack:
    fit = aitken(design[:, models].swapaxes(0, 1), history.observed, history.weights)
    misfit = formulas.gmdh.regularity(fit.residuals, history.weights).sum(axis=1, keepdims=True)
    skewness = None
    if history.hours is not None:
        own = np.sqrt(history.weights) / history.hours
        skewness = np.einsum("i,mij,mik,mil->mjkl", own, fit.basis, fit.basis, fit.basis)
    dispersion = _dispersion(history, misfit, len(design) - models.shape[1])
    return _Stack(models, fit.coefficients, fit.root, dispersion, multipliers[:, None], skewness)
