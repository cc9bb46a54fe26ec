"""Start-up reliability: the combined control scheme of Lukianchuk et al. 2021."""

from .assessment import assess
from .characteristic import Characteristic, OperatingPoint, operating_characteristic
from .observations import Counts
from .plan import Plan, Requirement
from .result import StartupResult

__all__ = [
    "Characteristic",
    "Counts",
    "OperatingPoint",
    "Plan",
    "Requirement",
    "StartupResult",
    "assess",
    "operating_characteristic",
]
