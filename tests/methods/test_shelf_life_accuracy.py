"""The paper's measures of its own procedure, its weighted fit, and its least sample sizes."""

import itertools

import numpy as np
import pytest
from scipy import optimize, stats

from perdure.data.messages import InputError
from perdure.methods import FormulaSet
from perdure.methods.shelf_life import assess
from perdure.methods.shelf_life.observations import LifeTable
from perdure.methods.shelf_life.published_accuracy import moments

TIME, FAILED = np.arange(4.0, 29, 4), np.array([3, 4, 4, 6, 8, 12, 15])
AT_RISK = np.array([100, 96, 91, 86, 79, 70, 57])
WORKED = {"time": TIME, "failed": FAILED, "withdrawn": [1] * 7}


def test_the_moments_are_those_of_every_outcome():
    survival, mean, square = np.array([0.6, 0.3, 0.2]), np.zeros(3), np.zeros(3)
    for counts in itertools.product(range(6), repeat=3):
        left, chance, estimates = 5, 1.0, [1.0]
        for failed, lasting, gone in zip(counts, (0.6, 0.5, 2 / 3), (2, 1, 0), strict=True):
            chance *= stats.binom.pmf(failed, left, 1 - lasting)
            estimates.append(estimates[-1] * (1 - failed / max(left, 1)))
            left = max(left - failed - gone, 0)
        share = 1 - np.array(estimates[1:])
        mean, square = mean + chance * share, square + chance * share**2
    table = LifeTable(np.array([1.0, 2, 3]), np.array([5.0, 3, 2]), np.zeros(3))
    found = moments(table, survival, FormulaSet())
    assert found.bias == pytest.approx(mean - (1 - survival), abs=1e-12)
    assert found.variance == pytest.approx(square - mean**2)
    assert found.second_bias == pytest.approx(mean[1] - 0.7)
    assert found.complete_variance[0] == pytest.approx(found.variance[0])


def test_the_parametric_bound_is_normal_and_the_errors_are_against_it():
    def loss(logs):
        """In the logarithms of the percent residual life at 12, and of the shape."""
        life, shape = np.exp(logs)
        added = np.diff(TIME**shape, prepend=0) * -np.log(0.9) / ((12 + life) ** shape - 12**shape)
        return (AT_RISK - FAILED) @ added - FAILED @ np.log(-np.expm1(-added))

    best = optimize.minimize(loss, [1.5, 0.7], method="Nelder-Mead", tol=1e-10).x
    steps = 1e-3 * np.eye(2)
    hessian = [
        [sum(s * t * loss(best + s * a + t * b) for s in (1, -1) for t in (1, -1)) for a in steps]
        for b in steps
    ]
    error = np.sqrt(np.linalg.inv(np.array(hessian) / 4e-6)[0, 0])
    lower = np.exp(best[0]) * (1 - stats.norm.ppf(0.9) * error)
    result = assess(WORKED, units=100, age=12, as_published=True, bootstrap=20)
    found = result.published.parametric["percent_residual_life"]
    assert found.lower == pytest.approx(lower, rel=1e-5)
    greenwood = result.percent_residual_life.lower
    assert found.greenwood_error == pytest.approx(100 * abs(greenwood / lower - 1), rel=1e-3)
    assert found.bootstrap_error is not None


def test_smoothing_weighs_the_later_inspections_more():
    result = assess(WORKED, units=100, as_published=True, bootstrap=0, max_degree=1, smoothing=0.5)
    hazard, weights = -np.cumsum(np.log(1 - FAILED / (AT_RISK + 1))), 2.0 ** np.arange(7)
    slope = (weights * TIME) @ hazard / (weights @ TIME**2)
    assert result.parameters["coefficients"] == pytest.approx((slope,))
    with pytest.raises(InputError, match="only to the published"):
        assess(WORKED, units=100, smoothing=0.5)


@pytest.mark.parametrize(
    ("units", "failed", "least"),
    [(19, [9, 9], 20), (25, [9, 10], 20), (25, [9, 6], 30), (50, [9, 9], 76)],
)
def test_the_kolmogorov_band_needs_enough_items(units, failed, least):
    result = assess(time=[1, 2], failed=failed, units=units, as_published=True, bootstrap=0)
    assert result.published.kolmogorov_band.least_units == least
    assert any("needs at least" in each for each in result.warnings) == (units < least)
