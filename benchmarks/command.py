"""Each method's command on its sample, from the start of the process to the answer."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from importlib.resources import files

from perdure.assess.adapter import METHODS, load_adapter

from .timing import Row, best_time


def _assess(words: list[str]) -> None:
    command = [sys.executable, "-m", "perdure", "assess", *words]
    done = subprocess.run(command, capture_output=True, check=False)
    if done.returncode > 1 or not done.stdout:  # 1 is a verdict of no
        raise RuntimeError(done.stderr.decode("utf-8", "replace"))


def run() -> Iterator[Row]:
    for method in METHODS:
        demo = load_adapter(method).demo
        words = [method, str(files("perdure") / "samples" / demo.sample), *demo.flags]
        seconds = best_time(partial(_assess, words))
        work = f"`perdure assess {method}` on its sample"
        yield Row(work, "", seconds, "s", "at most 1.5 s", seconds <= 1.5)
