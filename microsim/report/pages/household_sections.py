"""The section on households in the report of a run."""

from functools import partial

import pandas as pd

from microsim.report import figures
from microsim.report.html_page import Item, Section, Table
from microsim.report.wording.forecast_findings import indicator_name
from microsim.report.wording.household_findings import (
    WITHOUT_KIN,
    old_people,
    the_old,
    which_to_quote,
)
from microsim.results.run_tables import RunTables

_METHODS = {"people": "Simulated", "constant_shares": "By constant shares"}
_LARGEST = 6  # the last class of size in the figure


def run_households(run: RunTables) -> list[Section]:
    first, last = run.living["year"].agg(["min", "max"])
    who, count = old_people(run.parameters), len(run.replicates)
    alone = the_old(run, "living").query("arrangement == 'alone'")
    lines = {
        label: alone[["replicate", "year", "region"]].assign(people=alone[name])
        for name, label in _METHODS.items()
    }
    old = the_old(run, "without_kin").query("year == @last")
    old = old.pivot_table(
        ["people", WITHOUT_KIN], "region", "sex", "sum", observed=True, sort=False
    )
    table = pd.DataFrame({"Region": old.index})
    for sex, label in zip(run.parameters.rates.axes.sexes, ("Women", "Men"), strict=True):
        table[label] = old[WITHOUT_KIN, sex].to_numpy() / count
        table[f"Share of {label.lower()}"] = (old[WITHOUT_KIN, sex] / old["people", sex]).to_numpy()
    formats = {name: ".0%" if name.startswith("Share") else ",.0f" for name in table}
    items: list[Item] = [
        "People leave home, form couples, separate and are widowed, and households follow from who "
        f"lives with whom. Beside the simulated figures stand those that the shares of {first} by "
        f"region, sex and age give for the same people. {which_to_quote(run.parameters)} The "
        "simulation adds what shares cannot show, such as who has kin nearby. living.csv, "
        "households.csv and without_kin.csv have all the counts.",
        _arrangements(run, first, last),
        _sizes(run, first, last),
        partial(
            figures.trajectories, lines, value="people", title=f"{who.capitalize()} who live alone"
        ),
        Table(
            f"{who.capitalize()} with no partner or child in their region, {last}", table, formats
        ),
    ]
    return [Section("Households", items)]


def _arrangements(run: RunTables, first: int, last: int) -> Table:
    sums = run.living.groupby(["year", "arrangement"], observed=True, sort=False)[[*_METHODS]].sum()
    sums /= len(run.replicates)
    columns = {
        f"{label}, {year}": sums[name][year]
        for year in (first, last)
        for name, label in _METHODS.items()
    }
    table = pd.DataFrame(columns)
    unlisted = table.iloc[-1, 0] > 0 == table.iloc[-1, 1]
    note = (
        "The living table leaves out institutions. The simulation estimates them from the old whom "
        "the table misses, while constant shares put those people in private homes."
    )
    names = [indicator_name(f"living_{name}") for name in table.index]
    table = table.set_axis(names).reset_index(names="People")
    return Table("How people live", table, dict.fromkeys(columns, ",.0f"), note * bool(unlisted))


def _sizes(run: RunTables, first: int, last: int) -> Item:
    homes = run.households.query("year in (@first, @last)")
    sizes = homes["size"].clip(upper=_LARGEST)
    counts = pd.crosstab(sizes, homes["year"], homes["households"], aggfunc="sum").fillna(0)
    names = {1: "1 person", _LARGEST: f"{_LARGEST} or more"}
    counts = counts.rename(index=lambda size: names.get(size, f"{size} people"), columns=str)
    shares = 100 * counts / counts.sum()
    return partial(figures.grouped_bars, shares, "% of households", title="Households by size")
