"""Compile a package's extension. A file reaches the package only after it has passed `check`."""

import contextlib
import hashlib
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from .compiler import CompileError, compile_library, compiler_identity
from .files import CORE, FOLDER, compiled_path, flags, is_compiled, is_wanted, sources


def build_extension(package: Path, cache: Path | None = None) -> str:
    """Bring the compiled files up to date. Gives a note for the user if that cannot be done."""
    try:
        if is_wanted():
            _update(package, cache)
    except (CompileError, OSError) as error:
        return f"{package.name} will run on NumPy, without its native extension: {error}"
    return ""


def _update(package: Path, cache: Path | None) -> None:
    paths = {name: compiled_path(package, name) for name in sources(package)}
    if missing := [name for name, path in paths.items() if not path.is_file()]:
        if not compiler_identity():
            raise CompileError("no C compiler was found. Perdure's `native` extra brings one")
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            trial = Path(folder, "trial")
            shutil.copytree(package, trial, ignore=shutil.ignore_patterns("__pycache__"))
            with ThreadPoolExecutor(os.cpu_count()) as pool:
                list(pool.map(lambda name: compile_source(trial, name, cache), missing))
            _check(trial, missing)
            for name in missing:
                _write(paths[name], compiled_path(trial, name).read_bytes())
    for path in (package / FOLDER).glob("*"):
        if is_compiled(f"{FOLDER}/{path.name}") and path not in paths.values():
            with contextlib.suppress(OSError):
                path.unlink()


def compile_source(package: Path, name: str, cache: Path | None = None) -> None:
    """Compile the core or one script's loops in a private copy of a package."""
    if (path := compiled_path(package, name)).is_file():
        return
    key = hashlib.sha256(f"{compiler_identity()} {path.name}".encode()).hexdigest()
    entry = cache and cache / f"{key}.bin"
    with contextlib.suppress(OSError):
        stored = entry.read_bytes() if entry else b""
        if stored[:32] == hashlib.sha256(stored[32:]).digest():
            return _write(path, stored[32:])
    options = [*flags(), *(_python_flags() if name == CORE else ())]
    compile_library(package / FOLDER / f"{name}.c", options, path)
    if entry:
        library = path.read_bytes()
        with contextlib.suppress(OSError):
            entry.parent.mkdir(parents=True, exist_ok=True)
            _write(entry, hashlib.sha256(library).digest() + library)


def _python_flags() -> list[str]:
    include = [f"-I{sysconfig.get_path(name)}" for name in ("include", "platinclude")]
    if os.name == "nt":
        return [*include, f"-L{Path(sys.base_prefix, 'libs')}", "-lpython3"]
    return [*include, "-Wl,-undefined,dynamic_lookup" if sys.platform == "darwin" else "-ldl"]


def _check(trial: Path, names: list[str]) -> None:
    """A child process runs the new code, so that even a crash only fails the check."""
    (trial / "__init__.py").write_bytes(b"")  # The real one would import every module.
    program = "import sys; sys.path.insert(0, '.'); from trial._runtime.native import check"
    command = [sys.executable, "-B", "-c", f"{program}; check.main(sys.argv[1:])", *names]
    done = subprocess.run(
        command, cwd=trial.parent, capture_output=True, encoding="utf-8", errors="replace"
    )
    if done.returncode:
        cause = done.stderr.strip().rpartition("\n")[2] or f"it exited with {done.returncode}"
        raise CompileError(f"the compiled code failed its check: {cause}")


def _write(path: Path, content: bytes) -> None:
    """Another process must never see part of a file."""
    draft = path.with_name(f"draft.{os.urandom(8).hex()}{path.suffix}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
