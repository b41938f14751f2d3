"""A plan's findings and assumptions, in words that a planner can read aloud to a council.

The outcome comes first: what can be staffed, its cost, what was given up, and what that rests on.
"""

from collections.abc import Iterator
from functools import partial
from math import expm1

import numpy as np

from microsim.macro.processes import SCHOOLING
from microsim.numbers import number, signed
from microsim.planning.balance import Optimisation
from microsim.planning.conclusion import Conclusion
from microsim.planning.confirmation import CONFIDENCE, Confirmation
from microsim.planning.grants import Appraisal, Grant
from microsim.planning.offers import Lever, Verdict
from microsim.planning.plan_file import TRAINING_COST
from microsim.planning.regulation import Decision
from microsim.planning.rounds import ClosedCycle, Cycle
from microsim.results.plan_result import PlanTables

_BY_CHANCE = (
    f"Chance does this to one plan in {1 / (1 - CONFIDENCE):.0f}: try another seed and a larger "
    "sample."
)
_NAMED = 3  # in a list; the tables have the rest
_STAFFED = 1e-4  # the share of the jobs that may be short, for rounding
money = partial(number, form="money")

_PAID_TO = {
    "attract": "each person{ages} who moves in",
    "retain": "each resident{ages}, as a lifelong annuity that stops with the plan,",
    "both": "each person{ages} who moves in or stays",
    "release": "each person{ages} who moves away",
}
_PURPOSE = {
    "attract": "to attract people",
    "retain": "to keep people",
    "both": "to attract and keep people",
    "release": "to help people leave",
}

_BESIDE_FAMILIES = {
    "with_own": "With your own components,",
    "with_memory": "With people drawn home,",
}


def plan_summary(result: PlanTables) -> list[str]:
    title, *stages = findings(result.cycle, result.confirmation)
    return [title, *whole_outcome(result), "The first round, stage by stage:", *stages]


def whole_outcome(result: PlanTables) -> list[str]:
    alone = result.final_confirmation
    lines = outcome(result.conclusion, alone)
    if alone and result.with_families:
        columns = {name for table in result.tables.values() for name in table}
        own = next((text for name, text in _BESIDE_FAMILIES.items() if name in columns), "")
        lines.append(with_families(result.conclusion.closed, alone, result.with_families, own))
    return lines


def outcome(conclusion: Conclusion, confirmation: Confirmation | None) -> list[str]:
    lines = [
        *_warnings(conclusion.closed),
        f"What can be staffed: {_staffed(conclusion)}",
        f"What it costs: {_cost(conclusion)}",
        f"What was given up: {_given_up(conclusion)}",
        f"What that rests on: {_basis(conclusion)}",
    ]
    return [*lines, _workers_confirmed(conclusion.closed, confirmation)] if confirmation else lines


def _workers_confirmed(closed: ClosedCycle, confirmation: Confirmation) -> str:
    workforce = closed.final.supply.workforce
    agrees = confirmation.agrees_with(workforce.supply).reshape(workforce.supply.shape)
    if agrees.all():
        return (
            f"Checked: in {simulations(confirmation)}, each subregion's workers of each "
            f"qualification are as calculated, within {confirmation.margin.max():,.0f} "
            f"({CONFIDENCE:.0%} confidence)."
        )
    places = _first_few([_workers_in(closed, tuple(cell)) for cell in np.argwhere(~agrees)])
    return f"In {simulations(confirmation)}, the {places} are NOT as calculated. {_BY_CHANCE}"


def with_families(
    closed: ClosedCycle, alone: Confirmation, families: Confirmation, own: str = ""
) -> str:
    difference, shape = families.less(alone), closed.final.jobs.shape
    clear = abs(difference.mean) > difference.margin
    opening = own or "With children moving only with their mothers,"
    if not clear.any():
        return (
            f"{opening} no subregion's workers differ by more than the sampling error, which is at "
            f"most {difference.margin.max():,.0f}."
        )
    places = [
        f"{signed(difference.mean[at])} ± {difference.margin[at]:,.0f} "
        + _workers_in(closed, divmod(int(at), shape[1]))
        for at in np.argsort(-abs(difference.mean))
        if clear[at]
    ]
    return f"{opening} the simulations differ from the plan's figures: {_first_few(places)}."


