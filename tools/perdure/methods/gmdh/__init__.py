"""Choosing a polynomial model of a reliability indicator by GMDH, after Open'ko et al. 2021."""

from ..fitting.least_squares import Fit
from ..fitting.least_squares import weighted_least_squares as aitken
from .assessment import assess
from .result import GmdhResult, Rival

__all__ = ["Fit", "GmdhResult", "Rival", "aitken", "assess"]
