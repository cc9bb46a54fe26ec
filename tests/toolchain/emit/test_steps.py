"""The printed steps: their names, their masks, and the breaking of long lines."""

import ast
import random

import pytest
import sympy as sp

from perdure import named, special
from perdure.toolchain.emit.naming import ModuleNames
from perdure.toolchain.emit.printer import array_lines
from perdure.toolchain.emit.wrapping import wrapped
from perdure.toolchain.ir.lowering import lower
from perdure.toolchain.language.binders import Root

x, y, t = sp.symbols("x y t", real=True)


def printed(*outputs):
    return array_lines(lower(outputs, [x, y]), ModuleNames())


@pytest.mark.parametrize(
    ("shared", "name"),
    [
        (1 - x, "one_minus_x"),
        (x / 2, "half_x"),
        (x * y + 1, "y_times_x_plus_one"),
        ((x - y) ** 2, "square_of_x_minus_y"),
        # Words have no brackets, so they would say x - 1 / y.
        ((x - 1) / y, "ratio"),
    ],
)
def test_a_shared_step_is_named_for_what_it_computes(shared, name):
    assert f"    special.erfcx({name})," in printed(special.erfcx(shared), sp.exp(shared))


def test_steps_of_one_name_are_told_apart_by_their_sources():
    lines = printed(named("high", sp.floor(x)) * named("high", sp.floor(y)))
    assert set(lines[:2]) == {"high_from_x = np.floor(x)", "high_from_y = np.floor(y)"}


def test_a_special_function_in_a_branch_is_a_masked_call():
    assert printed(sp.Piecewise((special.erfcx(y), x > 0), (sp.exp(y), True))) == [
        "x_is_positive = x > 0.0",
        "erfcx = masked(x_is_positive, special.erfcx, y)",
        "return where(x_is_positive, erfcx, np.exp(y))",
    ]


def test_a_step_that_two_results_share_is_masked_by_either_condition():
    root = Root(t**3 + t - y, t, sp.S(-9), sp.S(9))
    lines = printed(*(sp.Piecewise((root, test), (0, True)) for test in (x > 0, y < 0)))
    assert any("masked(x_is_positive | y_is_negative, solvers.root," in line for line in lines)


def test_a_condition_on_a_step_does_not_mask_that_step():
    tail = special.erfcx(y)
    assert "masked" not in "".join(printed(sp.Piecewise((tail, tail > x), (0, True))))


def expression(rng, depth):
    if not depth:
        return rng.choice(["a_rather_long_name", "1e+30", "-2.5e-07", "x", "~flag"])
    a, b, c = (expression(rng, rng.randrange(depth)) for _ in range(3))
    sign = rng.choice(["+", "-", "*", "/", "&", "|", "<=", "==", "and", "or"])
    forms = [f"{a} {sign} {b}", f"({a} {sign} {b})", f"-({a})", f"np.exp({a})"]
    return rng.choice([*forms, f"where({a}, {b}, {c})", f"f({a}, slope={b})"])


@pytest.mark.slow
def test_breaking_a_line_does_not_change_its_meaning():
    rng, broken = random.Random(0), 0
    for _ in range(400):
        text = expression(rng, 9)
        for start, end in (("", "y = {}"), ("", "return {}"), ("f(", "    {},"), ("", "if {}:")):
            lines = wrapped(line := end.format(text))
            close = ")" if start else "    pass" * line.startswith("if")
            before, after = ("\n".join([start, *each, close]) for each in ([line], lines))
            assert ast.dump(ast.parse(after)) == ast.dump(ast.parse(before))
            assert max(map(len, lines)) <= 96
            broken += len(lines) > 1
    assert broken > 100
