"""Kernels compiled by Numba: one loop that checks, computes and stores each element."""

import functools
import inspect
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numba
import numpy as np
from numba.extending import overload

from .blocks import ArrayCall
from .domain import OutsideError, Relation
from .errors import DomainError
from .kernel import Kernel
from .slicing import copies, flat_views, slices
from .threads import run_in_threads, split_range

_SCRATCH = 1_500_000
_BLOCK = 32_768
# Division by zero gives an infinity as in NumPy, which also lets the loop use vector instructions.
_jit: Any = functools.partial(numba.njit, error_model="numpy", nogil=True)
_INPUT = numba.types.Array(numba.float64, 1, "C", readonly=True)

# Numba needs a function for each number of arguments, so these are filled in for each kernel.
_LOOP = """
def loop({arrays}, {outs}):
    outside = 0
    for i in range(len(out_0)):
        {values}, = {elements},
        inside = {inside}
        result = code({values})
        {store}
        outside += not inside
    return outside
"""
_ELEMENT = """
def element({values}):
    {values}, = {floats},
    {checks}
    if {missing}:
        return nothing
    return code({values})
"""
_ARRAYS = """
def arrays({values}):
    shape = np.broadcast_shapes({shapes})
    {arrays}, = {views},
    {outs}, = {empties},
    for i in np.ndindex(shape):
        inside, result = True, element({elements})
        {store}
    return {results}
"""
_MATRIX = """
def matrix({values}):
    result = element({values})
    return np.array([{fields}]).reshape(trailing)
"""


