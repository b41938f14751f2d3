"""The unusual years and the breaks among the known years, and how the trend treats each (ours)."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from microsim.data.axes import Floats, Integers
from microsim.data.incomplete.margins import ASSUMED_MOVES
from microsim.forecasting.outliers import FAR, Judgement, can_judge, judge, robust_spread
from microsim.forecasting.past import Past, Series, by_region
from microsim.numbers import ratio

# However smooth its past, a series is allowed this spread: of births and deaths as a share of
# themselves, and of net migration as a share of the population.
LEAST_VITAL, LEAST_NATIONAL, LEAST_REGIONAL = 0.02, 0.001, 0.002
LEAST_REVISION = 0.01  # of the population; a smaller jump in the residual is taken for migration
MOST_TURNOVER = 0.3
_LEAST_PEERS = 5  # regions, for what is typical of them to mean anything
_FALSE_FINDINGS = 0.05  # the chance of any, among all regions and years, if departures were normal


class Treatment(StrEnum):
    LEFT_OUT = "left out"
    REVISION = "left out as a revision"
    PULLED_BACK = "pulled back"
    HALF_WEIGHT = "half weight"
    KEPT = "kept"  # as [history] asks


class UnusualYear(NamedTuple):
    """A row of unusual.csv. The figures are people in that year, and net for migration."""

    table: str  # births, deaths, external, migration, or population for a revision
    year: int
    region: int | None  # None for the nation
    observed: float
    usual: float
    treatment: Treatment
    kept: float = 0.0  # the share of its departure from the usual that the trend keeps
    asked: bool = False  # whether [history] settled it


@dataclass(frozen=True)
class UnusualYears:
    regions: tuple[str, ...]
    found: tuple[UnusualYear, ...] = ()
    unjudged: tuple[str, ...] = ()  # the tables that have too few years in a row to judge

    def left_out(self, *tables: str) -> set[int]:
        """The years that are left out for the whole nation."""
        return {
            each.year
            for each in self.found
            if each.table in tables and each.region is None and each.kept == 0
        }

    def kept(self, table: str, year: int) -> Floats:
        """(region,): the share of each region's departure from its usual year that is kept."""
        shares = np.ones(len(self.regions))
        for each in self.found:
            if (each.table, each.year) == (table, year) and each.region is not None:
                shares[each.region] = each.kept
        return shares


_judged: WeakKeyDictionary[Past, UnusualYears] = WeakKeyDictionary()


def find_unusual(past: Past) -> UnusualYears:
    """Judge each series, and then let the data set's [history] overrule the findings."""
    if past in _judged:
        return _judged[past]
    known = past.known
    series = [*_vital(past, "births"), *_vital(past, "deaths"), *_migration(past)]
    found = _reconciled(past, [year for each in series for year in _findings(past, each)])
    unjudged = [x.table for x in series if not can_judge(x.years) and x.table != "population"]
    if (known.migration or past.is_inferred) and not past.is_yearly:
        unjudged.append("migration")
    _judged[past] = UnusualYears(known.axes.regions, tuple(found), tuple(dict.fromkeys(unjudged)))
    return _judged[past]


def unusual_deaths(past: Past) -> UnusualYears:
    """The part of `find_unusual` that the slope of mortality needs."""
    found = (year for each in _vital(past, "deaths") for year in _findings(past, each))
    return UnusualYears(past.known.axes.regions, tuple(found))


def turnover(net: Floats, people: Floats, length: int = 1) -> float:
    """The moves in and out a year, per head, that would give the typical region's swings by chance.

    Both arrays are (period, region), as yearly means over periods of that `length`. Such moves are
    nearly Poisson, so their number is the variance of their balance.
    """
    rates, least = ratio(net, people), 2 * ASSUMED_MOVES
    if len(net) < 3 or not (sizes := people.mean(axis=0)).any():
        return least
    spread = robust_spread(np.diff(rates, axis=0)) / np.sqrt(2)
    return float(np.clip(length * np.median((spread**2 * sizes)[sizes > 0]), least, MOST_TURNOVER))


@dataclass(frozen=True)
class _Series:
    """One table's years (year, region), for its regions or with one column for the nation."""

    table: str
    regional: bool
    years: Integers
    observed: Floats
    usual: Floats
    reach: Floats  # of the usual range, as a share of the year's departure
    unusual: np.ndarray


def _vital(past: Past, table: str) -> Iterator[_Series]:
    """Events against those that the mean rates of all the years would give, in logs."""
    counts: Series = getattr(past, table)
    years = past.measured(getattr(past.known, table), counts) or list(counts)
    lived = {year: past.exposure(year)[:, : counts[year].shape[1]] for year in years}
    rates = ratio(*(sum(each[year].sum(axis=0) for year in years) for each in (counts, lived)))
    observed = np.array([by_region(counts[year]) for year in years])
    expected = np.array([by_region(rates * lived[year]) for year in years])
    whole = observed.sum(axis=1, keepdims=True), expected.sum(axis=1, keepdims=True)
    cases = [(False, *whole)]
    if table == "deaths" and observed.shape[1] > 1:
        cases.append((True, observed, expected * ratio(*whole)))
    for regional, seen, foreseen in cases:
        seen, foreseen = seen + 0.5, foreseen + 0.5  # a year with no events has no log
        typical = foreseen * np.median(seen / foreseen, axis=0)
        least = np.maximum(np.minimum(seen, typical) ** -0.5, LEAST_VITAL * (1 + regional))
        found = judge(np.array(years), np.log(seen / foreseen), least, _far(seen, regional))
        usual = np.maximum(foreseen * np.exp(found.usual) - 0.5, 0)
        yield _Series(table, regional, np.array(years), seen - 0.5, usual, 0 * usual, found.unusual)


