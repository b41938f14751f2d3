"""Seeds as Mesa's users give them: as `seed`, as `rng`, or not at all within `batch_run`."""

import inspect
from typing import Any

import numpy as np

UNSET: Any = object()


def seed_and_replicate(seed: Any, rng: Any, replicate: int) -> tuple[int, int]:
    """With no seed it is 1, and None asks for a fresh one, as in Mesa.

    The iterations of a batch that gives no seed are the replicates of seed 1. So they differ, a
    batch can be repeated, and each set of parameters meets the same luck.
    """
    given = [value for value in (seed, rng) if value is not UNSET and value is not None]
    if given and given[0] is rng and not isinstance(rng, int | np.integer):
        return int(np.random.default_rng(rng).integers(2**63)), replicate
    if given:
        return given[0], replicate
    if (iteration := _batch_iteration()) is not None:
        return 1, replicate + iteration
    return 1 if seed is rng is UNSET else int(np.random.default_rng().integers(2**63)), replicate


def _batch_iteration() -> int | None:
    """Mesa tells a model nothing of its batch, and counts on an unseeded model being random."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__") != "mesa.batchrunner":
        frame = frame.f_back
    return frame.f_locals.get("iteration") if frame else None
