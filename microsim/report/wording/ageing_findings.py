"""A decomposition's findings in plain words."""

import numpy as np
import pandas as pd

from microsim.ageing.result import Ageing, changes_measured
from microsim.ageing.terms import SHAPLEY
from microsim.data.axes import Floats
from microsim.numbers import signed

NO_FLOWS = "These figures hold no migration, so they do not show what it would do."
NOT_SPLIT = (
    "The tables hold no separate earlier period to compare with, so they cannot say how much came "
    "from changes in fertility, mortality or migration."
)
HRISTOV_CAUTION = (
    "His migration term is a share in that bookkeeping. It is not what migration did, and can "
    "have the opposite sign."
)
OF_METHOD = ("preston", "changes", "hristov")  # the findings that are for a demographer
SOURCES = {
    "run": "The population is that of a simulation, so these figures carry its sampling noise. "
    "Several replicates give them intervals.",
    "observed": "The populations are the observed ones. Net migration is what remains of each "
    "cohort's change after its deaths, so it takes in any errors of the counts.",
    "projection": "The population is the Rogers projection, with no sampling noise, at the base "
    "year's rates unless a note says otherwise. It is not a forecast: `microsim forecast` gives "
    "intervals for the bands of age.",
}


def findings(rows: pd.DataFrame) -> dict[str, str]:
    """The sentences on one period's rows, by subject. The rows end with the whole system."""
    last = rows.iloc[-1]
    rows = rows[rows["sex"] == last["sex"]]
    whole = rows[rows["region"] == last["region"]].set_index("term")
    regions = rows[rows["region"] != last["region"]].set_index("region")
    years, total = whole["years"], whole.loc["total"]
    if "empty" in total["guard"]:
        nobody = f"Nobody is there in {last['start']} or {last['end']}, so ageing has no measure."
        return {"migration": nobody}
    lines = {
        "migration": _migration(total, whole.loc["migration_effect"]),
        "migration_by_region": _migration_by_region(regions[regions["term"] == "migration_effect"]),
        "regions": _extremes(regions[regions["term"] == "total"]),
        "preston": f"In the accounts of Preston, Himes and Eggers, time adds "
        f"{years['preston_time']:.0f} years, births {years['preston_births']:+z.2f}, deaths "
        f"{years['preston_deaths']:+z.2f}, external migration "
        f"{years['preston_migration']:+z.2f} and the grouping of ages "
        f"{years['preston_grouping']:+z.2f}.",
        "changes": _changes(years) if changes_measured(whole) else NOT_SPLIT,
        "hristov": f"Hristov's terms for the same change are births {years['births']:+z.2f}, "
        f"deaths {years['deaths']:+z.2f} and migration {years['migration']:+z.2f}. "
        f"{HRISTOV_CAUTION}",
    }
    return {subject: line for subject, line in lines.items() if line}


def _migration(total: pd.Series, effect: pd.Series) -> str:
    period = f"From {total['start']} to {total['end']}"
    change = f"changed by {total['years']:+z.2f} years{_interval(total)}"
    if "no_flows" in effect["guard"]:
        return f"{NO_FLOWS} {period} the mean age of the whole population {change}."
    if "dies_out" in effect["guard"]:
        return f"{period} the mean age {change}. Without migration nobody would be left."
    size = effect["years"]
    did = f"kept the whole population {-size:.2f} years younger"
    if round(size, 2) == 0:
        did = "moved the mean age of the whole population by under 0.01 years"
    elif size > 0:
        did = f"made the whole population {size:.2f} years older"
    return (
        f"{period} migration {did}{_interval(effect, ' for the effect:')}. The mean age {change}, "
        f"against {total['years'] - size:+z.2f} with no migration, internal or external."
    )


def _interval(row: pd.Series, of: str = "") -> str:
    if pd.isna(row["low"]):
        return ""
    return f" (95% interval{of} {row['low']:z.2f} to {row['high']:z.2f})"


def _migration_by_region(rows: pd.DataFrame) -> str:
    effects = rows.loc[~rows["guard"].str.contains("empty|dies_out"), "years"].round(2)
    sides = {"younger": -effects[effects < 0], "older": effects[effects > 0]}
    parts = [
        f"{sizes.index[0]} {sizes.iloc[0]:.2f} years {word}"
        if len(sizes) == 1
        else f"{len(sizes):,} regions {word} ({sizes.idxmax()} most, by {sizes.max():.2f} years)"
        for word, sizes in sides.items()
        if len(sizes)
    ]
    return f"Migration left {' and '.join(parts)}." if parts and len(rows) > 1 else ""


def _extremes(rows: pd.DataFrame) -> str:
    totals = rows.loc[rows["guard"] == "", "years"]
    if totals.round(2).nunique() < 2:
        return ""
    return (
        f"{totals.idxmax()} aged most ({totals.max():+z.2f} years) and {totals.idxmin()} least "
        f"({totals.min():+z.2f})."
    )


def _changes(years: pd.Series) -> str:
    if not years[list(SHAPLEY)].round(2).any():
        return "Changes in the rates since the period before add nothing to the whole's ageing."
    return (
        f"At the rates of the period before, migration's included, the mean age would have changed "
        f"by {years['preserved']:+z.2f}. Changes in the rates add {years['changed']:+z.2f}: the "
        f"change in fertility {years['shapley_fertility']:+z.2f}, in mortality "
        f"{years['shapley_mortality']:+z.2f} and in migration {years['shapley_migration']:+z.2f} "
        "(Shapley split)."
    )


def main_terms(ageing: Ageing) -> pd.DataFrame:
    """Both sexes' `migration_table` in the main period, by region, with the whole system last."""
    rows = ageing.in_main_period(ageing.migration_table())
    return rows[rows["sex"] == "T"].set_index("region")


def report_findings(ageing: Ageing) -> list[str]:
    """The findings that open a report, for the main period."""
    if ageing.main_period is None:
        return []
    (start, end), terms = ageing.main_period, main_terms(ageing)
    whole = ageing.indicators.set_index(["region", "year"]).loc[terms.index[-1]].loc[[start, end]]
    if whole["mean_age"].isna().any():
        return []
    change = age_change(whole["mean_age"].to_numpy(), whole["share_65_plus"].to_numpy())
    lines = [*migration_findings(ageing), f"From {start} to {end} the {change}."]
    if len(changes := terms["total"].iloc[:-1]) > 1:
        lines.append(
            f"The change in mean age runs from {signed(changes.min(), '.1f')} years in "
            f"{changes.idxmin()} to {signed(changes.max(), '.1f')} in {changes.idxmax()}."
        )
    return lines


def migration_findings(ageing: Ageing) -> list[str]:
    return [line for subject, line in ageing.findings().items() if subject.startswith("migration")]


def age_change(ages: Floats, old: Floats) -> str:
    """The words that follow "The", for the mean age and the share aged 65+ at two dates."""
    share = f", and the share aged 65 or over from {old[0]:.1%} to {old[1]:.1%}"
    known = bool(np.isfinite(old).all())
    return f"mean age goes from {ages[0]:.1f} to {ages[1]:.1f} years{share * known}"
