"""A formula that returns a matrix, on every kind of argument and for every command."""

import json

import dask.array as da
import mpmath as mp
import numpy as np
import pandas as pd
import pytest
import sympy as sp
import xarray as xr
from scipy.linalg import expm

from perdure import Real, formula, named, stable
from perdure.cli import main
from perdure.system.errors import CheckError, UsageError
from perdure.toolchain.reference import Reference
from perdure.toolchain.verify.definitions import verify_definitions, verify_published
from perdure.toolchain.verify.matrices import by_entry

SCRIPT = """
    Rate = Annotated[Real, Range(1e-3, 10)]

    @formula
    def generator(failure: Rate, repair: Rate):
        return sp.Matrix([[-failure, failure], [repair, -repair]])

    @formula
    def states(failure: Rate, repair: Rate, hours: Annotated[Real, Range(0, 100)]):
        rates = generator(failure, repair)
        shares = sp.Matrix([[1, 0]]) * (rates * hours).exp()
        claim("it solves the forward equation", sp.Eq(shares.diff(hours), shares * rates))
        return shares

    @states.definition
    def _(failure, repair, hours):
        return mp.expm(mp.matrix([[-failure, failure], [repair, -repair]]) * hours)[0, :]

    @formula
    def wide(x: Rate):
        return sp.Matrix([[x, 0, x], [1, x * x, 2]])

    @formula
    def single(x: Rate):
        return sp.Array([[2 * x]])
"""


@pytest.fixture(scope="module")
def chain(target_project):
    target_project.write("chain", SCRIPT)
    return target_project.build().chain


def true_states(failure, repair, hours):
    return expm(np.array([[-failure, failure], [repair, -repair]]) * hours)[0]


def true_wide(x):
    x = np.asarray(x, dtype=float)
    return np.stack([x, 0 * x, x, 0 * x + 1, x * x, 0 * x + 2], axis=-1).reshape((*x.shape, 2, 3))


def test_the_entries_are_trailing_axes(chain):
    np.testing.assert_allclose(chain.states(0.1, 2.0, 3.0), true_states(0.1, 2, 3), rtol=1e-12)
    grid = chain.states([[0.1], [0.2]], 2, [1, 2, 3])
    assert grid.shape == (2, 3, 2)
    np.testing.assert_allclose(grid[1, 2], true_states(0.2, 2, 3), rtol=1e-12)
    assert chain.generator(1, np.float32(2)).tolist() == [[-1, 1], [2, -2]]
    assert chain.single(3.0).tolist() == [[6]]
    assert chain.single([3, 4]).tolist() == [[[6]], [[8]]]
    assert chain.wide(np.empty((0, 4))).shape == (0, 4, 2, 3)


def test_the_keywords_apply_to_the_whole_matrix(chain):
    x = np.linspace(1, 9, 70_000)
    out = np.empty((len(x), 2, 3), order="F")
    assert chain.wide(x, out=out, workers=2) is out
    np.testing.assert_array_equal(out, true_wide(x))
    out[:, 1, 2] = x[::-1]
    np.testing.assert_array_equal(chain.wide(out[:, 1, 2], out=out), true_wide(x[::-1]))
    np.testing.assert_array_equal(chain.wide(2.0, out=np.empty((2, 3))), true_wide(2))
    found = chain.wide([2, -1, np.nan], invalid="nan")
    assert np.isnan(found).sum(axis=(1, 2)).tolist() == [0, 6, 6]
    assert np.isnan(chain.wide(-1.0, invalid="nan")).tolist() == [[True] * 3] * 2
    with pytest.raises(ValueError, match=r"x\[1\] is -1"):
        chain.wide([2, -1])
    for shape in ((2, 3, 2), (2,), (2, 1, 5)):
        for function in (chain.wide, chain.single):
            with pytest.raises(ValueError, match="out has shape"):
                function([1, 2], out=np.empty(shape))


