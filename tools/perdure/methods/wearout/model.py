"""The failure rate as a sum of terms: a polynomial, and a second one that begins at the onset."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...data.columns import Floats
from ..formula_set import FormulaSet


@dataclass(frozen=True)
class Model:
    """Coefficients run from power 0 of age to `normal_degree`, then from power 1 of the time
    since the onset to `wear_degree`. The methods return one term for each, on the first axis.

    With `run_in` one more follows the powers of age: the hazard that run-in added. It has no rate
    at any age in the data, and is met only by a span that starts at age 0.
    """

    f: FormulaSet
    normal_degree: int = 1
    wear_degree: int = 1
    run_in: bool = False

    @property
    def normal_size(self) -> int:
        return self.normal_degree + 1 + self.run_in

    @property
    def size(self) -> int:
        return self.normal_size + self.wear_degree

    @property
    def degrees_of_freedom(self) -> float:
        """Degrees of freedom of a likelihood ratio for one quantity.

        A term beyond the linear model's may truly be zero. Its estimate then lies above that
        bound half the time, which adds up to half a degree.
        """
        return 1 + (max(self.normal_degree - 1, 0) + max(self.wear_degree - 1, 0)) / 2

    def rates(self, time: ArrayLike, onset: ArrayLike) -> Floats:
        terms = self.f.wearout.rate_terms
        return self._stack(terms(time, 0.0), 0.0, terms(time, onset))

    def hazards(self, age: ArrayLike, span: ArrayLike, onset: ArrayLike) -> Floats:
        terms = self.f.wearout.hazard_terms
        return self._stack(terms(age, span, 0.0), np.equal(age, 0), terms(age, span, onset))

    def _stack(self, normal: Sequence[Floats], run_in: ArrayLike, worn: Sequence[Floats]) -> Floats:
        terms = np.empty((self.size, *np.shape(worn[0])))
        early = [*normal[: self.normal_degree + 1], *[run_in] * self.run_in]
        for index, term in enumerate([*early, *worn[1:][: self.wear_degree]]):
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
        return span_reaching_budget(
            lambda span: np.einsum("psn,pn->sn", self.hazards(age, span, onsets), coefficients),
            self.f.wearout.hazard_budget(survival),
            np.full(len(onsets), scale),
        )


def span_reaching_budget(
    hazard: Callable[[Floats], Floats], budget: float, scale: Floats
) -> Floats:
    """The span at which each hazard reaches the budget, or inf if not within 1e15 `scale`.

    `hazard` takes a matrix of spans with one column for each entry of `scale`.
    """
    # Each round takes the 32nd root of the bracket's ratio. After 11 it is 1 + 2e-15.
    low, ratio = scale * 1e-15, 1e30
    reached = hazard((low * ratio)[None])[0] >= budget
    for _ in range(11):
        ratio **= 1 / 32
        over = hazard(low * ratio ** np.arange(1, 33)[:, None]) >= budget
        reached |= over.any(axis=0)
        low = low * ratio ** np.where(over.any(axis=0), over.argmax(axis=0), 31)
    return np.where(reached, low, np.inf)
