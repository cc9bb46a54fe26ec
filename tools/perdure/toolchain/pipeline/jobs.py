"""Run each script in its own child process: in parallel, from a clean state, with a time limit.

Once every script has started, idle cores get further children, which share a script's formulas.
"""

import dataclasses
import functools
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ...system.errors import UsageError
from ..targets import DEFAULT_TARGET
from ..verify.reports import Report
from .records import FormulaRecord
from .sharing import SharedWork

TIME_LIMIT = 120.0


def default_time_limit() -> float:
    """PERDURE_TIME_LIMIT, or else TIME_LIMIT."""
    stated = os.environ.get("PERDURE_TIME_LIMIT", TIME_LIMIT)
    with suppress(ValueError):
        if float(stated) > 0:
            return float(stated)
    raise UsageError(f"PERDURE_TIME_LIMIT must be a number of seconds above 0, not {stated!r}")


@dataclass(frozen=True)
class ScriptJob:
    """One script to build or, given a `package`, to verify against the code in it.

    `only` names the formulas to take, if not all. Another `worker` module does other work on the
    script, as its `details` say. A child that `joins` shares the job with one that started earlier.
    """

    derivations: str
    script: str
    cache: str = ""
    package: str = ""
    points: int = 200
    seed: int = 0
    target: str = DEFAULT_TARGET
    worker: str = "perdure.toolchain.pipeline.worker"
    details: Mapping[str, Any] = field(default_factory=dict)
    only: Sequence[str] = ()
    joins: bool = False


@dataclass(frozen=True)
class ScriptResult:
    """The result of a job. `files` is the generated code, by its path inside the package.

    `failures` pairs each message with an exit status. `inputs` holds the hash of each file read.
    `skipped` holds a sentence for each formula that the target has no code for. `findings` is for
    the results of another `worker`. `declared` holds every formula's key, taken or not.
    """

    script: str
    files: Mapping[str, str] = field(default_factory=dict)
    fingerprints: Mapping[str, str] = field(default_factory=dict)
    reports: Sequence[Report] = ()
    failures: Sequence[tuple[str, int]] = ()
    inputs: Mapping[str, str] = field(default_factory=dict)
    records: Sequence[FormulaRecord] = ()
    findings: Sequence[Mapping[str, Any]] = ()
    skipped: Sequence[str] = ()
    life_models: Sequence[str] = ()
    declared: Sequence[str] = ()

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "ScriptResult":
        reports = [Report.from_dict(report) for report in data["reports"]]
        records = [FormulaRecord.from_dict(record) for record in data["records"]]
        return cls(**{**data, "reports": reports, "records": records})


class _Process:
    """The parent's side of one child. `has_ended` says that it exited, and with no fault."""

    def __init__(self, job: ScriptJob, scratch: Path) -> None:
        self.job, self.scratch = job, scratch
        self.starting = f"{Path(job.derivations, job.script)}.py: starting Python"
        self.stage, self.heard_at = self.starting, time.monotonic()
        self.heartbeat = ("", 0)
        self.has_ended = False
        scratch.mkdir(parents=True)
        (scratch / "job.json").write_text(json.dumps(dataclasses.asdict(job)), encoding="utf-8")
        with open(scratch / "output", "wb") as output:
            self.process = subprocess.Popen(
                # -P: a script called sympy.py in the current folder must not hide the library.
                [sys.executable, "-P", "-X", "utf8", "-m", job.worker, str(scratch)],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                # SymPy's choice between equal forms can follow the order of a set.
                env={**os.environ, "PYTHONHASHSEED": "0", "OPENBLAS_NUM_THREADS": "1"},
            )

    def poll(self, time_limit: float) -> ScriptResult | None:
        """The result, or None if the child is within its time limit or left that to another."""
        status = self.process.poll()
        if stage := self._read("stage"):
            heartbeat = (stage, (self.scratch / "stage").stat().st_mtime_ns)
            if heartbeat != self.heartbeat:
                self.stage, self.heartbeat, self.heard_at = stage, heartbeat, time.monotonic()
        if self.stage == self.starting:
            # The script is not to blame for a slow start.
            time_limit = max(time_limit, TIME_LIMIT)
        if status is None:
            if time.monotonic() - self.heard_at < time_limit:
                return None
            self.stop()
            cause = f"took over {time_limit:g} s and was stopped (--time-limit allows more)"
        elif status == 0 and (result := self._read("result.json")):
            sys.stderr.write(self._read("output"))
            self.has_ended, data = True, json.loads(result)
            return ScriptResult.from_dict(data) if data else None
        else:
            last_line = self._read("output").strip().rpartition("\n")[2]
            cause = f"ended the process with status {status}. {last_line}".strip()
        return ScriptResult(self.job.script, failures=[(f"{self.stage} {cause}", 1)])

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


