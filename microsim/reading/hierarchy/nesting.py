"""Which regions hold which: from their codes, from levels listed in turn, or from their sums."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice

import numpy as np

from microsim.findings import Choice, listed, quoted
from microsim.reading.hierarchy import region_codes as coding
from microsim.reading.hierarchy.sums import (
    HIDDEN,
    Figures,
    Tree,
    counted_over,
    find_layers,
    find_sums,
    nearly_sums,
    rounding_base,
    stray_parts,
    twins,
)
from microsim.reading.label_parsing import Name, Special
from microsim.reading.request import Request
from microsim.reading.table import ParsedTable

_MOST_CELLS = 509  # more are added together; a prime, so that no pattern of labels lines up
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


def codes_of(names: set[Name]) -> dict[Name, str]:
    return {name: coding.code_and_label(name)[0] for name in names}


def region_sizes(table: ParsedTable) -> dict[Name, float]:
    """Each region's people or events, from its totals or from their parts."""
    kinds = np.zeros(len(table.rows), np.int8)
    for key in ("sex", "age"):
        kinds = 2 * kinds + (table.keys[key].equals(Special.TOTAL) if key in table.keys else 0)
    regions, values = table.keys["region"], np.nan_to_num(table.figures)
    sums = np.bincount(regions.codes.astype(int) * 4 + kinds, values, 4 * len(regions.labels))
    sizes = dict(zip(regions.labels, sums.reshape(-1, 4).max(axis=1), strict=True))
    return {name: sizes[name] for name in regions.ordinary() if sizes[name] > 0}


def adds_up(table: ParsedTable) -> bool:
    return "region" in table.keys and table.holds_counts and table.name != "migration"


def by_codes(
    table: ParsedTable, keys: list[str], request: Request
) -> Iterator[tuple[int, Nesting]]:
    """Each year's nesting, since codes come and go. It has a level only if that is complete."""
    codes = codes_of(table.regions)
    nowhere = coding.extra_regio(codes)
    if not (parents := coding.parents_by_code(codes)):
        return
    levels, is_nuts = coding.levels_by_code(codes), coding.are_nuts(codes)
    if not adds_up(table):
        yield from [(0, Nesting(parents, levels))] * is_nuts
        return
    years, verdicts = {}, Counter[str]()
    for year, part in table.each_year(0):
        sizes = region_sizes(part)
        parents = coding.parents_by_code({name: codes[name] for name in sizes})
        years[year] = Nesting(parents, {name: levels[name] for name in sizes})
        verdicts.update(parent_verdicts(parents, sizes).values())
    real = verdicts["equal"] * 2 >= verdicts.total() or (is_nuts and not verdicts["over"])
    yield from years.items() if real and (verdicts or nowhere) else ()


def parent_verdicts(parents: Mapping[Name, Name], sizes: Mapping[Name, float]) -> dict[Name, str]:
    sums: dict[Name, list[float]] = {}
    for name, parent in parents.items():
        sums.setdefault(parent, []).append(sizes[name])
    verdicts = {}
    for name, own in sums.items():
        gap, size = sum(own) - sizes[name], sizes[name]
        margin = _NEARLY * size + 1.5 * (len(own) > 1) * (size > 50) * len(own)
        verdicts[name] = "equal" if abs(gap) <= margin else "over" if gap > 0 else "short"
    return verdicts


