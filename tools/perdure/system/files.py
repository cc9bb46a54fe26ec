"""Write, move and delete files in the same way on every system."""

import contextlib
import os
import secrets
import shutil
import stat
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path

from .errors import UsageError

_PAUSES = (0.01, 0.03, 0.1, 0.3, 0.5, 1.0)


def write_files(folder: Path, files: Mapping[str, str]) -> None:
    """Write each text at its path under `folder`, as the same bytes on every system."""
    for name, text in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode())


def write_whole(path: Path, content: bytes) -> None:
    """Replace a file atomically: a failure leaves the old content."""
    target = path.resolve()
    temporary = target.with_name(f".perdure-{secrets.token_hex(6)}.tmp")
    try:
        with temporary.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        retry_if_locked(temporary.replace, target)
    except OSError as error:
        raise UsageError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def retry_if_locked(move: Callable[[Path], object], target: Path) -> None:
    """Call `move(target)`, and on Windows try again for two seconds if the file is locked.

    Windows moves nothing that is open, and a virus scanner briefly opens every new file.
    """
    for pause in (*_PAUSES, None):
        try:
            move(target)
            return
        except PermissionError as error:
            if sys.platform != "win32":
                raise
            if pause is None:
                cause = f"{error.strerror}. Is it open in another program?"
                raise PermissionError(error.errno, cause, error.filename) from None
            time.sleep(pause)


def remove_folder(folder: Path) -> None:
    """Delete as much as can be. Windows deletes no file that is marked read-only."""
    shutil.rmtree(folder, ignore_errors=True)
    if folder.is_dir() and not folder.is_symlink():
        for path in folder.rglob("*"):
            with contextlib.suppress(OSError):
                if path.is_file() and not path.is_symlink():
                    path.chmod(path.stat().st_mode | stat.S_IWRITE)
        shutil.rmtree(folder, ignore_errors=True)
