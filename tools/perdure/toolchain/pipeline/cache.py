"""Results of earlier builds, stored under a hash of all their inputs.

The cache only saves time: an entry that is missing, damaged or unwritable is rebuilt.
"""

import contextlib
import functools
import json
import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

from ...runtime.native.compiler import compiler_identity
from ...runtime.native.files import is_wanted
from ...system import bundled
from ...system.errors import UsageError
from ...system.files import write_whole
from ...system.hashes import digest, file_digest
from ..targets import target_names

_MAX_AGE_SECONDS = 30 * 24 * 3600
_LIBRARIES = ("sympy", "mpmath", "numpy", "scipy", "jinja2")


@functools.cache
def toolchain_digest() -> str:
    """A hash of the toolchain, the targets' templates, the libraries and the C compiler."""
    package, templates = bundled.PACKAGE, bundled.folder("templates")
    files = [
        *(package / "toolchain").rglob("*.py"),
        *(package / "runtime").rglob("*.py"),
        *(package / "system").rglob("*.py"),
    ]
    files += [
        path for name in (*target_names(), "native") for path in (templates / name).rglob("*")
    ]
    contents = sorted((path.name, file_digest(path)) for path in files)
    versions = [metadata.version(name) for name in _LIBRARIES]
    return digest(sys.version, versions, compiler_identity(), is_wanted(), contents)


@dataclass(frozen=True)
class Cache:
    """The cache, for one folder of scripts. With no `folder` it holds nothing.

    An entry lists the files that were read to make it, relative to `scripts`, and is valid only
    while they are unchanged.
    """

    folder: Path | None
    scripts: Path

    def _path(self, key: str) -> Path | None:
        return self.folder and self.folder / f"{digest(toolchain_digest(), key)}.json"

    def get(self, key: str) -> tuple[Any, Mapping[str, str]] | None:
        """The value and the hashes of its input files, if the entry is valid."""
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
        for path in self.folder.glob("?" * 64 + ".*") if self.folder else ():
            with contextlib.suppress(OSError):
                if path.stat().st_mtime < time.time() - _MAX_AGE_SECONDS:
                    path.unlink()
