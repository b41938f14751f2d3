"""Call regions as the names table does, and join those that `[merge]` lists."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from microsim.numbers import Floats, ratio
from microsim.reading.age_parsing import Ages
from microsim.reading.hierarchy.nesting import region_sizes
from microsim.reading.hierarchy.region_codes import code_and_label
from microsim.reading.hierarchy.region_matching import listed_name
from microsim.reading.label_parsing import Name
from microsim.reading.request import Request
from microsim.reading.table import Key, ParsedTable
from microsim.reading.words import fold

_MOST_HIDDEN = 5  # people in a suppressed count, as elsewhere


def new_names(table: ParsedTable, request: Request) -> dict[Name, Name]:
    """For the regions of this table and of the population that are renamed or merged."""
    population = request.population and (request.population.as_read or request.population)
    own = population or table
    regions = (table.regions - own.left_out) | own.regions
    called = {x: listed_name(x, request) or x.text for x in regions}
    # Two codes of one name are one region if it was recoded, and two if they come together.
    for _, part in own.each_year(0) if request.names else ():
        uses = Counter(called[x] for x in region_sizes(part))
        shared = (x for x in own.regions if uses[called[x]] > 1 and called[x] != x.text)
        called |= {x: f"{called[x]} ({x})" for x in shared}
    wholes = {
        fold(request.names.get(fold(part), part)): request.names.get(fold(whole), whole)
        for whole, parts in request.settings.merge.items()
        for part in (whole, *parts)
    }
    for x in regions:
        keys = (fold(text) for text in (called[x], x.text, *code_and_label(x)))
        called[x] = next((wholes[key] for key in keys if key in wholes), called[x])
    return {x: Name.of(text) for x, text in called.items() if text != x.text}


def regrouped(table: ParsedTable, request: Request) -> ParsedTable:
    """Counts are added up. Rates and other figures are averaged over the regions' people."""
    if request.importing or not (request.names or request.settings.merge):
        return table
    new = new_names(table, request)
    if not new.keys() & table.regions:
        return table
    before, table = table, _without_twice_counted(table, new)
    joined = table.with_regions(new)
    _, firsts, cells = np.unique(joined.cell_numbers(), True, True)
    values = {name: _joined(name, table, new, cells, request) for name in table.values}
    joined = replace(joined.take(firsts), values=values, as_read=before)
    if table.name != "migration" or request.settings.migration.kind == "transitions":
        return joined
    if "region" in table.keys and len(firsts) < len(cells):
        text = "a merged region's moves in and out still count those between its parts."
        request.findings.note(table.place, text)
    return joined.take(~joined.stays | (joined.positions("origin", [*new.values()]) < 0))


def _without_twice_counted(table: ParsedTable, new: Mapping[Name, Name]) -> ParsedTable:
    """A table may give a merged region beside its parts. It is then their sum, and is left out."""
    if "region" not in table.keys or not table.holds_counts:
        return table
    kept = np.ones(len(table.rows), bool)
    for year, part in table.each_year(0):
        sizes = region_sizes(part)
        for whole in set(new.values()) & set(sizes):
            parts = [sizes[x] for x in sizes if x != whole and new.get(x) == whole]
            if len(parts) > 1 and abs(sum(parts) - sizes[whole]) <= 0.002 * sizes[whole]:
                is_then = table.keys["year"].equals(year) if "year" in table.keys else True
                kept &= ~(table.keys["region"].equals(whole) & is_then)
    return table.take(kept)


def _joined(
    name: str, table: ParsedTable, new: Mapping[Name, Name], cells: np.ndarray, request: Request
) -> Floats:
    """One quantity, for each of the `cells` into which the table's rows fall."""
    values, is_shared = table.values[name], np.bincount(cells)[cells] > 1
    if name == "distance":  # a joined region is as near as its nearest part
        nearest = np.full(cells.max() + 1, np.nan)
        np.fmin.at(nearest, cells, values)
        return nearest
    is_mean = np.full(len(values), table.is_rate or not request.schema.counts_people)
    if "measure" in table.keys:
        is_mean = ~table.keys["measure"].equals(request.schema.values[0])
    is_hidden = np.isnan(values)
    sums = np.bincount(cells, np.nan_to_num(values))
    if (few := is_hidden & is_shared & ~is_mean).any():
        guess = min(values[values > 0].min(initial=np.inf) / 2, _MOST_HIDDEN)
        guess = getattr(request.settings, "suppressed_count", None) or guess
        text = f"suppressed counts ({{n}}) in merged regions are assumed to be {guess:g}."
        request.findings.count(table.place, text, few.sum())
        sums, is_hidden = sums + guess * np.bincount(cells, few), is_hidden & ~few
    if is_mean.any():
        shares = _shares(table, new, request) * ~np.isnan(values)
        means = np.bincount(cells, np.nan_to_num(values) * shares).astype(float)
        if "origin" not in table.keys:  # whose rates of moving to the parts of a region add up
            means = ratio(means, np.bincount(cells, shares))
        sums = np.where(np.bincount(cells, is_mean) > 0, means, sums)
    return np.where(np.bincount(cells, ~is_hidden) > 0, sums, np.nan)


def _shares(table: ParsedTable, new: Mapping[Name, Name], request: Request) -> Floats:
    """Each row's share of the people at risk in its joined region, where that is known."""
    population = request.population and (request.population.as_read or request.population)
    regions, shares = table.keys.get("origin", table.keys.get("region")), np.ones(len(table.rows))
    if not (regions and population and population.values):
        return shares
    by_year = population.finest().by_year(0)
    wholes = Key.of(np.arange(len(regions.labels)), [new.get(x, x) for x in regions.labels]).codes
    kinds = replace(
        table, keys={x: table.keys[x] for x in table.keys.keys() & {"year", "sex", "age"}}
    )
    _, firsts, groups = np.unique(kinds.cell_numbers(), True, True)
    for group, row in enumerate(firsts):
        labels = {name: key.labels[key.codes[row]] for name, key in kinds.keys.items()}
        then = by_year[min(by_year, key=lambda x: abs(x - labels.get("year", max(by_year))))]
        at_risk = np.nan_to_num(then.figures)
        if (sex := "F" if table.name == "births" else labels.get("sex")) in then.labels("sex"):
            at_risk = at_risk * then.keys["sex"].equals(sex)
        if isinstance(ages := labels.get("age"), Ages):
            own = [x for x in then.labels("age") if x.lower < ages.upper and ages.lower < x.upper]
            at_risk = at_risk * (then.positions("age", own) >= 0)
        places = then.positions("region", regions.labels) + 1  # which is 0 for any other region
        sizes = np.bincount(places, at_risk, len(wholes) + 1)[1:] + 1e-9
        rows = groups == group
        shares[rows] = (sizes / np.bincount(wholes, sizes)[wholes])[regions.codes[rows]]
    return shares
