"""What only the Numba target does. `test_arrays.py` runs over both targets."""

import importlib.util
import math

import numpy as np
import pytest

numba = pytest.importorskip("numba")

SCRIPT = """
class Sides(NamedTuple):
    short: sp.Expr
    long: sp.Expr

@formula
def risk(rate: Positive, hours: NonNegative = 2):
    return 1 - sp.exp(-rate * hours)

@formula
def sides(first: Count, second: Count) -> Sides:
    require(first <= second)
    return Sides(sp.cbrt(first), sp.Max(first, 3) * second**4)

@formula
def tail(x: Real):
    return sp.erfc(x)
"""


@pytest.fixture(scope="module")
def built(module_project):
    module_project.target = "numba"
    module_project.write("fused", SCRIPT)
    module_project.package = module_project.build()
    return module_project


def test_the_package_says_that_it_is_compiled(built):
    assert built.package.__doc__.startswith("Verified formulas as fused Numba kernels")


def test_special_functions_are_skipped_by_name(built):
    assert "fused.tail: skipped, since the numba target has no erfc" in built.printed
    assert sorted(built.package.FINGERPRINTS) == ["fused.risk", "fused.sides"]
    assert not hasattr(built.package.fused, "tail")


def test_a_function_can_be_called_from_compiled_code(built):
    risk, sides = built.package.fused.risk, built.package.fused.sides
    total = numba.njit(lambda rate: risk(rate) + risk(hours=3, rate=rate))
    assert total(1e-20) == pytest.approx(5e-20, rel=1e-15, abs=0)
    assert math.isnan(total(math.nan))
    with pytest.raises(built.package.DomainError, match="rate must be a number in"):
        total(-1.0)
    longer = numba.njit(lambda first, second: sides(first, second).long)
    assert longer(1, 100_000) == 3e20
    assert longer(np.array([[1], [4]]), np.array([5.0, 10.0])).tolist() == [
        [1875, 3e4],
        [2500, 4e4],
    ]
    with pytest.raises(built.package.DomainError, match="first <= second must hold"):
        longer(2, 1)


def test_the_compiled_code_on_disk_is_verified(built):
    built.edit(built.out / "fused.py", "np.expm1(", "1.00000001 * np.expm1(")
    status, _, errors = built.run("verify", "--points", "20")
    assert status == 1
    assert "risk: the code differs from the expression" in errors


def test_without_numba_the_flag_says_what_to_install(project, monkeypatch):
    project.write("fused", SCRIPT)
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    status, _, errors = project.run("build", "--target", "numba")
    assert status == 2
    assert "needs Numba, which is not installed" in errors
