"""Turn a tape into steps over reused buffers, each placed in the narrowest branch that needs it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .tracing import Tape

# Times for one element, with an addition as 1. Picking elements out of a block is so slow that a
# branch of a few additions is quicker to compute everywhere, and partly discard.
_CHEAP = {
    **dict.fromkeys((np.add, np.subtract, np.multiply, np.negative, np.abs), 1),
    **dict.fromkeys((np.minimum, np.maximum, np.sign, np.floor, np.ceil, np.divide), 2),
    np.sqrt: 9,
}
_COSTLY = 1_000
_MOVE = 16  # To gather or scatter one element, with its share of the extra calls.
_MERGE = 3  # To go through a mask, for each element of the block.

Scope = tuple[tuple[int, int], ...]


class Step(NamedTuple):
    """`kind` is the number of operands for a ufunc, and otherwise ROUTINE or BRANCH."""

    kind: int
    action: Any
    operands: tuple[int, ...]
    target: int
    slot: int


ROUTINE, BRANCH = 0, -1


@dataclass(frozen=True)
class Side:
    """One branch. `imports` pairs each outer array that it reads with a buffer to gather it in."""

    imports: tuple[tuple[int, int | None], ...]
    steps: tuple[Step, ...]
    result: int
    slot: int | None
    cost: int


class Plan:
    """How to compute a tape's outputs for one block, given the values that are known already.

    `scalars` are the same for every element, and `arrays` arrive block by block. `gathered` is
    how many buffers' worth of memory a branch may take for itself.
    """

    def __init__(self, tape: Tape, scalars: Collection[int], arrays: Collection[int]) -> None:
        self._entries, self._scalars = tape.entries, scalars
        self._scopes = _scopes(tape, {*scalars, *arrays})
        self._free: dict[bool, list[int]] = {False: [], True: []}
        self.logical: list[bool] = []
        self.gathered = 0
        self.inputs = sorted(place for place in arrays if place in self._scopes)
        for place in (*scalars, *arrays):
            self._scopes.pop(place, None)
        self.outputs = tape.outputs
        slots: dict[int, int] = {}
        self.steps = self._schedule((), slots, set(tape.outputs))
        self.output_slots = [slots.get(place) for place in tape.outputs]
        self.has_routines = any(tape.entries[place].kind == "routine" for place in self._scopes)

    def _acquire(self, place: int) -> int:
        logical = self._entries[place].is_logical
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

    def _schedule(self, scope: Scope, slots: dict[int, int], kept: set[int]) -> tuple[Step, ...]:
        own = [place for place in self._within(scope) if self._scopes[place] == scope]
        last_use = {value: place for place in own for value in self._reads(place)}
        steps = []
        for place in own:
            entry = self._entries[place]
            dying = [v for v in slots if last_use.get(v) == place and v not in kept]
            if entry.kind == "where":
                slot = self._acquire(place)
                sides = [self._side((*scope, (place, n)), entry.operands[n]) for n in (1, 2)]
                step = Step(BRANCH, sides, entry.operands, place, slot)
            # A ufunc may write over an operand that nothing reads again, which keeps it in cache.
            for value in dying:
                self._release(slots.pop(value))
            if entry.kind != "where":
                kind = len(entry.operands) if entry.kind == "ufunc" else ROUTINE
                step = Step(kind, entry.action, entry.operands, place, self._acquire(place))
            slots[place] = step.slot
            steps.append(step)
        return tuple(steps)

    def _side(self, scope: Scope, result: int) -> Side:
        inside = self._within(scope)
        entries = [self._entries[place] for place in inside]
        reads = {result}.union(*(entry.operands for entry in entries))
        outer = sorted(reads - set(inside) - set(self._scalars))
        cost = sum(
            _MERGE if e.kind == "where" else 1 if e.is_logical else _CHEAP.get(e.action, _COSTLY)
            for e in entries
        )
        # A cheap side is gathered only for a few elements, so it keeps no buffers for that.
        slots = {place: self._acquire(place) for place in outer if cost >= _COSTLY}
        if cost < _COSTLY:
            self.gathered = max(self.gathered, min(len(outer), (cost + _MERGE) // _MOVE + 1))
        imports = tuple((place, slots.get(place)) for place in outer)
        steps = self._schedule(scope, slots, {result})
        side = Side(imports, steps, result, slots[result] if steps else None, cost)
        for slot in slots.values():
            self._release(slot)
        return side


def _scopes(tape: Tape, known: Collection[int]) -> dict[int, Scope]:
    """For each value that is needed, the branches that enclose all its uses."""
    scopes: dict[int, Scope] = dict.fromkeys(tape.outputs, ())
    for place in reversed(range(len(tape.entries))):
        if place not in scopes or place in known:
            continue
        entry = tape.entries[place]
        for position, operand in enumerate(entry.operands):
            use = scopes[place]
            if entry.kind == "where" and position:
                use = (*use, (place, position))
            shared = scopes.get(operand, use)
            while use[: len(shared)] != shared:
                shared = shared[:-1]
            scopes[operand] = shared
    return scopes


def costly_in_branches(tape: Tape) -> set[str]:
    """The kinds of step, beyond arithmetic, that some elements do not need."""
    entries = (tape.entries[place] for place, scope in _scopes(tape, ()).items() if scope)
    return {
        entry.kind
        for entry in entries
        if entry.kind in ("ufunc", "routine") and not (entry.is_logical or entry.action in _CHEAP)
    }


def run(steps: Sequence[Step], values: list[Any], buffers: list[Any]) -> None:
    """Carry out steps on one block. Every buffer has the block's length."""
    for kind, action, operands, target, slot in steps:
        if kind == 2:
            values[target] = action(values[operands[0]], values[operands[1]], out=buffers[slot])
        elif kind == 1:
            values[target] = action(values[operands[0]], out=buffers[slot])
        elif kind == ROUTINE:
            values[target] = buffers[slot]
            buffers[slot][...] = action(*[values[operand] for operand in operands])
        else:
            values[target] = buffers[slot]
            _branch(values[operands[0]], action, values, buffers, buffers[slot])


