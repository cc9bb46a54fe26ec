"""Reliability formulas derived in SymPy, emitted as NumPy and verified with mpmath.

The names for writing a derivation load on first use, so that the methods never load SymPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .toolchain.calculus.derivatives import formula
    from .toolchain.calculus.life_models import life_model
    from .toolchain.language.binders import argmin, minimum, root
    from .toolchain.language.declare import claim, require
    from .toolchain.language.domains import (
        Count,
        NonNegative,
        Positive,
        Probability,
        Range,
        Real,
        Shape,
        Typical,
    )
    from .toolchain.language.markers import named, plain, stable
    from .toolchain.language.totals import Data, total

__version__ = "1.0.0"
__all__ = [
    "Count",
    "Data",
    "NonNegative",
    "Positive",
    "Probability",
    "Range",
    "Real",
    "Shape",
    "Typical",
    "argmin",
    "claim",
    "formula",
    "life_model",
    "minimum",
    "named",
    "plain",
    "require",
    "root",
    "stable",
    "total",
]


def __getattr__(name: str) -> Any:
    if name in __all__:
        modules = ("domains", "markers", "totals", "binders", "declare")
        language = [f"language.{each}" for each in modules]
        for module_name in ("calculus.derivatives", "calculus.life_models", *language):
            module = import_module(f".toolchain.{module_name}", __name__)
            if name in vars(module):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
