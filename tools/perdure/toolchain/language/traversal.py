"""Walk an expression, visiting each shared part once. SymPy's own walks repeat them."""

import functools
from collections.abc import Callable, Iterator, Mapping

import sympy as sp


def nodes(*expressions: sp.Basic) -> Iterator[sp.Basic]:
    """Every distinct subexpression, each after its parts."""
    seen: set[sp.Basic] = set()

    def visit(node: sp.Basic) -> Iterator[sp.Basic]:
        if node not in seen:
            seen.add(node)
            for part in node.args:
                yield from visit(part)
            yield node

    for expression in expressions:
        yield from visit(expression)


def rebuild(expression: sp.Basic, change: Callable[[sp.Basic], sp.Basic]) -> sp.Basic:
    """Apply `change` to every subexpression, from the leaves up."""
    done: dict[sp.Basic, sp.Basic] = {}
    for node in nodes(expression):
        parts = tuple(done[part] for part in node.args)
        done[node] = change(node if parts == node.args else node.func(*parts))
    return done[expression]


def substitute(expression: sp.Basic, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Basic:
    """Replace free symbols all at once, without capturing one under an integral, sum or root."""
    values = {symbol: value for symbol, value in values.items() if symbol != value}
    in_use = set(values).union(*(value.free_symbols for value in values.values()))

    def rename_bound(node: sp.Basic) -> sp.Basic:
        for variable in in_use.intersection(getattr(node, "bound_symbols", ())):
            fresh = sp.Dummy(variable.name, **variable.assumptions0)
            body, *rest = node.args
            # The limits lie outside the binding, so there the old symbol keeps its meaning.
            rest = [
                sp.Tuple(fresh, *part[1:])
                if isinstance(part, sp.Tuple) and part[0] == variable
                else part
                for part in rest
            ]
            if rest[0] == variable:
                rest[0] = fresh
            node = node.func(body.xreplace({variable: fresh}), *rest)
        return node

    @functools.cache
    def replaced(node: sp.Basic) -> sp.Basic:
        if node.is_Symbol:
            return values.get(node, node)
        parts = tuple(cases(node) if isinstance(node, sp.Piecewise) else map(replaced, node.args))
        return node if parts == node.args else node.func(*parts)

    def cases(node: sp.Piecewise) -> Iterator[sp.Basic]:
        """A branch that the values rule out is not evaluated, since it may have no value there."""
        for case in node.args:
            condition = replaced(case.cond)
            yield case.func(case.expr, sp.false) if condition is sp.false else replaced(case)
            if condition is sp.true:
                return

    return replaced(rebuild(expression, rename_bound))
