"""The special functions and the solvers, imported on first use, since SciPy is slow to load."""

import importlib
from collections.abc import Callable
from typing import Any

import numpy as np


class Routines:
    """The functions of a module. Like ufuncs, they give a NumPy scalar for NumPy scalars."""

    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name.startswith("_"):
            raise AttributeError(name)
        routine = getattr(importlib.import_module(self._module), name)

        def call(*operands: Any, **options: Any) -> Any:
            result = routine(*operands, **options)
            # Arithmetic on a Python float would raise where NumPy's gives an infinity.
            if type(result) is float and np.float64 in map(type, operands):
                return np.float64(result)
            return result

        setattr(self, name, call)
        return call
