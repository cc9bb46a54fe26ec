"""The entry to a generated function for anything but plain floats: picks the path to take."""

import contextvars
import functools
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from .arguments import apart_from, as_array, common_shape, given_outputs, worker_count
from .blocks import Evaluator, Job
from .containers import Call, adapter_for
from .domain import Domain, Guard, OutsideError, Relation
from .short import declined, short_path
from .tracing import record

_SCALARS = (float, int, np.float64, np.int64)
# NumPy keeps its error state in the context. Entering this one is quicker than np.errstate.
_QUIET = contextvars.Context()
_QUIET.run(np.seterr, all="ignore")


class Kernel:
    """A formula's NumPy code, with its domain and the public function that serves floats."""

    def __init__(
        self, code: Callable[..., Any], public: Any, guard: Guard, result_type: Any = None
    ) -> None:
        self.code, self.public, self.guard, self.result_type = code, public, guard, result_type
        self.places = range(len(guard.domains))
        self.count = len(result_type._fields) if result_type else 1
        self._paths: dict[tuple[type, ...], Callable[..., Any]] = {}

    @functools.cached_property
    @np.errstate(all="ignore")
    def evaluator(self) -> Evaluator:
        return Evaluator(record(self.code, self.guard.conditions, len(self.places)), self.guard)

    def evaluate(self, job: Job, workers: int) -> None:
        """Fill the job's outputs, or raise OutsideError."""
        self.evaluator.evaluate(job, workers)

    def apply(self, given: tuple[Any, ...], out: Any, workers: int, invalid: str) -> Any:
        if out is None and workers == 1 and invalid in ("raise", "nan"):
            kinds = tuple(map(type, given))
            path = self._paths.get(kinds) or self._paths.setdefault(kinds, self.short_path(kinds))
            try:
                if (result := _QUIET.copy().run(path, given, invalid)) is not None:
                    return result
            except ArithmeticError:
                pass  # An int past the floats, or a scalar routine in a branch that nothing takes.
        return self._apply_to_any(given, out, workers, invalid)

    def short_path(self, kinds: tuple[type, ...]) -> Callable[..., Any]:
        """What serves arguments of these types without a plan, or gives None where it cannot."""
        if all(kind in _SCALARS for kind in kinds):
            return self._on_scalars
        if all(kind in _SCALARS or kind is np.ndarray for kind in kinds):
            arrays = [place for place, kind in enumerate(kinds) if kind is np.ndarray]
            return short_path(self.evaluator.tape, self.guard, arrays, self.result_type)
        return declined

    def _on_scalars(self, given: tuple[Any, ...], invalid: str) -> Any:
        # Python floats have tried the scalar code already, and failed there.
        if invalid == "raise" and all(type(value) is float for value in given):
            return None
        inside = self.guard.passes(list(map(np.float64, given)), self.places)
        return self.public(*map(float, given)) if inside else None

    @np.errstate(all="ignore")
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
