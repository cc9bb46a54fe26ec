"""Textbook formulas built with no help from their author: their accuracy, and what it costs."""

import contextlib
import functools
import io
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from perdure.cli import main
from perdure.system.packages import load_package

from ._textbook import CLASSIC, CONDITIONED, OTHERS, Case
from ._textbook_checks import as_written, draw, script, worst_error
from .timing import Row, best_time

_SIZE = 1_000_000
_POINTS = 3_000


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        for case, function in _built(Path(scratch, "classic"), CLASSIC):
            yield _accuracy(case, function)
            ratio = max(_slowdown(case, function, way) for way in ("wide", "ordinary"))
            yield Row(f"`{case.text}`", "NumPy as written", ratio, "× time", "≤ 3", ratio <= 3)
        for case, function in _built(Path(scratch, "others"), OTHERS):
            yield _accuracy(case, function)
        folder = Path(scratch, "conditioned")
        count = len(_built(folder, CONDITIONED))
        passed = _perdure("verify", folder, "--seed", "1", "--points", "1000") == 0
        work = "Ill-conditioned formulas built, then verified at 1,000 fresh points each"
        yield Row(work, "mpmath", count, "formulas", "all pass", passed)


def _perdure(command: str, folder: Path, *flags: str) -> int:
    places = ["--derivations", str(folder / "scripts"), "--out", str(folder / "built")]
    with contextlib.redirect_stdout(io.StringIO()):
        return main([command, *places, *flags])


def _built(folder: Path, cases: Sequence[Case]) -> list[tuple[Case, Callable[..., Any]]]:
    (folder / "scripts").mkdir(parents=True)
    (folder / "scripts" / "textbook.py").write_text(script(cases), encoding="utf-8")
    if _perdure("build", folder):
        raise SystemExit(f"the {folder.name} formulas did not build")
    module = load_package(folder / "built").textbook
    return [(case, getattr(module, f"case_{number}")) for number, case in enumerate(cases)]


def _accuracy(case: Case, function: Callable[..., Any]) -> Row:
    error = worst_error(case, function, _POINTS, seed=1)
    return Row(f"`{case.text}`", "mpmath", error, "relative error", "≤ 1e-13", error <= 1e-13)


def _slowdown(case: Case, function: Callable[..., Any], way: str) -> float:
    columns = draw(case, _SIZE, np.random.default_rng(0), way)
    calls = [functools.partial(call, *columns) for call in (function, as_written(case))]
    with np.errstate(all="ignore"):
        ours, plain = (best_time(call, budget=0.1) for call in calls)
    return ours / plain
