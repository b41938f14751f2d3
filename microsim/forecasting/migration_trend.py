"""Migration in the years ahead: up to ten known years, pooled and shrunk by the area's size (ours).

Even the mean of ten years is mostly chance in the smallest areas. So each region's figures are a
weighted mean of its own and of those that are typical for a region of its size (a Fay-Herriot
estimate). A large region's last year says more than that. So it starts from there and returns to
its mean, as the nation's external migration does.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from calibration.flows import Period
from microsim.data.axes import Floats
from microsim.data.flow_tables import FlowTable, flows_of, weighted_mean
from microsim.data.incomplete.margins import flows_for_net, restless
from microsim.data.observed import no_moves
from microsim.errors import InputError
from microsim.forecasting.past import POOLED_YEARS, NetMigration, Past, Series, by_region
from microsim.forecasting.unusual import UnusualYears, turnover
from microsim.limits import MAX_RATE
from microsim.numbers import ratio

PERSISTENCE = 0.8  # the share of migration's gap to its mean that outlasts a year
HALF_RECENT = 50_000  # people in a region that starts halfway between its last year and its mean
SMOOTHED_FROM = 25  # younger ages have sharp peaks, such as that of leaving school
_STAGES = 5  # in which moves return to their mean, since each table of moves may be large
_LEAST_FOR_SIZE = 8  # regions, to tell how migration goes with size
# How far regions' net migration per head is assumed to differ, which counts as three regions do.
_ASSUMED_DIFFERENCE, _ASSUMED_REGIONS = 0.005, 3
_EXTERNAL = ("immigrants", "emigrants")


@dataclass(frozen=True)
class Reverting:
    """A level (region, sex, age) that returns from that of `year` to its mean."""

    mean: Floats
    last: Floats
    year: int = 0

    def in_year(self, year: int) -> Floats:
        if self.last is self.mean:
            return self.mean
        return self.mean + PERSISTENCE ** (year - self.year) * (self.last - self.mean)


@dataclass(frozen=True)
class MigrationTrend:
    # Rates of moves: the mean, and then any stages from there towards the last year's.
    moves: tuple[FlowTable, ...]
    immigrants: Reverting  # people a year
    emigration: Reverting  # rates
    periods: tuple[Period, ...]  # behind the moves, where a table gives them
    internal: tuple[tuple[int, int], ...]  # the spans of years behind the moves
    external_years: tuple[int, ...]

    def moves_in(self, year: int) -> FlowTable:
        if len(self.moves) == 1:
            return self.moves[0]
        return self.moves[round(_STAGES * PERSISTENCE ** (year - self.internal[-1][0]))]


class Peers:
    """Shrinks each region's figures towards those of regions of its size."""

    def __init__(self, net: Floats, people: Floats, years: float, moves: float) -> None:
        """`net` (region,) is the mean of so many `years`, in which a person made `moves` a year."""
        self._people, lived_in = people, people > 0
        columns = [np.ones(len(people)), np.log(people + 1)]
        self._design = np.stack(columns[: 1 + (lived_in.sum() >= _LEAST_FOR_SIZE)], axis=1)
        noise, between = ratio(moves / years, people, 1.0), _ASSUMED_DIFFERENCE**2
        for _ in range(20):  # the variance between regions, less what chance explains
            self._weights = lived_in / (between + noise)
            squares = ratio(net - self.typical(net), people) ** 2
            trust = lived_in * (between / (between + noise)) ** 2
            found = (trust * (squares - noise)).sum() / trust.sum()
            count = lived_in.sum() - self._design.shape[1]
            between = count * max(found, 0) + _ASSUMED_REGIONS * _ASSUMED_DIFFERENCE**2
            between /= count + _ASSUMED_REGIONS
        self.own_share = between / (between + noise)

    def typical(self, counts: Floats) -> Floats:
        """The counts (region, ...) that a regression on size gives each region."""
        people, root = self._people[:, None], np.sqrt(self._weights)[:, None]
        per_head = ratio(counts.reshape(len(people), -1), people)
        fit = np.linalg.lstsq(self._design * root, per_head * root, rcond=None)[0]
        return (self._design @ fit * people).reshape(counts.shape)

    def shrunk(self, counts: Floats) -> Floats:
        """Counts (region, sex, age), with the same sum over the regions."""
        own = self.own_share[:, None, None]
        found = own * counts + (1 - own) * self.typical(counts)
        if (counts >= 0).all():
            found = np.maximum(found, 0)
            return found * ratio(counts.sum(axis=0), found.sum(axis=0))
        shares = self._people[:, None, None] / self._people.sum()
        return found + shares * (counts - found).sum(axis=0)


