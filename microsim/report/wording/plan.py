"""The cycle's findings and assumptions, in words that a planner can read aloud."""

from collections.abc import Iterator
from functools import partial
from math import expm1

from microsim.assumptions.processes import SCHOOLING
from microsim.numbers import number
from microsim.planning.balance import Optimisation
from microsim.planning.confirmation import CONFIDENCE, Confirmation
from microsim.planning.grants import Appraisal
from microsim.planning.plan_file import TRAINING_COST
from microsim.planning.regulation import Decision
from microsim.planning.rounds import Cycle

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
        lines.append(_confirmed(cycle, confirmation))
    return lines


def assumptions(cycle: Cycle) -> Iterator[str]:
    plan, parameters = cycle.plan, cycle.expectation.parameters
    if plan.illustrative or parameters.illustrative:
        yield "Illustrative: the plan or its data are invented, and describe no real place."
    basis = parameters.source("sensitivity")
    yield (
        f"The sensitivity of migration to gain, {parameters.behaviour.sensitivity:g}, is {basis}. "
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
    if SCHOOLING in parameters.changes and plan.regulation.training_cost is None:
        yield f"Assumed: a further place on a course costs {TRAINING_COST:g} years of mean income."
    if not plan.regulation.costs:
        yield "No [regulation.costs] are given, so the efficiency test counts only the incentive."
    if "income" in parameters.economy.assumed:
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
        return "It needs no grant."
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
        result = "meets the need" if decision.status == "met" else f"brings {outcome}"
        sentences.append(f"{offer} {result}, and costs {money(decision.cost)}.")
    if appraisal and grant.size:
        sentences.append(f"It is efficient: {_weighed(appraisal)}.")
    elif appraisal:
        subject = (
            f"{offer} would meet the need, but"
            if decision.reachable is None
            else "Even a small one"
        )
        sentences.append(f"{subject} is not efficient: {_weighed(appraisal)}.")
    if decision.status == "partly efficient":
        sentences.append("A larger grant would not be.")
    if not grant.size:
        sentences.append("It gets no grant.")
    return " ".join(sentences)


def _weighed(appraisal: Appraisal) -> str:
    net = appraisal.income - sum(appraisal.costs.values())
    return (
        f"after costs, each extra migrant {'adds' if net >= 0 else 'loses the region'} "
        f"{money(abs(net))} a year, against a net income per head of {money(appraisal.threshold)}"
    )


def _confirmed(cycle: Cycle, confirmation: Confirmation) -> str:
    regulated, subregions = cycle.regulated, cycle.expectation.requirement.workforce.subregions
    opening = f"In {simulations(confirmation)},"
    agrees = confirmation.agrees_with(regulated.net_migrants)
    if not agrees.all():
        names = ", ".join(name for name, fits in zip(subregions, agrees, strict=True) if not fits)
        return (
            f"{opening} net migration is NOT as calculated in {names}. Chance does this to one "
            f"plan in {1 / (1 - CONFIDENCE):.0f}: try another seed and a larger sample."
        )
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