def _warnings(closed: ClosedCycle) -> list[str]:
    final, lines = closed.final, []
    if not closed.settled:
        lines.append(
            f"The rounds did NOT settle: after {len(closed.rounds) + 1}, jobs, workers or grants "
            "were still changing. Take the last round, given here, as rough, and see rounds.csv. "
            "Turning on feedback, or fixing instruments under [regulation], may steady them."
        )
    if minimums := final.revision.unstaffable:
        short = [_workers_in(closed, tuple(cell)) for cell in np.argwhere(final.short >= 0.5)]
        lines.append(
            f"The plan's own minimums CANNOT be staffed: {final.round.gap:,.0f} "
            f"{_first_few(short or ['workers'])} are missing. Relax one of: "
            f"{_first_few([each.name for each in minimums], 2 * _NAMED)}."
        )
    return lines


def _staffed(conclusion: Conclusion) -> str:
    final, cycle = conclusion.closed.final, conclusion.cycle
    jobs, last = final.jobs.sum(), final.round
    text = f"{jobs - last.gap:,.0f} jobs in {cycle.plan.year}"
    if cycle.optimisation:
        text += f", and consumption of {_consumption(conclusion.closed, last.consumption)} a year"
        if last.gap > _STAFFED * jobs:
            text += f" if {last.gap:,.0f} more workers are found"
    wanted = cycle.expectation.requirement.jobs.sum()
    return (
        f"{text}. The first plan had {wanted:,.0f} jobs, and would have been "
        f"{conclusion.first.gap:,.0f} workers short."
    )


def _cost(conclusion: Conclusion) -> str:
    closed = conclusion.closed
    paid = sorted((v for v in closed.verdicts if v.size), key=lambda verdict: -verdict.cost)
    if not paid:
        return "nothing in grants or training. No measure that the plan could use is efficient."
    last = closed.final.round
    text = (
        f"{money(last.cost)} in all, for {_first_few([_measure(closed, each) for each in paid])}."
    )
    gain = last.consumption - closed.unaided.consumption
    if gain > 0:
        text += f" That adds {_consumption(closed, gain)} a year to consumption."
    elif gain <= 0:
        text += (
            " This passes the efficiency test, which values a worker at the subregion's average, "
            "but adds nothing to consumption: the plan does as well without it."
        )
    return text


def _measure(closed: ClosedCycle, verdict: Verdict) -> str:
    measure, brought = verdict.lever.measure, f"{verdict.workers:,.0f} more"
    whom = _workers_in(closed, verdict.lever.cell)
    if not isinstance(measure, Grant):
        return f"{verdict.size:.0%} more places on courses ({brought} {whom})"
    amount = money(verdict.size * closed.final.market.parameters.economy.mean_income)
    return f"a grant of {amount} {_purpose(closed, verdict.lever)} ({brought})"


def _given_up(conclusion: Conclusion) -> str:
    closed, first = conclusion.closed, conclusion.cycle.expectation.requirement
    lost = (first.jobs - closed.final.jobs).sum(axis=1)
    names = first.workforce.subregions
    cuts = [f"{lost[row]:,.0f} in {names[row]}" for row in np.argsort(-lost) if lost[row] >= 0.5]
    jobs = f"Jobs cut: {_first_few(cuts)}." if cuts else "No subregion has fewer jobs."
    if not conclusion.cycle.optimisation:
        return jobs.replace("Jobs cut: ", "jobs, ") if cuts else "no jobs."
    planned, final = conclusion.first.consumption, closed.final.round.consumption
    free = closed.free_consumption
    if final >= planned * (1 - 1e-6):
        text = "no consumption"
        if final > planned * (1 + 1e-6):
            gain = _consumption(closed, final - planned)
            text += f". More workers come than the first plan counted on, and add {gain} a year"
        return f"{text}. {jobs}"
    text = (
        f"{_consumption(closed, planned - final)} of consumption a year, or "
        f"{1 - final / planned:.1%} of the first plan's: the price of people's own choices."
    )
    if final * (1 + 1e-6) < free < planned * (1 - 1e-6):
        text += (
            f" Of that, {_consumption(closed, planned - free)} is for workers whom the region will "
            "not have, and the rest for where its workers live."
        )
    return f"{text} {jobs}"


