"""A hash of all that one formula's verification depends on, to cache its result under."""

import dis
import inspect
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import mpmath as mp
import sympy as sp

from ...packages import is_private
from ..hashes import digest
from ..language.declare import Formula
from ..language.fingerprints import fingerprint, structure
from ..language.traversal import nodes

_PLAIN_DATA = (type(None), bool, int, float, str, bytes, mp.mpf)
_COVERED = ("perdure.toolchain.", "perdure.special.", "sympy.", "mpmath.")


def checks_digest(formula: Formula, everything: str) -> str:
    """A hash of a formula's code and checks, which a change elsewhere in its script leaves alone.

    `everything` hashes all the inputs. It stands in for whatever cannot be followed exactly.
    """
    derivation = formula.derivation
    return digest(
        formula.name,
        fingerprint(formula),
        [structure(output) for output in derivation.outputs],
        sorted(map(structure, derivation.borrowed)),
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
            (d.takes, repr(d.within), d.residual, list(_reachable(d.function, everything, set())))
            for d in formula.definitions
        ],
        [(p.text, p.tolerance, p.output, p.point, p.superseded) for p in formula.published_values],
        formula.examples,
        _assumptions(sp.Tuple(*derivation.outputs)),
    )


def _assumptions(expression: sp.Basic) -> list[str]:
    symbols = (node for node in nodes(expression) if node.is_Symbol)
    return sorted(f"{symbol.name} {sorted(symbol.assumptions0.items())}" for symbol in symbols)


def _reachable(value: Any, everything: str, seen: set[int]) -> Iterator[str]:
    """Text that changes whenever a value, or anything that it refers to, could act differently."""
    if isinstance(value, _PLAIN_DATA):
        yield repr(value._mpf_ if isinstance(value, mp.mpf) else value)
    elif isinstance(value, tuple | list | frozenset | dict):
        yield f"{type(value).__name__} of {len(value)}"
        for item in value.items() if isinstance(value, dict) else value:
            yield from _reachable(item, everything, seen)
    elif isinstance(value, sp.Basic):
        yield structure(value)
    elif isinstance(value, Formula):
        yield fingerprint(value)
        for definition in value.definitions:
            yield from _reachable(definition.function, everything, seen)
    elif isinstance(value, CodeType):
        yield value.co_code.hex()
        # What a function imports as it runs is not among its globals.
        if any(step.opname == "IMPORT_NAME" for step in dis.get_instructions(value)):
            yield everything
        yield from _reachable(
            (value.co_names, value.co_varnames, value.co_consts), everything, seen
        )
    elif isinstance(value, FunctionType) and is_private(value.__globals__["__name__"]):
        if id(value) not in seen:
            seen.add(id(value))
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            used = {
                n: value.__globals__[n] for n in _names(value.__code__) if n in value.__globals__
            }
            parts = (value.__code__, value.__defaults__, value.__kwdefaults__, cells, used)
            yield from _reachable(parts, everything, seen)
    elif isinstance(value, ModuleType) and value.__name__.partition(".")[0] in (
        "mpmath",
        "math",
        "sympy",
    ):
        yield value.__name__
    elif name := _library_name(value):
        yield name
    elif hasattr(value, "cache_info"):
        yield from _reachable(inspect.unwrap(value), everything, seen)
    else:
        yield everything


def _library_name(value: Any) -> str:
    """The name of a function or class that the cache's own key already answers for.

    It must be the very object of that name: a library's wrapper of a user's function is not.
    """
    if not isinstance(value, FunctionType | type):
        return ""
    module, name = value.__module__, value.__qualname__
    covered = f"{module}.".startswith(_COVERED) or module.split(".")[0] in sys.stdlib_module_names
    is_itself = getattr(sys.modules.get(module), name, None) is value
    return f"{module}.{name}" if covered and is_itself else ""


def _names(code: CodeType) -> list[str]:
    inner = [name for part in code.co_consts if isinstance(part, CodeType) for name in _names(part)]
    return [*code.co_names, *inner]
