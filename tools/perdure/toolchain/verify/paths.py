"""Call a generated function in every way that takes a different route through its code."""

import itertools
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from ...system.errors import CheckError
from ..ir.evaluation import Floats, Integers
from ..ir.operations import Value
from ..ir.program import Program
from ..language.operations import FUNCTIONS
from ..reference.sampling import Point

# The runtime serves up to 16,000 elements without blocks, or 2,048 with a special function, and
# fewer for a long formula. No block is longer than 16,000, or than 8,192 with a special function.
_SMALL = 256
_BLOCKED = 16_100
_SPECIAL_BLOCKED = 2_100
_SEVERAL_BLOCKS = 33_000
_SEVERAL_SPECIAL_BLOCKS = 8_300
_HOISTED_POINTS = 24

GeneratedFunction: TypeAlias = Callable[..., Value]
Results = list[tuple[int, Sequence[float]]]


class CallError(CheckError):
    """The function raised or warned on valid input. `index` is the point, where it is known."""

    def __init__(self, cause: str, index: int | None) -> None:
        super().__init__(cause)
        self.index = index


def blocked_size(program: Program) -> int:
    """A length from which the runtime is sure to cut this program's arguments into blocks."""
    operations = program.operations()
    special = any(FUNCTIONS[o].is_special for o in operations & FUNCTIONS.keys())
    return _SPECIAL_BLOCKED if special or program.has_solver else _BLOCKED


def is_plain(function: GeneratedFunction) -> bool:
    """Whether the code takes only single numbers, and gives NaN where Python's would raise."""
    return getattr(function, "is_plain", False)


def back_ends(function: GeneratedFunction, program: Program) -> dict[str, GeneratedFunction]:
    """The function on NumPy and, if that is other code, on its package's native extension.

    Each key is the start of a path's name.
    """
    native = getattr(function, "native", None)
    if not (native and native.serves(function, program.operations())):
        return {"": function}
    return {"": native.turned_off()(function), "native ": function}


def every_path(
    function: GeneratedFunction, points: Sequence[Point], program: Program, first: int | None = None
) -> Iterator[tuple[str, Results]]:
    """Each path's name, with the outputs that it gave for points by their index.

    `first` limits each back end to so many paths.
    """
    for prefix, variant in back_ends(function, program).items():
        for name, results in itertools.islice(_paths(variant, points, program), first):
            yield prefix + name, results


def _paths(
    function: GeneratedFunction, points: Sequence[Point], program: Program
) -> Iterator[tuple[str, Results]]:
    yield "scalar", [(i, _call(function, point, (), i)) for i, point in enumerate(points)]
    if not points[0] or is_plain(function):
        return
    columns = np.ascontiguousarray(np.array(points).T)
    indices = np.arange(len(points))
    for start in range(0, len(points), _SMALL):
        yield "small array", _on_arrays(function, columns, indices[start : start + _SMALL])
    slow, blocked = program.has_solver, blocked_size(program)
    several = _SEVERAL_BLOCKS if blocked == _BLOCKED else _SEVERAL_SPECIAL_BLOCKS
    size = max(blocked if slow else several, len(points))
    yield "blocked", _on_arrays(function, columns, np.resize(indices, size))
    # Copies of one point take a single branch, and what depends only on the scalar arguments
    # beside them is hoisted out of the loop.
    for turn, index in enumerate(indices[:: max(1, len(points) // _HOISTED_POINTS)]):
        arguments: list[Value] = list(points[index])
        varying = turn % len(arguments)
        for size in (3,) if slow else (3, blocked):
            arguments[varying] = np.full(size, points[index][varying])
            outputs = np.array(_call(function, arguments, (size,), int(index)))
            extremes = (outputs.min(axis=1), outputs.max(axis=1))
            yield "hoisted", [(int(index), extreme) for extreme in extremes]


def _on_arrays(function: GeneratedFunction, columns: Floats, indices: Integers) -> Results:
    outputs = np.array(_call(function, list(columns[:, indices]), indices.shape, None))
    order = np.argsort(indices, kind="stable")
    distinct, starts = np.unique(indices[order], return_index=True)
    results: Results = []
    with np.errstate(invalid="ignore"):
        for extreme in (np.minimum, np.maximum):
            of_copies = extreme.reduceat(outputs[:, order], starts, axis=1)
            results += zip(distinct.tolist(), of_copies.T.tolist(), strict=True)
    return results


def _call(
    function: GeneratedFunction,
    arguments: Sequence[Value],
    shape: tuple[int, ...],
    index: int | None,
) -> Sequence[Value]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            result = function(*arguments)
    except Exception as error:
        raise CallError(f"the code raised {type(error).__name__}: {error}", index) from error
    outputs = tuple(result) if isinstance(result, tuple) else (result,)
    for output in outputs:
        right = (
            type(output) is np.ndarray and output.dtype == float if shape else type(output) is float
        )
        if not right or np.shape(output) != shape:
            found = f"{type(output).__name__} of shape {np.shape(output)}"
            raise CallError(f"the code returned {found}, not float64 of shape {shape}", index)
    return outputs
