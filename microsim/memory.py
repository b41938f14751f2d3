"""How much memory is left."""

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
