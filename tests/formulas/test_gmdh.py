"""The generated GMDH formulas against refits, SciPy and the Poisson score interval."""

import numpy as np
import pytest
from scipy import stats

from perdure_formulas import gmdh as f


def test_the_left_out_error_is_that_of_a_refit():
    x, y = np.arange(1.0, 6), np.array([1.0, 3, 2, 5, 4])
    design = np.column_stack([x**0, x])
    hat = design @ np.linalg.pinv(design)
    refits = [
        y[i] - np.polyval(np.polyfit(np.delete(x, i), np.delete(y, i), 1), x[i]) for i in range(5)
    ]
    assert f.left_out_error(y - hat @ y, np.diag(hat)) == pytest.approx(refits)


def test_one_term_gives_the_weighted_mean():
    y, weights = np.array([1.0, 3, 2]), np.array([1, 0.5, 4])
    assert f.aitken_coefficient(weights @ y, weights.sum()) == pytest.approx(
        np.average(y, weights=weights)
    )


def test_the_pilot_is_floored_at_a_quarter_of_the_mean():
    assert f.rate_weight(500, [-1, 0.001, 0.02], 0.01) == pytest.approx([2e5, 2e5, 2.5e4])


def test_a_constant_variance_gives_students_band():
    band = f.forecast_band(10, 4, 0, f.student_multiplier(7, 0.95))
    assert tuple(band) == pytest.approx(stats.t.interval(0.9, 7, 10, 2))


@pytest.mark.parametrize("count", [0, 1, 12])
def test_a_poisson_count_gives_the_score_interval(count):
    roots = np.sort(np.roots([1, -(2 * count + 1.96**2), count**2]))
    assert tuple(f.forecast_band(count, count, 1, 1.96)) == pytest.approx(roots)
