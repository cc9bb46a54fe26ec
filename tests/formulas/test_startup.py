"""The generated start-up formulas against printed values, SciPy and quadrature."""

import itertools
from fractions import Fraction
from math import comb

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from perdure_formulas import DomainError
from perdure_formulas import startup as f

BOUNDS = (f.posterior_lower, f.posterior_upper, f.fiducial_lower, f.fiducial_upper)

# Table 1 of doi:10.15587/1729-4061.2021.225484, in hundredths. Rows run through the test data,
# the confidence and the prior's confidence; columns through the prior's bound.
TABLE_1 = """
    42 46 49 50 48   47 51 54 54 53   51 56 60 60 57   54 63 71 71 64   56 65 73 83 83
    35 37 40 41 40   38 41 43 44 43   43 46 49 49 45   50 53 56 56 51   53 63 72 71 63
    55 59 61 62 60   57 62 65 66 61   58 63 70 71 65   58 64 72 78 69   59 65 73 82 81
    49 52 54 55 53   52 55 57 58 54   53 59 61 61 57   54 61 67 66 61   55 62 70 78 68
"""

samples = st.integers(1, 10**7).flatmap(lambda n: st.tuples(st.just(n), st.integers(0, n)))
levels = st.floats(0.01, 0.99)
confidences = st.floats(0.5, 0.999)


@pytest.mark.parametrize(
    ("point", "expected"),
    [
        ((10, 2, 0.8, 0.9, 0.9), (0.806874459899, 0.927839515171, 0.805075537206, 0.957988873985)),
        (
            (1000, 20, 0.97, 0.8, 0.95),
            (0.972450927850, 0.985955814878, 0.972436574560, 0.986740376804),
        ),
    ],
)
def test_reference_bounds(point, expected):
    assert [bound(*point) for bound in BOUNDS] == pytest.approx(expected, abs=6e-13)


def test_table_1_follows_the_fiducial_kernel_and_not_the_equations():
    fifths = (0.5, 0.6, 0.7, 0.8, 0.9)
    cells = itertools.product([(5, 1), (10, 2)], (0.9, 0.95), fifths, fifths)
    points = np.array([(*data, bound, level, c) for data, c, level, bound in cells]).T
    printed = np.array(TABLE_1.split(), float) / 100
    gaps = np.abs(f.fiducial_lower(*points) - printed)
    assert gaps.max() < 0.028
    assert gaps.mean() == pytest.approx(0.0085, abs=6e-5)
    assert (f.posterior_lower(*points) - printed).max() == pytest.approx(0.109, abs=6e-4)


def test_twelve_starts():
    assert f.clopper_pearson_lower(12, 0, 0.9) == pytest.approx(0.825404, abs=5e-7)
    assert f.clopper_pearson_upper(12, 12, 0.9) == pytest.approx(0.174596, abs=5e-7)
    assert (f.clopper_pearson_lower(12, 12, 0.9), f.clopper_pearson_upper(12, 0, 0.9)) == (0, 1)
    assert f.fiducial_lower(12, 12, 0.8, 0.9, 0.9) == 0
    assert f.fiducial_upper(12, 0, 0.8, 0.9, 0.9) == 1
    with pytest.raises(DomainError, match="failures"):
        f.clopper_pearson_lower(12, 13, 0.9)


def test_a_point_where_scipys_inverse_is_wrong():
    assert f.clopper_pearson_upper(10108, 9109, 0.95) == pytest.approx(0.103850520868, abs=6e-13)


def test_a_flat_prior_with_no_failure():
    assert f.posterior_lower(20, 0, 0.7, 0.3, 0.9) == pytest.approx(0.1 ** (1 / 21), rel=1e-13)
    assert f.fiducial_lower(20, 0, 0.7, 0.3, 0.9) == pytest.approx(0.1 ** (1 / 20), rel=1e-13)


@pytest.mark.parametrize(("trials", "failures"), [(300, 8), (500, 10)])
def test_where_the_papers_sums_fail_in_float64(trials, failures):
    def primitive(p):
        power = trials - failures + 1
        terms = range(failures + 1)
        return sum((-1) ** i * comb(failures, i) * p ** (power + i) / (power + i) for i in terms)

    bound, level = Fraction(98, 100), Fraction(9, 10)
    assert abs(primitive(0.98) / primitive(bound) - 1) > 1e-3
    below = (1 - level) / bound * primitive(bound)
    above = level / (1 - bound) * (primitive(Fraction(1)) - primitive(bound))
    mass = f.posterior_cdf(trials, failures, 0.98, 0.9, 0.98)
    assert mass == pytest.approx(float(below / (below + above)), rel=1e-12)


