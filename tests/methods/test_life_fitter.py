"""The general fitter, against plain SciPy on likelihoods that are written out here."""

import collections
import functools
import math

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, optimize, stats

from perdure.methods import FormulaSet
from perdure.methods.fitting.distribution import Distribution
from perdure.methods.fitting.iteration import NotConvergedError
from perdure.methods.fitting.likelihood import (
    Likelihood,
    exact_failures,
    interval_failures,
    repair_counts,
    suspensions,
)
from perdure.methods.fitting.maximum import fit_life_model
from perdure.methods.fitting.region import Region
from perdure.methods.formula_set import LifeModel

TIME = np.arange(4.0, 29, 4)
FAILED = np.array([3, 4, 4, 6, 8, 12, 15])
GOOD = np.array([1, 1, 1, 1, 1, 1, 42])
DROP = stats.norm.ppf(0.9) ** 2 / 2
POSITIVE, NON_NEGATIVE, REAL, SHAPE = (
    (0, math.inf),
    (0.0, math.inf),
    (-math.inf, math.inf),
    (0.1, 50),
)

# Each model's cumulative hazard, its domains, and a box in years that holds every good fit.
MODELS = {
    "makeham": (
        "c*t + 2*a*exp(g*t/2)*sinh(g*t/2)/g",
        {"c": NON_NEGATIVE, "a": POSITIVE, "g": POSITIVE},
        [(0, 0.03), (1e-5, 0.02), (0.01, 0.5)],
    ),
    # The unit of a depends on b. The gradient is also NaN at age 0, which must not mislead.
    "power": ("a*t**b", {"a": POSITIVE, "b": POSITIVE}, [(1e-5, 0.01), (1, 4)]),
    # A change of unit shifts a, and scales g.
    "log-linear": ("2*exp(a + g*t/2)*sinh(g*t/2)/g", {"a": REAL, "g": REAL}, [(-9, 0), (0.01, 1)]),
    "jump": (
        "c*t + w*Piecewise((0, t < delay), (t - delay, True))",
        dict.fromkeys(("c", "w", "delay"), NON_NEGATIVE),
        [(0, 0.03), (0, 0.2), (0, 28)],
    ),
    # The best b is 0, but the bounds need it.
    "cubic": (
        "a*t + b*t**2 + c*t**3",
        dict.fromkeys("abc", NON_NEGATIVE),
        [(0, 0.03), (0, 1e-3), (0, 1e-4)],
    ),
    "redundant": ("a*b*t", {"a": POSITIVE, "b": POSITIVE}, None),
    "lomax": ("2*a*atanh(t/(2*b + t))", {"a": POSITIVE, "b": POSITIVE}, None),
    "threshold": (
        "Piecewise((0, t <= onset), (((t - onset)/a)**b, True))",
        {"a": POSITIVE, "b": SHAPE, "onset": NON_NEGATIVE},
        None,
    ),
}


@functools.cache
def distribution(name):
    """A model through `lambdify`, which takes a moment where a build takes many seconds."""
    text, domains, _ = MODELS[name]
    time, *symbols = sp.symbols(["t", *domains], real=True)
    total = sp.sympify(text, {str(each): each for each in (time, *symbols)})
    gradient = collections.namedtuple("Gradient", domains)

    def function(part):
        form = total if part.startswith("cumulative") else total.diff(time)
        forms = [form.diff(each) for each in symbols] if "gradient" in part else [form]
        compute = sp.lambdify([time, *symbols], forms, "numpy")

        def call(age, *values, invalid):
            age, *values = np.broadcast_arrays(*(np.asarray(v, float) for v in (age, *values)))
            valid = np.ones(age.shape, bool)
            for value, domain in zip(values, domains.values(), strict=True):
                valid &= (value > 0) if domain is POSITIVE else (value >= domain[0])
            found = [np.where(valid, each, np.nan) for each in compute(age, *values)]
            return gradient(*found) if "gradient" in part else found[0]

        return call

    return Distribution(LifeModel(name, "test", tuple(domains), domains, {}, function))


def bundled(name):
    return Distribution(FormulaSet().life_model(name))


def inspections(unit=1):
    terms = interval_failures((TIME - 4) * unit, TIME * unit, FAILED)
    return Likelihood(FormulaSet(), terms + suspensions(TIME * unit, GOOD))


@functools.cache
def by_differential_evolution(name):
    """The greatest log-likelihood, and the range of the hazard added from 12 to 30 years."""
    text, domains, box = MODELS[name]
    total = sp.lambdify(sp.symbols(["t", *domains]), sp.sympify(text), "numpy")

    def log_likelihood(points):
        survival = np.exp(-total(np.append(0, TIME)[:, None], *points))
        chances = np.maximum([-np.diff(survival, axis=0), survival[1:]], 1e-300)
        return FAILED @ np.log(chances[0]) + GOOD @ np.log(chances[1])

    def least(function):
        options = {"vectorized": True, "updating": "deferred", "polish": False, "popsize": 15}
        return optimize.differential_evolution(function, box, tol=1e-7, rng=0, **options).fun

    top = -least(lambda points: -log_likelihood(points))

    def penalised(sign, points):
        added = np.minimum(total(30.0, *points) - total(12.0, *points), 10)
        return sign * added + 100 * np.maximum(top - DROP - log_likelihood(points), 0)

    return top, *(sign * least(functools.partial(penalised, sign)) for sign in (1, -1))


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1, 31557600, 1e-6])
@pytest.mark.parametrize("name", [name for name, (*_, box) in MODELS.items() if box])
def test_fits_and_bounds_agree_with_a_global_search_in_any_unit(name, unit):
    model = distribution(name)
    fit = fit_life_model(model, inspections(unit))
    region, added = Region(fit, DROP), functools.partial(model.added_hazard, 12 * unit, 18 * unit)
    top, least, greatest = by_differential_evolution(name)
    assert fit.log_likelihood == pytest.approx(top, abs=1e-5)
    assert (region.least(added), region.greatest(added)) == pytest.approx((least, greatest), 1e-5)
    assert not fit.flat


