"""Expected values by home, and the factors that keep the tables' flows when people return (ours).

Someone away from home has an added hazard H of going there. For each origin, destination, sex and
cohort, let F be the table's flow, and R the sum of H over those whose home is that destination.
A person's rate is then

    c × (the table's rate + H if it is their home),   with c = F / (F + R)

Axes called `place` or `home` run over the regions and then abroad. Cohorts are as in `Trajectory`.
A move stops being recent, and a child's home is settled, only at the new year.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import count
from math import ceil, exp
from typing import Any, NamedTuple

import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.assumptions.hazard_schedule import Alignment, HazardSchedule
from microsim.assumptions.reuse import once_per_baseline
from microsim.data.age_schedule import RogersCastro
from microsim.data.axes import Floats, Integers
from microsim.macro.processes import BIRTH, DEATH, EMIGRATION, REVIEW
from microsim.macro.year import AFTER_BIRTHDAY, BEFORE_BIRTHDAY, Year, cohort_ages
from microsim.migration.behaviour import Behaviour
from microsim.migration.choice import move_probabilities
from microsim.migration.returning import HOME_AGE, ReturnRates
from microsim.numbers import ratio

SETTLED, RECENT = 0, 1
_TINY = 1e-12
_OPEN_YEARS = 8  # for which the open age group is followed, to mix those who have been in it longer
_LONGEST_STEP = 2.0  # as the most that anybody's rates could add up to in it
_TIME_HERE = 1 / 3, 1 / 6  # of a year, for each yearly immigrant before and after their birthday
_RUNGE_KUTTA = ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6))  # (share of a step, weight)


class Homes(NamedTuple):
    """People by home. Any further axes come first."""

    here: Floats  # (sex, cohort, recent, home, region)
    abroad: Floats  # (sex, cohort, recent, home): the emigrants whose home is a region


class HomeFactors(NamedTuple):
    """One year's. The first two axes of each are (sex, cohort)."""

    plain: np.ndarray  # c: (origin, place). It and the next are kept in single precision.
    # c H over the table's rate, for a `recent` or `settled` of 1: (origin, place)
    homeward: np.ndarray
    # The mean of `homeward` times `HomeCohorts.mid_year_hazards` towards one's own home, over those
    # who open the year and its immigrants: (origin, place). It is kept in half precision.
    usual: np.ndarray
    return_chances: Floats  # an emigrant's this year: (side of the birthday, recent, home)
    returns: Floats  # the emigrants who come home: (side of the birthday, home)
    dying: Floats  # the chance that an emigrant dies this year: (home,)
    emigrants: Floats  # this year's: (those whose home is a region, and all)


class AssumedPast(NamedTuple):
    """What the base year's people would have behind them, had its rates always held.

    Chances are summed along their last axis.
    """

    homes: Floats  # (sex, cohort, region, recent and home as one axis)
    abroad: Floats  # emigrants for each person now in their home region: as in `Homes`
    birthplaces: Floats  # (sex, an adult's home region, place of birth)
    factors: HomeFactors

    def shares(self, cohorts: Any = slice(None)) -> Floats:
        """`Homes.here` for one person in each region."""
        chances = np.diff(self.homes[:, cohorts], prepend=np.float32(0)).mT
        return chances.reshape(*chances.shape[:2], 2, -1, chances.shape[-1])


def homes_of(
    assumptions: Assumptions, returning: ReturnRates, alignment: Alignment | None = None
) -> "HomeCohorts":
    """Those of the baseline without feedback, which every scenario reuses."""
    plain = replace(assumptions, behaviour=Behaviour(), returning=returning)
    return _of_baseline(HazardSchedule(plain, alignment))


