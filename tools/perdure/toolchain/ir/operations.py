"""The two tables that say how each operation of a program is computed in float64.

NUMPY works on arrays, with the very functions that the generated code calls.

IDEAL works on floats and gives the same bits on every machine, so it serves wherever a result
decides what code is generated. IEEE 754 fixes the result of arithmetic and of square roots, and
every other function is taken from mpmath and rounded to nearest. IDEAL has no solvers.
"""

import functools
import math
import operator
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, TypeAlias

import mpmath as mp
import numpy as np

from ... import runtime
from ..language.operations import FUNCTIONS
from .program import ARITHMETIC, COMPARISONS, LOGIC, SOLVERS

# A float, a bool or an array of either, according to the table and the node.
Value: TypeAlias = Any
Operations: TypeAlias = Mapping[str, Callable[..., Value]]


def _array_function(path: str) -> Callable[..., Value]:
    module, name = path.split(".")
    if module == "np":
        function: Callable[..., Value] = getattr(np, name)
        return function
    # The look-up waits for a call, since it imports SciPy and most formulas never need that.
    return lambda *operands: getattr(runtime.routines, name)(*operands)


def _changes_sign(body: Callable[..., Value], *operands: Value) -> Value:
    low, high, *arguments = operands
    at_low, at_high = (np.sign(body(np.nan_to_num(end), *arguments)) for end in (low, high))
    return np.broadcast_to(at_low * at_high <= 0, np.shape(low))


def _solver(name: str) -> Callable[..., Value]:
    def solve(bodies: list[Callable[..., Value]], *operands: Value) -> Value:
        body, *slope = bodies
        options = {"slope": slope[0]} if slope else {}
        try:
            return getattr(runtime.solver_routines, name)(body, *operands, **options)
        except runtime.ConvergenceError:
            # Every branch is evaluated here, so a solver also meets points that are not its own.
            columns = np.broadcast_arrays(*map(np.atleast_1d, operands))
            if columns[0].size == 1:
                return np.full(np.broadcast(*operands).shape, math.nan)
            if name == "root" and not (changes := _changes_sign(body, *columns)).all():
                found = np.full(changes.shape, math.nan)
                if changes.any():
                    found[changes] = solve(bodies, *(column[changes] for column in columns))
                return found
            halves = zip(*(np.array_split(column, 2) for column in columns), strict=True)
            return np.concatenate([solve(bodies, *half) for half in halves])

    return solve


NUMPY: Operations = MappingProxyType(
    {name: getattr(np, name) for name in (*ARITHMETIC, *COMPARISONS, "where")}
    | {name: getattr(np, f"logical_{name}") for name in LOGIC}
    | {name: _array_function(function.array) for name, function in FUNCTIONS.items()}
    | {name: _solver(name) for name in SOLVERS}
)


@functools.lru_cache(maxsize=1 << 17)
def correctly_rounded(function: str, *arguments: float) -> float:
    """An entry of FUNCTIONS, rounded to nearest. It is NaN wherever the value is not real."""
    if any(map(math.isnan, arguments)):
        return math.nan
    try:
        with mp.workprec(64):
            value = FUNCTIONS[function].precise(*map(mp.mpf, arguments))
    except ZeroDivisionError:
        return math.inf
    except (ArithmeticError, ValueError):
        return math.nan
    return math.nan if isinstance(value, mp.mpc) else float(value)


def _divide(top: float, bottom: float) -> float:
    return top / bottom if bottom else top * math.copysign(math.inf, bottom)


IDEAL: Operations = MappingProxyType(
    {
        **{name: functools.partial(correctly_rounded, name) for name in FUNCTIONS},
        "add": operator.add,
        "subtract": operator.sub,
        "multiply": operator.mul,
        "divide": _divide,
        "negative": operator.neg,
        "abs": abs,
        "sqrt": lambda x: math.sqrt(x) if x >= 0 else math.nan,
        "less": operator.lt,
        "less_equal": operator.le,
        "greater": operator.gt,
        "greater_equal": operator.ge,
        "equal": operator.eq,
        "not_equal": operator.ne,
        "and": operator.and_,
        "or": operator.or_,
        "not": operator.not_,
    }
)
