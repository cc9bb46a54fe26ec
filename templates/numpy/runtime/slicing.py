"""Cut arrays of any layout into blocks of float64, and share the blocks among threads."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np


def shares(size: int, workers: int, least: int) -> list[range]:
    """A span of elements for each worker, none shorter than `least`."""
    count = max(1, min(workers, size // least))
    edges = [size * share // count for share in range(count + 1)]
    return list(map(range, edges, edges[1:]))


def spread(work: Callable[[Any], None], parts: Sequence[Any], workers: int) -> None:
    if workers == 1 or len(parts) == 1:
        for part in parts:
            work(part)
        return
    # Each thread has an error state of its own.
    with ThreadPoolExecutor(workers) as pool:
        list(pool.map(np.errstate(all="ignore")(work), parts))


def flat_views(operands: Sequence[Any], types: Sequence[Any]) -> list[Any]:
    """The operands as one-dimensional views in a common order, or nothing if any needs copying."""
    shape = operands[-1].shape
    if all(o.shape == shape and o.dtype == t for o, t in zip(operands, types, strict=True)):
        for order in "CF":
            if all(operand.flags[order] and operand.flags.aligned for operand in operands):
                return [operand.reshape(-1, order=order) for operand in operands]
    return []


def slices(operands: Sequence[Any], span: range, length: int) -> Iterator[Sequence[Any]]:
    for start in span[::length]:
        stop = min(start + length, span.stop)
        yield [operand[start:stop] for operand in operands]


def copies(
    operands: Sequence[Any], types: Sequence[Any], inputs: int, span: range, length: int
) -> Iterator[Sequence[Any]]:
    """Blocks of operands that need broadcasting, casting or gathering."""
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