def test_a_parameter_at_its_edge_is_named_and_still_bounded():
    fit = fit_life_model(distribution("cubic"), inspections())
    assert (fit.edges, fit.parameters["b"]) == ({"b": 0}, 0)
    assert "b is on the edge of its range" in fit.warnings[0]
    low, high = Region(fit, DROP).parameter_range("b")
    held = fit_life_model(distribution("cubic"), inspections(), {"b": high})
    assert low == 0
    assert held.log_likelihood == pytest.approx(fit.log_likelihood - DROP, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["redundant", "lomax"])
def test_a_flat_likelihood_gives_only_the_figures_that_it_determines(name):
    """Both fit as the exponential law does: the Lomax law as a and b grow together."""
    model = distribution(name)
    fit, plain = (fit_life_model(each, inspections()) for each in (model, bundled("exponential")))
    assert fit.parameters == {"a": None, "b": None}
    assert "flat" in fit.warnings[0]
    assert fit.estimate(lambda values: values["a"]) is None
    assert fit.estimate(functools.partial(model.hazard, 5)) == pytest.approx(plain.values["rate"])
    assert Region(fit, DROP).parameter_range("b")[1] == math.inf


@pytest.mark.slow
def test_a_likelihood_that_has_no_maximum_is_refused():
    """With a shape below 1, the density at the first failure grows as the onset nears it."""
    times = 5 + stats.weibull_min(0.6).ppf(np.linspace(0.03, 0.97, 15))
    likelihood = Likelihood(FormulaSet(), exact_failures(times, 1))
    with pytest.raises(NotConvergedError):
        fit_life_model(distribution("threshold"), likelihood)


@pytest.mark.parametrize("count", [40, 5000])
def test_exact_and_suspended_times_agree_with_scipy(count):
    generator = np.random.default_rng(1)
    lives, ends = 3e7 * generator.weibull(1.7, count), generator.uniform(0, 6e7, count)
    failed, times = lives < ends, np.minimum(lives, ends)
    terms = exact_failures(times, failed) + suspensions(times, ~failed)
    fit = fit_life_model(bundled("weibull"), Likelihood(FormulaSet(), terms))

    def profile(shape):
        """At a given shape the best scale has a closed form."""
        law = stats.weibull_min(shape, scale=((times**shape).sum() / failed.sum()) ** (1 / shape))
        return law.logpdf(times[failed]).sum() + law.logsf(times[~failed]).sum()

    best = optimize.minimize_scalar(lambda shape: -profile(shape), (1, 2))
    assert (fit.values["shape"], fit.log_likelihood) == pytest.approx((best.x, -best.fun), 1e-5)
    for end in Region(fit, DROP).parameter_range("shape"):
        assert profile(end) == pytest.approx(-best.fun - DROP, abs=1e-5)


def test_counts_of_repairs_give_the_poisson_rate_and_its_profile():
    likelihood = Likelihood(FormulaSet(), repair_counts([0, 2], [2, 5], [10, 4], [3, 5]))
    fit = fit_life_model(bundled("exponential"), likelihood)
    assert fit.values["rate"] == pytest.approx(8 / 32)
    expected = stats.poisson.logpmf([3, 5], [[5, 3], [10, 6]]).sum(axis=1)
    assert np.diff(fit.profile("rate", [0.25, 0.5])) == pytest.approx(np.diff(expected))


def test_with_every_parameter_held_there_is_one_fit():
    fit = fit_life_model(bundled("exponential"), inspections(), {"rate": 0.02})
    chances = -np.diff(stats.expon.sf([0, *TIME], scale=50))
    assert fit.log_likelihood == pytest.approx(FAILED @ np.log(chances) - GOOD @ TIME / 50)
    assert Region(fit, DROP).least(lambda values: values["rate"]) == 0.02


@pytest.mark.parametrize("age", [1e-3, 12, 1e4])
@pytest.mark.parametrize("sigma", [0.3, 3])
def test_residual_lives_agree_with_scipy(age, sigma):
    model, law = bundled("lognormal"), stats.lognorm(sigma, scale=26)
    values = {"median": 26, "sigma": sigma}
    life = model.percent_residual_life(age, 0.9, values)
    assert law.logsf(age + life) - law.logsf(age) == pytest.approx(math.log(0.9), rel=1e-9)
    area = integrate.quad(lambda t: np.exp(law.logsf(age + t) - law.logsf(age)), 0, 500, limit=200)
    assert model.truncated_residual_life(age, 500, values) == pytest.approx(area[0], rel=1e-7)
