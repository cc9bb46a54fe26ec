"""Print a program as named steps of Python: on NumPy arrays, or on floats with `math`.

Printers arrange the graph and do no algebra, so both compute the same operations in one order.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from .ir import ARITHMETIC, COMPARISONS, LOGIC, SOLVERS, Node, Program
from .naming import Locals, Spelling
from .operations import FUNCTIONS

WIDTH = 62  # An expression longer than this gives its longest part a line of its own.
INDENT = "    "
_CHOICE, _OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _UNARY, _ATOM = range(9)
_NOUNS = {
    "add": "total",
    "subtract": "difference",
    "multiply": "product",
    "divide": "ratio",
    "negative": "negated",
    "where": "choice",
    "sqrt": "root",
    "abs": "size",
    "min": "smaller",
    "max": "larger",
    "exp": "exponential",
    "log": "logarithm",
    "total": "series",
    "argmin": "best",
} | dict.fromkeys((*COMPARISONS, *LOGIC), "holds")
_JOINTS = {"add": "plus", "subtract": "minus", "multiply": "times", "divide": "over"}
_BODIES = {"integral": "integrand", "total": "term", "root": "residual", "argmin": "objective"}

Scope = tuple[tuple[Node, int], ...]


class Text(NamedTuple):
    code: str
    precedence: int = _ATOM

    def within(self, precedence: int) -> str:
        return self.code if self.precedence >= precedence else f"({self.code})"


class _Printer:
    """What the two dialects share: arithmetic, and which values get a name."""

    def __init__(self, program: Program, spelling: Spelling, taken: Iterable[str]) -> None:
        self.program, self.spelling = program, spelling
        self.order = program.nodes()
        self.uses = Counter([*program.outputs, *(o for n in self.order for o in n.operands)])
        self.locals = Locals([*program.arguments, *spelling.aliases.values(), *taken])
        self.authored = {
            node: self.locals.fresh(program.names[node])
            for node in self.order
            if node in program.names and not node.is_leaf
        }
        self.texts = {node: self.leaf(node) for node in self.order if node.is_leaf}

    def leaf(self, node: Node) -> Text:
        if node.operation == "argument":
            return Text(self.program.arguments[int(node.value)])
        return number(node.value, self.spelling)

    def step(self, node: Node, lines: list[str]) -> None:
        """Work out a node's text, and give it a line if it is named or used twice."""
        while len((text := self.expression(node)).code) > WIDTH:
            inline = [o for o in node.operands if o.operands and not self.is_named(o)]
            longest = max(inline, key=lambda o: len(self.texts[o].code), default=None)
            if longest is None or len(self.texts[longest].code) < 20:
                break
            self.assign(longest, lines)
        self.texts[node] = text
        last = self.uses[node] == 1 and self.program.outputs == (node,)
        if (node in self.authored and not last) or self.uses[node] > 1:
            self.assign(node, lines)

    def is_named(self, node: Node) -> bool:
        return self.texts[node].code.isidentifier()

    def assign(self, node: Node, lines: list[str]) -> None:
        name = self.name(node)
        lines.append(f"{name} = {self.texts[node].code}")
        self.texts[node] = Text(name)

    def name(self, node: Node) -> str:
        if node in self.authored:
            return self.authored[node]
        noun = _NOUNS.get(node.operation, node.operation)
        words = [self.texts[o].code for o in node.operands if o in self.texts]
        words = ["one" if word == "1.0" else word for word in words]
        wish = noun
        if len(words) == len(node.operands) and all(word.isidentifier() for word in words):
            if len(words) == 1 and node.operation not in LOGIC:
                wish = f"{'minus' if noun == 'negated' else node.operation}_{words[0]}"
            elif node.operation == "multiply" and words[0] == words[1]:
                wish = f"{words[0]}_squared"
            elif node.operation in _JOINTS:
                wish = f"_{_JOINTS[node.operation]}_".join(words)
        return self.locals.fresh(wish if len(wish) <= 30 else noun)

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
        return self.dialect(node, parts)

    def dialect(self, node: Node, parts: list[Text]) -> Text:
        raise NotImplementedError

    def call(self, function: str, parts: Sequence[Text]) -> Text:
        return Text(f"{self.spelling(function)}({', '.join(part.code for part in parts)})")


class _ArrayPrinter(_Printer):
    def lines(self) -> list[str]:
        lines: list[str] = []
        self.bodies: dict[Node, list[str]] = {}
        for node in self.order:
            if node.bodies:
                lines += self.define_bodies(node)
            if not node.is_leaf:
                self.step(node, lines)
        return lines + _returning([self.texts[output].code for output in self.program.outputs])

    def define_bodies(self, node: Node) -> list[str]:
        lines, values = [], self.spelling("Values")
        for body, role in zip(node.bodies, (_BODIES[node.operation], "slope"), strict=False):
            self.bodies.setdefault(node, []).append(name := self.locals.fresh(role))
            fresh = Locals(self.spelling.aliases.values()).fresh
            body = Program(tuple(map(fresh, body.arguments)), body.outputs, body.names)
            arguments = ", ".join(f"{argument}: {values}" for argument in body.arguments)
            inner = _indented(array_lines(body, self.spelling))
            lines += ["", f"def {name}({arguments}) -> {values}:", *inner]
        return [*lines, ""]

    def dialect(self, node: Node, parts: list[Text]) -> Text:
        operation = node.operation
        if operation == "not":
            return Text(f"~{parts[0].within(_ATOM)}", _UNARY)
        if operation in LOGIC:
            sign = " & " if operation == "and" else " | "
            return Text(sign.join(part.within(_UNARY) for part in parts), _AND)
        if operation in SOLVERS:
            body, *slope = self.bodies[node]
            extra = [Text(f"slope={name}") for name in slope]
            return self.call(f"solvers.{operation}", [Text(body), *parts, *extra])
        return self.call("np.where" if operation == "where" else FUNCTIONS[operation].array, parts)


