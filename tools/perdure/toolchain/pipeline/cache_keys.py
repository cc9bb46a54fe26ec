"""A hash of all that one formula's verification depends on, to cache its result under."""

import dis
import inspect
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import mpmath as mp
import sympy as sp

from ...system.hashes import digest
from ...system.packages import is_private
from ..language.declare import Formula
from ..language.fingerprints import fingerprint, structure
from ..language.traversal import nodes

_PLAIN_DATA = (type(None), bool, int, float, str, bytes, mp.mpf)
_CALCULUS = "perdure.toolchain.calculus."
_COVERED_MODULES = ("perdure.toolchain.", "sympy.", "mpmath.")


def checks_digest(formula: Formula, all_inputs: str) -> str:
    """A hash of a formula's code and checks, which no change elsewhere in its script alters.

    `all_inputs` hashes all the files read. It is used where a dependency cannot be traced.
    """
    derivation = formula.derivation
    return digest(
        formula.name,
        fingerprint(formula),
        [structure(output) for output in derivation.outputs],
        sorted(map(structure, derivation.callee_conditions)),
        [
            (fingerprint(call.callee), *map(structure, sp.Tuple(*call.arguments)))
            for call in derivation.calls
            if not call.callee.has_data
        ],
        [
            (
                c.text,
                structure(c.statement),
                structure(c.where),
                repr(c.over),
                _assumptions(c.statement),
            )
            for c in derivation.claims
        ],
        [
            (
                d.takes,
                repr(d.within),
                d.residual,
                list(_dependencies(d.function, all_inputs, set())),
            )
            for d in formula.definitions
        ],
        [(p.text, p.tolerance, p.output, p.point, p.superseded) for p in formula.published_values],
        formula.examples,
        [repr(parameter.typical) for parameter in formula.parameters],
        _assumptions(sp.Tuple(*derivation.outputs)),
    )


def _assumptions(expression: sp.Basic) -> list[str]:
    symbols = (node for node in nodes(expression) if node.is_Symbol)
    return sorted(f"{symbol.name} {sorted(symbol.assumptions0.items())}" for symbol in symbols)


def _dependencies(value: Any, all_inputs: str, seen: set[int]) -> Iterator[str]:
    """Text that changes whenever a value, or anything that it refers to, could act differently."""
    if isinstance(value, _PLAIN_DATA):
        yield repr(value._mpf_ if isinstance(value, mp.mpf) else value)
    elif isinstance(value, tuple | list | frozenset | dict):
        yield f"{type(value).__name__} of {len(value)}"
        for item in value.items() if isinstance(value, dict) else value:
            yield from _dependencies(item, all_inputs, seen)
    elif isinstance(value, sp.Basic):
        yield structure(value)
    elif isinstance(value, Formula):
        yield fingerprint(value)
        for definition in value.definitions:
            yield from _dependencies(definition.function, all_inputs, seen)
    elif isinstance(value, CodeType):
        yield value.co_code.hex()
        # What a function imports as it runs is not among its globals.
        if any(step.opname == "IMPORT_NAME" for step in dis.get_instructions(value)):
            yield all_inputs
        yield from _dependencies(
            (value.co_names, value.co_varnames, value.co_consts), all_inputs, seen
        )
    elif isinstance(value, FunctionType) and is_private(value.__globals__["__name__"]):
        if id(value) not in seen:
            seen.add(id(value))
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            used = {
                n: value.__globals__[n] for n in _names(value.__code__) if n in value.__globals__
            }
            parts = (value.__code__, value.__defaults__, value.__kwdefaults__, cells, used)
            yield from _dependencies(parts, all_inputs, seen)
    elif isinstance(value, FunctionType) and value.__globals__["__name__"].startswith(_CALCULUS):
        yield value.__qualname__  # An automatic definition reads only the formula's callees.
    elif isinstance(value, ModuleType) and value.__name__.partition(".")[0] in (
        "mpmath",
        "math",
        "sympy",
    ):
        yield value.__name__
    elif name := _library_name(value):
        yield name
    elif hasattr(value, "cache_info"):
        yield from _dependencies(inspect.unwrap(value), all_inputs, seen)
    else:
        yield all_inputs


def _library_name(value: Any) -> str:
    """The name of a function or class that `toolchain_digest` already covers.

    It must be the very object of that name: a library's wrapper of a user's function is not.
    """
    if not isinstance(value, FunctionType | type):
        return ""
    module, name = value.__module__, value.__qualname__
    covered = (
        f"{module}.".startswith(_COVERED_MODULES) or module.split(".")[0] in sys.stdlib_module_names
    )
    is_itself = getattr(sys.modules.get(module), name, None) is value
    return f"{module}.{name}" if covered and is_itself else ""


def _names(code: CodeType) -> list[str]:
    inner = [name for part in code.co_consts if isinstance(part, CodeType) for name in _names(part)]
    return [*code.co_names, *inner]
