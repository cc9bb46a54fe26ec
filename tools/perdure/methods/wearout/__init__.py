"""The onset of wear-out and the life extension (Radko, Salii and Semon 2025)."""

from .assessment import assess
from .hinge import Hinge, hinge_fit
from .integral import integral_delay
from .published import integral_fit
from .result import Extension, Onset, OnsetTest, Rate, Trend, Wearout

__all__ = [
    "Extension",
    "Hinge",
    "Onset",
    "OnsetTest",
    "Rate",
    "Trend",
    "Wearout",
    "assess",
    "hinge_fit",
    "integral_delay",
    "integral_fit",
]
