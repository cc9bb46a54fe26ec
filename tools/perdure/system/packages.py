"""Import a folder as a private package, straight from the text that is on disk."""

import importlib.util
import itertools
import sys
from collections.abc import Sequence
from importlib.machinery import FileFinder, ModuleSpec, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

from .errors import UsageError

_PREFIX = "_perdure_private_"
_serial = itertools.count()


class _SourceOnly(SourceFileLoader):
    """Ignores bytecode. Python checks it by size and whole seconds, so can miss a quick edit."""

    def get_code(self, fullname: str) -> CodeType:
        return compile(self.get_data(self.path), self.path, "exec", dont_inherit=True)


class _Finder:
    """Makes the modules of private packages load from their source."""

    @staticmethod
    def find_spec(
        fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not (fullname.startswith(_PREFIX) and path):
            return None
        return FileFinder(next(iter(path)), (_SourceOnly, [".py"])).find_spec(fullname)


def open_folder(folder: Path) -> ModuleType:
    """A fresh, empty package whose submodules are the scripts in `folder`."""
    if not any(finder is _Finder for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder)
    spec = ModuleSpec(f"{_PREFIX}{next(_serial)}", None, is_package=True)
    spec.submodule_search_locations = [str(Path(folder).resolve())]
    package = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    return package


def load_package(folder: Path) -> ModuleType:
    """The package in `folder`, under a name of its own, whatever is installed or imported."""
    path = Path(folder).resolve() / "__init__.py"
    if not path.is_file():
        raise UsageError(f"{folder} is not a generated package: it has no __init__.py")
    package = open_folder(folder)
    package.__file__ = str(path)
    try:
        exec(_SourceOnly(package.__name__, str(path)).get_code(package.__name__), vars(package))
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise UsageError(f"{folder} cannot be imported ({cause}); build it again") from error
    return package


def is_private(module: str) -> bool:
    """Whether a module's name shows that it came from a folder opened here."""
    return module.startswith(_PREFIX)