class _RunningJob:
    """The children that work on one script. The first fault in any of them ends them all."""

    def __init__(self, job: ScriptJob, scratch: Path) -> None:
        self.job, self.work = job, SharedWork(scratch)
        self.children = [_Process(job, scratch / "0")]
        self._started, self._started_at = 1, time.monotonic()
        self._joinable_at: float | None = None
        self._result: ScriptResult | None = None

    def spare_formulas(self) -> int:
        """How many formulas wait, beyond one for each child that is not the first.

        A further child must derive the script again, so none is worth starting for a script whose
        formulas take much less time than that.
        """
        if self._joinable_at is None or time.monotonic() < self._joinable_at:
            return 0
        return self.work.unclaimed() - (len(self.children) - 1)

    def add_child(self) -> None:
        job = dataclasses.replace(self.job, joins=True)
        self.children.append(_Process(job, self.work.folder / str(self._started)))
        self._started += 1

    def poll(self, time_limit: float) -> ScriptResult | None:
        """The result, or None while the job is running."""
        if self._joinable_at is None and self.work.unclaimed():
            now = time.monotonic()
            self._joinable_at = now + (now - self._started_at) / 2
        for child in self.children.copy():
            result = child.poll(time_limit)
            if child.has_ended:
                child.stop()
                self.children.remove(child)
                self._result = self._result or result
            elif result:
                self.stop()
                return result
        # The first child has what the script printed as it ran. The others may still be deriving.
        if self._result and all(child.job.joins for child in self.children):
            self.stop()
            return self._result
        if not self.children:
            cause = "it declares other formulas each time that it runs"
            path = Path(self.job.derivations, f"{self.job.script}.py")
            return ScriptResult(self.job.script, failures=[(f"{path}: {cause}", 2)])
        return None

    def stop(self) -> None:
        for child in self.children:
            child.stop()


def _estimated_work(job: ScriptJob) -> int:
    """A guess at a job's work: the size of its script, and of those whose formulas it imports."""
    script = Path(job.derivations, f"{job.script}.py")
    names = re.findall(rb"^from \.(\w+) import", script.read_bytes(), re.MULTILINE)
    others = {script.with_stem(name.decode()) for name in names}
    return sum(path.stat().st_size for path in {script, *others} if path.is_file())


@functools.cache
def _cores() -> int:
    # joblib is slow to import, so that waits until a first child is running and a second could.
    from joblib import cpu_count

    return int(cpu_count())


def _progress_bar(scripts: int) -> tqdm:
    """A line on standard error, if that is a terminal."""
    size = shutil.get_terminal_size()
    return tqdm(
        total=scripts,
        bar_format="{n} of {total} scripts done in {elapsed}{postfix}",
        ncols=size.columns - 1,
        nrows=size.lines,
        miniters=0,
        leave=False,
        delay=0.5,
        disable=None,
    )


def _use_idle_core(running: Sequence[_RunningJob]) -> None:
    children = sum(len(job.children) for job in running)
    if children == 1 or children < _cores():
        busiest = max(running, key=_RunningJob.spare_formulas)
        if busiest.spare_formulas() > 0 and children < _cores():
            busiest.add_child()


def run_jobs(jobs: Sequence[ScriptJob], time_limit: float) -> Iterator[ScriptResult]:
    """The results, as they finish. `time_limit` is for one stage of a formula, or one point."""
    # The longest scripts start first, so that no core is left alone with one at the end.
    waiting = sorted(jobs, key=_estimated_work)
    running: list[_RunningJob] = []
    with ExitStack() as stack:
        # On Windows a stopped child can hold its files for a moment longer.
        folder = tempfile.TemporaryDirectory(prefix="perdure-", ignore_cleanup_errors=True)
        scratch = Path(stack.enter_context(folder))
        progress = stack.enter_context(_progress_bar(len(jobs)))
        while waiting or running:
            while waiting and (not running or len(running) < _cores()):
                running.append(_RunningJob(waiting.pop(), scratch / str(len(waiting))))
                stack.callback(running[-1].stop)
            if not waiting:
                _use_idle_core(running)
            time.sleep(0.02)
            for job in running.copy():
                if result := job.poll(time_limit):
                    running.remove(job)
                    progress.update()
                    progress.clear()  # The caller may print.
                    yield result
            # A stage begins with its place in the script, which would fill the line.
            stages = (child.stage.rpartition(": ")[2] for job in running for child in job.children)
            progress.set_postfix_str(", ".join(stages), refresh=False)
            progress.update(0)
