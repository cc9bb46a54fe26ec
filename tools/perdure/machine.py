"""What this process may use of the machine."""

import os


def usable_cores() -> int:
    """The cores that this process may run on, which a container can hold below the machine's."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1
