"""Keep one level of a table's nested regions, so that nobody is counted twice."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from microsim.data.assembly.totals import rounding_base
from microsim.data.choices import Choice
from microsim.data.findings import listed, quoted
from microsim.data.hierarchy import codes as coding
from microsim.data.hierarchy.sums import Figures, Tree, counted_over, find_layers, find_sums, twins
from microsim.data.parsing.labels import Name, Special
from microsim.data.parsing.table import PLACES, Table
from microsim.data.request import Request
from microsim.data.words import means
from microsim.errors import InputError

_MOST_CELLS = 509  # more are added together; a prime, so that no pattern of labels lines up
_HIDDEN = 10  # the most that a suppressed count is taken to hide
_NEARLY = 0.002


@dataclass(frozen=True)
class Nesting:
    parents: Mapping[Name, Name]
    levels: Mapping[Name, int]
    is_layered: bool = False  # each level is complete by itself, and no parents are known

    def cut(self, level: int) -> set[Name]:
        """The regions down to this level that hold no other of them."""
        if self.is_layered:
            return {name for name, own in self.levels.items() if own == level}
        within = {name for name, own in self.levels.items() if own <= level}
        return within - {self.parents[name] for name in within if name in self.parents}


def one_level(table: Table, request: Request) -> Table:
    """Other tables follow the population, where that has all their regions."""
    keys = [key for key in PLACES if key in table.keys]
    known = set(request.population.labels("region")) if request.population else set()
    if not request.schema.counts_people or _regions(table) <= known:
        return table
    before = _regions(table)
    table = _without_outsiders(table, known, request)
    if request.population:
        table = _without(table, _regions(table) & request.population.left_out)
    for find in (_by_code, _by_layers, _by_sums):
        if not _regions(table) <= known and (nestings := dict(find(table, keys, request))):
            table = _cut(table, nestings, known, request)
    if left_out := before - _regions(table):
        names = listed(sorted(map(str, left_out)))
        request.findings.note(
            table.place, f"left out as sums or parts of other regions, or as empty: {names}."
        )
    return replace(table, left_out=frozenset(left_out))


def _regions(table: Table) -> set[Name]:
    return {name for key in PLACES for name in table.labels(key)}


def _without(table: Table, names: set[Name], instead: Special | None = None) -> Table:
    for key in PLACES:
        table = table.relabelled(key, dict.fromkeys(names, instead)) if key in table.keys else table
    return table


def _codes(names: set[Name]) -> dict[Name, str]:
    return {name: coding.code_and_label(name)[0] for name in names}


def _without_outsiders(table: Table, known: set[Name], request: Request) -> Table:
    """Groups of countries, and regions with no figures at all."""
    names = _regions(table)
    groups = {x for x in names - known if means(x.text, "labels", "grouping")}
    filled = np.any([~np.isnan(values) for values in table.values.values()], axis=0)
    some = table if filled.all() or not table.complete else table.take(filled)
    # In a user's own table, a region with no figures is more likely a fault.
    empty = (
        names - known - _regions(some)
        if request.is_download or coding.are_nuts(_codes(names)) or request.name == "migration"
        else set()
    )
    return _without(table, (groups if len(names) > len(groups) + 1 else set()) | empty)


def _sizes(table: Table) -> dict[Name, float]:
    """Each region's people or events, from its totals or from their parts."""
    kinds = np.zeros(len(table.rows), np.int8)
    for key in ("sex", "age"):
        kinds = 2 * kinds + (table.keys[key].equals(Special.TOTAL) if key in table.keys else 0)
    regions, values = table.keys["region"], np.nan_to_num(next(iter(table.values.values())))
    sums = np.bincount(regions.codes.astype(int) * 4 + kinds, values, 4 * len(regions.labels))
    sizes = dict(zip(regions.labels, sums.reshape(-1, 4).max(axis=1), strict=True))
    return {name: sizes[name] for name in regions.ordinary() if sizes[name] > 0}


def _adds_up(table: Table) -> bool:
    return (
        "region" in table.keys
        and not table.is_rate
        and "measure" not in table.keys
        and table.name != "migration"
    )


def _by_code(table: Table, keys: list[str], request: Request) -> Iterator[tuple[int, Nesting]]:
    """Each year's nesting, since codes come and go. It has a level only if that is complete."""
    codes = _codes(_regions(table))
    nowhere = coding.extra_regio(codes)
    if not (parents := coding.parents_by_code(codes)):
        return
    levels, is_nuts = coding.levels_by_code(codes), coding.are_nuts(codes)
    if not _adds_up(table):
        yield from [(0, Nesting(parents, levels))] * is_nuts
        return
    years, verdicts = {}, Counter[str]()
    for year, part in table.each_year(0):
        sizes = _sizes(part)
        parents = coding.parents_by_code({name: codes[name] for name in sizes})
        years[year] = Nesting(parents, {name: levels[name] for name in sizes})
        verdicts.update(_verdicts(parents, sizes).values())
    real = verdicts["equal"] * 2 >= verdicts.total() or (is_nuts and not verdicts["over"])
    yield from years.items() if real and (verdicts or nowhere) else ()


