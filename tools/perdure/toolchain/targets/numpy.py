"""The default target: Python modules that need only NumPy and SciPy."""

import contextlib
import importlib
import math
import sys
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from ...runtime.native.build import compile_source
from ...runtime.native.compiler import CompileError
from ...runtime.native.files import CORE, is_wanted, sources
from ...runtime.signatures import option_names
from ...system.cache_folder import default_folder
from ...system.errors import UsageError
from ...system.packages import load_package
from ..emit.docstrings import docstring
from ..emit.files import runtime_sources
from ..emit.model import Code, Function, Module, Package, Requirement, Signature
from ..emit.naming import IMPORTABLE, ModuleNames, unique_name
from ..emit.native import loop_lines, native_module_files, native_runtime_files
from ..emit.printer import array_lines, inline, number
from ..emit.rendering import render
from ..ir.program import SAMPLE_OPERATIONS, Program
from .protocol import Target

if TYPE_CHECKING:
    from ..language.declarations import Parameter


@dataclass(frozen=True)
class Scope:
    """The names that one function is printed with.

    `options` maps each keyword-only argument to its name, which differs if the formula has an
    argument called `workers` or the like.
    """

    names: ModuleNames
    result_class: str
    options: Mapping[str, str]

    @property
    def taken(self) -> list[str]:
        """The names that no local variable may have."""
        aliases = self.names.aliases.values()
        return [self.result_class, *aliases, *self.options.values()]


class NumpyTarget:
    """Each formula is one function, whose body serves scalars and arrays alike."""

    name = "numpy"
    summary = "NumPy functions"
    folder_suffix = ""
    importable = IMPORTABLE

    def check_available(self) -> None:
        """Perdure itself depends on NumPy and SciPy, so they are there."""

    def unsupported(self, operations: Set[str]) -> Set[str]:
        return set()

    def code(self, module: Module, signature: Signature, program: Program) -> Code:
        scope = self.scope(module, signature)
        kernel = array_lines(program, scope.names, scope.taken, scope.result_class)
        return Code(kernel, sorted(scope.names.used), loop_lines(signature, program))

    def cache_key(self, module: Module, signature: Signature) -> Sequence[str]:
        return self.scope(module, signature).taken

    def module_files(self, module: Module, functions: Sequence[Function]) -> Mapping[str, str]:
        names = self._names(module)
        scopes = [self.scope(module, function.signature, names) for function in functions]
        definitions = list(map(self._definition, functions, scopes))
        returned = {scope.result_class for scope in scopes} - {""}
        declared = _result_classes(module, names).items()
        fields_of = {name: fields for (_, fields), name in declared if name in returned}
        classes = [
            render("numpy/result.py.jinja", name=name, fields=fields, use=names.use)
            for name, fields in fields_of.items()
        ]
        text = render(
            "numpy/module.py.jinja",
            script=module.name,
            doc=module.doc or f"The formulas of {module.name}.py.",
            imports=names.imports(),
            exports=sorted({function.signature.name for function in functions} | returned),
            definitions=classes + definitions,
        )
        taken = {*names.reserved, *fields_of, *(f for each in fields_of.values() for f in each)}
        stub = render(
            "numpy/stub.pyi.jinja",
            script=module.name,
            names={n: unique_name(f"_{n}", taken) for n in ("hints", "typing", "Field")},
            classes=fields_of,
            functions=[
                _declaration(f.signature, scope, taken)
                for f, scope in zip(functions, scopes, strict=True)
            ],
        )
        files = {f"{module.name}.py": text, f"{module.name}.pyi": stub}
        return files | native_module_files(module.name, functions)

    def runtime_files(self) -> Mapping[str, str]:
        files = runtime_sources()
        del files["_runtime/compiled.py"]  # It imports more than NumPy and SciPy.
        return files | native_runtime_files()

    def package_files(self, package: Package) -> Mapping[str, str]:
        text = render(f"{self.name}/__init__.py.jinja", package=package)
        return {"__init__.py": text, "py.typed": ""}

    def open_package(self, folder: Path) -> ModuleType:
        return load_package(folder)

    def load_function(
        self, package: ModuleType, module: Module, name: str
    ) -> Callable[..., Any] | None:
        if not hasattr(package, "__version__"):  # A finished package is verified as it stands.
            _compile_candidate(Path(package.__path__[0]), module.name)
        path = f"{package.__name__}.{module.name}"
        try:
            function: Any = getattr(importlib.import_module(path), name, None)
        except ModuleNotFoundError as error:
            if error.name != path:
                raise
            return None
        if function:
            # By this the verifier runs it both with the extension and without.
            function.native = sys.modules.get(f"{package.__name__}._runtime.native.extension")
        return function

    def scope(
        self, module: Module, signature: Signature, names: ModuleNames | None = None
    ) -> Scope:
        """The scope of one function. Functions that share `names` share their imports."""
        names = names or self._names(module)
        arguments = [parameter.name for parameter in signature.parameters]
        classes = _result_classes(module, names)
        return Scope(
            names,
            result_class=classes.get((signature.result_class, signature.fields), ""),
            options=option_names(arguments),
        )

    def _names(self, module: Module) -> ModuleNames:
        formulas = [signature.name for signature in module.signatures]
        arguments = [p.name for signature in module.signatures for p in signature.parameters]
        return ModuleNames([*formulas, *arguments], self.importable)

    def _definition(self, function: Function, scope: Scope) -> str:
        signature, code, names = function.signature, function.code, scope.names
        names.used.update(code.imports)
        return render(
            f"{self.name}/function.py.jinja",
            name=signature.name,
            arguments=[_argument(parameter, names) for parameter in signature.parameters],
            data=tuple(parameter.name for parameter in signature.parameters if parameter.is_data),
            relations=[
                _relation(requirement, f"_{signature.name}_relation_{n}", names)
                for n, requirement in enumerate(signature.requirements, 1)
            ],
            result_class=scope.result_class,
            shape=signature.shape,
            doc=docstring(function, scope.options.values()),
            code=code,
            use=names.use,
        )


