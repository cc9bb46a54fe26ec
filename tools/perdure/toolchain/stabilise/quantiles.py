"""A quantile less a point near it, as in the quantile of a truncated distribution."""

import functools
from collections.abc import Callable, Iterator, Mapping

import sympy as sp

from ..language import special
from ..language.markers import named
from .bounds import Bounds
from .forms import Rewrite, all_of, less, split

_TERMS = 10
# Each term of the series must be at most about this share of the one before.
_SMALL = sp.Rational(1, 32)
_X, _SHAPE = sp.Symbol("_x", positive=True), sp.Symbol("_shape", positive=True)
# The densities whose series stay short.
_DENSITIES: Mapping[type, Callable[..., sp.Expr]] = {
    special.normal_quantile: special.normal_pdf,
    special.gamma_quantile: special.gamma_pdf,
}


def quantile_steps(call: sp.Expr, start: sp.Expr, bounds: Bounds) -> Iterator[Rewrite]:
    """call - start, where the call is the quantile of F(start) + mass, by a series in the mass."""
    if type(call) not in _DENSITIES:
        return
    *shapes, chance = call.args
    mass = chance - call.forward(*shapes, start)
    if len(sp.Add.make_args(mass)) >= len(sp.Add.make_args(chance)):
        return
    first = named("first_order", mass / _DENSITIES[type(call)](*shapes, start))
    values = dict(zip((_X, _SHAPE), (start, *shapes), strict=False))
    coefficients = [each.xreplace(values) for each in _coefficients(call.forward)]
    series = sp.S.Zero
    for coefficient in reversed(coefficients):
        series = (
            sp.Mul(first, coefficient + series, evaluate=False)
            if series != 0
            else first * coefficient
        )
    tests = [
        less(bounds.magnitude((n + 1) * coefficients[n] * first**n), _SMALL**n) for n in (1, 2)
    ]
    if shapes:  # The density is singular at 0, which the first terms may not show.
        tests.append(less(bounds.magnitude(first), _SMALL * start))
    yield Rewrite("a series for the quantile", split(all_of(*tests), series, call - start))


@functools.cache
def _coefficients(kind: type[special.Distribution]) -> list[sp.Expr]:
    """Taylor's coefficients of the quantile at x, in powers of the mass over the density there."""
    density = kind(*(_SHAPE, _X)[-max(kind.nargs) :]).slope()
    fall = sp.expand(sp.powsimp(sp.expand(-density.diff(_X) / density)))
    found = [sp.S.One]
    for n in range(1, _TERMS):
        found.append(sp.expand((found[-1].diff(_X) + n * fall * found[-1]) / (n + 1)))
    return found
