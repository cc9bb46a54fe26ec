"""A formula whose result is a matrix. Its code gives the entries, which become trailing axes."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from .arguments import checked_outputs


class Matrix:
    """A result with one or two trailing axes. Calling it joins the entries, given row by row."""

    def __init__(self, *shape: int) -> None:
        self.shape = shape
        self._fields = tuple(np.ndindex(shape))

    def __call__(self, *entries: Any) -> Any:
        first = entries[0]
        if type(first) is float:
            return np.array(entries).reshape(self.shape)
        pandas, xarray = sys.modules.get("pandas"), sys.modules.get("xarray")
        if pandas and isinstance(first, pandas.Series | pandas.DataFrame):
            return self._as_columns(pandas, entries)
        if xarray and isinstance(first, xarray.DataArray | xarray.Dataset | xarray.Variable):
            return self._as_dimensions(xarray, entries)
        return self._stacked(*entries)

    def entries(self, array: Any) -> list[Any]:
        """A view of each entry of a result."""
        return [array[(..., *index)] for index in self._fields]

    def checked_entries(self, out: Any, shape: tuple[int, ...], function: str) -> list[Any]:
        """The entries of `out=`, which must fit arguments that broadcast to `shape`."""
        whole = (*shape, *self.shape)
        if isinstance(out, tuple):
            raise TypeError(f"{function}: out must be an array")
        (array,) = checked_outputs(out, 1, whole, function)
        if array.shape[-len(self.shape) :] != self.shape:
            raise ValueError(f"{function}: out has shape {array.shape}, the result {whole}")
        return self.entries(array)

    @property
    def _axes(self) -> tuple[str, ...]:
        return ("entry",) if len(self.shape) == 1 else ("row", "column")

    def _as_columns(self, pandas: Any, entries: Sequence[Any]) -> Any:
        """A frame has no third axis, so the entries are its columns, or their innermost levels."""
        keys = self._fields if len(self.shape) == 2 else range(len(entries))
        frame = pandas.concat(entries, axis=1, keys=list(keys), names=self._axes)
        if entries[0].ndim == 1:
            return frame
        own, width = len(self.shape), entries[0].shape[1]
        frame = frame.reorder_levels([*range(own, frame.columns.nlevels), *range(own)], axis=1)
        return frame.iloc[:, np.arange(width * len(entries)).reshape(-1, width).T.ravel()]

    def _as_dimensions(self, xarray: Any, entries: Sequence[Any]) -> Any:
        taken = {*entries[0].dims, *getattr(entries[0], "coords", ())}
        names = []
        for name in self._axes:
            free = name
            while free in taken:
                free += "_"
            names.append(free)
        return xarray.apply_ufunc(
            self._stacked, *entries, output_core_dims=[names], dask="allowed", keep_attrs=True
        )

    def _stacked(self, *entries: Any) -> Any:
        # NumPy hands Dask's arrays on to Dask, but would drop a mask.
        stack = np.ma.stack if np.ma.isMaskedArray(entries[0]) else np.stack
        return stack(entries, axis=-1).reshape((*np.shape(entries[0]), *self.shape))
