"""Cuts a broadcast problem into batches, and evaluates its kernel in pieces of bounded size."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..errors import ConvergenceError

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Index: TypeAlias = NDArray[np.intp]
Kernel: TypeAlias = Callable[..., Any]

POINTS = 4096
EPSILON = 2.0**-52


@dataclass(frozen=True)
class Batch:
    """Some elements of a problem. An argument that they all share stays a scalar."""

    kernel: Kernel
    low: Array
    high: Array
    arguments: tuple[Any, ...]

    @property
    def size(self) -> int:
        return self.low.size

    def part(self, index: Any) -> "Batch":
        arguments = tuple(value[index] if value.ndim else value for value in self.arguments)
        return replace(self, low=self.low[index], high=self.high[index], arguments=arguments)

    def at(self, points: Array, element: Index | None = None) -> Array:
        """The kernel at a point, or a row of points, for each element or each listed element."""
        values = np.empty(points.shape)
        rows = max(1, POINTS // points.shape[1]) if points.ndim > 1 else POINTS
        for start in range(0, len(points), rows):
            piece = slice(start, start + rows)
            chosen = piece if element is None else element[piece]
            index: Any = (chosen, None) if points.ndim > 1 else chosen
            arguments = (value[index] if value.ndim else value for value in self.arguments)
            values[piece] = self.kernel(points[piece], *arguments)
        return values

    def raise_if(self, failed: Mask, problem: str) -> None:
        """Raise for the first element that failed, if any did."""
        if failed.any():
            first = self.part(failed.argmax())
            values = ", ".join(repr(float(value)) for value in first.arguments)
            raise ConvergenceError(
                f"{problem} between {float(first.low)!r} and {float(first.high)!r}"
                + (f" for the values ({values})" if values else "")
            )


def in_batches(
    solve: Callable[[Batch], Array], size: int, kernel: Kernel, operands: tuple[Any, ...]
) -> Any:
    """Solve for the limits and arguments in ``operands``, at most ``size`` elements at a time."""
    arrays = [np.asarray(operand, dtype=np.float64) for operand in operands]
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    result = np.full(shape, np.nan)
    flat = result.reshape(-1)
    with np.errstate(all="ignore"):
        for start in range(0, flat.size, size):
            piece = slice(start, start + size)
            low, high, *arguments = (
                np.broadcast_to(array, shape).flat[piece]
                if position < 2 or array.ndim
                else array[()]
                for position, array in enumerate(arrays)
            )
            known = ~(np.isnan(low) | np.isnan(high))
            for argument in arguments:
                known &= ~np.isnan(argument)
            if known.any():
                flat[piece][known] = solve(Batch(kernel, low, high, tuple(arguments)).part(known))
    return result if shape else float(result)


def with_ordered_limits(batch: Batch) -> Batch:
    """The batch with each low limit below its high one."""
    return replace(
        batch, low=np.minimum(batch.low, batch.high), high=np.maximum(batch.low, batch.high)
    )
