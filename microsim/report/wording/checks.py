"""The validation's verdict and its grounds, and how far the alignment moved the rates."""

from collections.abc import Sequence
from math import ceil

import numpy as np
import pandas as pd

from calibration.validation import Validation
from microsim.assumptions.calibration import Alignment
from microsim.assumptions.component import Component
from microsim.data.rates import Rates
from microsim.findings import in_prose
from microsim.notices import Notice, NoticeKind
from microsim.report.quoted import quotes_simulation
from microsim.results.multipliers import multipliers_in_use
from microsim.results.run_tables import RunTables

_TITLES = {
    "region_population": "Population of all ages",
    "age_population": "Population of all regions",
    "region_qualification": "Population of all ages",
    "age_qualification": "Population of all regions",
    "region_deaths": "Deaths at all ages",
    "age_deaths": "Deaths in all regions",
    "totals": "Total so far",
}


def run_summary(run: RunTables) -> list[str]:
    lines, why = summary(run.validation), ""
    if not run.validation.exact:
        return lines
    if run.parameters.behaviour.feedback or (run.scenario and run.scenario.change):
        why = " The projection is the baseline's, so this includes the scenario's effect."
    elif run.parameters.risks:
        why = " The projection is the baseline's, so this includes the effect of your own risks."
    elif run.alignment is None and run.validation.verdict != "rejected":
        why = " That is the known difference between continuous time and its linear steps."
    if distance := distance_from_rogers(run.validation):
        lines.append(f"The expected values lie {distance}.{why}")
    if run.alignment:
        lines += describe_multipliers(run.alignment, run.parameters.rates)
    return lines


def comparison_table(run: RunTables) -> tuple[str, pd.DataFrame, str]:
    """The three calculations side by side, with a title, and a note on which to quote."""
    headings = {
        "region": "Region",
        "expected": "Expected value",
        "simulated": "Simulated",
        "standard_error": "Standard error",
        "rogers": "Rogers" + ", baseline" * bool(run.scenario),
    }
    table = run.comparison[list(headings)].rename(columns=headings).dropna(axis=1, how="all")
    settings, year = run.settings, run.comparison["year"].iloc[0]
    people = run.parameters.rates.population.sum() * settings.sample
    repeats = f" in each of {settings.replicates} replicates" * (settings.replicates > 1)
    note = (
        f"Quote the {'simulated figure' if quotes_simulation(run) else 'expected value'}: the "
        f"others are its checks. The simulation starts from {people:,.0f} people{repeats}."
    )
    if year != run.expected.base_year + settings.years:
        note += (
            f" The table stops at {year}, the last step of the Rogers projection within the run."
        )
    return f"The population in {year}, by each calculation", table, note


def summary(check: Validation) -> list[str]:
    if check.audit and len(check.audit.worst):
        return [
            "Verdict: rejected. The model does not do what its input tables say. That is a "
            "fault in the model or its calibration, and not chance.",
            *(_fault(row) for _, row in check.audit.worst.head().iterrows()),
        ]
    lines = _agents_summary(check)
    if check.audit:
        lines[0] += f" The baseline passes {len(check.audit.table):,} checks against its input."
    return lines


def _agents_summary(check: Validation) -> list[str]:
    if not check.exact:
        why, advice = " ".join(check.inexact.values()), "validate the baseline for that"
        return [f"Verdict: inconclusive. {why} So the agents are not tested here: {advice}."]
    tested = f"{check.tests:,} tests at a joint level of {100 * check.alpha:g}%"
    margin = f"{100 * check.margin:g}%"
    if not check.estimates.degrees_of_freedom:
        return [
            "Verdict: inconclusive. With feedback, or with households among few people, lives "
            "depend on each other, so one run cannot measure its own noise. Use --replicates 10 or "
            "more."
        ]
    if check.agents_verdict == "rejected":
        return [
            "Verdict: rejected. The agents differ from their expected values by more than "
            f"sampling noise ({tested}; p = {check.p_value:.2g}).",
            *_worst(check),
        ]
    quiet = f"No cell differs by more than sampling noise ({tested}; p = {check.p_value:.2f})"
    if check.agents_verdict == "agrees":
        return [
            f"Verdict: the agents agree with their expected values. {quiet}, and every "
            f"region's population and total births and deaths are shown to be within {margin}."
        ]
    gaps, widths = check.equivalence
    # To succeed nine times in ten, the interval must take up about half of the margin.
    remedy = "--replicates" if check.estimates.sample == 1 else "--sample or --replicates"
    more = max(2, ceil((2 * widths.max() / check.margin) ** 2))
    return [
        f"Verdict: inconclusive. {quiet}, but there are too few people to show agreement "
        f"within {margin} for {int((gaps + widths > check.margin).sum()):,} of {len(gaps):,} "
        f"totals. That would take about {more:,} times as many: raise {remedy}."
    ]


