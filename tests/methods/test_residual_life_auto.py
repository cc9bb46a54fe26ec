"""The form `auto`: bounds that allow for a bend and for a wandering path."""

import math
import pickle
from types import ModuleType

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from perdure.methods.residual_life import assess
from studies._backtests import BATTERIES, CRACKS, LASERS
from tests.methods.stand_ins import revised_package

CONCAVE = [16.048, 16.932, 16, 16.852, 15.888, 16.708, 15.712, 16.5, 15.472, 16.228, 16.068]
CONCAVE += [14.992, 15.7, 14.592, 15.268, 14.128, 14.772, 13.6, 14.212, 13.008]
TIME = np.arange(20) + 0.5
WALK_TIME = np.array([0, 1, 3, 4, 5, 7, 8, 9, 11, 12.0])
WALK = np.array([0, 1.9, 4.2, 5.3, 5.4, 6.1, 7.2, 9, 12.1, 12.6])


def read(path):
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")


def earliest_hyperbola(time, level, limit):
    """The recipe by brute force, for a level that rises."""
    x, count = (time - time[-1]) / np.ptp(time), len(time)
    bends = np.linspace(0, 20, 801)
    designs = [np.column_stack([x**0, x / (1 - c * x)]) for c in bends]
    fits = [np.linalg.lstsq(design, level)[:2] for design in designs]
    least = min(squares[0] for _, squares in fits)
    allowance = stats.t.ppf(0.9, count - 3) ** 2 * least / (count - 3)
    ahead, best = np.linspace(0, 1, 20_001), math.inf
    for c, design, (line, squares) in zip(bends, designs, fits, strict=True):
        if (left := allowance - squares[0] + least) >= 0:
            h = ahead[c * ahead < 1]
            rows = np.column_stack([h**0, h / (1 - c * h)])
            variance = 1 + ((rows @ np.linalg.inv(design.T @ design)) * rows).sum(axis=1)
            best = min(best, h[rows @ line + np.sqrt(left * variance) >= limit].min(initial=9))
    return 0.75 * best * np.ptp(time)


def test_a_concave_record_is_not_cleared_beyond_its_true_life():
    result = assess(time=TIME, mtbf=CONCAVE, mtbf_limit=12, now=20)
    life = result.residual_life
    assert life.model_lower > 5
    assert life.answer(5, result.asked(5).doubts) != "yes"
    assert (life.lower < 3.717, life.lower_from) == (True, "bend")


@pytest.mark.parametrize("own_package", [False, True])
@pytest.mark.parametrize(
    ("name", "record"),
    [
        ("bend", {"time": TIME, "mtbf": CONCAVE, "mtbf_limit": 12}),
        ("walk", {"time": WALK_TIME, "mtbf": 50 - WALK, "mtbf_limit": 20}),
    ],
)
def test_a_result_can_be_sent_to_another_process(name, record, own_package):
    package = ModuleType("site_formulas")
    vars(package).update(vars(revised_package({})))
    result = assess(**record, formulas=package if own_package else None)
    assert result.residual_life.lower_from == name
    sent, times = pickle.loads(pickle.dumps(result)), record["time"][-1] + np.arange(3)
    assert sent.to_dict() == result.to_dict()
    edges = [each.criteria["mtbf"].picture.worse_edge(times) for each in (sent, result)]
    assert list(edges[0]) == list(edges[1])


@pytest.mark.parametrize("now", [0, 19.5, 20])
def test_the_bound_of_a_bend_against_a_search_of_every_hyperbola(now):
    life = assess(time=TIME, mtbf=CONCAVE, mtbf_limit=9, now=now).residual_life
    expected = 19.5 - now + earliest_hyperbola(TIME, -np.array(CONCAVE), -9)
    assert life.lower == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("option", [{"form": "linear"}, {"as_published": True}])
def test_a_named_form_and_the_published_procedure_give_the_plain_bounds(option):
    auto = assess(time=TIME, mtbf=CONCAVE, mtbf_limit=12).residual_life
    plain = assess(time=TIME, mtbf=CONCAVE, mtbf_limit=12, **option).residual_life
    assert (plain.lower, plain.upper) == (plain.model_lower, plain.model_upper)
    assert (plain.estimate, plain.lower) == (auto.estimate, auto.model_lower)


def test_a_bend_away_from_the_limit_widens_only_the_upper_bound():
    data = {"time": TIME, "indicator": 40 - np.array(CONCAVE)[::-1], "limit": 22}
    life = assess(**data).residual_life
    assert life.upper == assess(**data, form="quadratic").residual_life.upper > life.model_upper
    assert life.lower == life.model_lower


