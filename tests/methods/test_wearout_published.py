"""The paper's routes: the integral delay, the hinge solver, and `as_published`."""

import math
from itertools import pairwise

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from perdure.methods import InputError
from perdure.methods.wearout import assess, hinge_fit, integral_delay, integral_fit
from perdure.methods.wearout.cubic import unit_roots

AGES = np.arange(1.0, 21.0)
HAZARD = 0.005 * AGES + 0.0001 * AGES**2 + 0.01 * np.maximum(AGES - 12, 0) ** 2
EXACT = {"time": AGES, "checked": np.full(20, 1e9), "failed": np.round(-1e9 * np.expm1(-HAZARD))}


def least_misfit(times, excess):
    """The delay and slope that minimise J itself, by golden section on every segment."""
    points = [(mp.mpf(float(t)), mp.mpf(float(u))) for t, u in zip(times, excess, strict=True)]

    def misfit(delay, slope):
        total = 0
        for (t0, u0), (t1, u1) in pairwise(points):
            for a, b in pairwise([t0, delay, t1] if t0 < delay < t1 else [t0, t1]):
                left, right = (
                    u0 + (u1 - u0) * (t - t0) / (t1 - t0) - slope * max(t - delay, 0)
                    for t in (a, b)
                )
                total += (b - a) * (left**2 + left * right + right**2) / 3
        return total

    def profile(delay):
        down, flat, up = (misfit(delay, slope) for slope in (-1, 0, 1))
        slope = max((down - up) / (2 * (down - 2 * flat + up)), 0)
        return misfit(delay, slope), delay, slope

    with mp.workdps(40):
        grid = [a + (b - a) * k / 4 for (a, _), (b, _) in pairwise(points) for k in range(4)]
        best = min(range(len(grid)), key=lambda index: profile(grid[index]))
        low, high = grid[max(best - 1, 0)], [*grid, points[-1][0]][best + 1]
        inner = low + (high - low) / mp.phi
        least = profile(inner)
        for _ in range(56):
            trial = profile(low + (inner - low) / mp.phi)
            if trial < least:
                high, inner, least = inner, trial[1], trial
            else:
                low, high = high, trial[1]
        return float(least[1]), float(least[2])


def test_the_reference_delay():
    delay, slope = integral_delay(range(1, 9), [0, 0, 0, 0.1, 0.9, 2.1, 3.0, 3.9])
    assert delay == pytest.approx(3.972259777682, abs=5e-13)
    assert slope == pytest.approx(0.986610100506, abs=5e-13)


def test_the_first_time_is_a_candidate_with_the_general_slope():
    assert integral_delay([1, 2, 3, 4, 5], [1, 2, 3, 4, 5]) == pytest.approx((1, 1.375))


@pytest.mark.parametrize("seed", range(6))
def test_noisy_delays_minimise_the_integral(seed):
    generator = np.random.default_rng(seed)
    times = np.cumsum(generator.uniform(0.2, 2, 7))
    excess = generator.normal(size=7) + 0.3 * np.maximum(times - times[3], 0)
    excess[-1] = abs(excess[-1])
    assert integral_delay(times, excess) == pytest.approx(least_misfit(times, excess), rel=1e-9)


@pytest.mark.parametrize(
    "excess",
    [
        [0, 1, 1, 4, 6],  # the root lies on a level segment, where the cubic is a quadratic
        [0, 1, 1 + 1e-13, 4, 6],  # and nearly so
        [0, 1, 1 + 1e-7, 4, 6],
        [0, 0, 0, 3, 3],  # on a zero segment, where it is a line
        [0, 0, 0, -1, 2],  # in the last segment, beside the spurious double root
        [3, -1, 2, -2, 1],
    ],
)
def test_degenerate_cubics(excess):
    assert integral_delay(range(5), excess) == pytest.approx(
        least_misfit(range(5), excess), rel=1e-9
    )


@pytest.mark.parametrize("delay", range(5))
def test_a_true_hinge_at_a_check_is_found(delay):
    times = np.arange(6)
    assert integral_delay(times, 2 * np.maximum(times - delay, 0)) == pytest.approx((delay, 2))


@pytest.mark.parametrize("excess", [[0, 0, 0, 0], [0, -1, -2, -3], [-1, -1, -1, 0]])
def test_no_rising_hinge_is_no_onset(excess):
    assert np.isnan(integral_delay([1, 2, 3, 4], excess)).all()


def test_rows_are_sorted_and_pooled():
    pooled = integral_delay([1, 2, 3, 4], [0, 0.5, 1, 3])
    assert integral_delay([4, 2, 1, 3, 2], [3, 0, 0, 1, 1]) == pytest.approx(pooled)


@given(st.integers(-100, 100), st.integers(-100, 100), st.sampled_from([0, -50, 1.7e9]))
def test_the_delay_follows_units_and_origin(time_power, size_power, origin):
    unit, size = 2.0**time_power, 10.0**size_power
    excess = size * np.array([0, 0, 0, 0.1, 0.9, 2.1, 3.0, 3.9])
    delay, slope = integral_delay((np.arange(1, 9) + origin) * unit, excess)
    assert delay / unit - origin == pytest.approx(3.972259777682, abs=1e-6)
    assert slope * unit / size == pytest.approx(0.986610100506)


def test_many_inspections_lose_no_accuracy():
    times = np.linspace(0, 10, 50_001)
    assert integral_delay(times, 3 * np.maximum(times - 7, 0)) == pytest.approx((7, 3), rel=1e-9)


