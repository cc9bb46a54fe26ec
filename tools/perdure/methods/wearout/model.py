"""The failure rate as a sum of terms: a polynomial, and a second one that begins at the onset."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..formula_set import FormulaSet
from ..inputs import Floats


@dataclass(frozen=True)
class Model:
    """Coefficients run from power 0 of age to `normal_degree`, then from power 1 of the time
    since the onset to `wear_degree`. The methods return one term for each, on the first axis.
    """

    f: FormulaSet
    normal_degree: int = 1
    wear_degree: int = 1

    @property
    def normal_size(self) -> int:
        return self.normal_degree + 1

    @property
    def size(self) -> int:
        return self.normal_size + self.wear_degree

    @property
    def freedom(self) -> float:
        """Degrees of freedom of a likelihood ratio for one quantity.

        A term beyond the linear model's may truly be zero. Its estimate then lies above that
        bound half the time, which adds up to half a degree.
        """
        return 1 + (max(self.normal_degree - 1, 0) + max(self.wear_degree - 1, 0)) / 2

    def rates(self, time: Any, onset: Any) -> Floats:
        terms = self.f.wearout.rate_terms
        return self._stack(terms(time, 0.0), terms(time, onset))

    def hazards(self, age: Any, span: Any, onset: Any) -> Floats:
        terms = self.f.wearout.hazard_terms
        return self._stack(terms(age, span, 0.0), terms(age, span, onset))

    def _stack(self, normal: Any, worn: Any) -> Floats:
        terms = np.empty((self.size, *np.shape(worn[0])))
        for index, term in enumerate([*normal[: self.normal_size], *worn[1:][: self.wear_degree]]):
            terms[index] = term
        return terms

    def extension(
        self, coefficients: Floats, onsets: Floats, age: float, survival: float, scale: float
    ) -> Floats:
        """The life extension for each column of coefficients. `scale` is a typical age."""
        if max(self.normal_degree, self.wear_degree) <= 1:
            drift = coefficients[1] if self.normal_degree else 0.0
            wear = coefficients[-1] if self.wear_degree else 0.0
            return self.f.wearout.life_extension(
                coefficients[0], drift, wear, onsets, age, survival
            )
        return first_crossing(
            lambda span: np.einsum("psn,pn->sn", self.hazards(age, span, onsets), coefficients),
            self.f.wearout.hazard_budget(survival),
            np.full(len(onsets), scale),
        )


def first_crossing(hazard: Callable[[Floats], Floats], budget: float, scale: Floats) -> Floats:
    """The span at which each hazard reaches the budget, or inf if not within 1e15 `scale`.

    `hazard` takes a matrix of spans with one column for each entry of `scale`.
    """
    low, ratio = scale * 1e-15, 1e30
    reached = hazard((low * ratio)[None])[0] >= budget
    for _ in range(11):
        ratio **= 1 / 32
        over = hazard(low * ratio ** np.arange(1, 33)[:, None]) >= budget
        reached |= over.any(axis=0)
        low = low * ratio ** np.where(over.any(axis=0), over.argmax(axis=0), 31)
    return np.where(reached, low, np.inf)
