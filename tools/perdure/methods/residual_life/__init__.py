"""The residual life of one repairable unit, from the trends of its indicators and its costs.

After Lukianchuk et al. 2021, doi:10.15587/1729-4061.2021.233538.
"""

from .assessment import assess
from .result import Check, Criterion, Growth, Index, LaterTest, LeastCost, ResidualLife, Trend

__all__ = [
    "Check",
    "Criterion",
    "Growth",
    "Index",
    "LaterTest",
    "LeastCost",
    "ResidualLife",
    "Trend",
    "assess",
]
