"""The report of `run` and `validate`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from microsim.data.axes import Floats
from microsim.macro.trajectory import COMPONENTS
from microsim.numbers import signed
from microsim.report import figures
from microsim.report.geography import link_table, region_table
from microsim.report.page import Item, KeyFigure, Page, Section, Table
from microsim.report.pages.common import (
    behaviour_table,
    changes_table,
    economy_notices,
    vital_items,
)
from microsim.report.pages.decompose import (
    ageing_findings,
    causes,
    migration_key_figure,
    structure_table,
)
from microsim.report.wording.outlook import rates_ahead
from microsim.results.tables import cell_labels, long_table

if TYPE_CHECKING:
    from microsim.api.run_result import Run

_VERDICTS = {
    "agrees": "The simulation passes its check: it matches the exact calculation from the same "
    "rates, apart from chance.",
    "inconclusive": "The check against the exact calculation from the same rates is inconclusive: "
    "it shows no fault, but this run is too small to confirm every total.",
    "rejected": "The simulation fails its check against the exact calculation from the same rates. "
    "Do not rely on these figures until the cause is found.",
}
_PYRAMIDS = 8


@dataclass(frozen=True)
class _Means:
    """Means over replicates. The run's own tidy tables would take seconds for 300 regions."""

    people: Floats  # (year, region, sex, age)
    events: pd.DataFrame  # by region, over the whole run
    flows: pd.DataFrame  # origin, destination, migrants a year
    regions: pd.DataFrame  # as `region_table` gives it

    @classmethod
    def of(cls, run: Run) -> Self:
        sums: list[Floats] = []
        for each in run.replicates:
            own = [each.by_age_group(), each.events.sum(axis=(0, 3, 4)), each.flows.mean(axis=0)]
            sums = [a + b for a, b in zip(sums, own, strict=True)] if sums else own
        people, events, flows = (total / len(run.replicates) for total in sums)
        names = run.parameters.rates.axes.regions
        return cls(
            people,
            long_table({"region": names}, dict(zip(COMPONENTS, events, strict=True))),
            long_table({"origin": names, "destination": names}, {"migrants": flows}),
            region_table(run.parameters.graph, *people[[0, -1]].sum(axis=(2, 3))),
        )


def page(run: Run, command: str) -> Page:
    parameters, means = run.parameters, _Means.of(run)
    first, last = _span(run)
    population = _population(run, means)
    scenario = f", under “{run.scenario.name}”" if run.scenario else ""
    rates = "the assumed rates" if parameters.ahead else f"the rates of {first}"
    sections = [
        Section("Population", _growth(run, means, population)),
        Section("Age structure", _structure(run, means)),
        Section("Components of change", _components(run, means, population)),
    ]
    sections.append(Section("Fertility, life expectancy and net migration", vital_items(run.vital)))
    if means.flows["migrants"].any():
        sections.append(Section("Moves between regions", _moves(run, means)))
    if run.ageing.main_period:
        sections.append(Section("Why it ages", causes(run.ageing, parameters.illustrative)))
    sections.append(Section("Micro against macro", _check(run)))
    return Page(
        kind=f"Population simulation, {first} to {last}{scenario}",
        name=parameters.name,
        illustrative=parameters.illustrative,
        key_figures=_key_figures(run, means),
        findings=[
            *_growth_findings(run, means),
            *ageing_findings(run.ageing),
            _VERDICTS[run.validation.verdict],
            f"These figures show where {rates} lead"
            f"{', with the scenario’s changes' * bool(run.scenario)}. They are not a forecast.",
        ],
        sections=sections,
        assumptions=_assumptions(run),
        command=command,
        repeating="The same data and seed give the same numbers, with any engine or threads."
        + " The scenario is saved beside this report as scenario.toml." * bool(run.scenario),
    )


def _span(run: Run) -> tuple[int, int]:
    first = run.parameters.rates.base_year
    return first, first + run.settings.years


