"""Count who opens a year single or in a couple, and fit the factors that keep each sex's events.

As with families, the fit is to rates and never to what then happens. Every sum is of whole numbers,
so the order of rows, groups and threads changes nothing.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from microsim.components.families.family_rule import COUNTED, SPACING, TICKS, middle_age
from microsim.components.families.homeward import pooled_means
from microsim.components.homes.home_rule import MeanPulls, mean_pull
from microsim.components.households.change_rates import SINGLE_BIRTHS
from microsim.components.households.couple_rule import BAND, CoupleFactors
from microsim.components.households.yearly_changes import PARTNERS
from microsim.data.axes import Floats
from microsim.engine import hooks
from microsim.engine.compiling import compiled, prefetch, shared
from microsim.engine.destinations import copy_move_chances, row_of
from microsim.engine.hooks import Moment
from microsim.engine.links import LINK_CLASSES, NOBODY, Links, can_follow, start_of
from microsim.engine.references import by_reference
from microsim.engine.row_storage import Columns, cohort_in, fetch, read
from microsim.macro.processes import BIRTH, EMIGRATION, REVIEW
from microsim.macro.year import AFTER_BIRTHDAY, BEFORE_BIRTHDAY, Year
from microsim.numbers import ratio

_UNIT = 2.0**-24  # of a move, or of a year at risk
_LEAST, _MOST, _ROUNDS = 0.05, 8.0, 40  # limits of h, and rounds of scaling
_USUAL_GAP = 3  # bands of age. The bounds allow for the h of men this near a woman's age.
_FEW_MOVES = 20.0  # an age with this many takes its factor half way
_ORIGINS, _AHEAD = 16, 4  # that are fitted at a time, and people whose kin are being fetched
_SINGLE_WOMEN, _SINGLE_MEN, _HUSBANDS = range(3)


class Sums(NamedTuple):
    """In `_UNIT`s. Moves are the year's expected ones, before the factors that are to be fitted."""

    women: Floats  # (origin, band, has dependants, 1 + his band or 0 for none, place)
    plain: Floats  # at the tables' rates: (sex, origin, band, place)
    # Without memory's pull and with it: (single women, single men or husbands; 2; as in `plain`).
    pulled: Floats
    by_age: Floats  # men's: (at the tables' rates, single or carried; single age; inside or abroad)


class BirthCount:
    """One thread's `sums`, over any of the groups: (region, single age, has a partner, 2).

    They are of women's time at risk times the `family` rule's factor, and of the square of that.
    """

    def __init__(self, year: Year, cells: np.ndarray, family: Any) -> None:
        self.sums = np.zeros((len(year.rates), len(family.group_of_age), 2, 2))
        fertile = year.rates[:, 0, ..., BIRTH].max(axis=(0, 1, 3)) > 0
        self._tables = (cells["sex"] == 0) & fertile[cells["cohort"]], cells, family, self.sums

    def add(self, group: int, columns: Columns, links: Links) -> None:
        _add_births(columns, *self._tables)


class CoupleCount:
    """One thread's `sums`, over any of the groups.

    `tables` are the year, the families' rule, the factors on births and any means of memory.
    `sampled` (group, region) says whose moves are counted.
    """

    def __init__(
        self, tables: tuple, cells: np.ndarray, sampled: np.ndarray, record: np.dtype
    ) -> None:
        _, family, births, _ = tables
        regions, ages, _ = births.shape
        bands, places = (ages - 1) // BAND + 1, regions + 1
        shapes: tuple = (regions, bands, 2, bands + 1, places), (2, regions, bands, places)
        shapes += (3, 2, regions, bands, places), (3, ages, 2)
        self.sums, self._sampled = Sums(*map(np.zeros, shapes)), sampled
        adults = (cells["sex"] < 2) & (cells["cohort"] > family.working_age)
        self._adults, self._regions = adults, cells["region"]
        room = np.zeros(COUNTED + 2, record), np.ones((4, places))
        self._tables: tuple = *tables, self.sums, *room

    def add(self, group: int, columns: Columns, links: Links) -> None:
        if (wanted := self._adults & self._sampled[group][self._regions]).any():
            rows = np.empty(columns.state["rows"] + 1, np.int32)
            _add_moves(wanted, rows, columns, links, *self._tables)


