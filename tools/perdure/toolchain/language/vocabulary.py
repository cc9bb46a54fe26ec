"""Check that an expression uses only the SymPy constructs that code can be generated for."""

from collections.abc import Collection, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational
from sympy.core.symbol import Str
from sympy.logic.boolalg import BooleanAtom, BooleanFunction

from ...system.errors import UsageError
from .binders import Bracketed
from .markers import Marker
from .operations import FUNCTIONS
from .remedies import remedy
from .totals import SAMPLE, Total
from .traversal import nodes

MAX_PARTS = 5_000
MAX_WRITTEN_PARTS = 1_000_000
MAX_DEPTH = 150

_STRUCTURE = (
    *(sp.Symbol, sp.Number, sp.NumberSymbol, sp.Add, sp.Mul, sp.Pow, sp.Piecewise, sp.Tuple),
    *(Relational, BooleanAtom, BooleanFunction, Marker, Str, Bracketed, sp.Integral, sp.Sum),
    Total,
)
# Functions that lowering rewrites in terms of others.
_COMPOSITE = (
    *(sp.cot, sp.sec, sp.csc, sp.coth, sp.sech, sp.csch),
    *(sp.acot, sp.asec, sp.acsc, sp.acoth, sp.asech, sp.acsch),
    *(sp.factorial, sp.Heaviside, sp.Mod, sp.betainc, sp.betainc_regularized),
)


def function_name(call: sp.Basic) -> tuple[str, tuple[sp.Expr, ...]]:
    """The entry of FUNCTIONS that a call stands for, and its arguments."""
    if isinstance(call, sp.LambertW):
        branch = call.args[1] if len(call.args) > 1 else 0
        if branch not in (0, -1):
            raise UsageError(f"LambertW is real only on branches 0 and -1, not {branch}")
        return ("lambert_w0" if branch == 0 else "lambert_wm1"), call.args[:1]
    if isinstance(call, sp.expint) and not call.args[0].is_integer:
        raise refuse(call)
    is_rising = isinstance(call, sp.RisingFactorial)
    name = "rising_factorial" if is_rising else type(call).__name__.lower()
    is_library_function = str(type(call).__module__).startswith(("sympy.", "perdure."))
    if name not in FUNCTIONS or not is_library_function or isinstance(call, AppliedUndef):
        raise refuse(call)
    return name, call.args


def refuse(expression: sp.Basic) -> UsageError:
    """The error for a construct that no code can be generated for."""
    if expression is sp.I:
        return UsageError(
            "the expression contains the imaginary unit I. For the real root of a cubic or the "
            "like, state a bracketed root: root(expression, variable, low, high)"
        )
    if expression is sp.zoo:
        return UsageError("the expression contains zoo, SymPy's result of dividing by zero")
    name = type(expression).__name__
    return UsageError(f"the operation {name} is not supported. {remedy(expression)}")


def check_size(expressions: Sequence[sp.Basic]) -> None:
    """Refuse what would take hours to verify."""
    written: dict[sp.Basic, int] = {}
    depth: dict[sp.Basic, int] = {}
    for node in nodes(*expressions):
        written[node] = 1 + sum(written[part] for part in node.args)
        depth[node] = 1 + max((depth[part] for part in node.args), default=0)
        for size, limit, measure in (
            (len(written), MAX_PARTS, "distinct parts"),
            (written[node], MAX_WRITTEN_PARTS, "parts when written out"),
            (depth[node], MAX_DEPTH, "levels of nesting"),
        ):
            if size > limit:
                raise UsageError(f"the expression is too large: it has over {limit:,} {measure}")


def check_expressions(expressions: Sequence[sp.Basic], symbols: Collection[sp.Symbol]) -> None:
    """Refuse an unknown operation, or a free symbol that is not among `symbols`."""
    check_size(expressions)
    parts = list(nodes(*expressions))
    # The parts of these are of no use to name, and SymPy's integrals often hold I in them.
    for node in parts:
        if isinstance(node, sp.meijerg | sp.hyper | sp.exp_polar):
            raise refuse(node)
    if sp.I in parts:
        raise refuse(sp.I)
    for node in parts:
        if isinstance(node, sp.Integral | sp.Sum):
            _check_limits(node)
        elif not isinstance(node, _STRUCTURE + _COMPOSITE):
            function_name(node)
    free = set().union(*(expression.free_symbols for expression in expressions)) - {
        SAMPLE,
        *symbols,
    }
    for symbol in sorted(free, key=str):
        same_name = any(symbol.name == known.name for known in symbols)
        hint = " (an argument has that name, but other assumptions: use it instead)" * same_name
        raise UsageError(f"the symbol {symbol.name} is free, but is not an argument{hint}")


def _check_limits(node: sp.Integral | sp.Sum) -> None:
    kind = type(node).__name__
    for variable, *ends in node.limits:
        if len(ends) != 2:
            raise UsageError(f"the {kind} over {variable} is indefinite: give it both limits")
        if isinstance(node, sp.Sum) and any(end.is_infinite for end in ends):
            raise UsageError(
                f"the Sum over {variable} is infinite; only a finite Sum is supported. Close it "
                "with sp.summation, or write it as the whole less a finite Sum"
            )
