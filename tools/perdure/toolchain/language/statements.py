"""A formula and its claims as their author wrote them, for a reader and not for computing."""

import ast
import functools
import linecache

import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import BooleanFunction

from .declarations import Call, Claim
from .declare import Formula
from .describe import steps
from .markers import Named, as_derived, as_derived_with, plain
from .matrices import entrywise
from .traversal import nodes

_RELATIONS = {ast.Lt: sp.Lt, ast.LtE: sp.Le, ast.Gt: sp.Gt, ast.GtE: sp.Ge}


def statement(formula: Formula) -> list[tuple[str, sp.Expr]]:
    """The results, and then the values that they name. A call to a formula stays a call."""
    derivation = formula.derivation
    calls = _calls_by_result(derivation.calls)
    outputs = [as_derived_with(output, calls) for output in derivation.outputs]
    lines = steps(formula, outputs)
    results = derivation.fields or [formula.name]
    names = [line for line in lines if line[0] not in results]
    # A value that names others names more than any of them does, and so comes before them.
    names.sort(key=lambda line: -sum(isinstance(node, Named) for node in nodes(line[1])))
    return [line for line in lines if line[0] in results] + names


def _calls_by_result(calls: tuple[Call, ...]) -> dict[sp.Basic, sp.Basic]:
    """Each call as a function of its arguments, by the expression that it gave."""
    found: dict[sp.Basic, sp.Basic] = {}
    for call in calls:
        callee = call.callee
        if callee.has_data:
            continue  # Its arguments may be whole samples, which are no expressions.
        arguments = [as_derived_with(argument, found) for argument in call.arguments]
        fields = callee.derivation.fields
        names = fields if callee.derivation.shape else [f"{callee.name}.{f}" for f in fields]
        for name, output in zip(names or [callee.name], call.outputs, strict=True):
            result = as_derived(output)
            is_argument = result in map(as_derived, call.arguments)
            if result.args and result.free_symbols and not is_argument:
                found.setdefault(result, sp.Function(name)(*arguments))
    return found


def claim_statement(claim: Claim) -> sp.Basic | None:
    """What a claim states, in plain SymPy and not yet reduced to True. None if that is lost."""
    stated = _as_written(claim) if claim.statement is sp.true else claim.statement
    return None if stated is None else _plain_sides(stated)


def claim_source(claim: Claim) -> str:
    """The statement's source code."""
    node = _statement_node(claim)
    return ast.unparse(node) if node else ""


def _plain_sides(condition: sp.Basic) -> sp.Basic:
    """`plain`, but SymPy may not evaluate the relation itself."""
    if isinstance(condition, Relational):
        return condition.func(*map(plain, condition.args), evaluate=False)
    if isinstance(condition, BooleanFunction):
        return condition.func(*map(_plain_sides, condition.args))
    return condition


def _as_written(claim: Claim) -> sp.Basic | None:
    """SymPy reduces an evident relation before `claim` sees it, so compute its sides again."""

    def value(node: ast.expr) -> sp.Basic:
        code = compile(ast.Expression(node), claim.location.file, "eval")
        return eval(code, dict(claim.variables))

    node = _statement_node(claim)
    try:
        if isinstance(node, ast.Compare) and len(node.ops) == 1:
            kind, sides = _RELATIONS[type(node.ops[0])], [node.left, *node.comparators]
        elif isinstance(node, ast.Call):
            kind, sides = value(node.func), node.args
        else:
            return None
        if not (isinstance(kind, type) and issubclass(kind, Relational)):
            return None
        operands = list(map(value, sides))
        is_same = entrywise(kind(*operands)) is sp.true
        return kind(*operands, evaluate=False) if is_same else None
    except Exception:  # This is the author's code, run outside its body. The source is shown then.
        return None


def _statement_node(claim: Claim) -> ast.expr | None:
    tree = _parsed("".join(linecache.getlines(claim.location.file)))
    for node in ast.walk(tree):
        if not isinstance(node, ast.Call) or node.lineno != claim.location.line:
            continue
        if ast.unparse(node.func).endswith("claim"):
            by_name = (keyword.value for keyword in node.keywords if keyword.arg == "statement")
            return next(iter([*node.args[1:], *by_name]), None)
    return None


@functools.lru_cache(maxsize=8)
def _parsed(source: str) -> ast.Module:
    return ast.parse(source)