def fit_couples(counts: Sequence[CoupleCount], births: Floats) -> tuple[CoupleFactors, Floats]:
    """The factors, and the men's moves that are wanted and that these miss, in the count."""
    sums = counts[0].sums
    for count in counts[1:]:
        for total, part in zip(sums, count.sums, strict=True):
            total += part
    plain, pulled = sums.plain * _UNIT, sums.pulled * _UNIT
    pulls = np.array([pooled_means(*kind) for kind in pulled])  # 1 without memory
    single = pulled[_SINGLE_MEN, 0] * pulls[_SINGLE_MEN]
    parts = []
    for first in range(0, len(single), _ORIGINS):
        some = slice(first, first + _ORIGINS)
        women = sums.women[some] * _UNIT
        women[:, :, :, 0] *= pulls[_SINGLE_WOMEN, some, :, None]
        women[:, :, :, 1:] *= pulls[_HUSBANDS, some, None, None]
        women *= ratio(plain[0, some], women.sum(axis=(2, 3)))[:, :, None, None]
        parts.append(_rake(women, single[some], plain[1, some]))
    u, h, carried = (np.ascontiguousarray(np.concatenate(x)) for x in zip(*parts, strict=True))
    near = np.pad(h, [(0, 0), (_USUAL_GAP, _USUAL_GAP), (0, 0)])
    near = np.lib.stride_tricks.sliding_window_view(near, 2 * _USUAL_GAP + 1, axis=1).max(axis=-1)
    most = u.max(axis=2) * near.clip(min=1)
    by_age = _by_age(sums.by_age * _UNIT, single * h, carried)
    missed = np.abs(single * h + carried - plain[1]).sum()
    factors = CoupleFactors(u, h, most, by_age, births)
    return factors, np.array([plain[1].sum(), missed])


def _rake(women: Floats, single: Floats, wanted: Floats) -> tuple[Floats, Floats, Floats]:
    """u, h and the men's moves as partners. u keeps the flows of mothers, and of other women."""
    origins, bands, _, _, places = women.shape
    moves = np.ascontiguousarray(np.moveaxis(women, -1, 1)).reshape(origins, places, 2 * bands, -1)
    single, wanted, hers = single.mT[:, :, None], wanted.mT[:, :, None], moves.sum(axis=-1)
    h = np.ones((origins, places, 1, bands + 1))
    for attempt in range(_ROUNDS + 1):
        u = ratio(hers, (moves @ h.mT)[..., 0], 1)
        carried = (u[:, :, None] @ moves)[..., 1:]
        if attempt < _ROUNDS:
            h[..., 1:] = ratio(wanted, single + carried, 1).clip(_LEAST, _MOST)
    his = h[:, :, 0, 1:].mT
    return u.mT.reshape(origins, bands, 2, places), his, carried[:, :, 0].mT * his


def _by_age(counted: Floats, single: Floats, carried: Floats) -> Floats:
    """Within a band the older men have the older partners, so single men's rates make up for it."""
    bands = np.arange(counted.shape[1]) // BAND

    def by_band(by_age: Floats) -> Floats:
        return np.add.reduceat(by_age, range(0, len(bands), BAND))[bands]

    def spread(fitted: Floats, by_age: Floats) -> Floats:
        ways = np.stack([fitted[..., :-1].sum(axis=(0, 2)), fitted[..., -1].sum(axis=0)], axis=-1)
        return ways[bands] * ratio(by_age, by_band(by_age))

    alone = spread(single, counted[1])
    short = spread(single + carried, counted[0]) - alone - spread(carried, counted[2])
    factors = (1 + short / (alone + _FEW_MOVES)).clip(0.5, 2)
    return factors * ratio(by_band(alone), by_band(alone * factors), 1)


