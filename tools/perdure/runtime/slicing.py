"""Cut arrays of any layout into flat blocks of float64, for a compiled loop."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

_LINE = 64


def flat_views(operands: Sequence[Any], types: Sequence[Any]) -> list[Any]:
    """The operands as one-dimensional views in a common order, or nothing if any needs copying."""
    shape = operands[-1].shape
    if all(o.shape == shape and o.dtype == t for o, t in zip(operands, types, strict=True)):
        for order in "CF":
            if all(operand.flags[order] and operand.flags.aligned for operand in operands):
                return [operand.reshape(-1, order=order) for operand in operands]
    return []


def slices(operands: Sequence[Any], span: range, length: int) -> Iterator[Sequence[Any]]:
    """Blocks of flat views. A short first block aligns the rest, as large arrays begin alike."""
    start, stop = span.start, span.start + length
    if len(span) > length:
        stop -= operands[-1][start:].ctypes.data % _LINE // 8
    while start < span.stop:
        part = slice(start, min(stop, span.stop))
        yield [operand[part] for operand in operands]
        start, stop = stop, stop + length


def copies(
    operands: Sequence[Any], types: Sequence[Any], inputs: int, span: range, length: int
) -> Iterator[Sequence[Any]]:
    """Blocks of operands that need broadcasting, casting or gathering."""
    # NumPy before 2.3 leaves the delayed buffer of a 0-d operand unfilled when it has to cast it.
    operands = [np.atleast_1d(operand) for operand in operands]
    roles: Any = [["readonly", "contig", "aligned"]] * inputs
    roles += [["writeonly", "contig", "aligned"]] * (len(operands) - inputs)
    # With delay_bufalloc no buffer exists before the range is set. One that did would be written
    # back over the first block, which belongs to another thread.
    flags: Any = ["external_loop", "buffered", "ranged", "delay_bufalloc"]
    blocks: Any = np.nditer(operands, flags, roles, types, casting="same_kind", buffersize=length)
    with blocks:
        blocks.iterrange = (span.start, span.stop)
        blocks.reset()
        for block in blocks:
            yield block if isinstance(block, tuple) else (block,)
