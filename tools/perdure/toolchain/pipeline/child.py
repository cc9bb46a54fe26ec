"""A job as its child process sees it: `python -m WORKER DIR`, started by `jobs`.

DIR holds `job.json`. The child keeps `doing` up to date there, and leaves `result.json`.
"""

import dataclasses
import importlib
import json
import os
import sys
import threading
from abc import ABC, abstractmethod
from pathlib import Path

from ...packages import open_folder
from ..emit.files import runtime_files, write_files
from .inputs import Inputs
from .jobs import Job, Outcome


class Child(ABC):
    """What any work on a script needs: a runtime, a list of what it read, and its parent's ear."""

    def __init__(self, job: Job, scratch: Path) -> None:
        self.job, self.scratch, self.folder = job, scratch, Path(job.derivations)
        # Our own copy of the runtime finds the branches, even when the one on disk is on trial.
        write_files(scratch / "package", runtime_files(job.target))
        self.staged = open_folder(scratch / "package")
        self.runtime = importlib.import_module(f"{self.staged.__name__}._runtime")
        self.inputs = Inputs(self.folder, [scratch, *map(Path, filter(None, [job.cache]))])
        self.doing(f"{self.folder / job.script}.py: running it")

    def doing(self, what: str) -> None:
        """Tell the parent, which restarts its clock and can name what hung."""
        (self.scratch / "doing").write_text(what, encoding="utf-8")

    def progressing(self) -> None:
        """Restart the parent's clock: a slow integral at hundreds of points has not hung."""
        os.utime(self.scratch / "doing")

    @abstractmethod
    def run(self) -> Outcome:
        """Do the job."""


def _end_with_parent() -> None:
    """The parent holds our standard input open. If it is killed, nobody wants the result."""
    descriptor = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def watch() -> None:
        os.read(descriptor, 1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def main(kind: type[Child]) -> None:
    scratch = Path(sys.argv[1])
    _end_with_parent()
    # Exact rationals can be longer than Python will print by default, and nesting is deep.
    sys.set_int_max_str_digits(0)
    sys.setrecursionlimit(3_000)
    job = Job(**json.loads((scratch / "job.json").read_text(encoding="utf-8")))
    outcome = kind(job, scratch).run()
    (scratch / "result.json").write_text(json.dumps(dataclasses.asdict(outcome)), encoding="utf-8")
