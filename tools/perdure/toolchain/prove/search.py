"""Search in float64 for points at which a claim applies, and for points at which it may fail.

The points are only proposals: mpmath judges each.
"""

import itertools
from collections.abc import Sequence

import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from ..ir.evaluation import evaluate
from ..ir.lowering import lower
from ..ir.zeros import ZeroSearch, ordinary_first, sampled
from ..language.markers import plain
from ..language.traversal import rebuild
from ..reference.sampling import Point, Space

_DRAWS = 300
_SUSPECTS = 8
_WITNESSES = 20
# Distances from a zero, in floats. The nearest find a tie, and the others a narrow interval.
_OFFSETS = (0, *(sign * 2**bits for bits in (0, 1, 16, 28, 40, 48) for sign in (1, -1)))
# Sides that differ by less than this share of their terms are equal but for rounding.
_ROUNDING = 1e-13


def suspects(statement: sp.Basic, space: Space, known: Sequence[Point], seed: int) -> list[Point]:
    """A few points at which float64 finds the statement false, sought above all at its zeros."""
    if not (statement.free_symbols and known):
        return []
    program = lower([statement], space.symbols)
    if program.has_solver:
        return []
    drawn = np.array([*known, *itertools.islice(space.draws(f"suspects {seed}"), _DRAWS)])
    drawn = drawn[sampled(space, drawn)]
    if not len(drawn):
        return []
    search = ZeroSearch(program, space, drawn.tolist(), seed, starts=2)
    points = ordinary_first(np.concatenate([search.tried, search.points_beside(_OFFSETS)]))
    found: list[Point] = []
    for part in sp.And.make_args(statement):
        fails = ~evaluate(lower([part], space.symbols), points)[0]
        excess = np.ones(len(points))
        if isinstance(part, Relational):
            gap, size = evaluate(lower(_gap_and_size(part), space.symbols), points)
            with np.errstate(all="ignore"):
                excess = np.where(gap == 0, 0, abs(gap) / size)
            fails &= excess > 1e3 * _ROUNDING if isinstance(part, sp.Eq) else excess >= 0
        # Rounding fails many extreme points, so the most ordinary go beside the clearest.
        clearest = points[fails][np.argsort(-excess[fails].round(3), kind="stable")]
        # A strict inequality may fail only at a tie, which is exact if its numbers are short.
        ties = points[fails & (excess == 0)][: 100 * _SUSPECTS]
        shortest = ties[np.argsort([len(str(row)) for row in ties.tolist()], kind="stable")]
        for ranked in (points[fails], clearest, shortest):
            distinct = dict.fromkeys(map(tuple, ranked[: 8 * _SUSPECTS].tolist()))
            found += itertools.islice(filter(space.__contains__, distinct), _SUSPECTS // 2)
    return list(dict.fromkeys(found))


def witnesses(space: Space, seed: int) -> list[Point] | None:
    """Points of a space too thin for random draws, or None if it seems to be empty.

    The list is empty if an equation holds only between two floats.
    """
    if not space.symbols:
        return None
    whole = space.with_conditions(())
    conditions = list(sp.ordered(sp.And.make_args(plain(sp.And(*space.conditions)))))
    if not all(condition.free_symbols for condition in conditions):
        return None
    conditions.sort(key=lambda condition: isinstance(condition, sp.Eq))
    relaxed = [rebuild(condition, _relaxed) for condition in conditions]
    points = np.array(whole.corners(seed) + whole.sample(_DRAWS, seed))
    exact: list[Point] = []
    for count, condition in enumerate(conditions, 1):
        program = lower([condition], space.symbols)
        search = ZeroSearch(program, whole, points.tolist(), seed)
        points = ordinary_first(np.concatenate([search.tried, search.points_beside(_OFFSETS)]))
        near = points[sampled(space, points)][: 5 * _WITNESSES]
        exact += filter(space.__contains__, map(tuple, near.tolist()))
        if isinstance(condition, sp.Eq):
            # Sides that merely approach each other come within rounding too, so they must cross.
            crossing = (z for z in search.zeros if z.crosses and z.step in program.outputs)
            points = np.array([zero.point for zero in crossing]).reshape(-1, len(space.axes))
        if not len(points := points[sampled(space.with_conditions(relaxed[:count]), points)]):
            break
    if exact:
        return list(dict.fromkeys(exact))[:_WITNESSES]
    nearly = space.with_conditions(relaxed)
    return [] if any(tuple(point) in nearly for point in points[:_WITNESSES].tolist()) else None


def _gap_and_size(comparison: Relational) -> tuple[sp.Expr, sp.Expr]:
    """The difference of the sides, and the sum of the sizes of their terms."""
    left, right = comparison.args
    terms = (*sp.Add.make_args(left), *sp.Add.make_args(right))
    return left - right, sp.Add(*(sp.Abs(term, evaluate=False) for term in terms))


def _relaxed(node: sp.Basic) -> sp.Basic:
    """An equation to within rounding, and a strict inequality by more than that."""
    if not isinstance(node, Relational) or node.rel_op in ("<=", ">="):
        return node
    gap, size = _gap_and_size(node)
    distance = sp.Abs(gap, evaluate=False)
    if isinstance(node, sp.Eq):
        return sp.Le(distance, _ROUNDING * size, evaluate=False)
    margin = {">": gap, "<": -gap, "!=": distance}[node.rel_op]
    return sp.Gt(margin, 10 * _ROUNDING * size, evaluate=False)
