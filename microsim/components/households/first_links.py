"""Give founders and immigrants their partners and fathers, and say who lives with a parent."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from microsim.components.households.couple_rule import (
    AT_HOME,
    COUPLED,
    CUSTODY,
    FORMER,
    FOUND_ALONE,
    FOUND_OUTSIDE,
    GAP,
    SAME_SEX,
    SEEKING,
)
from microsim.components.households.living_pattern import (
    CHILD,
    GAP_SPREAD,
    LONE_PARENT,
    MEAN_GAP,
    PARTNER,
    WIDEST_GAP,
    LivingPattern,
)
from microsim.data.axes import Floats, Integers
from microsim.engine.compiling import compiled
from microsim.engine.draws import own_draw
from microsim.engine.in_use import OLDEST
from microsim.engine.links import NOBODY, new_table, place_of
from microsim.engine.records import LAST_INSTANT
from microsim.numbers import ratio

_YOUNGEST_FATHER, _YOUNG = 15, 35
_FORMER_PARTNERS = 0.8  # assumed: the share of single people with no child at home who have had one
_MOST_ODDS = 5.0  # by which a shortage of men may raise a man's odds of having a partner
_SPARE, _ROUNDS = 1.3, 4  # children at home for each lone mother, and rounds of scaling to that
_PARTNERS_AGES = (np.arange(OLDEST) + np.array([[1], [-1]]) * round(MEAN_GAP)).clip(0, OLDEST - 1)
_TRUSTED = 200  # people: a cell of this many takes half its share from a wider one
_WINDOW = (np.abs(np.arange(OLDEST)[:, None] - np.arange(OLDEST)) <= 2) * 1.0  # of five ages


class Entrants:
    """Founders or newcomers, who have their mothers. It links them within their `groups`."""

    def __init__(
        self, people: np.ndarray, groups: Any, year: int, pattern: LivingPattern, adult: int
    ) -> None:
        self._people, self._pattern = people, pattern
        self._keys, self._regions = people["key"].copy(), people["region"].astype(int)
        self._pools = groups * len(pattern.people) + self._regions
        self._women = people["sex"] == 0
        self._exact = year - people["birth_year"] + people["time"] - people["birthday"]
        self._ages = self._exact.astype(int).clip(0, OLDEST - 1)
        self._cells = (self._regions * 2 + ~self._women) * OLDEST + self._ages
        self._adults, self._year = self._ages >= adult, year
        self._mothers = np.empty(len(people), np.int64)
        _find(self._keys, people["parent"].copy(), new_table(len(people)), self._mothers)

    def draw(self, founders: bool) -> None:
        """Link them so that they have the pattern's shares."""
        people, mothers = self._people, self._mothers
        # Her children at home may be living with their father.
        lone = self._pattern.shares[LONE_PARENT] * self._pattern.people
        fathers = lone[:, 1:, _PARTNERS_AGES[0]]
        single = self._of((lone + fathers * founders) / self._pattern.people)
        at_home = self._at_home(single)
        people["host_key"], has_child = people["parent"] * at_home, self._marked(mothers[at_home])
        chances = self._chances(at_home & ~has_child, has_child, single)
        women, men, seeking = self._matched(chances, COUPLED)
        people["standing"] = SEEKING * (seeking & ~self._marked(women))
        people["partner_key"][women], people["partner_key"][men] = (
            self._keys[men],
            self._keys[women],
        )
        people["followed_key"][men], people["host_key"][women] = self._keys[women], 0
        husbands = np.full(len(people), NOBODY)
        husbands[women] = men
        if founders:
            keeps = self._draws(CUSTODY) < self._of(ratio(fathers, lone + fathers))
            self._add_fathers(husbands, has_child & keeps, at_home)
        else:
            self._set_fathers(husbands)
            self._arrive_together(women, men)

    def keep(self, given: np.ndarray) -> None:
        """Link them as in a sample's households. `given` holds each one's `MEMBER`."""
        people, keys, places = self._people, self._keys, np.arange(len(given))
        partners, heads = places + given["partner"], places + given["head"]
        coupled = (partners != places) & self._adults & self._adults[partners]
        alike = coupled & (self._women == self._women[partners])
        rank = 2 * self._women + self._marked(self._mothers)  # a mother cannot follow
        follows = coupled & (rank + (given["partner"] > 0) / 2 < rank[partners] + 0.25)
        people["partner_key"], people["followed_key"] = keys[partners] * [coupled, follows]
        hosts = places + given["mother"]
        hosts = np.where(hosts == places, places + given["father"], hosts)
        hosts = np.where(hosts == places, heads, hosts)
        people["host_key"] = keys[hosts] * ((heads != places) & ~(coupled & (heads == partners)))
        flags = (SAME_SEX, alike), (FOUND_ALONE, given["size"] == 1)
        people["standing"] = sum(x * y for x, y in (*flags, (FOUND_OUTSIDE, given["size"] == 0)))
        husbands = np.where(coupled & ~alike, partners, NOBODY)
        self._add_fathers(husbands, np.zeros(len(given), bool), people["host_key"] != 0)
        people["father_key"][(given["mother"] != 0) & coupled[self._mothers]] = 0  # a stepchild
        known = np.flatnonzero(given["father"])
        people["father_key"][known] = keys[known + given["father"][known]]

    def _at_home(self, single: Floats) -> np.ndarray:
        """Young siblings share a draw, so that the elder have left first.

        The children of women of some ages are preferred, if too few could else be `single` mothers.
        """
        mothers = self._mothers
        near = (mothers != NOBODY) & (self._regions[mothers] == self._regions)
        minors = near & ~self._adults
        could = near & self._adults & ~self._marked(mothers[minors])
        if not could.any():
            return minors
        wanted, bands = self._of(self._pattern.shares[CHILD]), self._ages // 5
        needed, weights = np.bincount(bands, single * self._women * _SPARE), could.astype(float)
        for attempt in range(_ROUNDS):
            chances = ratio(wanted * weights, self._share(weights))
            if attempt + 1 < _ROUNDS:
                found = np.bincount(bands[mothers], chances.clip(max=1) + minors, len(needed))
                weights *= (ratio(needed, found) ** 2).clip(1, 4)[bands[mothers]]
        draws = self._draws(AT_HOME)
        return minors | (could & (np.where(self._ages < _YOUNG, draws[mothers], draws) < chances))

    def _chances(self, at_home: np.ndarray, has_child: np.ndarray, single: Floats) -> Floats:
        """Each one's chance of a partner. `single` is the share who have a child and no partner."""
        wanted, mothers = self._of(self._pattern.shares[PARTNER]), self._share(has_child)
        others = (1 - mothers - self._share(at_home)).clip(1e-9)
        with_child = (mothers - single).clip(wanted - others, wanted).clip(0, mothers)
        chances = np.where(has_child, ratio(with_child, mothers), (wanted - with_child) / others)
        old_enough = self._ages >= self._pattern.youngest + 2 * ~self._women
        return chances.clip(max=1 - 1e-9) * (old_enough & ~at_home)

    def _matched(self, chances: Floats, purpose: int) -> tuple[Integers, Integers, np.ndarray]:
        """Pairs of women and men, drawn by their `chances`, and the women who were to have one.

        In each region, women in order of the age that they want meet men in order of their own.
        """
        draws, regions, exact = self._draws(purpose), self._pools, self._exact
        odds = draws * (1 - chances) / ((1 - draws) * chances + 1e-300)
        seeking = self._women & (odds < 1)
        women, men = np.flatnonzero(seeking), np.flatnonzero(~self._women & (odds < _MOST_ODDS))
        size = regions.max() + 1
        pairs = np.minimum(*(np.bincount(regions[side], minlength=size) for side in (women, men)))
        women, men = (_lowest(side, regions[side], odds[side], pairs) for side in (women, men))
        wanted = exact[women] + GAP_SPREAD * ndtri(lifelong_draws(self._keys[women], GAP))
        women = women[np.argsort(regions[women] * 4 * OLDEST + wanted)]
        men = men[np.argsort(regions[men] * 4 * OLDEST + exact[men])]
        possible = ~self._are_kin(women, men) & (np.abs(exact[men] - exact[women]) <= WIDEST_GAP)
        return women[possible], men[possible], seeking

    def _add_fathers(self, husbands: Integers, keeps: np.ndarray, at_home: np.ndarray) -> None:
        """Single women are matched with single men, as far as there are both, as former partners.

        The man `keeps` the children at home of some mothers.
        """
        people, shares = self._people, self._pattern.shares
        single = people["partner_key"] == 0
        could = single & ~at_home & (self._ages >= self._pattern.youngest + 2 * ~self._women)
        numbers = (1 - shares[PARTNER] - shares[CHILD]) * self._pattern.people
        others = np.stack(
            [numbers[:, 1, _PARTNERS_AGES[0]], numbers[:, 0, _PARTNERS_AGES[1]]], axis=1
        )
        chances = self._of(ratio(others, numbers)).clip(0, 1)
        chances *= np.where(self._marked(self._mothers[at_home]), 1, _FORMER_PARTNERS)
        women, men, _ = self._matched(np.maximum(chances, keeps) * could * (1 - 1e-9), FORMER)
        husbands[women] = men
        self._set_fathers(husbands)
        his = at_home & (keeps & single)[self._mothers] & (people["father_key"] != 0)
        people["host_key"][his] = people["father_key"][his]

    def _set_fathers(self, husbands: Integers) -> None:
        """Each woman's man is her children's father, unless that would make partners close kin."""
        fathers = np.where(self._mothers == NOBODY, NOBODY, husbands[self._mothers])
        fathers[self._exact[fathers] - self._exact < _YOUNGEST_FATHER] = NOBODY
        women = np.flatnonzero((husbands != NOBODY) & (self._people["partner_key"] != 0))
        men = husbands[women]
        fathers[women[(fathers[women] == fathers[men]) | (fathers[women] == men)]] = NOBODY
        self._people["father_key"] = self._keys[fathers] * (fathers != NOBODY)

    def _arrive_together(self, women: Integers, men: Integers) -> None:
        """He comes when she does, at the age that he drew."""
        people, time = self._people, self._people["time"][women]
        years, birthday = np.divmod(time - self._exact[men], 1)
        people["time"][men], people["birth_year"][men] = time, self._year + years
        people["birthday"][men] = birthday.clip(max=LAST_INSTANT)
        people["late_birthday"][men] = people["birthday"][men] > 0.5
        if "last_arrival" in (people.dtype.names or ()):  # with memory
            people["last_arrival"][men] = self._year + time

    def _are_kin(self, women: Integers, men: Integers) -> np.ndarray:
        hers, his = self._people["parent"][women], self._people["parent"][men]
        return (his != 0) & ((his == hers) | (his == self._keys[women]))

    def _share(self, marks: np.ndarray) -> Floats:
        """The mean of `marks` among people of each one's region, sex and age."""
        shape, cells = self._pattern.people.shape, self._cells
        found, everyone = (
            np.bincount(cells, x, np.prod(shape)).reshape(shape) for x in (marks, None)
        )
        by_age = np.array([found.sum(axis=0), everyone.sum(axis=0)])
        share = ratio(*by_age @ _WINDOW)
        for part, whole in by_age, (found, everyone):
            share = (part + _TRUSTED * share) / (whole + _TRUSTED)
        return self._of(share)

    def _of(self, table: Floats) -> Floats:
        """Each one's value in a table by (region, sex, single age)."""
        return table.ravel()[self._cells]

    def _marked(self, places: Integers) -> np.ndarray:
        marks = np.zeros(len(self._keys) + 1, bool)  # the last takes NOBODY
        marks[places] = True
        return marks[:-1]

    def _draws(self, purpose: int) -> Floats:
        return lifelong_draws(self._keys, purpose)


def _lowest(people: Integers, regions: Integers, odds: Floats, wanted: Integers) -> Integers:
    """In each region, the `wanted` number of these people, by their lowest odds."""
    counts = np.bincount(regions, minlength=len(wanted))
    if (counts == wanted).all():
        return people
    order = np.argsort(regions * 2 * _MOST_ODDS + odds)
    return people[order[np.arange(len(order)) < (counts.cumsum() - counts + wanted).repeat(counts)]]


def lifelong_draws(keys: Integers, purpose: int) -> Floats:
    _draw(keys, purpose, draws := np.empty(len(keys)))
    return draws


@compiled
def _draw(keys: Integers, purpose: int, draws: Floats) -> None:
    for index, key in enumerate(keys):
        draws[index] = own_draw(key, purpose, 0)


@compiled
def _find(keys: Integers, wanted: Integers, table: Any, found: Integers) -> None:
    """The place among `keys` of each that is `wanted`, or NOBODY."""
    for index, key in enumerate(keys):
        table[place_of(key, table, keys)] = index
    for index, key in enumerate(wanted):
        found[index] = table[place_of(key, table, keys)] if key else NOBODY
