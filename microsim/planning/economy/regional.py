"""Scale a national input-output table down to the subregions, by their shares of its workers.

All of this is ours, and assumed: every subregion works with the table's technique and output per
worker, and the region's final demand is the table's, in proportion to its value added.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.data.axes import Floats
from microsim.errors import InputError
from microsim.findings import Findings, figure
from microsim.numbers import ratio
from microsim.planning.economy.input_output import InputOutput, is_total, read_input_output
from microsim.planning.economy.sheet import Sheet, read_sheet
from microsim.planning.plan_file import EconomyTables, Plan, Sector, find_name
from microsim.planning.workforce import workers_among
from microsim.reading.schema import stated_scale
from microsim.reading.words import fold
from microsim.toml import parse_settings


@dataclass(frozen=True)
class Regionalised:
    plan: Plan  # with the tables' sectors before its own
    table: InputOutput
    notices: tuple[str, ...]
    hashes: Mapping[str, str]


def read_economy(plan: Plan, assumptions: Assumptions, folder: Path = Path()) -> Regionalised:
    """Turn a plan's `[economy]` into sectors and sites.

    Args:
        plan: Has an `economy`.
        assumptions: The data, for their regions and qualifications.
        folder: Where the tables' paths start from.
    """
    if (economy := plan.economy) is None:
        raise InputError("plan: has no [economy].")
    findings, hashes, year = Findings(), dict[str, str](), assumptions.rates.base_year
    sheets = {
        name: read_sheet(name, recipe, folder, year, findings, hashes)
        for name in ("flows", "final_demand", "sectors", "employment")
        if (recipe := getattr(economy, name))
    }
    table = read_input_output(
        sheets["flows"], sheets.get("final_demand"), sheets.get("sectors"), findings
    )
    workers, listed = _employment(sheets["employment"], table.sectors, plan, assumptions, findings)
    shares = _shares(table, workers, listed, economy, findings)
    sectors, deficit = _sectors(plan, economy, table, shares, workers, assumptions, findings)
    for name, changes in economy.sector.items():
        at = find_name(name, table.sectors, "sector", "economy, sector")
        sectors[at] = _amended(sectors[at], changes)
    made = [parse_settings(each, Sector, f"economy, sector, {each['name']}") for each in sectors]
    values = plan.model_dump(exclude_unset=True)
    values |= {"sector": [*made, *plan.sector], "economy": economy}
    values["limits"] = {"trade_deficit": deficit} | values.get("limits", {})
    return Regionalised(parse_settings(values, Plan, "plan"), table, findings.notices, hashes)


def _employment(
    sheet: Sheet, sectors: Sequence[str], plan: Plan, assumptions: Assumptions, findings: Findings
) -> tuple[Floats, Floats]:
    """The subregions' workers (sector, region, qualification), and all that the table lists."""
    axes, chosen = assumptions.rates.axes, plan.economy.subregions if plan.economy else ()
    names = [axes.regions[find_name(x, axes.regions, "subregion", "economy")] for x in chosen]
    sector = sheet.holding(sectors)
    region = sector and sheet.holding(axes.regions, [sector])
    if not (sector and region):
        raise InputError(
            f"{sheet.place}: needs the workers of each sector, such as '{sectors[0]}', in each "
            f"subregion, such as '{axes.regions[0]}'. The names must be those of the other tables."
        )
    level = (
        sheet.holding(axes.qualifications, [sector, region]) if axes.qualifications[1:] else None
    )
    figures = sheet.figures(*filter(None, (sector, region, level)), summing=True)
    headings = [*sheet.long.values, *sheet.long.titles]
    headings += [each.labels[0] for each in sheet.dimensions if each.size == 1]
    scale = 1 if sheet.request.recipe.unit else max(map(stated_scale, headings))
    people = axes.to_single_ages(assumptions.rates.population)
    residents = workers_among(people, assumptions, plan.labour)
    mix = ratio(residents, residents.sum(axis=1, keepdims=True), 1 / residents.shape[1])
    workers, everywhere = np.zeros((len(sectors), *mix.shape)), np.zeros(len(sectors))
    for index, labels in enumerate(figures.labels):
        if any(map(is_total, labels)):
            continue
        count, place = scale * figures.value(index), figures.at(index)
        at = find_name(labels[0], sectors, "sector", place)
        everywhere[at] += count
        if not names or fold(labels[1]) in map(fold, names):
            row = find_name(labels[1], axes.regions, "region", place)
            if level:
                column = find_name(labels[2], axes.qualifications, "qualification", place)
                workers[at, row, column] += count
            else:
                workers[at, row] += count * mix[row]
    for name in names:
        if not workers[:, axes.regions.index(name)].any():
            raise InputError(f"{sheet.place}: has no workers in '{name}'. Add its rows.")
    if not workers.any():
        raise InputError(f"{sheet.place}: has no workers. Give them for each sector and subregion.")
    if not level and axes.qualifications[1:]:
        text = "has no qualifications, so every sector is assumed to have its subregion's mix."
        findings.note(sheet.place, text)
    return workers, everywhere