def _branch(
    condition: Any, sides: Sequence[Side], values: list[Any], buffers: list[Any], out: Any
) -> None:
    size = len(out)
    taken = np.count_nonzero(condition) if condition.ndim else size * bool(condition)
    if taken in (0, size):
        _everywhere(sides[not taken], values, buffers, out)
        return
    # What each side saves by being computed for the whole block.
    savings = [
        count * (_MOVE * (len(side.imports) + 1) + side.cost) - size * side.cost
        if side.cost < _COSTLY
        else -1
        for side, count in zip(sides, (taken, size - taken), strict=True)
    ]
    first = bool(savings[1] > savings[0])
    for which in (first, not first):
        side = sides[which]
        if which is first and savings[which] >= 0:
            _everywhere(side, values, buffers, out)
            continue
        mask = ~condition if which else condition
        if savings[which] >= size * _MERGE // 2:
            run(side.steps, values, buffers)
            np.putmask(out, mask, values[side.result])
        else:
            index = mask.nonzero()[0]
            out[index] = _gathered(side, values, buffers, index)


def _everywhere(side: Side, values: list[Any], buffers: list[Any], out: Any) -> None:
    if side.slot is None:
        out[...] = values[side.result]
        return
    buffers = buffers.copy()
    buffers[side.slot] = out
    run(side.steps, values, buffers)


def _gathered(side: Side, values: list[Any], buffers: list[Any], index: Any) -> Any:
    if not side.imports and not side.steps:
        return values[side.result]
    count = len(index)
    inner, short = values.copy(), [buffer[:count] for buffer in buffers]
    for place, slot in side.imports:
        # "clip" spares the copy that take() makes in case an index is out of range.
        out = None if slot is None else short[slot]
        inner[place] = values[place].take(index, out=out, mode="clip")
    run(side.steps, inner, short)
    return inner[side.result]
