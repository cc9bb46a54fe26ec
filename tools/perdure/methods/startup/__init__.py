"""Start-up reliability: the combined control scheme of Lukianchuk et al. 2021."""

from .assessment import StartupResult, assess
from .characteristic import Characteristic, OperatingPoint, operating_characteristic
from .plan import Plan, Requirement
from .scheme import Counts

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
