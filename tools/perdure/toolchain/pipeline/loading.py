"""Where the verifier gets the function to check: from new code, or from a package on disk."""

import dataclasses
import functools
import itertools
import tempfile
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from ...system.errors import CheckError, UsageError
from ...system.files import write_files
from ...system.packages import open_folder
from ..emit.model import Function, Module
from ..targets import Target
from .library import LibraryCheck


class ScratchPackage:
    """A temporary package that holds a target's runtime, and a module for each function loaded."""

    def __init__(self, folder: Path, target: Target) -> None:
        self.folder, self.target = folder, target
        write_files(folder, target.runtime_files())
        self.package = open_folder(folder)
        self._serial = itertools.count()
        self.library = LibraryCheck(target, self.load)

    def load(self, module: Module, function: Function) -> Callable[..., Any]:
        """Write the function out as its module would hold it, and import it."""
        module = dataclasses.replace(module, name=f"candidate_{next(self._serial)}")
        write_files(self.folder, self.target.module_files(module, [function]))
        loaded = self.target.load_function(self.package, module, function.signature.name)
        if loaded is None:
            raise CheckError(f"the {self.target.name} target wrote no function for it")
        return loaded


class ExistingPackage:
    """A package that an earlier build wrote, and that may have been changed since."""

    def __init__(self, folder: Path, target: Target) -> None:
        self.folder, self.target = folder, target

    @functools.cached_property
    def library(self) -> LibraryCheck:
        """The package has no function that only calls the library, so those are made apart."""
        self._scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        return ScratchPackage(Path(self._scratch.name, "package"), self.target).library

    @functools.cached_property
    def package(self) -> ModuleType:
        try:
            return self.target.open_package(self.folder)
        except UsageError as error:
            raise CheckError(str(error)) from None

    def load(self, module: Module, function: Function) -> Callable[..., Any]:
        """The package's own function of that name. The code in `function` is not used."""
        loaded = self.target.load_function(self.package, module, function.signature.name)
        if loaded is None:
            raise CheckError(f"{self.folder} does not have this formula; build again")
        return loaded