def _migration(past: Past) -> Iterator[_Series]:
    several = len(past.known.axes.regions) > 1
    if not past.infers_external and (external := past.net_external):
        rows = [(year, net, past.exposure(year)) for year, net in external.items()]
        yield from (_net("external", rows, regional) for regional in {False, several})
    residual = [(x.start, x.net, x.exposure) for x in past.unexplained]
    if past.infers_external:
        yield _net("external", residual, False)
    elif rows := [row for row in residual if not external or row[0] in external]:
        yield _net("population", rows, False)
    # Census transitions are slow to turn into moves, and too few to judge.
    wanted = several and (past.is_yearly or past.known.history.left_out("migration"))
    if wanted and (rows := [(x.start, x.net, x.exposure) for x in past.migration]):
        yield _net("migration", rows, True)


def _net(table: str, rows: list[tuple[int, Floats, Floats]], regional: bool) -> _Series:
    """Net migrants per head, from each year with its net migrants and its person-years."""
    years = np.array([row[0] for row in rows])
    net = np.array([by_region(migrants) for _, migrants, _ in rows])
    people = np.array([by_region(lived) for _, _, lived in rows])
    if not regional:
        net, people = net.sum(axis=1, keepdims=True), people.sum(axis=1, keepdims=True)
    rates, common = ratio(net, people), np.zeros((len(years), 1))
    moves = 2 * ASSUMED_MOVES
    if rates.shape[1] >= _LEAST_PEERS:  # what befell most regions is the nation's year
        common = np.median(rates - np.median(rates, axis=0), axis=1, keepdims=True)
        moves = turnover(net, people)
    chance = np.sqrt(ratio(moves, people, 1.0))
    least = np.maximum(chance, LEAST_REGIONAL if regional else LEAST_NATIONAL)
    found: Judgement = judge(years, rates - common, least, _far(net, regional))
    reach = ratio(found.reach, np.abs(rates - common - found.usual), 1.0)
    return _Series(
        table, regional, years, net, (found.usual + common) * people, reach, found.unusual
    )


def _far(values: Floats, regional: bool) -> float:
    """Among many regions and years some would pass three spreads by chance, so it takes more."""
    from scipy.special import ndtri

    return max(FAR, -float(ndtri(_FALSE_FINDINGS / 2 / values.size))) if regional else FAR


def _findings(past: Past, series: _Series) -> Iterator[UnusualYear]:
    """A series' unusual years with their treatments, and those that [history] leaves out."""
    rules, table = past.known.history, series.table
    # Inferred external migration and revisions are one series, so each name serves for both.
    names = (table, "population") if table == "external" and past.infers_external else (table,)
    listed = {year for name in names for year in rules.left_out(name)}
    for at, year in enumerate(series.years.tolist()):
        if year in listed and not (series.regional and table != "migration"):
            revised = year in rules.left_out("population") and "population" in names
            yield UnusualYear(
                "population" if revised else table,
                year,
                None,
                float(series.observed[at].sum()),
                float(series.usual[at].sum()),
                Treatment.REVISION if revised else Treatment.LEFT_OUT,
                asked=True,
            )
            continue
        for column in np.flatnonzero(series.unusual[at]).tolist():
            if found := _treated(past, series, at, column):
                region = past.known.axes.regions[column] if series.regional else None
                if any(rules.keeps(name, year, region) for name in {table, found.table}):
                    found = found._replace(treatment=Treatment.KEPT, kept=1.0, asked=True)
                yield found


def _reconciled(past: Past, found: list[UnusualYear]) -> Iterator[UnusualYear]:
    """One event can show in several series. The nation's finding then settles its regions'."""
    national = {(x.table, x.year): x for x in found if x.region is None}
    revised = {x.year for x in found if x.treatment == Treatment.REVISION}
    for each in found:
        tables = (each.table, *past.inferred_with * (each.table == "migration"))
        whole = next((national[x, each.year] for x in tables if (x, each.year) in national), None)
        if each.table == "births" and not each.asked and revised & {each.year, each.year - 1}:
            continue  # a revision changes the number of women, and so the rates
        if each.region is None or whole is None:
            yield each
        elif each.table == "migration" and whole.treatment == Treatment.LEFT_OUT:
            yield each._replace(treatment=Treatment.LEFT_OUT, kept=0.0, asked=False)


def _treated(past: Past, series: _Series, at: int, column: int) -> UnusualYear | None:
    observed, usual = float(series.observed[at, column]), float(series.usual[at, column])
    year, region = int(series.years[at]), column if series.regional else None
    found = UnusualYear(series.table, year, region, observed, usual, Treatment.LEFT_OUT)
    if series.regional and series.table != "deaths":
        return found._replace(treatment=Treatment.PULLED_BACK, kept=float(series.reach[at, column]))
    side = np.sign(series.observed - series.usual)[:, column] * series.unusual[:, column]
    alone = np.count_nonzero(side[max(at - 1, 0) : at + 2] == side[at]) == 1
    if series.table == "births" and side[-1] and (side[at:] == side[at]).all():
        # One odd year may be the start of something, and a second shows that it was.
        return found._replace(treatment=Treatment.HALF_WEIGHT, kept=0.5) if alone else None
    large = abs(observed - usual) >= LEAST_REVISION * past.exposure(year).sum()
    if series.table == "population" or (
        series.table == "external" and past.infers_external and alone and large
    ):
        return found._replace(table="population", treatment=Treatment.REVISION)
    return found
