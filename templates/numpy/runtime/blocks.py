"""Evaluate a tape over arrays of any size and layout, a cache-sized block at a time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .domain import Guard
from .plan import Plan, run
from .slicing import copies, flat_views, shares, slices, spread
from .tracing import Tape

_BLOCK = 16_384
_ROUTINE_BLOCK = 8_192  # Special functions and solvers make temporaries of their own.
_SCRATCH = 1_500_000
_ROUTINE_SCRATCH = 700_000
_HOISTED = 4_096  # The most elements of a value that is computed ahead, at its own shape.


@dataclass(frozen=True)
class Job:
    """One call. With `in_place`, an output is one of the arguments, and is no place for scratch."""

    arrays: Sequence[Any]
    outs: Sequence[Any]
    strict: bool
    in_place: bool


class Evaluator:
    """Runs one kernel, and remembers a plan for each mix of scalars and arrays."""

    def __init__(self, tape: Tape, guard: Guard) -> None:
        self.tape, self.guard = tape, guard
        self._plans: dict[tuple[frozenset[int], frozenset[int]], Plan] = {}

    def evaluate(self, job: Job, workers: int) -> None:
        pieces = list(_pieces(job))
        if len(pieces) > 1:
            spread(lambda piece: self._evaluate(piece, 1), pieces, workers)
        else:
            self._evaluate(job, workers)

    def _evaluate(self, job: Job, workers: int) -> None:
        size = job.outs[0].size
        try:
            values = self._hoist(job.arrays, min(_HOISTED, max(size - 1, 1)))
        except ArithmeticError:
            # It may lie in a branch that no element takes. If not, it will be raised again.
            values = self._hoist(job.arrays, 0)
        unchecked = [place for place in range(len(job.arrays)) if values[place] is None]
        for place in unchecked:
            values[place] = job.arrays[place]
        known = [place for place, value in enumerate(values) if value is not None]
        scalars = frozenset(p for p in known if not values[p].ndim and p not in unchecked)
        key = (scalars, frozenset(known) - scalars)
        plan = self._plans.get(key) or self._plans.setdefault(key, Plan(self.tape, *key))
        looped = sorted({*plan.inputs, *unchecked, *self.guard.related} - scalars)
        for place in key[1].difference(looped):
            values[place] = None
        sweep = _Sweep(plan, self.guard, job, values, looped, unchecked)
        spread(sweep.run, shares(size, workers, 512 if plan.has_routines else _BLOCK), workers)

    def _hoist(self, arrays: Sequence[Any], limit: int) -> list[Any]:
        """The values of at most `limit` elements, computed once. None stands for the rest."""
        values: list[Any] = []
        for place, entry in enumerate(self.tape.entries):
            value = entry.action if entry.kind == "constant" else None
            if entry.kind == "argument" and arrays[place].size <= limit:
                value = _own_shape(arrays[place].astype(np.float64))
                value = value if self.guard.domains[place].holds(value) else None
            elif entry.operands:
                operands = [values[operand] for operand in entry.operands]
                if all(o is not None for o in operands) and np.broadcast(*operands).size <= limit:
                    value = _own_shape(np.asarray(entry.action(*operands)))
            values.append(value)
        return values


def _own_shape(array: Any) -> Any:
    return array.reshape(())[()] if array.size == 1 else array


def _pieces(job: Job) -> Iterator[Job]:
    """Split a call until each argument is as large as the result, or small enough to hoist."""
    shape = job.outs[0].shape
    size = math.prod(shape)
    large = next((array for array in job.arrays if _HOISTED < array.size < size), None)
    if large is None:
        yield job
        return
    longest = max(range(-large.ndim, 0), key=large.shape.__getitem__)
    step = max(1, _HOISTED * large.shape[longest] // large.size)

    def cut(array: Any, start: int) -> Any:
        if array.ndim < -longest or array.shape[longest] == 1:
            return array
        return array[(..., slice(start, start + step), *[slice(None)] * (-longest - 1))]

    for start in range(0, shape[longest], step):
        arrays, outs = ([cut(array, start) for array in group] for group in (job.arrays, job.outs))
        yield from _pieces(Job(arrays, outs, job.strict, job.in_place))


@dataclass(frozen=True)
class _Sweep:
    """A pass over the blocks. `looped` are the values that come in slices."""

    plan: Plan
    guard: Guard
    job: Job
    values: list[Any]
    looped: list[int]
    unchecked: list[int]

    def run(self, span: range) -> None:
        plan, values, job = self.plan, self.values.copy(), self.job
        operands = [values[place] for place in self.looped] + list(job.outs)
        logical = [
            place >= len(job.arrays) and values[place].dtype == bool for place in self.looped
        ]
        types = [bool if flag else np.float64 for flag in logical] + [np.float64] * len(job.outs)
        flat = flat_views(operands, types)
        width = sum(1 if flag else 8 for flag in plan.logical) + 24 + 8 * len(operands) * (not flat)
        budget, most = (
            (_ROUTINE_SCRATCH, _ROUTINE_BLOCK) if plan.has_routines else (_SCRATCH, _BLOCK)
        )
        length = min(most, max(budget // width // 64 * 64, 64), len(span))
        scratch = [np.empty(length, bool if flag else np.float64) for flag in plan.logical]
        count = len(self.looped)
        blocks = (
            slices(flat, span, length) if flat else copies(operands, types, count, span, length)
        )
        for block in blocks:
            for place, chunk in zip(self.looped, block, strict=False):
                values[place] = chunk
            outs = block[count:]
            size = len(outs[0])
            if not self.guard.passes(values, self.unchecked):
                self._run_usable(values, scratch, outs)
                continue
            buffers = scratch.copy() if size == length else [buffer[:size] for buffer in scratch]
            if not job.in_place:
                for slot, out in zip(plan.output_slots, outs, strict=True):
                    if slot is not None:
                        buffers[slot] = out
            run(plan.steps, values, buffers)
            results = [values[place] for place in plan.outputs]
            if job.in_place and len(outs) > 1:
                results = [np.copy(result) for result in results]
            for out, result in zip(outs, results, strict=True):
                if result is not out:
                    out[...] = result

    def _run_usable(self, values: list[Any], scratch: list[Any], outs: Sequence[Any]) -> None:
        """A block with NaN or invalid elements: compute the others, and give NaN for those."""
        usable = self.guard.usable(values, self.unchecked, len(outs[0]), self.job.strict)
        for start in range(0, len(outs[0]), 2048):  # In parts, since each input is copied.
            index = usable[slice(*np.searchsorted(usable, (start, start + 2048)))]
            inner = values.copy()
            for place in self.looped:
                inner[place] = values[place][index]
            if len(index):
                run(self.plan.steps, inner, [buffer[: len(index)] for buffer in scratch])
            for out, place in zip(outs, self.plan.outputs, strict=True):
                out[start : start + 2048] = np.nan
                if len(index):
                    out[index] = inner[place]
