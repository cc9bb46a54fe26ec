"""The sources of the native extension, and the name that each has once it is compiled.

That name holds a hash of the C, of the Python module that it stands in for, and of the kind of
machine. So a file that is stale, or was compiled for another processor, is never found.
"""

import functools
import hashlib
import os
import re
import sys
import sysconfig
from pathlib import Path

FOLDER = "_native"
CORE = "_core"
SUFFIXES = (".so", ".pyd")


def is_wanted() -> bool:
    return os.environ.get("PERDURE_NATIVE") != "0"


def symbol(formula: str) -> str:
    """The name of a formula's loop."""
    return f"loop_{formula}" if formula.isascii() else f"hex_{formula.encode().hex()}"


def is_compiled(path: str) -> bool:
    """Whether a path inside a package is that of a compiled file."""
    return path.endswith(SUFFIXES) and bool(
        re.fullmatch(rf"{FOLDER}/\w+\.[0-9a-f]{{16}}\.\w+", path)
    )


@functools.cache
def flags() -> tuple[str, ...]:
    """How to compile for this processor. None of these lets the compiler change a result."""
    from numpy._core._multiarray_umath import __cpu_features__ as features

    has_avx2 = features.get("X86_V3", features.get("AVX2"))
    exact = ("-ffp-contract=off", "-fno-math-errno")
    return ("-std=gnu99", "-O2", "-g0", *exact, *["-mavx2"] * bool(has_avx2))


def sources(package: Path) -> list[str]:
    """The core and each script that has loops. A package of another target has none."""
    return sorted(path.stem for path in (package / FOLDER).glob("*.c"))


def compiled_path(package: Path, name: str) -> Path:
    folder = package / FOLDER
    third = folder / "_beta_inverse.h" if name == CORE else package / f"{name}.py"
    python = sys.implementation.name, getattr(sys, "abiflags", ""), sysconfig.get_platform()
    digest = hashlib.sha256(repr((python, flags())).encode())
    for path in (folder / "_lanes.h", folder / f"{name}.c", third):
        digest.update(path.read_bytes())
    return folder / f"{name}.{digest.hexdigest()[:16]}{SUFFIXES[os.name == 'nt']}"
