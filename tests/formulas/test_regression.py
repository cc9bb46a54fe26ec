import csv

import numpy as np
import pytest
from scipy import stats

from perdure_formulas import DomainError, regression

MTBF = [16.5, 16.9, 15.7, 15.3, 16.2, 14.4, 15.5, 14.4, 15.2, 14.1]
MTBF += [15.2, 14.5, 14.2, 13.6, 14, 13.3, 13.5, 12.9, 13.2, 12.7]


def fit(time, level, weights):
    mean_time, mean_level = np.average(time, weights=weights), np.average(level, weights=weights)
    spread = weights @ (time - mean_time) ** 2
    covariation = weights @ ((time - mean_time) * (level - mean_level))
    line = regression.fitted_line(mean_time, mean_level, spread, covariation)
    squares = weights @ (level - regression.trend_level(*line, time)) ** 2
    sigma = regression.residual_sigma(squares, len(time) - 2)
    errors = regression.standard_errors(sigma, weights.sum(), mean_time, spread)
    return line, sigma, errors, regression.r_squared(squares, weights @ (level - mean_level) ** 2)


def test_table_1():
    line, sigma, _, r_squared = fit(np.arange(20) + 0.5, np.array(MTBF), np.ones(20))
    assert (*line, sigma) == pytest.approx(
        (16.454473684211, -0.188947368421, 0.479830013760), abs=1e-12
    )
    assert r_squared == pytest.approx(0.851, abs=5e-4)


def test_weights_enter_every_sum():
    time, weights = np.arange(20) + 0.5, np.geomspace(1, 50, 20)
    line, _, errors, _ = fit(time, np.array(MTBF), weights)
    coefficients, covariance = np.polyfit(time, MTBF, 1, w=np.sqrt(weights), cov=True)
    assert line == pytest.approx(tuple(coefficients[::-1]), rel=1e-12)
    assert errors == pytest.approx(tuple(np.sqrt(np.diag(covariance))[::-1]), rel=1e-11)


def test_nist_norris(public_data):
    level, time = np.loadtxt(public_data("nist_norris.csv"), delimiter=",", skiprows=1).T
    with public_data("nist_certified.csv").open(encoding="utf-8") as file:
        rows = {row["quantity"]: row for row in csv.DictReader(file) if row["dataset"] == "norris"}
    line, sigma, errors, r_squared = fit(time, level, np.ones(len(time)))
    certified = [float(rows[key]["value"]) for key in ("B0", "B1", "residual_sd", "r_squared")]
    assert [*line, sigma, r_squared] == pytest.approx(certified, rel=1e-11)
    assert list(errors) == pytest.approx(
        [float(rows[key]["sd"]) for key in ("B0", "B1")], rel=1e-11
    )


def test_the_t_test_is_one_sided():
    peer = stats.linregress([1, 2, 3, 4, 5], [500, 470, 510, 460, 480])
    statistic = regression.t_statistic(peer.slope, peer.stderr)
    assert regression.critical_t(3, peer.pvalue / 2) == pytest.approx(-statistic, rel=1e-12)


def test_one_distinct_time_has_no_line():
    with pytest.raises(DomainError, match="time_spread"):
        regression.fitted_line(1, 1, 0, 0)