class _ScalarPrinter(_Printer):
    def lines(self, result_type: str) -> list[str]:
        self.scopes = _scopes(self.program.outputs, self.order)
        if not result_type:
            return self.block((), self.program.outputs[0], "return")
        lines = self.steps((), None)
        return lines + _returning([self.texts[o].code for o in self.program.outputs], result_type)

    def steps(self, scope: Scope, final: Node | None) -> list[str]:
        lines: list[str] = []
        for node in self.order:
            if node.is_leaf or self.scopes[node] != scope or node is final:
                continue
            if node.operation == "where":
                name = self.name(node)
                lines += self.branches(node, f"{name} =")
                self.texts[node] = Text(name)
            else:
                self.step(node, lines)
        return lines

    def block(self, scope: Scope, result: Node, deliver: str) -> list[str]:
        """The steps of one scope, ending with `deliver` ("return" or "name =") and its result."""
        if result.operation == "where" and self.scopes[result] == scope and self.uses[result] == 1:
            return self.steps(scope, result) + self.branches(result, deliver)
        return [*self.steps(scope, None), f"{deliver} {self.texts[result].code}"]

    def branches(self, node: Node, deliver: str) -> list[str]:
        chosen, otherwise = (
            self.block((*self.scopes[node], (node, side)), node.operands[side], deliver)
            for side in (1, 2)
        )
        lines = [f"if {self.texts[node.operands[0]].code}:", *_indented(chosen)]
        if deliver == "return":
            return lines + otherwise
        outermost = [line for line in otherwise[1:] if not line.startswith(INDENT)]
        if otherwise[0].startswith("if ") and all(
            x.startswith(("elif ", "else:")) for x in outermost
        ):
            return [*lines, f"el{otherwise[0]}", *otherwise[1:]]
        return [*lines, "else:", *_indented(otherwise)]

    def dialect(self, node: Node, parts: list[Text]) -> Text:
        if node.operation == "not":
            return Text(f"not {parts[0].within(_ATOM)}", _NOT)
        if node.operation in LOGIC:
            level = _AND if node.operation == "and" else _OR
            return Text(f" {node.operation} ".join(part.within(_AND) for part in parts), level)
        return self.call(self.function(node.operation), parts)

    def function(self, operation: str) -> str:
        return FUNCTIONS[operation].scalar


class _CompiledPrinter(_ScalarPrinter):
    def function(self, operation: str) -> str:
        # Numba compiles all of NumPy's functions for scalars, and only some of math's.
        return FUNCTIONS[operation].array


def array_lines(program: Program, spelling: Spelling, taken: Iterable[str] = ()) -> list[str]:
    """The body of a function on arrays. Its runtime computes each branch only where it applies."""
    return _ArrayPrinter(program, spelling, taken).lines()


def scalar_lines(
    program: Program, spelling: Spelling, taken: Iterable[str] = (), result_type: str = ""
) -> list[str]:
    """The body of a function on floats, for a program with no solver."""
    return _ScalarPrinter(program, spelling, taken).lines(result_type)


def compiled_lines(
    program: Program, spelling: Spelling, taken: Iterable[str] = (), result_type: str = ""
) -> list[str]:
    """The body of a function on floats for Numba, for a program of elementary functions."""
    return _CompiledPrinter(program, spelling, taken).lines(result_type)


def inline(program: Program, spelling: Spelling, scalar: bool, names: bool = False) -> str:
    """A program's one output as one expression. With `names`, a named step is just its name."""
    printer = (_ScalarPrinter if scalar else _ArrayPrinter)(program, spelling, ())
    for node in printer.order:
        if names and node in printer.authored:
            printer.texts[node] = Text(printer.authored[node])
        elif scalar and node.operation == "where":
            test, chosen, otherwise = (printer.texts[o].within(_OR) for o in node.operands)
            printer.texts[node] = Text(f"{chosen} if {test} else {otherwise}", _CHOICE)
        elif node.bodies:
            printer.texts[node] = Text(f"{node.operation}(...)")
        elif not node.is_leaf:
            printer.texts[node] = printer.expression(node)
    return printer.texts[program.outputs[0]].within(_AND if scalar and not names else _CHOICE)


def number(value: float, spelling: Spelling) -> Text:
    """A literal that reads back as exactly this float."""
    if math.isnan(value):
        return Text(spelling("nan"))
    size = abs(value)
    code = (
        spelling("inf") if size == math.inf else spelling("pi") if size == math.pi else repr(size)
    )
    return Text(f"-{code}", _UNARY) if value < 0 else Text(code)


def _scopes(outputs: Sequence[Node], order: Sequence[Node]) -> dict[Node, Scope]:
    """For each node, the branches that enclose all its uses."""
    scopes: dict[Node, Scope] = dict.fromkeys(outputs, ())
    for node in reversed(order):
        for side, operand in enumerate(node.operands):
            use = scopes[node] + (((node, side),) if node.operation == "where" and side else ())
            shared = scopes.get(operand, use)
            while use[: len(shared)] != shared:
                shared = shared[:-1]
            scopes[operand] = shared
    return scopes


def _returning(results: Sequence[str], result_type: str = "") -> list[str]:
    if len(results) == 1 and not result_type:
        return [f"return {results[0]}"]
    return [f"return {result_type}(", *_indented(f"{result}," for result in results), ")"]


def _indented(lines: Iterable[str]) -> list[str]:
    return [INDENT + line if line else line for line in lines]
