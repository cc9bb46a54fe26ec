"""Load the compiled files, provided that every source has one that is up to date."""

import contextlib
import ctypes
import functools
import importlib.util
from collections.abc import Callable, Iterator, Set
from importlib.machinery import ExtensionFileLoader, ModuleSpec
from pathlib import Path
from typing import Any

from .files import CORE, compiled_path, is_wanted, sources, symbol

_PACKAGE = Path(__file__).resolve().parents[2]
_IN_THE_CORE = frozenset({"beta_quantile", "beta_isf"})


@functools.cache
def _library(script: str) -> ctypes.CDLL | None:
    try:
        return ctypes.CDLL(str(compiled_path(_PACKAGE, script)))
    except OSError:
        return None


def _load_core() -> Any:
    names = sources(_PACKAGE) if is_wanted() else []
    if CORE not in names or not all(_library(name) for name in names if name != CORE):
        return None
    try:
        name, path = f"{__package__}.{CORE}", str(compiled_path(_PACKAGE, CORE))
        loader = ExtensionFileLoader(name, path)
        module = importlib.util.module_from_spec(ModuleSpec(name, loader, origin=path))
        loader.exec_module(module)
    except (ImportError, OSError):
        return None
    return module


core = _load_core()
NATIVE: bool = core is not None
is_on = NATIVE


def loop_address(script: str, formula: str) -> int | None:
    """Where a formula's compiled loop is, if it has one."""
    loop = getattr(_library(script), symbol(formula), None) if NATIVE else None
    return ctypes.cast(loop, ctypes.c_void_p).value if loop else None


def serves(function: Callable[..., Any], operations: Set[str]) -> bool:
    """Whether any of a function, which uses these operations, runs in C."""
    has_loop = getattr(getattr(function, "kernel", None), "address", None)
    return NATIVE and bool(has_loop or operations & _IN_THE_CORE)


@contextlib.contextmanager
def turned_off() -> Iterator[None]:
    """Run on NumPy meanwhile, in every thread. It is for checking one path against the other."""
    global is_on
    before, turn = is_on, core.turn if core else bool
    turn(is_on := False)
    try:
        yield
    finally:
        turn(is_on := before)
