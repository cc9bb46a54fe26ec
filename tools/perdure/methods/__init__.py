"""The five life-assessment methods. Each is a package with a function `assess`."""

from .formula_set import FormulaSet
from .inputs import InputError
from .results import Bounds, Result

__all__ = ["Bounds", "FormulaSet", "InputError", "Result"]
