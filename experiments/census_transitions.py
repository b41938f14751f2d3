"""Do the agents' own histories give a census table back?

    python experiments/census_transitions.py DATA

The agents live through the interval that the data set's base year takes its flows from. A census
then asks each surviving founder where they lived at the start.
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd

from calibration.estimation import estimate_parameters
from calibration.flow_arrays import without_diagonal
from microsim.assumptions.calibration import Calibration
from microsim.data.load import load_dataset
from microsim.data.observed import latest_year
from microsim.engine.model import RegionalModel
from microsim.numbers import ratio


def simulated_census(parameters, interval, seed=1, sample=1.0):
    """Surviving founders as (first region, last region, sex, age at the end)."""
    axes = parameters.rates.axes
    kept = []

    def keep(year, events):
        lives = events["event"].isin(["start", "move", "death", "emigration"])
        kept.append(
            events.loc[lives, ["person", "event", "region", "destination", "sex", "birth_date"]]
        )

    RegionalModel(Calibration(parameters), seed, sample=sample, on_events=keep).run(interval)
    events = pd.concat(kept, ignore_index=True)
    gone = events.loc[events["event"].isin(["death", "emigration"]), "person"]
    people = events[(events["event"] == "start") & ~events["person"].isin(gone)]
    last_moves = events[events["event"] == "move"].drop_duplicates("person", keep="last")
    move = pd.Index(last_moves["person"]).get_indexer(people["person"])
    first = people["region"].cat.codes.to_numpy()
    last = np.where(move >= 0, last_moves["destination"].cat.codes.to_numpy()[move], first)
    age = parameters.rates.base_year + interval - people["birth_date"].to_numpy()
    group = (np.minimum(age, axes.open_age) // axes.width).astype(int)
    table = np.zeros_like(parameters.rates.migration)
    np.add.at(table, (first, last, people["sex"].cat.codes.to_numpy(), group), 1)
    return table


def movers_at_row_sums(simulated, census):
    """The simulated movers, rescaled to the people whom the census counted in each row."""
    weights = ratio(census.sum(axis=1, keepdims=True), simulated.sum(axis=1, keepdims=True))
    return without_diagonal(simulated * weights)


def errors(simulated, census):
    """Absolute differences at several levels of detail, as percentages of the census's movers."""
    movers = without_diagonal(census)
    difference = movers_at_row_sums(simulated, census) - movers
    summed_over = {"all": (0, 1, 2, 3), "by age": (0, 1, 2), "by pair": (2, 3), "by cell": ()}
    return {
        name: 100 * np.abs(difference.sum(axis=over)).sum() / movers.sum()
        for name, over in summed_over.items()
    }


def plain_rates(census, interval):
    """Movers over person-years, filed under the age at the end: no correction at all."""
    return without_diagonal(ratio(census, census.sum(axis=1, keepdims=True))) / interval


def main(data):
    dataset = load_dataset(data)
    interval = dataset.migration_interval
    census = dataset.migration.by_year[latest_year(dataset.migration.by_year, dataset.base_year)]
    parameters = estimate_parameters(dataset)
    plain = replace(parameters.rates, migration=plain_rates(census, interval))
    first, second = (simulated_census(parameters, interval, seed) for seed in (1, 2))
    noise = movers_at_row_sums(second, census)
    noise += np.eye(len(census))[..., None, None] * (census - noise).sum(axis=1, keepdims=True)
    rows = {
        "estimated rates": errors(first, census),
        "plain division": errors(
            simulated_census(replace(parameters, rates=plain), interval), census
        ),
        # Two runs differ by the square root of two times the noise of one.
        "noise of one run": {name: gap / 2**0.5 for name, gap in errors(first, noise).items()},
    }
    print(*parameters.notices, pd.DataFrame(rows).T.round(2), sep="\n")


if __name__ == "__main__":
    main(sys.argv[1])
