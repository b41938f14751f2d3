"""The population that would have been with the same fertility and mortality, and no migration."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np

from microsim.ageing.accounts import Accounts, next_group
from microsim.ageing.intensities import NOBODY, Flags, Intensities, measure, project
from microsim.ageing.labels import total_from_regions, with_both_sexes
from microsim.data.axes import Floats
from microsim.numbers import ratio

# The step of that number without migration, of a population (region, sex, age).
Advance = Callable[[int, Floats], Floats]


@dataclass(frozen=True)
class Closed:
    """Arrays start (region, sex), with the whole system and both sexes last."""

    closing: Floats
    borrowed: Flags  # some of its people had no real counterpart to give them a death rate
    no_flows: Flags  # nobody came or went in the real population either


def closed_population(
    accounts: Accounts, start: int, end: int, advance: Advance | None = None
) -> Closed:
    """Project each region alone, by each step's own rates. The accounts end with their total.

    The whole system is the sum of those regions, so nobody moves within it either. A source that
    knows its rates gives `advance`, and they need not be measured.
    """
    steps = range(accounts.step_at(start), accounts.step_at(end))
    people = accounts.population[steps.start]
    borrowed, moved = np.zeros_like(people), np.zeros_like(people)
    for step in steps:
        flows = accounts.migration[step], accounts.in_migrants[step], accounts.immigrants[step]
        moved += np.abs(flows).sum(axis=0)
        if advance:
            people = np.concatenate([advance(step, people[:-1]), people[-1:]])
            continue
        own = _vital_rates(accounts, step, np.sum(flows, axis=0))
        whole = Intensities(**{f.name: getattr(own, f.name)[-1:] for f in fields(own)})
        borrowed += np.isnan(own.dying) * next_group(people)
        people = project(people, own.filled_from(whole)).closing

    people, borrowed, moved = (
        with_both_sexes(total_from_regions(values)) for values in (people, borrowed, moved)
    )
    return Closed(people, borrowed.sum(axis=-1) > NOBODY, moved.sum(axis=-1) <= NOBODY)


def _vital_rates(accounts: Accounts, step: int, net_migration: Floats) -> Intensities:
    """Those who come and those who go were each exposed to death for half of the step."""
    real = measure(accounts, step)
    exposed = next_group(accounts.population[step], accounts.births[step]) + net_migration / 2
    dying = ratio(accounts.unrated_deaths(step), exposed * (exposed > NOBODY), np.nan)
    moves = ("net_migration", "in_migration", "arrivals", "net_arrivals")
    return replace(real, dying=np.minimum(dying, 1), **dict.fromkeys(moves, np.zeros_like(dying)))
