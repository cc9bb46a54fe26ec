"""Other libraries' arrays: take the numbers out, and give the result back in the same kind.

No library is imported here. If a caller has one of its objects, it is loaded already.
"""

import functools
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arguments import as_array, refuse_quantity
from .errors import DomainError
from .matrices import Matrix


@dataclass(frozen=True)
class Call:
    """A public function with its options, which can be sent to another process."""

    function: Callable[..., Any]
    options: dict[str, Any]
    names: Sequence[str]
    count: int
    matrix: Matrix | None = None

    def __call__(self, *arguments: Any) -> tuple[Any, ...]:
        result = self.function(*arguments, **self.options)
        if self.matrix:
            return tuple(self.matrix.entries(result))
        return tuple(result) if isinstance(result, tuple) else (result,)

    def as_ufunc(self, *arguments: Any) -> Any:
        """One array, or a plain tuple of several, as xarray and Dask expect."""
        results = [np.asarray(r) if type(r) is float else r for r in self(*arguments)]
        return results[0] if self.count == 1 else tuple(results)


def adapter_for(values: Sequence[Any]) -> Callable[[Call, Sequence[Any]], Sequence[Any]] | None:
    """What handles the outermost kind of container among the values, if there is any."""
    for module, kinds, adapter in (
        ("xarray", ("DataArray", "Dataset", "Variable"), _with_xarray),
        ("dask.array", ("Array",), _with_dask),
        ("pandas", ("Series", "DataFrame"), _with_pandas),
        ("numpy.ma", ("MaskedArray",), _with_mask),
    ):
        if library := sys.modules.get(module):
            classes = tuple(getattr(library, kind) for kind in kinds if hasattr(library, kind))
            if any(isinstance(value, classes) for value in values):
                return functools.partial(adapter, library)
    return None


def _with_xarray(xarray: Any, call: Call, values: Sequence[Any]) -> Sequence[Any]:
    # apply_ufunc would take a Series for a mapping. In xarray's arithmetic it is a plain array.
    if pandas := sys.modules.get("pandas"):
        values = _aligned(values, (pandas.Series, pandas.DataFrame))[1]
    results = xarray.apply_ufunc(
        call.as_ufunc,
        *values,
        join=xarray.get_options()["arithmetic_join"],
        dask="allowed",
        output_core_dims=[()] * call.count,
        # An argument's attributes, such as its units, do not describe the result.
        keep_attrs=False,
    )
    results = results if call.count > 1 else (results,)
    for result in results:
        for name, coordinate in getattr(result, "coords", {}).items():
            sources = (v.coords[name] for v in values if name in getattr(v, "coords", ()))
            coordinate.attrs = next(sources).attrs
    return results


def _with_dask(dask: Any, call: Call, values: Sequence[Any]) -> Sequence[Any]:
    arrays = []
    for value, name in zip(values, call.names, strict=True):
        label = f"{call.function.__name__}: {name}"
        if isinstance(value, dask.Array):
            as_array(np.empty(0, value.dtype), label)  # Refuse text now, and not on a worker.
        elif not np.ma.isMaskedArray(value):
            value = as_array(value, label)
        arrays.append(value if isinstance(value, dask.Array) else dask.from_array(value))
    axes = tuple(range(max(array.ndim for array in arrays)))[::-1]
    indexed = [part for array in arrays for part in (array, axes[len(axes) - array.ndim :])]
    masked = any(np.ma.isMaskedArray(array._meta) for array in arrays)
    meta = (np.ma.empty if masked else np.empty)((0,) * len(axes))
    chunks = dask.blockwise(call.as_ufunc, axes, *indexed, meta=meta, token=call.function.__name__)
    if call.count == 1:
        return (chunks,)
    return [chunks.map_blocks(_field, position, meta=meta) for position in range(call.count)]


def _field(results: Sequence[Any], position: int) -> Any:
    return results[position]


