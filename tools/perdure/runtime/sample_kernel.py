"""The entry to a generated function with data: checks its arguments and runs its kernel."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arguments import checked_outputs, worker_count
from .branches import picked
from .domain import Domain, Guard, Relation
from .errors import DomainError
from .matrices import Matrix
from .sample_labels import Labels
from .sample_sums import Sample, total
from .signatures import domains_of, public_function, result_type_of

_ELEMENTS = 2_048  # The kernel computes this many elements of the result at once.
_CHECKED_AT_ONCE = 32_768


@dataclass(frozen=True)
class SampleRelation:
    """A condition that holds a total. `test` takes the kernel's own arguments."""

    text: str
    test: Callable[..., Any]


class SampleKernel:
    """The printed body of a formula with data, and its domain. `data` names the samples."""

    def __init__(
        self,
        code: Callable[..., Any],
        relations: Sequence[Relation | SampleRelation],
        data: Sequence[str],
    ) -> None:
        self.code, self.name, self.result_type = code, code.__name__, result_type_of(code)
        self.named_domains = domains_of(code)
        self.names, self.domains = list(self.named_domains), list(self.named_domains.values())
        self.relations = [r for r in relations if isinstance(r, Relation)]
        self.sample_relations = [r for r in relations if isinstance(r, SampleRelation)]
        self.data = [self.names.index(name) for name in data]
        self.count = len(self.result_type._fields) if self.result_type else 1
        self.public = public_function(code, self)

    @np.errstate(all="ignore")
    def apply(self, given: tuple[Any, ...], out: Any, workers: int, invalid: str) -> Any:
        if invalid not in ("raise", "nan"):
            raise ValueError(f'{self.name}: invalid must be "raise" or "nan", not {invalid!r}')
        workers = worker_count(workers, self.name)
        labels = Labels(self.name, self.names, given, self.data)
        shape = self._result_shape(labels.arrays)
        if out is None:
            outs = []
        elif isinstance(self.result_type, Matrix):
            outs = self.result_type.checked_entries(out, shape, self.name)
        else:
            outs = checked_outputs(out, self.count, shape, self.name)
        try:
            results = self._evaluate(labels.arrays, shape, workers, strict=invalid == "raise")
        except DomainError as error:
            labels.name_label(error)
            raise
        if out is None:
            results = [labels.restore(r) if shape else float(r) for r in results]
            return self.result_type(*results) if self.result_type else results[0]
        # Every element reads whole samples, so nothing is written until all are computed.
        for array, result in zip(outs, results, strict=True):
            array[...] = result
        for array in out if isinstance(out, tuple) else (out,):
            if np.ma.isMaskedArray(array):
                array.mask = False
        if not self.result_type or isinstance(self.result_type, Matrix):
            return out[0] if isinstance(out, tuple) else out
        return self.result_type(*(out if isinstance(out, tuple) else (out,)))

    def _result_shape(self, arrays: Sequence[Any]) -> tuple[int, ...]:
        for position in self.data:
            if not arrays[position].ndim:
                raise ValueError(
                    f"{self.name}: {self.names[position]} is a sample, so it must be an array "
                    "whose last axis runs over the observations, not a single number"
                )
        lengths = {self.names[position]: arrays[position].shape[-1] for position in self.data}
        if len(set(lengths.values())) > 1:
            found = ", ".join(f"{name} has {length}" for name, length in lengths.items())
            raise ValueError(f"{self.name}: the samples differ in length: {found} observations")
        shapes = [a.shape[:-1] if n in self.data else a.shape for n, a in enumerate(arrays)]
        try:
            return np.broadcast_shapes(*shapes)
        except ValueError:
            pairs = zip(self.names, shapes, strict=True)
            found = ", ".join(f"{name} {shape}" for name, shape in pairs if shape)
            raise ValueError(
                f"{self.name}: these shapes, without the samples' last axis, do not broadcast: "
                f"{found}"
            ) from None

    def _evaluate(
        self, arrays: Sequence[Any], shape: tuple[int, ...], workers: int, strict: bool
    ) -> list[Any]:
        doubtful = [n for n, a in enumerate(arrays) if not _is_inside(self.domains[n], a)]
        if strict and doubtful:
            Guard(self.name, self.named_domains, ()).check(arrays)
        results = [np.full(shape, np.nan) for _ in range(self.count)]
        for start in range(0, results[0].size, _ELEMENTS):
            elements = np.arange(start, min(start + _ELEMENTS, results[0].size))
            arguments = self._arguments(arrays, shape, elements, workers)
            # An element drops out at its first failure, so no later test sees a value outside.
            tests: list[Relation | SampleRelation | functools.partial[Any]]
            tests = [functools.partial(self._is_known, n) for n in doubtful]
            tests += [*self.relations, *self.sample_relations]
            for test in tests:
                if isinstance(test, Relation | SampleRelation):
                    passed = np.broadcast_to(self._holds(test, arguments), elements.shape)
                    if strict and not passed.all():
                        self._refuse(test, arrays, shape, elements[passed.argmin()])
                else:
                    passed = np.broadcast_to(test(arguments), elements.shape)
                if not passed.all():
                    arguments = picked(arguments, elements.shape, passed)
                    if not (elements := elements[passed]).size:
                        break
            else:
                values = self.code(*arguments)
                values = values if isinstance(values, tuple) else (values,)
                for result, value in zip(results, values, strict=True):
                    result.reshape(-1)[elements] = value
        return results

    def _arguments(
        self, arrays: Sequence[Any], shape: tuple[int, ...], elements: Any, workers: int
    ) -> list[Any]:
        """The kernel's arguments for some elements. What they all share stays a scalar."""
        index = np.unravel_index(elements, shape) if shape else ()
        arguments: list[Any] = []
        for position, (domain, array) in enumerate(zip(self.domains, arrays, strict=True)):
            if position in self.data:
                sample, leading = Sample(array, domain, 0, workers), array.shape[:-1]
                if any(size > 1 for size in leading):
                    # Clipping reads an axis of length 1 as broadcasting does.
                    rows = np.ravel_multi_index(index[-len(leading) :], leading, mode="clip")
                    sample = dataclasses.replace(sample, rows=rows)
                arguments.append(sample)
            else:
                values = array.flat[0] if array.size == 1 else np.broadcast_to(array, shape)[index]
                arguments.append(domain.clear_negative_zero(values.astype(np.float64)))
        return arguments

    def _is_known(self, position: int, arguments: Sequence[Any]) -> Any:
        """For which elements an argument is inside its domain, and has no NaN."""
        domain = self.domains[position]
        return _everywhere(lambda x: ~(domain.violations(x) | np.isnan(x)), [arguments[position]])

    def _holds(self, relation: Relation | SampleRelation, arguments: Sequence[Any]) -> Any:
        if isinstance(relation, SampleRelation):
            return relation.test(*arguments)
        return _everywhere(relation.test, [arguments[self.names.index(n)] for n in relation.names])

    def _refuse(
        self,
        relation: Relation | SampleRelation,
        arrays: Sequence[Any],
        shape: tuple[int, ...],
        element: int,
    ) -> None:
        if isinstance(relation, Relation):
            plain = [n for n in range(len(arrays)) if n not in self.data]
            is_of_data = any(self.names[n] in relation.names for n in self.data)
            widened = [n for n in plain if is_of_data and arrays[n].ndim]
            given = [a[..., None] if n in widened else a for n, a in enumerate(arrays)]
            try:
                Guard(self.name, self.named_domains, [relation]).check(given)
            except DomainError as error:
                if error.index and error.argument in [self.names[n] for n in widened]:
                    error.index = error.index[:-1]
                raise
        index = list(map(int, np.unravel_index(element, shape))) if shape else []
        where = f" at {index} of the result" if index else ""
        length = arrays[self.data[0]].shape[-1]
        raise DomainError(
            f"{self.name}: {relation.text} must hold, but does not{where}, "
            f"with {length} observation{'s' * (length != 1)}",
            self.names[self.data[0]],
        )

    @classmethod
    def of(
        cls, *relations: Relation | SampleRelation, data: Sequence[str]
    ) -> Callable[[Callable[..., Any]], Any]:
        """Decorate a printed body, to make it the public function."""
        return lambda code: cls(code, relations, data).public


def _is_inside(domain: Domain, array: Any) -> bool:
    """The quick test of a whole argument. It also fails on a NaN, and on -0.0."""
    if array.size <= _CHECKED_AT_ONCE:
        return not array.size or domain.holds(np.asarray(array, np.float64).ravel())
    blocks: Any = np.nditer(
        array,
        ["external_loop", "buffered"],
        op_dtypes=[np.float64],
        casting="same_kind",
        buffersize=_CHECKED_AT_ONCE,
    )
    return all(domain.holds(np.ascontiguousarray(block)) for block in blocks)


def _everywhere(test: Callable[..., Any], operands: Sequence[Any]) -> Any:
    """For which elements a condition holds at every observation."""
    if not any(isinstance(operand, Sample) for operand in operands):
        return test(*operands)
    return total(lambda *values: np.logical_not(test(*values)), *operands) == 0


sample_kernel = SampleKernel.of
