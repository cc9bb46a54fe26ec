"""The hash of what a formula computes, which changes when the formula is revised."""

import sympy as sp
from sympy.core.operations import AssocOp, LatticeOp

from ...system.hashes import digest
from .declare import Formula
from .markers import as_computed, plain
from .traversal import nodes


def fingerprint(formula: Formula) -> str:
    """A hash of the expression, domain, defaults and callees. Text and step names are left out."""
    derivation = formula.derivation
    forms = [plain(form) for output in derivation.outputs for form in (output, as_computed(output))]
    return digest(
        [repr(parameter) + " data" * parameter.is_data for parameter in formula.parameters],
        [structure(plain(relation.condition)) for relation in derivation.relations],
        derivation.fields,
        [structure(form) for form in forms],
        sorted(map(fingerprint, derivation.callees)),
    )[:16]


def structure(expression: sp.Basic) -> str:
    """A hash of an expression that is the same in every process."""
    hashes: dict[sp.Basic, str] = {}
    for node in nodes(expression):
        parts = [hashes[part] for part in node.args]
        if isinstance(node, AssocOp | LatticeOp):
            parts.sort()
        # A Dummy's srepr holds a random index.
        atom = "" if node.args else node.name if node.is_Symbol else sp.srepr(node)
        hashes[node] = digest(type(node).__name__, atom, parts)
    return hashes[expression]
