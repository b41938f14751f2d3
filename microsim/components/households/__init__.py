"""Partners, fathers and households. It builds on families, and on memory where that is in use."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from microsim.assumptions.base import Assumptions
from microsim.assumptions.component import Bounds, ByGroup, Component, Link
from microsim.assumptions.hazard_schedule import HazardSchedule
from microsim.components.families.family_census import cell_table
from microsim.components.families.fitting import mean_rates, sampled
from microsim.components.households import household_tables
from microsim.components.households.change_rates import steady_rates
from microsim.components.households.couple_fit import (
    BirthCount,
    CoupleCount,
    fit_births,
    fit_couples,
)
from microsim.components.households.couple_rule import (
    COUPLED,
    FIELDS,
    SEEKING,
    CoupleFactors,
    CoupleRule,
    couple_bounds,
)
from microsim.components.households.first_links import Entrants, lifelong_draws
from microsim.components.households.household_counts import Residents, household_rows, residents
from microsim.components.households.household_tables import (
    HOUSEHOLDS,
    LIVING,
    MISSED_MOVES,
    SHARES,
    TYPES,
    WITHOUT_KIN,
)
from microsim.components.households.living_pattern import PARTNER, pattern_of
from microsim.components.households.yearly_changes import PartnerMarket, change
from microsim.data.assembly.traits import ARRANGEMENTS
from microsim.data.axes import Floats
from microsim.engine.entrants import Intake
from microsim.engine.in_use import OLDEST
from microsim.engine.links import NOBODY
from microsim.engine.records import GROUPS, RETURNING, joined
from microsim.macro.statistics import CHECK_INTERVAL
from microsim.macro.trajectory import Trajectory
from microsim.macro.year import Year

_SLOTS_A_HEAD = 1 / 70  # at each age, which leaves most empty even where all men are single
_LARGEST = 1 << 16  # more than any household's size


class Households(Component):
    """Its factors are fitted as those of families are, and a scenario takes the baseline's."""

    fields = FIELDS
    links = (Link("followed_key", "followed", follows_until=1000),)
    references = (("partner_key", "partner"), ("father_key", "father"))
    bytes_per_person, fewest_in_group = 60, 100

    def start(self, schedule: HazardSchedule) -> None:
        assumptions, model = schedule.parameters, self.model
        self._axes, self._has_memory = schedule.axes, bool(assumptions.memory)
        self._families = model.components["families"]
        self._adult = self._families.links[0].follows_until
        self._pattern = pattern_of(assumptions, self._families.chances)
        self._rates = steady_rates(self._pattern, assumptions)
        in_group = self._pattern.people.sum(axis=(1, 2)) * model.sample / model.groups
        self._starts = np.append(0, np.ceil(in_group * _SLOTS_A_HEAD).astype(int).cumsum()) * OLDEST
        self._known: dict[int, dict[int, list[int]]] = {}  # by group, the keys in each one's home
        self.kept = {
            SHARES: self._pattern.table,
            LIVING: np.zeros((0, *self._axes.shape, len(ARRANGEMENTS))),
            WITHOUT_KIN: np.zeros((0, *self._axes.shape)),
            HOUSEHOLDS: np.zeros((0, 5)),
            MISSED_MOVES: np.zeros(2),
        }

    def entrants(self, people: ByGroup, intake: Intake, year: Year | None) -> ByGroup:
        def founders(group: int) -> np.ndarray:
            if len(own := people(group)):
                entrants = Entrants(own, 0, intake.year, self._pattern, self._adult)
                given = intake.given_links(own)
                entrants.draw(founders=True) if given is None else entrants.keep(given)
            return own

        if year is None:
            return founders
        # Immigrants are few, so all the groups' are linked at once. Any who return come last.
        parts = list(map(people, range(GROUPS)))
        new = [own[: np.count_nonzero(own["destination"] != RETURNING)] for own in parts]
        if len(everyone := joined(*new)):
            groups = np.repeat(range(GROUPS), sizes := list(map(len, new)))
            Entrants(everyone, groups, intake.year, self._pattern, self._adult).draw(founders=False)
            for own, linked in zip(new, np.split(everyone, np.cumsum(sizes)[:-1]), strict=True):
                own.view(np.uint8)[:] = linked.view(np.uint8)  # not field by field
        return parts.__getitem__

    def welcome_back(self, people: np.ndarray, year: Year) -> None:
        """They return one by one. A woman then seeks a partner, as often as others have one."""
        ages = (year.number - people["birth_year"]).clip(max=OLDEST - 1)
        chances = self._pattern.shares[PARTNER, people["region"], 0, ages] * (people["sex"] == 0)
        people["standing"] = SEEKING * (lifelong_draws(people["key"].copy(), COUPLED) < chances)
        people["host_key"] = people["parent"] * (ages <= self._adult)
        people["partner_key"] = people["followed_key"] = 0

    def start_year(self, year: Year) -> CoupleRule:
        choice = year.choice
        if baseline := self._families.baseline:
            self.fit: tuple[CoupleFactors, Floats] = baseline.components[self.name].fit
        else:
            self.fit = self._fitted(year)
        factors, missed = self.fit
        self.kept[MISSED_MOVES] = self.kept[MISSED_MOVES] + missed
        return CoupleRule(
            year.number, self._adult, factors, choice.now, choice.base, choice.headroom
        )

    def bounds(self, year: Year) -> Bounds:
        return couple_bounds(year, self.fit[0], self._adult)

    def between_years(self) -> None:
        model, elapsed = self.model, self.model.year - self.model.base_year
        market = PartnerMarket(
            model.year,
            self._adult,
            self._pattern.youngest,
            self._cells(),
            self._rates,
            self._starts,
            founding=not elapsed,
        )
        model.change_rows(lambda rows: change(rows.columns, rows.links, market))
        self._known = {}
        if elapsed % CHECK_INTERVAL == 0:
            self.kept |= self._with_counts_now()

    def tallies(self) -> dict[str, Floats]:
        counted = (self.model.year - self.model.base_year) % CHECK_INTERVAL == 0
        return self.kept | ({} if counted else self._with_counts_now())

    def columns(self, records: np.ndarray, events: bool) -> dict[str, Any]:
        return {name: _keys(records[field]) for field, name in self.references}

    def describe(self, group: int) -> dict[str, Any]:
        """A household is known by the key of its first member, and so may change its number."""
        found, keys = self._residents(group, self._cells())
        living = found.arrangements >= 0
        return {
            "household": _keys((keys[found.heads] * (found.heads != NOBODY))[living]),
            "arrangement": pd.Categorical.from_codes(found.arrangements[living], ARRANGEMENTS),
        }

    def person_attributes(self) -> dict[str, Callable[[Any], Any]]:
        return {"household": self._household}

    def tables(self, trajectory: Trajectory) -> dict[str, pd.DataFrame]:
        return household_tables.tables(trajectory)

    def indicators(self, trajectory: Trajectory, assumptions: Assumptions) -> dict[str, Floats]:
        return household_tables.indicators(trajectory)

    def notices(self, assumptions: Assumptions, replicates: Sequence[Trajectory] = ()) -> list[str]:
        return list(household_tables.household_notices(assumptions, replicates))

    def why_inexact(self, schedule: HazardSchedule) -> str:
        """Its factors keep the tables' rates, wherever those of families do."""
        return ""

    def _fitted(self, year: Year) -> tuple[CoupleFactors, Floats]:
        """Births come first, since a newborn changes its mother's moves."""
        model, family = self.model, self.model.components.rules["families"]
        cells = cell_table(model.components.packing, model.year, self._axes.open_age)
        births = fit_births(model.count_groups(partial(BirthCount, year, cells, family)), year)
        rates, _ = mean_rates(year, model.population, self._axes)
        counted = sampled(year, model.population * model.sample, rates, self._axes, model.groups)
        means = model.components["memory"].mean_pulls() if self._has_memory else None
        tables = year, family, births, means
        count = partial(CoupleCount, tables, cells, counted, model.components.record_type)
        return fit_couples(model.count_groups(count), births)

    def _household(self, person: Any) -> tuple:
        """Those who share a Mesa person's home as the year opens, the oldest first."""
        if (group := person._group) not in self._known:
            found, keys = self._residents(group, self._cells())
            members: dict[int, list[int]] = {}
            for key, head in zip(keys.tolist(), found.heads.tolist(), strict=True):
                members.setdefault(head, []).append(key)
            members.pop(NOBODY, None)
            self._known[group] = {key: own for own in members.values() for key in own}
        others = map(self.model.person, self._known[group].get(person.key, ()))
        near = (other for other in others if other and other.region == person.region)
        return tuple(sorted(near, key=lambda other: (-other.age, other.key)))

    def _cells(self) -> np.ndarray:
        return cell_table(self.model.components.packing, self.model.year, OLDEST - 1)

    def _residents(self, group: int, cells: np.ndarray) -> tuple[Residents, np.ndarray]:
        """With each row's key."""
        rows = self.model.rows(group)
        found = residents(rows.columns, rows.links, cells, self._pattern.shares, self._adult)
        return found, rows.columns.key[: len(found.heads)]

    def _with_counts_now(self) -> dict[str, Floats]:
        axes, kept, cells, living, homes = self._axes, self.kept, self._cells(), [], []
        shape = *axes.shape, len(ARRANGEMENTS), 2
        groups = axes.group_of_age[(cells["cohort"] - 1).clip(0, axes.open_age)]
        places = np.ravel_multi_index((cells["region"], cells["sex"], groups, 0, 0), shape, "clip")

        def count(group: int) -> None:
            found, _ = self._residents(group, cells)
            own = places[found.places] + 2 * found.arrangements + found.near_child
            living.append(np.bincount(own[found.arrangements >= 0], minlength=np.prod(shape)))
            regions, sizes, kinds = household_rows(found)
            codes = (sizes * len(axes.regions) + regions) * len(TYPES) + kinds
            homes.append(np.bincount(codes))

        self.model.for_groups(count)
        people = np.sum(living, axis=0).reshape(shape) / self.model.sample
        total = np.zeros(max(map(len, homes)))
        for own in homes:
            total[: len(own)] += own
        codes, sample = np.flatnonzero(total), self.model.sample
        sizes, regions, kinds = np.unravel_index(codes, (_LARGEST, len(axes.regions), len(TYPES)))
        rows = np.broadcast_arrays(len(kept[LIVING]), regions, sizes, kinds, total[codes] / sample)
        return {
            LIVING: np.append(kept[LIVING], [people.sum(axis=-1)], axis=0),
            WITHOUT_KIN: np.append(kept[WITHOUT_KIN], [people[..., 1:, 0].sum(axis=-1)], axis=0),
            HOUSEHOLDS: np.append(kept[HOUSEHOLDS], np.column_stack(rows), axis=0),
        }


def _keys(keys: np.ndarray) -> Any:
    """As a table's column, which is empty where the key is nobody's."""
    return pd.arrays.IntegerArray(np.ascontiguousarray(keys), keys == 0)
