"""The five indicators, and for the fast route their values under Λ = rate·t + (t/scale)^shape."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...data.columns import Floats
from ..fitting.iteration import iterations
from ..formula_set import FormulaSet

NAMES = {
    "mean_life": "mean life",
    "percent_life": "percent life",
    "mean_residual_life": "mean residual life",
    "truncated_residual_life": "truncated residual life",
    "percent_residual_life": "percent residual life",
}


@dataclass(frozen=True)
class Indicator:
    """The life left at `age`: its mean over at most `span`, or what a share `survival` outlasts."""

    kind: Literal["mean", "truncated", "percent"]
    age: float
    span: float = math.inf
    survival: float = math.nan


@dataclass(frozen=True)
class BoundSpec:
    """A bound to find: where the signed root of the likelihood ratio is `deviate`.

    A negative deviate asks for the least value of the indicator, a positive one for the greatest.
    """

    indicator: Indicator
    deviate: float


def five_indicators(age: float, span: float, survival: float) -> dict[str, Indicator]:
    """By JSON key. With no span to average over there is no truncated mean."""
    indicators = {
        "mean_life": Indicator("mean", 0.0),
        "percent_life": Indicator("percent", 0.0, survival=survival),
        "mean_residual_life": Indicator("mean", age),
        "truncated_residual_life": Indicator("truncated", age, span=span),
        "percent_residual_life": Indicator("percent", age, survival=survival),
    }
    return {name: each for name, each in indicators.items() if each.span > 0}


def _quadrature_rule(count: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre on (0, 1) in √t, which smooths the corner that t^shape has at age 0."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    roots = (nodes + 1) / 2
    return roots**2, weights * roots


@dataclass(frozen=True)
class Precision:
    """A quadrature rule, the added hazard at which it stops, and Newton's relative tolerance."""

    rule: tuple[Floats, Floats]
    max_hazard: float
    tolerance: float


# A search only has to rank nearby fits, whose errors are alike; the best is computed again.
RANKING = Precision(_quadrature_rule(18), 12.0, 1e-2)
REPORTING = Precision(_quadrature_rule(80), 30.0, 1e-7)


class IndicatorEvaluator:
    """Computes a list of indicators at once: row k of each array belongs to the k-th."""

    def __init__(self, indicators: Sequence[Indicator], formulas: FormulaSet) -> None:
        self._formulas = formulas
        self._age, self._span, self._survival = (
            np.array([getattr(each, name) for each in indicators])[:, None]
            for name in ("age", "span", "survival")
        )
        self._mean, self._truncated, self._percent = (
            np.array([row for row, each in enumerate(indicators) if each.kind == kind], dtype=int)
            for kind in ("mean", "truncated", "percent")
        )

    def weibull(self, scale: Floats, shape: Floats) -> Floats:
        """The values with no constant hazard, which have closed forms."""
        weibull, values = self._formulas.weibull, np.empty(scale.shape)
        if (k := self._mean).size:
            values[k] = weibull.mean_residual_life(scale[k], shape[k], self._age[k])
        if (k := self._truncated).size:
            values[k] = weibull.truncated_residual_life(
                scale[k], shape[k], self._age[k], self._span[k]
            )
        if (k := self._percent).size:
            values[k] = weibull.percent_residual_life(
                scale[k], shape[k], self._age[k], self._survival[k]
            )
        return values

    def mixed(self, rate: Floats, scale: Floats, shape: Floats, precision: Precision) -> Floats:
        """The values with both hazards, for shapes above 1."""
        survival = np.where(
            np.isnan(self._survival), math.exp(-precision.max_hazard), self._survival
        )
        # The formulas are quickest on small arrays when all have one shape.
        age, survival = self._age + np.zeros_like(rate), survival + np.zeros_like(rate)
        # Either hazard alone would take longer to bring survival that low than both do.
        by_wear = self._formulas.weibull.percent_residual_life(scale, shape, age, survival)
        values = np.minimum(by_wear, -np.log(survival) / np.maximum(rate, 1e-300))
        if (k := np.append(self._mean, self._truncated)).size:
            end, (nodes, weights) = np.minimum(values[k], self._span[k]), precision.rule
            model = np.stack([rate[k], scale[k], shape[k], age[k]])[:, None].repeat(len(nodes), 1)
            added = self._formulas.shelf_life.added_hazard(*model, np.multiply.outer(nodes, end))
            values[k] = end * (weights @ np.exp(-added).reshape(len(nodes), -1)).reshape(end.shape)
        if (k := self._percent).size:
            values[k] = self._percent_life(
                (rate[k], scale[k], shape[k]), age[k], survival[k], values[k], precision
            )
        return values

    def _percent_life(
        self,
        model: tuple[Floats, Floats, Floats],
        age: Floats,
        survival: Floats,
        life: Floats,
        precision: Precision,
    ) -> Floats:
        """Newton's method from above: Λ is convex, so it cannot overshoot."""
        shelf_life, allowed = self._formulas.shelf_life, -np.log(survival)
        for _ in iterations(50, "a percent life"):
            excess = shelf_life.added_hazard(*model, age, life) - allowed
            step = excess / shelf_life.hazard_rate(*model, age + life)
            life = life - step
            if (np.abs(step) <= precision.tolerance * life).all():
                break
        return life
