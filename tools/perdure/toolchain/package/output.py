"""The folder of a generated package: whose files it holds, and replacing it all at once."""

import json
import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from ...errors import UsageError
from ...files import patiently, remove_folder
from ..emit.files import MARK, write_files
from ..hashes import digest
from .assembly import MANIFEST, with_manifest


class Output:
    """A package's own folder. A build is staged beside it, and swapped in by two renames."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        # These two are deleted unseen, so their names must not be ones that a user might choose.
        self._staged = self.folder.parent / f".{self.folder.name}.perdure-new"
        self._previous = self.folder.parent / f".{self.folder.name}.perdure-old"

    @contextmanager
    def _locked(self) -> Iterator[None]:
        from filelock import FileLock

        name = f"perdure-{digest(os.path.normcase(self.folder))[:24]}.lock"
        with FileLock(Path(tempfile.gettempdir(), name), mode=0o666):
            yield

    def restore(self) -> None:
        """Bring back the last good package, if a build was killed between its two renames."""
        if self._previous.is_dir() and not self.folder.exists():
            with self._locked():
                self._restore()

    def _restore(self) -> None:
        if self._previous.is_dir() and not self.folder.exists():
            patiently(self._previous.rename, self.folder)

    def _present(self) -> list[str]:
        paths = (path.relative_to(self.folder) for path in self.folder.rglob("*"))
        return sorted(
            path.as_posix()
            for path in paths
            if "__pycache__" not in path.parts
            and ((self.folder / path).is_symlink() or not (self.folder / path).is_dir())
        )

    def refuse_foreign_files(self) -> None:
        """A build replaces the whole folder, so it must hold nothing that a build did not write."""
        if self.folder.exists() and not self.folder.is_dir():
            raise UsageError(f"{self.folder} is a file, and the package needs a folder")
        ours = {name for name in self._present() if self._is_marked(name)}
        if "_runtime/__init__.py" in ours:
            ours |= {MANIFEST, "py.typed"}
        with suppress(OSError, ValueError, KeyError, TypeError):
            manifest = json.loads((self.folder / MANIFEST).read_bytes())
            if manifest["generator"] == "perdure":
                ours |= {MANIFEST, *manifest["files"]}
        if foreign := [name for name in self._present() if name not in ours]:
            listed = ", ".join(foreign[:5]) + (", ..." if len(foreign) > 5 else "")
            raise UsageError(
                f"{self.folder} holds files that Perdure did not write ({listed}). A build "
                "replaces the whole folder: move them, or name the package's own folder with --out"
            )

    def _is_marked(self, name: str) -> bool:
        with suppress(OSError), open(self.folder / name, "rb") as file:
            return name.endswith(".py") and file.read(len(MARK)) == MARK.encode()
        return False

    def differences(self, files: Mapping[str, str]) -> list[str]:
        """How the folder differs from `files`: a line for each stale, missing or extra one."""
        files, present, found = with_manifest(files), self._present(), []
        for name in sorted({*files, *present}):
            if name not in files or name not in present:
                found.append(f"{name} is {'missing' if name in files else 'extra'}")
            # Git may check text out with Windows line ends.
            elif (self.folder / name).read_bytes().replace(b"\r\n", b"\n") != files[name].encode():
                found.append(f"{name} is stale")
        return found

    def replace(self, files: Mapping[str, str]) -> bool:
        """Make the folder hold exactly `files`, or leave it as it was. Says whether it changed."""
        with self._locked():
            self._restore()
            self.refuse_foreign_files()
            self._clear_up()
            if not self.differences(files):
                return False
            try:
                # This fails if an open file kept an earlier attempt from being cleared away.
                self._staged.mkdir(parents=True)
                write_files(self._staged, with_manifest(files))
                if self.folder.exists():
                    patiently(self.folder.rename, self._previous)
                patiently(self._staged.rename, self.folder)
            finally:
                self._restore()
                self._clear_up()
        return True

    def _clear_up(self) -> None:
        for folder in (self._staged, self._previous):
            remove_folder(folder)
