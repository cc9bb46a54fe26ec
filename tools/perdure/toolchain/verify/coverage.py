"""Choose the points at which generated code is checked."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy as sp

from ...system.errors import CheckError
from ..calculus.life_models import is_numerical
from ..ir.branches import Branches
from ..ir.lowering import lower, textbook_program
from ..ir.program import Program
from ..ir.zeros import ZeroSearch
from ..language.declare import Formula
from ..language.describe import point_text
from ..language.markers import Split, Stable, as_derived
from ..language.traversal import nodes
from ..reference import Reference
from ..reference.sampling import Point, Space, remoteness
from ..rounding.search import OpenStep
from .boundaries import boundary_points
from .search import CrossCheck, FaultSearch, can_search
from .singularities import singular_points
from .strength import points_with_values
from .underflows import underflow_points

POINTS = 200


@dataclass(frozen=True)
class Coverage:
    """The points that go to mpmath, and the cross-check that may name more.

    `at_open_steps` are those of the points that were sought where rounding has no proved bound.
    """

    points: Sequence[Point]
    cross_check: CrossCheck | None = None
    at_open_steps: Sequence[Point] = ()


def stated_points(formula: Formula) -> list[Point]:
    """The points of the examples and of the published values, which must be in the domain."""
    stated = formula.stated_points
    space = Space.of(formula)
    for point in stated:
        if point not in space:
            raise CheckError(f"the stated point {point_text(formula, point)} breaks a relation")
    return stated


def choose_points(
    formula: Formula,
    program: Program,
    count: int,
    seed: int,
    further: Sequence[Point] = (),
    reference: Reference | None = None,
    open_steps: Sequence[OpenStep] = (),
) -> Coverage:
    """Points over the whole domain, in every branch, beside every edge and where a fault shows.

    `program` is what the code computes. Its branches need not be the author's or the textbook's.
    At least `count` of the points have a value. A `reference` that is passed keeps those values.
    """
    derivation, space = formula.derivation, Space.of(formula)
    points = [*stated_points(formula), *further, *space.points(count, seed)]
    optional = {*derivation.callee_conditions, *_overridden(derivation.outputs)}
    authored = Branches(lower(derivation.outputs, formula.symbols, optional))
    forms = [Branches(program), authored]
    if any(as_derived(output) != output for output in derivation.outputs):
        forms.append(Branches(textbook_program(formula)))
    for branches in forms:
        points += branches.points(space, seed, each=3, edges=2)
    reference = reference or Reference(derivation.outputs, formula.symbols)
    zeros = ZeroSearch(program, space, points, seed) if formula.symbols else None
    cross_check, suspects = None, []
    if can_search(program):
        search = FaultSearch(program, space, points, seed)
        points += search.fault_revealing_points()
        cross_check = CrossCheck(search, zeros)
        suspects = search.open_step_points(open_steps)
        suspects += underflow_points(program, space, open_steps)
    if zeros:
        points += singular_points(zeros, space, reference)
    points += boundary_points(space, sorted(points, key=remoteness))
    points = list(dict.fromkeys([*points, *suspects]))
    if not is_numerical(formula):  # Its points are counted once any refusals are known.
        points += points_with_values(program, space, reference, points, count, seed)
    if missed := authored.unreached(points):
        raise CheckError(
            f"no point reached the branch where {missed[0]}. Remove the branch, or give a point "
            f"in it with {formula.name}.example(...)"
        )
    return Coverage(points, cross_check, suspects)


def _overridden(outputs: Sequence[sp.Expr]) -> Iterator[sp.Basic]:
    """The comparisons of each textbook form that a `where=` takes part of the domain from."""
    for node in nodes(*outputs):
        if isinstance(node, Stable) and isinstance(node.form, Split):
            yield from (part for part in nodes(node.value) if part.is_Relational)
