"""One measurement, in a process of its own: `python -m benchmarks.cases NAME ARGUMENT...`.

Prints its figures as JSON.
"""

import json
import resource
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from time import perf_counter

import numpy as np

import microsim
from benchmarks import peers
from microsim.assumptions.calibration import Calibration
from microsim.data.synthetic import generate_rates
from microsim.macro.expected import expected_values

YEARS = 50
Figures = dict[str, float]


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def raw_schedule(data: str, times: float = 1) -> Calibration:
    parameters = microsim.calibrate(data, align=False).parameters
    rates = replace(parameters.rates, population=parameters.rates.population * times)
    return Calibration(replace(parameters, rates=rates))


def product(data: str, threads: str, times: str = "1", engine: str = "arrays") -> Figures:
    """The engine alone, with the gain function and every tally. Setting up is part of the time."""
    schedule = raw_schedule(data, float(times))
    microsim.RegionalModel(raw_schedule(data, 1e-4), engine=engine).run(2)  # loads the kernels
    before, start = peak_bytes(), perf_counter()
    model = microsim.RegionalModel(schedule, threads=int(threads), engine=engine)
    ready = perf_counter()
    totals = model.run(YEARS).population.sum(axis=(1, 2, 3, 4))
    return {
        "seconds": perf_counter() - start,
        "setup": ready - start,
        "person_years": totals[1:].sum(),
        "bytes_per_person": (peak_bytes() - before) / totals.max(),
        "peak_bytes": peak_bytes(),
        "against_expected": totals[-1] / expected_values(schedule, YEARS).population[-1].sum(),
    }


def peer(name: str, sample: str) -> Figures:
    schedule = raw_schedule("silistra")
    simulate, chances = getattr(peers, name), peers.Chances.of(schedule.parameters.rates)
    simulate(chances, 1e-4, 1)  # imports its packages
    start = perf_counter()
    totals = simulate(chances, float(sample), YEARS).sum(axis=(1, 2))
    seconds, expected = (
        perf_counter() - start,
        expected_values(schedule, YEARS).population[-1].sum(),
    )
    return {
        "seconds": seconds,
        "person_years": float(totals.sum()),
        "against_expected": totals[-1] / float(sample) / expected,
    }


def streaming(threads: str) -> Figures:
    """The limit: read 16 bytes of each of ten million people once a year, and do nothing else."""
    people = 10_000_000
    parts = np.array_split(np.ones(2 * people, dtype=np.int64), int(threads))
    with ThreadPoolExecutor(int(threads)) as pool:
        start = perf_counter()
        for _ in range(YEARS):
            list(pool.map(np.bitwise_xor.reduce, parts))
        return {"seconds": perf_counter() - start, "person_years": people * YEARS}


def generated(regions: str) -> Figures:
    """A whole run of ten million people, two sexes and single ages, with its files and report."""
    rates, stages = generate_rates(int(regions), width=1, people=10_000_000), {}
    with tempfile.TemporaryDirectory() as out:
        start = perf_counter()
        result = microsim.run(
            rates,
            out=out,
            progress=lambda stage, *_, **__: stages.setdefault(stage, perf_counter()),
        )
        end = perf_counter()
    lengths = dict(zip(stages, np.diff([*stages.values(), end]), strict=True))
    return {
        "seconds": end - start,
        "calibrating": stages["Simulating"] - start,
        "simulating": lengths["Simulating"],
        "peak_bytes": peak_bytes(),
        "rejected": result.validation.verdict == "rejected",
    }


def checks() -> Figures:
    """What alignment and validation add to the Silistra run."""
    from calibration.alignment import align
    from calibration.validation import compare

    schedule = raw_schedule("silistra")
    trajectory = microsim.RegionalModel(schedule, sample=0.01).run(YEARS)
    start = perf_counter()
    aligned = Calibration(schedule.parameters, align(schedule.parameters, YEARS))
    validation = compare([trajectory], expected_values(aligned, YEARS), 0.01)
    return {"rows": len(validation.table), "seconds": perf_counter() - start}


if __name__ == "__main__":
    cases = {case.__name__: case for case in (product, peer, streaming, generated, checks)}
    print(json.dumps(cases[sys.argv[1]](*sys.argv[2:])))
