"""The intermediate form: a graph of float64 operations, which every back end prints as it is.

A node's `operation` is one of:

- `constant` or `argument`, with its number or position as `value`;
- an entry of ARITHMETIC, COMPARISONS, LOGIC or `operations.FUNCTIONS`;
- `where`, on a condition and the two branches;
- an entry of SOLVERS, on the two limits and the values that its `bodies` capture. A body is a
  program of its own, of the bound variable and then those values;
- `sample_size`, on a data argument;
- `sample_total`, on some data arguments and other values. Its body is a program of those, which
  takes one observation of each sample.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

ARITHMETIC = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "negative": "-"}
COMPARISONS = {
    "less": "<",
    "less_equal": "<=",
    "greater": ">",
    "greater_equal": ">=",
    "equal": "==",
    "not_equal": "!=",
}
LOGIC = ("and", "or", "not")
SOLVERS = ("integral", "total", "root", "argmin")
SAMPLE_OPERATIONS = ("sample_size", "sample_total")


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """One operation. Equal subexpressions of a program are one node, compared by identity."""

    operation: str
    operands: tuple["Node", ...] = ()
    value: float = 0.0
    bodies: tuple["Program", ...] = ()

    @property
    def is_leaf(self) -> bool:
        return not self.operands

    @property
    def reads_samples(self) -> bool:
        """Whether it takes its data arguments whole, and not one observation at a time."""
        inner = (operation for body in self.bodies for operation in body.operations())
        return any(operation in SAMPLE_OPERATIONS for operation in (self.operation, *inner))


@dataclass(frozen=True, eq=False)
class Program:
    """Outputs as functions of arguments, with the names that the author gave to steps.

    `optional` holds the conditions that need not be both true and false within the domain.
    `rounded` holds each constant that is not exact, with the numbers it stands for, as text.
    """

    arguments: tuple[str, ...]
    outputs: tuple[Node, ...]
    names: Mapping[Node, str] = field(default_factory=dict)
    optional: frozenset[Node] = frozenset()
    rounded: Mapping[Node, frozenset[str]] = field(default_factory=dict)

    def nodes(self) -> list[Node]:
        """Every node, each after its operands."""
        seen: set[Node] = set()

        def visit(node: Node) -> Iterator[Node]:
            if node not in seen:
                seen.add(node)
                for operand in node.operands:
                    yield from visit(operand)
                yield node

        return [node for output in self.outputs for node in visit(output)]

    def operations(self) -> set[str]:
        """The operations used, those of the bodies included."""
        found = {node.operation for node in self.nodes()}
        return found.union(*(body.operations() for node in self.nodes() for body in node.bodies))

    @property
    def has_solver(self) -> bool:
        return not self.operations().isdisjoint(SOLVERS)
