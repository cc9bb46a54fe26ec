"""Cold builds beside those of the released commit, and the rebuilds and comparison after an edit.

The released commit runs as it was installed, with mpmath on Python's own integers.
"""

import io
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from .timing import Row

RELEASED = "5ff1907"
TOP = Path(__file__).resolve().parents[1]


@dataclass(frozen=True)
class _Run:
    """The elapsed time of a command, its processor time, and what it printed."""

    seconds: float
    processor: float
    printed: str

    @property
    def points(self) -> dict[str, int]:
        """The number of points at which each formula's code was checked, NaN or not."""
        counts = {}
        for name, rest in re.findall(r"^(\w+\.\w+): (.*)", self.printed, re.MULTILINE):
            (points, *_), besides = (
                re.findall(r"(\d+) point", rest),
                re.findall(r"and (\d+) undef", rest),
            )
            counts[name] = int(points) + sum(map(int, besides))
        return counts


def _run(toolchain: Path, workspace: Path, *words: str) -> _Run:
    """One command of the Perdure in `toolchain`, with the workspace's own cache."""
    environment = {
        **os.environ,
        "PERDURE_CACHE": str(workspace / "cache"),
        "PYTHONPATH": os.pathsep.join([str(toolchain / "tools"), os.environ.get("PYTHONPATH", "")]),
        **({} if toolchain == TOP else {"MPMATH_NOGMPY": "1"}),
    }
    start, before = time.perf_counter(), sum(os.times()[2:4])
    done = subprocess.run(
        [sys.executable, "-m", "perdure", *words],
        cwd=workspace,
        env=environment,
        capture_output=True,
        encoding="utf-8",
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    return _Run(time.perf_counter() - start, sum(os.times()[2:4]) - before, done.stdout)


def _cold(toolchain: Path, scripts: Path, workspace: Path) -> _Run:
    shutil.copytree(scripts, workspace / "derivations")
    return _build(toolchain, workspace)


def _build(toolchain: Path, workspace: Path, *flags: str) -> _Run:
    return _run(toolchain, workspace, "build", "--derivations=derivations", "--out=timed", *flags)


def _replace(script: Path, pattern: str, replacement: str) -> None:
    text, count = re.subn(pattern, replacement, script.read_text(encoding="utf-8"))
    if count != 1:
        raise RuntimeError(f"{script} does not hold {pattern}, as this benchmark expects")
    script.write_text(text, encoding="utf-8")


def revise_economic_life(script: Path) -> None:
    """Narrow a domain. That changes the fingerprint, so the formula is verified again in full."""
    _replace(script, r"(def economic_life\(\s*value: )\w+", r"\1Positive")


def revise_prior(script: Path) -> None:
    """Trust the field data a millionth less: every Bayesian formula moves, and Table 1 holds."""
    trusted = "prior_confidence * 999_999 / 1_000_000"
    _replace(script, r"\(1 - prior_confidence\) / prior_bound", f"(1 - {trusted}) / prior_bound")
    _replace(script, r"prior_confidence / \(1 - prior_bound\)", f"{trusted} / (1 - prior_bound)")


def _ratios(work: str, ours: _Run, released: _Run, most: float) -> Iterator[Row]:
    ratio, beside = ours.seconds / released.seconds, "the released commit's build"
    yield Row(work, beside, ratio, "times as long", f"at most {most:g}", ratio <= most)
    if released.processor:
        yield Row(work, beside, ours.processor / released.processor, "times the processor time")


def _beside_the_release(folder: Path, cold: _Run) -> Iterator[Row]:
    archive = subprocess.run(["git", "archive", RELEASED], cwd=TOP, capture_output=True)
    if archive.returncode:
        print(f"Skipped the comparison: this is no clone with commit {RELEASED}.", file=sys.stderr)
        return
    old = folder / "release"
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(old, filter="data")
    released = _cold(old, old / "derivations", folder / "then")
    ours = _cold(TOP, old / "derivations", folder / "now")
    work = f"A cold build of the {len(released.points)} released formulas"
    yield Row(f"{work} by the released commit", "", released.seconds, "s")
    yield from _ratios(work, ours, released, 0.5)
    share = sum(ours.points[name] for name in released.points) / sum(released.points.values())
    yield Row("Points checked in it", "the released commit's", share, "times", "1", share >= 1)
    yield from _ratios("A cold build of all the formulas", cold, released, 1.5)


def _after_edits(workspace: Path) -> Iterator[Row]:
    yield Row("`perdure build` with nothing changed", "", _build(TOP, workspace).seconds, "s")
    scripts, package = workspace / "derivations", workspace / "timed" / "__init__.py"

    def rebuild() -> float:
        before = package.read_bytes()
        seconds = _build(TOP, workspace).seconds
        if package.read_bytes() == before:
            raise RuntimeError("the edit changed no fingerprint")
        return seconds

    revise_economic_life(scripts / "economics.py")
    again = rebuild()
    work = "`perdure build` after an edit to `economic_life`"
    yield Row(work, "", again, "s", "at most 5 s", again <= 5)
    shutil.copytree(scripts, workspace / "before")
    revise_prior(scripts / "startup.py")
    compared = _run(TOP, workspace, "diff", "--derivations=derivations", "before")
    yield Row("`perdure diff` after a revision of the start-up prior", "", compared.seconds, "s")
    one = _build(TOP, workspace, "--no-cache", "--only=posterior_mean")
    yield Row("`perdure build --only posterior_mean` after it", "", one.seconds, "s")
    yield Row("`perdure build` after it", "", rebuild(), "s")


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cold = _cold(TOP, TOP / "derivations", folder / "today")
        yield Row(f"A cold build of all {len(cold.points)} formulas", "", cold.seconds, "s")
        yield from _beside_the_release(folder, cold)
        yield from _after_edits(folder / "today")
