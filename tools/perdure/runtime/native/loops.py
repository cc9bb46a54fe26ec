"""A kernel that runs its formula's compiled loop where there is one, and NumPy otherwise."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ..blocks import ArrayCall
from ..domain import OutsideError, Relation
from ..kernel import Kernel
from ..slicing import copies, flat_views
from ..threads import run_in_threads, split_range
from . import extension

_SCRATCH = 400_000  # The bytes for copies of what is not contiguous float64.
_LEAST_SHARE = 16_000
_FROM_PYTHON = (np.ndarray, np.float64, np.int64, np.empty, 1, "raise")


class NativeKernel(Kernel):
    """C serves the usual calls itself: numbers and float64 arrays of one shape, all valid.

    It hands the others to `Kernel.apply`, whose three routes then come back to the same loop.
    """

    def __init__(self, code: Callable[..., Any], relations: Sequence[Relation] = ()) -> None:
        super().__init__(code, relations)
        self.address = extension.loop_address(code.__module__.rpartition(".")[2], code.__name__)
        if self.address:
            counts = len(self.guard.domains), self.count
            self.apply = extension.core.entry(  # type: ignore[method-assign]
                self.address, *counts, self.result_type, super().apply, _FROM_PYTHON
            )

    def on_scalars(self, given: Sequence[Any]) -> Any:
        # C has declined these, so the general route takes them.
        return None if self.address and extension.is_on else super().on_scalars(given)

    def on_short_arrays(self, given: Sequence[Any]) -> Any:
        if not (self.address and extension.is_on):
            return super().on_short_arrays(given)
        try:
            shape = np.broadcast(*given).shape
            if not shape or not 0 < 8 * len(given) * math.prod(shape) <= _SCRATCH:
                return None
            inputs = [_filled(x, shape) if type(x) is np.ndarray else float(x) for x in given]
        except (OverflowError, TypeError, ValueError):
            return None  # The general route words the error.
        outs = [np.empty(shape) for _ in range(self.count)]
        if extension.core.run(self.address, len(inputs), (*inputs, *outs)):
            return None
        return self.result_type(*outs) if self.result_type else outs[0]

    def evaluate(self, call: ArrayCall, workers: int) -> None:
        if not (self.address and extension.is_on):
            return super().evaluate(call, workers)

        def run_span(span: range) -> None:
            for operands in _blocks(call, span):
                if extension.core.run(self.address, len(call.arrays), operands) and call.strict:
                    raise OutsideError

        run_in_threads(run_span, split_range(call.outs[0].size, workers, _LEAST_SHARE), workers)


def _filled(array: Any, shape: tuple[int, ...]) -> Any:
    filled = np.empty(shape)
    np.copyto(filled, array, "safe")
    return filled


def _blocks(call: ArrayCall, span: range) -> Iterator[tuple[Any, ...]]:
    """A loop's operands: a float for each single number, and flat arrays for the rest."""
    varying = [position for position, array in enumerate(call.arrays) if array.size > 1]
    operands = [call.arrays[position] for position in varying] + list(call.outs)
    types = [np.float64] * len(operands)
    blocks: Any = [[view[span.start : span.stop] for view in flat_views(operands, types)]]
    if not blocks[0]:
        blocks = copies(operands, types, len(varying), span, _SCRATCH // (8 * len(operands)))
    inputs: list[Any] = [None if a.size > 1 else float(a.item()) for a in call.arrays]
    for block in blocks:
        for position, part in zip(varying, block, strict=False):
            inputs[position] = part
        yield (*inputs, *block[len(varying) :])


kernel = NativeKernel.of
