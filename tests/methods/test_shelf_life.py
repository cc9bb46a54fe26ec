"""The default route and the named models, against reference values and plain SciPy."""

import json
import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

from perdure.methods import FormulaSet
from perdure.methods.shelf_life import assess, likelihood
from perdure.methods.shelf_life.indicators import NAMES
from perdure.methods.shelf_life.model_free import product_limit_area
from perdure_formulas import weibull

TIME = np.arange(4.0, 29, 4)
AT_RISK = np.array([100, 96, 91, 86, 79, 70, 57])
FAILED = np.array([3, 4, 4, 6, 8, 12, 15])
WORKED = {"time": TIME, "at_risk": AT_RISK, "failed": FAILED, "withdrawn": [1] * 7}
U = stats.norm.ppf(0.9)


@pytest.fixture(scope="module")
def worked():
    return assess(WORKED, age=12)


def figures(result):
    lives = [getattr(result, name) for name in NAMES]
    return np.array([(life.estimate, life.lower, life.upper) for life in lives], dtype=float)


def log_likelihood(added):
    return FAILED @ np.log(-np.expm1(-added)) - (AT_RISK - FAILED) @ added


def test_the_worked_example(worked):
    assert worked.parameters["rate"] == pytest.approx(0.0087365, abs=5e-8)
    assert worked.parameters["scale"] == pytest.approx(32.1643, abs=5e-5)
    assert worked.parameters["shape"] == pytest.approx(4.37899, abs=5e-6)
    assert worked.log_likelihood == pytest.approx(-159.183365, abs=5e-7)
    assert worked.mean_life.estimate == pytest.approx(25.6601, abs=5e-5)
    assert worked.percent_life.estimate == pytest.approx(11.0121, abs=5e-5)
    assert worked.span == 16
    assert worked.truncated_residual_life.lower == pytest.approx(12.187005, abs=5e-7)
    area = product_limit_area(worked.sample.table, 12, 16, FormulaSet())
    assert (area.mean, area.error) == pytest.approx((12.856744, 0.473752), abs=5e-7)
    flagged = [name for name in NAMES if getattr(worked, name).extrapolated]
    assert flagged == ["mean_life", "mean_residual_life"]


def test_the_worked_example_as_a_weibull():
    result = assess(WORKED, model="weibull")
    assert result.parameters == pytest.approx({"scale": 31.9538, "shape": 2.13721}, rel=2e-6)
    assert result.log_likelihood == pytest.approx(-162.312382, abs=5e-7)
    assert result.percent_life.model_free_lower is None


def indicator(name, rate, scale, shape):
    age = 12 if "residual" in name else 0

    def surviving(life):
        return np.exp((age / scale) ** shape - ((age + life) / scale) ** shape - rate * life)

    if "percent" in name:
        return optimize.brentq(lambda life: surviving(life) - 0.9, 0, 100)
    return integrate.fixed_quad(surviving, 0, 16 if "truncated" in name else 150, n=120)[0]


@pytest.mark.slow
@pytest.mark.parametrize("model", ["auto", "weibull"])
@pytest.mark.parametrize("name", NAMES)
def test_profile_bounds_agree_with_a_constrained_optimiser(name, model):
    result = assess(WORKED, age=12, model=model)
    units = np.array([0.01 * (model == "auto"), 30, 3])

    def extreme(sign, deviate):
        def margin(point):
            rate, scale, shape = point * units
            added = np.diff(rate * TIME + (TIME / scale) ** shape, prepend=0)
            return log_likelihood(added) - result.log_likelihood + deviate**2 / 2

        return (
            sign
            * optimize.minimize(
                lambda point: sign * indicator(name, *point * units),
                [0.8, 1.07, result.parameters["shape"] / 3],
                method="SLSQP",
                bounds=[(0, 3), (0.7, 2), (0.4, 4)],
                constraints={"type": "ineq", "fun": margin},
                tol=1e-9,
            ).fun
        )

    life, raised = getattr(result, name), model == "auto" and name.startswith("mean")
    deviate = stats.norm.ppf(0.93) if raised else U
    assert life.profile_lower == pytest.approx(extreme(1, deviate), rel=2e-5)
    assert life.model_upper == pytest.approx(extreme(-1, U), rel=2e-5)


