"""Markers inside an expression, which change the generated code but not the value."""

from collections.abc import Callable, Mapping
from typing import Any

import sympy as sp
from sympy.core.symbol import Str
from sympy.functions.elementary.piecewise import ExprCondPair
from sympy.logic.boolalg import Boolean
from sympy.printing.precedence import PRECEDENCE

from ...system.errors import UsageError
from .matrices import entry_names, explicit, is_matrix, shape_of


class Marker(sp.Expr):
    """An expression that equals its first argument. `plain` removes it, unless it `is_kept`."""

    is_commutative = True
    is_kept = False

    @property
    def value(self) -> sp.Expr:
        return self.args[0]

    def _eval_is_extended_real(self) -> bool | None:
        return self.value.is_extended_real

    def _eval_is_finite(self) -> bool | None:
        return self.value.is_finite

    def _eval_is_integer(self) -> bool | None:
        return self.value.is_integer

    def _eval_is_zero(self) -> bool | None:
        return self.value.is_zero

    def _eval_is_extended_positive(self) -> bool | None:
        return self.value.is_extended_positive

    def _eval_is_extended_negative(self) -> bool | None:
        return self.value.is_extended_negative

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return self.value._eval_evalf(prec)


class Named(Marker):
    """An intermediate value that keeps its author's name, and its grouping, in the code."""

    def __new__(cls, value: sp.Expr, name: Str) -> sp.Expr:
        return value if value.is_number or value.is_Symbol else super().__new__(cls, value, name)

    @property
    def name(self) -> str:
        return self.args[1].name

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return self.value.diff(symbol)

    def _sympystr(self, printer: Any) -> str:
        return self.name

    def _latex(self, printer: Any) -> str:
        return printer._print(sp.Symbol(self.name))


class Stable(Marker):
    """A value as the textbook has it, with the form in which it is computed."""

    def __new__(cls, value: sp.Expr, form: sp.Expr) -> sp.Expr:
        same = value == form or (value.is_number and value.is_finite)
        return value if same else super().__new__(cls, value, form)

    @property
    def form(self) -> sp.Expr:
        return self.args[1]

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return Stable(self.value.diff(symbol), self.form.diff(symbol))

    def _sympystr(self, printer: Any) -> str:
        return printer.parenthesize(self.value, PRECEDENCE["Pow"])

    def _latex(self, printer: Any) -> str:
        return printer.parenthesize(self.value, PRECEDENCE["Pow"])


class _Case(ExprCondPair):
    """A branch of a `Split`, whose condition SymPy leaves as it is."""

    def __new__(cls, value: sp.Expr, condition: sp.Basic) -> "_Case":
        return sp.Basic.__new__(cls, value, condition)


class Split(sp.Piecewise):
    """Forms of one function, each for the region where it is accurate.

    SymPy would simplify a Piecewise's conditions, but these must test the values as rounded.
    """

    def __new__(cls, *cases: Any, **options: Any) -> sp.Expr:
        # Constants passed by a caller can make a condition true or false.
        possible = [_Case(value, test) for value, test in cases if test is not sp.false]
        return possible[0].expr if possible[0].cond is sp.true else sp.Basic.__new__(cls, *possible)

    def _sympystr(self, printer: Any) -> str:
        return f"Piecewise({printer.stringify(self.args, ', ')})"

    def _eval_power(self, exponent: sp.Expr) -> None:
        return None  # A Piecewise would take the power into its branches, and hide the quotient.


class Abs(sp.Abs):
    """An absolute value whose argument stays as it is written. Printers know it by its name.

    SymPy's own rewrites the argument, a solver's body included, so that one root becomes several.
    """

    @classmethod
    def eval(cls, argument: sp.Expr) -> sp.Expr | None:
        return sp.Abs(argument) if argument.is_Number else None


def named(name: str, value: sp.Expr) -> sp.Expr:
    """`value` under a name that the generated code and `perdure explain` keep.

    `diff` and `subs` see through the name. Give `plain(...)` to `solve`, `integrate` and
    `simplify`.

    Parameters
    ----------
    name : str
        The name of the step.
    value : Expr or Matrix
        Its value. Each entry of a matrix gets a name of its own.

    Examples
    --------
    >>> import sympy as sp
    >>> from perdure import named
    >>> rate, hours = sp.symbols("rate hours", positive=True)
    >>> sp.exp(-named("exposure", rate * hours))
    exp(-exposure)
    """
    if not isinstance(name, str) or not name.strip():
        raise UsageError("named() takes the name first, then the value")
    if is_matrix(value):
        entries = map(named, entry_names(name, shape_of(value)), matrix := explicit(value))
        return sp.Matrix(*matrix.shape, list(entries))
    return Named(expression_of(value, f"the value of {name!r}"), Str(name))


