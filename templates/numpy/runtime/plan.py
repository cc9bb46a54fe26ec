"""Turn a tape into steps over reused buffers, each placed in the narrowest branch that needs it."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from . import passes
from .domain import Domain
from .screening import screen
from .steps import (
    BINARY,
    BRANCH,
    MERGE,
    NEVER_WASTED,
    ROUTINE,
    SPARE,
    TEST,
    UNARY,
    Side,
    Step,
    picked_memory,
)
from .tracing import Tape

# Times for one element, with an addition as 1. Picking elements out of a block is so slow that a
# branch of a few additions is quicker to compute everywhere, and partly discard.
_CHEAP = {
    **dict.fromkeys((np.add, np.subtract, np.multiply, np.negative, np.abs), 1),
    **dict.fromkeys((np.minimum, np.maximum, np.sign, np.floor, np.ceil, np.divide), 2),
    np.sqrt: 9,
}
_ELEMENTARY = 40  # An exp or a log: 5 with AVX-512, and up to 200 without vector code.

Scope = tuple[tuple[int, int], ...]


class Plan:
    """How to compute a tape's outputs for one block, given the values that are known already.

    `scalars` are the same for every element, and `arrays` arrive block by block. With `domains`,
    the steps test those arguments and the relations too.
    """

    def __init__(
        self,
        tape: Tape,
        scalars: Collection[int],
        arrays: Collection[int],
        domains: Mapping[int, Domain] | None = None,
        integers: Collection[int] = (),
    ) -> None:
        self._entries, self._scalars = tape.entries, scalars
        roots = tape.outputs if domains is None else tape.outputs + tape.conditions
        self._scopes = scopes(tape, roots, {*scalars, *arrays})
        self._free: dict[bool, list[int]] = {False: [], True: []}
        self.logical: list[bool] = []
        self.inputs = sorted(place for place in arrays if place in self._scopes)
        for place in (*scalars, *arrays):
            self._scopes.pop(place, None)
        everywhere = [place for place, scope in self._scopes.items() if not scope]
        self._tests = [] if domains is None else screen(tape, domains, everywhere, integers)
        self.outputs = tape.outputs
        slots: dict[int, int] = {}
        self.steps = self._schedule((), slots, set(tape.outputs))
        self.steps += tuple(self._take_tests([test.place for test in self._tests]))
        self.output_slots = [slots.get(place) for place in tape.outputs]
        # The bytes for one element that a step takes for a moment, besides the buffers.
        self.passing = math.ceil(8 * picked_memory(self.steps)) + 2

    def _acquire(self, logical: bool) -> int:
        if self._free[logical]:
            return self._free[logical].pop()
        self.logical.append(logical)
        return len(self.logical) - 1

    def _release(self, slot: int) -> None:
        self._free[self.logical[slot]].append(slot)

    def _within(self, scope: Scope) -> list[int]:
        return sorted(place for place, s in self._scopes.items() if s[: len(scope)] == scope)

    def _reads(self, place: int) -> set[int]:
        """The values that a step uses, those inside its branches included."""
        inside = [p for p, s in self._scopes.items() if any(owner == place for owner, _ in s)]
        return {operand for p in (place, *inside) for operand in self._entries[p].operands}

    def _take_tests(self, places: Collection[int]) -> Iterator[Step]:
        due = [test for test in self._tests if test.place in places]
        self._tests = [test for test in self._tests if test.place not in places]
        for kind, place, bound in due:
            if kind == "whole":
                rounded, same = self._acquire(False), self._acquire(True)
                yield Step(UNARY, np.rint, (place,), SPARE, rounded)
                yield Step(BINARY, np.equal, (SPARE, place), SPARE, same)
                self._release(rounded)
                self._release(same)
                kind, place = "true", SPARE
            yield Step(TEST, getattr(passes, kind), (bound,), place, 0)

    def _schedule(self, scope: Scope, slots: dict[int, int], kept: set[int]) -> tuple[Step, ...]:
        own = [place for place in self._within(scope) if self._scopes[place] == scope]
        last_use = {value: place for place in own for value in self._reads(place)}
        steps = []
        for place in own:
            entry = self._entries[place]
            dying = [v for v in slots if last_use.get(v, -1) <= place and v not in kept]
            if entry.kind == "where":
                slot = self._acquire(False)
                sides = [self._side((*scope, (place, n)), entry.operands[n]) for n in (1, 2)]
                step = Step(BRANCH, sides, entry.operands, place, slot)
            # A ufunc may write over an operand that nothing reads again, which keeps it in cache.
            for value in dying:
                self._release(slots.pop(value))
            if entry.kind != "where":
                kind = UNARY if len(entry.operands) == 1 else BINARY
                kind = kind if entry.kind == "ufunc" else ROUTINE
                step = Step(kind, *self._call(place), place, self._acquire(entry.is_logical))
            slots[place] = step.slot
            steps.append(step)
            if not scope:
                # A value is quickest to test just after it was made or read, while it is in cache.
                steps += self._take_tests((place, *entry.operands))
        return tuple(steps)

    def _call(self, place: int) -> tuple[Any, tuple[int, ...]]:
        entry = self._entries[place]
        if entry.kind == "ufunc" and entry.action in _CLIPS:
            for values, bound in (entry.operands, entry.operands[::-1]):
                if bound in self._scalars and values not in self._scalars:
                    return _CLIPS[entry.action], (values, bound)
        return entry.action, entry.operands

    def _side(self, scope: Scope, result: int) -> Side:
        inside = self._within(scope)
        entries = [self._entries[place] for place in inside]
        reads = {result}.union(*(entry.operands for entry in entries))
        outer = sorted(reads - set(inside) - set(self._scalars))
        cost = sum(map(_cost, entries))
        slots: dict[int, int] = {}
        steps = self._schedule(scope, slots, {result})
        side = Side(tuple(outer), steps, result, slots[result] if steps else None, cost)
        for slot in slots.values():
            self._release(slot)
        return side


# Beside a scalar, np.maximum has no vector code and takes three times as long.
_CLIPS = {
    np.maximum: lambda values, bound, out: values.clip(bound, np.inf, out),
    np.minimum: lambda values, bound, out: values.clip(-np.inf, bound, out),
}


def _cost(entry: Any) -> int:
    if entry.kind == "routine":
        return NEVER_WASTED
    if entry.kind == "where":
        return MERGE
    return 1 if entry.is_logical else _CHEAP.get(entry.action, _ELEMENTARY)


def scopes(tape: Tape, roots: Iterable[int], known: Collection[int] = ()) -> dict[int, Scope]:
    """For each value that the roots need, the branches that enclose all its uses."""
    found: dict[int, Scope] = dict.fromkeys(roots, ())
    for place in reversed(range(len(tape.entries))):
        if place not in found or place in known:
            continue
        entry = tape.entries[place]
        for position, operand in enumerate(entry.operands):
            use = found[place]
            if entry.kind == "where" and position:
                use = (*use, (place, position))
            shared = found.get(operand, use)
            while use[: len(shared)] != shared:
                shared = shared[:-1]
            found[operand] = shared
    return found


def costly_in_branches(tape: Tape) -> set[str]:
    """The kinds of step, beyond arithmetic, that some elements do not need."""
    entries = (tape.entries[place] for place, scope in scopes(tape, tape.outputs).items() if scope)
    return {entry.kind for entry in entries if entry.operands and _cost(entry) >= _ELEMENTARY}
