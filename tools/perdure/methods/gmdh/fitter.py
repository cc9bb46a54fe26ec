"""The models of one record: the winner, and those that it is compared with."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..formula_set import FormulaSet
from ..inputs import Floats, InputError
from . import search
from .history import History
from .least_squares import aitken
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
        if math.isinf(layer.misfit[0]):
            raise InputError(
                "the terms are linearly dependent on these rows, so their coefficients cannot be "
                "told apart; drop a factor, lower the degree, or let the search choose",
                option="all_terms",
            )
        return model, [layer]

    def best(self, cap: int) -> tuple[Model, list[Layer]]:
        rows, terms = self.design.shape
        cap = min(cap, terms - 1, rows - 2)
        layers = search.search(self.history, self.powers, cap, self.split, self.formulas)
        return search.choose(layers, self.history, self.split is not None, self.formulas), layers

    def rivals(
        self, winner: Model, layers: list[Layer], cap: int, interactions: bool
    ) -> tuple[Powers, list[Layer]]:
        """The terms and models that the band must allow for: those searched, and two kinds more.

        A record seldom tells a square from a cube, so a search to degree 2 is widened to 3. And a
        constant with no rival would promise an endless life, so single terms always count.
        """
        rows, powers = len(self.design), self.powers
        size = min(len(winner), max(cap, 1), len(powers) - 1, rows - 2)
        if powers.sum(axis=1).max() == 2:
            cubic = monomials(len(self.names), 3, interactions)  # the same terms first
            if search.feasible(rows, len(cubic), size):
                powers = cubic
        if powers is not self.powers or size >= len(layers):
            layers = search.search(self.history, powers, size, None, self.formulas)
        return powers, layers

    def describe(
        self, result: GmdhResult, winner: Model, layers: list[Layer]
    ) -> tuple[GmdhResult, Floats]:
        """The result with the winner refitted on all rows, and its scaled coefficients."""
        f, observed, weights = self.formulas.gmdh, self.history.observed, self.history.weights
        fit = aitken(self.design[:, winner], observed, weights)
        misfit = f.regularity(fit.residuals, weights).sum()
        mean = f.aitken_coefficient(weights @ observed, weights.sum())
        total = f.regularity(observed - mean, weights).sum()
        deviation = math.sqrt(misfit / (len(observed) - len(winner)))
        errors = deviation * np.linalg.norm(fit.root, axis=1) / self._units(winner)
        chosen = self._rival(winner)
        described = replace(
            result,
            terms=chosen.terms,
            coefficients=chosen.coefficients,
            standard_errors=tuple(errors.tolist()),
            residual_sd=deviation,
            fitted=observed - fit.residuals,
            r_squared=max(0.0, float(1 - misfit / total)) if np.ptp(observed) else None,
            criterion=chosen.criterion,
            examination=chosen.examination,
            models_searched=sum(len(layer.models) for layer in layers),
            straight_line=self._rival(_STRAIGHT_LINE),
            runners_up=tuple(map(self._rival, search.runners_up(layers, winner, _RUNNERS_UP))),
        )
        return described, fit.coefficients

    def _units(self, model: Model) -> Floats:
        return np.asarray(np.prod(self.history.scales ** self.powers[list(model)], axis=1))

    def _rival(self, model: Model) -> Rival:
        history, split, layer = self.history, self.split, self.layer(model)
        fit = aitken(self.design[:, model], history.observed, history.weights)
        examined = math.inf
        if split and split.examination.start < split.examination.stop:
            (examined,) = search.held_out(
                history, self.design, layer.models, split.training, split.examination, self.formulas
            )
        return Rival(
            by_name(self.powers[list(model)], self.names),
            tuple((fit.coefficients / self._units(model)).tolist()),
            *(float(x) if math.isfinite(x) else None for x in (layer.criterion[0], examined)),
        )
