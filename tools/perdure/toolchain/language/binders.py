"""Roots and minima on a bracket, for formulas with no closed form."""

import functools
from typing import Any

import sympy as sp

from ...system.errors import UsageError
from .markers import expression_of


class Bracketed(sp.Expr):
    """Base of `Root` and `ArgMin`: a value of `variable` between `low` and `high`."""

    is_commutative = True
    is_real = True

    def __new__(cls, body: sp.Expr, variable: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        return super().__new__(cls, body, variable, low, high)

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        body, variable, low, high = self.args
        return (body.free_symbols - {variable}) | low.free_symbols | high.free_symbols

    @property
    def bound_symbols(self) -> list[sp.Symbol]:
        return [self.args[1]]

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr | None:
        return self if old == self.args[1] else None

    def _sympystr(self, printer: Any) -> str:
        return f"{type(self).__name__.lower()}({', '.join(map(printer._print, self.args))})"

    def _latex(self, printer: Any) -> str:
        body, variable, low, high = map(printer._print, self.args)
        name = rf"\operatorname{{{type(self).__name__.lower()}}}"
        return rf"{name}_{{{low} \le {variable} \le {high}}}\left({body}\right)"


class Root(Bracketed):
    """Where the body is zero."""

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        body, variable = self.args[:2]
        return (-body.diff(symbol) / body.diff(variable)).subs(variable, self)


class ArgMin(Bracketed):
    """Where the body is least."""


@functools.lru_cache(maxsize=64)
def slope_of(objective: sp.Expr, variable: sp.Symbol) -> sp.Expr | None:
    """The derivative, if it can be computed. Without it a minimum is found to half the digits."""
    slope = objective.diff(variable)
    return None if slope.has(sp.Derivative, sp.DiracDelta, sp.meijerg, sp.hyper) else slope


def root(equation: sp.Basic, variable: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """The `variable` in [low, high] at which an expression is zero, or an `Eq` holds.

    Parameters
    ----------
    equation : Expr or Eq
        It must change sign across the bracket.
    variable : Symbol
        The unknown, a symbol that is no argument of the formula.
    low, high : Expr
        The ends of the bracket, which may depend on the arguments.

    Examples
    --------
    >>> import sympy as sp
    >>> from perdure import Positive, formula, root
    >>> @formula
    ... def median_life(rate: Positive):
    ...     age = sp.Symbol("age", positive=True)
    ...     return root(sp.Eq(rate * age + age**3, sp.log(2)), age, 0, 1)
    """
    if isinstance(equation, sp.Eq):
        equation = equation.lhs - equation.rhs
    return _bracketed(Root, equation, variable, low, high)


def argmin(objective: sp.Expr, variable: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """The `variable` in [low, high], ends included, at which `objective` is least.

    Parameters
    ----------
    objective : Expr
        What to minimise.
    variable : Symbol
        The unknown, a symbol that is no argument of the formula.
    low, high : Expr
        The ends of the bracket, which may depend on the arguments.

    Examples
    --------
    >>> import sympy as sp
    >>> from perdure import Positive, argmin, formula
    >>> @formula
    ... def cheapest_interval(price: Positive):
    ...     time = sp.Symbol("time", positive=True)
    ...     return argmin(price / time + sp.exp(time), time, 1, 10)
    """
    return _bracketed(ArgMin, objective, variable, low, high)


def minimum(objective: sp.Expr, variable: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """The least value of `objective` for `variable` in [low, high].

    Parameters
    ----------
    objective : Expr
        What to minimise.
    variable : Symbol
        The unknown, a symbol that is no argument of the formula.
    low, high : Expr
        The ends of the bracket, which may depend on the arguments.

    Examples
    --------
    >>> import sympy as sp
    >>> from perdure import Positive, formula, minimum
    >>> @formula
    ... def least_cost(price: Positive):
    ...     time = sp.Symbol("time", positive=True)
    ...     return minimum(price / time + sp.exp(time), time, 1, 10)
    """
    return sp.sympify(objective).subs(variable, argmin(objective, variable, low, high))


def _bracketed(
    kind: type[Bracketed], body: sp.Expr, variable: sp.Symbol, low: sp.Expr, high: sp.Expr
) -> sp.Expr:
    body, low, high = (expression_of(part, "a body or bracket") for part in (body, low, high))
    if not isinstance(variable, sp.Symbol) or variable not in body.free_symbols:
        raise UsageError(f"{body} does not depend on {variable}, so there is nothing to search")
    if variable in low.free_symbols | high.free_symbols:
        raise UsageError(f"the bracket of {variable} depends on {variable} itself")
    return kind(body, variable, low, high)
