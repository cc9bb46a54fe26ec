"""Which elements need each step of a program.

Code for one element puts a step in the narrowest branch that encloses all its uses. Code for arrays
computes the cheap steps everywhere, and each costly one under a mask: a special function takes
long, and a solver would raise where its equation has no solution.
"""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeAlias

from ..language.elementary import ELEMENTARY
from .program import ARITHMETIC, COMPARISONS, LOGIC, SOLVERS, Node, Program

# The branches around a node, outermost first: each a `where`, and which of its operands.
BranchPath: TypeAlias = tuple[tuple[Node, int], ...]
# Conditions, each with the outcome that it must have.
_Case: TypeAlias = frozenset[tuple[Node, bool]]

_CHEAP = {"where", "sample_size", *ARITHMETIC, *COMPARISONS, *LOGIC, *ELEMENTARY}
# Beyond so many alternatives a special function gets a wider mask, which can still be read.
_MOST_CASES = 4


def scopes(outputs: Sequence[Node], order: Sequence[Node]) -> dict[Node, BranchPath]:
    """For each node, the branches that enclose all its uses."""
    found: dict[Node, BranchPath] = dict.fromkeys(outputs, ())
    for node in reversed(order):
        for side, operand in enumerate(node.operands):
            use = found[node] + (((node, side),) if node.operation == "where" and side else ())
            shared = found.get(operand, use)
            while use[: len(shared)] != shared:
                shared = shared[:-1]
            found[operand] = shared
    return found


def masks(program: Program) -> dict[Node, Node]:
    """For each costly step that some elements do not need, the condition on which one does."""
    order = program.nodes()
    costly = [node for node in order if node.operands and node.operation not in _CHEAP]
    needed, enclosing = _needed(program.outputs, order, costly), scopes(program.outputs, order)
    # A condition that waits for a step cannot mask it. Those that enclose the step never do.
    tests = {node: {branch.operands[0] for branch, _ in enclosing[node]} for node in costly}
    position = {node: index for index, node in enumerate(order)}
    conditions: dict[frozenset[_Case], Node] = {}
    found = {}
    for node in sorted(costly, key=lambda node: node.operation not in SOLVERS):
        waiting = {
            test
            for test in {test for case in needed[node] for test, _ in case}
            if node in in_order([test], lambda step: tests.get(step, ()))
        }
        cases = _simplified(
            frozenset(c for c in case if c[0] not in waiting) for case in needed[node]
        )
        if all(cases):
            tests[node] |= {test for case in cases for test, _ in case}
            found[node] = conditions.setdefault(frozenset(cases), _condition(cases, position))
    return found


def in_order(outputs: Iterable[Node], tests: Callable[[Node], Iterable[Node]]) -> dict[Node, None]:
    """The nodes that `outputs` need, each after its `tests` and its operands."""
    done: dict[Node, None] = {}

    def visit(node: Node) -> None:
        if node not in done:
            for earlier in (*tests(node), *node.operands):
                visit(earlier)
            done[node] = None

    for output in outputs:
        visit(output)
    return done


def _needed(
    outputs: Sequence[Node], order: Sequence[Node], costly: Sequence[Node]
) -> dict[Node, set[_Case]]:
    """The cases in which an output depends on each costly step."""
    wanted = set(costly)
    solving: set[Node] = set()
    for node in order:
        if not wanted.isdisjoint(node.operands):
            wanted.add(node)
        if node.operation in SOLVERS or not solving.isdisjoint(node.operands):
            solving.add(node)
    needed: dict[Node, set[_Case]] = {output: {frozenset()} for output in outputs}
    for node in filter(wanted.__contains__, reversed(order)):
        cases = needed[node] = _simplified(needed[node])
        if len(cases) > _MOST_CASES and node not in solving:
            cases = needed[node] = {frozenset.intersection(*cases)}
        for side, operand in enumerate(node.operands):
            taken = {(node.operands[0], side == 1)} if node.operation == "where" and side else set()
            needed.setdefault(operand, set()).update(case | taken for case in cases)
    return needed


def _simplified(given: Iterable[_Case]) -> set[_Case]:
    """The same alternatives, with two that differ only in one outcome joined."""
    cases = set(given)
    while True:
        joined = {
            case - {(test, outcome)}
            for case in cases
            for test, outcome in case
            if case ^ {(test, True), (test, False)} in cases
        }
        if joined <= cases:
            return {case for case in cases if not any(other < case for other in cases)}
        cases |= joined


def _condition(cases: set[_Case], position: Mapping[Node, int]) -> Node:
    def folded(operation: str, parts: Sequence[Node]) -> Node:
        return functools.reduce(lambda *pair: Node(operation, pair), parts)

    node_at = {index: node for node, index in position.items()}
    ordered = sorted(sorted((position[test], outcome) for test, outcome in case) for case in cases)
    alternatives = [
        folded("and", [node_at[n] if holds else Node("not", (node_at[n],)) for n, holds in case])
        for case in ordered
    ]
    return folded("or", alternatives)
