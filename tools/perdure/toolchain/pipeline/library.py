"""Generate code that only calls a library function, so that its accuracy can be tested."""

from collections.abc import Callable, Set

from ..emit.model import Function, Module, Signature
from ..language.declarations import Parameter
from ..language.domains import Domain
from ..rounding.functions import LIBRARY
from ..targets import Target
from ..verify.library import library_fault, library_program
from ..verify.paths import GeneratedFunction


class LibraryCheck:
    """Tests each function once, as `target` prints it and `load` loads it."""

    def __init__(
        self, target: Target, load: Callable[[Module, Function], GeneratedFunction]
    ) -> None:
        self._target, self._load = target, load
        self._faults: dict[str, str] = {}

    def fault(self, operations: Set[str]) -> str:
        """How one of the operations is less accurate than a rounding bound assumes. Or empty."""
        for name in sorted(operations & LIBRARY):
            if name not in self._faults:
                self._faults[name] = library_fault(name, self._generated(name))
            if self._faults[name]:
                return self._faults[name]
        return ""

    def _generated(self, name: str) -> GeneratedFunction:
        program = library_program(name)
        parameters = tuple(Parameter(argument, Domain()) for argument in program.arguments)
        signature = Signature("library_call", parameters, (), "", (), "", "", ())
        module = Module("library", "", (signature,))
        code = self._target.code(module, signature, program)
        return self._load(module, Function(signature, code))
