"""Carry out a plan's steps on one block, each branch in the way that is cheapest there."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

# Times for one element, with an addition as 1.
_MOVE = 8  # To gather or scatter it, with its share of the extra calls.
MERGE = 5  # To go through a mask, for each element of the block.
NEVER_WASTED = 1_000_000  # A routine may raise or take long for an element that does not need it.

UNARY, BINARY, ROUTINE, BRANCH, TEST = range(5)
SPARE = -1  # The place after the tape's values, for one that only a test needs.
_BITS = np.dtype(np.int64)


class Step(NamedTuple):
    """Makes the value at place `target` in buffer `slot`. A TEST's one operand is its bound."""

    kind: int
    action: Any
    operands: tuple[Any, ...]
    target: int
    slot: int


@dataclass(frozen=True)
class Side:
    """One branch. `imports` are the outer arrays that it reads."""

    imports: tuple[int, ...]
    steps: tuple[Step, ...]
    result: int
    slot: int | None
    cost: int

    @property
    def picked_cost(self) -> int:
        """The time for one element that is picked out, computed and put back."""
        return _MOVE * (len(self.imports) + 1) + self.cost

    def saving(self, count: int, size: int) -> int:
        """The time saved by computing a whole block, in place of `count` picked elements."""
        return count * self.picked_cost - size * self.cost if self.cost < NEVER_WASTED else -1


def picked_memory(steps: Sequence[Step]) -> float:
    """The most memory that branches take for the elements that they pick out, in buffers."""
    most = 0.0
    for side in (side for step in steps if step.kind == BRANCH for side in step.action):
        inner, share = picked_memory(side.steps), min((side.cost + MERGE) / side.picked_cost, 1)
        most = max(most, inner, 1, share * (len(side.imports) + 1 + inner))
    return most


def run(steps: Sequence[Step], values: list[Any], buffers: list[Any]) -> bool:
    """Say whether every test passed. Every buffer has the block's length."""
    passed = True
    for kind, action, operands, target, slot in steps:
        if kind == BINARY:
            values[target] = action(values[operands[0]], values[operands[1]], out=buffers[slot])
        elif kind == UNARY:
            values[target] = action(values[operands[0]], out=buffers[slot])
        elif kind == TEST:
            passed = passed and action(values[target], operands[0])
        elif kind == ROUTINE:
            values[target] = buffers[slot]
            buffers[slot][...] = action(*[values[operand] for operand in operands])
        else:
            values[target] = buffers[slot]
            _branch(values[operands[0]], action, values, buffers, buffers[slot])
    return passed


def _branch(
    condition: Any, sides: Sequence[Side], values: list[Any], buffers: list[Any], out: Any
) -> None:
    size = len(out)
    taken = int(np.count_nonzero(condition)) if condition.ndim else size * bool(condition)
    if taken in (0, size):
        _everywhere(sides[0] if taken else sides[1], values, buffers, out)
        return
    shares = [(sides[0], condition, taken), (sides[1], ~condition, size - taken)]
    shares.sort(key=lambda share: -share[0].saving(share[2], size))
    for number, (side, mask, count) in enumerate(shares):
        saving = side.saving(count, size)
        if number == 0 and saving >= 0:
            _everywhere(side, values, buffers, out)
        elif saving >= size * MERGE // 2:
            run(side.steps, values, buffers)
            scratch = None if side.slot is None else buffers[side.slot]
            _merge(out, mask, values[side.result], scratch)
        else:
            index = mask.nonzero()[0]
            out[index] = _on_picked(side, values, buffers, index)


def _merge(out: Any, mask: Any, chosen: Any, scratch: Any) -> None:
    """Store `chosen` where the mask holds, by arithmetic on its bits.

    np.putmask jumps at each element, and is several times as slow where the jumps have no pattern.
    """
    bits = out.view(_BITS)
    change = np.bitwise_xor(
        bits, chosen.view(_BITS), None if scratch is None else scratch.view(_BITS)
    )
    np.bitwise_xor(bits, np.multiply(change, mask, change), bits)


def _everywhere(side: Side, values: list[Any], buffers: list[Any], out: Any) -> None:
    if side.slot is None:
        out[...] = values[side.result]
        return
    buffers = buffers.copy()
    buffers[side.slot] = out
    run(side.steps, values, buffers)


def _on_picked(side: Side, values: list[Any], buffers: list[Any], index: Any) -> Any:
    if not side.imports and not side.steps:
        return values[side.result]
    count = len(index)
    inner, short = values.copy(), [buffer[:count] for buffer in buffers]
    for place in side.imports:
        inner[place] = values[place].take(index, mode="clip")  # "clip" is the quickest.
    run(side.steps, inner, short)
    return inner[side.result]
