"""Assesses a fleet's units, in several processes if that pays. The outcomes are the same."""

import contextlib
import dataclasses
import itertools
import multiprocessing.connection
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from tqdm import tqdm

from ..errors import PerdureError, UsageError
from ..machine import usable_cores
from ..methods.inputs import InputError
from .assessor import Assessor, Job, Outcome
from .cases import Case, Cases

# A case, or the outcome of a unit whose rows could not be read.
Task = tuple[str | None, Case] | Outcome

_TRIAL_SECONDS = 0.5
_WORTH_A_POOL_SECONDS = 3.0  # starting the workers takes about one
_MOST_WORKERS = 61  # Windows allows no more
_LARGEST_BATCH = 50

_assessor: Assessor  # a worker's own


def assess_fleet(cases: Cases, assessor: Assessor, workers: int | None) -> list[Outcome]:
    """The outcome of every unit, in the order of the file."""

    def task(name: str | None) -> Task:
        try:
            return name, cases.prepare(name)
        except UsageError as error:
            return Outcome(name, str(error))

    names, done = cases.binding.groups, []
    shared: dict[Any, Any] = {}  # one copy of each set of fingerprints
    with (
        contextlib.closing(_outcomes(assessor, map(task, names), len(names), workers)) as stream,
        tqdm(stream, total=len(names), unit="unit", leave=False, delay=0.5, disable=None) as bar,
    ):
        for outcome in bar:
            error = outcome.error
            if isinstance(error, InputError):
                text = cases.explain(error, outcome.name)
                if error.option in ("formulas", "against"):  # no unit's fault
                    raise UsageError(text)
                error = text
            formulas = shared.setdefault(tuple(outcome.formulas.items()), outcome.formulas)
            done.append(dataclasses.replace(outcome, error=error, formulas=formulas))
    return done


def _outcomes(
    assessor: Assessor, tasks: Iterator[Task], count: int, workers: int | None
) -> Generator[Outcome, None, None]:
    """The outcome of each task, in order. By default workers start only if the work is long."""
    if workers is None:
        workers, start = 1, time.perf_counter()
        for done, task in enumerate(tasks, 1):
            yield _settle(assessor, task)
            elapsed = time.perf_counter() - start
            if elapsed > _TRIAL_SECONDS and elapsed / done * (count - done) > _WORTH_A_POOL_SECONDS:
                workers, count = usable_cores(), count - done
                break
    workers = min(workers, count, _MOST_WORKERS)
    if workers > 1:
        yield from _in_pool(assessor.job, tasks, count, workers)
    else:
        yield from (_settle(assessor, task) for task in tasks)


def _settle(assessor: Assessor, task: Task) -> Outcome:
    return task if isinstance(task, Outcome) else assessor.outcome(*task)


def _in_pool(job: Job, tasks: Iterator[Task], count: int, workers: int) -> Iterator[Outcome]:
    size = max(1, min(_LARGEST_BATCH, count // (16 * workers)))
    batches = iter(lambda: list(itertools.islice(tasks, size)), [])
    context = multiprocessing.get_context("spawn")
    stop = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(workers, context, _start_worker, (job, stop[0]))
    pending: deque[Future[list[Outcome]]] = deque()
    try:
        for batch in batches:
            with _interrupts_held():
                pending.append(pool.submit(_run_batch, batch))
            if len(pending) > 4 * workers:  # the rest wait unprepared, and take no memory
                yield from pending.popleft().result()
        while pending:
            yield from pending.popleft().result()
        pool.shutdown()
    except BrokenProcessPool:
        raise PerdureError("a worker died, perhaps for lack of memory; try --workers 1") from None
    finally:
        for end in stop:
            end.close()
        pool.shutdown(cancel_futures=True)


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """A worker started meanwhile inherits this, so Ctrl-C gets no traceback from its imports."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker(job: Job, stop: Any) -> None:
    global _assessor
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle

    def exit_with_parent() -> None:
        """The pipe closes when the parent gives up or is killed."""
        multiprocessing.connection.wait([stop])
        os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()
    _assessor = Assessor(job)


def _run_batch(batch: list[Task]) -> list[Outcome]:
    return [_settle(_assessor, task) for task in batch]
