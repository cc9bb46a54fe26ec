"""Record the files that a script reads, so that the cache can tell when one changes."""

import os
import site
import sys
import threading
from collections.abc import Iterable
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

from ...system import bundled
from ...system.cache_folder import default_folder
from ...system.hashes import file_digest


class FilesRead:
    """The hash of each file read since this was made, apart from Perdure's and the libraries'.

    An audit hook cannot be removed, so make only one of these in a process.
    """

    def __init__(self, scripts: Path, ignored: Iterable[Path]) -> None:
        self.scripts = scripts
        self.digests: dict[str, str] = {}
        self._hashing = threading.local()
        ours = [bundled.PACKAGE, bundled.folder("templates"), default_folder(), *ignored]
        system = [os.path.dirname(os.__file__), *site.getsitepackages(), site.getusersitepackages()]
        system += ["/proc", "/sys", "/dev"]
        self._ignored = [folder.resolve() for folder in (*ours, *map(Path, system))]
        sys.addaudithook(self._on_audit_event)

    def _on_audit_event(self, event: str, details: tuple[Any, ...]) -> None:
        if event != "open" or isinstance(details[0], int) or getattr(self._hashing, "now", False):
            return
        if details[2] & (os.O_WRONLY | os.O_RDWR):
            return
        path = Path(os.path.abspath(os.fsdecode(details[0])))
        if path.parent.name == "__pycache__" and path.name.count(".") == 2:
            path = Path(source_from_cache(str(path)))
        if path.is_relative_to(self.scripts):
            name = path.relative_to(self.scripts).as_posix()
        elif any(map(path.resolve().is_relative_to, self._ignored)):
            return
        else:
            name = str(path)
        self._hashing.now = True
        try:
            self.digests.setdefault(name, file_digest(path))
        finally:
            self._hashing.now = False
