"""Single changes to the syntax tree of a generated function and its kernel."""

import ast
import copy
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

# A relative change of 1e-8 is one in the ninth significant digit.
NUDGE = 1 + 1e-8
_OTHER_SIGN = {ast.Add: ast.Sub, ast.Sub: ast.Add}
_OTHER_TIE = {ast.Lt: ast.LtE, ast.LtE: ast.Lt, ast.Gt: ast.GtE, ast.GtE: ast.Gt}
_OTHER_END = {"(": "[", "[": "(", ")": "]", "]": ")"}
_SYMMETRIC = ("min", "max", "minimum", "maximum", "hypot", "beta", "log_beta")

Change = tuple[str, ast.AST]


@dataclass(frozen=True)
class CodeMutant:
    """`new` in the place of `old`."""

    part: str
    kind: str
    old: ast.AST
    new: ast.AST

    def __str__(self) -> str:
        old, new = (ast.unparse(node).splitlines()[0] for node in (self.old, self.new))
        return f"{old} -> {new}"


class Source:
    """The module of one formula, which ends with its public function and its kernel."""

    def __init__(self, text: str, package: str) -> None:
        *head, self.public, self.kernel = ast.parse(text).body
        self._tree = ast.Module([self.public, self.kernel], [])
        self._namespace: dict[str, Any] = {"__name__": f"{package}.mutant", "__package__": package}
        exec(compile(ast.Module(head, []), "<imports>", "exec"), self._namespace)

    def function(self, mutant: CodeMutant | None = None) -> Callable[..., Any]:
        """The public function, as generated or with one change."""
        tree = _replaced(self._tree, mutant.old, mutant.new) if mutant else self._tree
        namespace = dict(self._namespace)
        exec(compile(tree, "<mutant>", "exec"), namespace)
        assert isinstance(self.public, ast.FunctionDef)
        return namespace[self.public.name]

    def mutants(self) -> Iterator[CodeMutant]:
        for part, top, changes in self._parts():
            for node in ast.walk(top):
                for kind, new in changes(node):
                    if ast.dump(new) != ast.dump(node):
                        ast.fix_missing_locations(ast.copy_location(new, node))
                        yield CodeMutant(part, kind, node, new)

    def _parts(self) -> Iterator[tuple[str, ast.AST, Callable[[ast.AST], Iterator[Change]]]]:
        public: Any = self.public
        kernel: Any = self.kernel
        for attempt in (s for s in public.body if isinstance(s, ast.Try)):
            guarded: Any = attempt.body[0]
            yield from (("floats", statement, _changes) for statement in guarded.body)
            # The first three tests are of the keywords.
            yield from (("guards", test, _test_changes(test)) for test in guarded.test.values[3:])
        yield from (("arrays", statement, _changes) for statement in kernel.body)
        for condition in kernel.decorator_list[0].args[1:]:
            if isinstance(condition.args[-1], ast.Lambda):
                yield "guards", condition.args[-1].body, _changes
            else:
                yield "guards", condition, _domain_changes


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


def _without(items: list[Any], place: int, *instead: Any) -> list[Any]:
    return [*items[:place], *instead, *items[place + 1 :]]


def _changes(node: ast.AST) -> Iterator[Change]:
    match node:
        case ast.Constant(value=float(value)) if value and math.isfinite(value):
            yield "constant", ast.Constant(value * NUDGE)
        case ast.UnaryOp(op=ast.USub()):
            yield "sign", node.operand
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            yield "sign", _with(node, op=_OTHER_SIGN[type(node.op)]())
        case ast.BinOp(op=ast.Div()):
            yield "swap", _with(node, left=node.right, right=node.left)
        case ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
            yield from (("branch", side) for side in (node.left, node.right))
        case ast.BoolOp():
            for place in range(len(node.values)):
                rest = _without(node.values, place)
                yield "branch", _with(node, values=rest) if rest[1:] else rest[0]
        case ast.Compare():
            for place, test in enumerate(node.ops):
                if other := _OTHER_TIE.get(type(test)):
                    yield "comparison", _with(node, ops=_without(node.ops, place, other()))
        case ast.If() | ast.IfExp():
            yield from (("branch", _with(node, test=ast.Constant(b))) for b in (False, True))
        case ast.Call(func=ast.Attribute(attr="where")):
            yield from (("branch", side) for side in node.args[1:])
        case ast.Call(func=ast.Attribute(attr="expm1") as function):
            call: Any = _with(node, func=_with(function, attr="exp"))
            yield "naive", ast.BinOp(call, ast.Sub(), ast.Constant(1.0))
        case ast.Call(func=ast.Attribute(attr="log1p") as function):
            argument = ast.BinOp(ast.Constant(1.0), ast.Add(), node.args[0])
            yield "naive", _with(node, func=_with(function, attr="log"), args=[argument])
        case ast.Call(func=ast.Attribute(attr=name) | ast.Name(id=name)) if name not in _SYMMETRIC:
            for place in range(len(node.args) - 1):
                args = list(node.args)
                args[place : place + 2] = args[place + 1], args[place]
                yield "swap", _with(node, args=args)


def _test_changes(test: ast.AST) -> Callable[[ast.AST], Iterator[Change]]:
    """Changes to one test before the float path, which may also be dropped whole."""

    def changes(node: ast.AST) -> Iterator[Change]:
        is_of_type = isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.Is)
        if node is test and not is_of_type:
            yield "branch", ast.Constant(True)
        yield from _changes(node)

    return changes


def _domain_changes(node: ast.AST) -> Iterator[Change]:
    """Changes to a call such as `Domain("shape", 0.1, 50.0, "[]")`."""
    if not isinstance(node, ast.Call):
        yield from _changes(node)
        return
    ends = ast.literal_eval(node.args[3])
    for place, end in enumerate(ends):
        other = ast.Constant("".join(_without(list(ends), place, _OTHER_END[end])))
        yield "comparison", _with(node, args=_without(node.args, 3, other))
    if node.keywords:
        yield "branch", _with(node, keywords=[])
