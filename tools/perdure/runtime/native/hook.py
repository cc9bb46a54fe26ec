"""Hatchling's build hook, by which `pip install` compiles the extension where it can.

The package is the one that pyproject.toml names under [tool.perdure].
"""

import importlib
import re
import shutil
import sys
import sysconfig
import tempfile
from pathlib import Path
from types import ModuleType
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


def _sibling(name: str) -> Any:
    """A module of this folder. Hatchling loads this file by its path, as part of no package."""
    package = ModuleType("_perdure_native")
    package.__path__ = [str(Path(__file__).parent)]
    sys.modules.setdefault(package.__name__, package)
    return importlib.import_module(f"{package.__name__}.{name}")


class NativeHook(BuildHookInterface):
    def dependencies(self) -> list[str]:
        """What is compiled is checked against NumPy."""
        return ["numpy>=2.0"] if _sibling("files").is_wanted() else []

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        files, name = _sibling("files"), self.metadata.config["tool"]["perdure"]["package"]
        package = Path(self.root, "generated", name)
        self._scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        if not (files.is_wanted() and files.sources(package)):
            return
        if version != "editable":
            package = shutil.copytree(package, Path(self._scratch.name, name))
        if note := _sibling("build").build_extension(package):
            self.app.display_warning(f"note: {note}")
        elif version != "editable":
            for source in files.sources(package):
                path = files.compiled_path(package, source)
                build_data["force_include"][str(path)] = f"{name}/{files.FOLDER}/{path.name}"
            platform = re.sub("[-.]", "_", sysconfig.get_platform())
            build_data.update(pure_python=False, tag=f"cp311-abi3-{platform}")

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()
