"""The types that a generated module's stub names. Only a type checker reads this module."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import Invalid

__all__ = ["Array", "Container", "Float", "Function", "Int", "Invalid", "Numbers", "Out", "Scalar"]


class _Labelled(Protocol):
    """An array of pandas or xarray."""

    @property
    def loc(self) -> object: ...


class _Lazy(Protocol):
    """An array of Dask."""

    @property
    def npartitions(self) -> object: ...


# A formula may be called `float` or `int`, which would hide these in its module.
Float: TypeAlias = float
Int: TypeAlias = int
Scalar: TypeAlias = float | np.floating[Any] | np.integer[Any] | np.bool_
Array: TypeAlias = NDArray[np.float64]
Container: TypeAlias = Scalar | _Labelled | _Lazy
Numbers: TypeAlias = Container | NDArray[Any] | Sequence["Numbers"]
Out: TypeAlias = Array | tuple[Array, ...] | None


class Function:
    """A generated function. `domains` maps each argument to the ends of its range."""

    __name__: str
    domains: Mapping[str, tuple[float, float]]
