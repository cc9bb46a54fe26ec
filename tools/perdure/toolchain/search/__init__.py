"""Choose points in float64, where thousands cost less than one does in mpmath."""

from .screen import Screen
from .telling import Search, can_search

__all__ = ["Screen", "Search", "can_search"]
