"""Single changes to a derived expression, as a mistake in a script would make them."""

import copy
import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp

from perdure.toolchain.language.declare import Formula
from perdure.toolchain.language.markers import as_derived
from perdure.toolchain.language.traversal import nodes, rebuild

_PERTURBATION = 1 + sp.Rational(1, 10**8)
_OTHER_STRICTNESS = {sp.Lt: sp.Le, sp.Le: sp.Lt, sp.Gt: sp.Ge, sp.Ge: sp.Gt}
_SYMMETRIC = ("beta", "log_beta", "hypot")


@dataclass(frozen=True)
class DerivationMutant:
    """`new` wherever the expression has `old`. It is built when needed, since SymPy is slow."""

    kind: str
    old: sp.Basic
    head: type
    arguments: tuple[sp.Basic, ...]
    part = "derivation"

    def __str__(self) -> str:
        return f"{self.old} -> {self.head(*self.arguments)}"

    def applied_to(self, formula: Formula) -> Formula:
        """The formula with its checks as they were, and its expression changed."""
        new, old = self.head(*self.arguments), self.old
        outputs = tuple(
            rebuild(as_derived(output), lambda node: new if node == old else node)
            for output in formula.derivation.outputs
        )
        mutated = copy.copy(formula)
        mutated.derivation = dataclasses.replace(formula.derivation, outputs=outputs)
        return mutated


def derivation_mutants(formula: Formula) -> Iterator[DerivationMutant]:
    for node in nodes(*map(as_derived, formula.derivation.outputs)):
        for kind, head, arguments in _changes(node):
            if (head, arguments) != (node.func, node.args):
                yield DerivationMutant(kind, node, head, arguments)


def _changes(node: sp.Basic) -> Iterator[tuple[str, type, tuple[sp.Basic, ...]]]:
    head, parts = node.func, node.args

    def changed(index: int, *instead: sp.Basic) -> tuple[sp.Basic, ...]:
        return (*parts[:index], *instead, *parts[index + 1 :])

    for index, part in enumerate(parts):
        is_whole_power = node.is_Pow and index == 1 and part.is_Integer
        if part.is_Number and part.is_finite and part and not is_whole_power:
            yield "constant", head, changed(index, part * _PERTURBATION)
        if node.is_Add:
            yield "sign", head, changed(index, -part)
        elif isinstance(node, sp.And | sp.Or):
            yield "branch", head, changed(index)
        elif isinstance(node, sp.Piecewise):
            last = index == len(parts) - 1
            rest = (
                (*parts[:-2], sp.Tuple(parts[-2].expr, sp.true))
                if last and index
                else changed(index)
            )
            if rest:
                yield "branch", head, rest
        elif isinstance(node, sp.Function) and index and head.__name__ not in _SYMMETRIC:
            yield "swap", head, (*parts[: index - 1], part, parts[index - 1], *parts[index + 1 :])
    if node.is_Pow:
        yield "sign", head, changed(1, -node.exp)
        if not node.exp.is_Number:
            yield "swap", head, parts[::-1]
    elif head in _OTHER_STRICTNESS:
        yield "comparison", _OTHER_STRICTNESS[head], parts
    elif isinstance(node, sp.Function) and len(parts) == 1 and not node.is_Piecewise:
        yield "sign", head, (-parts[0],)
