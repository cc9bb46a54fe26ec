"""Write one less a partial sum of a series as the terms that it leaves out.

The ratio of successive terms shows an exponential series, a binomial or a negative binomial one.
Those are the distributions of counts, whose risks are written as 1 - Sum(...).
"""

from collections.abc import Sequence

import sympy as sp

from ..language import special
from ..language.markers import plain
from ..reference import Reference
from ..reference.recurrences import term_ratio
from ..reference.sampling import Point, remoteness
from .bounds import Bounds
from .forms import less, replace, split, steps
from .solver_bodies import unpacked

_POINTS, _SAME = 12, 1e-20


def with_complements(
    reference: Reference, bounds: Bounds, points: Sequence[Point]
) -> tuple[sp.Expr, ...]:
    """The outputs, with each difference of a whole series and a part of it as the other part."""
    forms = {}
    for total in (node for node in steps(*reference.outputs) if node.is_Add and node.has(sp.Sum)):
        for term in total.args:
            weight, part = plain(term).as_independent(sp.Sum, as_Add=False)
            if isinstance(part, sp.Sum) and (found := _whole_and_tail(part, bounds)):
                whole, tail = found
                if _is_one(-weight * whole / (total - term), reference.symbols, points):
                    forms[total] = _other_terms(part, -weight, total - term, tail)
    return tuple(replace(output, forms) for output in reference.outputs)


def _whole_and_tail(part: sp.Sum, bounds: Bounds) -> tuple[sp.Expr, sp.Expr] | None:
    """The series' sum from 0, and either the share of it beyond `part` or the terms beyond."""
    body, index, low, high = unpacked(part)
    ratio = term_ratio(body, index)
    if not (ratio and ratio.below == (index + 1,) and len(ratio.above) < 2):
        return None
    if not (low.is_integer and high.is_integer and bounds.nonnegative(low)):
        return None
    first, x = body.subs(index, 0), ratio.scale
    if not ratio.above:
        whole, share = first * sp.exp(x), special.gamma_cdf(high + 1, x)
    else:
        order = ratio.above[0] - index
        whole = first * (1 - x) ** -order
        if order.is_integer and bounds.nonnegative(-order):
            return whole, sp.Sum(body, (index, high + 1, -order)) if high != -order else sp.S.Zero
        share = special.beta_cdf(high + 1, order, x)
    if not bounds.nonnegative(x):
        return None
    return whole, share if bounds.nonnegative(high) else split(less(high, 0), sp.S.One, share)


def _other_terms(part: sp.Sum, weight: sp.Expr, whole: sp.Expr, tail: sp.Expr) -> sp.Expr:
    body, index, low, _ = unpacked(part)
    before = weight * sp.Sum(body, (index, 0, low - 1)) if low != 0 else 0
    return before + (weight if isinstance(tail, sp.Sum) else whole) * tail


def _is_one(ratio: sp.Expr, symbols: Sequence[sp.Symbol], points: Sequence[Point]) -> bool:
    """Whether it is at some ordinary points. The verifier holds the code to the formula anyway."""
    reference, ordered = Reference([ratio], symbols), sorted(points, key=remoteness)
    tried = ordered[: len(ordered) // 2 + 1 : len(ordered) // (2 * _POINTS) + 1]
    try:
        return all(abs(reference.at(point).values[0] - 1) < _SAME for point in tried)
    except ArithmeticError:
        return False
