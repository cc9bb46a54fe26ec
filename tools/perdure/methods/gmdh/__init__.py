"""Choosing a polynomial model of a reliability indicator by GMDH, after Open'ko et al. 2021."""

from .assessment import assess
from .least_squares import Fit, aitken
from .result import GmdhResult, Rival

__all__ = ["Fit", "GmdhResult", "Rival", "aitken", "assess"]