def stable(textbook: sp.Expr, form: sp.Expr, *, where: sp.Basic = sp.true) -> sp.Expr:
    """`textbook`, to be computed as `form`. The verifier holds the code to `textbook`.

    Parameters
    ----------
    textbook : Expr or Matrix
        The value as it is defined.
    form : Expr or Matrix
        The same value, in a form that keeps its digits in float64.
    where : condition
        The form is used only where this holds.

    Examples
    --------
    >>> import sympy as sp
    >>> from perdure import Positive, formula, stable
    >>> @formula
    ... def excess(x: Positive):
    ...     return stable(sp.sqrt(1 + x) - 1, x / (sp.sqrt(1 + x) + 1))
    """
    if is_matrix(textbook) and is_matrix(form):
        textbook, form = explicit(textbook), explicit(form)
        if textbook.shape != form.shape:
            raise UsageError(f"a stable form of shape {form.shape} cannot give {textbook.shape}")
        pairs = zip(textbook, form, strict=True)
        return sp.Matrix(*form.shape, [stable(*pair, where=where) for pair in pairs])
    textbook, form = expression_of(textbook, "a formula"), expression_of(form, "a stable form")
    if not isinstance(where, Boolean) or isinstance(where, sp.Symbol):
        raise UsageError(f"where= takes a SymPy condition, such as x < 1, not {where!r}")
    return Stable(textbook, Split((form, where), (textbook, sp.true)))


def plain(expression: sp.Basic) -> sp.Basic:
    """The expression with no names and no stable forms: ordinary SymPy.

    Examples
    --------
    >>> import sympy as sp
    >>> from perdure import named, plain
    >>> rate, hours = sp.symbols("rate hours", positive=True)
    >>> sp.solve(plain(named("exposure", rate * hours) - 1), hours)
    [1/rate]
    """
    return _replace_markers(expression, Marker, lambda marker: marker.value)


def as_derived(expression: sp.Basic) -> sp.Basic:
    """The expression with its names, but no stable forms."""
    return _replace_markers(expression, Stable, lambda marker: marker.value)


def as_computed(expression: sp.Basic) -> sp.Basic:
    """The expression with its names, and each stable form in place of its textbook form."""
    return _replace_markers(expression, Stable, lambda marker: marker.form)


def as_derived_with(expression: sp.Basic, replacements: Mapping[sp.Basic, sp.Basic]) -> sp.Basic:
    """`as_derived`, with some of its parts replaced, from the top down."""
    return _replace_markers(as_derived(expression), Stable, lambda m: m.value, replacements)


def _replace_markers(
    expression: sp.Basic,
    kind: type[Marker],
    keep: Callable[[Any], sp.Expr],
    replacements: Mapping[sp.Basic, sp.Basic] | None = None,
) -> sp.Basic:
    done = dict(replacements or {})

    def visit(node: sp.Basic) -> sp.Basic:
        if node not in done:
            if isinstance(node, kind) and not node.is_kept:
                done[node] = visit(keep(node))
            else:
                parts = tuple(visit(part) for part in node.args)
                done[node] = node if parts == node.args else _construct(node.func, parts)
        return done[node]

    return visit(sp.sympify(expression, strict=True))


def expression_of(value: Any, what: str) -> sp.Expr:
    """`value` as a SymPy expression. Text is refused, since SymPy would run it."""
    if is_matrix(value):
        raise UsageError(f"{what} holds a matrix, which can only be a formula's whole result")
    try:
        expression = sp.sympify(value, strict=True)
    except sp.SympifyError:
        expression = None
    if not isinstance(expression, sp.Expr):
        raise UsageError(f"{what} must be a SymPy expression, not {type(value).__name__}")
    return expression


def _construct(head: type, parts: tuple[sp.Basic, ...]) -> sp.Basic:
    """`head(*parts)`, without the attempt to order the arguments of a Min or a Max."""
    # SymPy can take a minute to find that it cannot order them, and an Abs rebuilds each Min and
    # Max inside it.
    would_order = head in (sp.Min, sp.Max) or (head is sp.Abs and parts[0].has(sp.Min, sp.Max))
    if would_order and not all(part.is_number for part in parts):
        return head(*parts, evaluate=False)
    return head(*parts)
