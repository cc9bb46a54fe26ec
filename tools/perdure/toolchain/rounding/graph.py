"""A program and its relations as one numbered list, in which equal values have one number."""

from collections.abc import Iterable
from typing import NamedTuple

from ..ir.program import COMPARISONS, Node, Program


class Vertex(NamedTuple):
    """A node whose operands are numbers. `meanings` are what an inexact constant stands for."""

    operation: str
    operands: tuple[int, ...]
    value: float
    meanings: frozenset[str]


class Graph:
    """The vertices, each after its operands, with the arguments that each depends on.

    `textbook` is the formula as derived. Its comparisons are `strict`: the value may jump there, so
    the code has to take the same side as exact arithmetic. Any other comparison chooses between
    forms of one value, and either side will do at a near tie.
    """

    def __init__(self, program: Program, relations: Program, textbook: Program) -> None:
        self.vertices: list[Vertex] = []
        self.nodes: list[Node] = []
        self.arguments: list[frozenset[int]] = []
        self._numbers: dict[tuple[object, ...], int] = {}
        own = self._add(program)
        self.outputs = [own[node] for node in program.outputs]
        self.size = len(self.vertices)
        related = self._add(relations)
        self.relations = [related[node] for node in relations.outputs]
        self.strict = self._compared(self._add(textbook).values())
        if not self.strict <= self._compared(own.values()):
            # Stabilising has rewritten a condition, which may now be any of them.
            self.strict = self._compared(own.values())

    def _add(self, program: Program) -> dict[Node, int]:
        numbers: dict[Node, int] = {}
        for node in program.nodes():
            operands = tuple(numbers[operand] for operand in node.operands)
            meanings = program.rounded.get(node, frozenset())
            order = sorted(operands) if node.operation in ("add", "multiply") else operands
            key = (node.operation, float(node.value).hex(), meanings, node.bodies, *order)
            numbers[node] = self._numbers.setdefault(key, len(self.vertices))
            if numbers[node] == len(self.vertices):
                self.vertices.append(Vertex(node.operation, operands, node.value, meanings))
                self.nodes.append(node)
                own = frozenset([int(node.value)] if node.operation == "argument" else [])
                self.arguments.append(own.union(*(self.arguments[o] for o in operands)))
        return numbers

    def _compared(self, numbers: Iterable[int]) -> set[frozenset[int]]:
        vertices = (self.vertices[number] for number in numbers)
        return {frozenset(v.operands) for v in vertices if v.operation in COMPARISONS}
