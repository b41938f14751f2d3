"""Processor seconds that estimation takes, on invented data and on any data sets named.

python experiments/estimation_time.py [DATA...]
"""

import sys
import time
from dataclasses import replace

import numpy as np

from calibration.estimation import estimate_parameters
from calibration.transitions import transition_probabilities
from microsim.data.dataset import Dataset, Events
from microsim.data.load import load_dataset
from microsim.data.synthetic import generate_rates


def invented(regions=300):
    """Six years of moves with an economy, and one census. All figures are illustrative."""
    rng, rates = np.random.default_rng(0), generate_rates(regions, people=30_000_000)
    people, years = rates.population.sum(axis=-1)[:, None], range(1995, 2001)
    moves = Dataset(
        name=f"{regions} regions, six years of moves",
        base_year=2000,
        axes=rates.axes,
        population={2000: rates.population},
        births=Events({2000: rates.fertility}, is_rate=True),
        deaths=Events({2000: rates.mortality}, is_rate=True),
        migration=Events({year: 1.0 * rng.poisson(rates.migration * people) for year in years}),
        economy={year: {"income": rng.lognormal(0, 0.05, (regions, 1))} for year in years},
        coordinates=rng.uniform(0, 10, (regions, 2)),
    )
    chances = transition_probabilities(rates.axes, rates.migration, rates.mortality, 5)
    census = replace(
        moves,
        name=f"{regions} regions, one census",
        migration=Events({2000: 1.0 * rng.poisson(chances * people)}),
        migration_kind="transitions",
        migration_interval=5,
    )
    return [moves, census]


def report(dataset):
    started = time.process_time()
    estimate_parameters(dataset)
    print(f"{dataset.name}: {time.process_time() - started:.3f} s", flush=True)


if __name__ == "__main__":
    for data in sys.argv[1:]:
        report(load_dataset(data))
    for dataset in invented():
        report(dataset)
