"""The hinge that best fits a set of points by least squares, between two neighbouring times.

While the delay stays between two times, the same points lie after it. The hinge is then
x - delay y, where y is 1 at those points and 0 elsewhere, and x is y times the time. Let r be the
values. Once the best straight line is taken out of each of x, y and r, their inner products are
all that the sum of squares depends on: `xy` is that of x and y, and so on.
"""

from typing import NamedTuple

import sympy as sp

from perdure import Range, Real, claim, formula, named

from . import _wearout_definitions as exact

PAPER = "Radko, Salii and Semon 2025, doi:10.33445/sds.2025.15.5.18, (12) and (13)"

bend = sp.Symbol("bend", real=True)


def misfit(bend: sp.Expr, delay: sp.Expr, *products: sp.Expr) -> sp.Expr:
    """The sum of the squares of r - bend (x - delay y), less that of r."""
    rx, ry, xx, xy, yy = products
    return -2 * bend * (rx - delay * ry) + bend**2 * (xx - 2 * delay * xy + delay**2 * yy)


class Products(NamedTuple):
    """The inner product of a hinge with the values, and with itself."""

    product: sp.Expr
    norm: sp.Expr


@formula(source=PAPER)
def hinge_products(delay: Real, rx: Real, ry: Real, xx: Real, xy: Real, yy: Real) -> Products:
    """The inner products of the hinge at a given delay."""
    squares = misfit(bend, delay, rx, ry, xx, xy, yy)
    return Products(-sp.diff(squares, bend).subs(bend, 0) / 2, sp.diff(squares, bend, 2) / 2)


class BestHinge(NamedTuple):
    """The change of slope, and how far it lowers the sum of squares."""

    bend: sp.Expr
    gain: sp.Expr


@formula(source=PAPER)
def best_hinge(product: Real, norm: Real) -> BestHinge:
    """The best multiple of a hinge. One with no norm is a straight line, and gains nothing."""
    squares = misfit(bend, 0, product, 0, norm, 0, 0)
    (best,) = sp.solve(sp.diff(squares, bend), bend)
    gain = -squares.subs(bend, best)
    claim(
        "any other bend fits worse, by a square",
        sp.Eq(squares + gain, norm * (bend - best) ** 2),
        where=norm > 0,
    )
    return BestHinge(*(sp.Piecewise((value, norm > 0), (0, True)) for value in (best, gain)))


@formula(source=PAPER)
def best_delay(rx: Real, ry: Real, xx: Real, xy: Real, yy: Real) -> sp.Expr:
    """The delay at which the sum of squares is least, or NaN where no one delay is best.

    It counts only if it lies between the two times.
    """
    # With shift = bend * delay the sum of squares is quadratic, and so has one stationary point.
    shift = sp.Symbol("shift", real=True)
    squares = sp.expand(misfit(bend, shift / bend, rx, ry, xx, xy, yy))
    solution = sp.solve([squares.diff(bend), squares.diff(shift)], [bend, shift])
    above, below = rx * xy - ry * xx, rx * yy - ry * xy
    claim("it solves the normal equations", sp.Eq(solution[shift] * below, solution[bend] * above))
    below = named("denominator", below)
    return sp.Piecewise((above / below, abs(below) > 0), (sp.nan, True))


# The definitions work on vectors that have the given inner products, which these ranges allow.
PRODUCTS = {
    "rx": Range(-10, 10),
    "ry": Range(-10, 10),
    "xx": Range(2, 10),
    "xy": Range(-1, 1),
    "yy": Range(2, 10),
}
hinge_products.definition(exact.hinge_products, within=PRODUCTS | {"delay": Range(-10, 10)})
best_hinge.definition(exact.best_hinge, within={"norm": Range(1e-4, 1e4)})
best_delay.definition(exact.best_delay, within=PRODUCTS | {"rx": Range(6, 10)})
