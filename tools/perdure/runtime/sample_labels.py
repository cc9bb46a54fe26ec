"""Take pandas' labels and NumPy's masks off the arguments of a function with data."""

import sys
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from .arguments import as_array
from .containers import numbers_of
from .errors import DomainError


class Labels:
    """The labels of a call's observations and of its result.

    Arguments meet by label. Labels that differ in more than their order are refused, since one
    missing observation would make the whole total NaN.
    """

    def __init__(
        self, function: str, names: Sequence[str], given: Sequence[Any], data: Collection[int]
    ) -> None:
        self.function, self._pandas = function, sys.modules.get("pandas")
        self._axes: dict[str, tuple[str, Any]] = {}
        self._labelled: dict[str, tuple[Any, Any]] = {}
        self._result_axes: tuple[str, ...] = ()
        self.arrays = [
            self._array(name, value, position in data)
            for position, (name, value) in enumerate(zip(names, given, strict=True))
        ]

    def _array(self, name: str, value: Any, is_data: bool) -> Any:
        label, pandas = f"{self.function}: {name}", self._pandas
        if pandas and isinstance(value, pandas.Series | pandas.DataFrame):
            own = ("rows", "columns")[: value.ndim - is_data]
            if own and self._result_axes not in ((), own):
                raise TypeError(f"{self.function}: a Series and a DataFrame cannot be mixed")
            self._result_axes = own or self._result_axes
            aligned = value
            for axis, role in enumerate((*own, "observations")[: value.ndim]):
                aligned = self._aligned(name, aligned, axis, role)
            self._labelled[name] = value, aligned
            return as_array(numbers_of(aligned), label)
        if np.ma.isMaskedArray(value):
            numbers = as_array(value.data, label)
            return np.where(value.mask, np.nan, numbers) if np.ma.is_masked(value) else numbers
        return as_array(value, label)

    def _aligned(self, name: str, value: Any, axis: int, role: str) -> Any:
        labels = value.axes[axis]
        first, wanted = self._axes.setdefault(role, (name, labels))
        # Samples of different lengths have an error of their own.
        if labels.equals(wanted) or (role == "observations" and len(labels) != len(wanted)):
            return value
        unique = labels.is_unique and wanted.is_unique
        if not (unique and len(labels) == len(wanted) and labels.isin(wanted).all()):
            raise ValueError(
                f"{self.function}: {first} and {name} have different labels. Align them, or pass "
                ".to_numpy() to pair them by position"
            )
        return value.take(labels.get_indexer(wanted), axis=axis)

    def restore(self, result: Any) -> Any:
        """A result as a Series or a DataFrame, if its axes were labelled."""
        if not (self._pandas and self._result_axes):
            return result
        axes = [self._axes[role][1] for role in self._result_axes]
        if result.shape != tuple(map(len, axes)):
            raise ValueError(
                f"{self.function}: a result of shape {result.shape} does not fit the labels, "
                f"of shape {tuple(map(len, axes))}"
            )
        return (self._pandas.Series if len(axes) == 1 else self._pandas.DataFrame)(result, *axes)

    def name_label(self, error: DomainError) -> None:
        """Add the bad element's label to an error, and give its position as it was passed."""
        if error.argument not in self._labelled or not error.index:
            return
        value, aligned = self._labelled[error.argument]
        found = error.index
        axes = list(zip(value.axes, aligned.axes, found, strict=True))
        error.index = tuple(n if own.equals(a) else int(own.get_loc(a[n])) for own, a, n in axes)
        labels = [axis[[n]].tolist()[0] for _, axis, n in axes]
        texts = [repr(label) if isinstance(label, str) else str(label) for label in labels]
        message = str(error).replace(f"{list(found)} ", f"{list(error.index)} ", 1)
        error.args = (f"{message} (label {', column '.join(texts)})",)
