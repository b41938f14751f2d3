"""Do households agree with two censuses, stay steady, and keep a policy's luck?

    python experiments/household_checks.py DATA [CHECK ...]

DATA is a folder that holds `australia`, with its living table and its `published` censuses.
The checks are census, steady, pairing and coverage, and by default all are made.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import microsim
from microsim.assumptions.apply import under_scenario
from microsim.assumptions.base import Assumptions
from microsim.data.synthetic import generate_rates
from microsim.macro.expected import expected_values
from microsim.macro.statistics import trajectory_statistics

BANDS = np.array([0, 15, 25, 35, 45, 55, 65, 75, 85])  # of the census's table


def counts(living: pd.DataFrame, column: str = "people") -> pd.DataFrame:
    """By (year, sex, band of age) and arrangement."""
    ages = living["age"].astype(str).str.extract(r"(\d+)")[0].astype(int)
    living = living.assign(age=BANDS[np.searchsorted(BANDS, ages, "right") - 1])
    living = living.astype({"sex": str, "arrangement": str})
    return living.pivot_table(column, ["year", "sex", "age"], "arrangement", "sum")


def percentages(table: pd.DataFrame) -> pd.DataFrame:
    return 100 * table.div(table.sum(axis=1), axis=0)


def tables_of(model: microsim.RegionalModel, years: int) -> dict[str, pd.DataFrame]:
    return model.components["households"].tables(model.run(years))


def invented(people: int) -> Assumptions:
    rates = generate_rates(regions=3, people=people, external=True)
    return replace(Assumptions.of(rates), families=True, memory=True, households=True)


def census(data: Path) -> None:
    """Australia from 2011 on the trend, against its censuses of private homes."""
    folder = data / "australia"
    run = microsim.run(folder, years=5, households=True, assumptions="trend", threads=1)
    print(*run.validation.summary(), sep="\n")
    files = folder / "living.csv", folder / "published/living_2016.csv"
    real = counts(pd.concat(map(pd.read_csv, files), ignore_index=True))
    methods = {"simulated": "people", "constant shares": "constant_shares"}
    found = {name: counts(run.living, column)[real.columns] for name, column in methods.items()}
    for name, table in found.items():
        gaps = (percentages(table) - percentages(real)).query("age > 0").abs().groupby("year")
        print(f"{name}: points from the census", gaps.agg(["max", "mean"]).round(1), sep="\n")
        old = (
            percentages(x.query("age >= 75").groupby(["year", "sex"]).sum()) for x in (table, real)
        )
        print(
            "Living alone at 75+, % too many:",
            (100 * (next(old) / next(old) - 1)["alone"]).round(1),
        )

    sizes = pd.read_csv(folder / "published/households_by_size.csv")
    for name, own in {"simulated": run.households, "census": sizes}.items():
        table = pd.crosstab(
            own["year"], own["size"].clip(upper=6), own["households"], aggfunc="sum"
        )
        table = percentages(table)
        print(f"{name} sizes", table.assign(mean=table @ table.columns / 100).round(2), sep="\n")

    for name, component in {"moves": 3, "emigrants": 5, "immigrants": 4}.items():
        own, wanted = (
            x.events[:, component].sum((0, 1, 3)) for x in (*run.replicates, run.expected)
        )
        print(f"{name} of women and men, % over expected:", (100 * (own / wanted - 1)).round(2))


def steady(data: Path, people: float = 6e5) -> None:
    """After 150 years of Australia's rates, the change in each share in 50 more, in points."""
    assumptions = microsim.calibrate(data / "australia", 5, align=False, households=True).parameters
    reached = expected_values(microsim.Calibration(assumptions), 150).population[-1]
    rates = replace(assumptions.rates, population=assumptions.rates.axes.to_groups(reached, axis=2))
    calibration = microsim.Calibration(replace(assumptions, rates=rates))
    tables = tables_of(microsim.RegionalModel(calibration, sample=people / reached.sum()), 50)
    shares = percentages(counts(tables["living"]))
    print((shares.loc[2061] - shares.loc[2011]).round(1))
    old = tables["without_kin"].query("age >= 80 and year in (2011, 2061)")
    old = old.groupby(["sex", "year"], observed=True).sum(numeric_only=True)
    print("No partner or child in the region, at 80+:", (old.iloc[:, -1] / old["people"]).round(3))


def pairing(data: Path, replicates: int = 12, years: int = 25) -> None:
    """By how many times pairing cuts the variance of the effects of 10% higher wages."""
    assumptions = invented(40_000)
    wages = microsim.Scenario(change=[{"what": "income", "region": "Region 1", "factor": 1.1}])
    arms = [under_scenario(assumptions, scenario) for scenario in (None, wages)]
    values, same = np.zeros((2, replicates, 3)), []
    for replicate in range(replicates):
        partners = []
        for arm, calibration in enumerate(arms):
            run = (model := microsim.RegionalModel(calibration, replicate=replicate)).run(years)
            figures = model.components["households"].indicators(run, assumptions)
            names = "simulated_households", "no_partner_or_child_in_region_80_plus"
            values[arm, replicate] = (
                run.population[-1, 0].sum(),
                *(figures[x][-1, 0] for x in names),
            )
            partners.append(model.people().set_index("person")["partner"].dropna())
        same.append(partners[0].eq(partners[1].reindex(partners[0].index)).sum() / len(partners[0]))
    saved = values.var(axis=1, ddof=1).sum(axis=0) / (values[1] - values[0]).var(axis=0, ddof=1)
    print("People, households and the old without kin:", saved.round(1))
    print("Their effects:", (values[1] - values[0]).mean(axis=0).round(1))
    print(f"Couples of the baseline that the policy has too: {np.mean(same):.1%}")


def coverage(data: Path, replicates: int = 20, years: int = 10) -> None:
    """How often a run's own 95% intervals hold the expected values."""
    calibration = microsim.Calibration(invented(40_000))
    expected, scores = trajectory_statistics(expected_values(calibration, years)), {}
    for replicate in range(replicates):
        run = microsim.RegionalModel(calibration, replicate=replicate).run(years)
        for name, values in trajectory_statistics(run).items():
            large = expected[name] > 50
            gaps = (values - expected[name])[large] / np.sqrt(run.variances[name][large])
            scores[name] = np.append(scores.get(name, []), gaps)
    covered = {name: np.mean(np.abs(own) < 2.04) for name, own in scores.items()}  # 31 degrees
    print(pd.Series(covered).round(3))


if __name__ == "__main__":
    pd.set_option("display.width", 200, "display.max_columns", 20)
    for check in (census, steady, pairing, coverage):
        if check.__name__ in (sys.argv[2:] or [check.__name__]):
            print(f"\n{check.__name__}: {check.__doc__}", flush=True)
            check(Path(sys.argv[1]))
