"""Do people with memory live believable lives? It prints the figures of docs/memory.md.

    python experiments/memory_checks.py ../shared/data [australia] [us] [new_zealand] [steady]

A census compares where the simulated people live at two dates, as a real one does.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import microsim
from calibration.census import census_table
from calibration.flow_arrays import without_diagonal
from calibration.flows import loss_rates
from microsim.components.homes.home_counts import home_figures
from microsim.data.observed import latest_year
from microsim.macro.expected import expected_values


def census(calibration, years, sample):
    """Those here at both dates, with their `origin`, for each interval in `years`."""
    model, tables = microsim.RegionalModel(calibration, sample=sample), []
    origins = model.people().set_index("person")["region"].rename("origin")
    for interval in years:
        model.run(interval - (model.year - model.base_year))
        tables.append(model.people().join(origins, on="person", how="inner"))
    return tables


def share_moved(people):
    return (people["origin"] != people["region"]).mean()


def against_table(calibration, sample):
    """A census of the simulated people, beside the one that their rates came from."""
    dataset = calibration.dataset
    start = latest_year(dataset.migration.by_year, dataset.base_year)
    table = census_table(dataset, start, loss_rates(dataset))[0]
    one, five = census(calibration, (1, 5), sample)
    movers = share_moved(five) * len(five) / sample
    return {
        "five-year movers over the table's": movers / without_diagonal(table).sum(),
        "the same, as shares": share_moved(five) * table.sum() / without_diagonal(table).sum(),
        "five-year over one-year movers": share_moved(five) / share_moved(one),
    }


def australia(data, memory, sample=0.1):
    calibration = microsim.calibrate(data / "australia", 5, align=False, memory=memory)
    return against_table(calibration, sample)


def us(data, memory, sample=0.005):
    """The table has no ages or vital events, so those of Australia in 1996 stand in for them."""
    rows = pd.read_csv(data / "lives/us_birthplace/transitions.csv").query("year == 1995")
    model = microsim.calibrate(data / "australia", 5, 1996, align=False).parameters.rates
    sizes, axes = rows.groupby("origin")["people"].sum(), model.axes
    cells = pd.MultiIndex.from_product(
        [sizes.index, axes.sexes, axes.ages], names=["region", "sex", "age"]
    )
    shape = model.population.sum(axis=(0, 3)) / model.population[:, :, 1:].sum()

    def table(name, values):
        return pd.DataFrame({"year": 1995, name: np.ravel(values)}, index=cells).reset_index()

    births = table("rate", np.tile(model.fertility[0], (len(sizes), 2, 1))).query("sex == 'F'")
    tables = {
        "population": table("population", sizes.to_numpy()[:, None, None] * shape),
        "deaths": table("rate", np.tile(model.mortality[0], (len(sizes), 1, 1))),
        "births": births.drop(columns="sex"),
        "migration": rows.groupby(["year", "origin", "destination"])["people"]
        .sum()
        .rename("migrants")
        .reset_index(),
        "dataset": {"base_year": 1995, "migration": {"kind": "transitions", "interval": 5}},
    }
    (people,) = census(microsim.calibrate(tables, 5, align=False, memory=memory), (5,), sample)
    movers, real = people.query("origin != region"), rows.query("origin != destination")
    returns = real["birthplace"] == real["destination"]
    return {
        "movers who return to their birthplace": (
            movers["region"] == movers["birth_region"]
        ).mean(),
        "the same, in the census": np.average(returns, weights=real["people"]),
    }


def new_zealand(data, memory, sample=0.05):
    calibration, moves = microsim.calibrate(data / "new_zealand", 25, memory=memory), []

    def keep(year, events):
        moves.append(events.loc[events["event"].isin(["move", "death"])])

    model = microsim.RegionalModel(calibration, sample=sample, on_events=keep)
    children = model.people().query("birth_date > 1993")["person"]
    run, events = model.run(25), pd.concat(moves, ignore_index=True)
    children = children[~children.isin(events.query("event == 'death'")["person"])]
    moves = events.query("event == 'move'")
    last = moves.groupby("person")[["region", "date"]].shift()
    reverses = (moves["destination"] == last["region"]) & (moves["date"] - last["date"] < 5)
    found = against_table(calibration, 4 * sample) | {
        "moves that reverse one within five years": reverses[moves["date"] > 2013].mean(),
        "children of 2008 abroad in 2033": 1 - children.isin(model.people()["person"]).mean(),
    }
    if memory:
        found["moves that are homeward"] = homeward(run)
        few = 10_000 / calibration.base_population.sum()
        for name, families in {"": False, ", with families": True}.items():
            own = replace(
                calibration, parameters=replace(calibration.parameters, families=families)
            )
            small = microsim.RegionalModel(own, sample=few).run(25)
            found[f"the same in 10,000 people{name}"] = homeward(small)
    return found


def homeward(run):
    counts = {name: np.nansum(x[:, -1]) for name, x in home_figures(run).items()}
    return counts["returning_in_migrants"] / counts["in_migrants"]


def drifts(assumptions, sample):
    """After 150 years of constant rates, each indicator's largest change in 50 more, in points."""
    axes = assumptions.rates.axes
    people = expected_values(microsim.Calibration(assumptions), 150).population[-1]
    rates = replace(assumptions.rates, population=axes.to_groups(people, axis=2))
    steady = microsim.Calibration(replace(assumptions, rates=rates, families=True))
    run = microsim.RegionalModel(steady, sample=sample).run(50)
    kin = steady.parameters.components[0].tables(run)["kin"]
    women = kin.query("sex == 'F'")
    whole, women, old = (
        x.groupby("year").sum(numeric_only=True) for x in (kin, women, women.query("age >= 80"))
    )
    names = ("mother_alive", "mother_in_region", "mother_abroad", "born_abroad")
    shares = {name: whole[name] / whole["people"] for name in names}
    for name in ("no_living_child", "no_child_in_region"):
        shares[f"{name}, women"] = women[name] / women["people"]
        shares[f"{name}, women of 80+"] = old[name] / old["people"]
    if assumptions.memory:
        homes = home_figures(run)
        shares["born_in_region"] = homes["born_in_region"][:, -1] / homes["people"][:, -1]
    gaps = {name: 100 * (np.array(x) - np.array(x)[0]) for name, x in shares.items()}
    return {name: gap[np.abs(gap).argmax()] for name, gap in gaps.items()}


def steady(data, memory, sample=0.1):
    calibration = microsim.calibrate(data / "new_zealand", 5, align=False, memory=memory)
    return drifts(calibration.parameters, sample)


if __name__ == "__main__":
    for check in (australia, us, new_zealand, steady):
        if check.__name__ in (sys.argv[2:] or [check.__name__]):
            both = {
                "without": check(Path(sys.argv[1]), False),
                "with": check(Path(sys.argv[1]), True),
            }
            print(check.__name__, pd.DataFrame(both).round(3), sep="\n", flush=True)
