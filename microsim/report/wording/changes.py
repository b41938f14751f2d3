"""What each change of a scenario amounts to in a planner's units, and what its effect rests on."""

from collections.abc import Iterator, Mapping

import numpy as np

from microsim.assumptions.apply import ScenarioPolicy, under_scenario, with_behaviour
from microsim.assumptions.base import Assumptions
from microsim.assumptions.conditions import Conditions, base_conditions
from microsim.assumptions.goals import SUMMARIES
from microsim.assumptions.jobs import SIZED_OVER, jobs_get_filled
from microsim.assumptions.scenario import WHATS, Scenario
from microsim.assumptions.summary import SummaryChanges
from microsim.assumptions.targets import Target
from microsim.data.axes import Floats
from microsim.data.rates import life_expectancy
from microsim.findings import figure, listed
from microsim.migration.economy import GROWS
from microsim.migration.gain import annuity, decision_ages, years_ahead
from microsim.notices import Notice, NoticeKind
from microsim.policy.design import rests_on_gain
from microsim.report.wording.outlook import method_notices, place_name, subject

_SUBJECTS = {
    "fertility": "total fertility",
    "mortality": "life expectancy at birth",
    "emigration": "the yearly number of emigrants",
    "immigration": "the yearly number of immigrants",
    "jobs": "the number of jobs",
    "job_probability": "the chance of work",
    "income_growth": "the yearly growth of income",
    "cost_growth": "the yearly growth of living cost",
}


def scenario_notices(
    assumptions: Assumptions, scenario: Scenario, years: int, drawn: bool = False
) -> list[str]:
    """What a reader of a scenario's results should be told.

    `drawn` says that the command draws the scenario's uncertain parameters.
    """
    assumptions = with_behaviour(assumptions, scenario)
    behaviour, changes = assumptions.behaviour, list(change_lines(assumptions, scenario, years))
    notices = []
    if behaviour.feedback or rests_on_gain(scenario):
        notices.append(
            f"The response of migration rests on a sensitivity of {behaviour.sensitivity:.3g}, "
            f"which is {assumptions.source('sensitivity')}."
        )
    if behaviour.feedback:
        notices.append(
            f"Feedback rests on assumed elasticities: {behaviour.job_elasticity:g} for jobs, "
            f"{behaviour.cost_elasticity:g} for living cost and "
            f"{behaviour.amenity_elasticity:g} for amenities."
        )
    if scenario.sweep or (scenario.uncertain and not drawn):
        notices.append(
            f"{scenario.name}: only `microsim experiment` uses [sweep] and [uncertain]. "
            "This run takes the scenario's own values."
        )
    notices = [*changes, *(Notice(text, NoticeKind.POLICY) for text in notices)]
    changed = {change.what for change in scenario.change}
    if absent := [name for name in assumptions.economy.assumed if name in changed]:
        notices.append(
            f"The data give no {' or '.join(absent)}, so all regions start at one assumed level."
        )
    return notices


def change_lines(assumptions: Assumptions, scenario: Scenario, years: int) -> Iterator[str]:
    """Each change at its strongest, on the base year's people; or why it does nothing."""
    model = under_scenario(assumptions, scenario)
    if not isinstance(policy := model.policy, ScenarioPolicy):
        return
    run = range(policy.base_year, policy.base_year + years)
    unchanged = {year: model.unchanged(year) for year in run}
    for year in run:  # finds what is impossible before any long work
        policy(unchanged[year], year)
    goals: list[tuple[str, int]] = []
    for target in policy.targets:
        change = target.change
        steps = _steps(policy, unchanged, target, run)
        acting = next((step for step in steps if (step[0] != step[1]).any()), None)
        if not any(change.weight(year, run[0]) for year in run):
            line = f"lies outside the run's years, {run[0]} to {run[-1]}, and so does nothing."
        elif policy.summary and change.what in SUMMARIES and not change.neutral:
            line = _summary_line(policy.summary, assumptions, target, run, goals)
        elif acting is None:
            line = f"leaves {change.what} as it was."
            if change.factor not in (None, 1):
                line += " A factor cannot raise a level of zero: use add or value."
        else:
            before, after, year = acting
            amount = _amount(policy, unchanged[year], target, before, after)
            line = f"{amount}, {_when(target, run, year)}."
        yield Notice(f"{target.place}: {line}", NoticeKind.POLICY)
    for target in policy.by_home:
        homes = " or ".join(np.array(assumptions.rates.axes.regions)[target.homes])
        text = f"pays {target.change.add:g} mean incomes a move, to those whose home is {homes}."
        yield Notice(f"{target.place}: {text}", NoticeKind.POLICY)
    yield from method_notices(assumptions, list(dict.fromkeys(goals)))


def _summary_line(
    summary: SummaryChanges, assumptions: Assumptions, target: Target, run: range, goals: list
) -> str:
    """Adds the columns and regions that the change sets to `goals`."""
    year = max(run, key=lambda year: target.change.weight(year, run[0]))
    steps = [step[1:] for step in summary.steps(year - run[0]) if step[0] is target]
    goals += [goal[:2] for _, goal in steps]
    parts = [
        f"{subject(goal.column)} in {place_name(assumptions, goal.region)} goes from "
        f"{figure(before)} to {figure(goal.value)}"
        for before, goal in steps[:4]
    ]
    more = f", and {len(steps) - 4} more likewise" * (len(steps) > 4)
    lived_in = " Each dwelling holds one household." * (target.change.what == "dwellings")
    return f"{'; '.join(parts)}{more}, {_when(target, run, year)}.{lived_in}"