def test_the_bounds_of_a_wandering_path():
    steps, drift = np.diff(WALK_TIME), 12.6 / 12
    sigma = math.sqrt(((np.diff(WALK) - drift * steps) ** 2 / steps).sum() / 8)

    def edge(h, side):
        return 12.6 + drift * h + side * stats.t.ppf(0.9, 8) * sigma * math.sqrt(h + h**2 / 12) - 25

    life = assess(time=WALK_TIME, indicator=WALK, limit=25, rising=True, now=13).residual_life
    expected = [optimize.brentq(edge, 0, 100, args=(side,)) - 1 for side in (1, -1)]
    assert [life.lower, life.upper] == pytest.approx(expected)
    assert (life.lower_from, life.upper_from) == ("walk", "walk")


@pytest.mark.parametrize("seed", range(12))
def test_the_walk_is_admitted_by_its_restricted_likelihood(seed):
    generator = np.random.default_rng(seed)
    time, variance = np.cumsum(generator.uniform(0.5, 2, 14)), generator.uniform(0.5, 2, 14)
    level = time + generator.normal(size=14) * np.sqrt(variance)
    level += np.cumsum(generator.normal(size=14)) * seed / 12
    contrasts = np.linalg.svd(np.column_stack([time**0, time]))[0][:, 2:]

    def restricted(covariance):
        shape, errors = contrasts.T @ covariance @ contrasts, contrasts.T @ level
        scale = errors @ np.linalg.solve(shape, errors) / 12
        return stats.multivariate_normal.logpdf(errors, cov=scale * shape)

    likely = restricted(np.minimum.outer(time, time)) >= restricted(np.diag(variance)) - 1
    result = assess(time=time, indicator=level, variance=variance, limit=40, rising=True)
    assert ("walk" in result.criteria["indicator"].alternatives) == likely


@given(st.integers(0, 999), st.integers(-20, 20), st.integers(-20, 20), st.sampled_from([1, -1]))
def test_the_envelope_holds_the_plain_bounds_in_any_unit(seed, time_power, level_power, sign):
    generator = np.random.default_rng(seed)
    time = np.sort(generator.uniform(0, 10, generator.integers(3, 30)))
    level = generator.normal() * time**2 / 10 + np.cumsum(generator.normal(size=len(time)))
    limit, a, b = level.max() + 3, 10.0**time_power, sign * 10.0**level_power
    life = assess(time=time, indicator=level, limit=limit, rising=True).residual_life
    scaled = assess(time=a * time, indicator=b * level, limit=b * limit, rising=sign > 0)
    assert 0 <= life.lower <= life.model_lower <= life.model_upper <= life.upper
    found = scaled.residual_life.lower / a, scaled.residual_life.upper / a
    assert found == pytest.approx((life.lower, life.upper), rel=1e-6)


def test_the_first_six_rows_of_a_crack(public_data):
    rows = read(public_data("alloy_a.csv"))[:6]
    life = assess(time=rows["megacycles"], indicator=rows["inches"], limit=1.6, rising=True)
    assert life.residual_life.model_lower == pytest.approx(0.0666, abs=1e-4)
    assert 0 < life.residual_life.lower <= 0.0375  # It lasted 37.5 kilocycles.


@pytest.mark.parametrize("form", ["search", None])
def test_a_battery_that_lasted_12_more_cycles(public_data, form):
    rows = read(public_data("nasa_battery.csv"))
    rows = rows[(rows["cell"] == "B0006") & (rows["cycle"] <= 97)]
    result = assess(time=rows["cycle"], indicator=rows["capacity"], limit=1.4, form=form)
    assert result.residual_life.answer(10_000, result.asked(10_000).doubts) != "yes"
    assert result.residual_life.lower <= 12
    assert ("turning" in [doubt.check for doubt in result.doubts]) == (form == "search")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "cuts", "coverage", "median"),
    [(CRACKS, 72, 0.8, 0.6), (LASERS, 90, 0.88, 0.55), (BATTERIES, 18, 0.88, 0)],
)
def test_back_tests(public_data, data, cuts, coverage, median):
    public_data(data.file)
    limit = {"limit": data.limit, "rising": data.rising}
    shares = np.array(
        [
            assess(time=cut.time, indicator=cut.level, **limit).residual_life.lower / cut.life
            for cut in data.cuts()
        ]
    )
    assert len(shares) == cuts
    assert np.mean(shares <= 1) >= coverage
    assert np.median(shares) > median


@pytest.mark.slow
@pytest.mark.parametrize(
    "data",
    [
        {"time": TIME, "mtbf": CONCAVE, "mtbf_limit": 12},
        {"time": WALK_TIME, "indicator": WALK, "limit": 25, "rising": True},
    ],
)
def test_the_plotted_edge_reaches_the_limit_at_the_lower_bound(data):
    result = assess(**data)
    (criterion,) = result.criteria.values()
    (edge,) = (line for line in result.figure().axes[0].lines if "bound of a" in line.get_label())
    level = np.interp(result.now + criterion.lower, *edge.get_data())
    assert level == pytest.approx(criterion.limit, rel=1e-3)
