"""The terms of the decomposition, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from microsim.ageing import hristov
from microsim.ageing.accounts import Accounts
from microsim.ageing.ages import AgeScale
from microsim.ageing.closed import Advance, closed_population
from microsim.ageing.counterfactuals import PROCESSES, Counterfactuals, counterfactuals, shapley
from microsim.ageing.intensities import NOBODY, Flags
from microsim.ageing.labels import sex_labels
from microsim.ageing.periods import Period
from microsim.ageing.preston import preston_terms
from microsim.data.axes import Floats
from microsim.numbers import ratio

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
    """`earlier` starts at the same date, and gives the intensities from before the accounts.

    Without it the accounts' own first step stands in, and the periods that use it are flagged.
    `closed_step` is the source's own projection without migration, if it has one.
    """
    accounts = accounts.with_total()
    before = earlier.with_total() if earlier else accounts.first_step()
    regions, sexes, ages = accounts.regions, sex_labels(accounts.sexes), accounts.ages
    shape = (len(periods), len(regions), len(sexes))
    years = np.zeros((*shape, len(TERMS)))
    by_age = np.zeros((*shape, len(AGE_TERMS), len(ages.groups)))
    guards = np.zeros((*shape, len(GUARDS)), dtype=bool)
    for index, (start, end) in enumerate(periods):
        found = counterfactuals(accounts, before, start, end)
        empty = np.minimum(found.opening.sum(axis=-1), found.real.closing.sum(axis=-1)) <= NOBODY
        yardstick = _Yardstick(ages, found.opening, empty)
        terms, by_age[index], flags = _hristov_terms(found, yardstick)
        closed = closed_population(accounts, start, end, closed_step)
        dies_out = closed.closing.sum(axis=-1) <= NOBODY
        without = yardstick.effects(closed.closing).sum(axis=-1)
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
    return AgeingTerms(tuple(periods), regions, sexes, ages.groups, years, by_age, guards)


@dataclass(frozen=True)
class _Yardstick:
    """Measures a closing population (..., region, sex, age) against the opening one."""

    ages: AgeScale
    opening: Floats
    empty: Flags  # (region, sex): no mean age at one of the two dates

    def share_changes(self, population: Floats) -> Floats:
        """S_i - S_0i, and zero where either is undefined."""
        before = _shares(self.opening)
        defined = (population.sum(axis=-1) > NOBODY) & ~self.empty
        return (_shares(population) - before) * defined[..., None]

    def effects(self, population: Floats) -> Floats:
        """(C_i - X_0)(S_i - S_0i), by five-year group."""
        mean_age = _shares(self.opening) @ self.ages.midpoints
        distance = self.ages.midpoints - mean_age[..., None]
        return self.ages.to_groups(distance * self.share_changes(population))


def _shares(population: Floats) -> Floats:
    return ratio(population, population.sum(axis=-1, keepdims=True))


def _hristov_terms(
    found: Counterfactuals, yardstick: _Yardstick
) -> tuple[dict[str, Floats], Floats, dict[str, Flags]]:
    """His terms with the Shapley split, those of `AGE_TERMS` by age, and the guards."""
    real, conventional, same_births = found.real, found.conventional, found.same_births
    ages, empty, grouped = yardstick.ages, yardstick.empty, yardstick.ages.to_groups

    total, preserved = yardstick.effects(real.closing), yardstick.effects(conventional.closing)
    changed = total - preserved
    others_net = yardstick.effects(same_births.closing)
    births_net, coincide = _net_birth_effects(found, ages, changed, direct=total - others_net)
    joint, births, others, cancel = hristov.share_joint_effect(
        total.sum(axis=-1), births_net.sum(axis=-1), others_net.sum(axis=-1)
    )
    gross_effects = hristov.spread_addition(
        others - others_net.sum(axis=-1),
        others_net,
        grouped(yardstick.share_changes(same_births.closing)),
    )
    deaths, migration, offset = hristov.split_effects(
        gross_effects, grouped(same_births.deaths), grouped(same_births.migration)
    )
    changed_deaths, changed_migration, changes_offset = hristov.split_effects(
        changed - births_net,
        grouped(real.deaths - conventional.deaths),
        grouped(real.migration - conventional.migration),
    )
    by_process = shapley(yardstick.effects(found.corners).sum(axis=-1))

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
