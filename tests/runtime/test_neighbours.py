"""An element's result is the same bits whatever else its arrays hold, and however long they are."""

import contextlib
import doctest
import importlib
import inspect

import numpy as np
import pytest

import perdure_formulas
from perdure_formulas import weibull
from perdure_formulas._runtime import solvers, special
from perdure_formulas._runtime.native import extension

POINTS = 40


@pytest.fixture(autouse=True, params=["NumPy", "native"][: 1 + perdure_formulas.NATIVE])
def path(request):
    with extension.turned_off() if request.param == "NumPy" else contextlib.nullcontext():
        yield


def bundled():
    for key in perdure_formulas.FINGERPRINTS:
        module, name = key.split(".")
        function = getattr(importlib.import_module(f"perdure_formulas.{module}"), name)
        if not hasattr(function.kernel, "data"):
            yield pytest.param(function, id=key)


def columns_near_the_example(function):
    """Valid points, from close to the docstring's example to a hundred times as large or small."""
    signature = inspect.signature(function)
    source = doctest.DocTestParser().get_examples(function.__doc__)[0].source
    call = eval(source.partition("=")[2], {function.__name__: signature.bind})
    call.apply_defaults()
    rng, columns = np.random.default_rng(0), []
    reach = rng.choice([0.01, 0.3, 2], 20 * POINTS)
    for value, domain in zip(call.args, function.kernel.guard.domains, strict=True):
        column = (value or 1) * 10 ** (reach * rng.uniform(-1, 1, reach.size))
        # NumPy's power has short cuts for an exponent of 2 or a half, if it sees only one.
        column[rng.random(reach.size) < 0.2] = 2
        column[rng.random(reach.size) < 0.1] = value
        column = np.where(domain.violations(column) & (not domain.whole), value, column)
        columns.append(np.round(column) if domain.whole else column)
    valid = function.kernel.guard.usable(columns, reach.shape, strict=False)
    return [column[valid][:POINTS] for column in columns]


def assert_independent(function, columns, length):
    @np.errstate(all="ignore")
    def results(*arguments):
        result = function(*arguments)
        fields = np.stack(result, -1) if isinstance(result, tuple) else result
        return fields.reshape(len(fields), -1)

    count = len(columns[0])
    together, same = results(*columns), np.testing.assert_array_equal
    same(
        np.concatenate([results(*(c[n : n + 1] for c in columns)) for n in range(count)]), together
    )
    same(results(*(c[::-3] for c in columns)), together[::-3])
    index = np.random.default_rng(1).integers(count, size=length)
    same(results(*(c[index] for c in columns)), together[index])
    same(results(*(np.append(c, np.nan) for c in columns))[:-1], together)


@pytest.mark.slow
@pytest.mark.parametrize("function", list(bundled()))
def test_a_bundled_formula_ignores_its_neighbours(function):
    with np.errstate(all="ignore"):
        columns = columns_near_the_example(function)
    assert_independent(function, columns, function.kernel.block_length + 1)


@pytest.mark.parametrize("function", [weibull.added_hazard, weibull.truncated_residual_life])
def test_a_grid_gives_what_its_elements_give_in_a_row(function):
    shapes = np.array([[0.5], [1.0], [2.0], [4.0]])
    ages = np.random.default_rng(4).uniform(0, 9, 6_000)
    flat = [column.ravel() for column in np.broadcast_arrays(shapes, ages)]
    expected = function(3.0, *flat, 1.0).reshape(4, -1)
    for workers in (1, 2):
        np.testing.assert_array_equal(function(3.0, shapes, ages, 1.0, workers=workers), expected)


SPECIAL = [name for name, _ in inspect.getmembers(special, inspect.isfunction)]


def draw(rng, name):
    """Values for a special function's parameter, small whole ones and far tails among them."""
    if name in ("p", "q", "probability"):
        return 10 ** -np.minimum(rng.exponential(rng.choice([0.3, 3, 30], 150)), 200)
    values = 10 ** rng.uniform(-1, rng.choice([0, 1.5, 4], 150))
    return np.where(rng.random(150) < 0.5, np.ceil(values), values)


@pytest.mark.slow
@pytest.mark.parametrize("name", SPECIAL)
def test_a_special_function_ignores_its_neighbours(name):
    function, rng = getattr(special, name), np.random.default_rng(2)
    names = list(inspect.signature(function).parameters)
    if name.startswith(("beta_", "erfinv", "erfcinv")):
        names[-1] = "p"
    *shapes, last = (draw(rng, parameter) for parameter in names)
    if name.startswith("mills_"):
        shapes[0] = rng.integers(0, 8, last.size).astype(float)
    last = -last / (1 + last) / np.e if name == "lambert_wm1" else last
    assert_independent(function, [*shapes, last], 1_000)
    if shapes:
        # A scalar among the arguments takes other code.
        assert_independent(lambda *given: function(*given, float(last[0])), shapes, 1_000)
        assert_independent(lambda *given: function(3.0, *given), [*shapes[1:], last], 1_000)


@pytest.mark.parametrize(
    "solve",
    [
        lambda a: solvers.integral(lambda t, a: np.exp(-a * t) / np.sqrt(t), 0.0, np.inf, a),
        lambda a: solvers.total(lambda k, a: a / (k + a), 1.0, np.floor(1e3 * a**0.2), a),
        lambda a: solvers.root(lambda t, a: np.log1p(t) * t - a, a**0.5 / 2, a**3 + 3, a),
        lambda a: solvers.argmin(lambda t, a: np.abs(np.log(t / a)) ** 0.5, -a, 1e6, a),
        lambda a: solvers.argmin(
            lambda t, a: t + a / t, 0.0, np.inf, a, slope=lambda t, a: 1 - a / t**2
        ),
    ],
    ids=["integral", "total", "root", "argmin", "argmin with a slope"],
)
def test_a_solver_ignores_its_neighbours(solve):
    assert_independent(solve, [10 ** np.random.default_rng(3).uniform(-5, 5, 30)], 300)