@pytest.mark.parametrize("age", [0, 12, 13.5])
def test_the_model_free_percent_life_is_where_the_likelihood_ratio_rejects(age):
    life = assess(WORKED, age=age).percent_residual_life
    shares = (
        np.clip(age + life.model_free_lower, TIME - 4, TIME) - np.clip(age, TIME - 4, TIME)
    ) / 4
    free = -np.log1p(-FAILED / AT_RISK)
    held = optimize.minimize(
        lambda ratios: -log_likelihood(ratios * free),
        np.ones(7),
        method="SLSQP",
        bounds=[(0.1, 9)] * 7,
        constraints={"type": "eq", "fun": lambda ratios: shares @ (ratios * free) + np.log(0.9)},
        tol=1e-11,
    )
    assert 2 * (log_likelihood(free) + held.fun) == pytest.approx(U**2, abs=1e-6)
    assert life.lower == min(life.model_free_lower, life.profile_lower)


def test_an_interval_with_no_failure_can_take_the_whole_hazard():
    # The likelihood of no failure among 10 is exp(-10 d), so d reaches U²/20 in each interval.
    result = assess(time=[5, 10, 15], failed=[0, 3, 4], units=10, survival=0.95, span=5)
    assert result.percent_life.model_free_lower == pytest.approx(5 * -np.log(0.95) / (U**2 / 20))
    assert result.truncated_residual_life.model_free_lower == pytest.approx(5 * 0.1 ** (1 / 10))


def test_the_greenwood_error_inside_intervals_agrees_with_the_delta_method(worked):
    def area(logs):
        ages = np.linspace(13.5, 25.5, 25)
        curve = np.interp(ages, [0, *TIME], np.exp(np.cumsum([0, *logs])))
        return np.trapezoid(curve, ages) / curve[0]

    logs = np.log1p(-FAILED / AT_RISK)
    error = np.sqrt(
        optimize.approx_fprime(logs, area) ** 2 @ (1 / (AT_RISK - FAILED) - 1 / AT_RISK)
    )
    found = product_limit_area(worked.sample.table, 13.5, 12, FormulaSet())
    assert (found.mean, found.error) == pytest.approx((area(logs), error), rel=1e-6)


def test_an_age_that_misses_an_inspection_by_rounding_is_that_inspection():
    data = {
        "time": 0.1 * np.arange(1, 6),
        "failed": [1, 2, 3, 0, 0],
        "at_risk": [30, 29, 27, 24, 24],
    }
    life = assess(data, age=0.3).truncated_residual_life
    assert life.model_free_lower == pytest.approx(0.2 * 0.1 ** (1 / 24))


def test_nothing_is_shown_past_the_last_inspection_without_a_named_model():
    result = assess(WORKED, age=28)
    life = result.percent_residual_life
    assert life.lower == 0 < life.profile_lower < life.estimate
    assert life.extrapolated
    assert "stops at the last inspection" in " ".join(result.warnings)
    assert result.truncated_residual_life.estimate is None
    assert assess(WORKED, age=28, model="weibull").percent_residual_life.lower > 1


