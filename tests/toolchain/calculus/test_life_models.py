"""`@life_model`, against SciPy's distributions and its quadrature."""

import math

import pytest
import sympy as sp
from scipy import integrate, stats

import perdure_formulas
from perdure import Count, NonNegative, Positive, Real, formula, life_model
from perdure.cli import main
from perdure.special import normal_cdf
from perdure.system.errors import CheckError, UsageError
from perdure.toolchain.language.scripts import derive
from perdure.toolchain.reference import Reference


def value(declared, *point):
    return float(Reference(derive(declared).outputs, declared.symbols).at(point).values[0])


@life_model
def makeham(time: Positive, steady: NonNegative, ageing: Positive, growth: Positive):
    return steady + ageing * sp.exp(growth * time)


@life_model
def hinge(t: NonNegative, a: NonNegative, c: NonNegative, onset: NonNegative):
    return a + a * t + c * sp.Max(t - onset, 0) ** 2


@life_model
def jump(t: Positive, a: Positive, c: NonNegative, onset: Positive):
    return sp.Piecewise((a, t < onset), (a / 2 + c * (t - onset), True))


@life_model
def bathtub(t: Positive, early: Positive, scale: Positive, shape: Positive):
    return early * t ** (early - 1) + shape * t ** (shape - 1) / scale**shape


@life_model(gives="cdf")
def lomax(t: Positive, scale: Positive, shape: Positive):
    return 1 - (1 + t / scale) ** -shape


@pytest.mark.parametrize("model", [makeham, hinge, jump, bathtub])
@pytest.mark.parametrize("age", [1.0, 3.0])
def test_a_hazard_is_integrated_in_closed_form(model, age):
    point = (0.5, 0.75, 2.0)
    hazard = sp.lambdify(model.symbols[0], model(model.symbols[0], *point))
    area = integrate.quad(hazard, 0, age, points=[min(age, 2)])[0]
    assert not derive(model.cumulative_hazard).outputs[0].has(sp.Integral)
    assert value(model.cumulative_hazard, age, *point) == pytest.approx(area, rel=1e-9)
    assert value(model.cumulative_hazard, 0, *point) == 0

    @formula
    def added(start: NonNegative, span: NonNegative):
        return model.added_hazard(start, span, *point)

    rest = integrate.quad(hazard, age / 2, age, points=[min(age, 2)])[0]
    assert value(added, age / 2, age / 2) == pytest.approx(rest, rel=1e-9)


@pytest.mark.slow
def test_the_percent_life_is_found_in_any_unit_of_time(build):
    life = build(makeham.percent_life)
    years = life(0.9, 0.01, 0.002, 0.3)
    assert 0.01 * years + 0.002 / 0.3 * math.expm1(0.3 * years) == pytest.approx(-math.log(0.9))
    for unit in (1e-20, 1e20):
        assert life(0.9, 0.01 * unit, 0.002 * unit, 0.3 * unit) * unit == pytest.approx(years)


@pytest.mark.slow
def test_lives_are_infinite_where_the_law_makes_them_so():
    assert value(lomax.mean_residual_life, 2, 3, 2.5) == pytest.approx(5 / 1.5)
    assert value(lomax.mean_residual_life, 2, 3, 1) == math.inf
    assert value(hinge.percent_life, 0.9, 0, 0, 1) == math.inf


def test_a_negative_hazard_and_a_falling_cdf_are_refused():
    @life_model
    def line(time: Positive, level: Positive, slope: Real):
        return level + slope * time

    @life_model(gives="cdf")
    def hump(time: Positive, rate: Positive):
        return rate * time * sp.exp(-rate * time)

    with pytest.raises(CheckError, match=r"the hazard goes negative: at time=.*Narrow"):
        _ = line.emitted
    with pytest.raises(CheckError, match=r"the cdf falls: at time=.*Narrow"):
        _ = hump.emitted


def test_a_cumulative_hazard_must_start_at_zero():
    @life_model(gives="cumulative_hazard")
    def growing(time: Positive, growth: Positive):
        return sp.exp(growth * time)

    with pytest.raises(CheckError, match="must be 0 at age 0"):
        _ = growing.emitted


