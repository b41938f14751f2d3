"""The terms into which the change in mean age is divided, as arrays.

A guard is a flag on a figure whose formula would have divided by nearly nothing, or lacked data.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from microsim.ageing import hristov
from microsim.ageing.accounts import Accounts, next_group
from microsim.ageing.counterfactuals import (
    NOBODY,
    PROCESSES,
    Advance,
    Counterfactuals,
    Flags,
    closed_population,
    counterfactuals,
    shapley,
)
from microsim.ageing.dimensions import AgeScale, Period, region_labels, sex_labels, with_both_sexes
from microsim.data.axes import Floats
from microsim.numbers import ratio
from microsim.parallel import MANY_REGIONS, thread_map

GUARDS = (
    *("empty", "no_previous", "sparse", "coincide", "cancel", "offset", "changes_offset"),
    *("unmeasured", "no_flows", "borrowed", "dies_out"),
)
SHAPLEY = tuple(f"shapley_{process}" for process in PROCESSES)
# These sum to the total.
PRESTON = tuple(f"preston_{part}" for part in ("time", "births", "deaths", "migration", "grouping"))
_TASK_ONE = ("empty", "no_previous", "sparse")
_NET_BIRTHS = (*_TASK_ONE, "coincide")
_GROSS = (*_NET_BIRTHS, "cancel")
# Each term, with the guards that bear on it.
TERMS = {
    "total": ("empty",),
    "preserved": _TASK_ONE,
    "changed": _TASK_ONE,
    "births": _GROSS,
    "deaths": (*_GROSS, "offset"),
    "migration": (*_GROSS, "offset"),
    "births_net": _NET_BIRTHS,
    "deaths_migration_net": _TASK_ONE,
    "joint": _NET_BIRTHS,
    "deaths_migration": _GROSS,
    "changed_deaths": (*_NET_BIRTHS, "changes_offset", "unmeasured"),
    "changed_migration": (*_NET_BIRTHS, "changes_offset", "unmeasured"),
    **dict.fromkeys(SHAPLEY, (*_TASK_ONE, "unmeasured")),
    "migration_effect": ("empty", "no_flows", "borrowed", "dies_out"),
    **dict.fromkeys((*PRESTON, "preston_arrivals", "preston_departures"), ("empty",)),
}
AGE_TERMS = ("total", "preserved", "changed")


@dataclass(frozen=True)
class AgeingTerms:
    """One population's ageing in years. The totals come last among the regions and the sexes."""

    periods: tuple[Period, ...]
    regions: tuple[str, ...]
    sexes: tuple[str, ...]
    ages: tuple[int, ...]  # lower bounds of the five-year groups
    years: Floats  # (period, region, sex, term), in the order of TERMS
    by_age: Floats  # (period, region, sex, term, age), in the order of AGE_TERMS
    guards: Flags  # (period, region, sex, guard), in the order of GUARDS

    def __getitem__(self, term: str) -> Floats:
        """One term, as (period, region, sex)."""
        return self.years[..., {name: index for index, name in enumerate(TERMS)}[term]]

    def unmeasured_in(self, periods: Sequence[bool]) -> "AgeingTerms":
        """Blank the split of the changed part in the flagged periods."""
        guards = self.guards.copy()
        guards[..., GUARDS.index("unmeasured")] = flagged = np.reshape(periods, (-1, 1, 1))
        blank = flagged[..., None] & np.array(["unmeasured" in own for own in TERMS.values()])
        return replace(self, years=np.where(blank, np.nan, self.years), guards=guards)


