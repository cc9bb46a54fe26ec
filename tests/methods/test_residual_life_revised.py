"""Revisions in the residual-life method: a figure follows, is null, or the run is refused."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.optimize import brentq, minimize
from scipy.stats import norm

from perdure.methods import FormulaSet, InputError
from perdure.methods.residual_life import assess
from perdure.methods.residual_life.likelihood import is_bundled
from perdure.methods.residual_life.result import TRENDS
from perdure.report.residual_life import describe, plot
from perdure.report.wording import Wording
from tests.methods.stand_ins import bundled, revised_package, wrapping

TIME = np.arange(1.0, 13)
FAILURES = np.array([3, 2, 4, 3, 5, 4, 6, 5, 7, 6, 9, 8])
COUNTS = {"time": TIME, "hours": np.full(12, 1000), "failures": FAILURES, "mtbf_limit": 70}
STARTS = {"time": TIME, "starts": np.full(12, 200), "failed_starts": FAILURES}
ESTIMATES = {"time": TIME, "mtbf": 20 - 0.3 * TIME + 0.4 * np.sin(5 * TIME), "mtbf_limit": 14}
LIFE = "residual_life.residual_life"


def figures(result):
    life = result.residual_life
    return np.array([life.estimate, life.lower, life.upper], dtype=float)


def test_the_bundled_lines_take_the_fast_route():
    assert all(is_bundled(trend, FormulaSet()) for trend in TRENDS)


@pytest.mark.slow
@pytest.mark.parametrize("trend", TRENDS)
@pytest.mark.parametrize(
    "data",
    [
        COUNTS,
        COUNTS | {"time": 2000 + TIME},
        COUNTS | {"time": 1e6 * TIME, "hours": np.full(12, 1e-3), "mtbf_limit": 7e-5},
        COUNTS | {"failures": [0] * 9 + [1, 0, 2], "mtbf_limit": 100},
        COUNTS | {"failures": FAILURES[::-1]},
        COUNTS | {"failures": [0] * 12},
        STARTS | {"startup_limit": 0.93},
    ],
    ids=["counts", "years", "units", "sparse", "improving", "none", "starts"],
)
def test_the_general_route_agrees_with_the_fast_one(data, trend):
    key = f"trends.{trend}_line"
    fast = assess(**data, trend=trend)
    general = assess(**data, trend=trend, formulas=revised_package({key: bundled(key)}))
    assert figures(general) == pytest.approx(figures(fast), rel=1e-3, nan_ok=True)
    for name, criterion in fast.criteria.items():
        for check, outcome in criterion.checks.items():
            found = general.criteria[name].checks[check].p_value
            assert found == pytest.approx(outcome.p_value, rel=1e-3, abs=1e-6)


@pytest.mark.slow
def test_a_curved_line_is_refitted_and_bounded_by_its_own_profile():
    def log_line(intercept, slope, time, power=1.0):
        return np.exp(intercept + slope * time**power)

    formulas = FormulaSet(revised_package({"trends.log_line": log_line}), {"power": 2})
    result = assess(**COUNTS, trend="log", formulas=formulas)

    def loss(life, slope):  # of the curve that reaches the limit at 12 + life
        expected = 1000 / 70 * np.exp(slope * ((TIME - 0.5) ** 2 - (12 + life) ** 2))
        return (expected - FAILURES * np.log(expected)).sum()

    def profile(life):
        return minimize(lambda x: loss(life, x[0] / 100), [0.7], method="Nelder-Mead", tol=1e-9).fun

    best = minimize(lambda x: profile(x[0]), [2], method="Nelder-Mead", tol=1e-7)
    edge = best.fun + norm.ppf(0.9) ** 2 / 2
    bounds = [brentq(lambda life: profile(life) - edge, best.x[0], end) for end in (0, 20)]
    assert figures(result) == pytest.approx((best.x[0], *bounds), rel=1e-5)
    assert result.settings == {"power": 2}

    criterion = result.criteria["mtbf"]
    assert {each.index for each in criterion.sensitivity} == {None}
    assert "trends.log_line is revised" in " ".join(result.warnings)
    assert "follows the revised trends.log_line" in " ".join(
        describe(result, Wording()).assumptions
    )
    assert criterion.picture.curve.edges(np.array([12 + best.x[0]]))[1] == pytest.approx(70, 1e-5)
    plot(result, Figure(), Wording())


@pytest.mark.parametrize("band", ["prediction", "trend"])
def test_the_bounds_from_estimates_follow_a_revised_life(band):
    package = revised_package({LIFE: wrapping(LIFE, lambda life, *line: 0.8 * life(*line))})
    old, new = assess(**ESTIMATES, band=band), assess(**ESTIMATES, band=band, formulas=package)
    assert figures(new) == pytest.approx(0.8 * figures(old), rel=1e-8)
    assert {each.figure for each in new.criteria["mtbf"].sensitivity if each.index} == {"level"}


def test_a_setting_of_the_band_reaches_the_prediction_bounds():
    def band_scale(sigma, freedom, confidence, inflation=1):
        return inflation * bundled("regression.band_scale")(sigma, freedom, confidence)

    callers = {key: bundled(key) for key in (f"{LIFE}_lower", f"{LIFE}_upper")}
    package = revised_package({"regression.band_scale": band_scale, **callers})
    result = assess(**ESTIMATES, formulas=FormulaSet(package, {"inflation": 0}))
    assert figures(result) == pytest.approx([result.residual_life.estimate] * 3)


@pytest.mark.parametrize("data", [COUNTS, ESTIMATES])
def test_a_stored_line_that_the_fit_cannot_follow_is_refused(data):
    def trend_level(intercept, slope, time):
        return intercept + slope * time**2

    lines = [f"trends.{trend}_line" for trend in TRENDS]
    package = revised_package({"regression.trend_level": trend_level}, without=lines)
    with pytest.raises(InputError, match=r"regression\.trend_level"):
        assess(**data, formulas=package)
