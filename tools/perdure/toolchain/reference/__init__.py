"""The true value of a derived expression, which every check is made against."""

from .arithmetic import NotRealError
from .precision import Reference, TrueValues, constant_value

__all__ = ["NotRealError", "Reference", "TrueValues", "constant_value"]