def figures_of(table: ParsedTable, key: str) -> tuple[list[Name], Figures]:
    """The regions in the order in which the table first has them."""
    column = table.keys[key]
    used, firsts = np.unique(column.codes, return_index=True)
    order = [
        at
        for at in used[np.lexsort((firsts, table.rows[firsts]))]
        if isinstance(column.labels[at], Name)
    ]
    values = table.figures
    cells = np.unique(table.cell_numbers(without=key), return_inverse=True)[1]
    others = [x.equals(Special.TOTAL) for name, x in table.keys.items() if name != key]
    is_part = ~np.any(others, axis=0)
    if np.any(is_part) and not np.all(is_part):  # totals would tell the same twice
        values = np.where(is_part, values, 0)
        cells = np.unique(np.where(is_part, cells, cells[is_part][0]), return_inverse=True)[1]
    width = min(int(cells.max(initial=0)) + 1, _MOST_CELLS)
    per_cell = -(-(int(cells.max(initial=0)) + 1) // width)
    slots = column.codes.astype(np.int64) * width + cells % width

    def added(weights: np.ndarray) -> np.ndarray:
        return np.bincount(slots, weights, len(column.labels) * width).reshape(-1, width)[order]

    base = rounding_base(values)
    slack = HIDDEN * added(np.isnan(values) * 1.0) + base * (per_cell - 1) / 2
    names = [column.labels[at] for at in order]
    return names, Figures(added(np.nan_to_num(values)), slack, base, list(map(coding.rank, names)))


def _telling_years(table: ParsedTable, key: str) -> Iterator[ParsedTable]:
    """From the last, and at most three with the same regions: more would tell nothing new."""
    seen = Counter[frozenset[Name]]()
    for year in sorted(table.labels("year"), reverse=True) or [None]:
        part = (
            table if year is None else table.take(np.flatnonzero(table.keys["year"].equals(year)))
        )
        filled = part.take(part.figures > 0)
        seen[names := frozenset(filled.labels(key))] += 1
        if seen[names] <= 3 and (names or year is None):
            yield part


def by_layers(
    table: ParsedTable, keys: list[str], request: Request
) -> Iterator[tuple[int, Nesting]]:
    for part in islice(_telling_years(table, "region"), int(adds_up(table))):
        names, figures = figures_of(part, "region")
        if layers := find_layers(figures):
            numbered = enumerate(layers, start=len(layers[0]) > 1)
            yield 0, Nesting({}, {names[x]: at for at, own in numbered for x in own}, True)


def by_sums(table: ParsedTable, keys: list[str], request: Request) -> Iterator[tuple[int, Nesting]]:
    """One nesting for all years: a region is a sum if it is one in most of those that have it."""
    if not table.holds_counts or (table.name == "migration" and len(keys) < 2):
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
            if not request.population:
                _refuse_unresolved(part, names, figures, tree, request)
        parents |= {
            name: whole for name, whole in found.items() if 2 * summed[whole] >= seen[whole]
        }
    if parents:
        regions = table.regions
        tops = regions - set(parents)

        def depth(name: Name, steps: int = 0) -> int:
            return depth(parents[name], steps + 1) if name in parents and steps < 20 else steps

        yield 0, Nesting(parents, {name: depth(name) + (len(tops) > 1) for name in regions})


def _refuse_unresolved(
    table: ParsedTable, names: list[Name], figures: Figures, tree: Tree, request: Request
) -> None:
    kept = [at for at in range(len(names)) if at not in tree]
    separate = "if they are all separate regions"
    if (whole := counted_over(figures, tree)) is not None:
        text = (
            f"the other regions add up to a multiple of {quoted(names[whole].text)}, so some are "
            "sums of others, which cannot be told. Name each sum with `total_regions`."
        )
        request.doubt(table.place, text, unless=separate)
    if request.is_download and (sums := [names[at].text for at in nearly_sums(figures, tree)]):
        text = f"{listed(sums)} is near the sum of other regions, as a country or a province is."
        request.doubt(table.place, text, Choice("total_regions", sums), unless=separate)
    if (
        request.is_download
        and sorted(names, key=Name.order) != names
        and (extra := [names[at].text for at in stray_parts(figures, tree)])
    ):
        text = (
            f"{listed(extra)} is in none of the sums around it, so it may be part of the row above."
        )
        choice = Choice("where", {"region": [f"!{x}" for x in extra]})
        request.doubt(table.place, text, choice, unless=separate)
    for pair in twins(figures.cells[kept])[:1] if request.is_download else ():
        both = [names[kept[at]].text for at in pair]
        text = (
            f"{listed(both)} have the same figures, as a province and its only district do. Name "
            "the one to leave out."
        )
        request.doubt(
            table.place, text, *(Choice("total_regions", x) for x in both), unless=separate
        )