def _basis(conclusion: Conclusion) -> str:
    closed = conclusion.closed
    source = closed.final.market.parameters.source("sensitivity")
    text = f"how strongly people move for gain. This sensitivity is {source} to be "
    text += f"{closed.sensitivity:.3g}."
    for other in conclusion.alternatives:
        if other is not closed:
            last = other.final.round
            size = f"{other.final.jobs.sum() - last.gap:,.0f} jobs"
            if conclusion.cycle.optimisation:
                size += f", consumption of {_consumption(closed, last.consumption)}"
            cost = f"a cost of {money(last.cost)}" if other.final.paid else "no cost"
            if other.final.paid and last.consumption <= other.unaided.consumption:
                cost += ", which adds nothing to consumption"
            if other.final.revision.unstaffable:
                cost += f", with the plan's minimums {last.gap:,.0f} workers short"
            rough = "" if other.settled else " (not settled)"
            text += f" At {other.sensitivity:g}: {size} and {cost}{rough}."
    refused = [v.lever for v in closed.verdicts if v.status == "inefficient"]
    evens = {each: conclusion.break_evens.get(each, np.nan) for each in refused}
    if later := {each: value for each, value in evens.items() if value > closed.sensitivity}:
        lever = min(later, key=later.__getitem__)
        text += (
            f" The next grant to pass the test, {_purpose(closed, lever)}, would do so from about "
            f"{number(later[lever], '.2g')}."
        )
    return text


def _purpose(closed: ClosedCycle, lever: Lever) -> str:
    verb = {"attract": "attract", "retain": "keep"}.get(
        lever.measure.instrument, "attract and keep"
    )
    return f"to {verb} {_workers_in(closed, lever.cell)}"


def _workers_in(closed: ClosedCycle, cell: tuple[int, ...]) -> str:
    workforce = closed.final.supply.workforce
    levels = workforce.qualifications
    level = f" ({levels[cell[1]]})" if len(levels) > 1 else ""
    return f"workers{level} in {workforce.subregions[cell[0]]}"


def _consumption(closed: ClosedCycle, amount: float) -> str:
    return money(amount * closed.cycle.plan.money_unit)


def _first_few(items: list[str], most: int = _NAMED) -> str:
    more = [f"and {len(items) - most} more"] * (len(items) > most)
    return "; ".join([*items[:most], *more])


def findings(cycle: Cycle, confirmation: Confirmation | None) -> list[str]:
    expectation = cycle.expectation
    lines = [
        f"{expectation.conditions.name}. Migration is counted from "
        f"{expectation.trajectory.base_year} to {cycle.plan.year}, families included."
    ]
    if cycle.optimisation:
        lines += _economy(cycle.optimisation)
    for row, decision in enumerate(cycle.regulated.decisions):
        lines.append(f"{_outlook(cycle, row, decision)} {_verdict(cycle, row, decision)}")
    cost = sum(decision.cost for decision in cycle.regulated.decisions)
    lines.append(f"The grants cost {money(cost)} in all." if cost else "No grant is paid.")
    if not cycle.regulated.settled:
        lines.append(
            f"The grants had not settled after {cycle.regulated.rounds} rounds, so take them as "
            "rough. Fix some subregions' instruments under [regulation]."
        )
    if confirmation:
        lines.append(_migration_confirmed(cycle, confirmation))
    return lines