def _shares(
    table: InputOutput, workers: Floats, listed: Floats, economy: EconomyTables, findings: Findings
) -> Floats:
    """The share of each sector's output that is made in each region: (sector, region)."""
    own = workers.sum(axis=(1, 2))
    national = listed if table.employment is None else table.employment * economy.employment_unit
    for at in np.flatnonzero(own > 1.01 * national):
        raise InputError(
            f"{table.place}: the subregions have {figure(own[at])} workers in "
            f"'{table.sectors[at]}', but the whole table only {figure(national[at])}. If its "
            "employment is in thousands, set employment_unit = 1000 under [economy]."
        )
    whole = "all the workers listed" if table.employment is None else "the table's employment"
    findings.note(
        "Assumed",
        f"each sector's output is shared among the subregions by their shares of {whole}, and is "
        "made in the same way everywhere. The region's final demand has the table's pattern.",
    )
    return ratio(workers.sum(axis=2), national[:, None])


def _sectors(
    plan: Plan,
    economy: EconomyTables,
    table: InputOutput,
    shares: Floats,
    workers: Floats,
    assumptions: Assumptions,
    findings: Findings,
) -> tuple[list[dict[str, Any]], float]:
    """Each sector as a plan file would give it, and the base year's trade deficit."""
    axes, years = assumptions.rates.axes, plan.year - assumptions.rates.base_year
    room, least = (1 + economy.growth) ** years, (1 - economy.decline) ** years
    outputs, own = shares * table.output[:, None], shares.sum(axis=1)
    made, created = outputs.sum(axis=1), own @ table.value_added
    size = created / table.value_added.sum()
    personal, public = (size * table.uses[key].clip(0) for key in ("personal", "public"))
    capital = table.uses["investment"].clip(0) / table.output.sum()
    left = made - table.inputs @ made - capital * made.sum() - personal - public
    imported = (1 - (table.flows.sum(axis=0) + table.value_added) / table.output).clip(0)
    findings.note(
        "Assumed",
        f"a site's output and a product's imports may rise by {economy.growth:.1%} a year, and its "
        "exports fall as fast. Unless [limits] sets one, the base year's balance of trade is kept.",
    )
    wages = (workers.sum(axis=0) * assumptions.economy.columns["income"]).sum()
    if not 0.1 < (paid := wages / (created * plan.money_unit)) < 1.5:
        findings.note(
            table.place,
            f"the data's incomes come to {paid:.2g} times the value added, where about half is "
            "usual. Check money_unit: the efficiency test compares the two.",
        )

    def named(names: Sequence[str], values: Floats) -> dict[str, float]:
        return {name: value for name, value in zip(names, values.tolist(), strict=True) if value}

    sectors = [
        {
            "name": name,
            "inputs": named(table.sectors, table.inputs[:, at]),
            "other_inputs": imported[at] * (imported[at] > 1e-9),
            "capital": named(table.sectors, capital),
            "personal": personal[at],
            "public": public[at],
            "max_imports": max(-left[at], 0) * room,
            "min_exports": max(left[at], 0) / room,
            "sites": [
                {
                    "subregion": axes.regions[row],
                    "output": outputs[at, row],
                    "capacity": outputs[at, row] * room,
                    "minimum": outputs[at, row] * least * (least > 1e-6),
                    "workers": named(axes.qualifications, workers[at, row]),
                }
                for row in np.flatnonzero(outputs[at])
            ],
        }
        for at, name in enumerate(table.sectors)
    ]
    return sectors, float(-left.sum()) * (abs(left.sum()) > 1e-9 * made.sum())


def _amended(sector: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A site's keys replace those of the site in its subregion, or make a new one."""
    sites = {fold(site["subregion"]): site for site in sector["sites"]}
    given = changes.get("sites", [])
    if not isinstance(given, list | tuple) or not all(isinstance(x, Mapping) for x in given):
        raise InputError(f"economy, sector, {sector['name']}, sites: should be a list of tables.")
    for site in given:
        key = fold(str(site.get("subregion")))
        sites[key] = {**sites.get(key, {}), **site}
    return {**sector, **changes, "name": sector["name"], "sites": list(sites.values())}