def fit_births(counts: Sequence[BirthCount], year: Year) -> Floats:
    """Scale the two risks in each region and age, until its women bear what they did without."""
    exposure, squares = np.moveaxis(np.sum([own.sums for own in counts], axis=0) * _UNIT, -1, 0)
    rates = year.rates[:, 0, :, :-1, AFTER_BIRTHDAY, BIRTH].mean(axis=1)[..., None]
    saturation = rates * ratio(squares, exposure) / 2  # a woman seldom gives birth twice in a year

    def born(factors: Floats) -> Floats:
        return (exposure * factors / (1 + saturation * factors)).sum(axis=-1, keepdims=True)

    wanted, factors = born(np.ones(1)), np.array([SINGLE_BIRTHS, 1])
    for _ in range(8):
        factors = factors * ratio(wanted, born(factors), 1)
    return np.where(exposure > 0, factors, 1.0)


@compiled
def _add_births(
    columns: Columns, fertile: np.ndarray, cells: np.ndarray, family: Any, births: Floats
) -> None:
    columns, family = by_reference((columns, family))
    for row in range(columns.state.rows):
        at = columns.cell[row] // LINK_CLASSES
        if fertile[at]:
            own, region = columns.fields[row], cells[at].region
            age = middle_age(cells[at].cohort, own.late_birthday, births.shape[1] - 1)
            risk, left = _at_risk(own, region, age, family)
            sums = births[region, age, int(own.partner_key != 0)]
            sums[0] += np.rint(risk * left / _UNIT)
            sums[1] += np.rint(risk**2 * (left**2 - max(left - SPACING, 0.0) ** 2) / _UNIT)


