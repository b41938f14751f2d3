"""The report of `run` and `validate`."""

from functools import partial

import numpy as np

from microsim.assumptions.goals import NET_MIGRATION
from microsim.data.flow_tables import flows_of
from microsim.limits import FEW_REGIONS
from microsim.macro.trajectory import COMPONENTS
from microsim.report import figures
from microsim.report.figures.causes import EVENT_NAMES
from microsim.report.geography import link_table, region_table
from microsim.report.html_page import Item, Page, Section, Table
from microsim.report.pages.common import (
    behaviour_table,
    changes_table,
    economy_notices,
    vital_section,
)
from microsim.report.pages.component_sections import run_sections
from microsim.report.pages.decompose_page import causes, migration_key_figure
from microsim.report.pages.people import (
    group_sections,
    key_figures,
    people_sections,
    quoted_pages,
    yearly_totals,
)
from microsim.report.quoted import Quoted, has_own_rule, noise, quoted_ageing
from microsim.report.wording.answer import run_findings, run_sureness
from microsim.report.wording.checks import comparison_table, run_summary
from microsim.report.wording.outlook import rates_ahead
from microsim.results.run_tables import RunTables
from microsim.tabulation.long_tables import long_table, pair_table


def page(run: RunTables, command: str) -> Page:
    quoted, ageing = Quoted.of_run(run), quoted_ageing(run)
    scenario = f", under “{run.scenario.name}”" if run.scenario else ""
    vital = run.vital.drop(columns=NET_MIGRATION) if has_own_rule(run) else run.vital
    sections = [
        *people_sections(quoted, run.dataset),
        *group_sections(run.groups),
        Section("Components of change", _components(quoted)),
        vital_section(vital),
    ]
    if flows_of(quoted.flows).leaving().any():
        sections.append(Section("Moves between regions", _moves(run, quoted)))
    if ageing.main_period:
        sections.append(Section("Why it ages", causes(ageing, run.dataset)))
    sections += run_sections(run)
    sections.append(Section("The checks: micro against macro", _check(run, quoted)))
    return Page(
        kind="Population simulation, {} to {}".format(*quoted.span) + scenario,
        name=run.parameters.name,
        illustrative=run.parameters.illustrative,
        key_figures=[*key_figures(quoted, -1), *migration_key_figure(ageing)],
        findings=run_findings(run, quoted, ageing),
        sureness=run_sureness(run, quoted),
        sections=sections,
        regions=quoted_pages(quoted, vital),
        areas=quoted_pages(quoted.areas),
        assumptions=[*_assumptions(run), *ageing.notices],
        command=command,
        repeating="The same data and seed give the same numbers, with any engine or threads."
        + " The scenario is saved beside this report as scenario.toml." * bool(run.scenario),
    )


def _components(quoted: Quoted) -> list[Item]:
    assert quoted.events is not None
    counts = dict(zip(COMPONENTS, quoted.events, strict=True))
    events = long_table({"region": quoted.axes.regions}, counts)
    table = events.set_axis(["Region", *EVENT_NAMES], axis=1)
    table = table.drop(columns=[name for name in EVENT_NAMES[2:] if not table[name].any()])
    return [
        partial(figures.components_by_region, events, yearly_totals(quoted)),
        Table("Events from {} to {}".format(*quoted.span), table, ",.0f"),
    ]


def _moves(run: RunTables, quoted: Quoted) -> list[Item]:
    assert quoted.flows is not None
    names, graph = quoted.axes.regions, run.parameters.graph
    flows = pair_table(quoted.axes, quoted.flows, busiest=True)
    items: list[Item] = [partial(figures.largest_flows, flows)]
    # Without coordinates the regions stand in a ring, on which hundreds cannot be told apart.
    if len(names) > 2 and (len(names) <= FEW_REGIONS or "position" in graph.nodes[0]):
        title = "Population, growth and moves, {} to {}".format(*quoted.span)
        regions = region_table(graph, *quoted.counts["population"][[0, -1], :-1])
        links = link_table(graph)
        items.insert(0, partial(figures.region_graph, regions, flows, links, title=title))
    return items


def _check(run: RunTables, quoted: Quoted) -> list[Item]:
    margin = noise(run)
    people = sum(each.population.sum(axis=(2, 3, 4)) for each in run.replicates)
    people = np.divide(people, len(run.replicates))
    simulated = long_table(
        {"year": quoted.years, "region": quoted.axes.regions},
        {"population": people, "low": (people - margin).clip(min=0), "high": people + margin},
    )
    steps = quoted.years[:: quoted.axes.width]
    totals = run.rogers[: len(steps)].sum(axis=(2, 3))
    projected = long_table({"year": steps, "region": quoted.axes.regions}, {"population": totals})
    rogers = "Rogers projection" + " of the baseline" * bool(run.scenario)
    title, table, note = comparison_table(run)
    lines, verdict = run_summary(run), len(run.validation.summary())
    tested = [partial(figures.agreement, run.validation.table)] if run.validation.tests else []
    return [
        "The simulation follows people one by one. The same rates can also be solved directly, "
        "which gives expected values, and the two should differ only by sampling noise. The Rogers "
        "projection is the standard calculation, and checks both.",
        " ".join(lines[:verdict]),
        partial(
            figures.trajectories,
            {"Simulated": simulated},
            {rogers: projected},
            title="The simulation beside the Rogers projection",
        ),
        *tested,
        Table(title, table, ",.0f", note),
        " ".join(lines[verdict:]),
    ]


def _assumptions(run: RunTables) -> list[Item]:
    settings, assumptions = run.settings, run.parameters
    who = "Everyone is simulated"
    if settings.sample < 1:
        who = f"A sample of {100 * settings.sample:g}% of the people is simulated and scaled up"
    repeats = f", in each of {settings.replicates} replicates"
    return [
        f"Birth, death and migration rates {rates_ahead(assumptions)}"
        f"{', except as the scenario changes them' * bool(run.scenario)}.",
        f"{who}{repeats * (settings.replicates > 1)}.",
        "The rates are adjusted so that the baseline lands on the Rogers projection."
        if run.alignment
        else "The rates are not adjusted to the Rogers projection.",
        *["Fertility and life expectancy are those of the standard rule."] * has_own_rule(run),
        *economy_notices(assumptions),
        *run.notices,
        *changes_table([run.scenario] if run.scenario else []),
        behaviour_table(assumptions),
    ]
