"""A cold build of the bundled derivations, and a rebuild after a change to one formula."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from .timing import Row


def _seconds(workspace: Path, *words: str) -> float:
    """One run of the command, with the workspace's own cache."""
    environment = {**os.environ, "PERDURE_CACHE": str(workspace / "cache")}
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", "perdure", *words],
        cwd=workspace,
        env=environment,
        capture_output=True,
    )
    if done.returncode:
        raise RuntimeError(done.stderr.decode("utf-8", "replace"))
    return time.perf_counter() - start


def revise_economic_life(script: Path) -> None:
    """Narrow a domain. That changes the fingerprint, so the formula is verified again in full."""
    text, count = re.subn(
        r"(def economic_life\(\s*value: )\w+", r"\1Positive", script.read_text(encoding="utf-8")
    )
    if count != 1:
        raise RuntimeError(f"{script} does not declare economic_life as this benchmark expects")
    script.write_text(text, encoding="utf-8")


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        workspace = Path(folder)
        _seconds(workspace, "init", ".", "--package", "timed")
        cold = _seconds(workspace, "build")
        yield Row(
            "`perdure build` with an empty cache", "", cold, "s", "at most 120 s", cold <= 120
        )
        yield Row("`perdure build` with nothing changed", "", _seconds(workspace, "build"), "s")
        package = workspace / "generated" / "timed" / "__init__.py"
        before = package.read_bytes()
        revise_economic_life(workspace / "derivations" / "economics.py")
        again = _seconds(workspace, "build")
        if package.read_bytes() == before:
            raise RuntimeError("the edit changed no fingerprint")
        work = "`perdure build` after an edit to `economic_life`"
        yield Row(work, "", again, "s", "at most 5 s", again <= 5)
