"""Short arrays, where each call of NumPy costs more than its elements: code with no blocks.

The code is written out from the tape, once for each mix of scalars and arrays. Only numbers and
names of our own go into its text.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from .domain import Guard
from .plan import Plan, costly_in_branches, scopes
from .screening import Test, screen
from .steps import run
from .tracing import Tape

# Up to this many elements, cutting blocks costs more than it saves. A longer array of floats would
# pass 128 KB, from where the C library maps fresh pages for each.
_MOST = 16_000
_MOST_WITH_ROUTINES = 2_048  # They make temporaries of their own.
_MOST_WITH_WASTE = 512  # Up to here, blocks cost more than an exp or a log that is not needed.
_SCRATCH = 1_000_000
_JOINED = 3  # From this many arrays on, it is quicker to join them than to test each.

_PATH = """
def path(given, invalid):
    {arguments}, = given
    shape = {first}.shape
    if not (shape and 0 < {first}.size <= {most}{same_shapes}):
        return None
    {lines}
    return {result}
"""
_ARRAY = """if v{0}.dtype is not FLOAT:
        if v{0}.dtype.kind not in "fiu":
            return None
        v{0} = v{0}.astype(FLOAT)"""
_SCALAR = "if not holds_{0}(v{0} := float64(v{0})): return None"
# The module `passes`, for arrays so short that a call of one of its functions would show.
_TESTS = {
    "finite": "0 not in isfinite({0}).tobytes()",
    "at_least": "{1!r} <= {0}.item({0}.argmin())",
    "at_most": "{0}.item({0}.argmax()) <= {1!r}",
    "unsigned_at_most": "(bits := {0}.view(BITS)).item(bits.argmax()) <= {1!r}",
    "whole": "rint({0}).tobytes() == {0}.tobytes()",
    "true": "0 not in {0}.tobytes()",
}
_NAMES = {
    "FLOAT": np.dtype(np.float64),
    "BITS": np.dtype(np.uint64),
    **{name: getattr(np, name) for name in ("concatenate", "float64", "full", "isfinite", "rint")},
}


def declined(given: Sequence[Any], invalid: str) -> None:
    """The path for arguments that only the general one can serve."""


def short_path(tape: Tape, guard: Guard, arrays: Sequence[int], result_type: Any) -> Any:
    """A function of the given arguments, of which those at the places `arrays` are arrays.

    It returns None unless they are short, of one shape and valid.
    """
    writer = _Writer(tape, guard, arrays)
    results = ", ".join(writer.results())
    text = _PATH.format(
        arguments=writer.arguments,
        first=f"v{arrays[0]}",
        most=writer.most,
        same_shapes="".join(f" and v{place}.shape == shape" for place in arrays[1:]),
        lines="\n    ".join(writer.lines()),
        result=f"result_type({results})" if result_type else results,
    )
    scope = _NAMES | writer.names | {"result_type": result_type}
    exec(text, scope)
    return scope["path"]


class _Writer:
    """The value at place 7 of the tape is called v7, and the function that makes it f7."""

    def __init__(self, tape: Tape, guard: Guard, arrays: Sequence[int]) -> None:
        self.tape, self.domains, self.arrays = tape, guard.domains, arrays
        self.arguments = _listed(range(len(guard.domains)))
        uses = tape.arguments_used()
        self.varying = {place for place, used in enumerate(uses) if not used.isdisjoint(arrays)}
        self.names: dict[str, Any] = {"is_valid": guard.passes, "arrays": arrays}
        self.names |= {f"holds_{place}": d.holds for place, d in enumerate(guard.domains)}
        costly = costly_in_branches(tape)
        # Both sides of a branch are computed, unless one calls a routine.
        self.planned = "routine" in costly
        self.has_routines = any(entry.kind == "routine" for entry in tape.entries)
        most = _MOST_WITH_ROUTINES if self.has_routines else _MOST
        most = _MOST_WITH_WASTE if costly and not self.planned else most
        self.most = min(most, _SCRATCH // (8 * len(self.varying)))

    def lines(self) -> Iterator[str]:
        tape, arity = self.tape, len(self.domains)
        for place in range(arity):
            yield (_ARRAY if place in self.arrays else _SCALAR).format(place)
        steps = set(range(arity, len(tape.entries)))
        # A routine must not see bad input. Arithmetic may, and its values help with the tests.
        early = steps.intersection(scopes(tape, tape.conditions)) if self.has_routines else steps
        yield from self._steps(early)
        tests = screen(tape, {p: self.domains[p] for p in self.arrays}, early & self.varying, ())
        joins, written = _written(tests)
        yield from joins
        yield f"if not ({' and '.join(written)} or is_valid(({self.arguments},), arrays)): return"
        if not self.planned:
            yield from self._steps(steps - early)
            return
        yield from self._steps(steps - early - self.varying)
        known = [p for p in range(len(tape.entries)) if p < arity or p not in self.varying]
        self.names["planned"] = _planned(tape, known, self.arrays)
        yield f"{_listed(tape.outputs)}, = planned(shape, {_listed(known)})"

    def results(self) -> Iterator[str]:
        """Each output as an array of its own."""
        taken = set(self.arrays)
        for place in self.tape.outputs:
            fresh = place in self.varying and place not in taken
            yield f"v{place}" if fresh else f"full(shape, v{place})"
            taken.add(place)

    def _steps(self, places: set[int]) -> Iterator[str]:
        for place in sorted(places):
            entry = self.tape.entries[place]
            if entry.kind == "constant":
                # A ufunc takes an array of no dimensions twice as quickly as a scalar.
                self.names[f"c{place}"] = np.array(entry.action)
                yield f"v{place} = c{place}"
            else:
                self.names[f"f{place}"] = entry.action
                yield f"v{place} = f{place}({_listed(entry.operands)})"


def _listed(places: Iterable[int]) -> str:
    return ", ".join(f"v{place}" for place in places)


def _written(tests: Sequence[Test]) -> tuple[list[str], list[str]]:
    """Lines that join the arguments which face the same test, and the tests as expressions."""
    groups: dict[tuple[str, Any], list[int]] = {}
    for kind, place, bound in tests:
        groups.setdefault((kind, bound), []).append(place)
    joins, written = {}, []
    for (kind, bound), places in groups.items():
        names = [f"v{place}" for place in places]
        if len(places) >= _JOINED and kind not in ("finite", "true"):
            names = ["_".join(names)]
            joins[names[0]] = f"{names[0]} = concatenate(({_listed(places)}))"
        written += [_TESTS[kind].format(name, bound) for name in names]
    return list(joins.values()), written


def _planned(tape: Tape, known: Sequence[int], arrays: Sequence[int]) -> Any:
    """A function from the known values to the outputs, which runs a plan on them as one block."""
    plan = Plan(tape, set(known).difference(arrays), arrays)
    types = [bool if flag else np.float64 for flag in plan.logical]

    def outputs(shape: tuple[int, ...], *given: Any) -> list[Any]:
        values: list[Any] = [None] * len(tape.entries)
        for place, value in zip(known, given, strict=True):
            values[place] = value.ravel() if place in arrays else np.asarray(value)
        size = len(values[arrays[0]])
        run(plan.steps, values, [np.empty(size, kind) for kind in types])
        results = [values[place] for place in tape.outputs]
        return [result.reshape(shape) if result.ndim else result for result in results]

    return outputs
