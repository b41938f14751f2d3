"""The opening of the report of `plan`: the plan that can be staffed, and what it rests on."""

from collections.abc import Mapping

import pandas as pd

from microsim.numbers import number
from microsim.report import figures
from microsim.report.page import Item, KeyFigure, Section, Table
from microsim.results.plan_result import PlanTables

MOST_ROWS = 24


def key_figures(result: PlanTables) -> list[KeyFigure]:
    first, closed = result.conclusion.first, result.conclusion.closed
    last, wanted = closed.final.round, result.cycle.expectation.requirement.jobs.sum()
    staffed = closed.final.jobs.sum() - last.gap
    given_up = KeyFigure("Given up", f"{max(wanted - staffed, 0):,.0f}", "jobs")
    if result.cycle.optimisation:
        lost = max(first.consumption - last.consumption, 0) * result.cycle.plan.money_unit
        given_up = KeyFigure("Given up", number(lost, "money"), "of consumption a year")
    source = closed.final.market.parameters.source("sensitivity")
    return [
        KeyFigure("Jobs that can be staffed", f"{staffed:,.0f}", f"of {wanted:,.0f} first planned"),
        KeyFigure("Cost", f"{last.cost:,.0f}", "of grants and training, in all"),
        given_up,
        KeyFigure("Sensitivity to gain", f"{closed.sensitivity:.3g}", source),
    ]


def sections(result: PlanTables) -> list[Section]:
    return [
        Section("The plan that can be staffed", _plan(result)),
        Section("What it rests on", _basis(result)),
    ]


def headed(
    title: str, frame: pd.DataFrame, note: str = "", formats: Mapping[str, str] | None = None
) -> Table:
    """With the names of its columns as headings."""
    frame = frame.rename(columns=lambda name: name.replace("_", " ").capitalize())
    return Table(title, frame, formats or {}, note)


def _plan(result: PlanTables) -> list[Item]:
    tables, labour = result.tables, result.tables["final_labour"]
    first = tables["stage5_labour"]
    columns = {
        "Jobs first planned": first["jobs"],
        "Workers for that plan": first["regulated"],
        "Jobs in the final plan": labour["jobs"],
    }
    jobs = pd.DataFrame(columns).groupby(labour["region"], sort=False).sum()
    cut = (jobs.iloc[:, 0] - jobs.iloc[:, 2]).abs().nlargest(MOST_ROWS)
    items: list[Item] = [
        "The first plan puts its jobs where they yield the most. People then choose where to live "
        "and work. The plan is made again for the workers who come, which changes who comes, until "
        "the two agree.",
        figures.grouped_bars(
            jobs[jobs.index.isin(cut.index)],
            f"Jobs and workers in {result.cycle.plan.year}",
            f"The {MOST_ROWS} largest changes." * (len(jobs) > MOST_ROWS),
            title="The first plan and the final one",
            illustrative=result.illustrative,
        ),
        headed(
            "Workers and jobs",
            labour.drop(columns="wages"),
            "Residents include those who came. Commuters are those who come in less those who go.",
            dict.fromkeys(["Residents", "Commuters", "Jobs", "Spare"], "z,.0f"),
        ),
    ]
    if "final_balance" in tables:
        items.append(headed(f"The final balance ({money_unit(result)})", tables["final_balance"]))
    rounds = _in_money(tables["rounds"], result).rename(columns={"gap": "workers_short"})
    return [*items, headed("The rounds", rounds, formats={"Workers short": ",.0f", "Cost": ",.0f"})]


def _basis(result: PlanTables) -> list[Item]:
    names = {"gap": "workers_short", "unaided_consumption": "consumption_with_no_measures"}
    alternatives = _in_money(result.tables["sensitivity"], result).rename(columns=names)
    items: list[Item] = [
        "The sensitivity is the rise in the log odds of a move for a gain of one year's mean "
        "income. The higher it is, the more people follow jobs and wages, and the less a grant "
        "has to pay for each person whom it moves.",
        headed(
            "The plan at each sensitivity",
            alternatives,
            formats={"Sensitivity": ".3g", "Workers short": ",.0f", "Cost": ",.0f"},
        ),
    ]
    names = {"incentive": "grant per person", "break_even_sensitivity": "passes from sensitivity"}
    measures = result.tables["final_measures"].loc[:, :"break_even_sensitivity"]
    if measures["schooling_factor"].isna().all():
        measures = measures.drop(columns="schooling_factor")
    note = (
        "For each qualification that is short of the first plan's jobs. With no sensitivity given, "
        "a grant passes at none. “No gap” passes, but the final plan has no use for its workers."
    )
    formats = dict.fromkeys(["Workers", "Cost"], ",.0f") | {"Passes from sensitivity": ".2g"}
    if not (measures["incentive"] > 0).any():
        formats["Grant per person"] = ".0f"
    table = headed("Grants and training", measures.rename(columns=names), note, formats)
    return [*items, table] if len(measures) else items


def money_unit(result: PlanTables) -> str:
    unit = result.cycle.plan.money_unit
    return "money" if unit == 1 else f"money, in units of {unit:,.10g}"


def _in_money(table: pd.DataFrame, result: PlanTables) -> pd.DataFrame:
    """Consumption in the same units as the cost, or left out if the plan has none."""
    consumption = table.filter(like="consumption")
    if not result.cycle.optimisation:
        return table.drop(columns=consumption.columns)
    return table.assign(**consumption * result.cycle.plan.money_unit)
