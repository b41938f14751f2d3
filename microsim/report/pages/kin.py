"""The section on kin, in the reports of a run and of an experiment."""

import pandas as pd

from microsim.report import figures
from microsim.report.page import Item, Section, Table
from microsim.report.wording.families import old_women, overstated, who_is_old
from microsim.results.experiment_tables import ExperimentTables
from microsim.results.run_tables import RunTables
from microsim.tabulation.kin_counts import OLD

_WITHOUT = {"no_child_in_region": "No child in the region", "no_living_child": "No living child"}
_EFFECTS = {
    f"no_child_in_region_{OLD}_plus": "with no child in their region",
    f"no_living_child_{OLD}_plus": "with no living child",
}
_COLUMNS = {"baseline": "Baseline", "difference": "Effect", "low": "95% low", "high": "95% high"}


def run_kin(run: RunTables) -> list[Section]:
    """No section without families."""
    if not run.parameters.families:
        return []
    old, who, marked = old_women(run), who_is_old(run.parameters), run.parameters.illustrative
    last = old.index[-1][0]
    lines = {label: old[name].rename("people").reset_index() for name, label in _WITHOUT.items()}
    closing = old.loc[last]
    table = closing[["people", *_WITHOUT]].rename(columns=_WITHOUT | {"people": who.capitalize()})
    table["Share with none in the region"] = closing["no_child_in_region"] / closing["people"]
    table["Living children each"] = closing["living_children"] / closing["people"]
    formats = dict(zip(table, (",.0f", ",.0f", ",.0f", ".0%", ".2f"), strict=True))
    title = f"{who.capitalize()} without a child near them"
    items: list[Item] = [
        "Each person is linked to their mother. The links of the base year are drawn from its "
        "rates, and those made later are simulated. A child who has emigrated counts as living. "
        "Nobody moves to be near kin, so real families are likely to live closer than these. "
        f"kin.csv has the counts for every age.{overstated(run.parameters)}",
        figures.trajectories(lines, value="people", title=title, illustrative=marked),
        Table(f"{who.capitalize()} in {last}", table.reset_index(names="Region"), formats),
        _mothers(run, last),
    ]
    return [Section("Kin", items)]


def _mothers(run: RunTables, year: int) -> Item:
    axes, kin = run.parameters.rates.axes, run.kin
    kin = kin[kin["year"] == year]
    counts = kin.drop(columns=["region", "sex"]).groupby(kin["age"] // 10 * 10).sum()
    counts = counts[counts["mother_alive"] > 0.005 * counts["people"]]
    names = [f"{age}+" if age + 10 > axes.open_age else f"{age}–{age + 9}" for age in counts.index]
    shares = 100 * counts[["mother_alive", "mother_in_region"]].div(counts["people"], axis=0)
    parent = "mother" if len(axes.sexes) > 1 else "parent"
    return figures.grouped_bars(
        shares.set_axis(names).set_axis(["Known to be alive", "In the same region"], axis=1),
        "% of each age group",
        title=f"People with a living {parent} in {year}, by age",
        illustrative=run.parameters.illustrative,
    )


def experiment_kin(result: ExperimentTables, main: dict[str, str]) -> list[Section]:
    """`main` gives each scenario to draw its region. No section without families."""
    rows = result.effects[result.effects["indicator"].isin(list(_EFFECTS))].dropna(subset="policy")
    rows = rows[rows["scenario"].isin(list(main))]
    if rows.empty:
        return []
    who, first = who_is_old(result.parameters).capitalize(), next(iter(_EFFECTS))
    final = rows[
        (rows["year"] == result.last_year) & (rows["region"] == rows["scenario"].map(main))
    ]
    table = pd.DataFrame(
        {
            "Scenario": final["scenario"],
            "Region": final["region"],
            who: final["indicator"].map(_EFFECTS),
        }
    ).join(final[list(_COLUMNS)].dropna(axis=1, how="all").rename(columns=_COLUMNS))
    formats = dict.fromkeys(_COLUMNS.values(), "+z,.0f") | {"Baseline": ",.0f"}
    figure = figures.effects(
        rows,
        first,
        list(dict.fromkeys(main.values())),
        unit="people",
        title=f"Effect on {who.lower()} {_EFFECTS[first]}",
        illustrative=result.parameters.illustrative,
    )
    return [Section("Effect on kin", [figure, Table(f"In {result.last_year}", table, formats)])]
