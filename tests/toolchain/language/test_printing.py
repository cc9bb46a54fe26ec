"""The plain text of expressions, which must not depend on SymPy's own order of terms."""

import pytest
import sympy as sp

from perdure.toolchain.language.printing import expression_text


@pytest.mark.parametrize(
    "text",
    [
        "1 - x",
        "trials - failures + 1",
        "-x/2",
        "-2.5*x/(z*y**2)",
        "3*x/(4*pi)",
        "1/(x*y)",
        "x/(sqrt(z)*(y + 1))",
        "x/y**z",
        "z*(-x)**y",
        "y*exp(-x)",
        "mean/(deviate/sqrt(alive) + 1)",
        "Max(0, z, x - y)",
        "(Eq(z, 0) | (y > 2)) & (x < 1)",
    ],
)
def test_an_expression_prints_as_it_was_written(text):
    assert expression_text(sp.sympify(text)) == text
