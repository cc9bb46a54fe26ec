"""What every generated function shares: domain checks, broadcasting, blocks and threads."""

import math
from typing import Any, Literal, TypeAlias

from .domain import Domain, Relation
from .errors import ConvergenceError, DomainError
from .kernel import kernel
from .tracing import Routines

# A float for scalars and a float64 array otherwise. A union would burden every caller with casts.
Values: TypeAlias = Any
Invalid: TypeAlias = Literal["raise", "nan"]

routines = Routines(f"{__name__}.special")
solver_routines = Routines(f"{__name__}.solvers")

__all__ = [
    "ConvergenceError",
    "Domain",
    "DomainError",
    "Invalid",
    "Relation",
    "Values",
    "ceiling",
    "floor",
    "kernel",
    "routines",
    "sign",
    "solver_routines",
]


def floor(x: float) -> float:
    return float(math.floor(x))


def ceiling(x: float) -> float:
    return float(math.ceil(x))


def sign(x: float) -> float:
    return 1.0 if x > 0 else -1.0 if x < 0 else x
