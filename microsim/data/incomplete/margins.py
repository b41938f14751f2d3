"""Flows between pairs of regions, from each region's totals or from its net migration alone.

Arrays by region are (region, sex, age), with an axis of length 1 where the table lacks one.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from microsim.data.age_schedule import RogersCastro
from microsim.data.axes import Floats
from microsim.data.dataset import Dataset, Events, year_in_force
from microsim.data.flow_tables import FlowTable, PairList, Pool, flows_of, require_full_table
from microsim.data.observed import exposure
from microsim.findings import Findings, figure
from microsim.limits import reads_sparsely
from microsim.notices import NoticeKind
from microsim.numbers import ratio, summed_like
from microsim.reading.schema import MARGINS, NET

ASSUMED_MOVES = 0.01  # a person a year between regions, where only net figures are known
_EARTH_RADIUS = 6371.0
_ROUNDS = 300
_NOBODY = 0.01  # people in an empty cell, so that it can be moved to


def fitted_flows(leavers: Floats, arrivals: Floats, pattern: Floats | None) -> FlowTable:
    """Scale `pattern` (origin, destination) to both sets of totals, for each sex and age.

    Without a pattern, all pairs of different regions are alike.
    """
    out, into = (x.reshape(len(x), -1) for x in (leavers, arrivals))

    def others(values: Floats, back: bool = False) -> Floats:
        if pattern is None:
            return values.sum(axis=0) - values
        return (pattern.T if back else pattern) @ values

    pull: Floats = np.ones_like(into)
    for _ in range(_ROUNDS):
        push = ratio(out, others(pull))
        previous, pull = pull, ratio(into, others(push, back=True))
        pull = ratio(pull, pull.max(axis=0))
        if np.allclose(pull, previous, rtol=1e-10, atol=0):
            break
    push, pull = ratio(out, others(pull)).reshape(leavers.shape), pull.reshape(leavers.shape)
    if pattern is None:
        return Pool.of(push, pull)
    if reads_sparsely(len(pattern)):
        return PairList.of_matrix(pattern, Pool.of(push, pull))
    return push[:, None] * pattern[..., None, None] * pull


def nearness(dataset: Dataset) -> Floats | None:
    """(origin, destination): assumed flows fall as one over the distance, where that is known.

    Many regions at unknown distances need no matrix.
    """
    count = len(dataset.axes.regions)
    if reads_sparsely(count) and not _has_distances(dataset):
        return None
    require_full_table((count, count), "migration: to assume flows that fall with distance")
    km = np.ones((count, count))
    if dataset.links:
        from scipy.sparse.csgraph import shortest_path

        km = np.zeros_like(km)
        for origin, destination, distance in dataset.links:
            km[origin, destination] = max(distance, 1)
        km = shortest_path(km, directed=False)
        km = np.minimum(km, km[np.isfinite(km)].max())
    elif dataset.coordinates is not None:
        lon, lat = np.radians(dataset.coordinates).T
        points = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]).T
        km = _EARTH_RADIUS * np.arccos((points @ points.T).clip(-1, 1))
    return (1 - np.eye(count)) / np.maximum(km, 1)


def _has_distances(dataset: Dataset) -> bool:
    return bool(dataset.links) or dataset.coordinates is not None


def least_flows(net: Floats, movers: Floats) -> FlowTable:
    """The flows nearest to a gross level, in relative entropy, that give `net`, which sums to 0.

    With g the `movers` that each region would send, and G their sum, the level is g[o] g[d] / G.
    The nearest flows are out[o] in[d] / T, where in - out = net, in * out = g² T / G and T is the
    sum of out. Those who stay in their region by this rule are then dropped, which keeps `net`.
    """
    total = movers.sum(axis=0) + np.abs(net).sum(axis=0)
    squares, levels, whole = net**2, 4 * movers**2, movers.sum(axis=0)
    for _ in range(60):
        leavers = (np.sqrt(squares + levels * total / whole) - net) / 2
        total, before = leavers.sum(axis=0), total
        # A full table takes every round, so that its last bits stay those of stored work.
        if reads_sparsely(len(net)) and np.allclose(total, before, rtol=1e-11, atol=0):
            break
    if reads_sparsely(len(net)):
        return Pool.of(leavers, np.maximum(leavers + net, 0) / total)
    between = 1 - np.eye(len(net))[..., None, None]
    return between * leavers[:, None] * np.maximum(leavers + net, 0) / total


def flows_for_net(net: Floats, weights: Floats, dataset: Dataset) -> tuple[FlowTable, Floats]:
    """The assumed moves between regions, and the net migrants from abroad, that add up to `net`.

    `weights` are those of `restless`. What the regions gain as a whole comes from abroad.
    """
    return _flows_for_net(net, weights, nearness(dataset) if _has_distances(dataset) else None)


def _flows_for_net(net: Floats, weights: Floats, near: Floats | None) -> tuple[FlowTable, Floats]:
    movers = ASSUMED_MOVES * summed_like(weights, net)
    abroad = net.sum(axis=0) * movers / movers.sum(axis=0)
    least = least_flows(net - abroad, movers)
    if near is None:
        return least, abroad
    return fitted_flows(flows_of(least).leaving(), flows_of(least).arrivals(), near), abroad


def restless(dataset: Dataset, year: int) -> Floats:
    """People weighted by the standard age schedule of migration, with the same sum."""
    people = exposure(dataset, year) + _NOBODY
    weighted = people * RogersCastro().by_group(dataset.axes)
    return weighted * people.sum() / weighted.sum()


def spread(values: Floats, weights: Floats) -> Floats:
    """Over the sexes and ages that `values` lacks."""
    return values * weights / summed_like(weights, values)


def with_margins(
    dataset: Dataset, margins: Mapping[str, Events], findings: Findings, inferred: str = ""
) -> Dataset:
    """With flows between pairs. What the regions gain or lose as a whole is external migration.

    Where the margins were `inferred`, that says for which years the base year's stand.
    """
    source = next(iter(margins.values())).source
    flows, abroad, missed, pattern = {}, {}, 0.0, nearness(dataset)
    for year in sorted(set.intersection(*(set(x.by_year) for x in margins.values()))):
        into, out, net = (margins[x].by_year[year] if x in margins else None for x in MARGINS)
        weights = restless(dataset, year)
        if net is not None and into is None and out is not None:
            into = np.maximum(out + net, 0)
        elif net is not None and out is None and into is not None:
            out = np.maximum(into - net, 0)
        if into is not None and out is not None:
            inside = np.minimum(into.sum(axis=0), out.sum(axis=0)) * (len(into) > 1)
            arrivals, leavers = (x * ratio(inside, x.sum(axis=0)) for x in (into, out))
            flows[year] = fitted_flows(leavers, arrivals, pattern)
            gaps = np.abs(flows_of(flows[year]).arrivals() - arrivals)
            missed = max(missed, gaps.sum() / max(arrivals.sum(), 1))
            rest = (into - arrivals) - (out - leavers)
        else:
            assert net is not None
            near = pattern if _has_distances(dataset) else None
            flows[year], rest = _flows_for_net(_internal(net, dataset, year), weights, near)
        abroad[year] = spread(rest, weights)
    if len(dataset.axes.regions) > 1:
        findings.note(source, _assumption(NET in margins and len(margins) == 1))
        dataset = replace(dataset, migration=_estimated(flows, source, assumed_pairs=True))
    if missed > 0.01:
        text = (
            f"no flows between different regions can give these totals. Arrivals are {missed:.0%} "
            "off."
        )
        findings.note(source, text)
    return _with_remainder(dataset, abroad, source, findings, inferred)


def _assumption(is_net: bool) -> str:
    if not is_net:
        return (
            "has each region's totals and no pairs. The flows between pairs are assumed: they are "
            "fitted to the totals in proportion, falling with distance where that is known."
        )
    return (
        "has only net migration. The flows between regions are assumed: the least change to moves "
        f"by {ASSUMED_MOVES:.0%} of people a year that gives the net figures. The effects of a "
        "policy rest on that assumed level."
    )


def _internal(net: Floats, dataset: Dataset, year: int) -> Floats:
    """Net figures often hold external migration too. Their sum shows whether they do."""
    if not (dataset.immigrants and dataset.emigrants and year in dataset.immigrants.by_year):
        return net
    external = dataset.immigrants.by_year[year] - dataset.emigrants.by_year.get(year, 0)
    external = summed_like(external, net)
    is_held = np.abs((net - external).sum(axis=0)).sum() < np.abs(net.sum(axis=0)).sum()
    return net - external if is_held else net


def _estimated(by_year: Mapping[int, Floats], source: str, assumed_pairs: bool = False) -> Events:
    """No row states these counts, so none of them is a fault of the user's."""
    rows = {
        year: np.zeros(x.shape[1:] if assumed_pairs else x.shape, int)
        for year, x in by_year.items()
    }
    return Events(by_year, source=source, rows=rows, assumed_pairs=assumed_pairs)


