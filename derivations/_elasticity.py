"""The sensitivity index |dy/dk k/y|: the percent change in y for one percent in k."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import mpmath as mp
import sympy as sp

from perdure import plain

_DIGITS = 600
_STEP = "1e-170"


def sensitivity(
    result: sp.Expr, parameter: sp.Symbol, following: Mapping[sp.Symbol, sp.Expr] | None = None
) -> sp.Expr:
    """The index of `result` in `parameter`, case by case.

    `following` gives the rates at which other parameters move with this one. The index is NaN in
    a case where the result is 0 or infinite throughout, since it has no relative change there.
    """
    if isinstance(result, sp.Piecewise):
        cases = [(sensitivity(value, parameter, following), when) for value, when in result.args]
        return sp.Piecewise(*cases)
    if result.is_zero or result in (sp.oo, -sp.oo):
        return sp.nan
    return sp.Abs(elasticity(result, parameter, following))


def elasticity(
    result: sp.Expr, parameter: sp.Symbol, following: Mapping[sp.Symbol, sp.Expr] | None = None
) -> sp.Expr:
    """The index with its sign."""
    rates = {parameter: 1, **(following or {})}
    change = sum(plain(result).diff(symbol) * rate for symbol, rate in rates.items())
    # Factoring cancels exactly what the quotient rule would leave to rounding.
    return _with_names(sp.factor(parameter * change / plain(result)), result)


def _with_names(product: sp.Expr, source: sp.Expr) -> sp.Expr:
    """Give factors the names that they have in `source`.

    A denominator is then the very number whose sign chose the case, and cannot round to zero.
    """
    names = {}
    for node in sp.preorder_traversal(source):
        if isinstance(node, sp.Expr) and not node.is_Add and plain(node).is_Add:
            names[plain(node)], names[-plain(node)] = node, -node
    powers = (factor.as_base_exp() for factor in sp.Mul.make_args(product))
    return sp.Mul(*(names.get(base, base) ** exponent for base, exponent in powers))


def finite_case(result: sp.Expr) -> tuple[sp.Expr, sp.Basic]:
    """The first case of `result` that is not a constant, and the condition for it."""
    earlier = sp.true
    for value, when in result.args if isinstance(result, sp.Piecewise) else [(result, sp.true)]:
        if not value.is_number:
            return value, earlier & when
        earlier &= ~when
    raise ValueError("the result is a constant in every case")


def by_nudging(
    formula: Any, at: Mapping[str, mp.mpf], directions: Sequence[str | dict[str, mp.mpf]]
) -> tuple[mp.mpf, ...]:
    """Indices by central differences of the formula's own values, with no symbolic derivative.

    A direction is a parameter, or the move of each of several for a relative change of 1.
    """
    symbols = {name: sp.Symbol(name, real=True) for name in at}
    moves = [{each: at[each]} if isinstance(each, str) else each for each in directions]
    varied = {symbols[name] for move in moves for name in move}
    expression, calls = _expression(formula, tuple(at))
    with mp.workdps(_DIGITS):
        # A quantile that no direction moves needs few digits, and would be slow with many.
        point = {symbols[name]: sp.Float(value, 40) for name, value in at.items()}
        still = [call for call in calls if not call.free_symbols & varied]
        fixed = {call: sp.Float(call.xreplace(point).evalf(40), _DIGITS) for call in still}

        def evaluate(move: dict[str, mp.mpf], step: mp.mpf) -> mp.mpf:
            values = {
                symbols[name]: sp.Float(value + step * move.get(name, 0), _DIGITS)
                for name, value in at.items()
            }
            value = _value(expression, fixed | values).evalf(_DIGITS)
            return mp.mpf(value) if value.is_Float else mp.mpf(float(value))

        centre, step = evaluate({}, mp.mpf(0)), mp.mpf(_STEP)
        if not centre or not mp.isfinite(centre):
            return (mp.nan,) * len(moves)
        changes = [abs(evaluate(move, step) - evaluate(move, -step)) / (2 * step) for move in moves]
        return tuple(change / abs(centre) for change in changes)


@functools.cache
def _expression(formula: Any, names: tuple[str, ...]) -> tuple[sp.Expr, set[sp.Function]]:
    """A formula of real symbols, and the calls in it. SymPy is slow to build it."""
    expression = formula(**{name: sp.Symbol(name, real=True) for name in names})
    return expression, expression.atoms(sp.Function)


def _value(part: sp.Basic, known: dict[sp.Basic, sp.Basic]) -> sp.Basic:
    """A part's value, found once. Cases that do not apply are left alone: they may be undefined."""
    if part not in known and isinstance(part, sp.Piecewise):
        known[part] = _value(next(v for v, when in part.args if _value(when, known)), known)
    elif part not in known:
        known[part] = part.func(*(_value(each, known) for each in part.args)) if part.args else part
    return known[part]
