"""The body of an integral, a sum or a search, as a formula of one more argument."""

import itertools
import math
from collections.abc import Sequence

import sympy as sp

from ..language.binders import Bracketed
from ..language.domains import Domain
from ..language.traversal import nodes
from ..reference import Reference
from ..reference.sampling import Axis, Point, Space
from .bounds import Bounds, Interval
from .forms import SOLVER_TYPES

_POINTS = 200
_NESTED_POINTS = 12  # Each of these costs a solve in mpmath.


def unpacked(solver: sp.Expr) -> tuple[sp.Expr, sp.Symbol, sp.Expr, sp.Expr]:
    """The body, the variable and the limits, of the outermost where there are several."""
    if isinstance(solver, Bracketed):
        return solver.args
    *inner, (variable, low, high) = solver.limits
    return solver.func(solver.function, *inner) if inner else solver.function, variable, low, high


def with_body(solver: sp.Expr, body: sp.Expr) -> sp.Expr:
    old, *rest = unpacked(solver)
    if body == old:
        return solver
    if isinstance(solver, Bracketed):
        return solver.func(body, *rest)
    # The constructor would fold the body's branches together, and simplify their conditions.
    made = sp.Expr.__new__(solver.func, body, sp.Tuple(*rest))
    made.is_commutative = True
    return made


def body_range(solver: sp.Expr, bounds: Bounds) -> Interval:
    """The values that the variable can take."""
    ends = [end for limit in unpacked(solver)[2:] for end in bounds(limit)]
    return min(ends), max(ends)


def body_bounds(solver: sp.Expr, bounds: Bounds) -> Bounds:
    """The bounds with the variable's range. An index also lies between limits that are in order."""
    _, variable, low, high = unpacked(solver)
    ends, relations = body_range(solver, bounds), list(bounds.relations)
    if isinstance(solver, sp.Sum) and bounds.nonnegative(high - low + 1):
        ends = bounds(low)[0], bounds(high)[1]
        relations += [sp.Le(low, variable, evaluate=False), sp.Le(variable, high, evaluate=False)]
    return Bounds(bounds.ranges | {variable: (min(ends), max(ends))}, relations)


def body_points(
    solver: sp.Expr, symbols: Sequence[sp.Symbol], points: Sequence[Point]
) -> list[Point]:
    """Points of the domain, each with a value of the variable between its limits."""
    body, variable, *limits = unpacked(solver)
    nested = any(isinstance(node, SOLVER_TYPES) for node in nodes(body, *limits))
    count = _NESTED_POINTS if nested else _POINTS
    ends, found = Reference(limits, symbols), []
    for number, point in enumerate(points[:: len(points) // count + 1]):
        try:
            low, high = sorted(map(float, ends.at(point).values))
        except ArithmeticError:
            continue
        # Quadrature never asks for an end, where an integrand may be singular.
        is_open = isinstance(solver, sp.Integral)
        domain = Domain(low, high, is_open, is_open, whole=isinstance(solver, sp.Sum))
        if math.isnan(high - low) or domain.least > domain.greatest:
            continue
        draws = Space({variable: Axis(domain)}, ()).draws(number)
        found += [(*point, *drawn) for drawn in itertools.islice(draws, number % 5, 10, 5)]
    return found
