"""How far does a ten-year projection move when full tables are cut down to what offices publish?

    python experiments/incomplete_data.py FOLDER

FOLDER has long CSV tables by year, region, sex and age, and an external table.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import microsim
from calibration.flows import flow_period
from microsim.data.observed import exposure, latest_year, observed_rates

YEARS = 10


def long(dataset, keys, **columns):
    """Arrays over `keys` as a table."""
    axes = dataset.axes
    labels = [{"sex": axes.sexes, "age": axes.ages}.get(key, axes.regions) for key in keys]
    index = pd.MultiIndex.from_product(labels, names=keys)
    table = pd.DataFrame({name: x.ravel() for name, x in columns.items()}, index).reset_index()
    return table.assign(year=dataset.base_year)


def forms(dataset):
    """Each form's tables, which replace the full ones. Moves are as a register sees them."""
    year, cells = dataset.base_year, ["region", "sex", "age"]
    people = exposure(dataset, year)
    rates = flow_period(dataset, latest_year(dataset.migration.by_year, year)).rates
    moves, fertility = rates * people[:, None], observed_rates(dataset, migration=rates).fertility
    into, out = moves.sum(axis=0), moves.sum(axis=1)
    births, deaths = dataset.births.by_year[year], dataset.deaths.by_year[year]
    arrivals, leavers = dataset.immigrants.by_year[year], dataset.emigrants.by_year[year]

    def totals(**columns):
        sums = {name: x.reshape(len(x), -1).sum(axis=1) for name, x in columns.items()}
        return long(dataset, ["region"], **sums)

    def under(national, regional):
        return pd.concat(
            [national.assign(region="Total"), regional.assign(age="Total", sex="Total")]
        ).fillna({"sex": "Total"})

    death_rates = long(dataset, cells[1:], rate=deaths.sum(axis=0) / people.sum(axis=0))
    birth_rates = long(dataset, ["age"], rate=births.sum(axis=0) / people[:, 0].sum(axis=0))
    pairs = long(dataset, ["origin", "destination"], migrants=moves.sum(axis=(2, 3)))
    total_fertility = totals(total_fertility=fertility * dataset.axes.width)
    return {
        "National death rates, regional totals": {
            "deaths": under(death_rates, totals(deaths=deaths))
        },
        "National birth rates, regional totals": {
            "births": under(birth_rates, totals(births=births))
        },
        "National birth rates, regional total fertility": {
            "births": under(birth_rates, total_fertility)
        },
        "Flows between pairs, no ages": {"migration": pairs},
        "In and out totals, by sex and age": {
            "migration": long(dataset, cells, in_migrants=into, out_migrants=out)
        },
        "In and out totals, no ages": {"migration": totals(in_migrants=into, out_migrants=out)},
        "Net migration, by sex and age": {
            "migration": long(dataset, cells, net_migration=into - out)
        },
        "Net migration, no ages": {"migration": totals(net_migration=into - out)},
        "External migration, no ages": {"external": totals(immigrants=arrivals, emigrants=leavers)},
        "External migration, net only": {"external": totals(net_migration=arrivals - leavers)},
        "No migration table": {"migration": None},
        "No migration or external table": {"migration": None, "external": None},
    }


def cut_down(folder):
    """The full data set, and then one for each form."""
    full = microsim.load_dataset(folder)
    tables = {path.stem: pd.read_csv(path, dtype=str) for path in Path(folder).glob("*.csv")}
    yield "Full", full
    for name, changed in forms(full).items():
        settings = {"base_year": full.base_year, "sex_ratio_at_birth": full.sex_ratio_at_birth}
        if "migration" not in changed:
            settings["migration"] = {
                "kind": full.migration_kind,
                "interval": full.migration_interval,
            }
        yield name, microsim.load_dataset({**tables, **changed, "dataset": settings})


def projected(dataset):
    table = microsim.project(dataset, years=YEARS).projection
    last = table[table.year == dataset.base_year + YEARS]
    return last.groupby(["region", "sex", "age"]).population.sum()


def main(folder):
    datasets = cut_down(folder)
    full = projected(next(datasets)[1])
    sizes = full.groupby("region").sum()
    print("| Given | Mean region | Worst region | Worst, by sex and age | Run agrees |")
    for name, dataset in datasets:
        errors = projected(dataset) - full
        totals = np.abs(errors.groupby("region").sum() / sizes)
        cells = errors.abs().groupby("region").sum() / sizes
        verdict = microsim.validate(dataset, years=YEARS, sample=0.05).verdict
        print(
            f"| {name} | {totals.mean():.2%} | {totals.max():.2%} | {cells.max():.2%} | {verdict} "
            "|",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1])
