"""The elementary functions: their names in Python, and their cost.

This module imports neither SymPy nor mpmath, so that the targets can use it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType


@dataclass(frozen=True)
class Elementary:
    """The NumPy function, and its rough time with an addition as 1."""

    array: str
    cost: int


ELEMENTARY: Mapping[str, Elementary] = MappingProxyType(
    {
        "abs": Elementary("np.abs", 1),
        "min": Elementary("np.minimum", 1),
        "max": Elementary("np.maximum", 1),
        "sign": Elementary("np.sign", 1),
        "floor": Elementary("np.floor", 1),
        "ceiling": Elementary("np.ceil", 1),
        "fmod": Elementary("np.fmod", 12),
        "sqrt": Elementary("np.sqrt", 4),
        "cbrt": Elementary("np.cbrt", 8),
        "power": Elementary("np.power", 12),
        "hypot": Elementary("np.hypot", 25),
        "exp": Elementary("np.exp", 5),
        "expm1": Elementary("np.expm1", 6),
        "log": Elementary("np.log", 5),
        "log1p": Elementary("np.log1p", 6),
        "sin": Elementary("np.sin", 15),
        "cos": Elementary("np.cos", 15),
        "tan": Elementary("np.tan", 8),
        "asin": Elementary("np.arcsin", 8),
        "acos": Elementary("np.arccos", 8),
        "atan": Elementary("np.arctan", 8),
        "atan2": Elementary("np.arctan2", 12),
        "sinh": Elementary("np.sinh", 8),
        "cosh": Elementary("np.cosh", 8),
        "tanh": Elementary("np.tanh", 8),
        "asinh": Elementary("np.arcsinh", 10),
        "acosh": Elementary("np.arccosh", 10),
        "atanh": Elementary("np.arctanh", 10),
    }
)


def array_name(function: str) -> str:
    """What Python code calls. A function that is not elementary is a special one."""
    return ELEMENTARY[function].array if function in ELEMENTARY else f"special.{function}"
