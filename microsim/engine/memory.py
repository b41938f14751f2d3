"""Refuse what cannot fit, before the memory is taken."""

import math
from pathlib import Path

import psutil

from microsim.data.axes import Axes
from microsim.engine.records import GROUPS
from microsim.errors import InputError

BYTES_PER_PERSON = {"arrays": 40, "agents": 1200}
_WORTH_CHECKING = 20e6  # bytes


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


def table_bytes(axes: Axes, years: int) -> int:
    """Rates, projections and tallies: what a run needs however few people it has."""
    regions, sexes, groups = axes.shape
    cells = regions * sexes * (axes.open_age + 2)
    matrices = 5 * regions**2 * sexes * groups
    yearly = cells * (8 + len(axes.qualifications)) + regions**2
    return 8 * (matrices + yearly * (4 * years + 2 * GROUPS))


def check_fit(axes: Axes, years: int, people: float, sample: float, engine: str) -> None:
    """`people` is the whole population at its largest."""
    tables, everyone = table_bytes(axes, years), people * BYTES_PER_PERSON[engine]
    needed = tables + everyone * sample
    if needed < _WORTH_CHECKING or needed <= (free := available_bytes()):
        return
    shortage = (
        f"This run needs about {needed / 1e9:,.1f} GB of memory and {free / 1e9:.1f} GB is free."
    )
    fitting = 0.9 * (free - tables) / max(everyone, 1)
    if fitting <= 0:
        raise InputError(f"{shortage} Use fewer regions, wider age groups or fewer years.")
    step = 10.0 ** (math.floor(math.log10(fitting)) - 1)
    raise InputError(f"{shortage} --sample {fitting // step * step:.2g} would fit.")


def require_room(more: float) -> None:
    if more > _WORTH_CHECKING and more > available_bytes():
        raise MemoryError
