"""Choose points in float64, where thousands cost less than one does in mpmath.

`faults` lists the mistakes that a program could hold, and `evolution` searches for points that
would reveal each. `variation` makes its new points, and `estimates` judges them. `cross_check`
compares generated code with the program at all the points that the search tried.
"""

from .cross_check import CrossCheck
from .evolution import FaultSearch, can_search

__all__ = ["CrossCheck", "FaultSearch", "can_search"]
