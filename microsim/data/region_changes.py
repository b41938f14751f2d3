"""Regions that merge, split or go by other names, as a whole data set shows them."""

from collections.abc import Mapping
from difflib import get_close_matches
from itertools import combinations, pairwise

from microsim.errors import InputError, suggest
from microsim.findings import Choice, in_prose, listed, quoted
from microsim.reading.hierarchy.nesting import region_sizes
from microsim.reading.hierarchy.region_codes import code_and_label
from microsim.reading.hierarchy.region_matching import listed_name
from microsim.reading.hierarchy.region_merging import new_names
from microsim.reading.label_parsing import Name
from microsim.reading.request import Request
from microsim.reading.table import ParsedTable
from microsim.reading.words import fold

_SAME_SIZE = 0.02  # by which a region's growth in a year may differ from that of the rest
_MOST_CHANGES = 25  # regions that vanish in one year, for their groups to be searched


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
    gains = {x: size - before.get(x, 0) for x, size in after.items()}
    gains = {x: gain for x, gain in gains.items() if gain > max(slack * after[x], 100)}
    sizes = range(1, 5) if len(gone) <= _MOST_CHANGES else (1,)
    groups = [own for size in sizes for own in combinations(gone, size)]
    groups += [tuple(gone)] if gone else []
    misses = [
        (abs(sum(map(before.__getitem__, own)) - gain) / after[x], x.order(), at, x)
        for x, gain in gains.items()
        for at, own in enumerate(groups)
    ]
    found: dict[Name, list[Name]] = {}
    for miss, _, at, whole in sorted(x for x in misses if x[0] < slack):
        is_taken = whole in found or any(set(groups[at]) & set(own) for own in found.values())
        if miss * after[whole] < 0.3 * gains[whole] and not is_taken:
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
