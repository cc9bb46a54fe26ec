"""Print a program as statements of C99 on doubles. `c_vectors` does the same for vectors.

The printers do no algebra: the C computes the same operations in the same order as the Python.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple

from ..ir.guards import BranchPath, scopes
from ..ir.program import ARITHMETIC, COMPARISONS, LOGIC, Node, Program
from ..language.elementary import ELEMENTARY
from .c_names import CNames
from .model import Signature
from .printer import Text

if TYPE_CHECKING:
    from ..language.declarations import Parameter

# The functions that libm lacks, or where its own would drop a NaN. The templates define these.
HELPERS: Mapping[str, str] = MappingProxyType(
    {"min": "minimum", "max": "maximum", "sign": "signum", "normal_cdf": "normalcdf"}
)
C_FUNCTIONS: Mapping[str, str] = MappingProxyType(
    {name: name for name in (*ELEMENTARY, "erf", "erfc")}
    | {"abs": "fabs", "ceiling": "ceil", "power": "pow", "gamma": "tgamma", **HELPERS}
)
STRUCTURE = frozenset({"argument", "constant", "where", *ARITHMETIC, *COMPARISONS, *LOGIC})

_LONGEST = 56  # A longer expression gets a line of its own.
CHOICE, LOGICAL, COMPARE, SUM, PRODUCT, UNARY, ATOM = range(7)


class Statements(NamedTuple):
    """Lines of C, and the expression of each output after them."""

    lines: list[str]
    outputs: list[Text]


class CPrinter:
    """Prints the programs of one function, which share its arguments and its local names."""

    number_type, condition_type = "double", "int"
    operators: Mapping[str, str] = {"and": "&&", "or": "||", "not": "!"}

    def __init__(self, signature: Signature, taken: Iterable[str] = ()) -> None:
        self.names = CNames([*HELPERS.values(), *taken])
        self.arguments = {p.name: self.names.new(p.name) for p in signature.parameters}

    def statements(self, program: Program) -> Statements:
        self.program, self.order = program, program.nodes()
        self.scopes = scopes(program.outputs, self.order)
        self.uses = Counter([*program.outputs, *(o for n in self.order for o in n.operands)])
        self.texts = {node: self._leaf(node) for node in self.order if node.is_leaf}
        return Statements(self._block(()), [self.texts[output] for output in program.outputs])

    def _leaf(self, node: Node) -> Text:
        if node.operation == "argument":
            return Text(self.arguments[self.program.arguments[int(node.value)]])
        return self.constant(node.value)

    def _block(self, scope: BranchPath) -> list[str]:
        """The steps that only this branch needs."""
        lines: list[str] = []
        for node in self.order:
            if node.is_leaf or self.scopes[node] != scope:
                continue
            parts = [self.texts.get(operand) for operand in node.operands]
            if node.operation == "where":
                chosen, otherwise = (self._block((*scope, (node, side))) for side in (1, 2))
                lines += self.branches(node, chosen, otherwise)
            else:
                self.texts[node] = self._expression(node.operation, list(filter(None, parts)))
            text = self.texts[node].code
            is_needed = node in self.program.names or self.uses[node] > 1 or len(text) > _LONGEST
            if is_needed and not text.isidentifier():
                lines.append(self.declaration(node))
        return lines

    def declaration(self, node: Node) -> str:
        """The statement that names a value, by which name it is known from then on."""
        is_condition = node.operation in (*COMPARISONS, *LOGIC)
        code, name = self.texts[node].code, self.name(node)
        self.texts[node] = Text(name)
        return f"const {self.condition_type if is_condition else self.number_type} {name} = {code};"

    def name(self, node: Node) -> str:
        given = self.program.names.get(node)
        return self.names.new(given) if given else self.names.numbered("step")

    def _expression(self, operation: str, parts: Sequence[Text]) -> Text:
        if operation in ("negative", "not"):
            return Text(f"{self.operators.get(operation, '-')}{parts[0].within(ATOM)}", UNARY)
        if operation in ARITHMETIC:
            level = SUM if operation in ("add", "subtract") else PRODUCT
            # Floating point does not associate, so a right operand keeps its brackets.
            left, right = parts[0].within(level), parts[1].within(level + 1)
            return Text(f"{left} {ARITHMETIC[operation]} {right}", level)
        if operation in COMPARISONS:
            return Text(f" {COMPARISONS[operation]} ".join(p.within(SUM) for p in parts), COMPARE)
        if operation in LOGIC:
            sign = f" {self.operators[operation]} "
            return Text(sign.join(part.within(UNARY) for part in parts), LOGICAL)
        return self.call(operation, [part.code for part in parts])

    def constant(self, value: float) -> Text:
        return Text(literal(value), UNARY if value < 0 else ATOM)

    def call(self, operation: str, operands: Sequence[str]) -> Text:
        return Text(f"{C_FUNCTIONS[operation]}({', '.join(operands)})")

    def branches(self, node: Node, chosen: list[str], otherwise: list[str]) -> list[str]:
        """Set the text of a `where`, given the steps of its branches. Gives the lines it needs."""
        test, yes, no = (self.texts[operand] for operand in node.operands)
        if not (chosen or otherwise):
            code = f"{test.within(COMPARE)} ? {yes.within(SUM)} : {no.within(SUM)}"
            self.texts[node] = Text(code, CHOICE)
            return []
        name = self.name(node)
        self.texts[node] = Text(name)
        return [
            f"double {name};",
            f"if ({test.code}) {{",
            *indented([*chosen, f"{name} = {yes.code};"]),
            "} else {",
            *indented([*otherwise, f"{name} = {no.code};"]),
            "}",
        ]

    def domain_test(self, parameter: "Parameter") -> str:
        """The condition that an argument is in its domain, which NaN is not."""
        name, domain = self.arguments[parameter.name], parameter.domain
        low = "<" if domain.open_low or math.isinf(domain.low) else "<="
        high = "<" if domain.open_high or math.isinf(domain.high) else "<="
        test = f"{literal(domain.low)} {low} {name} && {name} {high} {literal(domain.high)}"
        return f"{test} && floor({name}) == {name}" if domain.whole else test


def literal(value: float) -> str:
    """A literal that reads back as exactly this double."""
    if math.isnan(value):
        return "NAN"
    size = "INFINITY" if math.isinf(value) else repr(abs(float(value)))
    return f"-{size}" if value < 0 else size


def indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" for line in lines]
