"""The true value of a derived expression, which every check is made against."""

from .evaluation import NotRealError
from .precision import Reference, Truth, constant_value

__all__ = ["NotRealError", "Reference", "Truth", "constant_value"]
