"""Print a program as named steps of Python: for NumPy arrays and scalars, or for one element.

The printers do no algebra, so both kinds of code compute the same operations in the same order.
"""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ..ir.guards import BranchPath, in_order, masks, scopes
from ..ir.program import ARITHMETIC, COMPARISONS, LOGIC, SAMPLE_OPERATIONS, SOLVERS, Node, Program
from ..language.elementary import array_name
from .naming import LocalNames, ModuleNames
from .step_names import StepNames
from .wrapping import INDENT, wrapped

_LONGEST = 640  # An expression longer than this gives its longest part a name.
_OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _UNARY, _ATOM = range(8)
_BODY_NAMES = {"integral": "integrand", "total": "term", "root": "residual", "argmin": "objective"}
_BODY_NAMES["sample_total"] = "term"


class Text(NamedTuple):
    """A printed expression, and the precedence of its outermost operator."""

    code: str
    precedence: int = _ATOM

    def within(self, precedence: int) -> str:
        """The code as an operand: in brackets, if it binds less tightly than `precedence`."""
        return self.code if self.precedence >= precedence else f"({self.code})"


class _Printer(ABC):
    """What the printers share: arithmetic, and which values get a name."""

    def __init__(
        self,
        program: Program,
        imports: ModuleNames,
        taken: Iterable[str],
        masks: Mapping[Node, Node] | None = None,
    ) -> None:
        self.program, self.imports, self.masks = program, imports, masks or {}
        self.order = list(in_order(program.outputs, self.mask_of))
        self.uses = Counter([*program.outputs, *(o for n in self.order for o in self.reads(n))])
        self.names = StepNames(program, self.order, self.masks, [*imports.aliases.values(), *taken])
        self.texts = {node: self.leaf(node) for node in self.order if node.is_leaf}

    def mask_of(self, node: Node) -> list[Node]:
        return [self.masks[node]] if node in self.masks else []

    def reads(self, node: Node) -> list[Node]:
        return [*self.mask_of(node), *node.operands]

    def leaf(self, node: Node) -> Text:
        if node.operation == "argument":
            return Text(self.program.arguments[int(node.value)])
        return number(node.value, self.imports)

    def step(self, node: Node, lines: list[str]) -> None:
        """Work out a node's text, and give it a line if it is named, masked or used twice."""
        while len((text := self.expression(node)).code) > _LONGEST:
            inline = [o for o in self.reads(node) if o.operands and not self.is_named(o)]
            longest = max(inline, key=lambda o: len(self.texts[o].code), default=None)
            if longest is None or len(self.texts[longest].code) < 20:
                break
            self.assign(longest, lines)
        self.texts[node] = text
        is_shared = self.uses[node] > 1
        if node.operation == "not" and self.is_named(node.operands[0]):
            is_shared = False  # It is shorter than any name for it.
        last = self.uses[node] == 1 and self.program.outputs == (node,)
        if is_shared or ((node in self.names.authored or node in self.masks) and not last):
            self.assign(node, lines)

    def is_named(self, node: Node) -> bool:
        return self.texts[node].code.isidentifier()

    def assign(self, node: Node, lines: list[str]) -> None:
        name = self.names.name(node)
        lines.append(f"{name} = {self.texts[node].code}")
        self.texts[node] = Text(name)

    def expression(self, node: Node) -> Text:
        operation, parts = node.operation, [self.texts[operand] for operand in node.operands]
        if operation == "negative":
            return Text(f"-{parts[0].within(_ATOM)}", _UNARY)
        if operation in ARITHMETIC:
            level = _SUM if operation in ("add", "subtract") else _PRODUCT
            # Floating point does not associate, so a right operand keeps its brackets.
            left, right = parts[0].within(level), parts[1].within(level + 1)
            return Text(f"{left} {ARITHMETIC[operation]} {right}", level)
        if operation in COMPARISONS:
            left, right = (part.within(_SUM) for part in parts)
            return Text(f"{left} {COMPARISONS[operation]} {right}", _COMPARE)
        return self.logic_or_call(node, parts)

    @abstractmethod
    def logic_or_call(self, node: Node, parts: list[Text]) -> Text:
        """The operations that are written differently for one element and for arrays."""

    def call(self, function: str, parts: Sequence[Text]) -> Text:
        return Text(f"{self.imports.use(function)}({', '.join(part.code for part in parts)})")


