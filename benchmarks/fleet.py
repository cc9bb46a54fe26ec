"""The residual life of a simulated fleet, by the command on two workers: time and memory."""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

from .timing import Row

UNITS, ESTIMATES = 10_000, 20


def _write_fleet(path: Path, units: int) -> None:
    generator, times = np.random.default_rng(0), np.arange(1, ESTIMATES + 1)
    with path.open("w", encoding="utf-8") as file:
        file.write("unit,time,mtbf\n")
        for unit in range(units):
            line = generator.uniform(900, 1100) - generator.uniform(0, 20) * times
            values = line + generator.normal(0, 25, ESTIMATES)
            file.writelines(f"U{unit},{t},{v:.1f}\n" for t, v in zip(times, values, strict=True))


def _measure(folder: Path, units: int) -> tuple[float, float]:
    """Seconds, and the peak of the resident megabytes of the command and its workers together."""
    source, answer = folder / "fleet.csv", folder / "fleet.json"
    _write_fleet(source, units)
    words = ["residual-life", str(source), "--by", "unit", "--mtbf-limit", "500", "--workers", "2"]
    peak, start = 0, time.perf_counter()
    with answer.open("wb") as output:
        command = [sys.executable, "-m", "perdure", "assess", *words, "--json"]
        process = psutil.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with contextlib.suppress(psutil.NoSuchProcess):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
            time.sleep(0.05)
    seconds = time.perf_counter() - start
    results = json.loads(answer.read_text(encoding="utf-8"))
    if sum("residual_life" in result for result in results) != units:
        raise RuntimeError("not every unit was assessed")
    return seconds, peak / 1e6


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        tenth, _ = _measure(Path(folder), UNITS // 10)
        seconds, megabytes = _measure(Path(folder), UNITS)
    work = f"Residual life of {UNITS:,} units with {ESTIMATES} estimates each, two workers, JSON"
    yield Row(work, "", seconds, "s", "at most 30 s", seconds <= 30)
    yield Row(
        "Its peak memory, all processes", "", megabytes, "MB", "at most 500 MB", megabytes <= 500
    )
    ratio = seconds / tenth
    yield Row("Its time", f"{UNITS // 10:,} units", ratio, "times", "at most 12", ratio <= 12)
