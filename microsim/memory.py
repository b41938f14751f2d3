"""How much memory is left."""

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
        try:
            free.append(int(Path("/sys/fs/cgroup", name).read_text()) - process.memory_info().rss)
        except (OSError, ValueError):  # no container, or no limit
            continue
    return min(free)
