"""Several results that share a root, which exists only in the branches that use it."""

from typing import Annotated, NamedTuple

import numpy as np
import pytest
import sympy as sp

from perdure import Range, Real, formula, root
from perdure.toolchain.language.binders import Root
from perdure.toolchain.language.scripts import derive

Signed = Annotated[Real, Range(-4, 4)]
Middling = Annotated[Real, Range(0.5, 20)]
x = sp.Symbol("x", positive=True)


def test_the_indices_keep_the_root_as_it_was_written():
    @formula(sensitivity=True)
    def life(value: Middling, rate: Middling):
        return root((rate * x - 1 + sp.exp(-rate * x)) / rate**2 - value, x, 0, sp.oo)

    assert sp.Tuple(*derive(life.sensitivity).outputs).atoms(Root) == set(derive(life).outputs)


@pytest.mark.slow
def test_a_shared_root_is_solved_only_where_a_result_needs_it(build):
    class Sides(NamedTuple):
        long: sp.Expr
        short: sp.Expr

    @formula
    def sides(area: Signed):
        side = root(x**2 - area, x, 0, 3)
        between = sp.Piecewise((0, area > sp.S.Half), (side, area > sp.Rational(1, 8)), (0, True))
        return Sides(sp.Piecewise((side, area > 1), (0, True)), between)

    built = build(sides)
    assert built(-1.0) == (0, 0)
    for repeats in (1, 3000):
        found = built(np.tile([-1, 0.25, 0.75, 4], repeats))
        assert found.long == pytest.approx(np.tile([0, 0, 0, 2], repeats))
        assert found.short == pytest.approx(np.tile([0, 0.5, 0, 0], repeats))