def plan_notices(cycle: Cycle) -> Iterator[str]:
    plan, assumptions = cycle.plan, cycle.expectation.parameters
    if plan.illustrative or assumptions.illustrative:
        yield "Illustrative: the plan or its data are invented, and describe no real place."
    basis = assumptions.source("sensitivity")
    yield (
        f"The sensitivity of migration to gain, {assumptions.behaviour.sensitivity:g}, is {basis}. "
        "Expected migration, every grant and every verdict rest on it."
    )
    if "participation" not in plan.labour.model_fields_set:
        yield f"Assumed: {plan.labour.participation:.0%} of the people of working age work."
    if plan.labour.dependants is None:
        dependants = cycle.expectation.requirement.family_size - 1
        yield f"Assumed: {dependants:.2f} dependants move with each worker, as in the base year."
    if not plan.labour.commuters:
        yield "No [labour] commuters are given, so everyone is taken to work where they live."
    elif "commuting_sensitivity" not in plan.labour.model_fields_set:
        rise = expm1(plan.labour.commuting_sensitivity / 10)
        yield f"Assumed: a gain of a tenth of mean income raises the odds of commuting {rise:.0%}."
    if SCHOOLING in assumptions.changes and plan.regulation.training_cost is None:
        yield f"Assumed: a further place on a course costs {TRAINING_COST:g} years of mean income."
    if not plan.regulation.costs:
        yield "No [regulation.costs] are given, so the efficiency test counts only the incentive."
    if "income" in assumptions.economy.assumed:
        yield "The data have no incomes, so money is in years of the mean income."
    if any(
        d.grant.size and d.grant.instrument in ("retain", "both") for d in cycle.regulated.decisions
    ):
        yield (
            "A grant for staying is paid as a yearly sum until the plan's last year. People value, "
            "and its cost counts, those payments alone."
        )
    if cycle.optimisation:
        base = cycle.optimisation.base
        for row, name in enumerate(base.workforce.subregions):
            over = base.jobs[row] > 1.001 * base.workforce.supply[row]
            if over.any():
                yield (
                    f"In {base.workforce.year} the sites in {name} have more workers of some "
                    "qualification than its labour force. Check participation and commuters."
                )


def _economy(stages: Optimisation) -> list[str]:
    strategy = stages.strategy
    freed = stages.sectors.freed.sum()
    unit = stages.production.plan.money_unit
    base, in_place, held, free = (
        money(balance.consumption * unit)
        for balance in (stages.base, stages.prospective, strategy.held_in_place, strategy.balance)
    )
    lines = [
        f"The region consumes {base} a year. With its labour where it is, it can reach {in_place}.",
        f"Left to their own interest, the sectors would {'free' if freed > -0.5 else 'take on'} "
        f"{abs(freed):,.0f} workers.",
        f"With the techniques that they choose, consumption can reach {held} if nobody moves, and "
        f"{free} if labour is free to move.",
    ]
    limits = [
        outcome.constraint.name
        for outcome in strategy.balance.outcomes
        if outcome.shadow_price and outcome.constraint.sense != "exactly"
    ]
    sites = [name for name in limits if name.startswith("capacity of ")]
    if len(sites) > 2:
        limits = [name for name in limits if name not in sites]
        limits.append(f"the capacity of {len(sites)} sites")
    return [*lines, f"What holds it there: {'; '.join(limits)}."] if limits else lines


def _outlook(cycle: Cycle, row: int, decision: Decision) -> str:
    required = cycle.expectation.requirement.net_migrants[row]
    expected = cycle.expectation.expected[row]
    text = f"{decision.grant.subregion}: the plan calls for {_net(required)}."
    text += f" Expect {_net(expected)}"
    if abs(decision.unaided - expected) >= 1:
        text += f", or {_net(decision.unaided)} once grants are paid elsewhere"
    return f"{text}."


