"""Kernels compiled by Numba: one loop that checks, computes and stores each element."""

import functools
import inspect
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numba
import numpy as np
from numba.extending import overload

from .blocks import Job
from .domain import Guard, OutsideError
from .errors import DomainError
from .kernel import Kernel
from .short import declined
from .slicing import copies, flat_views, slices
from .threads import shares, spread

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


class CompiledKernel(Kernel):
    """A formula's code for one element, which serves Python and `@njit` callers alike."""

    def __init__(
        self, code: Callable[..., Any], public: Any, guard: Guard, result_type: Any = None
    ) -> None:
        super().__init__(code, public, guard, result_type)
        self._offer_to_compiled_callers()

    def short_path(self, kinds: tuple[type, ...]) -> Callable[..., Any]:
        return declined

    def evaluate(self, job: Job, workers: int) -> None:
        loop, outside = self._loop, []

        def sweep(span: range) -> None:
            outside.append(sum(loop(*block) for block in _blocks(job, span)))

        spread(sweep, shares(job.outs[0].size, workers, _BLOCK), workers)
        # The loop counts NaN too, which is no error. A call in place was checked beforehand.
        if job.strict and any(outside) and not job.in_place:
            try:
                self.guard.check(job.arrays)
            except DomainError:
                raise OutsideError from None

    @functools.cached_property
    def _loop(self) -> Any:
        signature = numba.int64(*[_INPUT] * len(self.places), *[numba.float64[::1]] * self.count)
        return _jit(signature)(self._define("loop", _LOOP))

    @functools.cached_property
    def _element(self) -> Any:
        return _jit(self._define("element", _ELEMENT))

    def _offer_to_compiled_callers(self) -> None:
        parameters = list(inspect.signature(self.public).parameters.values())[: len(self.places)]
        names = ", ".join(parameter.name for parameter in parameters)
        signature = ", ".join(str(p.replace(annotation=p.empty)) for p in parameters)

        def implementation(*types: Any) -> Any:
            on_arrays = any(isinstance(kind, numba.types.Array) for kind in types)
            target = _jit(self._define("arrays", _ARRAYS)) if on_arrays else self._element
            return eval(f"lambda {signature}: __target__({names})", {"__target__": target})

        # Numba matches keywords and defaults against this function's own signature.
        typer = eval(f"lambda {signature}: __choose__({names})", {"__choose__": implementation})
        overload(self.public)(typer)

    def _define(self, name: str, source: str) -> Any:
        """One of the functions above. Only numbers and names of our own go into its text."""
        tests, messages = zip(*self._conditions(), strict=True) if self.places else ((), ())
        values = [f"x_{place}" for place in self.places]
        outs = [f"out_{place}" for place in range(self.count)]
        fields = [f"result[{n}]" for n in range(self.count)] if self.result_type else ["result"]
        missing = " or ".join(f"{x} != {x}" for x in values)
        present = [f"{x} == {x}" for x in values] + [f"not ({missing})"] * len(self.guard.relations)
        # As in Domain.tidy.
        tidy = [" + 0.0" if domain.least == 0 else "" for domain in self.guard.domains]
        parts = {
            "values": values,
            "arrays": [f"array_{place}" for place in self.places],
            "outs": outs,
            "elements": [f"array_{place}[i]{tidy[place]}" for place in self.places],
            "floats": [f"np.float64(x_{place}){tidy[place]}" for place in self.places],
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
            results=f"result_type({', '.join(outs)})" if self.result_type else outs[0],
        )
        scope: dict[str, Any] = {
            "np": np,
            "nan": math.nan,
            "DomainError": DomainError,
            "code": _jit(self.code, inline="always"),
            "element": self._element if name == "arrays" else None,
            "result_type": self.result_type,
            "nothing": self._pack([math.nan] * self.count if self.result_type else math.nan),
            **{f"message_{n}": f"{self.guard.name}: {text}" for n, text in enumerate(messages)},
            **{f"relation_{n}": _jit(r.test) for n, (r, _) in enumerate(self.guard.relations)},
        }
        exec(text, scope)
        return scope[name]

    def _conditions(self) -> Iterator[tuple[str, str]]:
        """Each condition of the domain as code, and as the text of its error."""
        for place, domain in enumerate(self.guard.domains):
            x = f"x_{place}"
            test = f"({domain.least!r} <= {x}) & ({x} <= {domain.greatest!r})"
            whole = f" & (np.floor({x}) == {x})" if domain.whole else ""
            yield test + whole, f"{domain.name} must be {domain.text}"
        for n, (relation, places) in enumerate(self.guard.relations):
            values = ", ".join(f"x_{place}" for place in places)
            yield f"relation_{n}({values})", f"{relation.text} must hold"


def _blocks(job: Job, span: range) -> Iterator[Sequence[Any]]:
    """The loop's arguments. A scalar becomes a short array, so one compiled loop serves any mix."""
    varying = [place for place, array in enumerate(job.arrays) if array.size > 1]
    operands = [job.arrays[place] for place in varying] + list(job.outs)
    types = [np.float64] * len(operands)
    flat = flat_views(operands, types)
    buffers = len(job.arrays) - len(varying) + (0 if flat else len(operands))
    length = min(len(span), _BLOCK, _SCRATCH // 8 // buffers) if buffers else len(span)
    inputs: list[Any] = [
        None if array.size > 1 else np.full(length, array.item(), np.float64)
        for array in job.arrays
    ]
    count = len(varying)
    for block in (
        slices(flat, span, length) if flat else copies(operands, types, count, span, length)
    ):
        for place, chunk in zip(varying, block, strict=False):
            inputs[place] = chunk
        yield (*inputs, *block[count:])


compiled = CompiledKernel.of
