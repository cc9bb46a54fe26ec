"""The residual life from ready estimates."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from perdure.methods.residual_life import assess, diagnostics

MTBF = [16.5, 16.9, 15.7, 15.3, 16.2, 14.4, 15.5, 14.4, 15.2, 14.1]
MTBF = np.array([*MTBF, 15.2, 14.5, 14.2, 13.6, 14, 13.3, 13.5, 12.9, 13.2, 12.7])
END = np.arange(1.0, 21)
MIDDLE = END - 0.5
NOISE = np.random.default_rng(1).normal(size=20)


def table_1(**options):
    given = {"start": END - 1, "end": END, "mtbf": MTBF, "mtbf_limit": 12, "confidence": 0.8}
    return assess(**given | options)


def lives(result):
    life = result.residual_life
    return life.lower, life.estimate, life.upper


def warned(result, text):
    return any(text in warning for warning in result.warnings)


def test_table_1():
    result = table_1()
    assert lives(result)[:2] == pytest.approx((1.140762314466, 3.575208913649), abs=1e-11)
    trend = result.criteria["mtbf"].trend
    assert (*trend.coefficients, trend.sigma) == pytest.approx(
        (16.454473684211, -0.188947368421, 0.479830013760), abs=1e-12
    )
    assert trend.r_squared == pytest.approx(0.851, abs=5e-4)
    assert trend.significant == (True, True)
    assert (result.now, result.governed_by, result.warnings) == (20, "mtbf", ())
    assert lives(table_1(band="trend"))[0] == pytest.approx(2.413273372436, abs=1e-11)
    assert lives(table_1(now=24)) == pytest.approx((0, 0, 2.206740), abs=5e-7)


def test_the_sensitivity_table_has_grades():
    table = {(e.figure, e.parameter): e for e in table_1().criteria["mtbf"].sensitivity}
    assert table["estimate", "slope"].index == pytest.approx(6.594, abs=5e-4)
    assert table["estimate", "slope_at_present_level"].grade == "strong"
    assert table["level", "slope"].grade == "weak"
    later = table_1(now=21).criteria["mtbf"].sensitivity
    assert next(e.grade for e in later if (e.figure, e.parameter) == ("level", "slope")) == "medium"


def test_a_trend_that_is_not_established():
    result = assess(
        time=[1, 2, 3, 4, 5], mtbf=[500, 470, 510, 460, 480], mtbf_limit=400, now=0, band="trend"
    )
    assert lives(result) == pytest.approx((7.9645, 19.8, math.inf), abs=5e-5)
    assert warned(result, "not established")
    assert result.extrapolated
    assert warned(result, "half the history's length")


def test_a_ready_estimate_is_fitted_at_its_own_time():
    result = assess(time=END, mtbf=MTBF, mtbf_limit=12)
    assert (result.now, lives(result)[1]) == pytest.approx((20, 3.575208913649 + 0.5))


def by_matrices(time, level, limit, degree=1, variance=None, new_point=1):
    """The three lives from time 20 at 0.8, by the normal equations and a scan."""
    variance = np.ones(len(time)) if variance is None else variance
    design, freedom = np.vander(time, degree + 1), len(time) - degree - 1
    inverse = np.linalg.inv(design.T @ (design / variance[:, None]))
    coefficients = inverse @ design.T @ (level / variance)
    sigma = math.sqrt(((level - design @ coefficients) ** 2 / variance).sum() / freedom)

    def gap(ahead, side):
        rows = np.vander(20 + np.atleast_1d(ahead), degree + 1)
        spread = np.sqrt(new_point * variance.mean() + ((rows @ inverse) * rows).sum(axis=1))
        return rows @ coefficients + side * stats.t.ppf(0.8, freedom) * sigma * spread - limit

    def first(side):
        grid = np.linspace(0, 500, 5001)
        down = np.flatnonzero(gap(grid, side) <= 0)
        if not len(down) or down[0] == 0:
            return 0 if len(down) else math.inf
        return optimize.brentq(lambda x: gap(x, side)[0], grid[down[0] - 1], grid[down[0]])

    return first(-1), first(0), first(1)


@pytest.mark.parametrize("band", ["prediction", "trend"])
@pytest.mark.parametrize("variance", [None, np.geomspace(9, 1, 20)], ids=["plain", "weighted"])
@pytest.mark.parametrize("form", ["linear", "quadratic", "cubic", "exponential"])
def test_each_form_agrees_with_the_normal_equations(form, variance, band):
    result = table_1(form=form, variance=variance, band=band, mtbf_limit=11.5)
    level, limit = MTBF, 11.5
    if form == "exponential":
        level, limit = np.log(MTBF), math.log(limit)
        variance = None if variance is None else variance / MTBF**2
    degree = {"quadratic": 2, "cubic": 3}.get(form, 1)
    expected = by_matrices(MIDDLE, level, limit, degree, variance, band == "prediction")
    assert lives(result) == pytest.approx(expected, rel=1e-7)

    weights = None if variance is None else variance**-0.5
    coefficients, covariance = np.polyfit(MIDDLE, level, degree, w=weights, cov=True)
    trend = result.criteria["mtbf"].trend
    assert trend.coefficients[::-1] == pytest.approx(tuple(coefficients))
    assert trend.standard_errors[::-1] == pytest.approx(tuple(np.sqrt(np.diag(covariance))))


@pytest.mark.parametrize(
    ("form", "level"),
    [
        ("linear", 30 - 0.5 * MIDDLE),
        ("quadratic", 30 - 0.03 * MIDDLE**2),
        ("cubic", 30 - 0.05 * MIDDLE**2 - 0.004 * (MIDDLE - 10) ** 3 + 10),
        ("exponential", 90 * np.exp(-0.09 * MIDDLE)),
    ],
)
def test_the_search_finds_an_exact_form(form, level):
    result = table_1(mtbf=level, form="search")
    assert result.criteria["mtbf"].trend.form == form
    lower, estimate, upper = lives(result)
    assert 0 < estimate < math.inf
    assert (lower, upper) == pytest.approx((estimate, estimate), rel=1e-9)
    assert warned(result, "exactly on the trend")


def test_the_search_bounds_the_life_by_every_form_that_it_cannot_rule_out():
    level = 16.5 - 0.19 * MIDDLE + 0.3 * NOISE
    searched = table_1(mtbf=level, form="search", mtbf_limit=10)
    forms = ("linear", "quadratic", "exponential")
    each = {form: lives(table_1(mtbf=level, form=form, mtbf_limit=10))[0] for form in forms}
    assert searched.criteria["mtbf"].other_forms == each
    assert lives(searched)[0] == min(each.values())
    bent = table_1(mtbf=30 - 0.03 * MIDDLE**2 + 0.1 * NOISE, form="search").criteria["mtbf"]
    assert "linear" not in bent.other_forms


def test_the_search_keeps_the_line_where_nothing_is_significant():
    result = table_1(mtbf=np.array([20, 21, 21, 20] * 5), form="search")
    assert result.criteria["mtbf"].trend.form == "linear"
    assert warned(result, "not established")


@pytest.mark.parametrize("form", ["linear", "quadratic", "cubic", "exponential", "search"])
def test_a_constant_never_reaches_its_limit(form):
    result = assess(time=END / 7, mtbf=np.full(20, 13.1), mtbf_limit=12, form=form)
    assert lives(result) == (math.inf,) * 3
    assert result.criteria["mtbf"].trend.r_squared is None


def test_a_rising_indicator_mirrors_a_falling_one():
    for form in ("linear", "quadratic"):
        mirrored = table_1(mtbf_limit=None, indicator=-MTBF, limit=-12, rising=True, form=form)
        assert lives(mirrored) == pytest.approx(lives(table_1(form=form)))


def test_the_least_of_several_lives():
    data = {"start_probability": 0.974 - 1.212e-3 * MIDDLE, "wear": MIDDLE + 4 * NOISE}
    result = assess(
        {"start": END - 1, "end": END, "mtbf": MTBF, **data},
        mtbf_limit=12,
        startup_limit=0.948,
        indicator="wear",
        limit=24,
        rising=True,
    )
    assert list(result.criteria) == ["mtbf", "startup", "wear"]
    assert result.governed_by == "startup"
    assert lives(result)[1] == pytest.approx(0.026 / 1.212e-3 - 20)
    assert lives(result)[0] == min(each.lower for each in result.criteria.values())
    assert result.criteria[result.lower_governed_by].lower == lives(result)[0]


def test_since_leaves_out_what_came_before_an_overhaul():
    both = {"start": np.arange(-10.0, 20), "end": np.arange(-9.0, 21), "mtbf": [*MTBF[10:], *MTBF]}
    assert lives(table_1(**both, since=0)) == pytest.approx(lives(table_1()))
    straddling = table_1(**both, since=-0.25)
    assert lives(straddling) == pytest.approx(lives(table_1()))
    assert warned(straddling, "left out whole")
    assert warned(table_1(**both), "long runs")


@given(st.permutations(range(20)))
def test_row_order_does_not_matter(order):
    columns = {"time": END // 2, "mtbf": MTBF, "variance": np.geomspace(1, 9, 20)}
    shuffled = {name: values[order] for name, values in columns.items()}
    assert assess(shuffled, mtbf_limit=11).to_dict() == assess(columns, mtbf_limit=11).to_dict()


@given(
    st.sampled_from([1e-6, 0.25, 1, 31_557_600]),
    st.sampled_from([0, -64, 1.7e9]),
    st.sampled_from([1e-9, 1, 3600]),
    st.sampled_from(["linear", "cubic", "exponential"]),
)
def test_units_and_origin_do_not_matter(second, origin, hour, form):
    origin *= min(second, 1) if second != 1e-6 else 0
    time = origin + second * END
    moved = assess(time=time, mtbf=hour * MTBF, mtbf_limit=hour * 11, form=form)
    plain = assess(time=END, mtbf=MTBF, mtbf_limit=11, form=form)
    assert np.divide(lives(moved), second) == pytest.approx(lives(plain), rel=1e-9)


def test_the_statistic_of_normality_is_cramer_von_mises():
    standard = (NOISE - NOISE.mean()) / NOISE.std(ddof=1)
    peer = stats.cramervonmises(standard, "norm").statistic
    assert diagnostics.normality(NOISE, 0.1).statistic == pytest.approx(peer)
    assert diagnostics.normality(NOISE[:7], 0.1).passed is None
    assert warned(table_1(mtbf=MTBF + 9 * (END == 7)), "do not look normal")


def test_the_p_value_of_normality_is_uniform_on_normal_samples():
    samples = np.random.default_rng(2).normal(size=(2000, 20))
    p_values = np.array([diagnostics.normality(each, 0.1).p_value for each in samples])
    for level in (0.02, 0.1, 0.3, 0.7, 0.95):
        error = math.sqrt(level * (1 - level) / 2000)
        assert (p_values < level).mean() == pytest.approx(level, abs=4 * error)


def test_the_runs_test_counts_orders_exactly():
    def count(signs):
        return len(list(itertools.groupby(signs)))

    orders = [[i in chosen for i in range(9)] for chosen in itertools.combinations(range(9), 4)]
    for signs in orders[::7]:
        check = diagnostics.runs(np.arange(9.0), np.array(signs) - 0.5, 0.1)
        assert check.p_value == pytest.approx(np.mean([count(o) <= count(signs) for o in orders]))


def test_the_mean_residual_is_tested_as_by_scipy():
    assert diagnostics.zero_mean(NOISE + 0.5, 0.1).p_value == pytest.approx(
        stats.ttest_1samp(NOISE + 0.5, 0).pvalue
    )


@pytest.mark.parametrize("rows", range(5, 12))
def test_a_power_that_an_exact_curve_lacks_is_not_significant(rows):
    time = np.arange(1.0, rows + 1)
    result = assess(time=time, mtbf=500 - time**2, mtbf_limit=150, form="quadratic")
    trend = result.criteria["mtbf"].trend
    assert trend.coefficients == pytest.approx((500, 0, -1))
    assert trend.significant == (True, False, True)
