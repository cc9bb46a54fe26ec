"""Readings of several batches, pooled as far as the tests of ICH Q1E allow.

The slopes are tested first and then the intercepts, by analysis of covariance. The life is that of
the worst batch under the simplest model that stands.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtrc

from ...data.columns import Floats
from ...data.messages import InputError
from ...data.misreadings import PooledUnits
from .. import doubts
from ..results import Bounds
from .cautions import label
from .from_estimates import life_from_estimates
from .least_squares import Polynomial, TrendFit, WeightedSums, fit_form, relative_weights, t_tests
from .observations import FEWEST_ROWS, Batches, Estimates
from .result import Check, Criterion, Settings

POOLING_LEVEL = 0.25
POOLINGS = ("pooled", "common-slope", "separate")
_LINES = ("auto", "linear", "exponential")


@dataclass(frozen=True)
class _Covariance:
    """Each batch's weighted sums, and the sums of squares left by the three models."""

    total_weight: Floats
    mean_time: Floats
    mean_level: Floats
    time_spread: Floats
    common_slope: float
    squares: tuple[float, float, float]  # pooled, with a common slope, and separate

    @classmethod
    def of(cls, record: Estimates, index: NDArray[np.intp], logarithmic: bool) -> "_Covariance":
        time = record.time
        level, variance = record.on_scale(logarithmic)
        weights = relative_weights(variance, len(time))
        noise = (1e-13 * np.abs(level).max()) ** 2 * weights.sum()

        def sums(values: Floats, groups: NDArray[np.intp]) -> Floats:
            return np.asarray(np.bincount(groups, weights * values), float)

        def means(values: Floats, groups: NDArray[np.intp]) -> Floats:
            # Differences from a batch's own row are exact, so that equal values have no spread.
            first = values[np.unique(groups, return_index=True)[1]]
            return first + sums(values - first[groups], groups) / np.bincount(groups, weights)

        def fitted(levels: NDArray[np.intp], slopes: NDArray[np.intp]) -> tuple[Floats, float]:
            """Rows with one number in `levels` share a level, and in `slopes` a slope."""
            x, y = (values - means(values, levels)[levels] for values in (time, level))
            spread = sums(x**2, slopes)
            slope = sums(x * y, slopes) / np.where(spread > 0, spread, 1)
            squares = float(weights @ (y - slope[slopes] * x) ** 2)
            return slope, squares if squares > noise else 0.0

        together, mean_time = np.zeros_like(index), means(time, index)
        slope, common = fitted(index, together)
        return cls(
            sums(np.ones(len(time)), index),
            mean_time,
            means(level, index),
            sums((time - mean_time[index]) ** 2, index),
            float(slope[0]),
            (fitted(together, together)[1], common, fitted(index, index)[1]),
        )


def _f_test(simpler: float, fuller: float, constraints: int, freedom: int) -> Check:
    """Whether the simpler of two nested models stands, from their sums of squares."""
    if constraints < 1 or freedom < 1:
        return Check()
    if not fuller:
        return Check(np.inf if simpler else 0.0, float(not simpler), not simpler)
    statistic = max(simpler - fuller, 0) / constraints / (fuller / freedom)
    p_value = float(fdtrc(constraints, freedom, statistic))
    return Check(statistic, p_value, p_value >= POOLING_LEVEL)


def life_from_batches(
    record: Estimates, batches: Batches, form: str, kind: str, settings: Settings
) -> Criterion:
    """As `life_from_estimates`. Curves have no one slope to test, so they stay separate."""
    if form not in _LINES:
        return _worst(dict(_separate(record, batches, form, kind, settings)), "separate", {})
    pooled = life_from_estimates(record, form, kind, settings)
    sums = _Covariance.of(record, batches.index, form == "exponential")
    (one_line, one_slope, own_lines), count = sums.squares, len(batches.names)
    slopes, freedom = int(np.count_nonzero(sums.time_spread)), len(record.time) - count
    if not slopes:
        cause = "each batch was measured at one time only, so no batch has a trend"
        raise InputError(cause, "batch")
    tests = {"slopes": _f_test(one_slope, own_lines, slopes - 1, freedom - slopes)}
    if tests["slopes"].passed is False:
        return _worst(dict(_separate(record, batches, form, kind, settings)), "separate", tests)
    tests["intercepts"] = _f_test(one_line, one_slope, count - 1, freedom - 1)
    if tests["intercepts"].passed is not False:
        found = (*_at_limit(record, batches), *_other_doubts(pooled))
        return replace(pooled, pooling="pooled", checks={**pooled.checks, **tests}, doubts=found)
    lives = dict(_with_common_slope(record, batches, sums, form, kind, settings))
    worst = _worst(lives, "common-slope", tests)
    return replace(worst, doubts=(*_at_limit(record, batches), *_other_doubts(worst)))


def mixed_batches(batches: Batches) -> PooledUnits:
    """The warning for counts of several batches, which no test pools."""
    count = len(batches.names)
    warning = PooledUnits(
        f"The counts of {count:,} batches were taken as one unit's record. Only ready estimates "
        "are tested for pooling, so assess each batch by itself."
    )
    warning.units = f"{count:,} batches"
    return warning


