"""The models of one record: the selected one, and those that it is compared with."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...data.columns import Floats
from ...data.messages import InputError
from ..fitting.least_squares import weighted_least_squares
from ..formula_set import FormulaSet
from . import search
from .observations import History
from .result import GmdhResult, Rival
from .search import Layer, Model, Split
from .terms import Powers, by_name, monomials

_STRAIGHT_LINE = (0, 1)
_RUNNERS_UP = 3


@dataclass(frozen=True)
class Fitter:
    history: History
    names: tuple[str, ...]
    powers: Powers
    design: Floats
    split: Split | None
    formulas: FormulaSet

    def layer(self, model: Model) -> Layer:
        return search.score(self.history, self.powers, np.array([model]), self.split, self.formulas)

    def full(self) -> tuple[Model, list[Layer]]:
        rows, terms = self.design.shape
        if rows <= terms:
            cause = f"the full polynomial has {terms} terms and needs more rows than that"
            raise InputError(f"{cause}, not {rows}", option="all_terms")
        model = tuple(range(terms))
        layer = self.layer(model)
        if math.isinf(layer.residual_ss[0]):
            raise InputError(
                "the terms are linearly dependent on these rows, so their coefficients cannot be "
                "told apart; drop a factor, lower the degree, or let the search choose",
                option="all_terms",
            )
        return model, [layer]

    def best(self, max_size: int) -> tuple[Model, list[Layer]]:
        rows, terms = self.design.shape
        max_size = min(max_size, terms - 1, rows - 2)
        layers = search.search(self.history, self.powers, max_size, self.split, self.formulas)
        return search.choose(layers, self.history, self.split is not None, self.formulas), layers

    def rivals(
        self, selected: Model, layers: list[Layer], max_size: int, interactions: bool
    ) -> tuple[Powers, list[Layer]]:
        """The terms and models that the band must allow for: those searched, and two kinds more.

        A record seldom tells a square from a cube, so a search to degree 2 is widened to 3. And a
        constant alone would give an infinite life, so single terms always count.
        """
        rows, powers = len(self.design), self.powers
        size = min(len(selected), max(max_size, 1), len(powers) - 1, rows - 2)
        if powers.sum(axis=1).max() == 2:
            cubic = monomials(len(self.names), 3, interactions)  # the same terms first
            if search.feasible(rows, len(cubic), size):
                powers = cubic
        if powers is not self.powers or size >= len(layers):
            constant = [] if self.split else layers[:1]
            layers = search.search(self.history, powers, size, None, self.formulas, constant)
        return powers, layers

    def describe(
        self, result: GmdhResult, selected: Model, layers: list[Layer]
    ) -> tuple[GmdhResult, Floats]:
        """The result with the selected model refitted on all rows, and its scaled coefficients."""
        f, observed, weights = self.formulas, self.history.observed, self.history.weights
        fit = weighted_least_squares(self.design[:, selected], observed, weights)
        residual_ss = float(weights @ fit.residuals**2)
        mean = f.gmdh.aitken_coefficient(weights @ observed, weights.sum())
        total = float(weights @ (observed - mean) ** 2)
        deviation = f.regression.residual_sigma(residual_ss, len(observed) - len(selected))
        errors = deviation * np.linalg.norm(fit.root, axis=1) / self._units(selected)
        varies = np.ptp(observed) and total
        chosen = self._rival(selected, layers)
        described = replace(
            result,
            terms=chosen.terms,
            coefficients=chosen.coefficients,
            standard_errors=tuple(errors.tolist()),
            residual_sd=deviation,
            fitted=observed - fit.residuals,
            r_squared=max(0.0, f.regression.r_squared(residual_ss, total)) if varies else None,
            criterion=chosen.criterion,
            examination=chosen.examination,
            models_searched=sum(len(layer.models) for layer in layers),
            straight_line=self._rival(_STRAIGHT_LINE, layers),
            runners_up=tuple(
                self._rival(each, layers)
                for each in search.runners_up(layers, selected, _RUNNERS_UP)
            ),
        )
        return described, fit.coefficients

    def _units(self, model: Model) -> Floats:
        return np.asarray(np.prod(self.history.scales ** self.powers[list(model)], axis=1))

    def _rival(self, model: Model, layers: list[Layer]) -> Rival:
        history, split = self.history, self.split
        searched = (each for each in layers if each.models.shape[1] == len(model))
        layer = next(searched, None) or self.layer(model)
        row = int((layer.models == model).all(axis=1).argmax())
        examined = math.inf
        if split and split.examination.start < split.examination.stop:
            (examined,) = search.held_out(
                history,
                self.design,
                np.array([model]),
                split.training,
                split.examination,
                self.formulas,
            )
        return Rival(
            by_name(self.powers[list(model)], self.names),
            tuple((layer.coefficients[row] / self._units(model)).tolist()),
            *(float(x) if math.isfinite(x) else None for x in (layer.criterion[row], examined)),
        )
