"""What a run or an experiment with households finds."""

import pandas as pd

from microsim.assumptions.base import Assumptions
from microsim.defaults import OLD, OLD_ALONE, OLD_WITHOUT_KIN
from microsim.report.wording.families import effect_on
from microsim.results.experiment_tables import ExperimentTables
from microsim.results.run_tables import RunTables

WITHOUT_KIN = "no_partner_or_child_in_region"


def the_old(run: RunTables, table: str) -> pd.DataFrame:
    """A table's rows for those from 80 on, or in the open group."""
    rows = run.tables[table]
    return rows[rows["age"] >= min(OLD, run.parameters.rates.axes.open_age)]


def old_people(assumptions: Assumptions) -> str:
    return f"people aged {min(OLD, assumptions.rates.axes.open_age)}+"


def household_headline(assumptions: Assumptions) -> dict[str, str]:
    return {OLD_WITHOUT_KIN: f"{old_people(assumptions)} with no partner or child in the region"}


def household_findings(run: RunTables) -> list[str]:
    """How many households there are, how many live alone, and the old who have nobody near."""
    count, homes = len(run.replicates), run.households
    homes = homes.assign(people=homes["size"] * homes["households"])
    homes = homes.groupby("year")[["households", "people"]].sum() / count
    if len(homes) < 2 or not homes.all(axis=None):
        return []
    (first, last), sizes = homes.index[[0, -1]], homes["people"] / homes["households"]
    alone = run.living.query("year == @last and arrangement == 'alone'")
    lines = [
        f"In {last} the simulation has {homes['households'][last]:,.0f} households of "
        f"{sizes[last]:.2f} people on average, against {homes['households'][first]:,.0f} of "
        f"{sizes[first]:.2f} in {first}. {alone['people'].sum() / count:,.0f} people live alone, "
        f"or {alone['constant_shares'].sum() / count:,.0f} if the shares of {first} hold. "
        + which_to_quote(run.parameters)
    ]
    old = the_old(run, "without_kin").groupby(["year", "sex"], observed=True)
    old = old[["people", WITHOUT_KIN]].sum() / count
    if old["people"].all():
        shares, (women, men) = old[WITHOUT_KIN] / old["people"], run.parameters.rates.axes.sexes
        lines.append(
            f"In {last}, {old[WITHOUT_KIN][last].sum():,.0f} {old_people(run.parameters)} have "
            f"neither a partner nor a child in their region: {shares[last, women]:.0%} of such "
            f"women and {shares[last, men]:.0%} of such men, against {shares[first, women]:.0%} "
            f"and {shares[first, men]:.0%} in {first}."
        )
    return lines


def which_to_quote(assumptions: Assumptions) -> str:
    if assumptions.living is None and not assumptions.people:
        return "Those shares are assumed, so quote neither until you add a living table."
    return "Quote the figure by constant shares, which is the statistical offices' method."


def household_effects(result: ExperimentTables, scenario: str) -> list[str]:
    who = f"{old_people(result.parameters)} there"
    subjects = {
        "simulated_households": "households there",
        OLD_ALONE: f"{who} who live alone",
        OLD_WITHOUT_KIN: f"{who} with neither a partner nor a child in their region",
    }
    return [line for each in subjects.items() for line in effect_on(result, scenario, *each)]