def fit_migration(past: Past, unusual: UnusualYears) -> MigrationTrend:
    gone = unusual.left_out("migration", *past.inferred_with)
    spans = _recent([each for each in past.migration if each.start not in gone])
    if past.migration and not spans:
        raise InputError(
            "dataset.toml, history: leaves out every year of migration that was known in "
            f"{past.known.base_year}. Keep at least one."
        )
    kept = [unusual.kept("migration", each.start) for each in spans]
    net = _pulled_back([each.net for each in spans], kept)
    peers, years = _peers(past, spans, net), _external_years(past, unusual)
    immigrants, emigration = (_external(past, table, years, unusual, peers) for table in _EXTERNAL)
    periods = tuple(each for each in past.periods if each.start in [x.start for x in spans])
    moves = [no_moves(past.known.axes)]
    if spans:
        lived = np.average([x.exposure for x in spans], 0, [x.end - x.start for x in spans])
        stages = [0 * kept[-1]]
        if len(spans) > 1 and spans[-1].end == spans[-1].start + 1:
            stages = [_recency(lived, kept[-1]) * stage / _STAGES for stage in range(_STAGES)]
        if periods:
            counts = _pooled_moves(periods, spans, kept, peers, stages)
        else:
            counts, rest = _inferred_moves(past, spans, net, peers, stages)
        if past.infers_external:
            immigrants, emigration = _inferred_external(past, spans, rest, lived)
            years = [each.start for each in spans]
        moves = [flows_of(flows_of(x).scaled(ratio(1, lived))).capped(MAX_RATE) for x in counts]
    internal = tuple((each.start, each.end) for each in spans)
    return MigrationTrend(tuple(moves), immigrants, emigration, periods, internal, tuple(years))


def _recency(people: Floats, kept: Floats) -> Floats:
    """(region,): how far each starts from its mean towards its last year, unless that was odd."""
    sizes = by_region(people)
    return sizes / (sizes + HALF_RECENT) * (kept == 1)


def _recent(spans: Sequence[NetMigration]) -> list[NetMigration]:
    """The latest spans that together cover ten years."""
    covered = np.cumsum([each.end - each.start for each in reversed(spans)])
    return list(spans[-1 - int((covered < POOLED_YEARS).sum()) :])


def _external_years(past: Past, unusual: UnusualYears) -> list[int]:
    listed = sorted({*past.immigrants, *past.emigrants} - unusual.left_out("external"))
    return [year for year in listed if year > listed[-1] - POOLED_YEARS]


def _pulled_back(counts: Sequence[Floats], kept: Sequence[Floats]) -> list[Floats]:
    """Each year's counts (region, ...), with that share of their gap to its usual level."""
    if all((shares == 1).all() for shares in kept):
        return list(counts)
    weights = [shares.reshape(-1, *[1] * (counts[0].ndim - 1)) for shares in kept]
    usual = ratio(
        sum(x * (weight == 1) for x, weight in zip(counts, weights, strict=True)),
        sum(weight == 1 for weight in weights),
    )
    return [usual + weight * (x - usual) for x, weight in zip(counts, weights, strict=True)]


def _peers(past: Past, spans: Sequence[NetMigration], net: Sequence[Floats]) -> Peers:
    """The weights follow from net moves between regions. With none, each region keeps its own."""
    if not spans:
        people = by_region(past.exposure(past.known.base_year))
        return Peers(0 * people, people, POOLED_YEARS, 0.0)
    lengths = [each.end - each.start for each in spans]
    gains, people = by_region(np.array(net)), np.array([by_region(x.exposure) for x in spans])
    moves = turnover(gains, people, lengths[-1])
    gain, size = (np.average(each, 0, lengths) for each in (gains, people))
    return Peers(gain, size, sum(lengths), moves)


def _pooled_moves(
    periods: Sequence[Period],
    spans: Sequence[NetMigration],
    kept: Sequence[Floats],
    peers: Peers,
    stages: Sequence[Floats],
) -> list[FlowTable]:
    """Counts of moves for each stage: the periods' mean, once their odd years are pulled back."""
    tables = [flows_of(x.rates).scaled(y.exposure) for x, y in zip(periods, spans, strict=True)]
    leavers = _pulled_back([by_region(flows_of(x).leaving()) for x in tables], kept)
    arrivals = _pulled_back([by_region(flows_of(x).arrivals()) for x in tables], kept)
    for at, shares in enumerate(kept):
        if (shares < 1).any():
            tables[at] = _with_totals(tables[at], leavers[at], arrivals[at], shares < 1)
    mean = weighted_mean(tables)
    margins = flows_of(mean).leaving(), flows_of(mean).arrivals()
    out, into = (by_region(peers.shrunk(x)) for x in margins)
    # The last year's moves, had its regions been as large as they were on average.
    sizes = np.array([by_region(each.exposure) for each in spans])
    last_out = leavers[-1] * ratio(sizes.mean(axis=0), sizes[-1])
    last_into = arrivals[-1] * ratio(last_out.sum(), arrivals[-1].sum())
    return [
        _with_totals(mean, out + own * (last_out - out), into + own * (last_into - into), True)
        for own in stages
    ]


