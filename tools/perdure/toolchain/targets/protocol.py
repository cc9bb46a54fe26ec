"""What the pipeline asks of a target. Nothing outside a target's module knows more of it."""

from collections.abc import Callable, Mapping, Sequence, Set
from pathlib import Path
from types import ModuleType
from typing import Any, Protocol

from ..emit.model import Code, Function, Module, Package, Signature
from ..ir.program import Program


class Target(Protocol):
    """Prints programs in one language, lays out the package, and loads it for the verifier.

    Files are given as text, by their paths inside the package.
    """

    name: str
    summary: str
    """What `--help` says of it."""
    folder_suffix: str
    """Added to the name of the workspace's package, so that targets do not overwrite each other."""

    def check_available(self) -> None:
        """Raise UsageError if a library or compiler that the target needs is missing."""

    def unsupported(self, operations: Set[str]) -> Set[str]:
        """Those of `operations` that it cannot print. A formula that uses one is skipped."""

    def code(self, module: Module, signature: Signature, program: Program) -> Code:
        """Print one formula."""

    def cache_key(self, module: Module, signature: Signature) -> Sequence[str]:
        """All that `code` takes from the rest of the module, such as the names to avoid."""

    def module_files(self, module: Module, functions: Sequence[Function]) -> Mapping[str, str]:
        """The files that one script becomes."""

    def runtime_files(self) -> Mapping[str, str]:
        """The files that every module relies on, so that a package needs no Perdure."""

    def package_files(self, package: Package) -> Mapping[str, str]:
        """The files that join the modules into a package."""

    def open_package(self, folder: Path) -> ModuleType:
        """What `load_function` needs of a package that an earlier build wrote."""

    def load_function(
        self, package: ModuleType, module: Module, name: str
    ) -> Callable[..., Any] | None:
        """A function of the files in the folder of `package`, or None if they lack it.

        The verifier calls it as it would the NumPy target's, on floats and arrays. A target that
        needs a compiler runs it here. A callable with `is_plain` set is checked on floats, and
        must give NaN outside its domain.
        """