@compiled
def _add_moves(
    wanted: np.ndarray,
    rows: np.ndarray,
    columns: Columns,
    links: Links,
    year: Year,
    family: Any,
    births: Floats,
    means: MeanPulls | None,
    sums: Sums,
    people: np.ndarray,
    scratch: Floats,
) -> None:
    columns, links, year, family, sums = by_reference((columns, links, year, family, sums))
    plain, moves, homeward, factors = scratch[0], scratch[1], scratch[2], scratch[3]
    person, husband, partners = people[0], people[1], links.lists[PARTNERS]
    count = 0
    for row in range(columns.state.rows):
        rows[count] = row
        count += wanted[columns.cell[row] // LINK_CLASSES] & (partners[row].to == NOBODY)
    for index, row in enumerate(rows[:count]):
        _fetch_family(
            rows[min(index + 2 * _AHEAD, count - 1)],
            rows[min(index + _AHEAD, count - 1)],
            columns,
            links,
        )
        read(person, columns, row)
        origin, now, kind = person.region, start_of(links, row, 0.0), int(person.sex)
        age = his = _plain_moves(person, now, year, plain)
        _add(sums.plain[person.sex, origin, age // BAND], plain)
        for place in range(len(plain)):
            moves[place] = plain[place]
        if person.sex == 0:
            young = _read_dependants(row, person, now, columns, links, family, people[2:])
            children = people[2 : 2 + young]
            moment = Moment(now, age, False, children, people[:0], moves[:-1])
            moves[-1] = hooks.pull((family,), moves[-1], person, moment, factors)
            # The share of her time that she spends with a newborn, who mostly has a father too.
            risk, left = _at_risk(person, origin, age, family)
            risk *= births[origin, age, int(person.partner_key != 0)]
            risk *= year.rates[origin, 0, person.qualification, age, AFTER_BIRTHDAY, BIRTH]
            nursing = min(risk * left**2 / 2 / (1 - now), 1.0)
            girl, boy = (
                family.factors.children[origin, 0, -1],
                family.factors.children[origin, 1, -1],
            )
            for place in range(len(moves)):
                newborn = (girl[place] + boy[place]) / 2
                moves[place] = np.rint(moves[place] * (1 + nursing * (newborn - 1)))
            if partners[row].first != NOBODY:
                read(husband, columns, partners[row].first)
                kind, his = _HUSBANDS, _plain_moves(husband, now, year, plain)
                _add(sums.plain[1, origin, his // BAND], plain)
            column = (1 + his // BAND) * (kind == _HUSBANDS)
            _add(sums.women[origin, age // BAND, int(len(children) > 0), column], moves)
        _add(sums.pulled[kind, 0, origin, his // BAND], moves)
        if means is not None:
            mean_pull(person, means, homeward)
            for place in range(len(moves)):
                moves[place] = np.rint(moves[place] * homeward[place])
        _add(sums.pulled[kind, 1, origin, his // BAND], moves)
        if kind != _SINGLE_WOMEN:
            _add_two_ways(sums.by_age[0, his], plain)
            _add_two_ways(sums.by_age[kind, his], moves)


@shared
def _at_risk(woman: Any, region: int, age: int, family: Any) -> tuple[float, float]:
    """The families' factor on her births, and the part of the year in which she can give birth."""
    risks = family.factors.births[region, family.group_of_age[age]]
    left = min(max(family.year + 1 - woman.next_birth / TICKS, 0.0), 1.0)
    return risks[min(woman.parity, len(risks) - 1)], left


@shared
def _plain_moves(person: Any, now: float, year: Year, moves: Floats) -> int:
    """Set someone's moves to each place from `now`, and return their age at mid-year."""
    cohort = min(year.number - person.birth_year, year.rates.shape[3] - 1)
    age = middle_age(cohort, person.late_birthday, year.rates.shape[3] - 2)
    rates = year.rates[person.region, person.sex, person.qualification, cohort]
    before, after = max(person.birthday - now, 0) / _UNIT, (1 - max(person.birthday, now)) / _UNIT
    reviews = before * rates[BEFORE_BIRTHDAY, REVIEW] + after * rates[AFTER_BIRTHDAY, REVIEW]
    abroad = before * rates[BEFORE_BIRTHDAY, EMIGRATION] + after * rates[AFTER_BIRTHDAY, EMIGRATION]
    copy_move_chances(year.choice, row_of(year.choice, person, age), moves[:-1])
    for place in range(len(moves) - 1):
        moves[place] = np.rint(moves[place] * reviews)
    moves[-1] = np.rint(abroad)
    return age


@shared
def _read_dependants(
    row: int, mother: Any, now: float, columns: Columns, links: Links, family: Any, room: Any
) -> int:
    """Into `room`. Returns their number."""
    children, count, until = links.lists[links.to_parent], 0, family.working_age
    child = children[row].first if columns.cell[row] % LINK_CLASSES else NOBODY
    while child != NOBODY and count < len(room):
        if cohort_in(columns.cell[child], family.year, columns.packing) > until:
            break
        read(room[count], columns, child)
        count += can_follow(room[count], mother, family.year, now, until)
        child = children[child].next
    return count


@shared
def _fetch_family(later: int, sooner: int, columns: Columns, links: Links) -> None:
    """Fetch one person's partner and youngest child, and the next child of one who comes sooner."""
    children = links.lists[links.to_parent]
    second = children[max(children[sooner].first, 0)].next
    for row in links.lists[PARTNERS][later].first, children[later].first, second:
        fetch(max(row, 0), columns)
        prefetch(children, max(row, 0))


@shared
def _add_two_ways(sums: Floats, moves: Floats) -> None:
    inside = 0.0
    for place in range(len(moves) - 1):
        inside += moves[place]
    sums[0], sums[1] = sums[0] + inside, sums[1] + moves[-1]


@shared
def _add(sums: Floats, moves: Floats) -> None:
    for place in range(len(moves)):
        sums[place] += moves[place]
