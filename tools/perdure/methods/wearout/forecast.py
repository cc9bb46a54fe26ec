"""The failures to come among the units in service, each from its own age.

Their number is bounded as a life is, through the time in which one failure is expected.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...data.columns import Floats
from ..fitting.distribution import Distribution, Values, with_last_axis
from ..forecast import Forecast, predict
from ..results import Bounds
from .model import Model
from .observations import Checks, Hazard, Intervals, Record, grouped

_MOST_AGES = 128  # over which the bounds sum. The estimate sums over all.


@dataclass(frozen=True)
class Period:
    """The next `span`. Its "life" is the record's length over the hazard that all units meet."""

    record: Record
    span: float

    @cached_property
    def in_service(self) -> tuple[Floats, Floats]:
        """Ages, and the units at each."""
        record = self.record
        if isinstance(record, Checks):
            return record.time, record.checked - record.failures
        if isinstance(record, Intervals):
            return record.time[-1:], record.units[-1:]
        return record.ends, np.ones(len(record.ends))

    @cached_property
    def _grouped(self) -> tuple[Floats, Floats]:
        return grouped(*self.in_service, _MOST_AGES)

    @property
    def life_past_record(self) -> float:
        return 0.0

    def _terms(self, model: Model, onsets: Floats) -> Floats:
        ages, units = self._grouped
        return units @ model.hazards(ages[:, None], self.span, onsets) / self.record.end

    @np.errstate(divide="ignore", over="ignore")
    def life(self, model: Model, coefficients: Floats, onsets: Floats, scale: float) -> Floats:
        return np.asarray(1 / (self._terms(model, onsets) * coefficients).sum(axis=0))

    def constraint(self, model: Model, life: Floats, onsets: Floats) -> tuple[Floats, Floats]:
        terms = self._terms(model, onsets) * life
        return terms, terms

    @np.errstate(divide="ignore", over="ignore")
    def model_life(self, model: Distribution, values: Values) -> Floats:
        ages, units = self._grouped
        each = with_last_axis(values)
        return np.asarray(self.record.end / (model.added_hazard(ages, self.span, each) @ units))

    def forecast(self, life: Bounds, hazard: Hazard | None, confidence: float) -> Forecast:
        """From the bounds of the life, and the best fit's `hazard`."""
        record, (ages, units) = self.record, self.in_service
        repaired, total = not isinstance(record, Checks), float(units.sum())
        best = None
        if hazard and life.estimate is not None:
            best = hazard(ages, np.full(len(ages), self.span))

        def expected(bound: float | None) -> float | None:
            if bound is None:
                return None
            summed = record.end / bound if bound else math.inf
            if repaired or not summed:
                return summed
            if math.isinf(summed):
                return total
            # An item fails only once. A bound shares the hazard among the ages as the fit does.
            shares = best if best is not None and best @ units else np.ones(len(ages))
            return count(shares * summed / (shares @ units))

        def count(hazards: Floats) -> float:
            return float(units @ (hazards if repaired else -np.expm1(-hazards)))

        estimate = None if best is None else count(best)
        lower, upper = expected(life.upper), expected(life.lower)
        if estimate is not None and lower is not None and upper is not None:
            lower, upper = min(lower, estimate), max(upper, estimate)
        return predict(
            Bounds(estimate, lower, upper, life.reason),
            confidence,
            span=self.span,
            units=max(round(total), 1),
            repaired=repaired,
            extrapolated=bool(ages[units > 0].max(initial=0) + self.span > record.end),
        )
