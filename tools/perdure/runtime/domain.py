"""The domain of a generated function: a quick test for whole blocks, and its error."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .errors import DomainError

_BITS = np.dtype(np.uint64)


class Domain:
    """The finite numbers that an argument may take. `ends` says which ends belong, as in "(]"."""

    __slots__ = ("bounds", "greatest", "greatest_bits", "least", "text", "whole")

    def __init__(self, low: float, high: float, ends: str, whole: bool = False) -> None:
        self.whole, self.bounds = whole, (low, high)
        self.least = low if ends[0] == "[" else math.nextafter(low, math.inf)
        self.greatest = high if ends[1] == "]" else math.nextafter(high, -math.inf)
        self.greatest_bits = int(np.float64(self.greatest).view(np.uint64))
        interval = f"{ends[0]}{_text(low)}, {_text(high)}{ends[1]}"
        self.text = f"{'a whole number' if whole else 'a number'} in {interval}"

    def holds(self, values: Any) -> bool:
        """Whether a scalar or a non-empty array lies inside, with no NaN and no -0.0 to clear."""
        if isinstance(values, float):
            if not (values or self.least) and math.copysign(1.0, values) < 0:
                return False
            return self.least <= values <= self.greatest and not (self.whole and values % 1)
        if self.whole and not all_true(np.rint(values) == values):
            return False
        if self.least == 0:
            # As unsigned integers, NaN, -0.0 and the negative numbers lie above all the others.
            return bool(_greatest(values.view(_BITS)) <= self.greatest_bits)
        return bool(self.least <= _least(values) and _greatest(values) <= self.greatest)

    def clear_negative_zero(self, values: Any) -> Any:
        """Where the domain begins at 0, turn -0.0 into 0.0: its reciprocal has the wrong sign."""
        return values + 0.0 if self.least == 0 else values

    def violations(self, values: Any) -> Any:
        """Where values are outside. A NaN is not: it stands for a missing value."""
        outside = (values < self.least) | (values > self.greatest)
        return outside | (np.floor(values) < values) if self.whole else outside


@dataclass(frozen=True)
class Relation:
    """A condition between arguments, which the parameters of `test` name."""

    text: str
    test: Callable[..., Any]

    @property
    def names(self) -> tuple[str, ...]:
        code = self.test.__code__
        return code.co_varnames[: code.co_argcount]


class OutsideError(Exception):
    """A block holds an element outside the domain. `Guard.check` then finds the first such one."""


class Guard:
    """All the conditions on one function's arguments."""

    def __init__(
        self, name: str, domains: Mapping[str, Domain], relations: Sequence[Relation]
    ) -> None:
        self.name, self.names, self.domains = name, tuple(domains), tuple(domains.values())
        self.relations = tuple((r, tuple(map(self.names.index, r.names))) for r in relations)

    def passes(self, values: Sequence[Any]) -> bool:
        """The quick test that every element is inside. It also fails on a NaN, and on -0.0."""
        if not all(map(Domain.holds, self.domains, values)):
            return False
        for relation, related in self.relations:
            if not all_true(relation.test(*[values[position] for position in related])):
                return False
        return True

    def usable(self, values: Sequence[Any], shape: tuple[int, ...], strict: bool) -> Any:
        """Where in a block there is something to compute."""
        usable = np.ones(shape, dtype=bool)
        for domain, value in zip(self.domains, values, strict=True):
            outside = domain.violations(value)
            if strict and outside.any():
                raise OutsideError
            usable &= ~(outside | np.isnan(value))
        for relation, related in self.relations:
            violated = self._violates(relation, related, *[values[n] for n in related])
            if strict and violated.any():
                raise OutsideError
            usable &= ~violated
        return usable

    def check(self, arrays: Sequence[Any]) -> None:
        """Raise the DomainError for the first bad element, if there is one."""
        for name, domain, array in zip(self.names, self.domains, arrays, strict=True):
            for index, (value,) in _find_elements(domain.violations, [array]):
                raise DomainError(
                    f"{self.name}: {name} must be {domain.text}, "
                    f"but {name}{_subscript(index)} is {_text(value)}",
                    name,
                    index,
                    value,
                )
        for relation, related in self.relations:
            given = [arrays[position] for position in related]
            for index, values in _find_elements(
                functools.partial(self._violates, relation, related), given
            ):
                pairs = zip(relation.names, values, strict=True)
                found = " and ".join(f"{name} is {_text(value)}" for name, value in pairs)
                where = f"at {_subscript(index)} " if index else ""
                blamed = next((n for n, array in enumerate(given) if array.ndim), 0)
                shape = given[blamed].shape
                own = zip(index[len(index) - len(shape) :], shape, strict=True)
                raise DomainError(
                    f"{self.name}: {relation.text} must hold, but {where}{found}",
                    relation.names[blamed],
                    tuple(position % size for position, size in own),
                    values[blamed],
                )

    def _violates(self, relation: Relation, related: Sequence[int], *values: Any) -> Any:
        pairs = zip(related, values, strict=True)
        violated = ~relation.test(
            *[self.domains[position].clear_negative_zero(value) for position, value in pairs]
        )
        for value in values:
            violated = violated & ~np.isnan(value)
        return violated


def all_true(conditions: Any) -> bool:
    """As `conditions.all()`, which takes several times as long on few elements."""
    return 0 not in conditions.tobytes() if conditions.ndim else bool(conditions)


def _least(values: Any) -> Any:
    # argmin finds a NaN first, and starts much sooner than min, but copies a read-only array.
    return values.item(values.argmin()) if values.flags.writeable else values.min()


def _greatest(values: Any) -> Any:
    return values.item(values.argmax()) if values.flags.writeable else values.max()


def _find_elements(
    test: Callable[..., Any], arrays: Sequence[Any]
) -> Iterator[tuple[tuple[int, ...], list[float]]]:
    """The index and the values where `test` holds, in C order and in little memory."""
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    blocks: Any = np.nditer(
        arrays,
        ["external_loop", "buffered", "zerosize_ok"],
        op_dtypes=[np.float64] * len(arrays),
        order="C",
        casting="same_kind",
    )
    start = 0
    for block in blocks:
        columns = block if isinstance(block, tuple) else (block,)
        for offset in np.flatnonzero(test(*columns)):
            index = tuple(map(int, np.unravel_index(start + offset, shape))) if shape else ()
            yield index, [float(column[offset]) for column in columns]
        start += len(columns[0])


def _subscript(index: Sequence[int]) -> str:
    return f"[{', '.join(map(str, index))}]" if index else ""


def _text(value: float) -> str:
    return repr(float(value)).removesuffix(".0")