@pytest.mark.parametrize("bound", [0.5, 0.9979, 0.998, 0.9999])
def test_ten_million_trials_against_quadrature(bound):
    trials, failures = 10**7, 20_000
    with mp.workdps(25):

        def mass(start, end):
            def density(p):
                log = (trials - failures) * mp.log(p / 0.998) + failures * mp.log((1 - p) / 0.002)
                return mp.exp(log) * (0.1 / bound if p < bound else 0.9 / (1 - mp.mpf(bound)))

            cuts = sorted({start, end, min(max(bound, start), end), *np.linspace(start, end, 6)})
            return mp.quad(density, cuts, method="gauss-legendre")

        lower = f.posterior_lower(trials, failures, bound, 0.9, 0.95)
        assert mass(0.9978, lower) / mass(0.9978, 0.9982) == pytest.approx(0.05, rel=1e-9)


def test_the_binomial_law_and_its_tails():
    counts = np.arange(41)
    law = stats.binom(40, 0.08)
    assert f.outcome_probability(40, counts, 0.92) == pytest.approx(law.pmf(counts), rel=1e-12)
    assert f.consumer_risk(40, counts, 0.92) == pytest.approx(law.cdf(counts), rel=1e-12)
    assert f.producer_risk(40, counts, 0.92) == pytest.approx(law.sf(counts - 1), rel=1e-12)


def test_estimates_and_the_zero_failure_size():
    assert f.pooled_estimate(30, 1, 35, 1) == pytest.approx(63 / 65)
    assert f.weighted_estimate(30, 1, 35, 3, 0.25) == pytest.approx(61 / 65 / 4 + 32 / 35 * 0.75)
    assert np.ceil(f.zero_failure_trials([0.9, 0.95, 0.99], [0.9, 0.95, 0.9])).tolist() == [
        22,
        59,
        230,
    ]


def test_criterion_1_keeps_every_tie():
    cases = [
        (n, d, m, e)
        for n in range(1, 13)
        for d in range(n + 1)
        for m in range(1, 13)
        for e in range(m + 1)
    ]
    expected = [
        Fraction(m - e, m + 1) <= Fraction(n - d, n) <= Fraction(m - e + 1, m + 1)
        for n, d, m, e in cases
    ]
    assert (f.pooling_margin(*np.array(cases).T) >= 0).tolist() == expected


@given(samples, levels, confidences)
def test_a_flat_prior_gives_clopper_pearson(sample, bound, confidence):
    for stepped, plain in (
        (f.fiducial_lower, f.clopper_pearson_lower),
        (f.fiducial_upper, f.clopper_pearson_upper),
    ):
        expected = plain(*sample, confidence)
        assert stepped(*sample, bound, 1 - bound, confidence) == pytest.approx(expected, rel=1e-10)


@given(samples, levels, levels, confidences)
def test_bounds_are_nested_and_move_the_right_way(sample, bound, level, confidence):
    trials, failures = sample
    lower, upper, cautious_lower, cautious_upper = (
        each(trials, failures, bound, level, confidence) for each in BOUNDS
    )
    assert (np.diff([0, cautious_lower, lower, upper, cautious_upper, 1]) >= -1e-14).all()
    assert f.posterior_lower(trials, failures, bound, level, (1 + confidence) / 2) < lower
    if failures < trials:
        assert f.posterior_lower(trials, failures + 1, bound, level, confidence) < lower


@given(st.integers(2, 500), st.floats(0, 1), levels, levels, confidences)
def test_a_risk_is_the_level_at_which_its_bound_touches(trials, share, bound, level, confidence):
    data = (trials, 1 + int(share * (trials - 2)), bound, level)
    risks = (f.posterior_cdf, f.posterior_sf, f.fiducial_consumer_risk, f.fiducial_producer_risk)
    for risk, inverse in zip(risks, BOUNDS, strict=True):
        assert risk(*data, inverse(*data, confidence)) == pytest.approx(1 - confidence, rel=1e-8)


@pytest.mark.parametrize("gap", [4e-9, 1e-7, 1e-5, -1e-6])
def test_the_likelihood_ratio_of_close_levels_that_straddle_the_estimate(gap):
    reject = 0.5 + gap
    with mp.workdps(60):
        expected = float(-mp.log(4 * mp.mpf(reject) * (1 - mp.mpf(reject))))
    assert f.log_likelihood_ratio(2, 1, 0.5, reject) == pytest.approx(expected, rel=1e-6, abs=0)


def test_the_pooling_margin_is_exact_for_large_counts():
    cases = [
        (1000000001, 999999999, 999999999, 999999998),
        (2**51 + 1, 2**50, 2**51 - 2, 2**50 - 1),
    ]
    for field_trials, field_failures, trials, failures in cases:
        excess = field_failures * (trials + 1) - field_trials * failures  # in Python's integers
        found = f.pooling_margin(field_trials, field_failures, trials, failures)
        assert found == min(excess, field_trials - excess)
    assert f.pooling_margin(*cases[0]) == 2
