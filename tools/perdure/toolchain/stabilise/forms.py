"""The pieces that rewritten expressions are made of, and how to substitute them."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import sympy as sp

from ..language import special
from ..language.binders import Bracketed
from ..language.markers import Named, Split, Stable

SOLVER_TYPES = (sp.Integral, sp.Sum, Bracketed)
# Inside these sizes a float has all its digits, with room for a few more steps.
TINY, HUGE = sp.Float("1e-300"), sp.Float("1e300")


class Rewrite(NamedTuple):
    """Another form of an expression, with the phrase that tells the author about it."""

    phrase: str
    form: sp.Expr


def split(condition: sp.Basic, chosen: sp.Expr, otherwise: sp.Expr) -> sp.Expr:
    """`chosen` where the condition holds, and `otherwise` elsewhere, NaN included."""
    if condition is sp.false:
        return otherwise
    if condition is sp.true or chosen == otherwise:
        return chosen
    return Split((chosen, condition), (otherwise, sp.true))


def less(left: sp.Expr | float, right: sp.Expr | float, or_equal: bool = False) -> sp.Basic:
    """A comparison that is left for the code to make, unless both sides are numbers."""
    left, right = sp.sympify(left), sp.sympify(right)
    if left.is_number and right.is_number:
        return (sp.Le if or_equal else sp.Lt)(left, right)
    if left.is_number:
        return (sp.Ge if or_equal else sp.Gt)(right, left, evaluate=False)
    return (sp.Le if or_equal else sp.Lt)(left, right, evaluate=False)


def all_of(*conditions: sp.Basic) -> sp.Basic:
    """All the conditions, with no attempt to simplify them."""
    kept = [c for c in dict.fromkeys(conditions) if c is not sp.true]
    if sp.false in kept:
        return sp.false
    return sp.And(*kept, evaluate=False) if len(kept) > 1 else (*kept, sp.true)[0]


def expm1(x: sp.Expr) -> sp.Expr:
    return special.expm1(x, evaluate=False) if x != 0 else sp.S.Zero


def log1p(x: sp.Expr) -> sp.Expr:
    return special.log1p(x, evaluate=False) if x != 0 else sp.S.Zero


def parts(node: sp.Basic) -> tuple[sp.Expr, ...]:
    """The parts that may be rewritten: no condition, no author's stable form, no solver's body."""
    if isinstance(node, sp.Piecewise):
        return tuple(case.args[0] for case in node.args)
    if isinstance(node, Named):
        return (node.value,)
    return () if isinstance(node, (Stable, *SOLVER_TYPES)) else node.args


def steps(*expressions: sp.Expr) -> Iterator[sp.Expr]:
    """Every distinct subexpression that `parts` reaches, each after its parts."""
    seen: set[sp.Expr] = set()

    def visit(node: sp.Expr) -> Iterator[sp.Expr]:
        if node not in seen:
            seen.add(node)
            for part in parts(node):
                yield from visit(part)
            yield node

    for expression in expressions:
        yield from visit(expression)


def with_parts(node: sp.Expr, new: tuple[sp.Expr, ...]) -> sp.Expr:
    """A node with others in place of its `parts`."""
    if new == parts(node):
        return node
    if isinstance(node, sp.Piecewise):
        return Split(*zip(new, (case.args[1] for case in node.args), strict=True))
    if isinstance(node, Named):
        return Named(new[0], node.args[1])
    if isinstance(node, special.expm1 | special.log1p | sp.Abs | sp.Max | sp.Min):
        return node.func(*new, evaluate=False)
    return node.func(*new)


def replace(expression: sp.Expr, forms: Mapping[sp.Expr, sp.Expr]) -> sp.Expr:
    """Put each form in its subexpression's place, the outermost first."""
    done = dict(forms)

    def visit(node: sp.Expr) -> sp.Expr:
        if node not in done:
            done[node] = with_parts(node, tuple(map(visit, parts(node))))
        return done[node]

    return visit(expression)


def without_names(expression: sp.Expr) -> tuple[sp.Expr, dict[sp.Expr, sp.Expr]]:
    """The expression with its `Named` markers removed, and what `with_names` needs to undo that."""
    bare: dict[sp.Expr, sp.Expr] = {}
    for node in steps(expression):
        inner = tuple(bare[part] for part in parts(node))
        if isinstance(node, sp.Piecewise):
            bare[node] = node
        else:
            bare[node] = inner[0] if isinstance(node, Named) else with_parts(node, inner)
    return bare[expression], {new: old for old, new in bare.items() if not new.is_Atom}


def with_names(form: sp.Expr, names: Mapping[sp.Expr, sp.Expr]) -> sp.Expr:
    """A new form with the old parts back in it, those of its own conditions included."""
    done = dict(names)

    def visit(node: sp.Basic) -> sp.Basic:
        if node in done:
            return done[node]
        if isinstance(node, Split):
            done[node] = Split(*(map(visit, case.args) for case in node.args))
        elif isinstance(node, sp.Expr) or node.is_Atom:
            done[node] = with_parts(node, tuple(map(visit, parts(node))))
        else:
            done[node] = node.func(*map(visit, node.args), evaluate=False)
        return done[node]

    return visit(form)


def step_count(expression: sp.Expr) -> int:
    """The number of distinct steps."""
    return sum(1 for _ in steps(expression))
