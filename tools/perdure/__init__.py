"""Reliability formulas derived in SymPy, emitted as NumPy and verified with mpmath.

The names for writing a derivation load on first use, so that the methods never pay for SymPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .toolchain.language.binders import argmin, minimum, root
    from .toolchain.language.declare import claim, formula, require
    from .toolchain.language.domains import Count, NonNegative, Positive, Probability, Range, Real
    from .toolchain.language.markers import named, plain, stable

__version__ = "1.0.0"
__all__ = [
    "Count",
    "NonNegative",
    "Positive",
    "Probability",
    "Range",
    "Real",
    "argmin",
    "claim",
    "formula",
    "minimum",
    "named",
    "plain",
    "require",
    "root",
    "stable",
]


def __getattr__(name: str) -> Any:
    if name in __all__:
        for home in ("domains", "markers", "binders", "declare"):
            module = import_module(f".toolchain.language.{home}", __name__)
            if name in vars(module):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
