"""The question of a shelf life, and the model beside what the inspections found."""

import math
from collections.abc import Iterator

import numpy as np

from ...data.columns import Floats
from ...methods.shelf_life import ShelfLife
from ...methods.shelf_life.observations import Sample
from ..wording import Wording
from .charts import PEARSON_MEANING, Residuals, WeibullPlot, fit_chart
from .parts import Condition, Diagnostics, Inputs, fit_table, pearson_residuals

_MOST_ROWS = 40  # that get a residual each
_MOST_STEPS = 20_000  # of Turnbull's iteration
_SETTLED = 1e-6  # the greatest change in a share failed, in one step


def question(result: ShelfLife, words: Wording) -> Iterator[Condition]:
    if result.forecast:
        yield Condition("Failures in the next", words.span("forecast", result.forecast.span))
    yield Condition("Share that must survive", words.percent(result.survival), "survival")
    yield Condition("From age", words.moment(result.age) if result.age else "0 (new)", "age")


def diagnostics(result: ShelfLife, inputs: Inputs) -> Diagnostics:
    sample, words = result.sample, inputs.words
    tables = fit_table(result.fit_tests, words)
    if not (result.curve and (line := result.curve.estimate)):
        return Diagnostics(tables=tables, notes=["No curve was fitted, so there are no residuals."])
    ages, failed = share_failed(sample)
    with np.errstate(divide="ignore"):
        observed, hazard = -np.log1p(-failed), -np.log(line.survival)
    label = words.time_label("Age")
    weibull = WeibullPlot(ages, observed, line.time, hazard, label)
    groups = [sample.table] if sample.table else sample.plan
    if not groups:
        excess = failed - (1 - np.interp(ages, line.time, line.survival))
        residuals = Residuals(ages, excess, label, "Share failed, less the model's", False)
        meaning = "The intervals overlap, so the data's share failed is Turnbull's estimate."
        return Diagnostics(fit_chart(residuals, meaning, weibull), tables)
    start, end, at_risk, found = (
        np.concatenate([getattr(group, name) for group in groups])
        for name in ("start", "time", "at_risk", "failed")
    )
    before, after = np.interp([start, end], line.time, line.survival)
    good = after / np.where(before > 0, before, np.nan)
    mean = at_risk * (1 - good)
    counts, meaning = np.array([found, mean, mean * good]), PEARSON_MEANING
    if exact := sample.exact.any():
        # Each item is watched until it fails, so the hazard of its time at risk is expected of it.
        counts[1:] = -at_risk * np.log(np.where(good > 0, good, np.nan))
    if exact or len(end) > _MOST_ROWS:
        # An instant or a single item has no residual to speak of, so rows are added up by age.
        bins = min(_MOST_ROWS, 3 + math.isqrt(int(sample.failures)))
        order = np.argsort(end, kind="stable")  # Batches come one after another.
        counts, end = counts[:, order], end[order]
        first = np.flatnonzero(np.diff(np.ceil(end / end.max() * bins), prepend=-1))
        counts, end = np.add.reduceat(counts, first, axis=1), np.maximum.reduceat(end, first)
        meaning += f" The rows are added up in {bins} equal spans of age."
    residuals = Residuals(end, pearson_residuals(*counts), label)
    return Diagnostics(fit_chart(residuals, meaning, weibull), tables)


def share_failed(sample: Sample) -> tuple[Floats, Floats]:
    """Ages, and the share failed by each that the data show with no model."""
    if table := sample.table:
        seen = table.at_risk > 0
        failed = 1 - np.cumprod(table.good[seen] / table.at_risk[seen])
        # Of exact times only the failures are plotted, not the suspensions between them.
        plotted = (table.failed[seen] > 0) | ~sample.exact.any()
        return table.time[seen][plotted], failed[plotted]
    return _turnbull(sample)


def _turnbull(sample: Sample) -> tuple[Floats, Floats]:
    """The distribution of greatest likelihood (Turnbull 1976), at each age at which it may rise."""
    lower = np.append(sample.lower, sample.last_seen)
    upper = np.append(sample.upper, np.full(len(sample.good), np.inf))
    counts = np.append(sample.failed, sample.good)
    lower = np.where(lower == upper, np.nextafter(lower, 0), lower)  # an exact time of failure
    # Mass lies only where the start of an interval is followed directly by the end of one.
    edges = np.union1d(lower, upper)
    ends = edges[1:][np.isin(edges[:-1], lower) & np.isin(edges[1:], upper)]
    first, after = np.searchsorted(ends, [lower, upper], side="right")
    size = len(ends) + 1
    failed = np.linspace(0, 1, size)
    for _ in range(_MOST_STEPS):  # An unfinished estimate is still close enough to plot.
        weights = counts / counts.sum() / (failed[after] - failed[first])
        covering = np.cumsum(np.bincount(first, weights, size) - np.bincount(after, weights, size))
        previous, failed = failed, np.append(0, np.cumsum(np.diff(failed) * covering[:-1]))
        if np.abs(failed - previous).max() < _SETTLED:
            break
    finite = np.isfinite(ends)
    return ends[finite], (failed[1:] / failed[-1])[finite]
