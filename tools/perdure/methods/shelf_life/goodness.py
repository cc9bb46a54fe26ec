"""Tests of whether a fitted model suits the data."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, xlogy

from ...data.columns import Floats
from ..fitting.distribution import Values
from .models import Model
from .observations import LifeTable, Sample

_FAILURES_A_GROUP = 5
_MOST_GROUPS = 8
_CELLS = 240  # into which exact times are cut, so finely that the fit's information is kept
_SHORT_TABLE = 10


@dataclass(frozen=True)
class FitTest:
    """A statistic that is about chi-squared under the model. Too few data give no `p_value`."""

    test: str
    statistic: float | None = None
    degrees_of_freedom: int = 0
    p_value: float | None = None


def fit_test(sample: Sample, model: Model, values: Values) -> FitTest | None:
    """The test that suits the data, at the best fit `values`. Overlapping intervals have none."""
    table, law = sample.table, model.distribution
    if sample.exact.all():
        return _grouped(*_exact_cells(sample, model, values), sample.failures)
    if sample.has_exact_times or (table is None and sample.layout != "inspected-once"):
        return None
    if table is None:
        time, start = np.concatenate([each.time for each in sample.plan]), np.zeros(1)
        at_risk = np.concatenate([each.at_risk for each in sample.plan])
        failed = np.concatenate([each.failed for each in sample.plan])
        counts = LifeTable(*(each[(at_risk > 0) & (time > 0)] for each in (time, at_risk, failed)))
    else:
        counts, start = table, table.start
    added = law.added_hazard(start, counts.time - start, values)
    rows = len(counts.time)
    # The deviance of many sparse intervals is far from chi-squared, so those are grouped.
    if rows <= _SHORT_TABLE or min(counts.failed.min(), counts.good.min()) >= _FAILURES_A_GROUP:
        return deviance_test(counts, added, len(model.free))
    slopes = _slopes(model, counts.time, values) - _slopes(model, start, values)
    survival, chance = np.exp(-added), -np.expm1(-added)
    expected = counts.at_risk * chance
    moves = slopes * counts.at_risk * survival
    rarer = min(sample.failures, counts.good.sum())
    return _grouped(counts.failed - expected, expected * survival, moves, rarer)


def deviance_test(table: LifeTable, added: Floats, parameters: int) -> FitTest:
    """Against one free hazard an interval. `added` is the model's hazard over each."""
    parts = ((table.failed, -np.expm1(-added)), (table.good, np.exp(-added)))
    excess = sum((xlogy(n, n / table.at_risk) - xlogy(n, chance)).sum() for n, chance in parts)
    return _chi_squared("the deviance test", 2 * float(excess), len(table.time) - parameters)


def _chi_squared(test: str, statistic: float, freedom: int) -> FitTest:
    if freedom < 1 or np.isnan(statistic):
        return FitTest(test)
    statistic = max(statistic, 0.0)
    return FitTest(test, statistic, freedom, float(chdtrc(freedom, statistic)))


def _slopes(model: Model, ages: Floats, values: Values) -> Floats:
    """The gradient of Λ at each age, with a row for each free parameter."""
    law = model.distribution
    gradient = law.call("cumulative_hazard_gradient", ages, values)
    return np.nan_to_num(gradient[[law.names.index(name) for name in model.free]])


def _exact_cells(sample: Sample, model: Model, values: Values) -> tuple[Floats, Floats, Floats]:
    """For short ranges of age: the failures beyond those expected, their variance, the gradient.

    The failures expected by an age are the sum of Λ over all items, each as far as it was seen.
    """
    ends, counts = np.append(sample.upper, sample.last_seen), np.append(sample.failed, sample.good)
    order = np.argsort(ends)
    ends, counts = ends[order], counts[order]

    def curves(ages: Floats) -> Floats:
        hazard = model.distribution.cumulative_hazard(ages, values)
        return np.vstack([hazard, _slopes(model, ages, values)])

    finished = np.pad(np.cumsum(curves(ends) * counts, axis=1), ((0, 0), (1, 0)))
    at_risk = np.append(np.cumsum(counts[::-1])[::-1], 0)

    def totals(ages: Floats) -> Floats:
        done = np.searchsorted(ends, ages)
        return np.asarray(finished[:, done] + at_risk[done] * curves(ages))

    grid = np.append(0, np.geomspace(ends[0] / 1e4, ends[-1], 300))
    grid = np.union1d(grid, ends[:: len(ends) // 2000 + 1])
    reached = totals(grid)[0]
    inner = np.interp(np.linspace(0, reached[-1], _CELLS + 1)[1:-1], reached, grid)
    edges = np.unique(np.concatenate([[0], inner, ends[-1:]]))
    cells = np.diff(totals(edges), axis=1)
    found = np.bincount(np.searchsorted(edges, sample.upper) - 1, sample.failed, len(edges) - 1)
    return found - cells[0], cells[0], cells[1:]


def _grouped(excess: Floats, variance: Floats, moves: Floats, failures: float) -> FitTest:
    """The score test for a factor on the hazard in each of a few ranges of age.

    The ranges expect about equally many failures. What the fitted parameters could explain, by
    which the expected counts `moves`, is projected out, so the degrees of freedom are right.
    """
    name, groups = "the grouped score test", int(min(failures // _FAILURES_A_GROUP, _MOST_GROUPS))
    kept = variance > 1e-100
    if groups < 2 or not kept.any():
        return FitTest(name)
    variance, error = variance[kept], np.sqrt(variance[kept])
    middle = (np.cumsum(variance) - variance / 2) / variance.sum()
    factors = error[:, None] * ((groups * middle).astype(int)[:, None] == np.arange(groups))
    fitted = _basis(_unit_columns((moves[:, kept] / error).T), 1e-7)
    factors = _unit_columns(factors)
    # A direction that the fit has nearly used up would be far from normal, and is left out.
    left = _basis(factors - fitted @ (fitted.T @ factors), 0.25)
    scores = left.T @ (excess[kept] / error)
    return _chi_squared(name, float(scores @ scores), len(scores))


def _unit_columns(matrix: Floats) -> Floats:
    matrix = matrix / np.maximum(np.abs(matrix).max(axis=0, initial=0), 1e-300)
    return np.asarray(matrix / np.maximum(np.linalg.norm(matrix, axis=0), 1))


def _basis(matrix: Floats, least: float) -> Floats:
    vectors, sizes, _ = np.linalg.svd(matrix, full_matrices=False)
    return np.asarray(vectors[:, sizes > least])