class TestThinData:
    def test_an_empty_interval_counts(self):
        data = {"time": [1, 2, 3], "failed": [2, 0, 3]}
        fit = assess(data, units=50, model="weibull").parameters
        assert fit == pytest.approx({"scale": 22.6087, "shape": 1.11717}, rel=5e-6)
        for options in ({}, {"model": "weibull"}, {"as_published": True}):
            estimate, lower, upper = figures(assess(data, units=50, **options)).T
            assert ((lower >= 0) & (lower <= estimate) & (estimate <= upper)).all()
            assert upper[3] <= 3

    @pytest.mark.parametrize("model", ["auto", "weibull"])
    def test_failures_in_the_last_interval_only_give_no_shape(self, model):
        result = assess(time=[1, 2, 3], failed=[0, 0, 2], units=50, model=model)
        assert result.parameters["shape"] is None
        assert np.isnan(figures(result)[:, 0]).all()
        assert "shape cannot be estimated" in result.warnings[0]
        assert result.survival_bound.age == 3
        assert result.survival_bound.lower == pytest.approx(0.897041, abs=5e-7)

    @pytest.mark.parametrize("options", [{}, {"model": "exponential"}, {"as_published": True}])
    def test_no_failures_give_no_estimate_and_a_binomial_bound(self, options):
        result = assess(time=[1, 2, 3, 4, 5], failed=[0] * 5, units=50, **options)
        assert np.isnan(figures(result)[:, [0, 2]]).all()
        assert (result.percent_life.lower is None) == ("as_published" in options)
        assert result.mean_life.reason == "no item has failed"
        assert result.survival_bound.lower == pytest.approx(0.954993, abs=5e-7)

    def test_items_withdrawn_early_do_not_count_as_survivors(self):
        result = assess(time=[1, 5], failed=[0, 0], withdrawn=[40, 0], units=50)
        assert result.survival_bound.lower == pytest.approx(0.1 ** (1 / 10))

    def test_all_failed_at_the_first_inspection(self):
        result = assess(time=[4], failed=[20], units=20)
        assert np.isnan(figures(result)).all()
        assert result.survival_bound.lower == 0

    def test_one_inspection_determines_an_exponential_only(self):
        data = {"time": [4], "failed": [5], "at_risk": [20]}
        assert assess(data, model="exponential").mean_life.estimate == pytest.approx(
            4 / np.log(4 / 3)
        )
        assert assess(data, model="weibull").mean_life.lower is None

    @pytest.mark.parametrize("options", [{}, {"model": "weibull"}, {"as_published": True}])
    def test_at_age_zero_residual_life_is_full_life(self, options):
        result = assess(WORKED, **options)
        assert result.mean_residual_life == result.mean_life
        assert result.percent_residual_life == result.percent_life
        assert np.isfinite(figures(result)).all()

    def test_a_fit_that_does_not_converge_gives_no_figure(self, monkeypatch):
        monkeypatch.setattr(likelihood, "_ITERATIONS", 1)
        result = assess(WORKED)
        assert np.isnan(figures(result)).all()
        assert "did not converge" in result.warnings[0]


class TestPublicData:
    def test_berkson(self, public_data):
        data = pd.read_csv(public_data("berkson200.csv"))
        life = assess(data, model="exponential", confidence=0.975).mean_life
        assert (round(life.estimate, 1), round(life.lower), round(life.upper)) == (572.3, 498, 662)
        assert not life.extrapolated

    def test_heat_exchangers(self, public_data):
        data = pd.read_csv(public_data("heat_exchanger_pooled.csv"))
        result = assess(data, time=data["year"], model="weibull")
        assert result.parameters == pytest.approx({"scale": 23.6199, "shape": 1.34552}, rel=4e-6)
        assert result.mean_life.extrapolated
        others = {each.model: each for each in result.alternatives}
        alike = [others[name] for name in ("weibull", "exponential", "lognormal")]
        assert [round(each.estimates["mean_life"]) for each in alike] == [22, 53, 177]
        assert np.ptp([each.log_likelihood for each in alike]) < 1

    def test_v7_tubes_have_a_falling_hazard(self, public_data):
        result = assess(pd.read_csv(public_data("v7_tube.csv")), model="weibull")
        assert result.parameters == pytest.approx({"scale": 29.2127, "shape": 0.827822}, rel=2e-6)


@pytest.mark.parametrize(
    ("model", "law"), [("lognormal", stats.lognorm), ("log-logistic", stats.fisk)]
)
def test_other_models_agree_with_scipy(model, law):
    result = assess(WORKED, age=26, span=10)
    (other,) = (each for each in result.alternatives if each.model == model)
    best = optimize.minimize(
        lambda x: (
            -log_likelihood(-np.diff(law.logsf([0, *TIME], np.exp(x[0]), scale=np.exp(x[1]))))
        ),
        [0, 3.3],
    )
    fitted = law(np.exp(best.x[0]), scale=np.exp(best.x[1]))
    assert other.log_likelihood == pytest.approx(-best.fun, abs=1e-7)
    expected = {
        "mean_life": fitted.mean(),
        "mean_residual_life": integrate.quad(fitted.sf, 26, np.inf)[0] / fitted.sf(26),
        "truncated_residual_life": integrate.quad(fitted.sf, 26, 36)[0] / fitted.sf(26),
    }
    assert {name: other.estimates[name] for name in expected} == pytest.approx(expected, rel=1e-4)


def test_a_poor_fit_is_flagged():
    assert "fits the counts poorly" in " ".join(assess(WORKED, model="exponential").warnings)


def test_the_parametric_bootstrap_is_seeded_and_counts_its_failures():
    data = {"time": [1, 2, 3], "failed": [1, 0, 2], "at_risk": [50, 49, 49]}
    first, again, other = (assess(data, model="weibull", bootstrap=60, seed=s) for s in (1, 1, 2))
    assert first.bootstrap == again.bootstrap
    assert first.bootstrap.indicators != other.bootstrap.indicators
    assert 5 < first.bootstrap.failed < 40  # 5% have no failure, and many have no shape
    assert f"{first.bootstrap.failed} of 60" in " ".join(first.warnings)


