"""Can two large new plants be staffed in New Zealand's smaller regions?

    python experiments/new_zealand_plan.py DATA [--out FOLDER]

DATA is a data set of the 16 regions, from Stats NZ's tables. The people and their moves are real.
The economy is ILLUSTRATIVE: input_output.csv, the sectors' shares of the jobs and the plants are
all invented.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter, process_time

import numpy as np
import pandas as pd

import microsim
from microsim.cli.console import notify, say

HERE = Path(__file__).parent
EMPLOYED = 0.75  # of the people aged 15 to 64
SECTORS = ["Farming", "Manufacturing", "Construction", "Trade", "Business services"]
SECTORS += ["Public services"]
# Their shares of the jobs in the smallest region and in the largest.
RURAL, URBAN = [0.16, 0.13, 0.09, 0.28, 0.12, 0.22], [0.01, 0.12, 0.08, 0.31, 0.24, 0.24]
PLANTS = {"Southland": 12_000, "Taranaki": 13_000}  # workers


def employment(dataset: microsim.Dataset) -> pd.DataFrame:
    ages = np.array(dataset.axes.ages)
    people = dataset.population[dataset.base_year][:, :, (ages >= 15) & (ages < 65)]
    workers = EMPLOYED * people.sum(axis=(1, 2, 3))
    size = np.log(workers / workers.min()) / np.log(workers.max() / workers.min())
    shares = np.outer(1 - size, RURAL) + np.outer(size, URBAN)
    regions = pd.Index(dataset.axes.regions, name="region")
    return pd.DataFrame(shares * workers[:, None], regions, SECTORS).round()


def plan(base_year: int, jobs: Path) -> dict:
    plants = [
        {"subregion": region, "new": True, "output": 0.4 * workers, "workers": workers}
        for region, workers in PLANTS.items()
    ]
    inputs = {"Manufacturing": 0.2, "Business services": 0.15}
    traded = {"min_exports": 0, "max_imports": 10_000}  # so that the plants' exports buy something
    room = {"growth": 0.02, "decline": 0.015, "sector": {"Manufacturing": traded}}
    return {
        "name": "Two plants in New Zealand (illustrative economy)",
        "year": base_year + 10,
        "illustrative": True,
        "money_unit": 1e6,
        "labour": {"participation": 0.78},
        "economy": {"flows": HERE / "input_output.csv", "employment": jobs} | room,
        "sector": [{"name": "New plants", "inputs": inputs, "wage_factor": 1.3, "sites": plants}],
        "regulation": {"costs": {"housing": 40_000, "services": 15_000}},
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--out", type=Path, default=Path("results", "new_zealand_plan"))
    flags = parser.parse_args()
    start = perf_counter()
    dataset = microsim.load_dataset(flags.data)
    with TemporaryDirectory() as folder:
        employment(dataset).to_csv(jobs := Path(folder, "employment.csv"))
        settings = plan(dataset.base_year, jobs)
        result = microsim.plan(settings, data=dataset, sample=0.05, out=flags.out)
    notify(result.notices)
    for line in [result.name, *result.outcome()]:
        say(f"{line}\n")
    seconds = f"{perf_counter() - start:.0f} s, and {process_time():.0f} s of CPU"
    say(f"Results are in {flags.out}. They took {seconds}.")