class _ArrayPrinter(_Printer):
    """Code for arrays. A choice is `where`, and a solver's body is a nested function."""

    uses_runtime = True

    def lines(self, result_class: str) -> list[str]:
        lines: list[str] = []
        self.bodies: dict[Node, list[str]] = {}
        for node in self.order:
            if node.bodies:
                lines += self.define_bodies(node)
            if not node.is_leaf:
                self.step(node, lines)
        return lines + _returning([self.texts[o].code for o in self.program.outputs], result_class)

    def define_bodies(self, node: Node) -> list[str]:
        lines, values = [], self.imports.use("Values")
        for body, role in zip(node.bodies, (_BODY_NAMES[node.operation], "slope"), strict=False):
            self.bodies.setdefault(node, []).append(name := self.names.locals.new(role))
            new_name = LocalNames(self.imports.aliases.values()).new
            # A value that the body captures, and that has no name, is called what it is outside.
            passed = node.operands[len(node.operands) - len(body.arguments) :]
            words = [
                (self.names.phrase(operand) if argument == "coefficient" else "") or argument
                for argument, operand in zip(body.arguments, passed, strict=True)
            ]
            body = Program(tuple(map(new_name, words)), body.outputs, body.names)
            arguments = ", ".join(f"{argument}: {values}" for argument in body.arguments)
            inner = _indented(_ArrayPrinter(body, self.imports, (), masks(body)).lines(""))
            lines += ["", f"def {name}({arguments}) -> {values}:", *inner]
        return [*lines, ""]

    def logic_or_call(self, node: Node, parts: list[Text]) -> Text:
        operation = node.operation
        if operation == "not":
            return Text(f"~{parts[0].within(_ATOM)}", _UNARY)
        if operation in LOGIC:
            # In Python a comparison binds less tightly than these signs do.
            codes = (
                part.code if operand.operation == operation else part.within(_UNARY)
                for operand, part in zip(node.operands, parts, strict=True)
            )
            return Text((" & " if operation == "and" else " | ").join(codes), _AND)
        function, operands = self.callee(node, parts)
        if node in self.masks:
            mask = self.texts[self.masks[node]]
            return self.call("masked", [mask, Text(self.imports.use(function)), *operands])
        return self.call(function, operands)

    def callee(self, node: Node, parts: list[Text]) -> tuple[str, list[Text]]:
        """The function that computes a node, and all that it is passed."""
        operation = node.operation
        if operation in SOLVERS:
            body, *slope = self.bodies[node]
            operands = [Text(body), *parts, *(Text(f"slope={name}") for name in slope)]
            if node.reads_samples:
                solver = Text(self.imports.use(f"solvers.{operation}"))
                return "sample_sums.solve", [solver, *operands]
            return f"solvers.{operation}", operands
        if operation in SAMPLE_OPERATIONS:
            term = map(Text, self.bodies.get(node, ()))
            return f"sample_sums.{operation.removeprefix('sample_')}", [*term, *parts]
        varies = operation == "power" and node.operands[1].operation != "constant"
        if self.uses_runtime and (operation == "where" or varies):
            return operation, parts
        return "np.where" if operation == "where" else array_name(operation), parts


