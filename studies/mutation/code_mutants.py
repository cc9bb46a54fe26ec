"""Single changes to the syntax tree of a generated function."""

import ast
import copy
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

# A relative change of 1e-8 is one in the ninth significant digit.
PERTURBATION = 1 + 1e-8
_OTHER_SIGN = {ast.Add: ast.Sub, ast.Sub: ast.Add}
_OTHER_STRICTNESS = {ast.Lt: ast.LtE, ast.LtE: ast.Lt, ast.Gt: ast.GtE, ast.GtE: ast.Gt}
_OTHER_END = {"(": "[", "[": "(", ")": "]", "]": ")"}
_SYMMETRIC = ("min", "max", "minimum", "maximum", "hypot", "beta", "log_beta")

Change = tuple[str, ast.AST]


@dataclass(frozen=True)
class CodeMutant:
    """`new` in place of `old`."""

    part: str
    kind: str
    old: ast.AST
    new: ast.AST

    def __str__(self) -> str:
        old, new = (ast.unparse(node).splitlines()[0] for node in (self.old, self.new))
        return f"{old} -> {new}"


class Source:
    """The module of one formula, which ends with its function."""

    def __init__(self, text: str, package: str) -> None:
        *head, self._definition = ast.parse(text).body
        self._tree = ast.Module([self._definition], [])
        self._namespace: dict[str, Any] = {"__name__": f"{package}.mutant", "__package__": package}
        exec(compile(ast.Module(head, []), "<imports>", "exec"), self._namespace)

    def function(self, mutant: CodeMutant | None = None) -> Callable[..., Any]:
        """The public function, as generated or with one change."""
        tree = _replaced(self._tree, mutant.old, mutant.new) if mutant else self._tree
        namespace = dict(self._namespace)
        exec(compile(tree, "<mutant>", "exec"), namespace)
        assert isinstance(self._definition, ast.FunctionDef)
        return namespace[self._definition.name]

    def mutants(self) -> Iterator[CodeMutant]:
        for part, top, changes in self._parts():
            for node in ast.walk(top):
                for kind, new in changes(node):
                    if ast.dump(new) != ast.dump(node):
                        ast.fix_missing_locations(ast.copy_location(new, node))
                        yield CodeMutant(part, kind, node, new)

    def _parts(self) -> Iterator[tuple[str, ast.AST, Callable[[ast.AST], Iterator[Change]]]]:
        definition: Any = self._definition
        yield from (("body", statement, _changes) for statement in definition.body)
        for argument in definition.args.args:
            yield "guards", argument.annotation.slice.elts[1], _domain_changes
        for relation in definition.decorator_list[0].args:
            if isinstance(relation.args[-1], ast.Lambda):
                yield "guards", relation.args[-1].body, _changes


def _replaced(node: Any, old: ast.AST, new: ast.AST) -> Any:
    """A tree with one node replaced. It shares all that did not change."""
    if node is old:
        return new
    if isinstance(node, list):
        parts = [_replaced(part, old, new) for part in node]
        return node if parts == node else parts
    if isinstance(node, ast.AST) and not isinstance(node, ast.Name | ast.Constant):
        for name, part in ast.iter_fields(node):
            if (changed := _replaced(part, old, new)) is not part:
                return _with(node, **{name: changed})
    return node


def _with(node: ast.AST, **fields: Any) -> ast.AST:
    changed = copy.copy(node)
    vars(changed).update(fields)
    return changed


def _without(items: list[Any], index: int, *instead: Any) -> list[Any]:
    return [*items[:index], *instead, *items[index + 1 :]]


def _changes(node: ast.AST) -> Iterator[Change]:
    match node:
        case ast.Constant(value=float(value)) if value and math.isfinite(value):
            yield "constant", ast.Constant(value * PERTURBATION)
        case ast.UnaryOp(op=ast.USub()):
            yield "sign", node.operand
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            yield "sign", _with(node, op=_OTHER_SIGN[type(node.op)]())
        case ast.BinOp(op=ast.Div()):
            yield "swap", _with(node, left=node.right, right=node.left)
        case ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
            yield from (("branch", side) for side in (node.left, node.right))
        case ast.Compare():
            for index, test in enumerate(node.ops):
                if other := _OTHER_STRICTNESS.get(type(test)):
                    yield "comparison", _with(node, ops=_without(node.ops, index, other()))
        case ast.Call(func=ast.Attribute(attr="where") | ast.Name(id="where")):
            yield from (("branch", side) for side in node.args[1:])
        case ast.Call(func=ast.Attribute(attr="expm1") as function):
            call: Any = _with(node, func=_with(function, attr="exp"))
            yield "naive", ast.BinOp(call, ast.Sub(), ast.Constant(1.0))
        case ast.Call(func=ast.Attribute(attr="log1p") as function):
            argument = ast.BinOp(ast.Constant(1.0), ast.Add(), node.args[0])
            yield "naive", _with(node, func=_with(function, attr="log"), args=[argument])
        case ast.Call(func=ast.Attribute(attr=name) | ast.Name(id=name)) if name not in _SYMMETRIC:
            # The operands of a masked call follow its mask and its function.
            for index in range(2 if name == "masked" else 0, len(node.args) - 1):
                args = list(node.args)
                args[index : index + 2] = args[index + 1], args[index]
                yield "swap", _with(node, args=args)


def _domain_changes(node: ast.AST) -> Iterator[Change]:
    """Changes to a call such as `Domain(0.1, 50.0, "[]")`."""
    if not isinstance(node, ast.Call):
        yield from _changes(node)
        return
    ends = ast.literal_eval(node.args[2])
    for index, end in enumerate(ends):
        other = ast.Constant("".join(_without(list(ends), index, _OTHER_END[end])))
        yield "comparison", _with(node, args=_without(node.args, 2, other))
    if node.keywords:
        yield "branch", _with(node, keywords=[])
