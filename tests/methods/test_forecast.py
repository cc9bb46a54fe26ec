import math

import pytest
from scipy import stats

from perdure.methods.forecast import predict
from perdure.methods.results import Bounds


def count_bounds(expected, repaired, units=40):
    found = predict(expected, 0.9, span=1, units=units, repaired=repaired, extrapolated=False)
    return [found.lower, found.upper]


@pytest.mark.parametrize("mean", [0.01, 3.0, 25.0])
def test_a_known_mean_leaves_only_chance(mean):
    known = Bounds(mean, mean, mean)
    assert count_bounds(known, True) == list(stats.poisson.ppf([0.1, 0.9], mean))
    assert count_bounds(known, False) == list(stats.binom.ppf([0.1, 0.9], 40, mean / 40))


def test_a_gamma_error_gives_nearly_the_negative_binomial():
    lower, median, upper = stats.gamma.ppf([0.1, 0.5, 0.9], 20, scale=3)
    exact = stats.nbinom.ppf([0.1, 0.9], 20, 1 / 4)
    assert count_bounds(Bounds(median, lower, upper), True) == pytest.approx(exact, abs=1)


def test_no_more_fail_than_there_are_unless_they_are_repaired():
    assert count_bounds(Bounds(30, 0, 40), False) == [0, 40]
    assert count_bounds(Bounds(30, 0, math.inf), True) == [0, math.inf]
    assert count_bounds(Bounds(0, 0, 0), False, units=0) == [0, 0]
    assert count_bounds(Bounds(), True) == [None, None]
