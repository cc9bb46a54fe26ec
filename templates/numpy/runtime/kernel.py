"""The entry to a generated function for anything but plain floats: picks the path to take."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from .arguments import apart_from, as_array, common_shape, given_outputs, worker_count
from .blocks import Evaluator, Job
from .containers import Call, adapter_for
from .domain import Domain, Guard, OutsideError, Relation
from .plan import costly_in_branches
from .tracing import record

# Up to this many elements, planning blocks costs more than NumPy's own temporaries.
_SMALL = 2_048
_TINY = 256  # And up to this many, it costs more than an exp or a log that is not needed.
_FLOAT64 = np.dtype(np.float64)
_SCALARS = (float, int, np.float64, np.int64)


class Kernel:
    """A formula's NumPy code, with its domain and the public function that serves floats."""

    serves_floats = True

    def __init__(
        self, code: Callable[..., Any], public: Any, guard: Guard, result_type: Any = None
    ) -> None:
        self.code, self.public, self.guard, self.result_type = code, public, guard, result_type
        self.places = range(len(guard.domains))
        self.count = len(result_type._fields) if result_type else 1

    @functools.cached_property
    def evaluator(self) -> Evaluator:
        return Evaluator(record(self.code, len(self.places)), self.guard)

    def evaluate(self, job: Job, workers: int) -> None:
        """Fill the job's outputs, or raise OutsideError."""
        self.evaluator.evaluate(job, workers)

    @functools.cached_property
    def small(self) -> int:
        """The most elements for which the code runs as written, without a plan.

        It must then give fresh arrays, and waste little on untaken branches.
        """
        tape = self.evaluator.tape
        costly = costly_in_branches(tape)
        fresh = {place for place in tape.outputs if tape.entries[place].operands}
        if len(fresh) < len(tape.outputs) or "routine" in costly:
            return 0
        return _TINY if costly else _SMALL

    @np.errstate(all="ignore")
    def apply(self, given: tuple[Any, ...], out: Any, workers: int, invalid: str) -> Any:
        if out is None and workers == 1 and invalid in ("raise", "nan"):
            values, shape = [], None
            for value in given:
                if type(value) is np.ndarray:
                    if value.shape != shape:
                        if shape or not (value.ndim and 0 < value.size <= self.small):
                            break
                        shape = value.shape
                    if value.dtype is not _FLOAT64:
                        if value.dtype.kind not in "fiu":
                            break
                        value = value.astype(_FLOAT64)
                    values.append(value)
                elif type(value) in _SCALARS:
                    values.append(np.float64(value))
                else:
                    break
            else:
                if shape:
                    if self.guard.passes(values, self.places):
                        results = self.code(*values)
                        # A result that drops every array among its arguments is a scalar.
                        if self.result_type is None:
                            if type(results) is np.ndarray and results.ndim:
                                return results
                        elif all(type(r) is np.ndarray and r.ndim for r in results):
                            return self.result_type(*results)
                # Python floats have tried the scalar code already, and failed there.
                elif (
                    (invalid != "raise" or any(type(value) is not float for value in given))
                    and self.serves_floats
                    and self.guard.passes(values, self.places)
                ):
                    return self.public(*map(float, values))
        return self._apply_to_any(given, out, workers, invalid)

    def _apply_to_any(self, given: tuple[Any, ...], out: Any, workers: int, invalid: str) -> Any:
        name, names = self.guard.name, [domain.name for domain in self.guard.domains]
        if invalid not in ("raise", "nan"):
            raise ValueError(f'{name}: invalid must be "raise" or "nan", not {invalid!r}')
        workers = worker_count(workers, name)
        if adapter := adapter_for(given):
            return self._apply_through(adapter, given, out, workers, invalid)
        arrays = [as_array(v, f"{name}: {label}") for v, label in zip(given, names, strict=True)]
        shape = common_shape(arrays, names, name)
        count, strict, in_place = self.count, invalid == "raise", False
        outs: list[Any]
        if out is None:
            full = [array for array in arrays if array.shape == shape]
            fortran = full and all(array.flags.fnc for array in full)
            outs = [np.empty(shape, order="F" if fortran else "C") for _ in range(count)]
        else:
            outs = given_outputs(out, count, shape, name)
            arrays, in_place = apart_from(outs, arrays)
        # An error halfway must not leave the caller's input half overwritten.
        if strict and (in_place or not outs[0].size):
            self.guard.check(arrays)
        try:
            if outs[0].size:
                self.evaluate(Job(arrays, outs, strict, in_place), workers)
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
            return self._pack(outs if self.result_type else outs[0])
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
        # The options give way to arguments of the same name, so ask what they are called.
        options = dict(zip(self.public.__kwdefaults__, (None, workers, invalid), strict=True))
        names = [domain.name for domain in self.guard.domains]
        results = adapter(Call(self.public, options, names, self.count), given)
        if out is not None:
            given_outputs(out, self.count, results[0].shape, self.guard.name)
            outs = out if isinstance(out, tuple) else (out,)
            for array, result in zip(outs, results, strict=True):
                array[...] = result
            results = outs
        return self._pack(results if self.result_type else results[0])

    def _pack(self, results: Any) -> Any:
        return self.result_type(*results) if self.result_type else results

    @classmethod
    def of(
        cls, public: Callable[..., Any], *conditions: Domain | Relation, returns: Any = None
    ) -> Callable[[Callable[..., Any]], Self]:
        """Decorate the code behind `public`. The domains come in the order of its arguments."""
        domains = [c for c in conditions if isinstance(c, Domain)]
        relations = [c for c in conditions if isinstance(c, Relation)]
        return lambda code: cls(code, public, Guard(public.__name__, domains, relations), returns)


kernel = Kernel.of