def _inferred_moves(
    past: Past,
    spans: Sequence[NetMigration],
    net: Sequence[Floats],
    peers: Peers,
    stages: Sequence[Floats],
) -> tuple[list[FlowTable], Floats]:
    """Assumed counts of moves for each stage, and the mean net migrants that they leave over."""
    known, weights = past.known, restless(past.known, past.known.base_year)
    mean = peers.shrunk(np.average(net, 0, [each.end - each.start for each in spans]))
    change = net[-1] - mean
    change -= change.sum(axis=0) * weights / weights.sum(axis=0)  # the nation's is external
    found = [
        flows_for_net(
            _smoothed(mean + own[:, None, None] * change, known.axes.ages), weights, known
        )
        for own in stages
    ]
    return [moves for moves, _ in found], found[0][1]


def _with_totals(
    moves: FlowTable, leavers: Floats, arrivals: Floats, which: ArrayLike
) -> FlowTable:
    """Scale the flows from and to some regions, until those have the totals that are wanted."""
    for _ in range(5):
        factors = ratio(leavers, by_region(flows_of(moves).leaving()), 1.0)
        moves = flows_of(moves).scaled(np.where(which, factors, 1)[:, None, None])
        factors = ratio(arrivals, by_region(flows_of(moves).arrivals()), 1.0)
        moves = flows_of(moves).scaled(1.0, np.where(which, factors, 1)[:, None, None])
    return moves


def _external(
    past: Past, table: str, years: Sequence[int], unusual: UnusualYears, peers: Peers
) -> Reverting:
    """Immigrants, scaled to the base year's population, or emigrants per person-year."""
    counts: Series = getattr(past, table)
    if not (years := [year for year in years if year in counts]):
        nobody = np.zeros(past.known.axes.shape)
        return Reverting(nobody, nobody)
    kept = [unusual.kept("external", year) for year in years]
    yearly = _pulled_back([counts[year] for year in years], kept)
    lived = [past.exposure(year) for year in years]
    if table == "immigrants":
        people = past.known.population[max(past.known.population)].sum()
        yearly = [x * ratio(people, y.sum(), 1.0) for x, y in zip(yearly, lived, strict=True)]
        mean, last = peers.shrunk(np.mean(yearly, axis=0)), yearly[-1]
        scale = ratio(last.sum(axis=0), mean.sum(axis=0))
    else:
        mean = ratio(peers.shrunk(np.mean(yearly, axis=0)), np.mean(lived, axis=0))
        last = ratio(yearly[-1], lived[-1])
        scale = ratio(yearly[-1].sum(axis=0), (mean * lived[-1]).sum(axis=0))
    if len(years) == 1:
        return Reverting(mean, mean)
    # A small region's last year is mostly chance, so it follows the nation's.
    own = _recency(lived[-1], kept[-1])[:, None, None]
    return Reverting(mean, own * last + (1 - own) * scale * mean, years[-1])


def _inferred_external(
    past: Past, spans: Sequence[NetMigration], mean: Floats, lived: Floats
) -> tuple[Reverting, Reverting]:
    """Gains are immigrants and losses emigrants. The last year's surplus goes to movers' ages."""
    movers = restless(past.known, past.known.base_year)
    last = mean + (spans[-1].net.sum() - mean.sum()) * movers / movers.sum()
    if len(spans) == 1:
        last = mean
    gains = [np.maximum(net, 0) for net in (mean, last)]
    losses = [np.minimum(ratio(np.maximum(-net, 0), lived), MAX_RATE) for net in (mean, last)]
    year = spans[-1].end - 1
    return Reverting(gains[0], gains[1], year), Reverting(losses[0], losses[1], year)


def _smoothed(net: Floats, ages: tuple[int, ...]) -> Floats:
    """From `SMOOTHED_FROM` to the open group, single ages share their migrants with near ones."""
    older = [at for at, age in enumerate(ages[:-1]) if age >= SMOOTHED_FROM]
    gaps = np.abs(np.subtract.outer(*[np.array(ages)[older]] * 2))
    weights, found = np.maximum(3.0 - gaps, 0), net.copy()
    found[..., older] = net[..., older] @ (weights / weights.sum(axis=1, keepdims=True))
    return found