def _compile_candidate(folder: Path, script: str) -> None:
    """Compile code that is about to be verified. A failure is reported once, after the build."""
    present = sources(folder) if is_wanted() else []
    with contextlib.suppress(CompileError):
        if CORE in present:
            compile_source(folder, CORE, default_folder())
        if script in present:
            compile_source(folder, script)


def _result_classes(module: Module, names: ModuleNames) -> dict[tuple[str, tuple[str, ...]], str]:
    """The generated name of each result class, by the author's name for it and its fields."""
    classes: dict[tuple[str, tuple[str, ...]], str] = {}
    for signature in module.signatures:
        key = (signature.result_class, signature.fields)
        if signature.result_class and key not in classes:
            taken = {*names.reserved, *names.aliases.values(), *classes.values()}
            classes[key] = unique_name(signature.result_class, taken)
    return classes


def _declaration(signature: Signature, scope: Scope, taken: Set[str]) -> dict[str, object]:
    """What a stub states of one function."""
    return {
        "name": signature.name,
        "type": unique_name(f"_{signature.name}_function", taken),
        "self": unique_name("self", [parameter.name for parameter in signature.parameters]),
        "arguments": signature.parameters,
        "options": scope.options,
        "result_class": scope.result_class,
        "is_matrix": bool(signature.shape),
    }


def _argument(parameter: "Parameter", names: ModuleNames) -> dict[str, object]:
    domain, name = parameter.domain, parameter.name
    low, high = (number(end, names).code for end in (domain.low, domain.high))
    open_low = domain.open_low or math.isinf(domain.low)
    open_high = domain.open_high or math.isinf(domain.high)
    return {
        "name": name,
        "default": "" if parameter.default is None else f" = {parameter.default!r}",
        "low": low,
        "high": high,
        "ends": ("(" if open_low else "[") + (")" if open_high else "]"),
        "whole": domain.whole,
    }


def _relation(requirement: Requirement, name: str, names: ModuleNames) -> dict[str, object]:
    program = requirement.program
    if program.has_solver:
        raise UsageError("a relation cannot contain an integral, a sum or a root")
    if not program.operations().isdisjoint(SAMPLE_OPERATIONS):
        function = unique_name(name, names.reserved)
        return {"text": requirement.text, "name": function, "lines": array_lines(program, names)}
    return {
        "text": requirement.text,
        "lines": (),
        "names": program.arguments,
        "test": inline(program, names),
    }


TARGET: Target = NumpyTarget()
