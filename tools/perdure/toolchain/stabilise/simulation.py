"""A back end that runs a program in ideal float64, and so gives the same bits on every machine.

IEEE 754 fixes the result of arithmetic and of square roots, so Python's floats serve for those.
Every other function is taken from mpmath and rounded to nearest.
"""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import mpmath as mp

from ..ir import Node, Program
from ..operations import FUNCTIONS

BRANCH_COST = 6


def _divide(top: float, bottom: float) -> float:
    return top / bottom if bottom else top * math.copysign(math.inf, bottom)


_EXACT: dict[str, Callable[..., Any]] = {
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


@functools.lru_cache(maxsize=1 << 17)
def rounded(function: str, *arguments: float) -> float:
    """An entry of FUNCTIONS, correctly rounded. It is NaN wherever the value is not real."""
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


def step_cost(node: Node) -> int:
    """The rough time of one step, with an addition as 1."""
    if node.operation in FUNCTIONS:
        return FUNCTIONS[node.operation].cost
    return {"where": BRANCH_COST, "divide": 2}.get(node.operation, int(not node.is_leaf))


class Run:
    """A program's steps at one point, each computed when it is first needed.

    The program holds no solver: the caller passes a solver's rounded value as an argument.
    """

    def __init__(self, point: Sequence[float]) -> None:
        self.point = point
        self.values: dict[Node, Any] = {}

    def value(self, node: Node) -> Any:
        found = self.values.get(node)
        if found is None:
            operation, operands = node.operation, node.operands
            if not operands:
                return node.value if operation == "constant" else self.point[int(node.value)]
            if operation == "where":
                found = self.value(operands[1 if self.value(operands[0]) else 2])
            elif operation in _EXACT:
                found = _EXACT[operation](*map(self.value, operands))
            else:
                found = rounded(operation, *map(self.value, operands))
            self.values[node] = found
        return found


def simulate(program: Program, point: Sequence[float]) -> tuple[float, ...]:
    """The outputs of a program at a point."""
    return tuple(map(Run(point).value, program.outputs))
