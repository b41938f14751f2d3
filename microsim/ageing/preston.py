"""The accounts of Preston, Himes and Eggers (1989): what each kind of event adds to the mean age.

    dA/dt = 1 - b A - d (A_deaths - A) + i (A_in - A) - o (A_out - A)

A is the mean age, and b, d, i and o are crude rates. Ours: a step's events fall at its middle, and
A and the population are the means of its two ends. The identity is then exact for the step, so long
as everyone's recorded age rises with time.
"""

import numpy as np

from microsim.ageing.accounts import Accounts, next_group
from microsim.ageing.labels import with_both_sexes
from microsim.data.axes import Floats
from microsim.numbers import ratio


def preston_terms(accounts: Accounts, start: int, end: int, total: Floats) -> dict[str, Floats]:
    """Each term as (region, sex). `grouping` is the rest of `total`, which age groups hide."""
    first, last = accounts.step_at(start), accounts.step_at(end)
    steps, ages = slice(first, last), accounts.ages
    people = with_both_sexes(accounts.population[first : last + 1])
    sizes = people.sum(axis=-1)
    means = ratio(people @ ages.midpoints, sizes)
    peopled = (sizes > 0) * 1.0  # a date with nobody has no mean age, so the other end's stands
    size = (sizes[:-1] + sizes[1:]) / 2
    mean_age = ratio(means[:-1] + means[1:], peopled[:-1] + peopled[1:])

    # Halfway through a step, a cohort is on average at the lower bound of the group it ends in.
    halfway = np.zeros_like(people[1:]) + ages.bounds
    oldest = people[:-1, ..., -2:]
    at_opening = np.array([ages.bounds[-1] - ages.width / 2, ages.midpoints[-1]])
    halfway[..., -1] = ratio(oldest @ at_opening, oldest.sum(-1), at_opening[0]) + ages.width / 2

    def added_by(entries: Floats) -> Floats:
        years = (with_both_sexes(entries) * (halfway - mean_age[..., None])).sum(axis=-1)
        return ratio(years, size).sum(axis=0)

    net = accounts.migration[steps]
    terms = {
        "time": np.full_like(total, end - start),
        "births": added_by(next_group(np.zeros_like(net), accounts.births[steps])),
        "deaths": added_by(-accounts.deaths[steps]),
        "arrivals": added_by(
            accounts.in_migrants[steps] + accounts.immigrants[steps] + np.maximum(net, 0)
        ),
        "departures": added_by(np.minimum(net, 0)),
    }
    return terms | {
        "migration": terms["arrivals"] + terms["departures"],
        "grouping": total - sum(terms.values()),
    }
