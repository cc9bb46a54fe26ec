"""The search finds the slivers in which a slip shows, and the screen the points that none chose."""

from types import SimpleNamespace
from typing import Annotated

import numpy as np
import pytest
import sympy as sp

from perdure import NonNegative, Positive, Range, Real, formula, require
from perdure.errors import CheckError
from perdure.packages import open_folder
from perdure.toolchain import verify
from perdure.toolchain.emit.files import runtime_files, write_files
from perdure.toolchain.language.scripts import derive
from perdure.toolchain.lower import lower
from perdure.toolchain.sampling import Space
from perdure.toolchain.search.steps import Run
from perdure.toolchain.tolerance import Expectations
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
    folder = tmp_path_factory.mktemp("runtime")
    write_files(folder, runtime_files("numpy"))
    trial = Trial(fee, open_folder(folder), seed=0, fresh=1)
    coverage = verify.cover(fee, trial.program, trial.runtime, verify.POINTS, 0)

    def check(function):
        return verify.verify_code(fee, function, trial.reference, coverage, trial.program)

    unchosen = (row for row in coverage.screen.rows if tuple(row) not in coverage.points)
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


def test_a_slip_in_a_term_that_only_a_sliver_feels_fails_the_build(project):
    project.write("bumps", BUMP.format(3))
    status, _, errors = project.run("build")
    assert status == 1 and "disagrees with its definition" in errors
    project.write("bumps", BUMP.format(2))
    project.build()


@pytest.mark.parametrize("on_arrays", [False, True])
def test_the_screen_finds_one_wrong_result_among_thousands(built, on_arrays):
    with pytest.raises(CheckError, match="differs from the expression at 1 of"):
        built.check(spoiled(built, on_arrays, lambda result: result * (1 + 1e-10)))


@pytest.mark.parametrize("on_arrays", [False, True])
def test_the_screen_finds_one_point_that_raises(built, on_arrays):
    with pytest.raises(CheckError, match="raised ZeroDivisionError"):
        built.check(spoiled(built, on_arrays, lambda _: 1 / 0))


def test_a_suspect_within_its_allowance_passes(built):
    function = spoiled(built, False, lambda result: result * (1 + 9e-13))
    assert built.coverage.screen.suspects(function) == [tuple(built.unchosen)]
    built.check(function)


def test_the_points_depend_on_the_seed_alone_and_keep_to_the_domain(built):
    trial, rows = built.trial, built.coverage.screen.rows
    again, other = (verify.cover(fee, trial.program, trial.runtime, 200, seed) for seed in (0, 1))
    assert (again.points, again.screen.rows) == (built.coverage.points, rows)
    assert other.screen.rows != rows and len(rows) > 2_000
    axes = Space.of(fee).axes
    assert all(axis.holds(value) for row in rows for axis, value in zip(axes, row, strict=True))
    assert all(load < 3 * limit for load, limit, _ in rows)


def test_the_estimated_allowance_is_the_rules_even_beside_a_jump(built):
    points = [(0.3, 0.7, -0.4285), (5.0, 2.0, 3.0), (2.0, 2.0, 5.0)]
    run = Run(built.coverage.screen.run.steps, np.array(points))
    exact = [float(Expectations(built.trial.reference, p).primary[0].allowance) for p in points]
    np.testing.assert_allclose(run.allowance[0], exact, rtol=0.05)


@formula
def decay(x: Positive, shape: Annotated[Real, Range(0.1, 50)]):
    growth = x**shape
    far = sp.exp(-shape * sp.log(x)) / shape
    return sp.Piecewise((1 / (shape * (1 + growth)), growth < 1e30), (far, True))


@pytest.mark.parametrize("seed", range(3))
def test_the_screen_holds_points_just_short_of_an_overflow(built, seed):
    program = lower(derive(decay).outputs, decay.symbols)
    rows = verify.cover(decay, program, built.trial.runtime, 200, seed).screen.rows
    with np.errstate(over="ignore"):
        growth = np.power(*np.transpose(rows))
    assert np.any(np.isfinite(growth) & (growth > 1.79e308))
