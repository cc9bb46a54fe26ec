"""Notice every file of the user's that a script reads, so that the cache sees it change."""

import os
import site
import sys
import threading
from collections.abc import Iterable
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

from ... import bundled
from ..hashes import file_digest


class Inputs:
    """The files read since this was made. An audit hook is for good, so make one a process."""

    def __init__(self, scripts: Path, ignored: Iterable[Path]) -> None:
        self.scripts = scripts
        self.digests: dict[str, str] = {}
        self._busy = threading.local()
        ours = [bundled.PACKAGE, bundled.folder("templates"), *ignored]
        system = [os.path.dirname(os.__file__), *site.getsitepackages(), site.getusersitepackages()]
        system += ["/proc", "/sys", "/dev"]
        self._ignored = [folder.resolve() for folder in (*ours, *map(Path, system))]
        sys.addaudithook(self._notice)

    def _notice(self, event: str, details: tuple[Any, ...]) -> None:
        if event != "open" or isinstance(details[0], int) or getattr(self._busy, "now", False):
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
        self._busy.now = True
        try:
            self.digests.setdefault(name, file_digest(path))
        finally:
            self._busy.now = False
