"""A rewrite never spoils a point that was right as written."""

import itertools
import math
import random
from typing import Annotated

import mpmath as mp
import pytest
import sympy as sp

from perdure import Range, Real, formula, named
from perdure.toolchain.ir.evaluation import evaluate_ideal
from perdure.toolchain.ir.lowering import lower
from perdure.toolchain.pipeline import stages
from perdure.toolchain.pipeline.loading import ScratchPackage
from perdure.toolchain.reference.tolerance import Expectations
from perdure.toolchain.stabilise import Stabilised
from perdure.toolchain.targets import load_target

pytestmark = pytest.mark.slow
Signed = Annotated[Real, Range(-1, 1)]
Large = Annotated[Real, Range(1, 1e7)]


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    package = ScratchPackage(tmp_path_factory.mktemp("package"), load_target("numpy"))
    return lambda declared: stages.run_stages(declared, package)


def test_a_conjugate_keeps_the_value_at_the_origin(build):
    @formula
    def gap(a: Signed, b: Signed, c: Signed):
        return sp.sqrt((a + b) ** 2 + c**2) - sp.sqrt((a - b) ** 2 + c**2)

    function = build(gap).emitted.loaded
    assert function(0.0, 0.0, 0.0) == 0
    assert function(1e-10, 1e-10, 1.0) == pytest.approx(2e-20, rel=1e-14, abs=0)


def test_a_difference_of_box_cox_transforms(build, forty_digits):
    @formula
    def gap(x: Large, y: Large, k: Annotated[Real, Range(-8, 8)]):
        return (x**k - 1) / k - (y**k - 1) / k

    function = build(gap).emitted.loaded
    for point in [(2, 9723950.258005174, 0.013868373512713444), (2, 3, 1e-12), (1e7, 2e6, -8)]:
        x, y, k = map(mp.mpf, point)
        assert function(*point) == pytest.approx(float((x**k - y**k) / k), rel=1e-13, abs=0)


def test_the_written_form_is_built_where_every_rewrite_fails_the_verifier(build, monkeypatch):
    @formula
    def line(x: Signed):
        return 3 * x

    def spoiled(declared, *_):
        return Stabilised(
            (named("shifted", 3 * declared.symbols[0] + 3) - 3,), ("stabilised by a bad rewrite",)
        )

    monkeypatch.setattr(stages, "stabilise", spoiled)
    built = build(line)
    assert (built.emitted.loaded(2.0**-80), built.report.notes) == (3 * 2.0**-80, [])


@pytest.mark.parametrize("seed", range(6))
def test_a_random_difference_is_right_wherever_it_was_as_written(build, seed):
    rng = random.Random(seed)
    outer = [sp.sqrt, sp.cbrt, lambda u: sp.log(1 + u), lambda u: sp.atan(sp.sqrt(u))][seed % 4]

    @formula
    def gap(a: Signed, b: Signed, c: Signed, d: Signed):
        moved, step, *others = rng.sample([a, b, c, d], 4)
        rest = rng.choice([others[0] ** 2, (others[0] - others[1]) ** 2, sp.Mul(*others) ** 2])
        return outer((moved + step) ** 2 + rest) - outer((moved - step) ** 2 + rest)

    built, written = build(gap), lower(gap.derivation.outputs, gap.symbols)
    assert built.report.notes
    ties = list(itertools.product((0.0, 0.25, -0.25, 1.0), repeat=4))
    drawn = [[rng.uniform(-1, 1) * 10 ** -rng.randint(0, 9) for _ in "abcd"] for _ in range(100)]
    right = 0
    for point in [*ties, *drawn]:
        expected = Expectations(built.derived.reference, point)
        if math.isfinite(old := evaluate_ideal(written, point)[0]) and expected.match(0, old):
            assert expected.match(0, float(built.emitted.loaded(*point))), point
            right += 1
    assert right > 200
