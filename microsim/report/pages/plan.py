"""The report of `plan`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from microsim.numbers import signed
from microsim.report import figures
from microsim.report.page import Item, KeyFigure, Page, Section, Table
from microsim.report.pages.common import behaviour_table, changes_table, economy_notices

if TYPE_CHECKING:
    from microsim.api.planning import PlanResult

Tables = Mapping[str, pd.DataFrame]
_STAGES = {
    "base": "Base year",
    "stage1": "1. Labour stays in place",
    "stage2": "2. Sectors choose",
    "stage3": "3. Labour is free to move",
}
_MOST_ROWS = 24


def page(result: "PlanResult", command: str) -> Page:
    tables, marked = result.tables, result.illustrative
    parameters = result.cycle.expectation.parameters
    sections = [Section("Needs and grants", _needs(result.regulation, marked))]
    if result.cycle.optimisation:
        sections.append(
            Section("The economy", _economy(tables, result.cycle.plan.money_unit, marked))
        )
    sections.append(Section("Workers required", _workers(tables, marked)))
    if len(tables["stage5_efficiency"]):
        sections.append(Section("Is it worth it?", _efficiency(tables)))
    if "confirmation" in tables:
        text = "The people were simulated one by one under the grants, to check the calculation."
        sections.append(Section("Check", [text, _table("Net migrants", tables["confirmation"])]))
    return Page(
        kind=f"Regional plan, {parameters.rates.base_year} to {result.cycle.plan.year}",
        name=result.name,
        illustrative=marked,
        key_figures=_key_figures(result.regulation),
        findings=result.summary(),
        sections=sections,
        assumptions=[
            *result.notices,
            *economy_notices(parameters),
            *changes_table([result.scenario]),
            behaviour_table(parameters),
        ],
        command=command,
        repeating="The same plan, data and seed give the same numbers. The grants are saved beside "
        "this report as scenario.toml, for microsim run or microsim experiment.",
    )


def _key_figures(regulation: pd.DataFrame) -> list[KeyFigure]:
    total = regulation[["required", "expected", "regulated", "cost"]].sum()
    granted = f"in {(regulation['incentive'] != 0).sum()} of {len(regulation)} subregions"
    return [
        KeyFigure("Required", signed(total["required"]), "net migrants, all subregions"),
        KeyFigure("Expected without grants", signed(total["expected"]), "net migrants"),
        KeyFigure("Expected with grants", signed(total["regulated"]), "net migrants"),
        KeyFigure("Cost of the grants", f"{total['cost']:,.0f}", granted),
    ]


def _needs(regulation: pd.DataFrame, marked: bool) -> list[Item]:
    names = {"required": "Required", "expected": "Without grants", "regulated": "With grants"}
    widest = (regulation["required"] - regulation["expected"]).abs().nlargest(_MOST_ROWS)
    shown = regulation.loc[widest.index.sort_values()].set_index("region")
    table = regulation[["region", *names, "incentive", "instrument", "cost", "status"]]
    return [
        "The plan's jobs require people to move. Where fewer are expected than required, a grant "
        "is sought that closes the gap, and is kept only as far as it is efficient.",
        figures.grouped_bars(
            shown[list(names)].rename(columns=names),
            "Net migrants, families included (people)",
            f"The {_MOST_ROWS} widest gaps." * (len(regulation) > _MOST_ROWS),
            title="Net migration: required and expected",
            illustrative=marked,
        ),
        _table(
            "Net migrants, and the grants",
            table.rename(columns=names | {"incentive": "grant per person"}),
            "Money is in the units of the data's incomes.",
        ),
    ]


def _economy(tables: Tables, unit: float, marked: bool) -> list[Item]:
    money = "money" if unit == 1 else f"money, in units of {unit:,.10g}"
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
            pd.DataFrame(output).head(_MOST_ROWS),
            f"Output a year ({money})",
            title="Output by sector, at each stage",
            illustrative=marked,
        ),
        _table(f"The final balance ({money})", tables["stage3_balance"]),
        _table(
            "What limits consumption",
            binding[["constraint", "sense", "limit", "shadow_price"]],
            "A shadow price is the change in consumption if the limit were one unit higher.",
            {"Limit": "z,.6g", "Shadow price": "z,.3g"},
        ),
    ]


def _workers(tables: Tables, marked: bool) -> list[Item]:
    required, flows = tables["stage3_required"], tables["stage3_flows"]
    net = required.pivot(index="region", columns="qualification", values="net_workers")
    net = net.loc[required["region"].unique()[:_MOST_ROWS], required["qualification"].unique()]
    items: list[Item] = [
        figures.stacked_bars(
            net,
            "Workers to gain or to release (people)",
            title="Jobs less the labour in place, by qualification",
            illustrative=marked,
        ),
        _table("Labour and jobs", required),
    ]
    if len(flows):
        moves = flows.groupby(["origin", "destination"], sort=False)[["workers", "migrants"]].sum()
        moves = moves[moves["migrants"] >= 0.5]
        largest = moves.sort_values("migrants", ascending=False, kind="stable").reset_index()
        items.append(_table("The cheapest moves that would staff the plan", largest))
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
        _table(
            "The test", table, "Incomes, costs and the margin are for each extra migrant, a year."
        ),
    ]


def _table(
    title: str, frame: pd.DataFrame, note: str = "", formats: Mapping[str, str] | None = None
) -> Table:
    headed = frame.rename(columns=lambda name: name.replace("_", " ").capitalize())
    return Table(title, headed, formats or {}, note)
