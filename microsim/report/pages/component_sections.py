"""The sections that components add to the report of a run or of an experiment."""

from functools import partial

from microsim.defaults import OLD, OLD_ALONE, OLD_WITHOUT_KIN
from microsim.report import figures
from microsim.report.html_page import Item, Section, Table
from microsim.report.pages.household_sections import run_households
from microsim.report.quoted import quoted_effects
from microsim.report.wording.by_component import for_components
from microsim.report.wording.experiment_findings import effect_columns
from microsim.report.wording.families import old_women, overstated, who_is_old
from microsim.report.wording.household_findings import old_people
from microsim.results.experiment_tables import ExperimentTables
from microsim.results.run_tables import RunTables

_WITHOUT = {"no_child_in_region": "No child in the region", "no_living_child": "No living child"}
_OF_KIN = {
    f"no_child_in_region_{OLD}_plus": "with no child in their region",
    f"no_living_child_{OLD}_plus": "with no living child",
}
_OF_THE_OLD = {
    OLD_WITHOUT_KIN: "with no partner or child in their region",
    OLD_ALONE: "who live alone",
}
_OF_HOUSEHOLDS = {
    "simulated_households": "of all types",
    "simulated_households_alone": "of one person",
    "simulated_households_couple": "of a couple",
    "simulated_households_couple_with_children": "of a couple with children",
    "simulated_households_lone_parent": "of a lone parent",
    "simulated_households_other": "of other people",
}


def run_sections(run: RunTables) -> list[Section]:
    makers = for_components({"families": run_kin, "households": run_households}, run.parameters)
    return [section for make in makers for section in make(run)]


def experiment_sections(result: ExperimentTables, main: dict[str, str]) -> list[Section]:
    """`main` has the region of each scenario."""
    makers = for_components(
        {"families": experiment_kin, "households": experiment_households}, result.parameters
    )
    return [section for make in makers for section in make(result, main)]


def run_kin(run: RunTables) -> list[Section]:
    old, who = old_women(run), who_is_old(run.parameters)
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
        partial(figures.trajectories, lines, value="people", title=title),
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
    return partial(
        figures.grouped_bars,
        shares.set_axis(names).set_axis(["Known to be alive", "In the same region"], axis=1),
        "% of each age group",
        title=f"People with a living {parent} in {year}, by age",
    )


def experiment_kin(result: ExperimentTables, main: dict[str, str]) -> list[Section]:
    return _effects(result, main, "Effect on kin", who_is_old(result.parameters), _OF_KIN)


def experiment_households(result: ExperimentTables, main: dict[str, str]) -> list[Section]:
    who = old_people(result.parameters)
    return [
        *_effects(result, main, "Effect on households", "households", _OF_HOUSEHOLDS, "households"),
        *_effects(result, main, "Effect on the old who are alone", who, _OF_THE_OLD),
    ]


def _effects(
    result: ExperimentTables,
    main: dict[str, str],
    title: str,
    who: str,
    kinds: dict[str, str],
    unit: str = "people",
) -> list[Section]:
    """`kinds` has the words for each indicator, and the first has a figure."""
    rows = result.effects[result.effects["indicator"].isin(list(kinds))].dropna(subset="policy")
    rows = rows[rows["scenario"].isin(list(main))]
    if rows.empty:
        return []
    who, first = who.capitalize(), next(iter(kinds))
    final = rows[
        (rows["year"] == result.last_year) & (rows["region"] == rows["scenario"].map(main))
    ]
    headings = {"scenario": "Scenario", "region": "Region", "indicator": who}
    headings |= effect_columns(final)
    table = quoted_effects(final).replace({"indicator": kinds})[list(headings)]
    table = table.rename(columns=headings)
    formats = dict.fromkeys(table, "+z,.0f") | {"Baseline": ",.0f"}
    figure = partial(
        figures.effects,
        rows,
        first,
        list(dict.fromkeys(main.values())),
        unit=unit,
        title=f"Effect on {who.lower()} {kinds[first]}",
    )
    return [Section(title, [figure, Table(f"In {result.last_year}", table, formats)])]
