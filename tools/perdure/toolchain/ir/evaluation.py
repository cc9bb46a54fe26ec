"""Evaluate a program in float64, with either table of operations and with no domain checks."""

import functools
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .operations import IDEAL, NUMPY, Operations, Value
from .program import Node, Program

Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Integers: TypeAlias = NDArray[np.int64]


class Evaluation:
    """The values of nodes at some arguments, each computed when it is first needed.

    `values` holds what has been computed so far. The nodes in `fixed` keep the values given there.
    """

    def __init__(
        self,
        operations: Operations,
        arguments: Sequence[Value],
        fixed: Mapping[Node, Value] | None = None,
    ) -> None:
        self.operations, self.arguments = operations, arguments
        self.values: dict[Node, Value] = dict(fixed) if fixed else {}

    def value(self, node: Node) -> Value:
        found = self.values.get(node)
        if found is None:
            operation, operands = node.operation, node.operands
            if not operands:
                return node.value if operation == "constant" else self.arguments[int(node.value)]
            if operation == "where" and not isinstance(test := self.value(operands[0]), np.ndarray):
                found = self.value(operands[1 if test else 2])
            elif node.bodies:
                bodies = [functools.partial(self._call, body) for body in node.bodies]
                found = self.operations[operation](bodies, *map(self.value, operands))
            else:
                found = self.operations[operation](*map(self.value, operands))
            self.values[node] = found
        return found

    def _call(self, body: Program, *arguments: Value) -> Value:
        return Evaluation(self.operations, arguments).value(body.outputs[0])


@np.errstate(all="ignore")
def evaluate_nodes(
    nodes: Sequence[Node], points: ArrayLike, fixed: Mapping[Node, Value] | None = None
) -> list[Value]:
    """For each node, an array of its values in NumPy at the rows of `points`."""
    rows = np.asarray(points, dtype=float)
    evaluation = Evaluation(NUMPY, list(np.ascontiguousarray(rows.T)), fixed)
    values = map(evaluation.value, nodes)
    return [v if isinstance(v, np.ndarray) and v.ndim else np.full(len(rows), v) for v in values]


def evaluate(program: Program, points: ArrayLike) -> list[Value]:
    """For each output, an array of its values in NumPy at the rows of `points`."""
    return evaluate_nodes(program.outputs, points)


def evaluate_ideal(program: Program, point: Sequence[float]) -> tuple[float, ...]:
    """The outputs at one point, in the arithmetic that is the same on every machine."""
    return tuple(map(Evaluation(IDEAL, point).value, program.outputs))
