"""Call regions as the names table does, and join those that `[merge]` lists."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from difflib import get_close_matches
from itertools import combinations, pairwise

import numpy as np

from microsim.errors import InputError, suggest
from microsim.findings import Choice, in_prose, listed, quoted
from microsim.numbers import Floats, ratio
from microsim.reading.age_parsing import Ages
from microsim.reading.hierarchy.nesting import region_sizes
from microsim.reading.hierarchy.region_codes import code_and_label
from microsim.reading.hierarchy.region_matching import listed_name
from microsim.reading.label_parsing import Name
from microsim.reading.request import Request
from microsim.reading.table import PLACES, ParsedTable
from microsim.reading.words import fold

_MOST_HIDDEN = 5  # people in a suppressed count, as elsewhere
_SAME_SIZE = 0.02  # by which a region's growth in a year may differ from that of the rest
_MOST_CHANGES = 25  # regions that vanish in one year, for their groups to be searched


def new_names(table: ParsedTable, request: Request) -> dict[Name, Name]:
    """For the regions of this table and of the population that are renamed or merged."""
    population = request.population and (request.population.as_read or request.population)
    own = population or table
    regions = (table.regions - own.left_out) | own.regions
    called = {x: listed_name(x, request) or x.text for x in regions}
    # Two codes of one name are one region if it was recoded, and two if they come together.
    for _, part in own.each_year(0) if request.names else ():
        uses = Counter(called[x] for x in region_sizes(part))
        called |= {
            x: f"{called[x]} ({x})"
            for x in own.regions
            if uses[called[x]] > 1 and called[x] != x.text
        }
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
    joined = table
    for key in (key for key in PLACES if key in table.keys):
        joined = joined.relabelled(key, new)
    _, firsts, cells = np.unique(joined.cell_numbers(), True, True)
    values = {name: _joined(name, table, joined, cells, request) for name in table.values}
    joined = replace(joined.take(firsts), values=values, as_read=before)
    if table.name != "migration" or request.settings.migration.kind == "transitions":
        return joined
    if "region" in table.keys and len(firsts) < len(cells):
        text = "a merged region's moves in and out still count those between its parts."
        request.findings.note(table.place, text)
    origins, destinations = (joined.positions(end, list({*new.values()})) for end in PLACES[1:])
    return joined.take((origins != destinations) | (origins < 0))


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
    name: str, table: ParsedTable, joined: ParsedTable, cells: np.ndarray, request: Request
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
        sums = np.where(
            np.bincount(cells, is_mean) > 0, _means(values, table, joined, cells, request), sums
        )
    return np.where(np.bincount(cells, ~is_hidden) > 0, sums, np.nan)


def _means(
    values: Floats, table: ParsedTable, joined: ParsedTable, cells: np.ndarray, request: Request
) -> Floats:
    """Weighted by the people at risk. Rates of moving to the parts of a region add up."""
    key = "origin" if "origin" in table.keys else "region"
    population = request.population and (request.population.as_read or request.population)
    if key not in table.keys or not population or not population.values:
        return ratio(np.bincount(cells, np.nan_to_num(values)), np.bincount(cells))
    people, origins = population.finest(), table.keys[key]
    by_year = people.by_year(0)
    wholes = [
        joined.keys[key].labels[x]
        for x in joined.keys[key].codes[np.unique(origins.codes, True)[1]]
    ]
    parts: dict[object, list[object]] = {}
    for code, whole in zip(np.unique(origins.codes), wholes, strict=True):
        parts.setdefault(whole, []).append(origins.labels[code])
    weights = np.ones(len(values))
    for row in np.flatnonzero(joined.positions(key, [x for x in parts if len(parts[x]) > 1]) >= 0):
        labels = {name: x.labels[x.codes[row]] for name, x in table.keys.items()}
        year = labels.get("year", max(by_year))
        then = by_year[min(by_year, key=lambda x: abs(x - year))]
        sex = "F" if table.name == "births" else labels.get("sex")
        at_risk = np.nan_to_num(then.figures) + 1e-9
        if sex in then.labels("sex"):
            at_risk = at_risk * then.keys["sex"].equals(sex)
        if isinstance(ages := labels.get("age"), Ages):
            own = [x for x in then.labels("age") if x.lower < ages.upper and ages.lower < x.upper]
            at_risk = at_risk * (then.positions("age", own) >= 0)
        whole = joined.keys[key].labels[joined.keys[key].codes[row]]
        size, total = (
            at_risk[then.positions("region", x) >= 0].sum() for x in ([labels[key]], parts[whole])
        )
        weights[row] = size / total if size else 1e-12
    sums = np.bincount(cells, np.nan_to_num(values) * weights)
    return (
        sums.astype(float)
        if key == "origin"
        else ratio(sums, np.bincount(cells, weights * ~np.isnan(values)))
    )


def refuse_changed_regions(population: ParsedTable, request: Request) -> None:
    """Where some regions vanish and others gain their people, say so, and offer `[merge]`."""
    by_year = [(year, region_sizes(part)) for year, part in population.each_year(0)]
    for (year, before), (later, after) in pairwise(by_year if not request.insists else ()):
        growth = sum(after.values()) / max(sum(before.values()), 1e-9)
        before = {x: size * growth for x, size in before.items()}
        slack = _SAME_SIZE * min(1 + later - year, 5)
        merged, split = _absorbed(before, after, slack), _absorbed(after, before, slack)
        split = {x: own for x, own in split.items() if not {x, *own} & set(merged)}
        if not (merged or split):
            continue
        changes = [([*map(str, own)], [str(x)]) for x, own in merged.items()]
        changes += [([str(x)], [*map(str, own)]) for x, own in split.items()]
        said = "; ".join(
            f"{in_prose(old)} seem{'s' * (len(old) == 1)} to have become {in_prose(new)}"
            for old, new in changes
        )
        lines = [Choice(f'"{x}"', [*map(str, own)]).toml for x, own in (merged | split).items()]
        raise InputError(
            f"{population.place}: between {year} and {later}, {said}. A run needs the same regions "
            "in every year. To join them in every table, add this to dataset.toml:\n  "
            + "\n  ".join(["[merge]", *lines])
        )


def _absorbed(
    before: dict[Name, float], after: dict[Name, float], slack: float
) -> dict[Name, list[Name]]:
    """Each region that is new or has leapt in size, with the vanished ones that add up to it."""
    gone = sorted(before.keys() - after.keys(), key=Name.order)
    gains = {
        x: gain
        for x, size in after.items()
        if (gain := size - before.get(x, 0)) > max(slack * size, 100)
    }
    sizes = range(1, 5) if len(gone) <= _MOST_CHANGES else (1,)
    groups = [own for size in sizes for own in combinations(gone, size)] + [tuple(gone)] * bool(
        gone
    )
    misses = [
        (abs(sum(map(before.__getitem__, own)) - gain) / after[x], x.order(), at, x)
        for x, gain in gains.items()
        for at, own in enumerate(groups)
    ]
    found: dict[Name, list[Name]] = {}
    for _, _, at, whole in sorted(
        x for x in misses if x[0] < slack and x[0] * after[x[3]] < 0.3 * gains[x[3]]
    ):
        if whole not in found and not any(set(groups[at]) & set(own) for own in found.values()):
            found[whole] = [*[whole] * (whole in before), *groups[at]]
    return found


def check_merge(tables: Mapping[str, ParsedTable], request: Request) -> None:
    """A part that no table has is a fault if it is nearly the name of a region that stays apart."""
    read = {x for table in tables.values() for x in (table.as_read or table).regions}
    known = {
        fold(text)
        for x in read
        for text in (x.text, *code_and_label(x), listed_name(x, request) or "")
    }
    apart = [x.text for x in tables["population"].regions if x.text not in request.settings.merge]
    for whole, parts in request.settings.merge.items():
        lacking = [x for x in parts if fold(request.names.get(fold(x), x)) not in known]
        for part in lacking:
            if near := get_close_matches(part, apart, 1, 0.8):
                problem = f"dataset.toml, merge: no region is {quoted(part)}. {suggest(part, near)}"
                request.findings.problems.append(problem)
        text = f"{quoted(whole)} is {listed(parts)} together"
        request.findings.note(
            "dataset.toml", text + f", though no table has {listed(lacking)}" * bool(lacking) + "."
        )


def other_names(population: ParsedTable, request: Request) -> dict[str, tuple[str, ...]]:
    """All that each region is called in the population, in the names table and under `[merge]`."""
    read = population.as_read or population
    new = new_names(read, request)
    found = {x.text: {x.text: None} for x in population.regions}
    for x in sorted(read.regions, key=Name.order):
        found.get(new.get(x, x).text, {}).update(
            dict.fromkeys((x.text, x.code, listed_name(x, request) or ""))
        )
    for whole, parts in request.settings.merge.items():
        found.get(request.names.get(fold(whole), whole), {}).update(dict.fromkeys(parts))
    by_name = {request.names.get(fold(text), text): own for own in found.values() for text in own}
    for other, name in request.names.items():
        by_name.get(name, {})[other] = None
    others = {x: tuple(text for text in own if text not in ("", x)) for x, own in found.items()}
    return {x: own for x, own in sorted(others.items()) if own}
