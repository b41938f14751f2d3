"""The report of `plan`."""

from collections.abc import Mapping

import pandas as pd

from microsim.report import figures
from microsim.report.page import Item, Page, Section
from microsim.report.pages import plan_outcome
from microsim.report.pages.common import behaviour_table, changes_table, economy_notices
from microsim.report.pages.plan_outcome import MOST_ROWS, headed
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
    tables, marked = result.tables, result.illustrative
    assumptions = result.cycle.expectation.parameters
    stages = findings(result.cycle, result.confirmation)[1:]
    sections = [
        *plan_outcome.sections(result),
        Section("The first round", [*stages, *_needs(result.regulation, marked)]),
    ]
    if result.cycle.optimisation:
        sections.append(
            Section("The economy", _economy(tables, plan_outcome.money_unit(result), marked))
        )
    sections.append(Section("Workers required", _workers(tables, marked)))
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
        illustrative=marked,
        key_figures=plan_outcome.key_figures(result),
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


def _needs(regulation: pd.DataFrame, marked: bool) -> list[Item]:
    names = {"required": "Required", "expected": "Without grants", "regulated": "With grants"}
    widest = (regulation["required"] - regulation["expected"]).abs().nlargest(MOST_ROWS)
    shown = regulation.loc[widest.index.sort_values()].set_index("region")
    table = regulation[["region", *names, "incentive", "instrument", "cost", "status"]]
    table = table.assign(passes_from_sensitivity=regulation["break_even_sensitivity"])
    return [
        "The plan's jobs require people to move. Where fewer are expected than required, a grant "
        "is sought that closes the gap, and is kept only as far as it is efficient.",
        figures.grouped_bars(
            shown[list(names)].rename(columns=names),
            "Net migrants, families included (people)",
            f"The {MOST_ROWS} widest gaps." * (len(regulation) > MOST_ROWS),
            title="Net migration: required and expected",
            illustrative=marked,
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


def _economy(tables: Tables, money: str, marked: bool) -> list[Item]:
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
        figures.grouped_bars(
            pd.DataFrame(output).head(MOST_ROWS),
            f"Output a year ({money})",
            title="Output by sector, at each stage",
            illustrative=marked,
        ),
        headed(f"Stage 3's balance ({money})", tables["stage3_balance"]),
        headed(
            "What limits consumption",
            binding[["constraint", "sense", "limit", "shadow_price"]],
            "A shadow price is the change in consumption if the limit were one unit higher.",
            {"Limit": "z,.6g", "Shadow price": "z,.3g"},
        ),
    ]


def _workers(tables: Tables, marked: bool) -> list[Item]:
    required, flows = tables["stage3_required"], tables["stage3_flows"]
    net = required.pivot(index="region", columns="qualification", values="net_workers")
    net = net.loc[required["region"].unique()[:MOST_ROWS], required["qualification"].unique()]
    items: list[Item] = [
        figures.stacked_bars(
            net,
            "Workers to gain or to release (people)",
            title="Jobs less the labour in place, by qualification",
            illustrative=marked,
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
