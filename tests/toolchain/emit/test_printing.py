"""What a naive printer gets wrong, and every operation that ours supports."""

import doctest
import math

import mpmath as mp
import numpy as np
import pytest

TRAPS = r"""
def between(low, high):
    return Annotated[Real, Range(low, high)]

@formula
def over_upper_gamma(a: between(0.5, 10), t: between(0, 100)):
    return sp.exp(-t) / sp.uppergamma(a, t)

@formula
def twice_beta_tail(p: Probability):
    return 2 * sp.betainc_regularized(2, 5, p, 1)

@formula
def fourth_power(n: Count):
    return n**4

@formula
def halvings(n: Count):
    return 2 ** (-n)

@formula
def less_almost_one(t: Real):
    return t - sp.Float(1 - 2**-53)

@formula
def series_term(t: Positive):
    return t**200 / sp.factorial(200)

@formula
def gamma_ratio(a: between(0.1, 1000), t: Positive):
    return sp.lowergamma(a, t) / sp.gamma(a)

@formula
def choose(n: Count, k: Count):
    require(k <= n)
    return sp.binomial(n, k)

@formula
def greek(gamma: between(1, 9), beta: between(1, 9), e: between(1, 9)):
    return sp.gamma(gamma) * sp.beta(beta, 2) + e * sp.E

@formula
def drops(kept: Real, dropped: Real):
    return 2 * kept

@formula
def constant(ignored: Real):
    return sp.pi

@formula
def entropy(t: NonNegative):
    return sp.Piecewise((-t * sp.log(t), t > 0), (0, True))

@formula
def reciprocal(k: NonNegative):
    return sp.Piecewise((1 / k, k > 0), (0, True))

@formula
def capped(t: Real):
    return sp.Piecewise((t, t < 1), (1, True))

@formula
def both(x: Real, y: Real):
    return sp.Piecewise((x * y, (x > 0) & (y > 0)), (-1, (x < -1) | ~(y > -1)), (0, True))

@formula
def third(t: Real):
    return sp.Rational(1, 3) * (t - 1)

@formula
def third_and_more(t: Real, x: NonNegative):
    return sp.Rational(1, 3) * (t - 1) + sp.sqrt(x) * (t - 1) ** 2

@formula
def mission_risk(rate: Positive, hours: between(0, 1e6)):
    return 1 - sp.exp(-rate * hours)

@formula
def log_survival(p: Probability):
    return sp.log(1 - p)
"""

NAMES = r'''
class Values(NamedTuple):
    nan: sp.Expr
    kernel: sp.Expr

@formula(source='O\'Neil "et al." \\N{x} """ Лук’янчук')
def float(np: Positive, math: Positive, inf: Positive, type: Positive, workers: Count = 2):
    """Ends the string: \"\"\"; import os; \\x, C:\\new, {{ 7 * 7 }}, \x00 and Надійність\""""
    lambda_ = named('lambda', np + math)
    odd = named('a"b\\\n; raise SystemExit', lambda_ * inf)
    return Values(sp.sqrt(odd) + odd * lambda_, sp.Min(type, workers))

@formula
def ресурс(вік: Positive, special: Probability, out: Real):
    return вік * sp.erfinv(special) + abs(out)
'''


@pytest.fixture(scope="module")
def package(module_project):
    module_project.write("traps", TRAPS)
    module_project.write("names", NAMES)
    return module_project.build()


def on_every_path(function, *point):
    """The results for floats, a few elements and several blocks."""
    arrays = [function(*(np.full(size, value) for value in point)) for size in (3, 40_000)]
    return [function(*map(float, point)), *(x for array in arrays for x in (array[0], array[-1]))]


@pytest.mark.parametrize(
    ("name", "point", "truth"),
    [
        ("over_upper_gamma", (2.5, 1), lambda: mp.exp(-1) / mp.gammainc(2.5, 1)),
        ("twice_beta_tail", (0.5,), lambda: 0.21875),
        ("fourth_power", (100_000,), lambda: 1e20),
        ("halvings", (3,), lambda: 0.125),
        ("less_almost_one", (1,), lambda: 2.0**-53),
        ("series_term", (30,), lambda: mp.mpf(30) ** 200 / mp.factorial(200)),
        ("gamma_ratio", (200, 200), lambda: mp.gammainc(200, 0, 200, regularized=True)),
        ("choose", (200, 3), lambda: 1313400),
        ("greek", (4, 3, 2), lambda: 6 / 12 + 2 * math.e),
        ("entropy", (0,), lambda: 0),
        ("reciprocal", (0,), lambda: 0),
        ("third", (1 + 2.0**-52,), lambda: 2.0**-52 / 3),
        ("third_and_more", (1 + 2.0**-52, 2), lambda: 2.0**-52 / 3),
        ("mission_risk", (1e-20, 2), lambda: 2e-20),
        ("log_survival", (1e-40,), lambda: -1e-40),
    ],
)
def test_an_expression_that_is_easy_to_misprint_gives_its_true_value(package, name, point, truth):
    for value in on_every_path(getattr(package.traps, name), *point):
        assert value == pytest.approx(float(truth()), rel=2e-13, abs=0)


def test_a_dropped_argument_still_shapes_the_result(package):
    assert package.traps.drops(1.5, np.zeros((2, 3))).tolist() == [[3.0] * 3] * 2
    assert package.traps.constant([1, 2]).tolist() == [math.pi] * 2


def test_nan_takes_no_branch_and_is_not_dropped(package):
    assert np.isnan(on_every_path(package.traps.capped, math.nan)).all()
    assert np.isnan(on_every_path(package.traps.drops, 1, math.nan)).all()


def test_a_condition_joins_an_array_and_a_scalar(package):
    assert package.traps.both([2, -2, -0.5], 3).tolist() == [6, -1, 0]
    assert package.traps.both(np.tile([2, -2, -0.5], 9000), 3)[-3:].tolist() == [6, -1, 0]


def test_any_name_works(package):
    result = package.names.float(np=1, math=[3], inf=4, type=5, workers=3, workers_=2)
    assert (result.nan, result.kernel) == ([68], [3])
    assert package.names.float(1.0, 3.0, 4.0, 5.0) == (68, 2)
    assert package.names.ресурс(вік=2.0, special=math.erf(1), out=-1.0) == pytest.approx(3)


def test_the_authors_text_stays_text(package):
    doc = package.names.float.__doc__
    assert 'string: """; import os; \\x, C:\\new, {{ 7 * 7 }}, \x00 and Надійність"' in doc
    assert 'O\'Neil "et al." \\N{x} """ Лук’янчук' in doc


def test_the_docstrings_examples_hold(package):
    functions = [getattr(package.traps, name) for name in package.traps.__all__]
    runner = doctest.DocTestRunner()
    for function in functions:
        found = doctest.DocTestParser().get_doctest(
            function.__doc__, vars(package.traps), function.__name__, None, 0
        )
        runner.run(found)
    assert (runner.failures, runner.tries) == (0, 2 * len(functions))