def _population(run: Run, means: _Means) -> pd.DataFrame:
    """Yearly totals. The standard errors, known every five years, are interpolated."""
    first, last = _span(run)
    years, totals = np.arange(first, last + 1), means.people.sum(axis=(2, 3))
    estimates = run.validation.estimates
    known = np.vstack([np.zeros(totals.shape[1]), estimates.variance["region_population"]])
    variance = np.array([np.interp(years, [first, *run.validation.years], v) for v in known.T]).T
    margin = stdtrit(estimates.degrees_of_freedom or np.nan, 0.975) * np.sqrt(variance)
    return long_table(
        {"year": years, "region": run.parameters.rates.axes.regions},
        {"population": totals, "low": (totals - margin).clip(min=0), "high": totals + margin},
    )


def _key_figures(run: Run, means: _Means) -> list[KeyFigure]:
    first, last = _span(run)
    opening, closing = means.people[[0, -1]].sum(axis=(1, 2, 3))
    structure = run.ageing.indicators
    whole = structure[structure["region"] == structure["region"].iloc[-1]]
    keys = [KeyFigure(f"Population in {last}", f"{closing:,.0f}", f"{opening:,.0f} in {first}")]
    for name, label, form in (
        ("mean_age", "Mean age", ".1f"),
        ("share_65_plus", "Aged 65+", ".1%"),
    ):
        before, after = whole[name].iloc[[0, -1]]
        if pd.notna(before + after):
            keys.append(
                KeyFigure(f"{label} in {last}", f"{after:{form}}", f"{before:{form}} in {first}")
            )
    verdict = run.validation.verdict.capitalize()
    keys += migration_key_figure(run.ageing)
    return [*keys, KeyFigure("Micro against macro", verdict, f"{run.validation.tests:,} tests")]


def _growth_findings(run: Run, means: _Means) -> list[str]:
    first, last = _span(run)
    opening, closing = means.people[[0, -1]].sum(axis=(1, 2, 3))
    regions = means.regions.dropna(subset="growth")
    change = f" ({signed(closing / opening - 1, '.1%')})" if opening else ""
    lines = [
        f"The population goes from {opening:,.0f} in {first} to {closing:,.0f} in {last}{change}."
    ]
    if len(regions) < 2:
        return lines
    shrinking = int((regions["growth"] < 0).sum())
    lines[0] += f" It falls in {shrinking or 'none'} of the {len(means.regions)} regions."
    if regions["growth"].nunique() == 1:
        return lines
    for index, superlative in ((regions["growth"].idxmax(), 1), (regions["growth"].idxmin(), -1)):
        region, events = regions.loc[index], means.events.loc[index]
        extent = "most" if region["growth"] * superlative > 0 else "least"
        natural = events["births"] - events["deaths"]
        moves = events["in_migrants"] - events["out_migrants"]
        net = moves + events["immigrants"] - events["emigrants"]
        lines.append(
            f"{region['region']} {'shrinks' if region['growth'] < 0 else 'grows'} {extent}, by "
            f"{abs(region['growth']):.1f}%, to {region['population']:,.0f}. Births less deaths "
            f"come to {signed(natural)} people, and net migration to {signed(net)}."
        )
    return lines


def _growth(run: Run, means: _Means, population: pd.DataFrame) -> list[Item]:
    first, last = _span(run)
    closing = population[population["year"] == last].reset_index(drop=True)
    table = pd.DataFrame(
        {
            "Region": closing["region"],
            str(first): means.people[0].sum(axis=(1, 2)),
            str(last): closing["population"],
            "95% interval, ±": closing["high"] - closing["population"],
            "Change": means.regions["growth"] / 100,
        }
    )
    projection = run.projection[run.projection["year"] <= last]
    rogers = "Rogers projection" + " of the baseline" * bool(run.scenario)
    return [
        "The line is the simulation, and the circles are the Rogers projection, the standard "
        "calculation from the same rates. The band, often too narrow to see, covers the chance in "
        "who is born, dies and moves. It does not cover doubt about future rates.",
        figures.trajectories(
            {"Simulated": population},
            {rogers: projection},
            illustrative=run.parameters.illustrative,
        ),
        Table("Population by region", table, dict.fromkeys(table, ",.0f") | {"Change": "+z.1%"}),
    ]


