"""Do the families agree with kinship formulas, with a census, and with the flows that they keep?

    python experiments/family_checks.py stable [--rates CSV] [--people N]
    python experiments/family_checks.py flows DATA [--years N] [--sample S] [--no-memory]
    python experiments/family_checks.py parity DATA --parity CSV [--years N] [--sample S]
    python experiments/family_checks.py cohorts --parity CSV [--people N]

`--rates` has age, survival and fertility in single years. `--parity` is a parity table, which for
`cohorts` has national censuses five years apart.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq

import microsim
from calibration.validation import compare
from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Calibration
from microsim.components.families.kin_tables import KIN
from microsim.data.synthetic import generate_rates
from microsim.macro.expected import expected_values
from microsim.toml import load_toml

STEP, OLDEST = 0.1, 130  # of the grid on which the formulas are integrated
AGES = np.arange(STEP / 2, OLDEST, STEP)


def stable_population(rates, people):
    """One closed region made stable, and the formulas of Goodman, Keyfitz and Pullum for it.

    They give each age group's chance of a living mother, and a woman's living children.
    """
    axes = rates.axes
    group = np.minimum(AGES // axes.width, len(axes.ages) - 1).astype(int)
    mortality, fertility = rates.mortality[0][:, group], rates.fertility[0, group]
    survivors = np.exp(STEP * (mortality / 2 - mortality.cumsum(axis=1)))
    daughters = STEP * rates.sex_shares[0] * fertility * survivors[0]
    growth = brentq(lambda r: daughters @ np.exp(-r * AGES) - 1, -0.1, 0.1)
    density = rates.sex_shares[:, None] * survivors * np.exp(-growth * AGES)

    def by_group(values, weights):
        return np.bincount(group, values * weights) / np.bincount(group, weights)

    mothers_age, padded = daughters * np.exp(-growth * AGES), np.pad(survivors[0], (0, len(AGES)))
    later = [padded[lag : lag + len(AGES)] / survivors[0] for lag in range(len(AGES))]
    mother = np.array(later) @ mothers_age
    children = STEP * np.convolve(fertility, rates.sex_shares @ survivors)[: len(AGES)]
    children = (children + np.append(0, children[:-1])) / 2  # from each step's end to its middle
    counts = np.array([np.bincount(group, own) for own in density]) * people / density.sum()
    formulas = {
        "mother_alive": by_group((mother + np.append(mother[1:], 0)) / 2, density[0]),
        "living_children": by_group(children, density[0]),
    }
    return replace(rates, population=counts[None, :, :, None]), formulas


def women_by_band(rates, formulas, kin, band):
    """Simulated and formula means for women, in bands of age."""
    women = pd.DataFrame(kin[0, 0], columns=KIN)
    for name, values in formulas.items():
        women[f"{name}_formula"] = values * women["people"]
    sums = women.groupby(np.array(rates.axes.ages) // band * band).sum()
    return sums.filter(regex="^(mother_alive|living_children)").div(sums["people"], axis=0)


def stable(options):
    rates = generate_rates(regions=1)
    if options.rates:
        table, rates = pd.read_csv(options.rates), generate_rates(regions=1, width=1)
        mortality = np.tile(-np.log(table["survival"].clip(lower=0.5)), (1, 2, 1))
        rates = replace(rates, mortality=mortality, fertility=table["fertility"].to_numpy()[None])
    rates, formulas = stable_population(rates, options.people)
    model = microsim.RegionalModel(Calibration(replace(Assumptions.of(rates), families=True)))
    print("Kin of a woman of 65, through the female line:", female_kin(model, 65))
    kin = model.run(75).kin
    print("The same after 75 years:", female_kin(model, 65))
    for name, counts in {"the base year": kin[0], "75 years on": kin[-1]}.items():
        table = women_by_band(rates, formulas, counts, 5)
        for kind in formulas:
            table[f"{kind}_gap"] = table[kind] / table[f"{kind}_formula"] - 1
        print(f"Women in {name}\n{table.round(4).to_string()}")


def female_kin(model, age):
    people = model.people()
    women = people[people["sex"] == "F"]
    focal = women[(model.year - women["birth_date"] - age - 0.5).abs() < 0.5]
    daughters = women[women["parent"].isin(focal["person"])]
    mothers = focal["parent"].isin(women["person"])
    sisters = focal["parent"].dropna().map(women["parent"].value_counts()) - 1
    return {
        "daughters": round(len(daughters) / len(focal), 3),
        "mother": round(float(mothers.mean()), 3),
        "sisters": round(float(sisters.mean()), 3),
    }


def flows(options):
    """Moves by pair and age at the move, against the table's rates times the years lived."""
    switches = {"families": True, "memory": not options.no_memory}
    fitted = microsim.calibrate(options.data, options.years, align=False, **switches)
    rates, axes = fitted.parameters.rates, fitted.axes
    leaving = np.concatenate([rates.migration, rates.emigration[:, None]], axis=1)
    seen = np.zeros((options.replicates, *leaving.shape))
    births, runs = [], []

    def count(_, events):
        births.append(events.loc[events["parent"].notna(), ["parent", "birth_date"]])
        gone = events[events["event"].isin(["move", "emigration"])]
        age = ((gone["date"] - gone["birth_date"]) // axes.width).clip(0, len(axes.ages) - 1)
        where = (gone[name].cat.codes for name in ("region", "destination", "sex"))
        np.add.at(seen[len(runs)], (*where, age.astype(int)), 1)

    for replicate in range(options.replicates):
        births.clear()
        settings = {"sample": options.sample, "replicate": replicate, "on_events": count}
        runs.append(microsim.RegionalModel(fitted, **settings).run(options.years))
    expected = expected_values(fitted, options.years)
    print("Verdict:", compare(runs, expected, options.sample).verdict)
    people = expected.by_age_group() * options.sample * options.replicates
    wanted = (leaving * np.trapezoid(people, axis=0)[:, None]).sum(axis=2)
    seen = seen.sum(axis=(0, 3))
    for name, places in {"between regions": slice(-1), "abroad": slice(-1, None)}.items():
        found, due = seen[:, places], wanted[:, places]
        scores = np.where(due > 20, (found - due) / np.sqrt(due.clip(1)), np.nan)
        table = {
            "expected": due.sum(axis=(0, 1)),
            "gap %": 100 * (found.sum(axis=(0, 1)) / due.sum(axis=(0, 1)).clip(1) - 1),
            "pairs' spread, in Poisson errors": [_spread(z) for z in np.moveaxis(scores, -1, 0)],
        }
        print(f"Moves {name}\n{pd.DataFrame(table, axes.ages).round(2).to_string()}")
    young = [
        pd.Series(kin[:, :, np.array(axes.ages) < 15].sum((0, 1, 2)), KIN) for kin in runs[0].kin
    ]
    print(f"Founders under 15 with a mother: {young[0]['mother_alive'] / young[0]['people']:.2%}")
    here = young[-1]["mother_alive"] - young[-1]["mother_abroad"]
    print(f"Children apart from her at the end: {1 - young[-1]['mother_in_region'] / here:.3%}")
    print("Children's moves with her, alone, in excess:", runs[0].carriage.sum((0, 2)).round())
    born = pd.concat(births).drop_duplicates().sort_values("birth_date")
    print("Least years between births:", born.groupby("parent")["birth_date"].diff().min())


def _spread(scores):
    return np.sqrt(np.nanmean(scores**2)) if np.isfinite(scores).any() else np.nan


def parity(options):
    tables = {path.stem: pd.read_csv(path) for path in Path(options.data).glob("*.csv")}
    tables["dataset"] = load_toml(Path(options.data, "dataset.toml"))
    dataset = microsim.load_dataset(options.data)
    census = microsim.load_dataset(tables | {"parity": pd.read_csv(options.parity)}).parity
    model = microsim.build_model(
        replace(dataset, parity=census), options.years, families=True, sample=options.sample
    )
    group = model.axes.group_of_age[45]
    table = model.hazard_schedule.parameters.parity[:, group].sum(axis=0)
    rows = {"census": pd.Series(table / table.sum())}
    for years in (0, options.years):
        model.run(years)
        people = model.people()
        women = people[(people["sex"] == "F") & (model.year - people["birth_date"]).between(45, 50)]
        native = women[women["birth_region"].notna()]
        for name, own in {f"{model.year}": women, f"{model.year}, not immigrants": native}.items():
            rows[name] = own["parity"].clip(upper=len(table) - 1).value_counts(normalize=True)
    kin = pd.DataFrame(model.trajectory().kin[:, :, 0, group].sum(axis=1), columns=KIN)
    print("With no living child, every five years:", *(kin.no_living_child / kin.people).round(3))
    print("Women of 45 to 49 by children ever born, %")
    print((100 * pd.DataFrame(rows).T).round(1).to_string())


def later_census(table, people):
    """Shares of women by age and children in the last census, and as simulated from the first.

    The later censuses give only each cohort's rise in mean children, as the birth rates. The
    population is one stable region, with invented death rates.
    """
    table = table[table["children"].str.match(r"\d")]
    age, children = (
        table[name].str.extract(r"(\d+)")[0].astype(int) for name in ("age", "children")
    )
    women = table.groupby(["year", age, children])["women"].sum().unstack()
    shares = women.div(women.sum(axis=1), axis=0)
    means = (shares @ shares.columns).unstack().loc[:, 15:45]  # (year, age)
    first, last = means.index[[0, -1]]
    reached = (means - means.shift(1).shift(1, axis=1, fill_value=0)).iloc[1:].mean().cumsum()
    by_age = PchipInterpolator([15, *(reached.index + 2.5), 50], [0, *reached, reached.iloc[-1]])
    rates = generate_rates(regions=1)
    edges = np.append(rates.axes.ages, 90).clip(15, 50)
    rates = replace(rates, fertility=np.diff(by_age(edges))[None] / 5)
    rates = stable_population(rates, people)[0]
    given = women.loc[first].reindex(rates.axes.ages, fill_value=0).to_numpy(float)[None]
    found = {"census": shares.loc[last]}
    for name, parity in {"with the table": given, "without": None}.items():
        parameters = replace(Assumptions.of(rates), families=True, parity=parity)
        model = microsim.RegionalModel(Calibration(parameters))
        model.run(last - first)
        own = model.people().query("sex == 'F'")
        age = ((model.year - own["birth_date"]) // 5 * 5).astype(int)
        children = own["parity"].clip(upper=shares.columns[-1])
        found[name] = pd.crosstab(age, children, normalize="index")
    return pd.concat({name: own.loc[20:45] for name, own in found.items()}, names=["", "age"])


def cohorts(options):
    shares = later_census(pd.read_csv(options.parity), options.people)
    print("Women by age and children ever born in the last census, %")
    print((100 * shares).round(1).assign(mean=(shares @ shares.columns).round(2)).to_string())


if __name__ == "__main__":
    checks = {check.__name__: check for check in (stable, flows, parity, cohorts)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("check", choices=checks)
    parser.add_argument("data", nargs="?")
    for flag, default in {"years": 15, "replicates": 1, "people": 4_000_000, "sample": 1.0}.items():
        parser.add_argument(f"--{flag}", type=type(default), default=default)
    parser.add_argument("--no-memory", action="store_true", help="for `flows`")
    parser.add_argument("--rates")
    parser.add_argument("--parity")
    arguments = parser.parse_args()
    checks[arguments.check](arguments)
