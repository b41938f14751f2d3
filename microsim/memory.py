"""How much memory is left, and giving back what is no longer used."""

import ctypes
from contextlib import suppress
from pathlib import Path

import psutil


def available_bytes() -> float:
    """Free memory, within any limit set on the container or the process."""
    free = [float(psutil.virtual_memory().available)]
    process = psutil.Process()
    if hasattr(process, "rlimit"):
        used = process.memory_info()
        for kind, size in ((psutil.RLIMIT_AS, "vms"), (psutil.RLIMIT_DATA, "data")):
            if (limit := process.rlimit(kind)[0]) > 0:
                free.append(limit - getattr(used, size, 0))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):  # no container, or no limit
            free.append(int(Path("/sys/fs/cgroup", name).read_text()) - process.memory_info().rss)
    return min(free)


def release_memory() -> None:
    """Hand freed memory back to the system, so that the next stage's peak does not add to it.

    NumPy and Arrow each keep what they have freed, where the other cannot use it.
    """
    import pyarrow

    pyarrow.default_memory_pool().release_unused()
    with suppress(AttributeError, OSError, TypeError):  # only the GNU C library has this
        ctypes.CDLL(None).malloc_trim(0)