def _verdicts(parents: Mapping[Name, Name], sizes: Mapping[Name, float]) -> dict[Name, str]:
    sums: dict[Name, list[float]] = {}
    for name, parent in parents.items():
        sums.setdefault(parent, []).append(sizes[name])
    gaps = {
        name: (
            sum(own) - sizes[name],
            _NEARLY * sizes[name] + 1.5 * (len(own) > 1) * (sizes[name] > 50) * len(own),
        )
        for name, own in sums.items()
    }
    return {
        x: "equal" if abs(gap) <= margin else "over" if gap > 0 else "short"
        for x, (gap, margin) in gaps.items()
    }


def figures_of(table: Table, key: str) -> tuple[list[Name], Figures]:
    """The regions in the order in which the table first has them."""
    column = table.keys[key]
    used, firsts = np.unique(column.codes, return_index=True)
    order = [
        at
        for at in used[np.lexsort((firsts, table.rows[firsts]))]
        if isinstance(column.labels[at], Name)
    ]
    values = next(iter(table.values.values()))
    cells = np.unique(table.cell_numbers(without=key), return_inverse=True)[1]
    others = [x.equals(Special.TOTAL) for name, x in table.keys.items() if name != key]
    is_part = ~np.any(others, axis=0)
    if np.any(is_part) and not np.all(is_part):  # totals would tell the same twice
        values, cells = (
            np.where(is_part, values, 0),
            np.unique(np.where(is_part, cells, cells[is_part][0]), return_inverse=True)[1],
        )
    width = min(int(cells.max(initial=0)) + 1, _MOST_CELLS)
    per_cell = -(-(int(cells.max(initial=0)) + 1) // width)
    slots = column.codes.astype(np.int64) * width + cells % width

    def added(weights: np.ndarray) -> np.ndarray:
        return np.bincount(slots, weights, len(column.labels) * width).reshape(-1, width)[order]

    base = rounding_base(values)
    slack = _HIDDEN * added(np.isnan(values) * 1.0) + base * (per_cell - 1) / 2
    return [column.labels[at] for at in order], Figures(added(np.nan_to_num(values)), slack, base)


def _telling_years(table: Table, key: str) -> Iterator[Table]:
    """From the last, and at most three with the same regions: more would tell nothing new."""
    seen = Counter[frozenset[Name]]()
    for year in sorted(table.labels("year"), reverse=True) or [None]:
        part = (
            table if year is None else table.take(np.flatnonzero(table.keys["year"].equals(year)))
        )
        filled = part.take(next(iter(part.values.values())) > 0)
        seen[names := frozenset(filled.labels(key))] += 1
        if seen[names] <= 3 and (names or year is None):
            yield part


def _by_layers(table: Table, keys: list[str], request: Request) -> Iterator[tuple[int, Nesting]]:
    for part in islice(_telling_years(table, "region"), int(_adds_up(table))):
        names, figures = figures_of(part, "region")
        if layers := find_layers(figures):
            numbered = enumerate(layers, start=len(layers[0]) > 1)
            yield 0, Nesting({}, {names[x]: at for at, own in numbered for x in own}, True)


def _by_sums(table: Table, keys: list[str], request: Request) -> Iterator[tuple[int, Nesting]]:
    """One nesting for all years: a region is a sum if it is one in most of those that have it."""
    if table.is_rate or "measure" in table.keys or (table.name == "migration" and len(keys) < 2):
        return
    parents: dict[Name, Name] = {}
    for key in keys:
        seen, summed, found = Counter[Name](), Counter[Name](), dict[Name, Name]()
        for part in _telling_years(table, key):
            names, figures = figures_of(part, key)
            tree = find_sums(figures)
            seen.update(names)
            summed.update(names[whole] for whole in tree)
            found |= {names[x]: names[whole] for whole, own in tree.items() for x in own}
            if not request.insists and not request.population:
                _refuse_unresolved(part, names, figures, tree, request)
        parents |= {
            name: whole for name, whole in found.items() if 2 * summed[whole] >= seen[whole]
        }
    if parents:
        regions = _regions(table)
        tops = regions - set(parents)

        def depth(name: Name, steps: int = 0) -> int:
            return depth(parents[name], steps + 1) if name in parents and steps < 20 else steps

        yield 0, Nesting(parents, {name: depth(name) + (len(tops) > 1) for name in regions})


def _refuse_unresolved(
    table: Table, names: list[Name], figures: Figures, tree: Tree, request: Request
) -> None:
    kept = [at for at in range(len(names)) if at not in tree]
    insist = Choice("insist", True, "if they are all separate regions")
    if (whole := counted_over(figures, tree)) is not None:
        cause = (
            f"{table.place}: the other regions add up to a multiple of "
            f"{quoted(names[whole].text)}, so some are sums of others, which cannot be told. Name "
            "each sum with `total_regions`."
        )
        raise InputError(request.ask(cause, [insist]))
    for pair in twins(figures.cells[kept])[:1] if request.is_download else ():
        both = [names[kept[at]].text for at in pair]
        cause = (
            f"{table.place}: {listed(both)} have the same figures, as a province and its only "
            "district do. Name the one to leave out."
        )
        raise InputError(request.ask(cause, [*(Choice("total_regions", x) for x in both), insist]))


def _cut(
    table: Table, nestings: Mapping[int, Nesting], known: set[Name], request: Request
) -> Table:
    if known:  # whatever holds a known region or lies in one
        related = set()
        for nesting in nestings.values():
            related |= set(nesting.levels if nesting.is_layered else ())
            for name in nesting.parents:
                line = [name]
                while line[-1] in nesting.parents and len(line) < 20:
                    line.append(nesting.parents[line[-1]])
                related |= set(line[1:]) | (set(line) if known & set(line) else set())
        return _without(table, related - known)
    level = _level(table, nestings, request)
    kept = {year: nesting.cut(level) for year, nesting in nestings.items()}
    if len({frozenset(names) for names in kept.values()}) > 1:
        regions, wanted = table.keys["region"], np.zeros(len(table.rows), bool)
        for year, names in kept.items():
            fits = np.array([x in names or isinstance(x, Special) for x in regions.labels])
            wanted |= table.keys["year"].equals(year) & fits[regions.codes]
        return table.take(wanted)
    return _without(table, _regions(table) - next(iter(kept.values())))


def _level(table: Table, nestings: Mapping[int, Nesting], request: Request) -> int:
    """The recipe's, or else the lowest at which the regions add up to those that hold them."""
    levels = sorted({level for nesting in nestings.values() for level in nesting.levels.values()})
    faults: dict[int, str] = {}
    by_code = _adds_up(table) and bool(coding.parents_by_code(_codes(_regions(table))))
    for year, part in table.each_year(0) if by_code else ():
        if (nesting := nestings.get(year)) is None:
            continue
        for whole, verdict in _verdicts(nesting.parents, _sizes(part)).items():
            below = (
                min(nesting.levels[x] for x, parent in nesting.parents.items() if parent == whole)
                if verdict != "equal"
                else 0
            )
            if verdict != "equal" and "overlap" not in faults.get(below, ""):
                how = "overlap" if verdict == "over" else "leave some of it out"
                faults[below] = f"the parts of {quoted(whole.text)} {how}" + f" in {year}" * bool(
                    year
                )
    level = request.recipe.level
    if level is None:
        level = max(x for x in levels if x < min(faults, default=levels[-1] + 1))
    causes = [cause for at, cause in sorted(faults.items()) if at <= level]
    if level not in levels or any("overlap" in cause for cause in causes):
        choices = (Choice("level", x) for x in levels if x < min(faults, default=99))
        cause = f"cannot be read at level {level}: {(causes or ['it has none'])[0]}."
        raise InputError(request.ask(f"{table.place}: {cause}", choices))
    why = (
        f", though {causes[0]}"
        if causes
        else f". At the next, {faults[min(faults)]}"
        if faults
        else ""
    )
    request.findings.note(
        table.place,
        f"its regions are nested, in levels {levels[0]} to {levels[-1]}. Level {level} is "
        f"read{why}. "
        "Set `level` for another.",
    )
    return level


def without_extra_regio(table: Table, request: Request) -> Table:
    """Anyone in such a code is of unknown region."""
    known = set(request.population.labels("region")) if request.population else set()
    nowhere = set(coding.extra_regio(_codes(_regions(table) | known))) & _regions(table) - known
    if not nowhere:
        return table
    names = listed(sorted(map(str, nowhere)))
    request.findings.note(table.place, f"codes that stand for no region count as unknown: {names}.")
    table = replace(_without(table, nowhere, Special.UNKNOWN), left_out=table.left_out | nowhere)
    is_unknown = np.any(
        [table.keys[x].equals(Special.UNKNOWN) for x in PLACES if x in table.keys], axis=0
    )
    table = table.take(~is_unknown | np.any([x > 0 for x in table.values.values()], axis=0))
    return table.summed("") if len(nowhere) > 1 and not table.is_rate else table
