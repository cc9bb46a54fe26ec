"""Evaluate a tape over arrays of any size and layout, a cache-sized block at a time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .domain import Guard
from .plan import Plan
from .slicing import copies, flat_views, scratch_arrays, slices
from .steps import run
from .threads import shares, spread
from .tracing import Tape

_BLOCK = 65_536
_ROUTINE_BLOCK = 8_192  # Special functions and solvers make temporaries of their own.
_SCRATCH = 1_500_000
_ROUTINE_SCRATCH = 800_000
# The exact checks make temporaries too, and picking out the usable elements copies each argument.
_CHECKED_PART = 8_192
_COPIED_PART = 2_048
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
        self._plans: dict[tuple[Any, ...], Plan] = {}
        self._hoistable: dict[frozenset[int], list[int]] = {}
        self._constants = [e.action if e.kind == "constant" else None for e in tape.entries]
        self._routines = [place for place, e in enumerate(tape.entries) if e.kind == "routine"]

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
        arrays = frozenset(known) - scalars
        routines = any(values[place] is None for place in self._routines)
        # Arithmetic on bad values is harmless, so it comes first and helps with the checks.
        screened = not (routines or job.in_place)
        integers = frozenset(place for place in unchecked if values[place].dtype.kind != "f")
        key = (scalars, arrays, screened, integers, *unchecked)
        if (plan := self._plans.get(key)) is None:
            domains = {p: self.guard.domains[p] for p in unchecked} if screened else None
            plan = self._plans[key] = Plan(self.tape, scalars, arrays, domains, integers)
        looped = sorted({*plan.inputs, *unchecked, *self.guard.related} - scalars)
        for place in arrays.difference(looped):
            values[place] = None
        sweep = _Sweep(plan, self.guard, job, values, looped, unchecked, routines, screened)
        spread(sweep.run, shares(size, workers, 512 if routines else 16_384), workers)

    def _hoist(self, arrays: Sequence[Any], limit: int) -> list[Any]:
        """The values of at most `limit` elements, computed once. None stands for the rest."""
        values, entries = self._constants.copy(), self.tape.entries
        for place, array in enumerate(arrays):
            if array.size <= limit:
                domain = self.guard.domains[place]
                value = domain.tidy(_own_shape(array.astype(np.float64)))
                values[place] = value if domain.holds(value) else None
        small = frozenset(place for place in range(len(arrays)) if values[place] is not None)
        for place in self._depending_only_on(small):
            operands: list[Any] = [values[operand] for operand in entries[place].operands]
            if all(o is not None for o in operands) and np.broadcast(*operands).size <= limit:
                values[place] = _own_shape(np.asarray(entries[place].action(*operands)))
        return values

    def _depending_only_on(self, arguments: frozenset[int]) -> list[int]:
        if arguments not in self._hoistable:
            self._hoistable[arguments] = [
                place
                for place, uses in enumerate(self.tape.arguments_used())
                if uses <= arguments and self.tape.entries[place].operands
            ]
        return self._hoistable[arguments]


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
    """A pass over the blocks. `looped` are the values that come in slices.

    Where `screened`, the plan tests the `unchecked` arguments. Otherwise they are checked first.
    """

    plan: Plan
    guard: Guard
    job: Job
    values: list[Any]
    looped: list[int]
    unchecked: list[int]
    routines: bool
    screened: bool

    def run(self, span: range) -> None:
        plan, job = self.plan, self.job
        values: list[Any] = [*self.values, None]  # The last is the plan's spare.
        operands = [values[place] for place in self.looped] + list(job.outs)
        logical = [
            place >= len(job.arrays) and values[place].dtype == bool for place in self.looped
        ]
        types = [bool if flag else np.float64 for flag in logical] + [np.float64] * len(job.outs)
        flat = flat_views(operands, types)
        # A result is computed straight into its output, unless that is an input too.
        slots = [None] * len(job.outs) if job.in_place else plan.output_slots
        direct = {slot: output for output, slot in enumerate(slots) if slot is not None}
        indirect = [output for output in range(len(slots)) if output not in direct.values()]
        own = [slot for slot in range(len(plan.logical)) if slot not in direct]
        length = min(self._block_length(own, 0 if flat else len(operands)), len(span))
        scratch = dict(
            zip(own, scratch_arrays([plan.logical[slot] for slot in own], length), strict=True)
        )
        count = len(self.looped)
        blocks = (
            slices(flat, span, length) if flat else copies(operands, types, count, span, length)
        )
        size, buffers = 0, [None] * len(plan.logical)
        for block in blocks:
            for place, chunk in zip(self.looped, block, strict=False):
                values[place] = chunk
            outs = block[count:]
            if not (self.screened or self.guard.passes(values, self.unchecked)):
                self._run_usable(values, outs)
                continue
            if len(outs[0]) != size:
                size = len(outs[0])
                for slot, array in scratch.items():
                    buffers[slot] = array[:size]
            for slot, output in direct.items():
                buffers[slot] = outs[output]
            passed = run(plan.steps, values, buffers)
            if indirect:
                results = [values[place] for place in plan.outputs]
                if job.in_place and len(outs) > 1:
                    results = [np.copy(result) for result in results]
                for output in indirect:
                    outs[output][...] = results[output]
            if not passed:
                for part in self._parts(values, outs, _CHECKED_PART):
                    self._mend(*part)

    def _block_length(self, slots: Sequence[int], copied: int) -> int:
        plan = self.plan
        width = sum(1 if plan.logical[slot] else 8 for slot in slots) + 8 * copied + plan.passing
        if self.job.in_place and len(plan.outputs) > 1:
            width += 8 * len(plan.outputs)
        budget = _ROUTINE_SCRATCH if self.routines else _SCRATCH
        most = _ROUTINE_BLOCK if self.routines else _BLOCK if self.screened else _CHECKED_PART
        length = min(most, budget // width)
        return max(length - length % 64, 64)

    def _parts(
        self, values: list[Any], outs: Sequence[Any], length: int
    ) -> Iterator[tuple[list[Any], list[Any]]]:
        for start in range(0, len(outs[0]), length):
            part, inner = slice(start, start + length), values.copy()
            for place in self.looped:
                inner[place] = values[place][part]
            yield inner, [out[part] for out in outs]

    def _mend(self, values: list[Any], outs: Sequence[Any]) -> None:
        """After a failed test: give NaN for the NaN or invalid elements, if there are any."""
        domains = self.guard.domains
        failing = [place for place in self.unchecked if not domains[place].holds(values[place])]
        if any(domains[place].is_untidy(values[place]) for place in failing):
            self._run_usable(values, outs)
        elif not self.guard.passes(values, failing):
            unusable = ~self.guard.usable(values, failing, len(outs[0]), self.job.strict)
            for out in outs:
                np.putmask(out, unusable, np.nan)

    def _run_usable(self, values: list[Any], outs: Sequence[Any]) -> None:
        """A block with NaN or invalid elements: compute the others, and give NaN for those."""
        for inner, parts in self._parts(values, outs, _COPIED_PART):
            usable = self.guard.usable(inner, self.unchecked, len(parts[0]), self.job.strict)
            index = np.flatnonzero(usable)
            for place in self.looped:
                inner[place] = inner[place][index]
            for place in self.unchecked:
                inner[place] = self.guard.domains[place].tidy(inner[place])
            if len(index):
                run(self.plan.steps, inner, scratch_arrays(self.plan.logical, len(index)))
            for out, place in zip(parts, self.plan.outputs, strict=True):
                out[...] = np.nan
                if len(index):
                    out[index] = inner[place]