def _members(record: Estimates, batches: Batches) -> Iterator[tuple[str, Estimates]]:
    for number, name in enumerate(batches.names):
        yield name, record.rows(batches.index == number)


def _at_limit(record: Estimates, batches: Batches) -> Iterator[doubts.Doubt]:
    for name, own in _members(record, batches):
        what = f"{label(record.name)} in batch {name}"
        yield from doubts.at_limit(what, own.time, own.level, own.limit, own.rising)


def _other_doubts(life: Criterion) -> Iterator[doubts.Doubt]:
    return (each for each in life.doubts if each.check != "at-limit")


def _separate(
    record: Estimates, batches: Batches, form: str, kind: str, settings: Settings
) -> Iterator[tuple[str, Criterion]]:
    """Each batch's own trend, with its own variance."""
    for name, own in _members(record, batches):
        if len(own.time) < FEWEST_ROWS or own.time[0] == own.time[-1]:
            cause = (
                f"the batches cannot be pooled, and {name} has too few rows for a trend of its "
                f"own: it needs {FEWEST_ROWS}, at two distinct times"
            )
            raise InputError(cause, "batch")
        named = replace(own, name=f"{label(record.name)} in batch {name}")
        extent = doubts.Extent(float(own.time[0]), float(own.time[-1]), settings.now)
        life = life_from_estimates(named, form, kind, replace(settings, extent=extent))
        assert life.trend
        line_in = life.trend.line_in.replace(named.name, record.name)
        yield name, replace(life, trend=replace(life.trend, line_in=line_in))


def _with_common_slope(
    record: Estimates, batches: Batches, sums: _Covariance, form: str, kind: str, settings: Settings
) -> Iterator[tuple[str, Criterion]]:
    """Each batch's line. All the rows, moved to its level, serve the checks and alternatives."""
    for number, (name, own) in enumerate(_members(record, batches)):
        gaps = sums.mean_level[number] - sums.mean_level
        gaps -= sums.common_slope * (sums.mean_time[number] - sums.mean_time)
        shift, level, variance = gaps[batches.index], record.level, record.variance
        if form == "exponential":
            level = level * np.exp(shift)
            variance = None if variance is None else variance * np.exp(2 * shift)
        else:
            level = level + shift
        moved = replace(record, level=level, variance=variance)
        line = fit_form(moved, "linear" if form == "auto" else form, settings)
        fit = _as_one_batch(line, sums, number, settings)
        life = life_from_estimates(moved, form, kind, settings, fit)
        assert life.picture
        yield name, replace(life, picture=replace(life.picture, time=own.time, level=own.level))


def _as_one_batch(line: TrendFit, sums: _Covariance, number: int, settings: Settings) -> TrendFit:
    """The same line, with its level known from one batch and its slope and scatter from all."""
    f, coefficients = settings.formulas.regression, line.trend.coefficients
    total, centre = float(sums.total_weight[number]), float(sums.mean_time[number])
    spread, freedom = float(sums.time_spread.sum()), line.freedom - (len(sums.mean_time) - 1)
    sigma = f.residual_sigma(float(line.residuals @ line.residuals), freedom)
    level, slope = line.scaled.coefficients
    level += slope * (centre - line.scaled.centre)
    root = np.diag(np.sqrt(f.line_variance(total, spread)))
    errors = tuple(f.standard_errors(sigma, total, centre, spread))
    tests = t_tests(coefficients, errors, freedom, settings)
    trend = replace(
        line.trend,
        standard_errors=errors,
        t_statistics=tuple(np.nan if t.statistic is None else t.statistic for t in tests),
        significant=tuple(bool(test.passed) for test in tests),
        sigma=sigma,
    )
    return replace(
        line,
        trend=trend,
        scaled=Polynomial(centre, 1.0, np.array([level, slope]), root),
        sums=WeightedSums(total, centre, float(level), spread),
        sigma=sigma,
        freedom=freedom,
        significance=tests[-1],
    )


def _worst(lives: Mapping[str, Criterion], pooling: str, tests: Mapping[str, Check]) -> Criterion:
    """The batch with the least lower bound, with the least of each figure and everyone's doubts."""
    name = min(lives, key=lambda name: (lives[name].lower or 0, lives[name].estimate or 0))
    worst, every = lives[name], lives.values()
    shortest = min(every, key=lambda each: each.model_upper or 0)
    life = replace(
        worst,
        estimate=min(each.estimate or 0.0 for each in every),
        lower=min(each.model_lower or 0.0 for each in every),
        upper=shortest.model_upper,
        lower_from=None,
        upper_from=None,
        checks={**worst.checks, **tests},
        pooling=pooling,
        worst_batch=name,
        batches={key: Bounds(each.estimate, each.lower, each.upper) for key, each in lives.items()},
        doubts=tuple(dict.fromkeys(doubt for each in every for doubt in each.doubts)),
    )
    upper = min(each.upper or 0.0 for each in every)
    life = life.widened(worst.lower_from or "", lower=worst.lower)
    return life.widened(shortest.upper_from or "", upper=upper)
