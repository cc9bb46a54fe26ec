"""Share a call's elements among threads."""

import contextlib
import contextvars
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

# Acquires the workers' common lock. None if this worker is alone, or holds the lock already.
_ACQUIRE: contextvars.ContextVar[Any] = contextvars.ContextVar("acquire", default=None)


def split_range(size: int, workers: int, least: int) -> list[range]:
    """A span of elements for each worker, none shorter than `least`."""
    count = max(1, min(workers, size // least))
    edges = [size * run_share // count for run_share in range(count + 1)]
    return list(map(range, edges, edges[1:]))


def run_in_threads(work: Callable[[Any], None], parts: Sequence[Any], workers: int) -> None:
    """Do every part, on this thread and up to `workers - 1` others."""
    count, lock = min(workers, len(parts)), threading.Lock()
    if count == 1:
        for part in parts:
            work(part)
        return

    def run_share(first: int) -> None:
        # Each thread has an error state of its own.
        with np.errstate(all="ignore"), contextlib.ExitStack() as until_done:
            outer = _ACQUIRE.set(lambda: until_done.enter_context(lock))
            until_done.callback(_ACQUIRE.reset, outer)
            for part in parts[first::count]:
                work(part)

    with ThreadPoolExecutor(count - 1) as pool:
        others = [pool.submit(run_share, first) for first in range(1, count)]
        run_share(0)
        for other in others:
            other.result()


def run_exclusively() -> None:
    """Hold the workers' common lock until this worker has finished its share.

    It is for routines that make many short calls into NumPy. In parallel they contend for the GIL
    at each call, and take up to twice as long as one after the other.
    """
    if acquire := _ACQUIRE.get():
        _ACQUIRE.set(None)
        acquire()
