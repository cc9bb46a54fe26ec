"""The NumPy target's public functions, with kernels that Numba compiles into one loop each."""

import importlib.util
from collections.abc import Mapping, Set

from ...system.errors import UsageError
from ..emit.files import runtime_sources
from ..emit.model import Code, Module, Signature
from ..emit.naming import IMPORTABLE
from ..emit.printer import scalar_lines
from ..ir.program import ARITHMETIC, COMPARISONS, LOGIC, Program
from ..language.elementary import ELEMENTARY
from .numpy import NumpyTarget
from .protocol import Target

_SUPPORTED = {"argument", "constant", "where", *ARITHMETIC, *COMPARISONS, *LOGIC, *ELEMENTARY}


class NumbaTarget(NumpyTarget):
    """A kernel is code for one element. It can call no special function and no solver."""

    name = "numba"
    summary = "compiled kernels, in a package of their own named <package>_numba"
    folder_suffix = "_numba"
    importable: Mapping[str, str] = {**IMPORTABLE, "compiled": "._runtime.compiled"}

    def check_available(self) -> None:
        if importlib.util.find_spec("numba") is None:
            raise UsageError(
                "--target numba needs Numba, which is not installed: `pip install numba`, or "
                "install Perdure with its `numba` extra"
            )

    def unsupported(self, operations: Set[str]) -> Set[str]:
        return operations - _SUPPORTED

    def code(self, module: Module, signature: Signature, program: Program) -> Code:
        scope = self.scope(module, signature)
        kernel = scalar_lines(program, scope.names, scope.taken, scope.result_class)
        return Code(kernel, sorted(scope.names.used))

    def runtime_files(self) -> Mapping[str, str]:
        return runtime_sources()


TARGET: Target = NumbaTarget()
