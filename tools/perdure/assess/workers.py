"""Assesses a fleet's units, in several processes if that is faster. The results are the same."""

import contextlib
import dataclasses
import itertools
import multiprocessing.connection
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures.process import BrokenProcessPool

from tqdm import tqdm

from ..data.messages import InputError
from ..system.errors import PerdureError, UsageError
from .assessor import Assessor, RunSettings, UnitResult
from .cases import Case, CaseBuilder

# A unit's name and case, or the result of a unit whose rows could not be read.
Task = tuple[str | None, Case] | UnitResult

_TRIAL_SECONDS = 0.5
_WORTH_A_POOL_SECONDS = 3.0  # Starting the workers takes about one.
_MOST_WORKERS = 60  # Windows allows no more.
_LARGEST_BATCH = 50

_assessor: Assessor  # Each worker process has its own.


def assess_fleet(cases: CaseBuilder, assessor: Assessor, workers: int | None) -> list[UnitResult]:
    """The result of every unit, in the order of the file."""

    def task(name: str | None) -> Task:
        try:
            return name, cases.build(name)
        except UsageError as error:
            return UnitResult(name, str(error))

    names, done = cases.binding.groups, []
    # Units share one copy of each set of fingerprints, to save memory.
    shared: dict[tuple[tuple[str, str], ...], Mapping[str, str]] = {}
    with (
        contextlib.closing(_results(assessor, map(task, names), len(names), workers)) as stream,
        tqdm(stream, total=len(names), unit="unit", leave=False, delay=0.5, disable=None) as bar,
    ):
        for result in bar:
            error = result.error
            if isinstance(error, InputError):
                text = cases.explain(error, result.name)
                if error.option in ("formulas", "against"):  # Every unit would fail alike.
                    raise UsageError(text)
                error = text
            formulas = shared.setdefault(tuple(result.formulas.items()), result.formulas)
            done.append(dataclasses.replace(result, error=error, formulas=formulas))
    return done


def _results(
    assessor: Assessor, tasks: Iterator[Task], count: int, workers: int | None
) -> Generator[UnitResult, None, None]:
    """The result of each task, in order. By default workers start only if the work is long."""
    if workers is None:
        workers, start = 1, time.perf_counter()
        for done, task in enumerate(tasks, 1):
            yield _run(assessor, task)
            elapsed = time.perf_counter() - start
            if elapsed > _TRIAL_SECONDS and elapsed / done * (count - done) > _WORTH_A_POOL_SECONDS:
                workers, count = -1, count - done
                break
    if workers == -1:
        import joblib

        workers = joblib.cpu_count()
    workers = min(workers, count, _MOST_WORKERS)
    if workers > 1:
        yield from _in_workers(assessor.settings, tasks, count, workers)
    else:
        yield from (_run(assessor, task) for task in tasks)


def _run(assessor: Assessor, task: Task) -> UnitResult:
    return task if isinstance(task, UnitResult) else assessor.assess_unit(*task)


def _in_workers(
    settings: RunSettings, tasks: Iterator[Task], count: int, workers: int
) -> Iterator[UnitResult]:
    import joblib  # A small fleet does not wait for this import.

    size = max(1, min(_LARGEST_BATCH, count // (16 * workers)))
    batches = iter(lambda: list(itertools.islice(tasks, size)), [])
    parent_alive, parent_end = multiprocessing.Pipe(duplex=False)
    parallel = joblib.Parallel(
        workers,
        backend="loky",
        return_as="generator",
        batch_size=1,
        pre_dispatch=4 * workers,  # Later cases are not built yet, so they take no memory.
        max_nbytes=None,
        initializer=_start_worker,
        initargs=(settings, parent_alive),
    )
    with parent_alive, parent_end, contextlib.ExitStack() as cleanup:
        with _interrupts_blocked():
            finished = parallel(joblib.delayed(_run_batch)(batch) for batch in batches)
            cleanup.callback(_cancel, finished)
        try:
            for results in finished:
                yield from results
        except BrokenProcessPool:
            cause = "a worker died, perhaps for lack of memory; try --workers 1"
            raise PerdureError(cause) from None


def _cancel(finished: Generator[list[UnitResult], None, None]) -> None:
    with warnings.catch_warnings(action="ignore"):  # joblib warns of each task that is left undone.
        finished.close()


@contextlib.contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """A worker started meanwhile inherits this, so Ctrl-C gets no traceback from its imports."""
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # If it started later, it would unblock the signal.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker(
    settings: RunSettings, parent_alive: multiprocessing.connection.Connection
) -> None:
    global _assessor
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent handles Ctrl-C.

    def exit_with_parent() -> None:
        """The pipe closes when the parent is done or is killed. joblib would idle for minutes."""
        multiprocessing.connection.wait([parent_alive])
        os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()
    _assessor = Assessor(settings)


def _run_batch(batch: list[Task]) -> list[UnitResult]:
    return [_run(_assessor, task) for task in batch]