def decompose_accounts(
    accounts: Accounts,
    periods: Sequence[Period],
    earlier: Accounts | None = None,
    closed_step: Advance | None = None,
) -> AgeingTerms:
    """Every term and guard, in each period.

    `earlier` starts at the same date, and gives the intensities from before the accounts. Without
    it the accounts' own first step stands in, and the periods that use it are flagged.
    `closed_step` is the source's own projection without migration, if it has one.
    """
    regions = region_labels(accounts.regions)
    sexes = sex_labels(accounts.sexes)
    ages = accounts.ages
    shape = (len(periods), len(regions), len(sexes))
    years = np.zeros((*shape, len(TERMS)))
    by_age = np.zeros((*shape, len(AGE_TERMS), len(ages.groups)))
    guards = np.zeros((*shape, len(GUARDS)), dtype=bool)

    def decompose(index: int) -> None:
        start, end = periods[index]
        found = counterfactuals(accounts, earlier, start, end)
        empty = np.minimum(found.opening.sum(axis=-1), found.real.closing.sum(axis=-1)) <= NOBODY
        change = _AgeChange(ages, found.opening, empty)
        terms, by_age[index], flags = _hristov_terms(found, change)
        closed = closed_population(accounts, start, end, closed_step)
        dies_out = closed.closing.sum(axis=-1) <= NOBODY
        without = change.effects(closed.closing).sum(axis=-1)
        terms["migration_effect"] = (terms["total"] - without) * ~dies_out
        of_closed = {"no_flows": closed.no_flows, "borrowed": closed.borrowed, "dies_out": dies_out}
        flags |= {name: flagged & ~empty for name, flagged in of_closed.items()}
        for name, values in preston_terms(accounts, start, end, terms["total"]).items():
            terms[f"preston_{name}"] = values * ~empty
        unobserved = earlier is None and start - (end - start) < accounts.first_year
        flags |= {"empty": empty, "no_previous": np.full_like(empty, unobserved)}
        years[index] = np.stack([terms[name] for name in TERMS], axis=-1)
        for name, flagged in flags.items():
            guards[index, ..., GUARDS.index(name)] = flagged

    # The longest period comes last, and is started first.
    thread_map(decompose, range(len(periods))[::-1], len(regions) > MANY_REGIONS)
    return AgeingTerms(tuple(periods), regions, sexes, ages.groups, years, by_age, guards)


@dataclass(frozen=True)
class _AgeChange:
    """Measures a closing population (..., region, sex, age) against the opening one."""

    ages: AgeScale
    opening: Floats
    empty: Flags  # (region, sex): no mean age at one of the two dates

    def share_changes(self, population: Floats) -> Floats:
        """The change in each age's share of the people (S_i - S_0i), or zero if undefined."""
        before = _shares(self.opening)
        defined = (population.sum(axis=-1) > NOBODY) & ~self.empty
        return (_shares(population) - before) * defined[..., None]

    def effects(self, population: Floats) -> Floats:
        """What each five-year group adds to the mean age: (C_i - X_0)(S_i - S_0i)."""
        mean_age = _shares(self.opening) @ self.ages.midpoints
        distance = self.ages.midpoints - mean_age[..., None]
        return self.ages.to_groups(distance * self.share_changes(population))


def _shares(population: Floats) -> Floats:
    return ratio(population, population.sum(axis=-1, keepdims=True))


def _hristov_terms(
    found: Counterfactuals, change: _AgeChange
) -> tuple[dict[str, Floats], Floats, dict[str, Flags]]:
    """Hristov's terms with the Shapley split, those of `AGE_TERMS` by age, and the guards."""
    real, conventional, same_births = found.real, found.conventional, found.same_births
    ages, empty, grouped = change.ages, change.empty, change.ages.to_groups

    total, preserved = change.effects(real.closing), change.effects(conventional.closing)
    changed = total - preserved
    others_net = change.effects(same_births.closing)
    births_net, coincide = _net_birth_effects(found, ages, changed, direct=total - others_net)
    joint, births, others, cancel = hristov.share_joint_effect(
        total.sum(axis=-1), births_net.sum(axis=-1), others_net.sum(axis=-1)
    )
    gross_effects = hristov.spread_addition(
        others - others_net.sum(axis=-1),
        others_net,
        grouped(change.share_changes(same_births.closing)),
    )
    deaths, migration, offset = hristov.split_effects(
        gross_effects, grouped(same_births.deaths), grouped(same_births.migration)
    )
    changed_deaths, changed_migration, changes_offset = hristov.split_effects(
        changed - births_net,
        grouped(real.deaths - conventional.deaths),
        grouped(real.migration - conventional.migration),
    )
    by_process = shapley(change.effects(found.corners).sum(axis=-1))

    by_age = np.stack([total, preserved, changed], axis=-2)
    terms = {
        **{name: by_age[..., index, :].sum(axis=-1) for index, name in enumerate(AGE_TERMS)},
        "births": births,
        "deaths": deaths,
        "migration": migration,
        "births_net": births_net.sum(axis=-1),
        "deaths_migration_net": others_net.sum(axis=-1),
        "joint": joint,
        "deaths_migration": others,
        "changed_deaths": changed_deaths,
        "changed_migration": changed_migration,
        **dict(zip(SHAPLEY, by_process, strict=True)),
    }
    guards = {
        "sparse": found.sparse & ~empty,
        "coincide": coincide & ~empty,
        "cancel": cancel,
        "offset": offset,
        "changes_offset": changes_offset,
    }
    return terms, by_age, guards


