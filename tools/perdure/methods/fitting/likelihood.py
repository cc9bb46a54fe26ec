"""Data as the terms of `derivations/likelihood.py`, which any life model can be joined to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...data.columns import Floats
from ..formula_set import FormulaSet
from .distribution import Distribution, Values

_MAX_ROWS = 256  # of one term, in the likelihood on which searches start


@dataclass(frozen=True)
class Term:
    """The sum of a formula over rows, each with its `count` and a value of the model.

    That value is `units` times the cumulative hazard from `start` to `age` or, where there is no
    `start`, the hazard at `age`. The rows are in order of age.
    """

    formula: str
    count: Floats
    age: Floats
    start: Floats | None
    units: Floats

    def merged(self) -> "Term":
        """With rows of like age, and like width, merged."""
        if len(self.age) <= _MAX_ROWS:
            return self
        # No group is long in rows or wide in age.
        by_rank = self.age[:: len(self.age) // 48 + 1]
        edges = np.union1d(by_rank, np.geomspace(self.age[0], self.age[-1], 32))
        group = np.searchsorted(edges, self.age)
        if self.start is not None and self.start.any():
            width = np.log2(1 - self.start / self.age).clip(-7, 0).round().astype(int)
            group = 9 * group + np.where(self.start > 0, 1 - width, 0)
        count = np.bincount(group, self.count)
        kept = count > 0

        def mean(values: Floats) -> Floats:
            if values[0] == values[-1] == values.min() == values.max():
                return np.full(np.count_nonzero(kept), values[0])
            return np.asarray(np.bincount(group, self.count * values)[kept] / count[kept])

        start = None if self.start is None else mean(self.start)
        return Term(
            self.formula, count[kept].astype(float), mean(self.age), start, mean(self.units)
        )


def _term(
    formula: str, count: ArrayLike, age: ArrayLike, start: ArrayLike | None, units: ArrayLike = 1
) -> Term:
    columns = (count, age, 0 if start is None else start, units)
    count, age, begin, units = np.array(np.broadcast_arrays(*columns), float).reshape(4, -1)
    kept = np.flatnonzero((count > 0) & (age > 0))
    kept = kept[np.argsort(age[kept])]
    return Term(
        formula, count[kept], age[kept], None if start is None else begin[kept], units[kept]
    )


def suspensions(age: ArrayLike, count: ArrayLike) -> list[Term]:
    """Items last seen good at `age`, or repairable units watched up to it."""
    return [_term("survival_term", count, age, 0)]


def interval_failures(lower: ArrayLike, upper: ArrayLike, count: ArrayLike) -> list[Term]:
    """Items that were good at `lower`, and had failed by `upper`."""
    return [_term("failure_term", count, upper, lower), *suspensions(lower, count)]


def repairs(age: ArrayLike, count: ArrayLike) -> list[Term]:
    """Repairs at known ages, each of which leaves the unit as old as it was."""
    return [_term("event_term", count, age, None)]


def exact_failures(age: ArrayLike, count: ArrayLike) -> list[Term]:
    """Items that failed at known ages."""
    return [*repairs(age, count), *suspensions(age, count)]


def repair_counts(
    start: ArrayLike, end: ArrayLike, units: ArrayLike, count: ArrayLike
) -> list[Term]:
    """Repairs among `units` that worked from `start` to `end`."""
    return [
        _term("event_term", count, end, start, units),
        _term("survival_term", units, end, start),
    ]


class Likelihood:
    """The log-likelihood of some data. `ages` are those at which it needs a model's values."""

    def __init__(self, formulas: FormulaSet, terms: Sequence[Term]) -> None:
        self._formulas, self._terms = formulas, [term for term in terms if term.age.size]
        # One call of the model serves every term: each knows where its ages lie in the whole.
        ages: dict[str, list[Floats]] = {"hazard": [], "cumulative_hazard": []}

        def place(part: str, wanted: Floats) -> slice:
            first = sum(map(len, ages[part]))
            ages[part].append(wanted)
            return slice(first, first + len(wanted))

        self._places = []
        for term in self._terms:
            part = "hazard" if term.start is None else "cumulative_hazard"
            starts = (
                place(part, term.start) if term.start is not None and term.start.any() else None
            )
            self._places.append((part, place(part, term.age), starts))
        self._ages = {part: np.concatenate(each) for part, each in ages.items() if each}
        self.ages = np.concatenate(list(self._ages.values()))

    def merged(self) -> "Likelihood":
        """A likelihood of nearly the same shape that is quick to compute. It may be this one."""
        if all(len(term.age) <= _MAX_ROWS for term in self._terms):
            return self
        return Likelihood(self._formulas, [term.merged() for term in self._terms])

    @np.errstate(all="ignore")
    def evaluate(
        self, model: Distribution, values: Values, gradient: bool = False
    ) -> tuple[Floats, Floats]:
        """The log-likelihood for each row of `values`, which are columns, and its gradient.

        An impossible fit has -inf. The gradient has a row for each parameter, if it is asked for.
        """
        found = {part: model.call(part, ages, values) for part, ages in self._ages.items()}
        weights = {part: np.zeros_like(each) for part, each in found.items() if gradient}
        total, formulas = np.zeros(()), self._formulas.likelihood
        for term, (part, ends, starts) in zip(self._terms, self._places, strict=True):
            value = found[part][..., ends]
            if starts:
                value = value - found[part][..., starts]
            value = value * term.units
            total = total + getattr(formulas, term.formula)(term.count, value, invalid="nan").sum(
                -1
            )
            if gradient:
                slope_of = getattr(formulas, f"{term.formula}_gradient")
                slope = slope_of(term.count, value, invalid="nan").hazard * term.units
                weights[part][..., ends] = slope
                if starts:
                    weights[part][..., starts] = -slope
        slopes = np.zeros(())
        for part, weight in weights.items():
            by_parameter = model.call(f"{part}_gradient", self._ages[part], values)
            slopes = slopes + np.einsum("p...r,...r->p...", by_parameter, weight)
        return np.where(np.isfinite(total), total, -np.inf), slopes