def _with_remainder(
    dataset: Dataset, net: Mapping[int, Floats], source: str, findings: Findings, inferred: str
) -> Dataset:
    year = year_in_force(net, dataset.base_year)
    last = net[year]
    if max(np.abs(x).sum() for x in net.values()) < 0.5:
        return dataset
    when = inferred or f"in {year}"
    size = f"{figure(np.abs(last).sum())} moves, or {figure(last.sum())} net, {when}"
    stated = dataset.immigrants or dataset.emigrants
    fate = "is left out" if stated else "is assumed to be external migration"
    kind = NoticeKind.INFERRED if inferred else NoticeKind.REMARK
    findings.note(source, f"what does not cancel between the regions ({size}) {fate}.", kind)
    if stated:
        return dataset
    return with_net_external(dataset, net, source)


def with_net_external(dataset: Dataset, net: Mapping[int, Floats], source: str) -> Dataset:
    gains, losses = ({year: np.maximum(sign * x, 0) for year, x in net.items()} for sign in (1, -1))
    return replace(
        dataset, immigrants=_estimated(gains, source), emigrants=_estimated(losses, source)
    )


def with_external(dataset: Dataset, columns: Mapping[str, Events], findings: Findings) -> Dataset:
    """With the external table, which may lack ages or give only net figures."""
    whole = {}
    for name, events in columns.items():
        if next(iter(events.by_year.values())).shape != dataset.axes.shape:
            text = (
                "has no ages, so its migrants are assumed to follow the standard Rogers-Castro "
                "schedule."
            )
            findings.note(events.source, text)
            by_year = {
                year: spread(x, restless(dataset, year)) for year, x in events.by_year.items()
            }
            events = _estimated(by_year, events.source)
        whole[name] = events
    if net := whole.get(NET):
        findings.note(
            net.source,
            "has only net migration, so each gain is assumed to be immigrants and each loss "
            "emigrants.",
        )
        return with_net_external(dataset, net.by_year, net.source)
    return replace(dataset, immigrants=whole.get("immigrants"), emigrants=whole.get("emigrants"))
