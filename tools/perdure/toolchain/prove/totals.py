"""Prove a statement about totals for samples of every length."""

import sympy as sp
from sympy.core.relational import Relational

from ..language.domains import domain_assumed
from ..language.markers import plain
from ..language.totals import Observation, Total, has_total, loose_observations
from ..language.traversal import nodes, rebuild
from ..reference.sampling import Axis, Space
from .algebra import prove


def prove_for_any_sample(statement: sp.Basic, space: Space) -> bool:
    """Whether `statement` follows from a total being linear, and from the sign of its terms."""
    # A condition on each observation says nothing if there are none.
    of_each = bool(loose_observations(statement))
    given = [plain(c) for c in space.conditions if of_each or not loose_observations(c)]
    parts = list(nodes(statement := plain(statement), *given))
    bound = {variable for node in parts for variable in getattr(node, "bound_symbols", ())}
    if any(isinstance(node, Total) and node.free_symbols & bound for node in parts):
        return False  # A symbol in the place of this total would hide that it varies.
    of_terms = space.with_conditions([c for c in space.conditions if not has_total(c)])
    return all(
        _with_symbols(part, given, space, split=False)
        or (has_total(part) and _with_symbols(part, given, space, split=True))
        or _term_by_term(part, of_terms)
        for part in sp.And.make_args(statement)
    )


def _with_symbols(statement: sp.Basic, given: list[sp.Basic], space: Space, split: bool) -> bool:
    """Prove it with a symbol for each total. `split` first multiplies out their terms."""
    samples = [symbol for symbol in space.symbols if isinstance(symbol, Observation)]
    symbols: dict[sp.Expr, sp.Symbol] = {}

    def symbol_for(term: sp.Expr) -> sp.Symbol:
        facts = ("integer", "nonnegative", "nonpositive")
        known = {fact: True for fact in facts if getattr(Total(term), f"is_{fact}")}
        return symbols.setdefault(term, sp.Dummy(f"total_{len(symbols)}", real=True, **known))

    def replaced(node: sp.Basic) -> sp.Basic:
        if not isinstance(node, Total):
            return node
        if not split:
            return symbol_for(node.term)
        summands = sp.Add.make_args(sp.expand(node.term))
        factored = (summand.as_independent(*samples, as_Add=False) for summand in summands)
        return sp.Add(*(constant * symbol_for(rest) for constant, rest in factored))

    statement, *conditions = (rebuild(part, replaced) for part in (statement, *given))
    axes = dict(zip(space.symbols, space.axes, strict=True))
    axes |= {symbol: Axis(domain_assumed(symbol)) for symbol in symbols.values()}
    return prove(statement, Space(axes, conditions))


def _term_by_term(statement: sp.Basic, space: Space) -> bool:
    """Prove =, <= or >= between sums of totals by proving it of one observation."""
    if not isinstance(statement, Relational) or statement.rel_op not in ("==", "<=", ">="):
        return False
    terms = []
    for summand in sp.Add.make_args(statement.lhs - statement.rhs):
        constant, rest = summand.as_independent(Total, as_Add=False)
        if not isinstance(rest, Total) or has_total(rest.term) or loose_observations(constant):
            return False
        terms.append(constant * rest.term)
    return prove(statement.func(sp.Add(*terms), 0), space)