def distance_from_rogers(check: Validation) -> str:
    expected = check.estimates.expected["population"]
    if np.isnan(check.rogers).all():
        return ""
    gaps = np.abs(expected - check.rogers)
    relative = np.where(gaps > 0.5, gaps / np.maximum(check.rogers, 1), 0)
    if relative.max() <= 1e-4:
        return "within 0.01% or half a person of the Rogers projection in every cell"
    cell = tuple(map(int, np.unravel_index(relative.argmax(), relative.shape)))
    return (
        f"up to {relative[cell]:.2%} from the Rogers projection "
        f"({_name(check, 'population', cell)}: "
        f"{expected[cell]:,.0f} against {check.rogers[cell]:,.0f})"
    )


def _worst(check: Validation, count: int = 5) -> list[str]:
    found = []
    for name, p in check.p_values.items():
        for flat in np.argsort(p, axis=None)[:count]:
            cell = tuple(map(int, np.unravel_index(flat, p.shape)))
            if p[cell] * check.tests < check.alpha:
                found.append((p[cell], name, cell))
    estimates = check.estimates
    return [
        f"{_TITLES.get(name, name.capitalize())}, {_name(check, name, cell)}: "
        f"{estimates.simulated[name][cell]:,.0f} simulated, "
        f"{estimates.expected[name][cell]:,.0f} expected, "
        f"standard error {estimates.variance[name][cell] ** 0.5:,.0f}."
        for _, name, cell in sorted(found)[:count]
    ]


def _name(check: Validation, name: str, cell: tuple[int, ...]) -> str:
    return ", ".join(
        f"age {check.axes.age_label(index)}" if axis == "age" else str(labels[index])
        for (axis, labels), index in zip(check.labels(name).items(), cell, strict=True)
        if len(labels) > 1 or axis != "sex"
    )


def _fault(row: pd.Series) -> str:
    check, model, reference = row["check"].replace("_", " "), row["model"], row["reference"]
    if check.startswith("multiplier"):
        return (
            f"The mean {check} is {model:.3f}, and the projection's steps explain at most "
            f"{row['allowed']:.3f} either side of 1."
        )
    labels = row.reindex(["region", "destination", "sex", "age", "qualification", "group"]).dropna()
    where = ", ".join(f"age {label}" if key == "age" else label for key, label in labels.items())
    if check == "rogers":
        return (
            f"{where} comes to {model:,.0f} people below the open age and Rogers to "
            f"{reference:,.0f}. The projection's steps explain a gap of {row['allowed']:,.0f}."
        )
    gap = f" ({model / reference - 1:+.1%})" if reference else ""
    return (
        f"{check.capitalize()}, {where}: {model:,.1f}, where the tables give {reference:,.1f}{gap}."
    )


def describe_multipliers(alignment: Alignment, rates: Rates) -> list[str]:
    axes, lines = rates.axes, []
    for name, values in multipliers_in_use(alignment, rates):
        if np.isnan(values).all():
            continue
        least, most = np.nanmin(values), np.nanmax(values)
        if max(1 - least, most - 1) < 0.0005:
            lines.append(f"Multipliers on {name} are all 1.000.")
            continue
        furthest = np.argmax(values == (most if most * least > 1 else least))
        step, region, sex, age = map(int, np.unravel_index(furthest, values.shape))
        who = f", sex {axes.sexes[sex]}" if len(axes.sexes) > 1 else ""
        lines.append(
            f"Multipliers on {name} run from {least:.3f} to {most:.3f}. "
            f"The furthest from 1 is for those aged {axes.age_label(age)} in "
            f"{rates.base_year + (step + 1) * axes.width} in {axes.regions[region]}{who}."
        )
    return lines


def expected_set_aside(*components: str) -> str:
    """For an experiment with components whose rules the expected values do not follow."""
    return (
        f"A scenario with {in_prose(components)} has no exact expected values, so `expected` is "
        f"empty in effects.csv. `expected_without_{components[0]}`, and any range over uncertain "
        "parameters, are for people who all follow the plain rule."
    )


def nobody_simulated(component: str) -> Notice:
    return Notice(
        f"Only simulated people have {component}. With --replicates 0 these are the effects "
        "without them.",
        NoticeKind.POLICY,
    )


def left_out(own: Sequence[object]) -> list[str]:
    """For a command that simulates nobody."""
    return [
        f"Only simulated people follow the rule of {component.name}, so it is left out here."
        for component in own
        if isinstance(component, Component) and component.is_simulated
    ]
