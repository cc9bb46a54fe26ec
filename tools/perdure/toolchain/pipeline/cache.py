"""Results of earlier builds, filed under a hash of all that went into them.

The cache is only ever a short cut: an entry that is missing, damaged or unwritable is rebuilt.
"""

import contextlib
import functools
import json
import os
import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

from ... import bundled
from ...errors import UsageError
from ...files import write_whole
from ..hashes import digest, file_digest

_KEPT_SECONDS = 30 * 24 * 3600
_LIBRARIES = ("sympy", "mpmath", "numpy", "scipy", "jinja2")


def default_folder() -> Path:
    """PERDURE_CACHE, or a folder in the user's own cache."""
    if chosen := os.environ.get("PERDURE_CACHE"):
        return Path(chosen).resolve()
    home = os.environ.get("LOCALAPPDATA") or os.environ.get("XDG_CACHE_HOME")
    return Path(home or os.path.expanduser("~/.cache")) / "perdure"


@functools.cache
def toolchain_digest() -> str:
    """A hash of the toolchain, its templates and the versions of what it stands on."""
    package, templates = bundled.PACKAGE, bundled.folder("templates")
    files = [
        *(package / "toolchain").rglob("*.py"),
        package / "special.py",
        package / "packages.py",
    ]
    files += [
        p
        for p in templates.rglob("*")
        if p.suffix in (".py", ".jinja") and "report" not in p.parts[len(templates.parts) :]
    ]
    contents = sorted((path.name, file_digest(path)) for path in files)
    return digest(sys.version, [metadata.version(name) for name in _LIBRARIES], contents)


@dataclass(frozen=True)
class Cache:
    """The cache as one folder of scripts sees it. With no `folder` it holds nothing.

    An entry lists the files that were read to make it, relative to `scripts`, and is good only
    while they are unchanged.
    """

    folder: Path | None
    scripts: Path

    def _path(self, key: str) -> Path | None:
        return self.folder and self.folder / f"{digest(toolchain_digest(), key)}.json"

    def get(self, key: str) -> tuple[Any, Mapping[str, str]] | None:
        """The value and its inputs."""
        if (path := self._path(key)) is None:
            return None
        try:
            checksum, _, text = path.read_text(encoding="utf-8").partition("\n")
        except (OSError, ValueError):
            return None
        if checksum != digest(path.name, text):
            return None
        value, inputs = json.loads(text)
        if any(file_digest(self.scripts / name) != known for name, known in inputs.items()):
            return None
        return value, inputs

    def put(self, key: str, value: Any, inputs: Mapping[str, str]) -> None:
        if (path := self._path(key)) is None:
            return
        text = json.dumps([value, inputs])
        with contextlib.suppress(OSError, UsageError):
            path.parent.mkdir(parents=True, exist_ok=True)
            write_whole(path, f"{digest(path.name, text)}\n{text}".encode())

    def prune(self) -> None:
        """Remove the entries that are a month old."""
        for path in self.folder.glob("?" * 64 + ".json") if self.folder else ():
            with contextlib.suppress(OSError):
                if path.stat().st_mtime < time.time() - _KEPT_SECONDS:
                    path.unlink()
