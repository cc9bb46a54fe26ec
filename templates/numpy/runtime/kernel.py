"""The entry to a generated function for anything but plain floats: picks the path to take."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .arguments import apart_from, as_array, common_shape, given_outputs, worker_count
from .blocks import Evaluator, Job
from .domain import Domain, Guard, OutsideError, Relation
from .plan import has_costly_branch
from .tracing import record

# Up to this many elements, planning blocks costs more than NumPy's own temporaries.
SMALL = 2_048
_FLOAT64 = np.dtype(np.float64)
_SCALARS = (float, int, np.float64, np.int64)


class Kernel:
    """A formula's NumPy code, with its domain and the public function that serves floats."""

    def __init__(
        self,
        code: Callable[..., Any],
        public: Callable[..., Any],
        guard: Guard,
        result_type: Callable[..., Any] | None,
    ) -> None:
        self.code, self.public, self.guard, self.result_type = code, public, guard, result_type
        self.places = range(len(guard.domains))

    @functools.cached_property
    def evaluator(self) -> Evaluator:
        return Evaluator(record(self.code, len(self.places)), self.guard)

    @functools.cached_property
    def runs_as_written(self) -> bool:
        """Whether calling the code itself gives a fresh array of the full shape, with no waste."""
        tape = self.evaluator.tape
        uses: list[set[int]] = []
        for place, entry in enumerate(tape.entries):
            own = {place} if entry.kind == "argument" else set()
            uses.append(own.union(*(uses[operand] for operand in entry.operands)))
        return (
            len(set(tape.outputs)) == len(tape.outputs)
            and all(p not in self.places and len(uses[p]) == len(self.places) for p in tape.outputs)
            and not has_costly_branch(tape)
        )

    @np.errstate(all="ignore")
    def apply(self, given: tuple[Any, ...], out: Any, workers: int, invalid: str) -> Any:
        if out is None and workers == 1 and invalid in ("raise", "nan"):
            values, shape = [], None
            for value in given:
                if type(value) in _SCALARS:
                    values.append(np.float64(value))
                elif (
                    type(value) is np.ndarray
                    and value.dtype is _FLOAT64
                    and (value.shape == shape if shape else value.ndim and 0 < value.size <= SMALL)
                ):
                    values.append(value)
                    shape = value.shape
                else:
                    break
            else:
                if shape and self.runs_as_written and self.guard.passes(values, self.places):
                    return self._pack(self.code(*values))
                # Python floats have tried the scalar code already, and failed there.
                fresh = not shape and (
                    invalid != "raise" or any(type(v) is not float for v in given)
                )
                if fresh and self.guard.passes(values, self.places):
                    return self.public(*map(float, values))
        return self._apply_to_any(given, out, workers, invalid)

    def _apply_to_any(self, given: tuple[Any, ...], out: Any, workers: int, invalid: str) -> Any:
        name, names = self.guard.name, [domain.name for domain in self.guard.domains]
        if invalid not in ("raise", "nan"):
            raise ValueError(f'{name}: invalid must be "raise" or "nan", not {invalid!r}')
        workers = worker_count(workers, name)
        arrays = [as_array(v, f"{name}: {label}") for v, label in zip(given, names, strict=True)]
        shape = common_shape(arrays, names, name)
        count, strict, in_place = len(self.evaluator.tape.outputs), invalid == "raise", False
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
                self.evaluator.evaluate(Job(arrays, outs, strict, in_place), workers)
        except OutsideError:
            pass
        else:
            if out is not None:
                outs = list(out) if isinstance(out, tuple) else [out]
            elif not shape:
                outs = [float(array) for array in outs]
            return self._pack(outs if self.result_type else outs[0])
        self.guard.check(arrays)
        raise AssertionError(f"{name}: a block failed its check, but no element does")

    def _pack(self, results: Any) -> Any:
        return self.result_type(*results) if self.result_type else results


def kernel(
    public: Callable[..., Any],
    *conditions: Domain | Relation,
    returns: Callable[..., Any] | None = None,
) -> Callable[[Callable[..., Any]], Kernel]:
    """Decorate the NumPy code of `public`. The domains come in the order of its arguments."""
    domains: Sequence[Domain] = [c for c in conditions if isinstance(c, Domain)]
    relations = [c for c in conditions if isinstance(c, Relation)]
    return lambda code: Kernel(code, public, Guard(public.__name__, domains, relations), returns)
