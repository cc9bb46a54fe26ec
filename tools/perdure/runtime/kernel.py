"""What a generated function does around its printed body: checks, blocks and the result's form."""

import contextvars
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .arguments import as_array, checked_outputs, common_shape, copy_if_overlapping, worker_count
from .blocks import ArrayCall, in_blocks
from .branches import picked
from .containers import Call, adapter_for
from .domain import Guard, OutsideError, Relation
from .lazy import Routines
from .matrices import Matrix
from .signatures import domains_of, public_function, result_type_of

_SCALARS = frozenset((float, int, np.float64, np.int64))
_PLAIN = _SCALARS | {np.ndarray}
_FLOAT = np.dtype(np.float64)
# NumPy keeps its error state in the context. Entering this one is quicker than np.errstate.
_QUIET = contextvars.Context()
_QUIET.run(np.seterr, all="ignore")


class _Limits(NamedTuple):
    """The most elements of a block and of a call without blocks, and the bytes for their arrays.

    A thread's `share` has at least so many elements.
    """

    block: int
    short: int
    scratch: int
    share: int


_ELEMENTARY = _Limits(16_000, 16_000, 1_700_000, 16_000)
_WITH_ROUTINES = _Limits(8_192, 2_048, 800_000, 512)  # They need memory of their own.


