"""How much memory is left."""

from pathlib import Path

import psutil


def available_bytes() -> float:
    """Free memory, within any limit set on the container or the process."""
    free = [float(psutil.virtual_memory().available)]
    process = psutil.Process()
    if hasattr(process, "rlimit") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        free.append(limit - process.memory_info().vms)
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        try:
            free.append(int(Path("/sys/fs/cgroup", name).read_text()) - process.memory_info().rss)
        except (OSError, ValueError):  # no container, or no limit
            continue
    return min(free)