def _net_birth_effects(
    found: Counterfactuals, ages: AgeScale, changed: Floats, direct: Floats
) -> tuple[Floats, Flags]:
    """Hristov's effects, or near a zero dP_i the `direct` ones of swapping the births."""
    real, conventional = (ages.to_groups(x.closing) for x in (found.real, found.conventional))
    births, preserved = (ages.to_groups(x.births) for x in (found.real, found.conventional))
    weight = hristov.birth_formula_weight(real, conventional, born=births + preserved > NOBODY)
    effects = hristov.net_birth_effects(changed, births - preserved, real - conventional)
    return direct + weight[..., None] * (effects - direct), weight < 1


def preston_terms(accounts: Accounts, start: int, end: int, total: Floats) -> dict[str, Floats]:
    """The accounts of Preston, Himes and Eggers (1989): what each event adds to the mean age.

        dA/dt = 1 - b A - d (A_deaths - A) + i (A_in - A) - o (A_out - A)

    A is the mean age, and b, d, i and o are crude rates. Ours: a step's events fall at its middle,
    and A and the population are the means of its two ends. The identity is then exact for the step,
    so long as everyone's recorded age rises with time. Each term is (region, sex), and `grouping`
    is the rest of `total`, which age groups hide.
    """
    steps = map(accounts.of_step, range(accounts.step_at(start), accounts.step_at(end)))
    births, deaths, arrivals, departures = np.sum([*map(_added_by_events, steps)], axis=0)
    time = np.full_like(total, end - start)
    return {
        "time": time,
        "births": births,
        "deaths": deaths,
        "arrivals": arrivals,
        "departures": departures,
        "migration": arrivals + departures,
        "grouping": total - (time + births + deaths + arrivals + departures),
    }


def _added_by_events(step: Accounts) -> list[Floats]:
    """What one step's births, deaths, arrivals and departures each add to the mean age."""
    people, ages = with_both_sexes(step.population), step.ages
    sizes = people.sum(axis=-1)
    # A date with nobody has no mean age, so the other end's stands.
    mean_age = ratio(ratio(people @ ages.midpoints, sizes).sum(axis=0), (sizes > 0).sum(axis=0))

    # Halfway through a step, a cohort is on average at the lower bound of the group it ends in.
    halfway = np.zeros_like(people[1]) + ages.bounds
    oldest = people[0, ..., -2:]
    at_opening = np.array([ages.bounds[-1] - ages.width / 2, ages.midpoints[-1]])
    halfway[..., -1] = ratio(oldest @ at_opening, oldest.sum(-1), at_opening[0]) + ages.width / 2

    net, distance = step.migration[0], halfway - mean_age[..., None]
    entries = (
        next_group(np.zeros_like(net), step.births[0]),
        -step.deaths[0],
        step.in_migrants[0] + step.immigrants[0] + np.maximum(net, 0),
        np.minimum(net, 0),
    )
    years = ((with_both_sexes(people) * distance).sum(axis=-1) for people in entries)
    return [ratio(each, sizes.mean(axis=0)) for each in years]
