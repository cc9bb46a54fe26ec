"""The quicker routes of the reference and the verifier give what the plain ones do."""

import random

import mpmath as mp
import pytest
import sympy as sp

from perdure import NonNegative, Positive, Real, formula, life_model
from perdure.toolchain.ir.lowering import lower
from perdure.toolchain.language.operations import FUNCTIONS
from perdure.toolchain.language.typeset import latex
from perdure.toolchain.pipeline.loading import ScratchPackage
from perdure.toolchain.pipeline.stages import run_stages
from perdure.toolchain.reference import Reference
from perdure.toolchain.reference.sampling import Space
from perdure.toolchain.reference.tolerance import Expectations
from perdure.toolchain.targets import load_target
from perdure.toolchain.verify.strength import lax_results


@pytest.mark.parametrize("name", ["log1p", "expm1", "power"])
def test_an_adapted_function_agrees_with_mpmath_at_more_digits(name):
    rng = random.Random(name)
    for _ in range(300):
        with mp.workprec(128):
            x = mp.ldexp(mp.sqrt(rng.random()), rng.choice([0, 0, rng.randint(-200, 60)]))
            signed = -x if x < 1 and rng.random() < 0.5 else x
            near_one = 1 + mp.ldexp(signed, -40)
            arguments = (rng.choice([x, near_one]), signed * 97) if name == "power" else (signed,)
            found = FUNCTIONS[name].precise(*arguments)
        with mp.workprec(600):
            assert abs(found / getattr(mp, name)(*arguments) - 1) < mp.ldexp(1, -126), arguments


def test_the_screen_for_lax_points_agrees_with_mpmath():
    @formula
    def wave(x: Real, y: Positive):
        return sp.sin(x) * (x - y)

    outputs, points = wave.derivation.outputs, Space.of(wave).points(150, 0)
    reference = Reference(outputs, wave.symbols)
    expected = [Expectations(reference, point) for point in points]
    found = lax_results(lower(outputs, wave.symbols), reference, points, expected)
    assert found == [[at.primary[0].is_lax] for at in expected]
    assert 10 < sum(map(any, found)) < len(points) - 10


def test_typesetting_does_not_try_an_exponent_at_random_numbers(monkeypatch):
    t, s, k = sp.symbols("t s k", positive=True)
    density = k * sp.exp(-((t / s) ** k)) / t
    expected = sp.latex(sp.Function("f")(t) * k / t, mul_symbol="dot").replace(
        r"f{\left(t \right)}", sp.latex(sp.exp(-((t / s) ** k)))
    )
    monkeypatch.delattr(sp.Expr, "is_constant")
    assert latex(density) == expected


@pytest.mark.slow
def test_a_life_models_root_is_checked_at_200_points(tmp_path):
    @life_model
    def bathtub(time: NonNegative, rate: Positive, wear: Positive):
        return rate + wear * time**2

    built = run_stages(bathtub.percent_life, ScratchPackage(tmp_path, load_target("numpy")))
    assert "root" in built.stabilised.program.operations()
    assert built.report.as_json()["points"] >= 200
