"""The search finds the few points that reveal a fault, and the cross-check covers the rest."""

from types import SimpleNamespace
from typing import Annotated

import numpy as np
import pytest
import sympy as sp

from perdure import NonNegative, Positive, Range, Real, formula, require
from perdure.system.errors import CheckError
from perdure.toolchain.ir.lowering import lower
from perdure.toolchain.language.scripts import derive
from perdure.toolchain.pipeline.loading import ScratchPackage
from perdure.toolchain.reference.sampling import Space
from perdure.toolchain.reference.tolerance import Expectations
from perdure.toolchain.targets import load_target
from perdure.toolchain.verify.code import verify_code
from perdure.toolchain.verify.coverage import POINTS, choose_points
from perdure.toolchain.verify.search.estimates import Estimates
from studies.mutation.trial import Trial

BUMP = """
@formula
def bump(x: Positive, y: Positive):
    return 1 + {} * sp.Max(0, sp.Rational(1, 1000) - abs(x * y - 7))

@bump.definition
def _bump(x, y):
    return 1 + 2 * max(0, mp.mpf(1) / 1000 - abs(x * y - 7))
"""


@formula
def fee(load: NonNegative, limit: Positive, bonus: Real):
    require(load < 3 * limit)
    return sp.Piecewise((bonus + load / limit, load < limit), (bonus * sp.sqrt(load), True))


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    package = ScratchPackage(tmp_path_factory.mktemp("package"), load_target("numpy"))
    trial = Trial(fee, package, seed=0, fresh=1)
    coverage = choose_points(fee, trial.program, POINTS, 0)

    def check(function):
        return verify_code(fee, function, trial.reference, coverage, trial.program)

    unchosen = (row for row in coverage.cross_check.rows if tuple(row) not in coverage.points)
    point = next(row for row in unchosen if 1 < row[0] < row[1] / 2 < 50 and 1 < row[2] < 50)
    return SimpleNamespace(trial=trial, coverage=coverage, check=check, unchosen=point)


def spoiled(built, on_arrays, spoil):
    """The generated function, wrong on one path at one point that mpmath was not to see."""
    right = built.trial.source.function()

    def function(load, limit, bonus):
        result = right(load, limit, bonus)
        there = np.equal(load, built.unchosen[0]) & np.equal(limit, built.unchosen[1])
        there = there & np.equal(bonus, built.unchosen[2])
        if not np.any(there) or isinstance(result, float) == on_arrays:
            return result
        return np.where(there, spoil(result), result) if on_arrays else spoil(result)

    return function


def test_a_mistake_that_matters_in_a_tiny_region_fails_the_build(project):
    project.write("bumps", BUMP.format(3))
    status, _, errors = project.run("build")
    assert status == 1 and "disagrees with its definition" in errors
    project.write("bumps", BUMP.format(2))
    project.build()


@pytest.mark.slow
@pytest.mark.parametrize("on_arrays", [False, True])
def test_the_cross_check_finds_one_wrong_result_among_thousands(built, on_arrays):
    with pytest.raises(CheckError, match="differs from the expression at 1 of"):
        built.check(spoiled(built, on_arrays, lambda result: result * (1 + 1e-10)))


@pytest.mark.parametrize("on_arrays", [False, True])
def test_the_cross_check_finds_one_point_that_raises(built, on_arrays):
    with pytest.raises(CheckError, match="raised ZeroDivisionError"):
        built.check(spoiled(built, on_arrays, lambda _: 1 / 0))


def test_a_suspect_within_its_allowance_passes(built):
    function = spoiled(built, False, lambda result: result * (1 + 9e-13))
    assert built.coverage.cross_check.suspects(function) == [tuple(built.unchosen)]
    built.check(function)


def test_the_points_depend_on_the_seed_alone_and_keep_to_the_domain(built):
    trial, rows = built.trial, built.coverage.cross_check.rows
    again, other = (choose_points(fee, trial.program, 200, seed) for seed in (0, 1))
    assert (again.points, again.cross_check.rows) == (built.coverage.points, rows)
    assert other.cross_check.rows != rows and len(rows) > 2_000
    axes = Space.of(fee).axes
    assert all(axis.includes(value) for row in rows for axis, value in zip(axes, row, strict=True))
    assert all(load < 3 * limit for load, limit, _ in rows)


def test_the_estimated_allowance_is_the_rules_even_beside_a_jump(built):
    points = [(0.3, 0.7, -0.4285), (5.0, 2.0, 3.0), (2.0, 2.0, 5.0)]
    estimates = Estimates(built.coverage.cross_check.estimates.steps, np.array(points))
    exact = [float(Expectations(built.trial.reference, p).primary[0].allowance) for p in points]
    np.testing.assert_allclose(estimates.allowance[0], exact, rtol=0.05)


@formula
def decay(x: Positive, shape: Annotated[Real, Range(0.1, 50)]):
    growth = x**shape
    far = sp.exp(-shape * sp.log(x)) / shape
    return sp.Piecewise((1 / (shape * (1 + growth)), growth < 1e30), (far, True))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_cross_check_holds_points_just_short_of_an_overflow(seed):
    program = lower(derive(decay).outputs, decay.symbols)
    rows = choose_points(decay, program, 200, seed).cross_check.rows
    with np.errstate(over="ignore"):
        growth = np.power(*np.transpose(rows))
    assert np.any(np.isfinite(growth) & (growth > 1.79e308))
