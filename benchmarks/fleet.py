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


# What each fleet is assessed from, and the command's words before and after the file.
CASES = {
    "Residual life": ("estimates", "residual-life", "--mtbf-limit 500"),
    "Residual life, from counts,": ("counts", "residual-life", "--mtbf-limit 500"),
    "GMDH": ("counts", "gmdh", "--factors time --limit 500"),
}


def _write_fleet(path: Path, units: int, counts: bool) -> None:
    generator, times = np.random.default_rng(0), np.arange(1, ESTIMATES + 1)
    with path.open("w", encoding="utf-8") as file:
        file.write("unit,time,hours,failures\n" if counts else "unit,time,mtbf\n")
        for unit in range(units):
            line = generator.uniform(900, 1100) - generator.uniform(0, 20) * times
            if counts:
                cells = [f"8000,{each}" for each in generator.poisson(8000 / line)]
            else:
                cells = [f"{each:.1f}" for each in line + generator.normal(0, 25, ESTIMATES)]
            file.writelines(f"U{unit},{t},{cell}\n" for t, cell in zip(times, cells, strict=True))


def _measure(folder: Path, units: int, case: str) -> tuple[float, float]:
    """Seconds, and the peak of the resident megabytes of the command and its workers together."""
    source, answer = folder / "fleet.csv", folder / "fleet.json"
    rows, method, flags = CASES[case]
    _write_fleet(source, units, rows == "counts")
    words = [method, str(source), "--by", "unit", *flags.split(), "--workers", "2"]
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
    for case, (rows, _, _) in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            tenth, _ = _measure(Path(folder), UNITS // 10, case)
            seconds, peak = _measure(Path(folder), UNITS, case)
        work = f"{case} of {UNITS:,} units with {ESTIMATES} {rows} each, two workers, JSON"
        yield Row(work, "", seconds, "s", "at most 30 s", seconds <= 30)
        yield Row("Its peak memory, all processes", "", peak, "MB", "at most 500 MB", peak <= 500)
        ratio = seconds / tenth
        yield Row("Its time", f"{UNITS // 10:,} units", ratio, "times", "at most 12", ratio <= 12)
