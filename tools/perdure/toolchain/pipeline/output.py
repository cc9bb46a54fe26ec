"""The folder of a generated package: whose files it holds, and replacing it all at once."""

import json
import os
import shutil
import sys
import tempfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from ...runtime.native.build import build_extension
from ...runtime.native.files import FOLDER, is_compiled
from ...system.errors import UsageError
from ...system.files import remove_folder, retry_if_locked, write_files
from ...system.hashes import digest
from ..emit.files import MARKS
from .assembly import MANIFEST, with_manifest

# Finder and Explorer leave these in any folder that they show.
_FILE_BROWSERS = (".ds_store", "thumbs.db", "desktop.ini")


class Output:
    """A package's own folder. A build is staged beside it, and swapped in by two renames."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        # These two are deleted without a check, so their names must not be ones a user would pick.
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
            retry_if_locked(self._previous.rename, self.folder)

    def _existing_files(self) -> list[str]:
        return [name for name in self._all_files() if not _is_unlisted(name)]

    def _all_files(self) -> list[str]:
        paths = (path.relative_to(self.folder) for path in self.folder.rglob("*"))
        return sorted(
            path.as_posix()
            for path in paths
            if "__pycache__" not in path.parts
            and ((self.folder / path).is_symlink() or not (self.folder / path).is_dir())
        )

    def refuse_foreign_files(self, new_files: Collection[str] | None = None) -> None:
        """A build replaces the whole folder, so it must hold nothing but what its manifest lists.

        Where the manifest is lost or damaged, as by a merge, a file with the generated mark may
        still be written again. Once the `new_files` are known, it must be one of them.
        """
        if self.folder.exists() and not self.folder.is_dir():
            raise UsageError(f"{self.folder} is a file, and the package needs a folder")
        if (generated := self._listed_files()) is None:
            generated = {name for name in self._existing_files() if self._has_generated_mark(name)}
            if "_runtime/__init__.py" in generated:
                generated |= {MANIFEST, "py.typed", f"{FOLDER}/.gitignore"}
                generated |= {f"{name[:-2]}.json" for name in generated if name.endswith(".c")}
            elif any(name.endswith(".h") for name in generated):
                generated.add(MANIFEST)
            if new_files is not None:
                generated &= {MANIFEST, *new_files}
        if foreign := [name for name in self._existing_files() if name not in generated]:
            listed = ", ".join(foreign[:5]) + (", ..." if len(foreign) > 5 else "")
            raise UsageError(
                f"{self.folder} holds files that Perdure did not write, or that its manifest does "
                f"not list ({listed}). A build replaces the whole folder: move them, or name the "
                "package's own folder with --out"
            )

    def _listed_files(self) -> set[str] | None:
        with suppress(OSError, ValueError, KeyError, TypeError):
            manifest = json.loads((self.folder / MANIFEST).read_bytes())
            if manifest["generator"] == "perdure":
                return {MANIFEST, *manifest["files"]}
        return None

    def _has_generated_mark(self, name: str) -> bool:
        with suppress(OSError), open(self.folder / name, "rb") as file:
            mark = MARKS.get(Path(name).suffix, "")
            return bool(mark) and file.read(len(mark)) == mark.encode()
        return False

    def differences(self, files: Mapping[str, str]) -> list[str]:
        """How the folder differs from `files`: a line for each stale, missing or extra one."""
        files, present, found = with_manifest(files), self._existing_files(), []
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
            self.refuse_foreign_files(files)
            self._remove_temporary_folders()
            if not self.differences(files):
                return False
            try:
                # This fails if an open file kept an earlier attempt from being cleared away.
                self._staged.mkdir(parents=True)
                write_files(self._staged, with_manifest(files))
                for name in filter(_is_unlisted, self._all_files()):
                    (self._staged / name).parent.mkdir(parents=True, exist_ok=True)
                    shutil.copy2(self.folder / name, self._staged / name, follow_symlinks=False)
                if self.folder.exists():
                    retry_if_locked(self.folder.rename, self._previous)
                retry_if_locked(self._staged.rename, self.folder)
            finally:
                self._restore()
                self._remove_temporary_folders()
        return True

    def compile(self, cache: Path | None) -> None:
        """Compile the package's native extension, if it has one, or else say why it cannot be."""
        with self._locked():
            if note := build_extension(self.folder, cache):
                print(f"note: {note}", file=sys.stderr)

    def _remove_temporary_folders(self) -> None:
        for folder in (self._staged, self._previous):
            remove_folder(folder)


def _is_unlisted(path: str) -> bool:
    """Whether a file belongs to this machine, so that a build neither compares nor drops it.

    macOS keeps a file's attributes in ._NAME, on a disk that cannot hold them.
    """
    name = path.rpartition("/")[2]
    return is_compiled(path) or name.casefold() in _FILE_BROWSERS or name.startswith("._")