class Kernel:
    """A formula's printed body, `code`, with its domain. Callers see the function `public`."""

    def __init__(self, code: Callable[..., Any], relations: Sequence[Relation] = ()) -> None:
        self.code, self.result_type = code, result_type_of(code)
        self.guard = Guard(code.__name__, domains_of(code), relations)
        self.count = len(self.result_type._fields) if self.result_type else 1
        self.matrix = self.result_type if isinstance(self.result_type, Matrix) else None
        self.public = public_function(code, self)
        # Adding a float to this zero makes it NumPy's, and clears -0.0 if the domain begins at 0.
        self._ranges = [
            (d.least, d.greatest, d.whole, d.clear_negative_zero(np.float64(-0.0)))
            for d in self.guard.domains
        ]
        body = code.__code__
        used = map(code.__globals__.get, body.co_names)
        has_routines = any(isinstance(value, Routines) for value in used)
        self._limits = limits = _WITH_ROUTINES if has_routines else _ELEMENTARY
        # Every variable lives until the body returns, and an argument may be copied twice.
        # The values that have no name stand on the interpreter's stack.
        arrays = body.co_nlocals + body.co_stacksize + len(self._ranges) + self.count
        self.block_length = max(min(limits.block, limits.scratch // (8 * arrays)), 64)
        self._short = min(limits.short, self.block_length)

    @classmethod
    def of(cls, *relations: Relation) -> Callable[[Callable[..., Any]], Any]:
        """Decorate a printed body, to make it the public function."""
        return lambda code: cls(code, relations).public

    def apply(self, given: tuple[Any, ...], out: Any, workers: int, invalid: str) -> Any:
        """Every call of the public function comes here."""
        if out is None and workers == 1 and invalid in ("raise", "nan"):
            result = None
            if _SCALARS.issuperset(map(type, given)):
                result = _QUIET.copy().run(self.on_scalars, given)
            elif _PLAIN.issuperset(map(type, given)):
                result = _QUIET.copy().run(self.on_short_arrays, given)
            if result is not None:
                return result
        return self._apply_to_any(given, out, workers, invalid)

    def on_scalars(self, given: Sequence[Any]) -> Any:
        """The result for floats and integers, or None unless they are inside the domain."""
        values = []
        for value, (least, greatest, whole, zero) in zip(given, self._ranges):  # noqa: B905
            if not least <= value <= greatest or (whole and value % 1):
                return None
            values.append(zero + value)
        for relation, related in self.guard.relations:
            if not relation.test(*[values[position] for position in related]):
                return None
        result = self.code(*values)
        if not self.result_type:
            return float(result)
        return self.result_type(*map(float, _as_tuple(result)))

    def on_short_arrays(self, given: Sequence[Any]) -> Any:
        """The result for arrays that make one block, or None unless all is plain and valid."""
        values: list[Any] = []
        shape = None
        try:
            for value in given:
                if type(value) is not np.ndarray:
                    values.append(np.float64(value))
                    continue
                if not value.ndim or value.size > self._short:
                    return None
                if value.shape != shape:
                    shape = np.broadcast(*given).shape if shape else value.shape
                if value.dtype is not _FLOAT and value.dtype.kind not in "fiu":
                    return None
                values.append(np.ascontiguousarray(value, _FLOAT))
        except (OverflowError, ValueError):
            return None  # The general route words the error.
        if not (shape and 0 < math.prod(shape) <= self._short and self.guard.passes(values)):
            return None
        results = []
        for result in _as_tuple(self.code(*values)):
            # The body may return a constant, an argument, or one array twice.
            is_own = type(result) is np.ndarray and result.shape == shape
            if not is_own or id(result) in map(id, values):
                result = np.full(shape, result)
            values.append(result)
            results.append(result)
        return self.result_type(*results) if self.result_type else results[0]

    def evaluate(self, call: ArrayCall, workers: int) -> None:
        """Fill the call's outputs, or raise OutsideError."""
        share = max(math.ceil(call.outs[0].size / workers), self._limits.share)
        in_blocks(self._on_block, call, min(self.block_length, share), workers)

    def _on_block(self, values: list[Any], strict: bool) -> Sequence[Any]:
        if self.guard.passes(values):
            return _as_tuple(self.code(*values))
        # Some elements are NaN, outside the domain or -0.0. The body sees only the usable ones.
        shape = np.broadcast_shapes((1,), *(value.shape for value in values))
        index = self.guard.usable(values, shape, strict).nonzero()
        results = [np.full(shape, np.nan) for _ in range(self.count)]
        if index[0].size:
            for position, domain in enumerate(self.guard.domains):
                values[position] = domain.clear_negative_zero(values[position])
            values[:] = picked(values, shape, index)
            for result, found in zip(results, _as_tuple(self.code(*values)), strict=True):
                result[index] = found
        return results

    @np.errstate(all="ignore")
    def _apply_to_any(self, given: tuple[Any, ...], out: Any, workers: int, invalid: str) -> Any:
        name, names = self.guard.name, self.guard.names
        if invalid not in ("raise", "nan"):
            raise ValueError(f'{name}: invalid must be "raise" or "nan", not {invalid!r}')
        workers = worker_count(workers, name)
        if adapter := adapter_for(given):
            return self._apply_through(adapter, given, out, workers, invalid)
        arrays = [as_array(v, f"{name}: {label}") for v, label in zip(given, names, strict=True)]
        shape = common_shape(arrays, names, name)
        count, strict, in_place = self.count, invalid == "raise", False
        outs: list[Any]
        if self.matrix:
            out = np.empty((*shape, *self.matrix.shape)) if out is None else out
            outs = self.matrix.checked_entries(out, shape, name)
            arrays, in_place = copy_if_overlapping(outs, arrays)
        elif out is None:
            full = [array for array in arrays if array.shape == shape]
            fortran = full and all(array.flags.fnc for array in full)
            outs = [np.empty(shape, order="F" if fortran else "C") for _ in range(count)]
        else:
            outs = checked_outputs(out, count, shape, name)
            arrays, in_place = copy_if_overlapping(outs, arrays)
        # An error halfway must not leave the caller's input half overwritten.
        if strict and (in_place or not outs[0].size):
            self.guard.check(arrays)
        try:
            if outs[0].size:
                self.evaluate(ArrayCall(arrays, outs, strict, in_place), workers)
        except OutsideError:
            pass
        else:
            if out is not None:
                outs = list(out) if isinstance(out, tuple) else [out]
                for array in outs:
                    if hasattr(array, "mask"):
                        array.mask = False
            elif not shape:
                outs = [float(array) for array in outs]
            return out if self.matrix else self._pack(outs if self.result_type else outs[0])
        self.guard.check(arrays)
        raise AssertionError(f"{name}: a block failed its check, but no element does")

    def _apply_through(
        self,
        adapter: Callable[..., Any],
        given: Sequence[Any],
        out: Any,
        workers: int,
        invalid: str,
    ) -> Any:
        # An option is renamed if an argument has its name, so read the names from the function.
        options = dict(zip(self.public.__kwdefaults__, (None, workers, invalid), strict=True))
        results = adapter(
            Call(self.public, options, self.guard.names, self.count, self.matrix), given
        )
        if out is not None and self.matrix:
            self.matrix.checked_entries(out, results[0].shape, self.guard.name)
            for array, result in zip(self.matrix.entries(out), results, strict=True):
                array[...] = result
            return out
        if out is not None:
            checked_outputs(out, self.count, results[0].shape, self.guard.name)
            outs = out if isinstance(out, tuple) else (out,)
            for array, result in zip(outs, results, strict=True):
                array[...] = result
            results = outs
        return self._pack(results if self.result_type else results[0])

    def _pack(self, results: Any) -> Any:
        return self.result_type(*results) if self.result_type else results


def _as_tuple(result: Any) -> tuple[Any, ...]:
    return result if isinstance(result, tuple) else (result,)
