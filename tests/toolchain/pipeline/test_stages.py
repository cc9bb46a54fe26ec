"""The stages, run in this process."""

import math

import pytest
import sympy as sp

from perdure import Positive, Real, claim, formula, require
from perdure.system.errors import CheckError
from perdure.toolchain.pipeline.loading import ScratchPackage
from perdure.toolchain.pipeline.stages import StageOptions, UnsupportedError, run_stages
from perdure.toolchain.targets import load_target


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    return ScratchPackage(tmp_path_factory.mktemp("package"), load_target())


def first_words(descriptions):
    return [description.rpartition(": ")[2].split()[0] for description in descriptions]


def test_a_formula_goes_through_the_stages_in_order(package):
    @formula
    def risk(exposure: Positive):
        chance = 1 - sp.exp(-exposure)
        claim("it grows", chance.diff(exposure) > 0)
        return chance

    started = []
    built = run_stages(risk, package, StageOptions(points=20, on_stage=started.append))
    assert first_words(started) == [
        "deriving",
        "proving",
        "stabilising",
        "bounding",
        "comparing",
        "verifying",
    ]
    assert list(built.report.claims) == [("it grows", "proved")]
    assert "expm1" in built.stabilised.program.operations()
    assert built.emitted.loaded(1e-20) == 1e-20
    assert built.emitted.loaded(math.log(2)) == pytest.approx(0.5, rel=1e-15)


def test_a_false_claim_fails_before_any_stabilising(package):
    @formula
    def square(x: Positive):
        claim("it exceeds x", x**2 >= x)
        return x**2

    started = []
    with pytest.raises(CheckError, match="the claim 'it exceeds x' is false"):
        run_stages(square, package, StageOptions(on_stage=started.append))
    assert first_words(started) == ["deriving", "proving"]


def test_an_operation_that_the_target_lacks_is_found_in_a_relation_too(tmp_path):
    @formula
    def double(x: Real):
        require(sp.erf(x) < sp.S.Half)
        return 2 * x

    with pytest.raises(UnsupportedError, match="the numba target has no erf"):
        run_stages(double, ScratchPackage(tmp_path, load_target("numba")))