class CompiledKernel(Kernel):
    """A formula's code for one element, which serves Python and `@njit` callers alike."""

    def __init__(self, code: Callable[..., Any], relations: Sequence[Relation] = ()) -> None:
        super().__init__(code, relations)
        self.positions = range(len(self.guard.domains))
        self._register_overload()

    def on_scalars(self, given: Sequence[Any]) -> None:
        """Only the compiled loop computes."""

    def on_short_arrays(self, given: Sequence[Any]) -> None:
        """Only the compiled loop computes."""

    def evaluate(self, call: ArrayCall, workers: int) -> None:
        loop, outside = self._loop, []

        def run_span(span: range) -> None:
            outside.append(sum(loop(*block) for block in _blocks(call, span)))

        run_in_threads(run_span, split_range(call.outs[0].size, workers, _BLOCK), workers)
        # The loop counts NaN too, which is no error. A call in place was checked beforehand.
        if call.strict and any(outside) and not call.in_place:
            try:
                self.guard.check(call.arrays)
            except DomainError:
                raise OutsideError from None

    @functools.cached_property
    def _loop(self) -> Any:
        signature = numba.int64(*[_INPUT] * len(self.positions), *[numba.float64[::1]] * self.count)
        return _jit(signature)(self._define("loop", _LOOP))

    @functools.cached_property
    def _element(self) -> Any:
        return _jit(self._define("element", _ELEMENT))

    def _register_overload(self) -> None:
        parameters = list(inspect.signature(self.public).parameters.values())[: len(self.positions)]
        names = ", ".join(parameter.name for parameter in parameters)
        signature = ", ".join(str(p.replace(annotation=p.empty)) for p in parameters)

        def implementation(*types: Any) -> Any:
            on_arrays = any(isinstance(kind, numba.types.Array) for kind in types)
            if on_arrays:
                target = _jit(self._define("arrays", _ARRAYS))
            else:
                target = _jit(self._define("matrix", _MATRIX)) if self.matrix else self._element
            return eval(f"lambda {signature}: __target__({names})", {"__target__": target})

        # Numba matches keywords and defaults against this function's own signature.
        typer = eval(f"lambda {signature}: __choose__({names})", {"__choose__": implementation})
        overload(self.public)(typer)

    def _define(self, name: str, source: str) -> Any:
        """One of the functions above. Only numbers and names of our own go into its text."""
        tests, messages = zip(*self._conditions(), strict=True) if self.positions else ((), ())
        values = [f"x_{position}" for position in self.positions]
        outs = [f"out_{position}" for position in range(self.count)]
        several = self.count > 1 if self.matrix else bool(self.result_type)
        fields = [f"result[{n}]" for n in range(self.count)] if several else ["result"]
        results = f"result_type({', '.join(outs)})" if self.result_type else outs[0]
        nothing = self._pack([math.nan] * self.count if self.result_type else math.nan)
        if self.matrix:
            results = f"np.stack(({', '.join(outs)},), axis=-1).reshape(shape + trailing)"
            nothing = (math.nan,) * self.count if several else math.nan
        missing = " or ".join(f"{x} != {x}" for x in values)
        present = [f"{x} == {x}" for x in values] + [f"not ({missing})"] * len(self.guard.relations)
        # Adding 0.0 turns -0.0 into 0.0, as in Domain.clear_negative_zero.
        plus_zero = [" + 0.0" if domain.least == 0 else "" for domain in self.guard.domains]
        parts = {
            "values": values,
            "arrays": [f"array_{position}" for position in self.positions],
            "outs": outs,
            "fields": fields,
            "elements": [
                f"array_{position}[i]{plus_zero[position]}" for position in self.positions
            ],
            "floats": [
                f"np.float64(x_{position}){plus_zero[position]}" for position in self.positions
            ],
            "shapes": [f"np.shape({x})" for x in values],
            "views": [f"np.broadcast_to(np.asarray({x}), shape)" for x in values],
            "empties": ["np.empty(shape)"] * self.count,
        }
        text = source.format(
            **{key: ", ".join(words) for key, words in parts.items()},
            inside=" & ".join(tests),
            missing=missing,
            store="; ".join(
                f"{out}[i] = {field} if inside else nan"
                for out, field in zip(outs, fields, strict=True)
            ),
            checks="\n    ".join(
                f"if {there} and not ({test}): raise DomainError(message_{n})"
                for n, (there, test) in enumerate(zip(present, tests, strict=True))
            ),
            results=results,
        )
        scope: dict[str, Any] = {
            "np": np,
            "nan": math.nan,
            "DomainError": DomainError,
            "code": _jit(self.code, inline="always"),
            "element": self._element if name in ("arrays", "matrix") else None,
            "trailing": self.matrix and self.matrix.shape,
            "result_type": self.result_type,
            "nothing": nothing,
            **{f"message_{n}": f"{self.guard.name}: {text}" for n, text in enumerate(messages)},
            **{f"relation_{n}": _jit(r.test) for n, (r, _) in enumerate(self.guard.relations)},
        }
        exec(text, scope)
        return scope[name]

    def _conditions(self) -> Iterator[tuple[str, str]]:
        """Each condition of the domain as code, and as the text of its error."""
        for position, domain in enumerate(self.guard.domains):
            x = f"x_{position}"
            test = f"({domain.least!r} <= {x}) & ({x} <= {domain.greatest!r})"
            whole = f" & (np.floor({x}) == {x})" if domain.whole else ""
            yield test + whole, f"{self.guard.names[position]} must be {domain.text}"
        for n, (relation, positions) in enumerate(self.guard.relations):
            values = ", ".join(f"x_{position}" for position in positions)
            yield f"relation_{n}({values})", f"{relation.text} must hold"


def _blocks(call: ArrayCall, span: range) -> Iterator[Sequence[Any]]:
    """The loop's arguments. A scalar becomes a short array, so one compiled loop serves any mix."""
    varying = [position for position, array in enumerate(call.arrays) if array.size > 1]
    operands = [call.arrays[position] for position in varying] + list(call.outs)
    types = [np.float64] * len(operands)
    flat = flat_views(operands, types)
    buffers = len(call.arrays) - len(varying) + (0 if flat else len(operands))
    length = min(len(span), _BLOCK, _SCRATCH // 8 // buffers) if buffers else len(span)
    inputs: list[Any] = [
        None if array.size > 1 else np.full(length, array.item(), np.float64)
        for array in call.arrays
    ]
    count = len(varying)
    for block in (
        slices(flat, span, length) if flat else copies(operands, types, count, span, length)
    ):
        for position, chunk in zip(varying, block, strict=False):
            inputs[position] = chunk
        yield (*inputs, *block[count:])


compiled = CompiledKernel.of