def _verdict(cycle: Cycle, row: int, decision: Decision) -> str:
    grant, appraisal = decision.grant, decision.appraisal
    outcome = _net(cycle.regulated.net_migrants[row])
    if decision.status == "no gap":
        return f"It needs no grant for that.{_still_short(cycle, row)}"
    if decision.status == "unregulated":
        return "The plan allows it no grant that would help."
    mean_income = cycle.expectation.parameters.economy.mean_income
    ages = f" aged {grant.ages[0]} to {grant.ages[1]}" if grant.ages else ""
    paid_to = _PAID_TO[grant.instrument].format(ages=ages)
    offer = f"A grant of {money(decision.appraised_size * mean_income)} to {paid_to}"
    sentences = []
    if decision.reachable is not None:
        allowed = " allowed" if cycle.plan.regulation.max_incentive else ""
        sentences.append(
            f"The need is out of reach: the best that any{allowed} grant "
            f"{_PURPOSE[grant.instrument]} can bring is {_net(decision.reachable)}."
        )
        if grant.instrument in ("attract", "retain"):
            sentences.append("Paying both newcomers and residents may reach further.")
    if grant.size:
        result = "closes that gap" if decision.status == "met" else f"brings {outcome}"
        sentences.append(f"{offer} {result}, and costs {money(decision.cost)}.")
    if appraisal and grant.size:
        sentences.append(f"It is efficient: {_weighed(appraisal)}.")
    elif appraisal:
        subject = (
            f"{offer} would close that gap, but"
            if decision.reachable is None
            else "Even a small one"
        )
        sentences.append(f"{subject} is not efficient: {_weighed(appraisal)}.")
    if decision.status == "partly efficient":
        sentences.append("A larger grant would not be.")
    closes = decision.status in ("met", "inefficient") and grant.instrument != "release"
    short = _still_short(cycle, row, " with that grant") if closes else ""
    return " ".join(sentences) + short + " It gets no grant." * (not grant.size)


def _still_short(cycle: Cycle, row: int, despite: str = "") -> str:
    if (short := cycle.workers_short(row)) < 0.5:
        return ""
    return (
        f" It would still be {short:,.0f} workers short{despite}, since too few of its migrants "
        "are the workers that it needs."
    )


def _weighed(appraisal: Appraisal) -> str:
    net = appraisal.income - sum(appraisal.costs.values())
    return (
        f"after costs, each extra migrant {'adds' if net >= 0 else 'loses the region'} "
        f"{money(abs(net))} a year, against a net income per head of {money(appraisal.threshold)}"
    )


def _migration_confirmed(cycle: Cycle, confirmation: Confirmation) -> str:
    regulated, subregions = cycle.regulated, cycle.expectation.requirement.workforce.subregions
    opening = f"In {simulations(confirmation)},"
    agrees = confirmation.agrees_with(regulated.net_migrants)
    if not agrees.all():
        names = ", ".join(name for name, fits in zip(subregions, agrees, strict=True) if not fits)
        return f"{opening} net migration is NOT as calculated in {names}. {_BY_CHANCE}"
    text = (
        f"{opening} every subregion's net migration is as calculated, within a sampling error of "
        f"at most {confirmation.margin.max():,.0f} people ({CONFIDENCE:.0%} confidence)."
    )
    unaided = confirmation.agrees_with(cycle.expectation.expected)
    if any(fits and d.grant.size for fits, d in zip(unaided, regulated.decisions, strict=True)):
        text += " That is too coarse to tell every grant from none: use a larger sample."
    return text


def simulations(confirmation: Confirmation) -> str:
    sample = confirmation.sample
    share = "everyone" if sample == 1 else f"{100 * sample:.3g}% of the people"
    return f"{len(confirmation.counts)} simulations of {share}"


def _net(migrants: float) -> str:
    if abs(migrants) < 0.5:
        return "no net migration"
    return f"a net {'gain' if migrants > 0 else 'loss'} of {abs(migrants):,.0f} people"
