"""Integrals, sums, roots and minima of generated kernels, for many elements at once.

A kernel is called as ``f(variable, *arguments)`` on arrays that broadcast together. Limits and
arguments are floats or arrays of any shape. Floats alone give a float, NaN gives NaN, and an
element that cannot be solved raises ConvergenceError.
"""

from ._integral import integral
from ._minimum import argmin
from ._root import root
from ._total import total

__all__ = ["argmin", "integral", "root", "total"]