@pytest.mark.parametrize(
    "cdf",
    [
        lambda time, median, sigma: (
            (sigma + normal_cdf(sp.log(time / median) / sigma)) / (1 + sigma)
        ),
        lambda time, median, sigma: (1 + time / median) ** (-median / time),
    ],
    ids=["a share is dead at once", "one to an infinite power"],
)
def test_a_cdf_that_has_only_a_limit_at_age_zero_must_start_at_zero(cdf):
    @life_model(gives="cdf")
    def model(time: Positive, median: Positive, sigma: Positive):
        return cdf(time, median, sigma)

    with pytest.raises(CheckError, match="must be 0 at age 0"):
        _ = model.emitted


def test_a_formula_can_call_a_model_at_age_zero():
    @life_model(gives="cdf")
    def lognormal(time: Positive, median: Positive, sigma: Positive):
        return normal_cdf(sp.log(time / median) / sigma)

    @formula
    def mean(median: Positive, sigma: Positive):
        return lognormal.mean_residual_life(0, median, sigma) * lognormal.survival(0, median, sigma)

    assert value(mean, 8, 0.7) == pytest.approx(stats.lognorm(0.7, scale=8).mean())


def test_a_bad_declaration_is_refused():
    def in_cycles(cycles: Count, rate: Positive):
        return rate

    with pytest.raises(UsageError, match="annotate cycles as Positive"):
        life_model(in_cycles)
    with pytest.raises(UsageError, match="gives= takes"):
        life_model(gives="survival")


@pytest.mark.parametrize(
    ("name", "parameters", "law"),
    [
        ("exponential", [0.1], stats.expon(scale=10)),
        ("weibull", [8, 2.5], stats.weibull_min(2.5, scale=8)),
        ("lognormal", [8, 0.7], stats.lognorm(0.7, scale=8)),
        ("loglogistic", [8, 3], stats.fisk(3, scale=8)),
        ("gamma", [3, 2.5], stats.gamma(2.5, scale=3)),
        ("inverse_gaussian", [8, 3], stats.invgauss(1 / 3, scale=24)),
        ("birnbaum_saunders", [8, 0.7], stats.fatiguelife(0.7, scale=8)),
    ],
)
def test_the_bundled_models_agree_with_scipy(name, parameters, law):
    assert perdure_formulas.LIFE_MODELS[name] == "life_models"

    def found(function, first):
        return getattr(perdure_formulas.life_models, f"{name}_{function}")(first, *parameters)

    for age in (0.5, 8, 20):
        expected = {
            "survival": law.sf(age),
            "cdf": law.cdf(age),
            "density": law.pdf(age),
            "hazard": law.pdf(age) / law.sf(age),
            "cumulative_hazard": -law.logsf(age),
            "mean_residual_life": law.expect(
                lambda life, age=age: life - age, lb=age, conditional=True
            ),
        }
        assert {each: found(each, age) for each in expected} == pytest.approx(expected, rel=1e-5)
    assert found("percent_life", 0.9) == pytest.approx(law.isf(0.9), rel=1e-12)
    assert found("mean_residual_life", 0) == pytest.approx(law.mean(), rel=1e-12)
    assert found("survival", 0) == 1


@pytest.mark.slow
def test_a_refusal_names_the_script_and_the_line(project):
    project.write(
        "laws",
        """
        @life_model
        def line(time: Positive, level: Positive, slope: Real):
            return level + slope * time
        """,
    )
    status, _, errors = project.run("build")
    assert status == 1
    assert "laws.py:4: the hazard goes negative" in errors


@pytest.mark.slow
def test_explain_finds_a_further_formula(project, capsys):
    project.write(
        "laws",
        """
        @formula(gradient=True)
        def square(side: Positive):
            return side**2
        """,
    )
    assert main(["explain", "square_gradient", "--derivations", str(project.derivations)]) == 0
    assert "side = 2*side" in capsys.readouterr().out


@pytest.mark.slow
def test_a_mean_is_not_taken_from_an_earlier_one_that_ends_in_a_cliff():
    @life_model(gives="cumulative_hazard")
    def power(t: Positive, scale: Positive, shape: Positive):
        return (t / scale) ** shape

    assert value(power.mean_residual_life, 0, 1e-30, 1e30) == pytest.approx(1e-30, abs=0, rel=1e-9)
    assert value(power.mean_residual_life, 0, 1, 1) == pytest.approx(1)
