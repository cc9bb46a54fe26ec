"""Plain C99 on libm alone: a header and a source file for each script."""

import ctypes
import functools
import inspect
import re
import tempfile
import textwrap
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ...runtime.native.compiler import CompileError, compile_library, find_compiler
from ...system.errors import CheckError, UsageError
from ...system.packages import open_folder
from ..emit.c_names import CNames, comment
from ..emit.c_printer import C_FUNCTIONS, HELPERS, STRUCTURE, CPrinter
from ..emit.model import Code, Function, Module, Package, Signature
from ..emit.rendering import render
from ..ir.program import Program
from .protocol import Target

_FLAGS = ("-std=c99", "-pedantic", "-Wall", "-Werror", "-O2")


@dataclass(frozen=True)
class _Exports:
    """What one formula adds to a C program: a function and, for several results, a struct."""

    function: str
    result: str
    fields: tuple[str, ...]


class CTarget:
    """A function computes one element, and gives NaN outside its domain."""

    name = "c"
    summary = "C99 source on libm alone, in a folder of its own named <package>_c"
    folder_suffix = "_c"

    def check_available(self) -> None:
        if not find_compiler():
            raise UsageError(
                "--target c needs a C compiler to verify the code, and found none: name one in "
                "CC, or install Perdure with its `native` extra"
            )

    def unsupported(self, operations: Set[str]) -> Set[str]:
        return operations - STRUCTURE - C_FUNCTIONS.keys()

    def code(self, module: Module, signature: Signature, program: Program) -> Code:
        printer = _printer(signature)
        programs = [requirement.program for requirement in signature.requirements]
        used = signature.operations_with(program)
        text = render(
            "c/body.c.jinja",
            domains=list(map(printer.domain_test, signature.parameters)),
            from_zero=[
                printer.arguments[p.name] for p in signature.parameters if not p.domain.least
            ],
            relations=list(map(printer.statements, programs)),
            body=printer.statements(program),
            members=_members(signature),
        )
        return Code(text.splitlines(), imports=sorted(used & HELPERS.keys()))

    def cache_key(self, module: Module, signature: Signature) -> Sequence[str]:
        return ()

    def module_files(self, module: Module, functions: Sequence[Function]) -> Mapping[str, str]:
        exports = _exports(module)
        values = {
            "script": module.name,
            "guard": f"PERDURE_{CNames().new(f'{module.name}_H')}",
            "doc": comment(module.doc or f"The formulas of {module.name}.py."),
            "helpers": {name for function in functions for name in function.code.imports},
            "functions": [
                {
                    "exports": exports[function.signature.name],
                    "shape": function.signature.shape,
                    "arguments": list(_printer(function.signature).arguments.values()),
                    "doc": comment(_documentation(function)),
                    "lines": function.code.kernel,
                }
                for function in functions
            ],
        }
        return {f"{module.name}.{e}": render(f"c/module.{e}.jinja", **values) for e in "hc"}

    def runtime_files(self) -> Mapping[str, str]:
        return {}

    def package_files(self, package: Package) -> Mapping[str, str]:
        """There are none, but a program must be able to link all the scripts' files."""
        owners: dict[str, str] = {}
        for key in package.fingerprints:
            name = CNames().new(key.replace(".", "_"))
            owner = owners.setdefault(name, key)
            if owner.partition(".")[0] != key.partition(".")[0]:
                raise UsageError(f"{owner} and {key} would both be {name} in C: rename one")
        return {}

    def open_package(self, folder: Path) -> ModuleType:
        return open_folder(folder)

    def load_function(
        self, package: ModuleType, module: Module, name: str
    ) -> Callable[..., Any] | None:
        source = Path(package.__path__[0], f"{module.name}.c")
        exports = _exports(module)[name]
        compiled = getattr(_library(source), exports.function, None) if source.is_file() else None
        return compiled and _PlainFunction(compiled, module.signature(name))


class _PlainFunction:
    """A C function as the verifier calls it. Arrays are taken one element at a time."""

    def __init__(self, compiled: Any, signature: Signature) -> None:
        self.is_plain = True
        self._compiled, self._shape, self._count = compiled, signature.shape, len(signature.fields)
        members = [(f"field_{index}", ctypes.c_double) for index in range(self._count)]
        struct = type("Result", (ctypes.Structure,), {"_fields_": members})
        compiled.restype = struct if members else ctypes.c_double
        compiled.argtypes = [ctypes.c_double] * len(signature.parameters)
        kind, empty = inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.empty
        self.__signature__ = inspect.Signature(
            [
                inspect.Parameter(p.name, kind, default=empty if p.default is None else p.default)
                for p in signature.parameters
            ]
        )

    def __call__(self, *arguments: Any) -> Any:
        if not any(isinstance(argument, np.ndarray) for argument in arguments):
            results: Any = self._at(arguments)
        else:
            rows = np.column_stack(np.broadcast_arrays(*arguments)).tolist()
            results = tuple(np.array(list(map(self._at, rows))).T)
        if self._shape:
            return np.stack(results, axis=-1).reshape(*np.shape(results[0]), *self._shape)
        return results if self._count else results[0]

    def _at(self, point: Sequence[float]) -> tuple[float, ...]:
        result = self._compiled(*point)
        return tuple(memoryview(bytes(result)).cast("d")) if self._count else (result,)


@functools.cache
def _library(source: Path) -> ctypes.CDLL:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        # The loader knows a library by its path, so that must be a new one each time.
        path = Path(folder, "formulas.so")
        try:
            compile_library(source, _FLAGS, path)
        except CompileError as error:
            raise CheckError(str(error)) from None
        return ctypes.CDLL(str(path))


def _printer(signature: Signature) -> CPrinter:
    return CPrinter(signature, ["result"] if signature.fields else [])


def _exports(module: Module) -> dict[str, _Exports]:
    names = CNames()
    functions = {s.name: names.new(f"{module.name}_{s.name}") for s in module.signatures}
    return {
        s.name: _Exports(
            functions[s.name],
            f"struct {names.new(functions[s.name] + '_result')}" if s.fields else "double",
            tuple(_members(s)),
        )
        for s in module.signatures
    }


def _members(signature: Signature) -> list[str]:
    """How each result is reached in the struct."""
    if signature.shape:
        return ["entry" + "".join(f"[{n}]" for n in index) for index in np.ndindex(signature.shape)]
    return list(map(CNames().new, signature.fields))


def _documentation(function: Function) -> str:
    signature = function.signature
    names, facts = _printer(signature).arguments, []
    for parameter in signature.parameters:
        described = re.sub(r"(?<=[^.?!])$", ".", parameter.description)
        usual = f" Python's default is {parameter.default_text}." if parameter.default_text else ""
        facts.append(f"{names[parameter.name]}: {parameter.domain}. {described}".strip() + usual)
    unless = "".join(f", or unless {requirement.text}" for requirement in signature.requirements)
    facts.append(f"Gives NaN if an argument is outside its range{unless}.")
    paragraphs = [
        facts,
        [f"{name} = {expression}" for name, expression in signature.steps],
        [function.rounding.sentences()] if function.rounding else [],
        function.warnings,
        [signature.source],
    ]
    wrapped = [
        "\n".join(textwrap.fill(line, 92, subsequent_indent="    ") for line in lines)
        for lines in paragraphs
    ]
    return "\n\n".join(filter(None, [signature.doc, *wrapped]))


TARGET: Target = CTarget()