class _ScalarPrinter(_Printer):
    """Code for one element. A choice is an `if`, and a step stands in the branch that needs it."""

    def lines(self, result_class: str) -> list[str]:
        self.scopes = scopes(self.program.outputs, self.order)
        if not result_class and len(self.program.outputs) == 1:
            return self.block((), self.program.outputs[0], "return")
        lines = self.steps((), None)
        return lines + _returning([self.texts[o].code for o in self.program.outputs], result_class)

    def steps(self, scope: BranchPath, final: Node | None) -> list[str]:
        lines: list[str] = []
        for node in self.order:
            if node.is_leaf or self.scopes[node] != scope or node is final:
                continue
            if node.operation == "where":
                name = self.names.name(node)
                lines += self.branches(node, f"{name} =")
                self.texts[node] = Text(name)
            else:
                self.step(node, lines)
        return lines

    def block(self, scope: BranchPath, result: Node, prefix: str) -> list[str]:
        """The steps of one scope, ending with `prefix` ("return" or "name =") and its result."""
        if result.operation == "where" and self.scopes[result] == scope and self.uses[result] == 1:
            return self.steps(scope, result) + self.branches(result, prefix)
        return [*self.steps(scope, None), f"{prefix} {self.texts[result].code}"]

    def branches(self, node: Node, prefix: str) -> list[str]:
        chosen, otherwise = (
            self.block((*self.scopes[node], (node, side)), node.operands[side], prefix)
            for side in (1, 2)
        )
        lines = [f"if {self.texts[node.operands[0]].code}:", *_indented(chosen)]
        if prefix == "return":
            return lines + otherwise
        outermost = [line for line in otherwise[1:] if not line.startswith(INDENT)]
        if otherwise[0].startswith("if ") and all(
            x.startswith(("elif ", "else:")) for x in outermost
        ):
            return [*lines, f"el{otherwise[0]}", *otherwise[1:]]
        return [*lines, "else:", *_indented(otherwise)]

    def logic_or_call(self, node: Node, parts: list[Text]) -> Text:
        if node.operation == "not":
            return Text(f"not {parts[0].within(_ATOM)}", _NOT)
        if node.operation in LOGIC:
            level = _AND if node.operation == "and" else _OR
            return Text(f" {node.operation} ".join(part.within(_AND) for part in parts), level)
        return self.call(array_name(node.operation), parts)


def array_lines(
    program: Program, imports: ModuleNames, taken: Iterable[str] = (), result_class: str = ""
) -> list[str]:
    """The body of a function on NumPy arrays and scalars. A costly step in a branch is masked."""
    return _wrapped(_ArrayPrinter(program, imports, taken, masks(program)).lines(result_class))


def scalar_lines(
    program: Program, imports: ModuleNames, taken: Iterable[str] = (), result_class: str = ""
) -> list[str]:
    """The body of a function on one element, for a program with no solver."""
    return _wrapped(_ScalarPrinter(program, imports, taken).lines(result_class))


def inline(program: Program, imports: ModuleNames) -> str:
    """A program's one output as one expression of NumPy, which Numba can compile too."""
    printer = _ArrayPrinter(program, imports, ())
    printer.uses_runtime = False
    for node in printer.order:
        if not node.is_leaf:
            printer.texts[node] = printer.expression(node)
    return printer.texts[program.outputs[0]].code


def number(value: float, imports: ModuleNames) -> Text:
    """A literal that reads back as exactly this float."""
    if math.isnan(value):
        return Text(imports.use("nan"))
    size = abs(value)
    code = (
        imports.use("inf")
        if size == math.inf
        else imports.use("pi")
        if size == math.pi
        else repr(size)
    )
    return Text(f"-{code}", _UNARY) if value < 0 else Text(code)


def _returning(results: Sequence[str], result_class: str = "") -> list[str]:
    if len(results) == 1 and not result_class:
        return [f"return {results[0]}"]
    return [f"return {result_class}(", *_indented(f"{result}," for result in results), ")"]


def _wrapped(lines: Iterable[str]) -> list[str]:
    return [part for line in lines for part in wrapped(line)]


def _indented(lines: Iterable[str]) -> list[str]:
    return [INDENT + line if line else line for line in lines]
