"""Share a call's elements among threads."""

import contextlib
import contextvars
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

# How this worker waits for its turn. None where it works alone, or has its turn already.
_WAIT: contextvars.ContextVar[Any] = contextvars.ContextVar("wait", default=None)


def shares(size: int, workers: int, least: int) -> list[range]:
    """A span of elements for each worker, none shorter than `least`."""
    count = max(1, min(workers, size // least))
    edges = [size * share // count for share in range(count + 1)]
    return list(map(range, edges, edges[1:]))


def spread(work: Callable[[Any], None], parts: Sequence[Any], workers: int) -> None:
    """Do every part, on this thread and up to `workers - 1` others."""
    count, turn = min(workers, len(parts)), threading.Lock()
    if count == 1:
        for part in parts:
            work(part)
        return

    def share(first: int) -> None:
        # Each thread has an error state of its own.
        with np.errstate(all="ignore"), contextlib.ExitStack() as until_done:
            outer = _WAIT.set(lambda: until_done.enter_context(turn))
            until_done.callback(_WAIT.reset, outer)
            for part in parts[first::count]:
                work(part)

    with ThreadPoolExecutor(count - 1) as pool:
        others = pool.map(share, range(1, count))
        share(0)
        list(others)


def take_turns() -> None:
    """Let this worker finish its share while no other that calls this is working.

    For routines of many short calls into NumPy. Side by side, they hand Python's lock to and fro at
    each call, and take up to twice as long as one after the other.
    """
    if wait := _WAIT.get():
        _WAIT.set(None)
        wait()
