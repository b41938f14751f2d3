"""One measurement that runs on the release as on today's code, whichever is on the path.

python benchmarks/either_version.py engine DATA | calibration REGIONS [SPREAD]
"""

import json
import sys
from collections.abc import Callable
from dataclasses import replace
from time import perf_counter, process_time

import numpy as np

import microsim
from microsim.data.synthetic import generate_rates

YEARS = 50


def engine(data: str) -> Callable[[], np.ndarray]:
    """Setting up is part of the time, and loading the kernels is not."""
    small = microsim.build_model(data, align=False, sample=1e-4)
    small.run(2)
    return lambda: microsim.RegionalModel(small.hazard_schedule).run(YEARS).population[1:]


def calibration(regions: str, spread: str = "0") -> Callable[[], np.ndarray]:
    """With a `spread`, each age has destinations of its own, which leaves less work to share."""
    rates = generate_rates(int(regions), width=1, people=10_000_000)
    if float(spread):
        moves = rates.migration
        noisy = moves * np.random.default_rng(1).lognormal(0, float(spread), moves.shape)
        noisy *= moves.sum(axis=1, keepdims=True) / noisy.sum(axis=1, keepdims=True)
        rates = replace(rates, migration=noisy)
    return lambda: microsim.calibrate(rates, YEARS).alignment.multipliers


if __name__ == "__main__":
    work = {"engine": engine, "calibration": calibration}[sys.argv[1]](*sys.argv[2:])
    start, used = perf_counter(), process_time()
    found = work()
    figures = {"seconds": perf_counter() - start, "processor": process_time() - used}
    sample = found.ravel()[:: max(found.size // 10_000, 1) | 1].tolist()
    print(json.dumps(figures | {"total": found.sum(), "sample": sample, "code": microsim.__file__}))
