"""The paper's procedure, against its equations written out plainly."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from perdure.methods import FormulaSet
from perdure.methods.shelf_life import assess
from perdure.methods.shelf_life.published import RestoredDistribution

TIME = np.arange(4.0, 29, 4)
AT_RISK = np.array([100, 96, 91, 86, 79, 70, 57])
FAILED = np.array([3, 4, 4, 6, 8, 12, 15])
WORKED = {"time": TIME, "at_risk": AT_RISK, "failed": FAILED, "withdrawn": [1] * 7}
U = stats.norm.ppf(0.9)


@pytest.fixture(scope="module")
def result():
    return assess(WORKED, age=12, as_published=True)


@pytest.fixture(scope="module")
def restored(result):
    return RestoredDistribution(result.sample.table, 3, FormulaSet())


def polynomial(result, age):
    return np.polyval([*result.parameters["coefficients"][::-1], 0], age)


def test_the_rank_estimate(result):
    ranks = result.published.rank_estimate
    assert ranks.distribution[-1] == pytest.approx(0.5406400, abs=5e-8)
    assert ranks.time[:2] == pytest.approx([3, 7.2])


@pytest.mark.parametrize("max_degree", [1, 2, 3, 6])
def test_the_degree_has_the_least_residual_variance(max_degree):
    hazard = np.cumsum(-np.log1p(-FAILED / (AT_RISK + 1)))
    fits = [
        np.linalg.lstsq(TIME[:, None] ** np.arange(1, k + 1), hazard)
        for k in range(1, max_degree + 1)
    ]
    best = min(fits, key=lambda fit: fit[1][0] / (7 - len(fit[0])))[0]
    found = assess(WORKED, as_published=True, max_degree=max_degree, bootstrap=0).parameters
    assert found["coefficients"] == pytest.approx(best, rel=1e-5)


def test_the_tail_follows_the_survivors_predicted_failures(result, restored):
    levels = polynomial(result, 28) + np.cumsum([0, *1 / np.arange(42, 0, -1)])
    ages = np.arange(28.0, 53, 4)
    expected = [levels[levels <= polynomial(result, age) + 1e-12].max() for age in ages]
    assert expected[-1] == levels[-1]
    assert restored.hazard(ages) == pytest.approx(expected)
    later = restored.hazard(np.array([52.0, 60.0]))
    assert np.diff(later) == pytest.approx(np.diff(polynomial(result, [52, 60])))


def test_greenwoods_sum_continues_with_forecast_counts(result, restored):
    ages = np.arange(4.0, 41, 4)
    survival = restored.survival(ages)
    at_risk, failed = list(AT_RISK), list(FAILED)
    for step in survival[7:] / survival[6:-1]:
        at_risk.append(at_risk[-1] - failed[-1])
        failed.append(at_risk[-1] * (1 - step))
    conditional = 1 - np.array(failed) / at_risk
    variance = survival**2 * np.cumsum((1 - conditional) / (at_risk * conditional))
    assert restored.survival_lower(ages, 0.9) == pytest.approx(survival - U * np.sqrt(variance))


@pytest.mark.parametrize("figure", ["estimate", "lower"])
def test_the_five_indicators(result, restored, figure):
    def curve(age):
        return restored.survival(age) if figure == "estimate" else restored.survival_lower(age, 0.9)

    def area(start, end):
        ages = np.linspace(start, end, 20001)
        return integrate.simpson(curve(ages), x=ages)

    def age_at(level):
        return optimize.brentq(lambda age: curve(np.array([age]))[0] - level, 0, 28)

    alive = math.exp(-polynomial(result, 12))
    expected = {
        "mean_life": area(0, 100),
        "percent_life": age_at(0.9),
        "mean_residual_life": area(12, 100) / alive,
        "truncated_residual_life": area(12, 28) / alive,
        "percent_residual_life": age_at(0.9 * alive) - 12,
    }
    found = {name: getattr(getattr(result, name), figure) for name in expected}
    assert found == pytest.approx(expected, rel=1e-5)


def test_the_bootstrap_is_that_of_complete_samples(result, restored):
    ages = np.linspace(0, 100, 20001)
    mean = result.mean_life.estimate
    error = math.sqrt(integrate.simpson(2 * ages * restored.survival(ages), x=ages) - mean**2) / 10
    copies = result.bootstrap.indicators
    assert copies["mean_life"].lower == pytest.approx(mean - U * error, abs=0.2 * error)
    for name, copy in copies.items():
        assert copy.estimate == pytest.approx(getattr(result, name).estimate, rel=0.06)
    alive, truncated = 100 * math.exp(-polynomial(result, 12)), copies["truncated_residual_life"]
    assert truncated.formula_lower == pytest.approx(
        truncated.estimate / (1 + U / alive**0.5), rel=1e-3
    )
    percent = copies["percent_life"]
    assert percent.formula_lower == pytest.approx(
        percent.estimate / (1 + U / 30 / math.log(1 / 0.9))
    )
    band, share = result.bootstrap.distribution, 1 - math.exp(-polynomial(result, 28))
    limits = stats.binom.ppf([0.05, 0.95], 100, share) / 100
    assert [band.lower[-1], band.upper[-1]] == pytest.approx(limits, abs=0.011)


def test_the_bootstrap_is_seeded(result):
    again, other = (assess(WORKED, age=12, as_published=True, seed=seed) for seed in (0, 1))
    assert again.to_dict() == result.to_dict()
    assert other.bootstrap.indicators != result.bootstrap.indicators


@pytest.mark.parametrize(
    ("failures", "quantile", "warned"),
    [
        (100, 1.22, False),
        (76, 1.209, False),
        (57, 1.167, False),
        (27, 0.927, False),
        (26, 0.927, True),
    ],
)
def test_the_kolmogorov_band(failures, quantile, warned):
    found = assess(time=[1, 2, 3], failed=[5, 9, failures - 14], units=100, as_published=True)
    band = found.published.kolmogorov_band
    assert band.half_width == pytest.approx(quantile / 10)
    fitted = -math.expm1(-polynomial(found, 3))
    assert band.lower[-1] == pytest.approx(fitted - quantile / 10)
    assert band.upper[-1] == pytest.approx(min(1, fitted + quantile / 10))
    assert ("quantiles end" in " ".join(found.warnings)) == warned


def test_a_hazard_that_falls_and_an_infinite_mean_are_reported():
    found = assess(
        time=[1, 2, 3, 4, 5], failed=[12, 9, 6, 3, 0], units=100, as_published=True, max_degree=2
    )
    linear, square = found.parameters["coefficients"]
    assert found.published.falls_at == pytest.approx(-linear / (2 * square))
    assert found.to_dict()["mean_life"]["estimate"] == "inf"
    assert found.mean_life.lower is None
    assert found.bootstrap.indicators["mean_life"].lower is None
    assert "mean is therefore infinite" in " ".join(found.warnings)
    assert 0 < found.percent_life.lower < found.percent_life.estimate < 1
