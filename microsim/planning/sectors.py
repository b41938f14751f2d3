"""Stage 2: each sector maximises its own income (Mihailov's equations 12 to 15)."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from microsim.data.axes import Floats
from microsim.planning.balance import Balance
from microsim.planning.constraints import RESOURCES, labour_terms, site_limits, site_name, use_of
from microsim.planning.production import Activity, Production, by_site
from microsim.planning.programme import Constraint, Solution, Terms, maximise
from microsim.planning.settings import PRESENT_TECHNIQUE


@dataclass(frozen=True)
class SectorOptima:
    solutions: Mapping[str, Solution]  # by sector; each objective is the sector's income
    balance: Balance  # equation 15: stage 1's consumption, with trade taking up the changes
    freed: Floats  # equation 14, in workers: (subregion, qualification)

    @property
    def adopted(self) -> list[Activity]:
        """The present techniques, and each new one that its sector chose to use anywhere."""
        outputs = self.balance.outputs
        used = {(each.sector, each.technique) for each, output in outputs.items() if output > 0}
        return [
            each
            for each in outputs
            if each.technique == PRESENT_TECHNIQUE or (each.sector, each.technique) in used
        ]


def optimise_sectors(production: Production, prospective: Balance) -> SectorOptima:
    """Equation 13, with every technique open. Among equal incomes, the fewest workers."""
    solutions, outputs = {}, {}
    for number, sector in enumerate(production.plan.sector):
        own = [activity for activity in production.activities if activity.sector == number]
        if not own:
            continue
        solution = maximise(
            f"The optimisation of {sector.name} (stage 2)",
            {activity: activity.income for activity in own},
            [
                *_allotments(production, prospective, own),
                *site_limits(production, own),
                *(_duties(production, prospective, own) if sector.amenity else ()),
            ],
            ties=[{activity: -workers for activity, workers in use_of("labour", own).items()}],
        )
        solutions[sector.name] = solution
        outputs.update({activity: solution.values[activity] for activity in own})
    balance = Balance.closed_by_trade(
        production.workforce, outputs, prospective.personal, prospective.public
    )
    return SectorOptima(solutions, balance, prospective.jobs - balance.jobs)


def _allotments(
    production: Production, prospective: Balance, own: Sequence[Activity]
) -> Iterator[Constraint]:
    """A sector gets the share of each limit that it used in stage 1, so the sum keeps the limit."""

    def allot(name: str, equation: str, terms: Terms, limit: float) -> Constraint:
        used = {each: terms.get(each, 0) * output for each, output in prospective.outputs.items()}
        share = sum(used.get(each, 0) for each in own) / (sum(used.values()) or 1)
        mine = {each: terms[each] for each in own if each in terms}
        return Constraint(name, equation, mine, "at most", share * limit)

    for key, (equation, coefficient) in RESOURCES.items():
        if (limit := getattr(production.plan.limits, key)) is not None:
            yield allot(key, equation, use_of(coefficient, production.activities), limit)
    for cell, name, terms in labour_terms(production, production.activities):
        if any(each in terms for each in own):
            yield allot(name, "11g", terms, production.workforce.supply[cell])


def _duties(
    production: Production, prospective: Balance, own: Sequence[Activity]
) -> Iterator[Constraint]:
    """No trade can make up for an amenity, so its sector must deliver what the balance says."""
    for techniques in by_site(own).values():
        due = sum(prospective.outputs.get(each, 0) for each in techniques)
        name = f"output of {site_name(production, techniques[0])}"
        yield Constraint(name, "ours", dict.fromkeys(techniques, 1.0), "exactly", due)