@pytest.mark.parametrize(
    ("times", "excess"), [([1], [1]), ([2, 2], [0, 1]), ([1, 2], [1]), ([1, 2], [0, math.nan])]
)
def test_bad_points_are_refused(times, excess):
    with pytest.raises(InputError):
        integral_delay(times, excess)


@given(st.floats(0.05, 0.4), st.floats(0.6, 0.95), st.floats(1, 20), st.sampled_from([-1, 1]))
def test_a_far_root_does_not_hide_the_near_ones(low, high, power, sign):
    coefficients = np.polymul([sign * 10.0**-power, 1], np.poly([low, high]))
    roots = unit_roots(coefficients[:, None])[:, 0]
    assert np.sort(roots[~np.isnan(roots)]) == pytest.approx([low, high], rel=1e-12)


@given(st.floats(0.05, 0.95), st.floats(0, 20))
def test_a_far_complex_pair_does_not_hide_the_real_root(root, power):
    roots = unit_roots(np.polymul([10.0**-power, 10 ** (-power / 2), 1], [1, -root])[:, None])
    assert roots[~np.isnan(roots)] == pytest.approx([root], rel=1e-12)


@given(st.integers(0, 2**32), st.booleans())
def test_no_delay_fits_better_than_the_hinge_solver(seed, rising):
    generator = np.random.default_rng(seed)
    times = np.append(np.arange(4.0), generator.integers(0, 12, generator.integers(8)))
    values = generator.normal(size=len(times))
    fit = hinge_fit(times, values, rising=rising)
    bent = fit.bend * np.maximum(times - fit.delay, 0) if fit.bend else 0
    least = np.sum((fit.intercept + fit.slope * times + bent - values) ** 2)
    assert fit.bend >= 0 or not rising
    for delay in np.linspace(0, times.max(), 90)[1:-1]:
        design = np.column_stack([times**0, times, np.maximum(times - delay, 0)])
        solution = np.linalg.lstsq(design, values)[0]
        if solution[2] > 0 or not rising:
            assert least <= np.sum((design @ solution - values) ** 2) + 1e-10


def test_the_stagnant_band_breaks_where_segmented_says(public_data):
    x, y = np.loadtxt(public_data("stagnant.csv"), delimiter=",", skiprows=1, encoding="utf-8").T
    assert hinge_fit(x, y, rising=False).delay == pytest.approx(0.0411058, abs=5e-8)


def test_halfbeak_in_bins_breaks_at_14_8(public_data):
    path = public_data("halfbeak.csv")
    times = np.loadtxt(path, delimiter=",", skiprows=1, usecols=0, encoding="utf-8")
    edges = np.append(np.arange(0, 25, 2), times[-1])
    failures, _ = np.histogram(times[:-1], edges)
    result = assess(time=edges[1:], hours=np.diff(edges), failures=failures, as_published=True)
    assert result.onset.estimate == pytest.approx(14.8, abs=0.05)


@given(st.floats(1e-4, 1), st.floats(-1e-3, 1), st.floats(1e-3, 1e8))
def test_a_straight_line_has_no_onset(intercept, slope, unit):
    times, values = AGES * unit, (intercept + slope * AGES) / unit
    assert math.isnan(hinge_fit(times, values).delay)
    assert math.isnan(integral_fit(times, values, 10.5 * unit).delay)


@pytest.mark.parametrize(
    ("until", "route", "late"), [(None, "least-squares", 13.8), (10, "integral", 13.7)]
)
def test_both_procedures_place_the_onset_late_on_exact_data(until, route, late):
    result = assess(EXACT, as_published=True, normal_until=until, age=15, survival=0.9)
    assert (result.route, result.onset.lower) == (route, None)
    assert result.onset.estimate == pytest.approx(late, abs=0.05)
    assert "late" in " ".join(result.warnings)

    def hazard(t):
        (a, b), (c,) = result.rate.normal, result.rate.wear
        return t * (a + b * t + c * (t - result.onset.estimate))

    end = brentq(lambda t: hazard(t) - hazard(15) + math.log(0.9), 15, 30)
    assert result.extension.estimate == pytest.approx(end - 15, rel=1e-9)

    seconds = EXACT | {"time": AGES * 31557600}
    scaled = assess(seconds, as_published=True, normal_until=until and until * 31557600)
    assert scaled.onset.estimate / 31557600 == pytest.approx(result.onset.estimate, rel=1e-9)


def test_a_check_where_every_unit_failed_is_refused_by_row():
    with pytest.raises(InputError, match="every unit failed") as caught:
        assess(time=[5, 1, 4, 2, 3], checked=[9] * 5, failed=[8, 0, 9, 1, 2], as_published=True)
    assert (caught.value.column, caught.value.row) == ("failed", 2)


def test_a_falling_fit_gives_no_extension():
    data = {"time": [1, 2, 3, 4], "hours": [1e4] * 4, "failures": [40, 30, 20, 10]}
    extension = assess(data, as_published=True, survival=0.9).extension
    assert extension.estimate is None
    assert "negative" in extension.reason


def test_a_hinge_in_the_last_interval_is_not_located():
    data = {"time": [1, 2, 3, 4, 5], "hours": [100] * 5, "failures": [5, 5, 5, 5, 30]}
    result = assess(data, as_published=True)
    assert not result.onset.located
    assert "last interval" in " ".join(result.warnings)


@pytest.mark.parametrize("until", [1, 20])
def test_the_normal_period_must_leave_ages_on_both_sides(until):
    with pytest.raises(InputError, match="normal_until"):
        assess(EXACT, as_published=True, normal_until=until)