def people_per_job(
    assumptions: Assumptions, scenario: Scenario, years: int, effect: Floats
) -> Iterator[str]:
    """How many people follow each job that a scenario adds.

    `effect` is its expected effect on each region's population after `years`.
    """
    assumptions = with_behaviour(assumptions, scenario)
    policy, base = ScenarioPolicy(scenario, assumptions), base_conditions(assumptions)
    if not any(change.what == "jobs" for change in scenario.change):
        return
    last = policy.base_year + years
    levels = (policy(base, year).levels["jobs"] for year in range(policy.base_year, last))
    added = [((level - 1) * policy.employed(base)).sum(axis=(1, 2, 3)) for level in levels]
    jobs = max(added, key=lambda by_region: np.abs(by_region).sum())
    others = any(change.what != "jobs" for change in scenario.change)
    grounds = "an assumed job_elasticity, whose pull never fades"
    if jobs_get_filled(assumptions.behaviour, scenario.behaviour):
        grounds = (
            f"workers_per_job, an assumed {assumptions.behaviour.workers_per_job:g} people of "
            f"working age in {SIZED_OVER} years. Published estimates run from 0.5 to 1"
        )
    if abs(jobs[region := int(np.abs(jobs).argmax())]) >= 1:
        yield Notice(
            f"{scenario.name}: by {last}, {assumptions.rates.axes.regions[region]} has "
            f"{effect[region]:+z,.0f} people for {jobs[region]:+,.0f} jobs, which is "
            f"{effect[region] / jobs[region]:z.2f} people for each job"
            f"{', with the other changes' * others}. That response rests on {grounds}.",
            NoticeKind.POLICY,
        )


def _steps(
    policy: ScenarioPolicy, unchanged: Mapping[int, Conditions], target: Target, run: range
) -> Iterator[tuple[Floats, Floats, int]]:
    """The level before and after a change in each year, the strongest year first."""
    if target.change.what in SUMMARIES:
        return
    for year in sorted(run, key=lambda year: -target.change.weight(year, run[0])):
        steps = policy.steps(target.change.what, unchanged[year], year)
        yield from ((before, after, year) for acting, before, after in steps if acting is target)


def _amount(
    policy: ScenarioPolicy, base: Conditions, target: Target, before: Floats, after: Floats
) -> str:
    what, reach, assumptions = target.change.what, policy.reach(target), policy.parameters
    if what == "incentive":
        return _payment(assumptions, target, float((after - before)[reach].mean()))
    if what in ("link", "move_cost"):
        old, new = (figure(level[reach].mean()) for level in (before, after))
        if what == "link":
            return f"the link goes from {old} to {new} km"
        return f"the mean cost of these moves goes from {old} to {new} years of mean income"
    people = policy.people + 1e-12  # a region may be empty
    counted = {"jobs": policy.employed(base), "emigration": people, "immigration": np.ones(1)}

    def measure(level: Floats) -> float:
        if what in counted:
            return float((level * counted[what])[reach].sum())
        if what not in ("fertility", "mortality"):
            return float(np.average(level[reach], weights=people[reach]))
        own = (
            people * target.regions[:, None, None, None] * target.people.max(axis=1, keepdims=True)
        )
        by_age = (level * own).sum(axis=(0, 1, 3)) / own.sum(axis=(0, 1, 3))
        return float(by_age.sum() if what == "fertility" else life_expectancy(by_age))

    was, now = measure(before), measure(after)
    if what in GROWS or what == "job_probability":
        shown = f"{was:z.1%} to {now:z.1%}"
    else:
        shown = f"{figure(was)} to {figure(now)}" + (f" ({now / was - 1:+z,.1%})" if was else "")
    names = np.array(assumptions.rates.axes.regions)[target.regions].tolist()
    where = "all regions" if target.change.region is None else listed(names)
    where += " together" * (len(names) > 1)
    some = not target.people.all() and what not in ("fertility", "mortality")
    named = _SUBJECTS.get(what, subject(what)) if what in WHATS else f"the yearly rate of {what}"
    return f"{named} in {where} goes from {shown}{' for the people named' * some}"


def _payment(assumptions: Assumptions, target: Target, amount: float) -> str:
    def money(incomes: float) -> str:
        known = "income" not in assumptions.economy.assumed
        plain = f" ({figure(incomes * assumptions.economy.mean_income)} in money)" * known
        return f"{figure(incomes)} times the mean yearly income{plain}"

    if not target.pairs.trace():
        return f"each eligible mover gets {money(amount)}, once"
    rates, behaviour = assumptions.rates, assumptions.behaviour
    people = (rates.axes.to_single_ages(rates.population) + 1e-12)[target.pairs.any(axis=1)]
    horizons = years_ahead(decision_ages(rates, behaviour), behaviour)
    yearly = amount / annuity(horizons, behaviour.discount_rate)
    mean = np.average(yearly, weights=(people * target.people).sum(axis=(0, 1, 3)))
    return f"each eligible resident gets a yearly sum for staying, on average {money(mean)}"


def _when(target: Target, run: range, strongest: int) -> str:
    start, end = target.change.start, target.change.end
    first = max(run[0], start or run[0])
    text = f"from {first} on" if end is None else f"from {first} to {end}"
    text = f"in {first} alone" if first == end else text
    if strongest > first and target.change.ramp:
        text += f", reaching that in {strongest}"
    if start is not None and start < first:
        text += f". It starts in {start}, before the run"
    return text
