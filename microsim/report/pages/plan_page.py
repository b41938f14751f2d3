"""The report of `plan`: the plan that can be staffed, what it rests on, and the first round."""

from collections.abc import Mapping
from functools import partial

import pandas as pd

from microsim.numbers import number
from microsim.report import figures
from microsim.report.figures.selection import MOST_ROWS
from microsim.report.html_page import Item, KeyFigure, Page, Section, Table
from microsim.report.pages.common import behaviour_table, changes_table, economy_notices
from microsim.report.wording.plan_findings import findings, whole_outcome
from microsim.results.plan_result import PlanTables

Tables = Mapping[str, pd.DataFrame]
_STAGES = {
    "base": "Base year",
    "stage1": "1. Labour stays in place",
    "stage2": "2. Sectors choose",
    "stage3": "3. Labour is free to move",
}


def page(result: PlanTables, command: str) -> Page:
    tables, assumptions = result.tables, result.cycle.expectation.parameters
    stages = findings(result.cycle, result.confirmation)[1:]
    sections = [
        Section("The plan that can be staffed", _plan(result)),
        Section("What it rests on", _basis(result)),
        Section("The first round", [*stages, *_needs(result.regulation)]),
    ]
    if result.cycle.optimisation:
        sections.append(Section("The economy", _economy(tables, money_unit(result))))
    sections.append(Section("Workers required", _workers(tables)))
    if len(tables["stage5_efficiency"]):
        sections.append(Section("Is it worth it?", _efficiency(tables)))
    if "confirmation" in tables:
        text = "The people were simulated one by one under the grants, to check the calculation."
        checks = {"Workers in the final plan": "final_confirmation"}
        checks["Net migrants in the first round"] = "confirmation"
        shown = [headed(title, tables[name]) for title, name in checks.items()]
        sections.append(Section("Check", [text, *shown]))
    return Page(
        kind=f"Regional plan, {assumptions.rates.base_year} to {result.cycle.plan.year}",
        name=result.name,
        illustrative=result.illustrative,
        key_figures=key_figures(result),
        findings=whole_outcome(result),
        sections=sections,
        assumptions=[
            *result.notices,
            *economy_notices(assumptions),
            *changes_table([result.final_scenario]),
            behaviour_table(assumptions),
        ],
        command=command,
        repeating="The same plan, data and seed give the same numbers. The final plan is saved "
        "beside this report as final_scenario.toml, for microsim run or microsim experiment.",
    )


def _needs(regulation: pd.DataFrame) -> list[Item]:
    names = {"required": "Required", "expected": "Without grants", "regulated": "With grants"}
    widest = (regulation["required"] - regulation["expected"]).abs().nlargest(MOST_ROWS)
    shown = regulation.loc[widest.index.sort_values()].set_index("region")
    table = regulation[["region", *names, "incentive", "instrument", "cost", "status"]]
    table = table.assign(passes_from_sensitivity=regulation["break_even_sensitivity"])
    return [
        "The plan's jobs require people to move. Where fewer are expected than required, a grant "
        "is sought that closes the gap, and is kept only as far as it is efficient.",
        partial(
            figures.grouped_bars,
            shown[list(names)].rename(columns=names),
            "Net migrants, families included (people)",
            f"The {MOST_ROWS} widest gaps." * (len(regulation) > MOST_ROWS),
            title="Net migration: required and expected",
        ),
        headed(
            "Net migrants, and the grants",
            table.rename(columns=names | {"incentive": "grant per person"}),
            "Money is in the units of the data's incomes.",
            None
            if regulation["cost"].any()
            else dict.fromkeys(["Grant per person", "Cost"], ".0f"),
        ),
    ]


def _economy(tables: Tables, money: str) -> list[Item]:
    output = {
        title: tables[f"{stage}_balance"].set_index("product")["output"]
        for stage, title in _STAGES.items()
    }
    limits = tables["stage3_constraints"]
    binding = limits[
        limits["binding"] & (limits["sense"] != "exactly") & (limits["shadow_price"] != 0)
    ]
    return [
        "The balance is solved with labour where it lives. Then each sector chooses its "
        "techniques. Last, the region maximises its consumption with labour free to move.",
        partial(
            figures.grouped_bars,
            pd.DataFrame(output).head(MOST_ROWS),
            f"Output a year ({money})",
            title="Output by sector, at each stage",
        ),
        headed(f"Stage 3's balance ({money})", tables["stage3_balance"]),
        headed(
            "What limits consumption",
            binding[["constraint", "sense", "limit", "shadow_price"]],
            "A shadow price is the change in consumption if the limit were one unit higher.",
            {"Limit": "z,.6g", "Shadow price": "z,.3g"},
        ),
    ]


def _workers(tables: Tables) -> list[Item]:
    required, flows = tables["stage3_required"], tables["stage3_flows"]
    net = required.pivot(index="region", columns="qualification", values="net_workers")
    net = net.loc[required["region"].unique()[:MOST_ROWS], required["qualification"].unique()]
    items: list[Item] = [
        partial(
            figures.stacked_bars,
            net,
            "Workers to gain or to release (people)",
            title="Jobs less the labour in place, by qualification",
        ),
        headed("Labour and jobs", required),
    ]
    if len(flows):
        moves = flows.groupby(["origin", "destination"], sort=False)[["workers", "migrants"]].sum()
        moves = moves[moves["migrants"] >= 0.5]
        largest = moves.sort_values("migrants", ascending=False, kind="stable").reset_index()
        items.append(headed("The cheapest moves that would staff the plan", largest))
    return items


def _efficiency(tables: Tables) -> list[Item]:
    rows = tables["stage5_efficiency"]
    others = rows.filter(regex="^cost_(?!incentive$)").sum(axis=1)
    names = {"incentive": "grant weighed", "cost_incentive": "cost of the grant"}
    columns = ["region", "incentive", "extra_migrants", "extra_income", "cost_incentive"]
    columns += ["other_costs", "net_income_per_head", "margin", "efficient"]
    table = rows.assign(other_costs=others.astype(float))[columns].rename(columns=names)
    return [
        "Extra migration is efficient if the income that a migrant adds, less the costs, reaches "
        "the region's net income per head. The margin is what is left over.",
        headed(
            "The test", table, "Incomes, costs and the margin are for each extra migrant, a year."
        ),
    ]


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


def headed(
    title: str, frame: pd.DataFrame, note: str = "", formats: Mapping[str, str] | None = None
) -> Table:
    """A table whose headings are the names of its columns, in plain words."""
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
        partial(
            figures.grouped_bars,
            jobs[jobs.index.isin(cut.index)],
            f"Jobs and workers in {result.cycle.plan.year}",
            f"The {MOST_ROWS} largest changes." * (len(jobs) > MOST_ROWS),
            title="The first plan and the final one",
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
