"""GMDH: the solver, the search, the forecast and its bounds."""

import csv
import itertools
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from perdure.methods import InputError, gmdh

FACTORS = ("time", "total_hours", "total_starts")


def record(seed=0, quarters=30, level=0.012, noise=True):
    """Quarterly counts whose rate is level × (1 + 2 hours²), with the hours scaled to 1."""
    generator = np.random.default_rng(seed)
    time, hours = np.arange(1.0, quarters + 1), 500 * generator.uniform(0.6, 1.4, quarters)
    starts = hours * np.where(time > 0.6 * quarters, 0.25, 0.1)
    expected = level * hours * (1 + 2 * ((hours.cumsum() - hours / 2) / hours.sum()) ** 2)
    data = dict(zip(FACTORS, (time, hours.cumsum(), starts.cumsum()), strict=True))
    return data | {
        "hours": hours,
        "failures": generator.poisson(expected) if noise else expected.round(),
    }


def read(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def nist(public_data, name):
    rows = read(public_data(f"nist_{name}.csv"))
    return {key: [float(row[key]) for row in rows] for key in rows[0]}


def test_aitkens_estimate_and_the_regularity_criterion():
    data = {"x": range(1, 8), "y": [1, 3, 2, 5, 4, 6, 5], "v": [1, 2, 1, 4, 2, 2, 4]}
    options = {"factors": ["x"], "target": "y", "variance": "v", "degree": 1}
    first_five = {key: values[:5] for key, values in data.items()}
    fit = gmdh.assess(first_five, all_terms=True, **options)
    assert fit.coefficients == pytest.approx([67 / 163, 123 / 163], rel=1e-14)
    published = gmdh.assess(data, as_published=True, **options)
    assert published.terms == ({}, {"x": 1})
    assert published.criterion == pytest.approx(72627 / 106276, rel=1e-13)

    longer = {"x": range(1, 9), "y": [*data["y"], 9], "v": [*data["v"], 3]}
    examined = gmdh.assess(longer, as_published=True, examination=1, **options)
    assert examined.criterion == pytest.approx(72627 / 106276, rel=1e-13)
    assert examined.examination == pytest.approx((9 - (67 + 8 * 123) / 163) ** 2 / 3, rel=1e-13)


@pytest.mark.parametrize(
    ("name", "degree", "digits"),
    [
        ("norris", 1, 10),
        ("pontius", 2, 10),
        ("longley", 1, 10),
        ("filip", 10, 7),
        ("wampler4", 5, 7),
    ],
)
def test_nist_certified_values(public_data, name, degree, digits):
    data = nist(public_data, name)
    factors = [key for key in data if key != "y"]
    result = gmdh.assess(data, factors=factors, target="y", degree=degree, all_terms=True)
    *terms, deviation, r_squared = (
        row for row in read(public_data("nist_certified.csv")) if row["dataset"] == name
    )
    found = [*result.coefficients, *result.standard_errors, result.residual_sd, result.r_squared]
    certified = [
        *(t["value"] for t in terms),
        *(t["sd"] for t in terms),
        deviation["value"],
        r_squared["value"],
    ]
    assert found == pytest.approx(list(map(float, certified)), rel=10.0**-digits, abs=0)


@pytest.mark.parametrize("degree", [2, 3, 4, 6])
def test_the_search_finds_pontius_quadratic(public_data, degree):
    result = gmdh.assess(nist(public_data, "pontius"), factors=["x"], target="y", degree=degree)
    assert result.terms == ({}, {"x": 1}, {"x": 2})


@pytest.mark.parametrize(
    ("degree", "plain", "count"), [(1, False, 4), (2, False, 10), (3, False, 20), (3, True, 10)]
)
def test_the_size_of_the_full_polynomial(degree, plain, count):
    values = np.random.default_rng(0).normal(size=(4, 30))
    factors = dict(zip("abc", values, strict=False))
    result = gmdh.assess(
        factors=factors, target=values[3], degree=degree, all_terms=True, no_interactions=plain
    )
    assert len({tuple(term.items()) for term in result.terms}) == count
    assert (max(map(len, result.terms)) == 1) == (plain or degree == 1)
    assert result.forecast == ()


def test_the_criterion_is_that_of_refits_and_the_least():
    data = record()
    variance = np.linspace(1, 3, 30)
    y = data["total_starts"] ** 2 / 1e5 + np.random.default_rng(1).normal(0, variance**0.5)

    def left_out(x):
        lines = (
            np.polyfit(np.delete(x, i), np.delete(y, i), 1, w=np.delete(variance, i) ** -0.5)
            for i in range(30)
        )
        return sum(
            (y[i] - np.polyval(line, x[i])) ** 2 / variance[i] for i, line in enumerate(lines)
        )

    terms = [*zip(FACTORS), *itertools.combinations_with_replacement(FACTORS, 2)]
    scores = sorted(left_out(math.prod(data[name] for name in term)) for term in terms)
    result = gmdh.assess(data, factors=FACTORS, target=y, variance=variance, max_terms=1)
    found = [result.criterion, *(rival.criterion for rival in result.runners_up)]
    assert found == pytest.approx(scores[:4])
    assert result.straight_line.criterion == pytest.approx(left_out(data["time"]))


def test_counts_are_weighted_by_a_bounded_pilot_fit_at_the_midpoints():
    time, hours = np.arange(1.0, 11), np.array([400, 500, 600, 450, 550] * 2, float)
    failures = np.array([0, 0, 0, 1, 0, 3, 2, 8, 9, 14])
    rates, middle = failures / hours, time - 0.5
    pilot = np.polyval(np.polyfit(middle, rates, 1, w=hours**0.5), middle)
    floor = failures.sum() / hours.sum() / 4
    assert pilot.min() < floor
    expected = np.polyfit(middle, rates, 1, w=(hours / np.maximum(pilot, floor)) ** 0.5)
    result = gmdh.assess(factors={"time": time}, hours=hours, failures=failures, degree=1)
    assert result.coefficients == pytest.approx(expected[::-1])


def test_ample_counts_give_the_true_term_and_life():
    data = record(level=1000, noise=False)
    options = {"factors": FACTORS, "degree": 3, "limit": 1 / 5500}
    result = gmdh.assess(data, usage={"total_hours": 400}, **options)
    assert result.terms == ({}, {"total_hours": 2})
    hours_left = data["total_hours"][-1] / 2  # 1 + 2 × 1.5² = 5.5
    life = result.residual_life
    assert life.estimate == pytest.approx(hours_left / 400, rel=1e-4)
    assert life.lower < hours_left / 400 < life.upper < 1.01 * life.lower
    assert result.residual_life_by_factor["total_hours"].lower == pytest.approx(400 * life.lower)
    assert any("no cause" in warning for warning in result.warnings)
    assert not any("leaves the observed" in warning for warning in result.warnings)

    idle = gmdh.assess(data, usage={"total_hours": 0}, **options)
    assert idle.residual_life.estimate == math.inf
    assert any("leaves the observed" in warning for warning in idle.warnings)


def test_the_default_usage_is_the_recent_one():
    data = record()
    recent = (data["total_starts"][-1] - data["total_starts"][-11]) / 10
    assert gmdh.assess(data, factors=FACTORS).usage["total_starts"] == pytest.approx(recent)


def test_exact_ties_go_to_fewer_terms_and_lower_degree():
    time = np.arange(1.0, 13)
    factors = {"time": time, "twin": 3 * time, "root": time**0.5}
    for published in (False, True):
        result = gmdh.assess(
            factors=factors, target=5 - 0.1 * time, degree=3, limit=2, as_published=published
        )
        assert result.terms == ({}, {"time": 1})
        assert result.residual_life.estimate == pytest.approx(18)


def test_a_further_term_needs_a_significant_gain():
    sizes = []
    for seed in range(25):
        data, noise = record(seed), np.random.default_rng(seed + 100).normal(size=30)
        sizes.append(len(gmdh.assess(data, factors=FACTORS, target=data["time"] + noise).terms))
    assert sizes.count(2) >= 22
    two = 0.5 * data["time"] ** 2 - 10 * data["time"] + noise
    assert gmdh.assess(data, factors=FACTORS, target=two).terms == ({}, {"time": 1}, {"time": 2})


def test_with_no_search_the_bounds_are_the_trends_own_band():
    mtbf = [500, 470, 510, 460, 480]
    result = gmdh.assess(
        factors={"time": range(1, 6)}, target=mtbf, degree=1, all_terms=True, limit=400
    )
    life = result.residual_life
    assert (life.estimate + 5, life.upper) == (pytest.approx(19.8), math.inf)
    assert life.lower + 5 == pytest.approx(7.9645, abs=5e-5)


def test_a_brief_excursion_past_the_limit_is_found():
    time = np.arange(1.0, 11)
    result = gmdh.assess(factors={"time": time}, target=(time - 17.3) ** 2, limit=1e-4)
    assert result.residual_life.estimate == pytest.approx(7.29, abs=1e-7)


def test_a_limit_already_passed_leaves_no_life():
    result = gmdh.assess(factors={"time": range(1, 7)}, target=[1, 2.1, 2.9, 4, 5.1, 6], limit=8)
    assert (result.residual_life.estimate, result.residual_life.lower) == (0, 0)
    assert any("Check the direction" in warning for warning in result.warnings)


@pytest.mark.parametrize("max_terms", [0, 1])
def test_a_constant_does_not_give_an_infinite_lower_bound(max_terms):
    data = {"time": range(1, 13), "hours": [500] * 12, "failures": [3, 5, 4, 4, 2, 6] * 2}
    result = gmdh.assess(data, factors=["time"], limit=50, max_terms=max_terms)
    assert (result.terms, result.residual_life.estimate) == (({},), math.inf)
    assert 0 < result.residual_life.lower < 24


def test_the_band_of_a_constant_rate_contains_the_exact_poisson_bound():
    data = {"time": range(1, 21), "hours": [500] * 20, "failures": [0] * 9 + [1] + [0] * 10}
    exact = optimize.brentq(lambda mean: stats.poisson.cdf(1, mean) - 0.1, 1, 10) / 10_000
    result = gmdh.assess(data, factors=["time"])
    assert result.forecast[0].upper > exact
    assert any("few failures" in warning for warning in result.warnings)


@pytest.mark.parametrize("value", [0, 7.1])
def test_a_target_that_never_changes(value):
    result = gmdh.assess(factors={"time": range(1, 9)}, target=[value] * 8, limit=-1)
    assert (result.terms, result.r_squared) == (({},), None)
    assert result.residual_life.estimate == math.inf


def test_no_failure_gives_no_model():
    result = gmdh.assess(record() | {"failures": np.zeros(30)}, factors=FACTORS, limit=50).to_dict()
    assert result["terms"] is result["coefficients"] is result["residual_life"]["lower"] is None
    assert "no failure" in result["reason"]


def test_an_idle_interval_is_left_out_with_a_warning():
    data = {
        "time": range(1, 7),
        "hours": [500, 0, 500, 500, 500, 500],
        "failures": [2, 0, 3, 5, 4, 7],
    }
    assert any("1 left out" in text for text in gmdh.assess(data, factors=["time"]).warnings)


def test_the_lower_bound_covers_when_the_selected_model_is_often_wrong():
    covered, wrong = 0, 0
    for seed in range(60):
        data = record(seed)
        limit = 1 / (0.012 * (1 + 2 * (1 + 8 * 500 / data["total_hours"][-1]) ** 2))
        result = gmdh.assess(data, factors=FACTORS, limit=limit, usage={"total_hours": 500})
        covered += result.residual_life.lower <= 8
        wrong += result.terms != ({}, {"total_hours": 2})
    assert covered >= 53
    assert wrong >= 30


@settings(max_examples=12)
@given(st.integers(0, 1000), st.booleans())
def test_row_order_and_units_do_not_matter(seed, published):
    data = record(seed, quarters=18)
    options = {"factors": FACTORS, "limit": 15, "as_published": published}
    result = gmdh.assess(data, **options)
    order = np.random.default_rng(seed).permutation(18)
    assert gmdh.assess({k: v[order] for k, v in data.items()}, **options) == result
    seconds = gmdh.assess(data | {"time": data["time"] * 7_889_400}, **options)
    assert seconds.terms == result.terms
    life, scaled = result.residual_life, seconds.residual_life
    assert life.lower <= life.estimate <= life.upper
    assert [scaled.estimate, scaled.lower] == pytest.approx(
        [7_889_400 * life.estimate, 7_889_400 * life.lower]
    )


def test_more_confidence_widens_the_bounds_and_a_result_can_be_stored():
    usual, surer = (
        gmdh.assess(record(), factors=FACTORS, limit=15, confidence=c) for c in (0.9, 0.99)
    )
    assert surer.residual_life.lower < usual.residual_life.lower
    assert pickle.loads(pickle.dumps(usual)) == usual


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"failures": None}, {}, "column failures: this column is missing"),
        ({}, {"factors": ["time", "cycles"]}, "column cycles: this column is missing"),
        ({"hours": [5, -1, 5, 5]}, {}, "hours, row 2: must not be negative"),
        ({"hours": [5, 5, 0, 5]}, {}, "hours, row 3: is 0 in an interval that has failures"),
        ({"failures": [1, 2, 2.5, 3]}, {}, "failures, row 3: must be a whole number"),
        ({"time": [1, 2, np.nan, 4]}, {}, "time, row 3: must be a finite number"),
        ({"time": [2, 2, 2, 2]}, {}, "time: has one distinct value"),
        ({"time": [1, 3, 3, 4]}, {}, "time, row 3: two intervals end"),
        ({"time": [1, 2], "hours": [5, 5], "failures": [1, 1]}, {}, "at least 3 rows"),
        (
            {"starts": [4, 9, 7, 12]},
            {"factors": ["time", "starts"]},
            "starts, row 3: .*running total",
        ),
        ({}, {"factors": ["time", "hours"]}, "hours: cannot serve both"),
        ({}, {"factors": ["time", "time"]}, "factors: names a column twice"),
        (
            {"v": [1, 0, 1, 1]},
            {"target": "failures", "variance": "v"},
            "v, row 2: must be positive",
        ),
        ({}, {"limit": 0}, "limit: must be above"),
        ({}, {"limit": 3, "rising": True}, "rising: needs a target"),
        ({}, {"degree": 0}, "degree: must be at least 1"),
        ({}, {"degree": 3, "all_terms": True}, "needs more rows"),
        (
            {"twin": [2, 4, 6, 8]},
            {"factors": ["time", "twin"], "degree": 1, "all_terms": True},
            "linearly dependent",
        ),
        ({}, {"all_terms": True, "max_terms": 1}, "max_terms: cannot be set"),
        ({}, {"usage": {"time": 2}}, "usage: 'time' is not one of"),
        ({}, {"examination": 1}, "examination: belongs to the published"),
        ({}, {"examination": 2, "as_published": True}, "examination: leaves 2 rows"),
    ],
)
def test_bad_input(columns, options, message):
    data = {"time": [1, 2, 3, 4], "hours": [5, 5, 5, 5], "failures": [1, 2, 2, 3]} | columns
    with pytest.raises(InputError, match=message):
        gmdh.assess(data, **({"factors": ["time"]} | options))


def test_a_search_beyond_the_stated_size_is_refused():
    with pytest.raises(InputError, match="100,000 models"):
        gmdh.assess(record(), factors=FACTORS, degree=4, max_terms=8)
