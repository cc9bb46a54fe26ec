"""Record the operations of a kernel, so that they can be replayed block by block.

A kernel is ordinary NumPy code. Calling it once on placeholders gives its tape.
"""

import functools
import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

_LOGICAL = {
    *(np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal),
    *(np.logical_and, np.logical_or, np.logical_not),
}


@dataclass(frozen=True)
class Entry:
    """One value on a tape. `action` is a function, or a constant's number."""

    kind: Literal["argument", "constant", "ufunc", "routine", "where"]
    action: Any = None
    operands: tuple[int, ...] = ()

    @property
    def is_logical(self) -> bool:
        return self.kind == "ufunc" and self.action in _LOGICAL


@dataclass(frozen=True)
class Tape:
    """The arguments first, then each value after its operands. `conditions` must be true."""

    entries: tuple[Entry, ...]
    outputs: tuple[int, ...]
    conditions: tuple[int, ...]

    def arguments_used(self) -> list[set[int]]:
        """For each value, the arguments that it depends on."""
        uses: list[set[int]] = []
        for place, entry in enumerate(self.entries):
            own = {place} if entry.kind == "argument" else set()
            uses.append(own.union(*(uses[operand] for operand in entry.operands)))
        return uses


def record(kernel: Callable[..., Any], conditions: Callable[..., list[Any]], arity: int) -> Tape:
    recorder = _Recorder(arity)
    arguments = [_Placeholder(recorder, place) for place in range(arity)]
    result = kernel(*arguments)
    outputs = tuple(map(recorder.place, result if isinstance(result, tuple) else (result,)))
    tested = tuple(map(recorder.place, conditions(*arguments)))
    return Tape(tuple(recorder.entries), outputs, tested)


class _Recorder:
    """A growing tape, on which a value that the kernel and a condition share stands once."""

    def __init__(self, arity: int) -> None:
        self.entries = [Entry("argument")] * arity
        self._places: dict[Any, int] = {}

    def add(self, entry: Entry) -> int:
        key = entry.action.hex() if entry.kind == "constant" else entry
        if key not in self._places:
            self._places[key] = len(self.entries)
            self.entries.append(entry)
        return self._places[key]

    def place(self, value: Any) -> int:
        if isinstance(value, _Placeholder):
            return value.place
        return self.add(Entry("constant", np.float64(value)))


def _operator(ufunc: np.ufunc, reflected: bool = False) -> Any:
    return lambda *operands: ufunc(*(operands[::-1] if reflected else operands))


class _Placeholder:
    def __init__(self, recorder: _Recorder, place: int) -> None:
        self.recorder, self.place = recorder, place

    def follow(self, kind: Any, action: Any, operands: tuple[Any, ...]) -> "_Placeholder":
        entry = Entry(kind, action, tuple(map(self.recorder.place, operands)))
        return _Placeholder(self.recorder, self.recorder.add(entry))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any) -> "_Placeholder":
        return self.follow("ufunc", ufunc, operands)

    def __array_function__(self, function: Any, types: Any, operands: Any, options: Any) -> Any:
        return self.follow("where", function, operands) if function is np.where else NotImplemented

    __add__, __radd__ = _operator(np.add), _operator(np.add, True)
    __sub__, __rsub__ = _operator(np.subtract), _operator(np.subtract, True)
    __mul__, __rmul__ = _operator(np.multiply), _operator(np.multiply, True)
    __truediv__, __rtruediv__ = _operator(np.divide), _operator(np.divide, True)
    __lt__, __le__ = _operator(np.less), _operator(np.less_equal)
    __gt__, __ge__ = _operator(np.greater), _operator(np.greater_equal)
    __eq__, __ne__ = _operator(np.equal), _operator(np.not_equal)
    __and__, __or__ = _operator(np.logical_and), _operator(np.logical_or)
    __neg__, __invert__ = _operator(np.negative), _operator(np.logical_not)


class Routines:
    """The functions of a module that are not ufuncs, made recordable and imported on first use."""

    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name.startswith("_"):
            raise AttributeError(name)
        routine = getattr(importlib.import_module(self._module), name)

        def call(*operands: Any, **options: Any) -> Any:
            for operand in operands:
                if type(operand) is _Placeholder:
                    # A solver's first operand is its body, which is no value on the tape.
                    bound = int(callable(operands[0]))
                    action = functools.partial(routine, *operands[:bound], **options)
                    return operand.follow("routine", action, operands[bound:])
            result = routine(*operands, **options)
            # Among NumPy scalars a Python float would raise where they give an infinity.
            if type(result) is float and np.float64 in map(type, operands):
                return np.float64(result)
            return result

        setattr(self, name, call)
        return call
