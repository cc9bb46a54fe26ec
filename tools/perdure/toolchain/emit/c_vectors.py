"""Print a program as statements of C on vectors of doubles, in the terms of `_lanes.h`."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from ..ir.program import Node
from ..language.elementary import ELEMENTARY
from .c_printer import C_FUNCTIONS, HELPERS, CPrinter, indented, literal
from .model import Signature
from .printer import Text

if TYPE_CHECKING:
    from ..language.declarations import Parameter

# IEEE 754 fixes the results of these, and they are a few instructions each.
_EXACT = ("fabs", "ceil", "floor", "sqrt", *HELPERS.values())
LIBRARY = tuple(C_FUNCTIONS[name] for name in ELEMENTARY if C_FUNCTIONS[name] not in _EXACT)
BINARY = ("pow", "hypot", "atan2", "fmod")
# These come from a vector library where there is one. The others are computed a lane at a time.
VECTORISED = ("exp", "expm1", "log", "log1p", "pow")

# What the header and the template of a loop declare.
_DECLARED = """
    Library Loop Memo V all any between bits call call2 choose count holds i in inside library load
    mask memo out present refused store stream unaligned varies vec whole
"""
_TAKEN = (*_DECLARED.split(), *(f"v_{n}" for n in _EXACT), *(f"each_{n}" for n in LIBRARY))
# From this cost a branch is skipped when no lane takes it. A cheaper one is not worth the jump.
_COSTLY = 12
_DIVISION = 4


class VectorPrinter(CPrinter):
    """A condition is a mask, and a choice takes each lane from one of its two branches."""

    number_type, condition_type = "vec", "mask"
    operators: Mapping[str, str] = {"and": "&", "or": "|", "not": "~"}

    def __init__(self, signature: Signature) -> None:
        super().__init__(signature, _TAKEN)
        self.memos = 0

    def constant(self, value: float) -> Text:
        return Text(f"V({literal(value)})")

    def call(self, operation: str, operands: Sequence[str]) -> Text:
        name, listed = C_FUNCTIONS[operation], ", ".join(operands)
        if name in _EXACT:
            return Text(f"v_{name}({listed})")
        function = f"library->{name}" if name in VECTORISED else f"each_{name}"
        self.memos += 1
        caller = "call2" if name in BINARY else "call"
        return Text(f"{caller}({function}, &memo[{self.memos - 1}], {listed})")

    def branches(self, node: Node, chosen: list[str], otherwise: list[str]) -> list[str]:
        condition, (yes, no) = node.operands[0], (self.texts[o].code for o in node.operands[1:])
        if max(self._cost(node, 1), self._cost(node, 2)) < _COSTLY:
            self.texts[node] = Text(f"choose({self.texts[condition].code}, {yes}, {no})")
            return chosen + otherwise
        lines = [] if self.texts[condition].code.isidentifier() else [self.declaration(condition)]
        test, name = self.texts[condition].code, self.name(node)
        self.texts[node] = Text(name)
        return [
            *lines,
            f"vec {name} = V(0.0);",
            f"if (any({test})) {{",
            *indented([*chosen, f"{name} = {yes};"]),
            "}",
            f"if (!all({test})) {{",
            *indented([*otherwise, f"{name} = choose({test}, {name}, {no});"]),
            "}",
        ]

    def _cost(self, choice: Node, side: int) -> int:
        def cost(operation: str) -> int:
            if C_FUNCTIONS.get(operation) in LIBRARY:
                return _COSTLY
            return _DIVISION if operation in ("divide", "sqrt") else 1

        steps = (
            node for node in self.order if node.operands and (choice, side) in self.scopes[node]
        )
        return sum(cost(node.operation) for node in steps)

    def domain_test(self, parameter: "Parameter") -> str:
        name, domain = self.arguments[parameter.name], parameter.domain
        test = f"between({literal(domain.least)}, {name}, {literal(domain.greatest)})"
        return f"{test} & whole({name})" if domain.whole else test
