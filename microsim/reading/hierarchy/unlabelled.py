"""Totals and parts whose labels hide what they are. Their figures show it."""

from dataclasses import replace

import numpy as np

from microsim.errors import InputError
from microsim.findings import listed
from microsim.reading.age_parsing import END, Ages
from microsim.reading.hierarchy.nesting import figures_of
from microsim.reading.hierarchy.sums import exact_sums, find_sums
from microsim.reading.label_parsing import Special
from microsim.reading.request import Request
from microsim.reading.schema import MARGINS
from microsim.reading.table import PLACES, Key, ParsedTable


def add_parts(table: ParsedTable, request: Request) -> ParsedTable:
    """Add up a further dimension, less any of its labels that is the sum of others."""
    if "part" not in table.keys:
        return table
    if table.is_rate:
        raise InputError(
            f"{table.place}: has rates for several kinds of people, which cannot be added up. Keep "
            "one kind, with `where`."
        )
    names, figures = figures_of(table, "part")
    found = [whole for whole, parts in find_sums(figures).items() if len(parts) > 1]
    sums = [names[whole] for whole in found or exact_sums(figures.cells)]
    text = "labels that are sums of the others ({n}) are not added in."
    request.findings.count(table.place, text, len(sums))
    return table.relabelled("part", dict.fromkeys(sums)).summed("part")


def margins_as_totals(table: ParsedTable, request: Request) -> ParsedTable:
    """Rows of `unspecified` that equal the sum of the others in every series are their totals."""
    for name, key in table.keys.items():
        if table.is_rate or Special.UNKNOWN not in key.used or Special.TOTAL in key.used:
            continue
        values = np.nan_to_num(table.figures)
        series = table.series(name)
        is_unknown = key.equals(Special.UNKNOWN)
        unknown, known = (np.bincount(series, values * x) for x in (is_unknown, ~is_unknown))
        stated = np.bincount(series, is_unknown) > 0
        is_large = table.name == "migration" or unknown.sum() > 200  # too large for chance
        enough = np.count_nonzero(unknown) >= (2 if is_large else 12)
        if enough and np.abs(unknown - known)[stated].sum() <= 0.02 * unknown.sum() > 0.4:
            text = f"the rows of unknown {name} equal the sum of the others, so they are totals."
            request.findings.note(table.place, text)
            table = table.relabelled(name, {Special.UNKNOWN: Special.TOTAL})
    return table


def close_false_open_group(table: ParsedTable, request: Request) -> ParsedTable:
    """`85+` printed for 85-89 beside `90+`: the totals then hold both."""
    opens = sorted(ages for ages in table.labels("age") if ages.upper == END)
    if len(opens) != 2 or table.is_rate or Special.TOTAL not in table.keys["age"].used:
        return table
    key, values = table.keys["age"], np.nan_to_num(table.figures)
    closed = Ages(opens[0].lower, opens[1].lower)
    series = table.series("age")

    def having(labels: list) -> np.ndarray:
        return np.bincount(series, key.positions(labels) >= 0)[series] > 0

    between = [ages for ages in table.labels("age") if closed.holds(ages)]
    doubtful = having(opens[:1]) & having(opens[1:]) & having([Special.TOTAL]) & ~having(between)
    is_total = key.equals(Special.TOTAL)
    excess = values[doubtful & ~is_total].sum() - values[doubtful & is_total].sum()
    if abs(excess) >= values[doubtful & key.equals(opens[1])].sum() / 4:
        return table
    text = f"ages {opens[0]} beside {opens[1]} are {closed}, as the totals show."
    request.findings.note(table.place, text)
    return table.with_key("age", key.with_label(doubtful & key.equals(opens[0]), closed))


def without_side_groups(table: ParsedTable, request: Request) -> ParsedTable:
    """Offices add groups such as `18 and over` to a full set of ages, which they cut across."""
    labels = sorted(table.labels("age"))
    if not request.is_download or not labels:
        return table
    chains = {labels[0].lower: [labels[0].lower]}  # the most bounds by which each age is reached
    for ages in (x for x in labels if x.lower in chains):
        chain = [*chains[ages.lower], ages.upper]
        chains[ages.upper] = max(chain, chains.get(ages.upper, []), key=len)
    bounds = set(chains.get(max(x.upper for x in labels), ()))
    aside = [x for x in labels if not {x.lower, x.upper} <= bounds]
    if not aside or len(bounds) < 4:
        return table
    # Where some regions or years have only the other groups, those are not spare.
    is_aside = table.positions("age", aside) >= 0
    if np.bincount(table.series("age"), ~is_aside).min() < len(bounds) - 1:
        return table
    text = f"ages that cut across the other groups are left out: {listed(list(map(str, aside)))}."
    request.findings.note(table.place, text)
    return table.take(~is_aside)


def totals_as_margins(table: ParsedTable) -> ParsedTable:
    """Moves that all have `Total` at one end are each region's arrivals and leavers."""
    if table.name != "migration" or table.is_rate or not {"origin", "destination"} <= {*table.keys}:
        return table
    origin, destination = table.keys["origin"], table.keys["destination"]
    arrive, leave = origin.equals(Special.TOTAL), destination.equals(Special.TOTAL)
    if not ((arrive | leave).all() and (arrive & ~leave).any() and (leave & ~arrive).any()):
        return table
    codes = np.where(arrive, destination.codes.astype(int) + len(origin.labels), origin.codes)
    keys = {name: key for name, key in table.keys.items() if name not in PLACES}
    keys["region"] = Key.of(codes, [*origin.labels, *destination.labels])
    keys["measure"] = Key(leave.astype(int), MARGINS[:2])
    return replace(table, keys=keys).take(arrive != leave)


def national_pattern(table: ParsedTable) -> ParsedTable:
    """A lone region with ages, among others with only totals, is their country."""
    ages = table.keys.get("age")
    if table.name not in ("births", "deaths") or not ages or Special.TOTAL not in ages.used:
        return table
    detailed = table.take(~ages.equals(Special.TOTAL)).keys["region"].used
    has_total = Special.TOTAL in table.keys["region"].used
    is_lone = len(detailed) == 1 and len(table.labels("region")) > 2 and not has_total
    return table.relabelled("region", {detailed[0]: Special.TOTAL}) if is_lone else table
