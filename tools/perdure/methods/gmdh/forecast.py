"""Forecasts along a usage plan, and their first crossing of a limit."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from ...data.columns import Floats
from ..fitting.roots import first_crossing
from ..results import Envelope
from .band import ModelEnvelope
from .observations import History
from .terms import Powers, evaluate

# Where a crossing is looked for, in lengths of the history. Past the last there is "no crossing".
_GRID = np.concatenate([[0], np.geomspace(0.005, 20, 70), np.geomspace(30, 1e6, 20)])
_FEW_MODELS = 6


@dataclass(frozen=True)
class Forecast:
    """The selected model's curve and its band, by the time ahead of the last row.

    `powers` and `coefficients` are that model's; `start` and `growth_rates` are in scaled units.
    """

    powers: Powers
    coefficients: Floats
    envelope: ModelEnvelope
    start: Floats
    growth_rates: Floats
    length: float

    @classmethod
    def along(
        cls,
        history: History,
        usage: Floats,
        powers: Powers,
        coefficients: Floats,
        envelope: ModelEnvelope,
    ) -> "Forecast":
        start, growth_rates = history.totals[-1] / history.scales, usage / history.scales
        # A plan far faster than the record shortens the search, so that no power overflows.
        length = min(float(np.ptp(history.totals[:, 0])), 10 / float(growth_rates.max()))
        return cls(powers, coefficients, envelope, start, growth_rates, length)

    def points(self, ahead: Floats) -> Floats:
        return self.start + ahead[:, None] * self.growth_rates

    def estimate(self, ahead: Floats) -> Floats:
        return evaluate(self.powers, self.points(ahead)) @ self.coefficients

    def band(self, ahead: Floats) -> tuple[Floats, Floats]:
        return self.envelope.at(self.points(ahead))

    def life(self, limit: float, rising: bool) -> Envelope:
        """The time until the curve, and each side of the band, first reaches `limit`."""
        sign = 1 if rising else -1
        # With the turning points on the grid, a brief excursion past the limit is not missed.
        grid = np.union1d(self.length * _GRID, self._turning_points())

        # Both ways end on the same fine grid. With few models, a call costs more than its points.
        few = sum(len(batch.models) for batch in self.envelope.batches) <= _FEW_MODELS
        parts, rounds = (256, 2) if few else (16, 4)
        on_grid = self.band(grid)

        def band(ahead: Floats) -> tuple[Floats, Floats]:
            return on_grid if ahead is grid else self.band(ahead)

        def crossing(curve: Callable[[Floats], Floats]) -> float:
            return first_crossing(
                lambda t: sign * (curve(t) - limit), grid, parts=parts, rounds=rounds
            )

        estimate = crossing(self.estimate)
        early = crossing(lambda t: band(t)[rising])
        late = crossing(lambda t: band(t)[not rising])
        return Envelope(estimate, min(early, estimate), max(late, estimate))

    def _turning_points(self) -> Floats:
        lines = np.column_stack([self.start, self.growth_rates * self.length])
        curve = np.zeros(self.powers.sum(axis=1).max() + 1)
        for term, coefficient in zip(self.powers, self.coefficients, strict=True):
            factors = np.repeat(lines, term, axis=0)
            product = functools.reduce(np.convolve, factors, np.array([coefficient]))
            curve[: len(product)] += product
        turns = polynomial.polyroots(polynomial.polyder(curve)).real
        return np.asarray(self.length * turns[(turns > 0) & (turns < _GRID[-1])])