def _with_pandas(pandas: Any, call: Call, values: Sequence[Any]) -> Sequence[Any]:
    kinds = (pandas.Series, pandas.DataFrame)
    labelled = [value for value in values if isinstance(value, kinds)]
    if len({value.ndim for value in labelled}) > 1:
        raise TypeError(f"{call.function.__name__}: a Series and a DataFrame cannot be mixed")
    frame, arrays = _aligned(values, kinds)
    try:
        results = [np.ma.filled(result, np.nan) for result in call(*arrays)]
    except DomainError as error:
        _add_label(error, dict(zip(call.names, values, strict=True)), frame, kinds)
        raise
    if results[0].shape != frame.shape:
        raise ValueError(
            f"{call.function.__name__}: a result of shape {results[0].shape} does not fit the "
            f"labels of a {type(frame).__name__} of shape {frame.shape}"
        )
    if frame.ndim == 2:
        return [pandas.DataFrame(r, frame.index, frame.columns, copy=False) for r in results]
    name = frame.name if all(value.name == frame.name for value in labelled) else None
    return [pandas.Series(result, frame.index, name=name, copy=False) for result in results]


def _aligned(values: Sequence[Any], kinds: tuple[type, ...]) -> tuple[Any, list[Any]]:
    """A pandas object with the joint labels, and the values with each such object as an array.

    As in pandas' own arithmetic, rows meet by label, and one that is missing somewhere is NaN.
    """
    joined: list[Any] = []
    for value in values:
        if isinstance(value, kinds):
            # Each is joined only once, since a second join would multiply repeated labels.
            pairs = [earlier.align(value) for earlier in joined]
            joined = [*(pair[0] for pair in pairs), pairs[0][1] if pairs else value]
    arrays = map(numbers_of, joined)
    return next(iter(joined), None), [next(arrays) if isinstance(v, kinds) else v for v in values]


def _add_label(
    error: DomainError, given: dict[str, Any], frame: Any, kinds: tuple[type, ...]
) -> None:
    """Name the bad element's label, and give its position before the arguments were aligned."""
    argument: Any = given.get(error.argument or "")
    if not error.index or not (isinstance(argument, kinds) or np.shape(argument) == frame.shape):
        return
    labels = [axis[[n]].tolist()[0] for axis, n in zip(frame.axes, error.index, strict=True)]
    message = str(error)
    if isinstance(argument, kinds):
        aligned = error.index
        axes = zip(frame.axes, argument.axes, aligned, strict=True)  # type: ignore[attr-defined]
        error.index = tuple(
            n if own.equals(axis) else int(own.get_indexer_for(axis[[n]])[0])
            for axis, own, n in axes
        )
        message = message.replace(f"{list(aligned)} ", f"{list(error.index)} ", 1)
    texts = [repr(label) if isinstance(label, str) else str(label) for label in labels]
    error.args = (f"{message} (label {', column '.join(texts)})",)


def numbers_of(labelled: Any) -> Any:
    """The values of a Series or DataFrame, with NaN for pandas' own mark of a missing number."""
    types = [labelled.dtype] if labelled.ndim == 1 else list(labelled.dtypes)
    if any(hasattr(t, "units") for t in types):
        raise TypeError("a pandas column of quantities must be given as its magnitudes")
    if all(t.kind in "fiub" for t in types) and not all(isinstance(t, np.dtype) for t in types):
        return labelled.to_numpy(dtype=np.float64, na_value=np.nan)
    return labelled.to_numpy()


def _with_mask(ma: Any, call: Call, values: Sequence[Any]) -> Sequence[Any]:
    arrays = list(values)
    for position, (value, name) in enumerate(zip(values, call.names, strict=True)):
        if ma.isMaskedArray(value):
            refuse_quantity(value, f"{call.function.__name__}: {name}")
            # What lies under a mask is often a marker such as -999, which must not be checked.
            data = as_array(value.data, f"{call.function.__name__}: {name}")
            arrays[position] = np.where(value.mask, np.nan, data) if ma.is_masked(value) else data
    mask = functools.reduce(np.logical_or, map(ma.getmask, values))
    return [ma.array(r, mask=np.broadcast_to(mask, np.shape(r)).copy()) for r in call(*arrays)]
