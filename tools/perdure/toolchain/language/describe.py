"""A formula's steps, relations and points in plain text."""

from collections.abc import Sequence

import sympy as sp
from sympy.core.symbol import Str

from .declarations import Relation
from .declare import Formula
from .domains import number_text
from .fixed_length import FixedLength
from .markers import Named, as_derived, plain
from .printing import expression_text
from .traversal import nodes, rebuild


def steps(formula: Formula, outputs: Sequence[sp.Expr] = ()) -> list[tuple[str, sp.Expr]]:
    """The named values in the order of their use, then the results, all as derived.

    `outputs` is another way to write the formula's results.
    """
    derivation = formula.derivation
    names: dict[tuple[str, sp.Expr], str] = {}

    def number_repeated_name(node: sp.Basic) -> sp.Basic:
        """A callee that is called twice brings its names twice, for different values."""
        if not isinstance(node, Named):
            return node
        earlier = sum(name == node.name for name, _ in names)
        name = f"{node.name}_{earlier + 1}" if earlier else node.name
        return Named(node.value, Str(names.setdefault((node.name, node.value), name)))

    outputs = [rebuild(as_derived(o), number_repeated_name) for o in outputs or derivation.outputs]
    results = list(zip(derivation.fields or [formula.name], outputs, strict=True))
    named = [(node.name, node.value) for node in nodes(*outputs) if isinstance(node, Named)]
    return named + [(name, value) for name, value in results if name != str(value)]


def relation_text(relation: Relation) -> str:
    return expression_text(plain(relation.condition))


def point_text(formula: Formula, point: Sequence[float]) -> str:
    """A point as the keyword arguments of a call."""
    if formula.has_data:
        formula = FixedLength.at(formula, point)
    if isinstance(formula, FixedLength):
        return formula.arguments_text(point)
    pairs = zip(formula.parameters, point, strict=True)
    return ", ".join(f"{parameter.name}={number_text(value)}" for parameter, value in pairs)