def test_the_parametric_bootstrap_has_the_spread_of_the_estimator():
    result = assess(WORKED, model="exponential", bootstrap=400)
    life, replayed = result.mean_life, result.bootstrap.indicators["mean_life"]
    assert (replayed.lower, replayed.upper) == pytest.approx((life.lower, life.upper), rel=0.05)


def test_a_revised_formula_changes_the_result():
    def halved(scale, shape, age):
        return weibull.mean_residual_life(scale, shape, age) / 2

    revised = SimpleNamespace(weibull=SimpleNamespace(mean_residual_life=halved))
    before, after = (assess(WORKED, model="weibull", formulas=each) for each in (None, revised))
    assert figures(after)[0] == pytest.approx(figures(before)[0] / 2)
    assert "weibull.mean_residual_life" in before.formulas


def test_a_result_can_be_sent_to_another_process(worked):
    assert pickle.loads(pickle.dumps(worked)).to_dict() == worked.to_dict()


@pytest.mark.slow
def test_the_study_measures_what_users_get():
    from studies import shelf_life as study

    found = study.assess_sample(np.random.default_rng(5), "(t/30)^3", 28)
    table = study.simulate(np.random.default_rng(5), "(t/30)^3", 28)
    data = vars(table) | {"withdrawn": table.withdrawn}
    for level in study.LEVELS:
        expected = [found[kind] for kind in ("estimate", f"lower {level}", f"upper {level}")]
        result = assess(data, age=12, confidence=level)
        lives = [getattr(result, name) for name in NAMES]
        plain = [(life.estimate, life.model_lower, life.model_upper) for life in lives]
        np.testing.assert_allclose(np.transpose(plain), expected, rtol=1e-6)
    published = figures(assess(data, age=12, as_published=True))
    np.testing.assert_allclose(published[:, 1], found["greenwood"], rtol=1e-12)


@st.composite
def inspections(draw):
    widths = draw(st.lists(st.integers(1, 9), min_size=1, max_size=7))
    left, rows = draw(st.sampled_from([3, 20, 100, 10**6])), []
    for age in np.cumsum(widths):
        failed = int(left * draw(st.sampled_from([0, 0, 0.02, 0.1, 0.1, 0.4, 1])))
        withdrawn = draw(st.integers(0, min(2, left - failed)))
        rows.append((age, left, failed, withdrawn))
        left -= failed + withdrawn
    return pd.DataFrame(rows, columns=["time", "at_risk", "failed", "withdrawn"])


routes = st.sampled_from([{}, {}, {"model": "weibull"}, {"as_published": True, "bootstrap": 0}])


@pytest.mark.slow
@given(inspections(), st.floats(0, 1.5), routes)
def test_bounds_keep_their_order_and_range(data, share, options):
    result = assess(data, age=share * data["time"].max(), **options)
    json.dumps(result.to_dict(), allow_nan=False)
    assert "converge" not in " ".join(result.warnings)
    estimate, lower, upper = figures(result).T
    slack = 1 + 1e-9
    assert not ((lower < 0) | (lower > estimate * slack) | (estimate > upper * slack)).any()
    assert not upper[3] > (result.span or 0) * slack


@pytest.mark.slow
@settings(max_examples=15)
@given(inspections(), st.floats(0, 1), routes)
def test_more_confidence_never_narrows_the_bounds(data, share, options):
    age = share * data["time"].max()
    narrow, wide = (figures(assess(data, age=age, confidence=c, **options)) for c in (0.8, 0.95))
    slack = 1 + 1e-6
    assert not ((wide[:, 1] > narrow[:, 1] * slack) | (narrow[:, 2] > wide[:, 2] * slack)).any()


@settings(max_examples=15)
@given(inspections(), st.sampled_from([8766, 31557600, 1e-9]), routes, st.randoms())
def test_neither_the_unit_of_time_nor_the_order_of_rows_matters(data, unit, options, random):
    order = random.sample(range(len(data)), len(data))
    other = data.assign(time=data["time"] * unit).iloc[order]
    expected = figures(assess(data, age=0.5, **options))
    found = figures(assess(other, age=0.5 * unit, **options)) / unit
    np.testing.assert_allclose(found, expected, rtol=1e-5)
