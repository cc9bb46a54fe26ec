"""Find a C compiler, and make shared libraries with it. Only the standard library is imported."""

import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path


class CompileError(Exception):
    """There is no compiler, it failed, or what it made is wrong."""


def find_compiler() -> list[str]:
    """The command of a compiler that takes GCC's flags, or nothing. CC overrules the search."""
    if "CC" in os.environ:
        words = shlex.split(os.environ["CC"], posix=os.name != "nt")
        path = shutil.which(words[0].strip('"')) if words else None
        return [os.path.abspath(path), *words[1:]] if path else []
    if path := next(filter(None, map(shutil.which, ("cc", "gcc", "clang"))), None):
        return [path]
    if importlib.util.find_spec("ziglang"):
        # Unless it is told otherwise, Zig compiles for the very processor that it runs on.
        return [sys.executable, "-m", "ziglang", "cc", "-mcpu=baseline"]
    return []


def compiler_identity() -> str:
    """Text that changes when the compiler does. It is empty if there is none."""
    compiler = find_compiler()
    return f"{compiler} {os.stat(compiler[0]).st_mtime_ns}" if compiler else ""


def compile_library(source: Path, flags: Sequence[str], library: Path) -> None:
    """Compile one C file into a shared library."""
    if not (compiler := find_compiler()):
        raise CompileError("no C compiler was found")
    shared = ["-shared"] if os.name == "nt" else ["-shared", "-fPIC"]
    command = [*compiler, *shared, f"./{source.name}", *flags, "-lm", "-o", str(library.resolve())]
    try:
        done = subprocess.run(
            command, cwd=source.parent, capture_output=True, encoding="utf-8", errors="replace"
        )
    except OSError as error:
        raise CompileError(f"{compiler[0]} did not compile {source.name}: {error}") from None
    if not done.returncode and library.is_file():
        return
    lines = done.stderr.splitlines() or [f"it exited with {done.returncode}"]
    cause = next((line for line in lines if "error" in line), lines[0])
    raise CompileError(f"{compiler[0]} did not compile {source.name}: {cause.strip()}")
