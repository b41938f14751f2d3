"""What would each rejected method have scored?

    python experiments/backtest_methods.py DATA BASE_YEAR...

`microsim backtest` chooses on the column `earlier` alone. The other columns are hindsight: they
show what the choice cost, and nothing is chosen from them.
"""

import sys
from dataclasses import replace

import pandas as pd

from calibration.forecast import Forecaster
from calibration.scoring import region_error
from calibration.tuning import choose_method
from microsim.data.load import load_dataset


def main(data, *base_years):
    for base_year in map(int, base_years):
        dataset = load_dataset(data, base_year)
        forecaster = Forecaster(dataset, base_year)
        tuning = choose_method(forecaster.known)
        later = [year for year in (base_year + 5, base_year + 10) if year in dataset.population]
        rows = {}
        for trial in tuning.trials:
            method = replace(tuning.method, **{trial.setting: trial.value})
            population = forecaster.model(method, 10).population
            rows[f"{trial.setting} = {trial.value}"] = {
                "chosen": trial.chosen,
                "earlier": trial.error,
                **{
                    year: region_error(
                        population[year - base_year], dataset.population[year].sum(-1)
                    )
                    for year in later
                },
            }
        table = pd.DataFrame.from_dict(rows, orient="index").round(2)
        print(f"From {base_year}: mean error of a region's population, %\n{table}\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
