"""The sensitivity index |dy/dk k/y| from a formula's values alone, to check the band's indices."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import mpmath as mp
import sympy as sp

_DIGITS = 600
_STEP = "1e-170"


def by_differences(
    formula: Any, at: Mapping[str, mp.mpf], parameters: Sequence[str]
) -> tuple[mp.mpf, ...]:
    """Indices by differences of the formula's own values, with no symbolic derivative."""
    symbols = {name: sp.Symbol(name, real=True) for name in at}
    increments = [{each: at[each]} for each in parameters]
    varied = {symbols[name] for increment in increments for name in increment}
    expression, calls = _expression(formula, tuple(at))
    with mp.workdps(_DIGITS):
        # A quantile that no parameter changes needs few digits, and would be slow with many.
        point = {symbols[name]: sp.Float(value, 40) for name, value in at.items()}
        constant_calls = [call for call in calls if not call.free_symbols & varied]
        fixed = {call: sp.Float(call.xreplace(point).evalf(40), _DIGITS) for call in constant_calls}

        def evaluate(increment: dict[str, mp.mpf], step: mp.mpf) -> mp.mpf:
            values = {
                symbols[name]: sp.Float(value + step * increment.get(name, 0), _DIGITS)
                for name, value in at.items()
            }
            value = _value(expression, fixed | values).evalf(_DIGITS)
            return mp.mpf(value) if value.is_Float else mp.mpf(float(value))

        centre, step = evaluate({}, mp.mpf(0)), mp.mpf(_STEP)
        if not centre or not mp.isfinite(centre):
            return (mp.nan,) * len(increments)
        changes = [abs(evaluate(increment, step) - centre) / step for increment in increments]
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
