"""Refuse a derivative with respect to a symbol that only shares its name with the one meant.

SymPy tells `Symbol("t")` from the positive argument `t`, and gives 0 for such a derivative at once.
Nothing in the result shows the mistake, so derivatives are watched as they are taken.
"""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

import sympy as sp

from ...system.errors import UsageError

# The functions through which a script asks for a derivative. SymPy also takes some of its own.
_ENTRIES = ("diff", "__new__", "jacobian", "hessian", "idiff")
_differentiating = ContextVar("differentiating", default=False)


@contextmanager
def refusing_namesakes() -> Iterator[None]:
    """Check each derivative that is asked for inside the block."""
    original = sp.Derivative.__new__

    def checked(cls: type, expression: object, *variables: object, **options: object) -> object:
        if not _differentiating.get() and _is_asked_for(sys._getframe(1)):
            _check(expression, variables)
        token = _differentiating.set(True)
        try:
            return original(cls, expression, *variables, **options)
        finally:
            _differentiating.reset(token)

    sp.Derivative.__new__ = staticmethod(checked)
    try:
        yield
    finally:
        sp.Derivative.__new__ = staticmethod(original)


def _is_asked_for(frame: FrameType | None) -> bool:
    entry = "__new__"
    while frame and frame.f_globals.get("__name__", "").startswith("sympy."):
        entry, frame = frame.f_code.co_name, frame.f_back
    return entry in _ENTRIES


def _check(expression: object, variables: tuple[object, ...]) -> None:
    present = getattr(expression, "free_symbols", ())
    for variable in sp.flatten(variables):
        if isinstance(variable, sp.Symbol) and variable not in present:
            for symbol in present:
                if getattr(symbol, "name", None) == variable.name:
                    raise UsageError(
                        f"this derivative is 0, because it is taken with respect to "
                        f"{symbol_text(variable)} while the expression holds another symbol of "
                        f"that name, {symbol_text(symbol)}. Use one symbol for both"
                    )


def symbol_text(symbol: sp.Symbol) -> str:
    """A symbol with the assumptions that it was given, which tell it from its namesakes."""
    return re.sub(r", dummy_index=\d+", "", sp.srepr(symbol))
