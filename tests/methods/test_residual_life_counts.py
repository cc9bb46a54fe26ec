"""The residual life from counts, and the economic life."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from perdure.data.messages import InputError
from perdure.methods.residual_life import assess
from perdure_formulas import economics

END = np.arange(1.0, 21)
MIDDLE = END - 0.5
HOURS = np.array([300, 280, 310, 150, 330] * 4, float)
FAILURES = np.array([2, 4, 0, 2, 5, 3, 4, 6, 1, 5, 4, 3, 7, 0, 8, 6, 5, 9, 4, 9], float)
STARTS = HOURS / 10
TRENDS = ("mtbf", "log", "rate")
# Each line's quantity from a rate, and the rate from that quantity.
SCALES = {"mtbf": (np.reciprocal,) * 2, "log": (np.log, np.exp), "rate": (np.positive,) * 2}
COSTS = {"value": 2e6, "repair_cost": 1e4, "restoration_cost": 1e5}


def poisson(**options):
    return assess(**{"time": END, "hours": HOURS, "failures": FAILURES, "mtbf_limit": 20} | options)


def lives(result):
    life = result.residual_life
    return life.lower, life.estimate, life.upper


def plain_lives(result):
    life = result.residual_life
    return life.model_lower, life.estimate, life.model_upper


def warned(result, text):
    return any(text in warning for warning in result.warnings)


def profile(likelihood, trend, worst):
    """The greatest likelihood among lines that reach the rate `worst` after a given life."""
    to_line, to_rate = SCALES[trend]

    def at(life):
        def loss(log_rate):
            start = to_line(math.exp(log_rate))
            return -likelihood(to_rate(start + (to_line(worst) - start) * MIDDLE / (20 + life)))

        bounds = math.log(worst) - 12, math.log(worst)
        return -optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-10}).fun

    return at


@pytest.mark.parametrize("trend", TRENDS)
@pytest.mark.parametrize("binomial", [False, True])
def test_the_bounds_are_those_of_the_profile_likelihood(trend, binomial):
    if binomial:
        result = assess(
            time=END, starts=STARTS, failed_starts=FAILURES, startup_limit=0.4, trend=trend
        )
        at = profile(lambda q: stats.binom.logpmf(FAILURES, STARTS, q).sum(), trend, 0.6)
    else:
        result = poisson(trend=trend)
        at = profile(lambda r: stats.poisson.logpmf(FAILURES, HOURS * r).sum(), trend, 1 / 20)
    lower, estimate, upper = plain_lives(result)
    assert 0 < lower < estimate < upper < math.inf
    best = optimize.minimize_scalar(lambda life: -at(life), bounds=(lower, upper))
    assert estimate == pytest.approx(best.x, rel=1e-5)
    drops = [-best.fun - at(bound) for bound in (lower, upper)]
    assert drops == pytest.approx([stats.norm.ppf(0.9) ** 2 / 2] * 2, abs=1e-5)
    assert result.other_trends[trend] == lower


def test_the_default_is_the_mtbf_line_with_the_others_beside_it():
    result = poisson()
    assert result.trend == "mtbf"
    assert result.other_trends == {trend: lives(poisson(trend=trend))[0] for trend in TRENDS}


@pytest.mark.parametrize("trend", TRENDS)
def test_huge_counts_converge_to_the_true_life(trend):
    to_line, to_rate = SCALES[trend]
    rate = to_rate(to_line(0.01) + (to_line(0.05) - to_line(0.01)) * MIDDLE / 26)
    result = poisson(hours=np.full(20, 1e11), failures=np.round(1e11 * rate), trend=trend)
    lower, estimate, upper = plain_lives(result)
    assert lower < estimate < upper
    assert (lower, estimate, upper) == pytest.approx((6, 6, 6), rel=1e-4)


def test_with_no_failure_there_is_still_a_lower_bound():
    result = poisson(failures=np.zeros(20), hours=np.full(20, 300), trend="rate")
    # The worst rate line starts from 0 and expects -ln 0.1 failures.
    slope = math.log(10) / (300 * MIDDLE.sum())
    assert lives(result) == pytest.approx((1 / 20 / slope - 20, None, math.inf))
    assert "no failure" in result.residual_life.reason
    assert result.to_dict()["residual_life"]["estimate"] is None


def test_where_only_another_line_clears_the_unit_it_says_so():
    # An MTBF line can fall to the limit so late and so steeply that no failure is expected yet.
    result = poisson(failures=np.zeros(20))
    assert lives(result)[0] == 0 < result.other_trends["rate"]
    assert warned(result, "the MTBF line cannot clear the unit")


def test_with_no_failed_start_the_bound_is_exact():
    result = assess(
        time=END, starts=STARTS, failed_starts=0 * STARTS, startup_limit=0.95, trend="rate"
    )
    shares = 0.05 * MIDDLE / (20 + lives(result)[0])
    assert np.prod((1 - shares) ** STARTS) == pytest.approx(0.1)


def test_a_criterion_with_no_estimate_does_not_hide_another():
    result = poisson(starts=STARTS, failed_starts=0 * STARTS, startup_limit=0.9)
    assert (result.governed_by, lives(result)[1]) == ("mtbf", lives(poisson())[1])
    assert result.criteria["startup"].estimate is None


@pytest.mark.parametrize("trend", TRENDS)
def test_constant_counts_and_total_failure(trend):
    level = poisson(hours=np.full(20, 300), failures=np.full(20, 3), trend=trend)
    assert 0 < lives(level)[0] < lives(level)[1] == math.inf
    assert warned(level, "not established")
    broken = assess(time=END, starts=STARTS, failed_starts=STARTS, startup_limit=0.9, trend=trend)
    assert lives(broken) == (0, 0, 0)


def test_beside_counts_time_ends_the_interval():
    assert lives(poisson(time=None, start=END - 1, end=END)) == lives(poisson())
    run = np.cumsum(HOURS)
    assert lives(poisson(time=run)) == lives(poisson(time=None, start=run - HOURS, end=run))


def test_an_idle_period_is_skipped():
    idle = END == 3
    edges = {"time": None, "start": END[~idle] - 1, "end": END[~idle]}
    without = poisson(**edges, hours=HOURS[~idle], failures=FAILURES[~idle])
    assert lives(poisson(hours=np.where(idle, 0, HOURS))) == lives(without)


def test_counts_that_scatter_too_much_are_flagged():
    assert warned(poisson(failures=FAILURES * 10, mtbf_limit=2), "more than chance")
    assert not warned(poisson(), "more than chance")


def test_as_published_fits_each_periods_estimate():
    failures = FAILURES + 1
    published = poisson(failures=failures, as_published=True, mtbf_limit=5)
    ready = assess(time=MIDDLE, mtbf=HOURS / failures, mtbf_limit=5, now=20)
    assert lives(published) == lives(ready)
    starts = {"time": END, "starts": STARTS, "failed_starts": FAILURES, "startup_limit": 0.5}
    ready = assess(time=MIDDLE, start_probability=1 - FAILURES / STARTS, startup_limit=0.5, now=20)
    assert lives(assess(**starts, as_published=True)) == pytest.approx(lives(ready))
    with pytest.raises(InputError, match=r"column failures, row 7: a period with no failure"):
        poisson(time=END[::-1], hours=HOURS[::-1], failures=FAILURES[::-1], as_published=True)


@pytest.mark.slow
@given(
    st.lists(st.sampled_from([0, 0, 0, 1, 2, 5, 30]), min_size=3, max_size=12),
    st.sampled_from(TRENDS),
    st.booleans(),
)
def test_bounds_are_ordered_and_free_of_units_and_row_order(events, trend, binomial):
    def run(time, events, confidence):
        exposure = np.full(len(events), 30)
        columns = {"hours": exposure, "failures": events, "mtbf_limit": 2}
        if binomial:
            columns = {"starts": exposure, "failed_starts": events, "startup_limit": 0.5}
        return lives(assess(time=time, **columns, trend=trend, confidence=confidence))

    time = np.arange(1.0, len(events) + 1)
    lower, estimate, upper = run(time, events, 0.8)
    wide = run(time, events, 0.95)
    ordered = np.array([0, wide[0], lower, lower if estimate is None else estimate, upper, wide[2]])
    assert (ordered[:-1] <= ordered[1:] * (1 + 1e-6)).all()
    moved = run(1.7e9 + 3600 * time[::-1], events[::-1], 0.8)
    assert (moved[0] / 3600, moved[2] / 3600) == pytest.approx((lower, upper), rel=1e-6, abs=1e-9)


def test_the_papers_economic_life_and_its_cap():
    given = COSTS | {"failure_growth": 1.23, "restoration_growth": 0.6}
    result = poisson(**given, trend="rate")
    assert result.governed_by == "economic"
    assert lives(result) == pytest.approx((7.438080033056,) * 3, abs=1e-12)
    capped = poisson(**given, trend="rate", write_off_in=5)
    assert lives(capped) == (5, 5, 5)
    assert capped.criteria["economic"].capped


def test_growth_is_fitted_for_each_calendar_period():
    # Over periods of half a unit, these are rates of exactly 8 + 16 T and 4 + 8 T.
    result = assess(time=END / 2, failures=2 + 4 * END, restorations=1 + 2 * END, **COSTS)
    growth = result.criteria["economic"].growth
    assert (growth["failures"].used, growth["restorations"].used) == pytest.approx((16, 8))
    lower, estimate, upper = plain_lives(result)
    assert lower < estimate == pytest.approx(math.sqrt(4e6 / (16e4 + 8e5)))
    assert estimate < upper < math.inf


def test_the_bound_of_one_growth_is_that_of_its_profile_likelihood():
    result = assess(time=END, failures=FAILURES, value=2e6, repair_cost=1e4)
    fitted = result.criteria["economic"].growth["failures"].fitted

    def loss(slope):
        def at(start):
            return -stats.poisson.logpmf(FAILURES, start + slope * MIDDLE).sum()

        return optimize.minimize_scalar(at, bounds=(0, 10)).fun

    drops = [loss(bound) - loss(fitted.estimate) for bound in (fitted.lower, fitted.upper)]
    assert drops == pytest.approx([stats.norm.ppf(0.9) ** 2 / 2] * 2, abs=1e-5)
    assert lives(result)[0] == pytest.approx(math.sqrt(4e6 / (1e4 * fitted.upper)))


@pytest.mark.parametrize("as_published", [False, True])
def test_two_growths_that_are_not_significant_give_an_infinite_life(as_published):
    failures = np.array([4, 5, 3, 4] * 4 + [4, 5, 4, 5])
    result = assess(
        time=END, failures=failures, restorations=0 * END, **COSTS, as_published=as_published
    )
    assert 0 < lives(result)[0] < lives(result)[1] == math.inf
    assert warned(result, "growth of failures is not significant")
    assert warned(result, "growth of restorations is not significant")


def test_a_revised_formula_changes_the_result():
    def economic_life(value, repair_cost, failure_growth, restoration_cost, restoration_growth):
        given = value, repair_cost, failure_growth, restoration_cost, restoration_growth
        return economics.economic_life(*given) / 2

    revised = SimpleNamespace(economics=SimpleNamespace(economic_life=economic_life))
    result = assess(
        time=END, **COSTS, failure_growth=1.23, restoration_growth=0.6, formulas=revised
    )
    assert lives(result)[1] == pytest.approx(7.438080033056 / 2)
    assert "economics.economic_life" in result.formulas