def test_other_libraries_arrays_keep_their_kind(chain):
    x, expected = [2.0, 3.0], true_wide([2, 3])
    series = pd.Series(x, ["a", "b"])
    frame = chain.states(0.1, 2, series)
    assert (list(frame.index), list(frame.columns)) == (["a", "b"], [0, 1])
    np.testing.assert_allclose(frame.loc["b"], true_states(0.1, 2, 3), rtol=1e-12)
    assert chain.wide(series).loc["b", (1, 1)] == 9
    both = chain.wide(pd.DataFrame({"q": series, "p": series + 1}))
    assert both.loc["b", ("p", 1, 1)] == 16
    np.testing.assert_array_equal(both["q"].to_numpy().reshape(2, 2, 3), expected)
    np.testing.assert_array_equal(chain.wide(series, out=np.empty((2, 2, 3))), expected)

    labelled = chain.wide(xr.DataArray(x, {"row": [7, 8]}))
    assert labelled.dims == ("row", "row_", "column")
    np.testing.assert_array_equal(labelled.sel(row=8), expected[1])

    lazy = chain.wide(da.from_array(x, chunks=1))
    assert isinstance(lazy, da.Array)
    np.testing.assert_array_equal(lazy.compute(scheduler="synchronous"), expected)
    assert chain.single(da.from_array(x)).compute(scheduler="synchronous").shape == (2, 1, 1)

    masked = chain.wide(np.ma.array([2, -999], mask=[False, True]))
    assert masked.mask.sum(axis=(1, 2)).tolist() == [0, 6]
    np.testing.assert_array_equal(masked[0], expected[0])


def test_compiled_code_can_call_it(chain, target_project):
    if target_project.target != "numba":
        pytest.skip("only the Numba target serves compiled callers")
    import numba

    wide, single = chain.wide, chain.single
    caller = numba.njit(lambda x: (wide(x), single(x)))
    for x in (2.0, np.array([2.0, 3.0])):
        matrix, doubled = caller(x)
        np.testing.assert_array_equal(matrix, true_wide(x))
        np.testing.assert_array_equal(doubled, 2 * np.reshape(x, (*np.shape(x), 1, 1)))


@pytest.mark.slow
def test_explain_and_diff_name_the_entries(project, capsys):
    script = "\n@formula\ndef f(x: Positive):\n    return sp.Matrix([[x, 1], [{} * x, 3]])\n"
    project.write("m", script.format(2))
    old = project.derivations.rename(project.top / "old")
    project.derivations.mkdir()
    project.write("m", script.format(4))
    assert main(["diff", str(old), "--derivations", str(project.derivations), "--json"]) == 0
    largest = json.loads(capsys.readouterr().out)[0]["values"]["largest"]
    assert (largest["result"], largest["relative"]) == ("f[1, 0]", pytest.approx(1))
    assert main(["explain", "f", "--derivations", str(project.derivations)]) == 0
    assert "f[1, 0] = 4*x" in capsys.readouterr().out


@pytest.fixture
def square():
    @formula
    def square(x: Real):
        return sp.Matrix([[x, 2 * x], [3 * x, 1]])

    return square


def reference(declared):
    return Reference(declared.derivation.outputs, declared.symbols)


@pytest.mark.parametrize(
    ("definition", "error", "message"),
    [
        (lambda x: [[x, 3 * x], [2 * x, 1]], CheckError, r"square\[0, 1\] = "),
        (lambda x: mp.matrix([x, 2 * x, 3 * x]), UsageError, r"result \(2, 2\)"),
    ],
)
def test_a_wrong_definition_is_refused(square, definition, error, message):
    square.definition(definition)
    with pytest.raises(error, match=message):
        verify_definitions(square, reference(square), 0)


def test_published_values_are_held_entry_by_entry(square):
    square.published([["0.5", "1.0"], [None, 1]], at={"x": 0.5})
    square.published({(1, 0): 6}, at={"x": 2})
    assert verify_published(square, reference(square)) == 4
    square.published(sp.Matrix([[1, 3], [2, 1]]), at={"x": 1})
    with pytest.raises(CheckError, match="has moved"):
        verify_published(square, reference(square))


def test_a_call_gives_the_matrix_as_its_author_shaped_it(square):
    @formula
    def row(x: Real):
        return named("first", stable(square(x)[0, :], square(x)[0, :]))

    assert square(2) == sp.Matrix([[2, 4], [6, 1]])
    assert row(2) == sp.Matrix([[2, 4]])
    assert row.derivation.shape == (2,)
    with pytest.raises(UsageError, match="x holds a matrix"):
        square(sp.eye(2))


def test_code_that_gives_another_shape_fails():
    with pytest.raises(TypeError, match=r"must end in \(2, 3\)"):
        by_entry(lambda x: np.zeros((3, 2)), (2, 3))(1.0)
