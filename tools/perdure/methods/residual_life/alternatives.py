"""The form `auto`: the alternatives to a line that ready estimates give reason for."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...data.columns import Floats
from ..fitting.departures import BEND_LEVEL, Bend, Readings, Walk
from ..formula_set import FormulaSet
from .least_squares import TrendFit, relative_weights
from .observations import Estimates
from .result import Settings


@dataclass(frozen=True)
class Alternative:
    """Another model's bounds, counted from `now`. None is a side on which it has no bearing."""

    name: str
    lower: float | None
    upper: float | None
    residuals: Floats
    worse_edge: Callable[[Floats], Floats] | None = None  # at times from the last row on


@dataclass(frozen=True)
class _WorseEdge:
    """A bend's or a walk's edge in the record's own units. It is NaN before the last row.

    A result keeps this, and a package cannot be pickled. So the formulas are kept only where
    those of the edge are `revised`.
    """

    model: Bend | Walk
    record: Estimates
    revised: FormulaSet | None

    def __call__(self, times: Floats) -> Floats:
        record, f = self.record, self.revised or FormulaSet()
        ahead = (times - record.time[-1]) / (record.time[-1] - record.time[0])
        excess = self.model.worse_edge(np.maximum(ahead, 0), f) * _excess_unit(record)
        return np.where(ahead >= 0, record.limit + excess, np.nan)


def readings_about(record: Estimates, line: TrendFit) -> Readings:
    """The record without its units, so that no size of a time or a level can overflow."""
    time, unit = record.time, _excess_unit(record)
    return Readings(
        (time - time[-1]) / (time[-1] - time[0]),
        (record.level - record.limit) / unit,
        relative_weights(record.variance, len(time)),
        line.residuals / unit,
    )


def _excess_unit(record: Estimates) -> float:
    """The change in the level that is one unit towards the limit."""
    return float(np.ptp(record.level)) * (1 if record.rising else -1)


def alternatives(
    record: Estimates,
    readings: Readings,
    bend_p_value: float | None,
    quadratic: Callable[[int], list[Alternative]],
    new_point: int,
    settings: Settings,
) -> Iterator[Alternative]:
    """`quadratic` gives the lower bound (for -1) or the upper (for 1) under that form."""
    f, last = settings.formulas, float(record.time[-1])
    length = last - float(record.time[0])
    revised = f if f.revised("departures.*") else None

    def life(crossing: float) -> float:
        return max(0.0, last - settings.now + crossing * length)

    if bend_p_value is not None and bend_p_value < BEND_LEVEL:
        bend = Bend.fitted(readings, new_point, settings.confidence, f)
        start = min(max((settings.now - last) / length, -1.0), 0.0)
        lower = life(bend.earliest(start, f))
        yield Alternative("bend", lower, None, bend.residuals, _WorseEdge(bend, record, revised))
        # A hyperbola only rises or only falls, and so misses a level that has turned to its limit.
        yield from quadratic(-1)
    elif bend_p_value is not None and bend_p_value > 1 - BEND_LEVEL:
        yield from quadratic(1)
    if walk := Walk.if_likely(readings, settings.confidence, f):
        early, late = walk.crossings(f)
        upper = None if late is None else life(late)
        yield Alternative(
            "walk", life(early), upper, walk.residuals, _WorseEdge(walk, record, revised)
        )


def under_revised_life(
    alternative: Alternative, record: Estimates, line: TrendFit, settings: Settings
) -> Alternative:
    """Each bound as the revised life of a line from the present level to that bound's crossing."""
    sign, now = -1 if record.rising else 1, settings.now - settings.time_origin
    limit = sign * record.limit
    margin = abs((line.trend.level_now or 0.0) - record.limit) or line.sigma

    def revised(life: float | None) -> float | None:
        if not life:
            return life
        slope = -margin / life
        formula = settings.formulas.residual_life.residual_life
        return float(formula(limit + margin - slope * now, slope, limit, now))

    return replace(alternative, lower=revised(alternative.lower), upper=revised(alternative.upper))
