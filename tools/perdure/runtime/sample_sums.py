"""Totals over the observations of a sample, in blocks, so that little scratch memory is needed.

The kernel of a formula with data computes some elements of the result at once. It gets a plain
argument as their values, and a data argument as a `Sample`, which only these functions can read.
"""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .domain import Domain
from .threads import run_in_threads

Floats: TypeAlias = NDArray[np.float64]

_SCRATCH_FLOATS = 250_000
_LONGEST_BLOCK = 16_384
# Room for a term's unnamed intermediate values, and for those of a special function.
_TEMPORARIES = 16
_BLOCKS_PER_THREAD = 4


@dataclass(frozen=True)
class Sample:
    """A data argument. The last axis of `array` runs over the observations.

    `rows` gives the row of `array` that belongs to each element, as an index into its other axes
    flattened. It is a scalar where all elements share one row.
    """

    array: NDArray[Any]
    domain: Domain
    rows: Any = 0
    workers: int = 1

    def read(self, columns: slice) -> Floats:
        """Some observations of each row, as float64."""
        leading = self.array.shape[:-1]
        index = np.unravel_index(np.asarray(self.rows, np.intp), leading) if leading else ()
        key: tuple[Any, ...] = (*index, columns)
        block = np.asarray(self.array[key], np.float64)
        return np.asarray(self.domain.clear_negative_zero(block))


def size(sample: Sample) -> np.float64:
    """The number of observations."""
    return np.float64(sample.array.shape[-1])


def total(term: Callable[..., Any], *operands: Any) -> Any:
    """The sum of `term(*operands)` over the observations of the samples among the operands.

    Each block is summed pairwise, and so are the blocks' sums, so the rounding error grows with
    the logarithm of the length. The blocks depend on nothing but the term and the length, so the
    result is the same in any grid and with any number of workers.
    """
    sample = next(operand for operand in operands if isinstance(operand, Sample))
    length = sample.array.shape[-1]
    values = [o.rows if isinstance(o, Sample) else o for o in operands]
    shape = np.broadcast_shapes(*map(np.shape, values))
    sums = np.zeros(shape)
    flat = sums.reshape(-1)
    values = [np.broadcast_to(v, shape).ravel() if np.ndim(v) else v for v in values]
    block = min(_SCRATCH_FLOATS // (term.__code__.co_nlocals + _TEMPORARIES), _LONGEST_BLOCK)
    width = max(min(length, block), 1)
    height, starts = block // width, range(0, length, width)

    def block_sum(elements: slice, start: int) -> Any:
        columns = slice(start, start + width)
        arguments: list[Floats | np.float64] = []
        for operand, value in zip(operands, values, strict=True):
            part = value[elements] if np.ndim(value) else value
            if isinstance(operand, Sample):
                arguments.append(dataclasses.replace(operand, rows=part).read(columns))
            else:
                arguments.append(part[:, None] if np.ndim(part) else np.float64(part))
        terms = term(*arguments)
        if np.shape(terms)[-1:] != (count := min(width, length - start),):
            terms = terms * np.ones(count)  # The term is the same for every observation.
        # NumPy sums pairwise only along an axis that is contiguous.
        return np.ascontiguousarray(terms).sum(axis=-1)

    def sum_short_rows(first: int) -> None:
        flat[first : first + height] = block_sum(slice(first, first + height), 0)

    def sum_long_row(element: int) -> None:
        partial = np.empty(len(starts))

        def sum_block(number: int) -> None:
            partial[number : number + 1] = block_sum(slice(element, element + 1), starts[number])

        _share(sum_block, range(len(starts)), sample.workers)
        flat[element] = partial.sum()

    if len(starts) == 1:
        _share(sum_short_rows, range(0, flat.size, height), sample.workers)
    elif starts:
        for element in range(flat.size):
            sum_long_row(element)
    return sums[()]


def solve(
    solver: Callable[..., Any], body: Callable[..., Any], *operands: Any, **bodies: Any
) -> Any:
    """`solver(body, low, high, ...)`, for a body that holds a total.

    A solver passes only numbers on to its body, so each sample goes through it as its rows.
    """

    def with_samples(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(variable: Any, *values: Any) -> Any:
            pairs = zip(operands[2:], values, strict=True)
            return function(
                variable,
                *(dataclasses.replace(o, rows=v) if isinstance(o, Sample) else v for o, v in pairs),
            )

        return call

    numbers = (operand.rows if isinstance(operand, Sample) else operand for operand in operands)
    others = {name: with_samples(function) for name, function in bodies.items()}
    return np.asarray(solver(with_samples(body), *numbers, **others))[()]


def _share(work: Callable[[int], None], parts: range, workers: int) -> None:
    if parts:
        run_in_threads(work, parts, max(min(workers, len(parts) // _BLOCKS_PER_THREAD), 1))
