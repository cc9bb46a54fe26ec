"""Run each script in its own child process: in parallel, from a clean state, against a clock."""

import dataclasses
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...errors import UsageError
from ...machine import usable_cores
from ..reports import Report
from .accounts import Account

TIME_LIMIT = 120.0


def default_time_limit() -> float:
    """PERDURE_TIME_LIMIT, or else TIME_LIMIT."""
    stated = os.environ.get("PERDURE_TIME_LIMIT", TIME_LIMIT)
    with suppress(ValueError):
        if float(stated) > 0:
            return float(stated)
    raise UsageError(f"PERDURE_TIME_LIMIT must be a number of seconds above 0, not {stated!r}")


@dataclass(frozen=True)
class Job:
    """One script to build or, given a `package`, to verify against the code in it.

    Another `worker` module does other work on the script, as its `details` say.
    """

    derivations: str
    script: str
    cache: str = ""
    package: str = ""
    points: int = 200
    seed: int = 0
    target: str = "numpy"
    worker: str = "perdure.toolchain.pipeline.worker"
    details: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Outcome:
    """What came of a job. `failures` pairs each message with an exit status.

    `skipped` holds a sentence for each formula that the target has no code for.
    `findings` is whatever a job's own `worker` has to tell.
    """

    script: str
    text: str = ""
    fingerprints: Mapping[str, str] = field(default_factory=dict)
    reports: Sequence[Report] = ()
    failures: Sequence[tuple[str, int]] = ()
    inputs: Mapping[str, str] = field(default_factory=dict)
    accounts: Sequence[Account] = ()
    findings: Sequence[Mapping[str, Any]] = ()
    skipped: Sequence[str] = ()

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Outcome":
        reports = [Report.from_dict(report) for report in data["reports"]]
        accounts = [Account.from_dict(account) for account in data["accounts"]]
        return cls(**{**data, "reports": reports, "accounts": accounts})


class _Process:
    def __init__(self, job: Job, scratch: Path) -> None:
        self.job, self.scratch = job, scratch
        self.starting = f"{Path(job.derivations, job.script)}.py: starting Python"
        self.doing, self.since = self.starting, time.monotonic()
        self.sign_of_life = ("", 0)
        scratch.mkdir()
        (scratch / "job.json").write_text(json.dumps(dataclasses.asdict(job)), encoding="utf-8")
        with open(scratch / "printed", "wb") as printed:
            self.process = subprocess.Popen(
                # -P: a script called sympy.py in the current folder must not hide the library.
                [sys.executable, "-P", "-X", "utf8", "-m", job.worker, str(scratch)],
                stdin=subprocess.PIPE,
                stdout=printed,
                stderr=printed,
                # SymPy's choice between equal forms can follow the order of a set.
                env={**os.environ, "PYTHONHASHSEED": "0", "OPENBLAS_NUM_THREADS": "1"},
            )

    def outcome(self, time_limit: float) -> Outcome | None:
        """The outcome, once there is one."""
        status = self.process.poll()
        if doing := self._read("doing"):
            sign_of_life = (doing, (self.scratch / "doing").stat().st_mtime_ns)
            if sign_of_life != self.sign_of_life:
                self.doing, self.sign_of_life, self.since = doing, sign_of_life, time.monotonic()
        if self.doing == self.starting:
            time_limit = max(time_limit, TIME_LIMIT)  # Loading SymPy is not the script's doing.
        if status is None:
            if time.monotonic() - self.since < time_limit:
                return None
            self.stop()
            cause = f"took over {time_limit:g} s and was stopped (--time-limit allows more)"
        elif status == 0 and (result := self._read("result.json")):
            sys.stderr.write(self._read("printed"))
            return Outcome.from_dict(json.loads(result))
        else:
            last_words = self._read("printed").strip().rpartition("\n")[2]
            cause = f"ended the process with status {status}. {last_words}".strip()
        return Outcome(self.job.script, failures=[(f"{self.doing} {cause}", 1)])

    def _read(self, name: str) -> str:
        try:
            return (self.scratch / name).read_text(encoding="utf-8", errors="replace")
        except OSError:
            return ""

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()
        if self.process.stdin:
            self.process.stdin.close()


def _length(job: Job) -> int:
    """A guess at a job's work: the size of its script, and of those whose formulas it imports."""
    script = Path(job.derivations, f"{job.script}.py")
    names = re.findall(rb"^from \.(\w+) import", script.read_bytes(), re.MULTILINE)
    others = {script.with_stem(name.decode()) for name in names}
    return sum(path.stat().st_size for path in {script, *others} if path.is_file())


def run_jobs(jobs: Sequence[Job], time_limit: float) -> Iterator[Outcome]:
    """The outcomes, as they come. `time_limit` is for one stage of a formula, or one point."""
    # The longest scripts start first, so that no core is left alone with one at the end.
    waiting = sorted(jobs, key=_length)
    running: list[_Process] = []
    with ExitStack() as stack:
        # On Windows a stopped child can hold its files for a moment longer.
        folder = tempfile.TemporaryDirectory(prefix="perdure-", ignore_cleanup_errors=True)
        scratch = Path(stack.enter_context(folder))
        while waiting or running:
            while waiting and len(running) < usable_cores():
                running.append(_Process(waiting.pop(), scratch / str(len(waiting))))
                stack.callback(running[-1].stop)
            time.sleep(0.02)
            for child in running.copy():
                if outcome := child.outcome(time_limit):
                    running.remove(child)
                    yield outcome
