"""The child's side of a job. `jobs` starts it as `python -m WORKER DIR`.

DIR holds `job.json`. The child keeps the file `stage` up to date there, and leaves `result.json`.
The children that work on one script have their folders side by side, and share the one above.
"""

import dataclasses
import gc
import json
import os
import sys
import threading
from abc import ABC, abstractmethod
from pathlib import Path

from .inputs import FilesRead
from .jobs import ScriptJob, ScriptResult


class ScriptWorker(ABC):
    """Base of child processes: records the files that are read, and reports progress."""

    def __init__(self, job: ScriptJob, scratch: Path) -> None:
        self.job, self.scratch, self.folder = job, scratch, Path(job.derivations)
        self.inputs = FilesRead(
            self.folder, [scratch.parent, *map(Path, filter(None, [job.cache]))]
        )
        self.report_stage(f"{self.folder / job.script}.py: running it")

    def report_stage(self, description: str) -> None:
        """Tell the parent what is starting. It restarts the time limit, and can name what hung."""
        (self.scratch / "stage").write_text(description, encoding="utf-8")

    def report_progress(self) -> None:
        """Restart the time limit, since a slow integral at hundreds of points has not hung."""
        os.utime(self.scratch / "stage")

    def discard_output(self) -> None:
        """Forget what this process has printed so far."""
        sys.stdout.flush()
        sys.stderr.flush()
        os.ftruncate(1, 0)
        os.lseek(1, 0, os.SEEK_SET)

    @abstractmethod
    def run(self) -> ScriptResult | None:
        """Do the job. It gives None if another child that shares the job will give the result."""


def allow_large_expressions() -> None:
    """Exact rationals can be longer than Python will print by default, and nesting is deep."""
    sys.set_int_max_str_digits(0)
    sys.setrecursionlimit(3_000)


def collect_rarely() -> None:
    """A build keeps millions of small objects with few cycles, which each collection would scan."""
    gc.freeze()
    gc.set_threshold(100_000, 20, 100)


def _exit_with_parent() -> None:
    """Exit when standard input closes, which means that the parent has been killed."""
    descriptor = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def watch() -> None:
        os.read(descriptor, 1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def main(worker: type[ScriptWorker]) -> None:
    scratch = Path(sys.argv[1])
    _exit_with_parent()
    allow_large_expressions()
    collect_rarely()
    job = ScriptJob(**json.loads((scratch / "job.json").read_text(encoding="utf-8")))
    result = worker(job, scratch).run()
    text = json.dumps(result and dataclasses.asdict(result))
    (scratch / "result.json").write_text(text, encoding="utf-8")
    gc.freeze()  # Otherwise Python collects them all once more as it exits.
