"""One screen for a council: what can be staffed, its cost, what was given up, and on what basis."""

import numpy as np

from microsim.numbers import number, signed
from microsim.planning.conclusion import Conclusion
from microsim.planning.confirmation import CONFIDENCE, Confirmation
from microsim.planning.grants import Grant
from microsim.planning.offers import Lever, Verdict
from microsim.planning.rounds import ClosedCycle
from microsim.report.wording.plan import findings, money, simulations
from microsim.results.plan_result import PlanTables

_NAMED = 3  # in a list; the tables have the rest
_STAFFED = 1e-4  # the share of the jobs that may be short, for rounding


def plan_summary(result: PlanTables) -> list[str]:
    title, *stages = findings(result.cycle, result.confirmation)
    return [title, *whole_outcome(result), "The first round, stage by stage:", *stages]


def whole_outcome(result: PlanTables) -> list[str]:
    alone = result.final_confirmation
    lines = outcome(result.conclusion, alone)
    if alone and result.with_families:
        lines.append(with_families(result.conclusion.closed, alone, result.with_families))
    return lines


def outcome(conclusion: Conclusion, confirmation: Confirmation | None) -> list[str]:
    lines = [
        *_warnings(conclusion.closed),
        f"What can be staffed: {_staffed(conclusion)}",
        f"What it costs: {_cost(conclusion)}",
        f"What was given up: {_given_up(conclusion)}",
        f"What that rests on: {_basis(conclusion)}",
    ]
    return [*lines, confirmed(conclusion.closed, confirmation)] if confirmation else lines


def confirmed(closed: ClosedCycle, confirmation: Confirmation) -> str:
    workforce = closed.final.supply.workforce
    agrees = confirmation.agrees_with(workforce.supply).reshape(workforce.supply.shape)
    if agrees.all():
        return (
            f"Checked: in {simulations(confirmation)}, each subregion's workers of each "
            f"qualification are as calculated, within {confirmation.margin.max():,.0f} "
            f"({CONFIDENCE:.0%} confidence)."
        )
    places = _few([_whom(closed, tuple(cell)) for cell in np.argwhere(~agrees)])
    return (
        f"In {simulations(confirmation)}, the {places} are NOT as calculated. Chance does this to "
        f"one plan in {1 / (1 - CONFIDENCE):.0f}: try another seed and a larger sample."
    )


def with_families(closed: ClosedCycle, alone: Confirmation, families: Confirmation) -> str:
    difference, shape = families.less(alone), closed.final.jobs.shape
    clear = abs(difference.mean) > difference.margin
    opening = "With children moving only with their mothers,"
    if not clear.any():
        return (
            f"{opening} no subregion's workers differ by more than the sampling error, which is at "
            f"most {difference.margin.max():,.0f}."
        )
    places = [
        f"{signed(difference.mean[at])} ± {difference.margin[at]:,.0f} "
        + _whom(closed, divmod(int(at), shape[1]))
        for at in np.argsort(-abs(difference.mean))
        if clear[at]
    ]
    return f"{opening} the simulations differ from the plan's figures: {_few(places)}."


def _warnings(closed: ClosedCycle) -> list[str]:
    final, lines = closed.final, []
    if not closed.settled:
        lines.append(
            f"The rounds did NOT settle: after {len(closed.rounds) + 1}, jobs, workers or grants "
            "were still changing. Take the last round, given here, as rough, and see rounds.csv. "
            "Turning on feedback, or fixing instruments under [regulation], may steady them."
        )
    if minimums := final.revision.unstaffable:
        short = [_whom(closed, tuple(cell)) for cell in np.argwhere(final.short >= 0.5)]
        lines.append(
            f"The plan's own minimums CANNOT be staffed: {final.round.gap:,.0f} "
            f"{_few(short or ['workers'])} are missing. Relax one of: "
            f"{_few([each.name for each in minimums], 2 * _NAMED)}."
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
    text = f"{money(last.cost)} in all, for {_few([_measure(closed, each) for each in paid])}."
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
    whom = _whom(closed, verdict.lever.cell)
    if not isinstance(measure, Grant):
        return f"{verdict.size:.0%} more places on courses ({brought} {whom})"
    amount = money(verdict.size * closed.final.market.parameters.economy.mean_income)
    return f"a grant of {amount} {_purpose(closed, verdict.lever)} ({brought})"


def _given_up(conclusion: Conclusion) -> str:
    closed, first = conclusion.closed, conclusion.cycle.expectation.requirement
    lost = (first.jobs - closed.final.jobs).sum(axis=1)
    names = first.workforce.subregions
    cuts = [f"{lost[row]:,.0f} in {names[row]}" for row in np.argsort(-lost) if lost[row] >= 0.5]
    jobs = f"Jobs cut: {_few(cuts)}." if cuts else "No subregion has fewer jobs."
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
    return f"to {verb} {_whom(closed, lever.cell)}"


def _whom(closed: ClosedCycle, cell: tuple[int, ...]) -> str:
    workforce = closed.final.supply.workforce
    levels = workforce.qualifications
    level = f" ({levels[cell[1]]})" if len(levels) > 1 else ""
    return f"workers{level} in {workforce.subregions[cell[0]]}"


def _consumption(closed: ClosedCycle, amount: float) -> str:
    return money(amount * closed.cycle.plan.money_unit)


def _few(items: list[str], most: int = _NAMED) -> str:
    more = [f"and {len(items) - most} more"] * (len(items) > most)
    return "; ".join([*items[:most], *more])
