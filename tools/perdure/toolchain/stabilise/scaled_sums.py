"""Take the factors around a `Sum` into its terms, where the sum alone leaves the float range.

In Erlang's loss formula the sum of a**k/k! overflows, and so does the numerator a**n/n!. The sum
of their ratios does not, and its terms are then stabilised like any others.
"""

from collections.abc import Sequence

import sympy as sp

from ..language.markers import Named
from ..reference import Reference
from ..reference.sampling import Point
from .error_sources import in_range
from .forms import SOLVER_TYPES, parts, steps, with_parts
from .solver_bodies import unpacked, with_body


def with_scaled_sums(reference: Reference, points: Sequence[Point]) -> tuple[sp.Expr, ...]:
    """The outputs, changed only around the sums that are out of range at one of the points."""
    sums = [node for node in steps(*reference.outputs) if isinstance(node, sp.Sum)]
    lost: set[sp.Expr] = set()
    for point in points if sums else ():
        try:
            values = reference.at(point).evaluation.values
        except ArithmeticError:
            return reference.outputs  # The verifier reports this.
        lost.update(node for node in sums if node in values and not in_range(values[node]))
    done: dict[sp.Expr, sp.Expr] = {}
    for node in steps(*reference.outputs) if lost else ():
        scaled = _scaled(node, lost) if node.is_Mul else None
        inner = tuple(done[part] for part in parts(node))
        done[node] = with_parts(node, inner) if scaled is None else scaled
    return tuple(done.get(output, output) for output in reference.outputs)


def _bare(node: sp.Expr) -> sp.Expr:
    return _bare(node.value) if isinstance(node, Named) else node


def _scaled(product: sp.Mul, lost: set[sp.Expr]) -> sp.Expr | None:
    """w S as the sum of w times each term, and w/S as one over the sum of each term over w."""
    holding = [factor for factor in product.args if factor.has(*SOLVER_TYPES)]
    if len(holding) != 1 or not holding[0].has(*lost):
        return None
    base, exponent = holding[0].args if holding[0].is_Pow else (holding[0], 1)
    if exponent not in (1, -1):
        return None
    weight = sp.Mul(*(_bare(factor) for factor in product.args if factor != holding[0]))
    total = _times(base, weight**exponent)
    return None if total is None or weight.is_number else total**exponent


def _times(node: sp.Expr, weight: sp.Expr) -> sp.Expr | None:
    node = _bare(node)
    if isinstance(node, sp.Sum):
        if not weight.free_symbols.isdisjoint(node.variables):
            return None
        return with_body(node, weight * unpacked(node)[0])
    holding = [factor for factor in node.args if factor.has(sp.Sum)]
    if node.is_Mul and len(holding) == 1:
        return _times(holding[0], weight * node / holding[0])
    if node.is_Add and holding:
        terms = [_times(term, weight) for term in node.args]
        return None if None in terms else sp.Add(*terms)
    return weight * node