def _structure(run: Run, means: _Means) -> list[Item]:
    span, names = _span(run), means.regions["region"]
    labels = {"year": span, **cell_labels(run.parameters.rates.axes)}
    cells = long_table(labels, {"population": means.people[[0, -1]]})
    items: list[Item] = []
    shown = None
    if len(names) > _PYRAMIDS + 1:
        structure = run.ageing.indicators
        ages = structure[structure["year"] == span[1]].set_index("region")["mean_age"][names]
        ranked = list(ages.fillna(ages.median()).sort_values(kind="stable").index)
        shown = ranked[: _PYRAMIDS // 2] + ranked[-_PYRAMIDS // 2 :]
        items.append(
            f"The {_PYRAMIDS // 2} youngest regions in {span[1]} are drawn above the "
            f"{_PYRAMIDS // 2} oldest. The table has them all."
        )
    marked = run.parameters.illustrative
    pyramids = figures.pyramids(cells, run.projection, shown, illustrative=marked)
    return [*items, pyramids, structure_table(run.ageing.indicators, *span)]


def _components(run: Run, means: _Means, population: pd.DataFrame) -> list[Item]:
    headings = ["Births", "Deaths", "Moves in", "Moves out", "From abroad", "To abroad"]
    table = means.events.set_axis(["Region", *headings], axis=1)
    table = table.drop(columns=[name for name in headings[2:] if not table[name].any()])
    marked = run.parameters.illustrative
    return [
        figures.components_by_region(means.events, population, illustrative=marked),
        Table(f"Events over the {run.settings.years} years", table, dict.fromkeys(table, ",.0f")),
    ]


def _moves(run: Run, means: _Means) -> list[Item]:
    marked, regions = run.parameters.illustrative, means.regions
    items: list[Item] = [figures.largest_flows(means.flows, illustrative=marked)]
    if len(regions) > 2:
        title = "Population, growth and moves, {} to {}".format(*_span(run))
        links = link_table(run.parameters.graph)
        items.insert(
            0, figures.region_graph(regions, means.flows, links, title=title, illustrative=marked)
        )
    return items


def _check(run: Run) -> list[Item]:
    headings = {
        "region": "Region",
        "simulated": "Simulated",
        "standard_error": "Standard error",
        "expected": "Expected value",
        "rogers": "Rogers",
    }
    table = run.comparison[list(headings)].rename(columns=headings)
    lines, verdict = run.summary(), len(run.validation.summary())
    title = f"Population in {run.comparison['year'].iloc[0]}"
    return [
        "The simulation follows people one by one. The same rates can also be solved exactly, "
        "which gives expected values. The two should differ only by chance.",
        " ".join(lines[:verdict]),
        figures.agreement(run.validation.table, illustrative=run.parameters.illustrative),
        Table(title, table, dict.fromkeys(table, ",.0f")),
        " ".join(lines[verdict:]),
    ]


def _assumptions(run: Run) -> list[Item]:
    settings, parameters = run.settings, run.parameters
    who = "Everyone is simulated"
    if settings.sample < 1:
        who = f"A sample of {100 * settings.sample:g}% of the people is simulated and scaled up"
    repeats = f", and figures are means of {settings.replicates} replicates"
    return [
        f"Birth, death and migration rates {rates_ahead(parameters)}"
        f"{', except as the scenario changes them' * bool(run.scenario)}.",
        f"{who}{repeats * (settings.replicates > 1)}.",
        "The rates are adjusted so that the baseline lands on the Rogers projection."
        if run.alignment
        else "The rates are not adjusted to the Rogers projection.",
        *economy_notices(parameters),
        *dict.fromkeys((*run.notices, *run.ageing.notices)),
        *changes_table([run.scenario] if run.scenario else []),
        behaviour_table(parameters),
    ]
