"""The report of `experiment`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from microsim.assumptions.apply import with_behaviour
from microsim.numbers import number, signed
from microsim.report import figures
from microsim.report.page import Item, KeyFigure, Page, Section, Table
from microsim.report.pages.common import behaviour_table, changes_table, economy_notices
from microsim.report.wording.outlook import rates_ahead

if TYPE_CHECKING:
    from microsim.api.experiment_result import Experiment

# Each indicator's name, with its unit, and its format.
_INDICATORS = {
    "population": ("Population", ",.0f"),
    "labour_force": ("People of working age", ",.0f"),
    "net_migration_to_date": ("Net migrants since the start", ",.0f"),
    "mean_age": ("Mean age (years)", ".2f"),
    "ageing_migration_effect": ("Migration's effect on mean age (years)", ".2f"),
    "share_65_plus": ("Share aged 65+ (effects in points)", ".2%"),
    "dependency_ratio": ("Dependency ratio", ".3f"),
    "incentive_cost_to_date": ("Cost of incentives (mean incomes)", ",.0f"),
    "cost_per_additional_migrant": ("Cost per additional migrant (mean incomes)", ",.1f"),
}
_COLUMNS = {
    "baseline": "Baseline",
    "difference": "Effect",
    "low": "95% low",
    "high": "95% high",
    "expected": "Expected effect",
}
_MOST_LINES, _MOST_FINDINGS, _MOST_TABLES = 6, 12, 4


def page(result: Experiment, command: str) -> Page:
    parameters, names = result.parameters, [scenario.name for scenario in result.scenarios]
    effects = result.effects
    if not result.replicates:
        effects = effects.assign(
            difference=effects["expected"], baseline=effects["expected_baseline"]
        )
    final = effects[effects["year"] == result.last_year]
    drawn = _spread(names, _MOST_LINES)
    main = {name: result.main_region(name) for name in drawn}
    sections = [
        Section("Effect on population", _population(result, effects, drawn)),
        Section("Effect on age and work", _structure(result, effects, final, main)),
    ]
    if result.sweeps is not None:
        sections.append(Section("Sweep", _sweep(result, final, main[names[0]])))
    if result.uncertainty is not None:
        sections.append(Section("Uncertain parameters", _uncertainty(result, result.uncertainty)))
    findings = result.summary()
    if len(findings) > _MOST_FINDINGS:
        left_out = (
            f"These are {_MOST_FINDINGS} of {len(names)} scenarios. effects.csv has them all."
        )
        findings = [*_spread(findings, _MOST_FINDINGS), left_out]
    behaviours = [with_behaviour(parameters, scenario) for scenario in result.scenarios]
    alike = all(each.behaviour == behaviours[0].behaviour for each in behaviours)
    estimated = all("sensitivity" in each.estimated for each in behaviours)
    return Page(
        kind=f"Policy experiment, {parameters.rates.base_year} to {result.last_year}",
        name=parameters.name,
        illustrative=parameters.illustrative,
        key_figures=[_key_figure(final, name, main[name]) for name in drawn[:_MOST_TABLES]],
        findings=[
            *findings,
            "Every effect on migration rests on how strongly people respond to gain, which is "
            + ("estimated from the data." if estimated else "assumed and not measured."),
        ],
        sections=sections,
        assumptions=[
            f"The baseline's rates {rates_ahead(parameters)}. A scenario and its "
            "baseline simulate the same people with the same luck.",
            *economy_notices(parameters),
            *result.notices,
            *changes_table(result.scenarios),
            behaviour_table(behaviours[0] if alike else parameters),
        ],
        command=command,
        repeating="The scenarios are saved beside this report. The same data and seed give the "
        "same numbers, on one machine or on a cluster.",
    )


def _spread(items: list[str], most: int) -> list[str]:
    """At most so many, evenly spaced from the first to the last."""
    if len(items) <= most:
        return items
    return [items[round(index * (len(items) - 1) / (most - 1))] for index in range(most)]


def _rows(table: pd.DataFrame, **wanted: object) -> pd.DataFrame:
    for column, value in wanted.items():
        table = table[table[column] == value]
    return table


def _key_figure(final: pd.DataFrame, scenario: str, region: str) -> KeyFigure:
    row = _rows(final, indicator="population", scenario=scenario, region=region).iloc[0]
    return KeyFigure(scenario, signed(row["difference"]), f"people in {region} by {row['year']}")


def _population(result: Experiment, effects: pd.DataFrame, drawn: list[str]) -> list[Item]:
    rows = _rows(effects, indicator="population")
    table = _rows(rows, year=result.last_year)[["scenario", "region", *_COLUMNS]]
    table = table.dropna(axis=1, how="all").rename(columns=_COLUMNS).rename(columns=str.capitalize)
    formats = dict.fromkeys(table, "+z,.0f") | {"Baseline": ",.0f"}
    text = "An effect is the scenario less its baseline. " + (
        "The expected effect is solved exactly from the same rates, and has no sampling noise."
        if result.replicates
        else "Nobody was simulated: these are the effects solved exactly from the rates."
    )
    if len(drawn) < len(result.scenarios):
        text += f" The figures show {len(drawn)} of the {len(result.scenarios)} scenarios."
    rows = rows[rows["scenario"].isin(drawn)]
    if rows["region"].nunique() > 3:  # the total would only crowd the panels
        rows = rows[rows["region"] != rows["region"].iloc[-1]]
    return [
        text,
        figures.effects(rows, illustrative=result.parameters.illustrative),
        Table(f"Population in {result.last_year}", table, formats),
    ]


def _structure(
    result: Experiment, effects: pd.DataFrame, final: pd.DataFrame, main: dict[str, str]
) -> list[Item]:
    regions, marked = list(dict.fromkeys(main.values())), result.parameters.illustrative
    rows = effects[effects["region"].isin(regions)]
    rows = rows[rows["scenario"].isin(list(main))]
    items: list[Item] = ["These are the regions whose population changes most, in proportion."]
    for indicator in ("mean_age", "labour_force"):
        if _rows(rows, indicator=indicator)["difference"].notna().any():
            items.append(figures.effects(rows, indicator, regions, illustrative=marked))
    for name, region in list(main.items())[:_MOST_TABLES]:
        own = _rows(final, scenario=name, region=region).set_index("indicator")
        items.append(_indicator_table(f"{name}: {region} in {result.last_year}", own))
    return items


def _indicator_table(title: str, own: pd.DataFrame) -> Table:
    """Each row has its own unit, so the numbers are set as text here."""
    columns = [name for name in _COLUMNS if own[name].notna().any()]
    paid = "cost_per_additional_migrant" in own.index
    rows = []
    for indicator, (label, form) in _INDICATORS.items():
        if indicator in own.index and (paid or "cost" not in indicator):
            forms = {name: "+z"[name == "baseline" :] + form for name in columns}
            rows.append([label, *(number(own.loc[indicator, n], f) for n, f in forms.items())])
    frame = pd.DataFrame(rows, columns=["Indicator", *(_COLUMNS[name] for name in columns)])
    return Table(title, frame, dict.fromkeys(frame.columns[1:], ""))


def _sweep(result: Experiment, final: pd.DataFrame, region: str) -> list[Item]:
    assert result.sweeps is not None
    rows = _rows(final, indicator="population", region=region).set_index("scenario")
    swept = result.sweeps.set_index("scenario").drop(columns="source")
    outcomes = rows[["difference", "low", "high", "expected"]].dropna(axis=1, how="all")
    table = swept.join(outcomes.rename(columns=_COLUMNS)).reset_index(names="Scenario")
    formats = dict.fromkeys(table, "+z,.0f") | dict.fromkeys(swept, "g")
    return [Table(f"Effect on the population of {region} in {result.last_year}", table, formats)]


def _uncertainty(result: Experiment, uncertainty: pd.DataFrame) -> list[Item]:
    names = _spread(list(uncertainty["scenario"].unique()), _MOST_LINES)
    rows = _rows(uncertainty, indicator="population")
    rows = rows[rows["scenario"].isin(names)].rename(columns={"median": "difference"})
    return [
        "Here the line is the median, and the band holds 95% of the expected effects over draws of "
        "the uncertain parameters. It has no sampling noise in it.",
        figures.effects(
            rows,
            regions=list(dict.fromkeys(map(result.main_region, names))),
            title="Effect on population, over the uncertain parameters",
            illustrative=result.parameters.illustrative,
        ),
    ]
