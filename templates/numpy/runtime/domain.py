"""The domain of a generated function: a quick test for whole blocks, and its error."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import passes
from .errors import DomainError


class Domain:
    """The finite numbers that an argument may take. `ends` says which ends belong, as in "(]"."""

    __slots__ = ("greatest", "greatest_bits", "least", "name", "text", "whole")

    def __init__(self, name: str, low: float, high: float, ends: str, whole: bool = False) -> None:
        self.name, self.whole = name, whole
        self.least = low if ends[0] == "[" else math.nextafter(low, math.inf)
        self.greatest = high if ends[1] == "]" else math.nextafter(high, -math.inf)
        self.greatest_bits = int(np.float64(self.greatest).view(np.uint64))
        interval = f"{ends[0]}{_text(low)}, {_text(high)}{ends[1]}"
        self.text = f"{'a whole number' if whole else 'a number'} in {interval}"

    def holds(self, values: Any) -> bool:
        """Whether a scalar or a non-empty array lies inside, with no NaN and no need of `tidy`."""
        if isinstance(values, float):
            if not (values or self.least) and math.copysign(1.0, values) < 0:
                return False
            return self.least <= values <= self.greatest and not (self.whole and values % 1)
        if self.whole and not passes.whole(values):
            return False
        if self.least == 0:
            return passes.unsigned_at_most(values, self.greatest_bits)
        return passes.at_least(values, self.least) and passes.at_most(values, self.greatest)

    def tidy(self, values: Any) -> Any:
        """Where the domain begins at 0, turn -0.0 into 0.0: its reciprocal has the wrong sign."""
        return values + 0.0 if self.least == 0 else values

    def is_untidy(self, values: Any) -> bool:
        return self.least == 0 and bool((np.signbit(values) & (values == 0)).any())

    def violations(self, values: Any) -> Any:
        """Where values are outside. A NaN is not: it stands for a missing value."""
        outside = (values < self.least) | (values > self.greatest)
        return outside | (np.floor(values) < values) if self.whole else outside


@dataclass(frozen=True)
class Relation:
    """A condition between arguments. `test` takes those in `names`."""

    text: str
    names: tuple[str, ...]
    test: Callable[..., Any]


class OutsideError(Exception):
    """A block holds a bad element. Only a second look can say which is the first of them all."""


class Guard:
    """All the conditions on one function's arguments."""

    def __init__(self, name: str, domains: Sequence[Domain], relations: Sequence[Relation]) -> None:
        self.name, self.domains = name, tuple(domains)
        order = [domain.name for domain in domains]
        self.relations = tuple((r, tuple(map(order.index, r.names))) for r in relations)
        self.related = {place for _, places in self.relations for place in places}

    def passes(self, values: Sequence[Any], places: Sequence[int]) -> bool:
        """Whether the arguments at `places` are in their domains and every relation holds."""
        domains = self.domains
        for place in places:
            if not domains[place].holds(values[place]):
                return False
        return all(map(passes.true, self.conditions(*values[: len(domains)])))

    def conditions(self, *values: Any) -> list[Any]:
        """Where each relation holds."""
        return [r.test(*[values[place] for place in related]) for r, related in self.relations]

    def usable(self, values: Sequence[Any], places: Sequence[int], size: int, strict: bool) -> Any:
        """Where in a block there is something to compute."""
        usable = np.ones(size, dtype=bool)
        for place in places:
            outside = self.domains[place].violations(values[place])
            if strict and outside.any():
                raise OutsideError
            usable &= ~(outside | np.isnan(values[place]))
        for relation, related in self.relations:
            broken = self._broken(relation, related, *[values[place] for place in related])
            if strict and broken.any():
                raise OutsideError
            usable &= ~broken
        return usable

    def check(self, arrays: Sequence[Any]) -> None:
        """Raise the DomainError for the first bad element, if there is one."""
        for domain, array in zip(self.domains, arrays, strict=True):
            for index, (value,) in _where(domain.violations, [array]):
                raise DomainError(
                    f"{self.name}: {domain.name} must be {domain.text}, "
                    f"but {domain.name}{index} is {_text(value)}"
                )
        for relation, related in self.relations:
            given = [arrays[place] for place in related]
            for index, values in _where(functools.partial(self._broken, relation, related), given):
                pairs = zip(relation.names, values, strict=True)
                found = " and ".join(f"{name} is {_text(value)}" for name, value in pairs)
                place = f"at {index} " if index else ""
                raise DomainError(f"{self.name}: {relation.text} must hold, but {place}{found}")

    def _broken(self, relation: Relation, related: Sequence[int], *values: Any) -> Any:
        pairs = zip(related, values, strict=True)
        broken = ~relation.test(*[self.domains[place].tidy(value) for place, value in pairs])
        for value in values:
            broken = broken & ~np.isnan(value)
        return broken


def _where(test: Callable[..., Any], arrays: Sequence[Any]) -> Iterator[tuple[str, list[float]]]:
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
            index = ", ".join(map(str, np.unravel_index(start + offset, shape))) if shape else ""
            yield index and f"[{index}]", [column[offset] for column in columns]
        start += len(columns[0])


def _text(value: float) -> str:
    return repr(float(value)).removesuffix(".0")