class HomeCohorts:
    """Follows cohorts by home under a baseline's hazards."""

    def __init__(self, baseline: HazardSchedule) -> None:
        self._baseline, self._returning = baseline, baseline.parameters.returning
        self._base_year, open_age = baseline.parameters.rates.base_year, baseline.axes.open_age
        self.adult = min(HOME_AGE, open_age) + 1  # the first cohort whose home is settled
        self.hazards = np.array([self._returning.settled, self._returning.recent])
        # (recent, home). Moves fade only at the new year, so more are recent at mid-year than as it
        # opens. With a home abroad those are the year's immigrants, who are counted themselves.
        regions = len(baseline.axes.regions)
        more = np.append([(1 + exp(self._returning.fading)) / 2] * regions, 1)
        self.mid_year_hazards = self.hazards[0] + np.outer(self.hazards - self.hazards[0], more)
        self._ages, self._cohorts = cohort_ages(open_age), np.arange(open_age + 2)
        people = np.pad(baseline.base_population, [(0, 0), (0, 0), (1, 0), (0, 0)])
        self._people = people.sum(axis=-1).transpose(1, 2, 0)  # (sex, cohort, region)
        mix = people + _TINY * (people.sum(axis=(0, 1, 2)) + _TINY)
        self._mix = mix / mix.sum(axis=-1, keepdims=True)  # rates may differ by qualification
        schedule = RogersCastro().at(self._cohorts.clip(min=0.5))
        weights = self._people.sum(axis=(0, 2)) + _TINY
        self._by_age = schedule / np.average(schedule, weights=weights)
        self._base = self._year(self._base_year)
        # The years solved so far. It is replaced whole, since threads may share it.
        self._solved: tuple[Homes | None, tuple[HomeFactors, ...]] = None, ()

    def factors_in(self, year: int) -> HomeFactors:
        """From the expected values of the base year's people, whose past is `past`."""
        homes, factors = self._solved
        if homes is None:
            here = self.past.shares() * self._people[:, :, None, None]
            homes = Homes(here, self.past.abroad * self._people[:, :, None])
        while self._base_year + len(factors) <= year:
            hazards = self._year(self._base_year + len(factors))
            older, theirs = self._live(
                Homes(*(x[:, 1:] for x in homes)), hazards, self._cohorts[1:]
            )
            women = (homes.here[0, 1:] + older.here[0]).sum(axis=(1, 2)) / 2
            infants, own = self._newborns(Homes(*(x[:, :1] for x in homes)), hazards, women)
            closing = self._new_year(Homes(*_joined([infants, older])), self._cohorts)
            homes = Homes(*(np.roll(part, 1, axis=1) for part in closing))
            for part in homes:  # the open group keeps its own
                part[:, -1], part[:, 0] = part[:, -1] + part[:, 0], 0
            self._solved = homes, (factors := (*factors, HomeFactors(*_joined([own, theirs]))))
        return factors[year - self._base_year]

    def followed(self, origins: Integers, cohorts: Integers) -> Iterator[Floats]:
        """Where the base year's people would be after each year, if nobody died.

        Each is (origin, sex, cohort, region). What is missing from 1 is abroad.
        """
        shares = self.past.shares(cohorts)
        starts = np.eye(shares.shape[-1], dtype=shares.dtype)[origins, None, None, None, None]
        homes = Homes(here := starts * shares, np.zeros_like(here[..., 0, :]))
        for elapsed in count():
            now = (cohorts + elapsed).clip(max=self._cohorts[-1])
            factors = HomeFactors(*(part[:, now] for part in self.past.factors))
            homes = self._new_year(self._live(homes, self._base, now, given=factors)[0], now)
            yield homes.here.sum(axis=(-3, -2))

    @cached_property
    def past(self) -> AssumedPast:
        """One cohort under the base year's rates, scaled at each age to the base year's people."""
        sexes, _, regions = self._people.shape
        # A region's cohort must not be emptied by the chance zeros of a small population.
        usual = self._people.sum(axis=(0, 1)) * self._people.sum(axis=2, keepdims=True)
        sizes = 0.9 * self._people + 0.1 * usual / (self._people.sum() + _TINY) + _TINY
        at_home = np.eye(regions + 1, regions)
        nobody = Homes(np.zeros((sexes, 1, 2, *at_home.shape)), np.zeros((sexes, 1, 2, regions)))
        closing, first = self._newborns(nobody, self._base, self._people[0, 1:])
        homes = np.ones((*self._people.shape, 2 * regions + 2), np.float32)
        abroad = np.zeros((*self._people.shape[:2], 2, regions))
        factors = HomeFactors(*(x.repeat(len(self._cohorts), axis=1) for x in first))
        for cohort in self._cohorts[1:]:
            if cohort == self.adult:
                born = closing.here[:, 0].sum(axis=1) + _TINY * at_home
                birthplaces = (born.cumsum(axis=1) / born.sum(axis=1, keepdims=True)).mT
            entering, staying = self._new_year(closing, np.array([cohort - 1])), nobody
            for _ in range(_OPEN_YEARS if cohort == self._cohorts[-1] else 1):
                here, away = map(np.add, entering, staying)
                here[:, :, SETTLED] += _TINY * at_home
                scale = sizes[:, [cohort]] / here.sum(axis=(2, 3))
                opening = Homes(here * scale[:, :, None, None], away * scale[:, :, None])
                closing, own = self._live(opening, self._base, np.array([cohort]))
                staying = self._new_year(closing, np.array([cohort]))
            summed = opening.here.reshape(sexes, -1, regions).cumsum(axis=1)
            homes[:, cohort] = (summed / summed[:, -1:]).mT
            abroad[:, cohort] = opening.abroad[:, 0] / sizes[:, cohort, None]
            for whole, part in zip(factors, own, strict=True):
                whole[:, cohort] = part[:, 0]
        return AssumedPast(homes, abroad, np.ascontiguousarray(birthplaces), factors)

    def _year(self, number: int) -> Year:
        """With `rates` as (side, process, sex, cohort, region), and `immigrants` likewise."""
        year = self._baseline.hazards(number, self._baseline.base_population)
        arriving = year.immigrants.sum(axis=-1)[:, :, self._ages].transpose(3, 1, 2, 0)
        arriving[BEFORE_BIRTHDAY, :, 0] = arriving[AFTER_BIRTHDAY, :, -1] = 0
        rates = np.einsum("rsqchp,rscq->hpscr", year.rates, self._mix)
        return year._replace(rates=rates, immigrants=arriving)

    def _newborns(self, nobody: Homes, year: Year, women: Floats) -> tuple[Homes, HomeFactors]:
        births = (year.rates[:, BIRTH, 0, 1:].mean(axis=0) * women).sum(axis=0)
        return self._live(nobody, year, self._cohorts[:1], (births * year.sex_shares.T)[:, None])

    def _live(
        self,
        homes: Homes,
        year: Year,
        cohorts: Integers,
        births: Floats | float = 0.0,
        given: HomeFactors | None = None,
    ) -> tuple[Homes, HomeFactors]:
        """A year of some cohorts. Under `given` factors, nobody dies and no newcomer arrives."""
        rates, here = year.rates[:, :, :, cohorts], homes.here
        moves = np.array([self._moves(year, cohorts, side) for side in range(2)])
        deaths, regions = rates[:, DEATH] * (given is None), np.arange(here.shape[-1])
        by_age = self._by_age[cohorts, None, None]
        by_place = np.append(np.ones(len(regions)), self._returning.to_abroad)
        homeward = ratio(by_age * by_place, moves.mean(axis=0)).clip(max=1 / _TINY)
        immigrants = year.immigrants[:, :, cohorts]
        chances = given.return_chances if given else self._return_chances(homes, immigrants, by_age)
        returns = np.moveaxis((homes.abroad[..., None, :, :] * chances).sum(axis=-2), -2, 0)
        newcomers = 0 * immigrants if given else immigrants - returns
        hazards = self.hazards.astype(here.dtype)[:, None, None]

        def change(here: Floats, time: float) -> tuple[Floats, Floats, Any, Any]:
            """The rate of change, the emigrants by home, and F and R, at a time of the year."""
            rate, dying, coming, new = (
                ((1 - time) * x[0] + time * x[1]).astype(here.dtype, copy=False)
                for x in (moves, deaths, returns, newcomers)
            )
            settled, recent = np.moveaxis(here, -3, 0)
            by_home, drawn = settled + recent, hazards[SETTLED] * settled + hazards[RECENT] * recent
            flows = pulled = None
            if given:
                plain, back = rate * given.plain, rate * given.homeward
            else:
                flows = rate * by_home.sum(axis=-2)[..., None]
                pulled = rate * homeward * drawn.mT
                plain = rate * (flows + 1e-300) / (flows + pulled + 1e-300)
                back = plain * homeward
            staying = -(dying + plain.sum(axis=-1))[:, :, None, None]
            found = here * (staying - hazards * back.mT[:, :, None])
            arriving = by_home @ plain
            returning = np.einsum("...hr,...rh->...h", drawn, back)[..., :-1]
            found[..., RECENT, :, :] += arriving[..., :-1]
            found[..., RECENT, regions, regions] += returning + coming
            found[..., RECENT, -1, :] += new
            found[..., SETTLED, regions, regions] += births
            return found, arriving[..., :-1, -1], flows, pulled

        fastest = (moves.sum(axis=-1) + deaths).max() + by_age.max() * self.hazards.max()
        steps = max(ceil(fastest / _LONGEST_STEP), 1)
        left: Floats = np.zeros(())
        flows, pulled = left + 1e-300, left
        for step in range(steps):
            start, slope = here, None
            for part, weight in _RUNGE_KUTTA:
                trial = start if slope is None else start + part / steps * slope
                slope, leaving, *sums = change(trial, (step + part) / steps)
                here, left = here + weight / steps * slope, left + weight / steps * leaving
                if not given:
                    flows, pulled = flows + weight * sums[0], pulled + weight * sums[1]
        dying = -np.expm1(-deaths.mean(axis=0))
        abroad = homes.abroad * (1 - chances.mean(axis=2)) * (1 - dying[:, :, None])
        abroad[..., RECENT, :] += left
        if not given:
            plain = flows / (flows + np.maximum(pulled, 0))
            scaled, home = (x.astype(np.float32) for x in (plain, plain * homeward))
            drawn = np.einsum("kh,sckhr->scrh", self.mid_year_hazards, homes.here)
            # The year's immigrants count for the part of it that they spend here.
            drawn[..., -1] += self.hazards[RECENT] * np.tensordot(_TIME_HERE, newcomers, 1)
            people = homes.here.sum(axis=(2, 3)) + np.tensordot(_TIME_HERE, immigrants, 1)
            usual = ratio(home * drawn, people[..., None]).astype(np.float16)
            back = np.moveaxis(returns, 0, 2) / 2
            gone = np.stack([left.sum(axis=-1), flows[..., -1].sum(axis=-1) / steps], axis=-1)
            given = HomeFactors(scaled, home, usual, chances, back, dying, gone)
        return Homes(here.clip(min=0), abroad), given

    def _moves(self, year: Year, cohorts: Integers, side: int) -> Floats:
        """The table's rates on one side of the birthday: (sex, cohort, origin, place)."""
        shares = review_shares(year, self._ages[cohorts, side])
        rates = year.rates[side][:, :, cohorts]
        if shares.shape[2] > 1:
            shares = np.einsum("scqod,oscq->scod", shares, self._mix[:, :, cohorts])[:, :, None]
        inside = shares[:, :, 0] * rates[REVIEW, ..., None]
        return np.concatenate([inside, rates[EMIGRATION, ..., None]], axis=-1)

    def _return_chances(self, homes: Homes, immigrants: Floats, by_age: Floats) -> Floats:
        """F is the table's immigrants, so emigrants never bring more than those."""
        chances = -np.expm1(-by_age * self._returning.from_abroad * self.hazards[:, None])
        both = immigrants.mean(axis=0) + (homes.abroad * chances).sum(axis=2)
        by_side = np.moveaxis(ratio(immigrants, both), 0, 2)
        return (by_side[:, :, :, None] * chances[:, None]).clip(max=1)

    def _new_year(self, homes: Homes, cohorts: Integers) -> Homes:
        """Moves fade, and homes are settled. The `cohorts` are those of the year just ended."""
        here, abroad = homes.here.copy(), homes.abroad.copy()
        for part in np.moveaxis(here, -3, 0), np.moveaxis(abroad, -2, 0):
            part[SETTLED] += part[RECENT] * (1 - exp(-self._returning.fading))
            part[RECENT] *= exp(-self._returning.fading)
        for at in np.flatnonzero(cohorts == self.adult - 1):
            own = here[..., at, :, :, :]
            own[:] = own.sum(axis=-2, keepdims=True) * np.eye(*here.shape[-2:])
            abroad[..., at, :, :] = 0
        return Homes(here, abroad)


def review_shares(year: Year, ages: Integers) -> Floats:
    """The year's `move_probabilities` before any change in gains."""
    return move_probabilities(year.choice._replace(changed=False), ages)


def _joined(parts: list[Any]) -> Iterator[Floats]:
    """Each field of some tuples, joined along the cohorts."""
    return (np.concatenate(field, axis=1) for field in zip(*parts, strict=True))


_of_baseline = once_per_baseline(HomeCohorts)
