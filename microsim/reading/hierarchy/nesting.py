"""Which regions hold which: from their codes, from levels listed in turn, or from their sums."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice, takewhile

import numpy as np

from microsim.findings import Choice, listed, quoted
from microsim.reading.hierarchy import region_codes as coding, sums
from microsim.reading.hierarchy.sums import Figures, Tree
from microsim.reading.label_parsing import Name, Special
from microsim.reading.request import Request, leave_out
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
    by_kind = np.bincount(regions.codes.astype(int) * 4 + kinds, values, 4 * len(regions.labels))
    sizes = dict(zip(regions.labels, by_kind.reshape(-1, 4).max(axis=1), strict=True))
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
    parts: dict[Name, list[float]] = {}
    for name, parent in parents.items():
        parts.setdefault(parent, []).append(sizes[name])
    verdicts = {}
    for name, own in parts.items():
        gap, size = sum(own) - sizes[name], sizes[name]
        margin = _NEARLY * size + 1.5 * (len(own) > 1) * (size > 50) * len(own)
        verdicts[name] = "equal" if abs(gap) <= margin else "over" if gap > 0 else "short"
    return verdicts


def figures_of(table: ParsedTable, key: str) -> tuple[list[Name], Figures]:
    """The regions in the order in which the table first has them."""
    column = table.keys[key]
    used, firsts = np.unique(column.codes, return_index=True)
    used = used[np.lexsort((firsts, table.rows[firsts]))]
    order = [at for at in used if isinstance(column.labels[at], Name)]
    values = table.figures
    cells = table.series(key)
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

    base = sums.rounding_base(values)
    slack = sums.HIDDEN * added(np.isnan(values) * 1.0) + base * (per_cell - 1) / 2
    names = [column.labels[at] for at in order]
    return names, Figures(added(np.nan_to_num(values)), slack, base, list(map(coding.rank, names)))


def _telling_years(table: ParsedTable, key: str) -> Iterator[ParsedTable]:
    """From the last, and at most three with the same regions: more would tell nothing new."""
    seen, filled = Counter[bytes](), table.figures > 0
    for year in sorted(table.labels("year"), reverse=True) or [None]:
        rows = table.keys["year"].equals(year) if year is not None else np.ones(len(filled), bool)
        names = np.bincount(table.keys[key].codes[rows & filled]).nonzero()[0].tobytes()
        seen[names] += 1
        if seen[names] <= 3 and (names or year is None):
            yield table.take(np.flatnonzero(rows))


def by_layers(
    table: ParsedTable, keys: list[str], request: Request
) -> Iterator[tuple[int, Nesting]]:
    for part in islice(_telling_years(table, "region"), int(adds_up(table))):
        names, figures = figures_of(part, "region")
        if layers := sums.find_layers(figures):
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
            tree = sums.find_sums(figures)
            seen.update(names)
            summed.update(names[whole] for whole in tree)
            found |= {names[x]: names[whole] for whole, own in tree.items() for x in own}
            if not request.population:
                _doubt_unresolved(part, names, figures, tree, request)
        parents |= {
            name: whole for name, whole in found.items() if 2 * summed[whole] >= seen[whole]
        }
    if parents:
        regions = table.regions
        tops = regions - set(parents)

        def depth(name: Name, steps: int = 0) -> int:
            return depth(parents[name], steps + 1) if name in parents and steps < 20 else steps

        yield 0, Nesting(parents, {name: depth(name) + (len(tops) > 1) for name in regions})


def _doubt_unresolved(
    table: ParsedTable, names: list[Name], figures: Figures, tree: Tree, request: Request
) -> None:
    """Ask about regions that seem to overlap, where the sums do not prove how."""

    def doubt(text: str, *choices: Choice) -> None:
        request.doubt(table.place, text, *choices, unless="if they are all separate regions")

    if (whole := sums.counted_over(figures, tree)) is not None:
        doubt(
            f"the other regions add up to a multiple of {quoted(names[whole].text)}, so some are "
            "sums of others, which cannot be told. Name each sum with `total_regions`."
        )
    if not request.is_download:
        return
    if near := [names[at].text for at in sums.nearly_sums(figures, tree)]:
        text = f"{listed(near)} is near the sum of other regions, as a country or a province is."
        doubt(text, Choice("total_regions", near))
    marked = [at for at, name in enumerate(names) if _is_worded_as_part(name.text)]
    strays = sums.stray_parts(figures, tree, marked if 3 * len(marked) < len(names) else [])
    if strays and (marked or sorted(names, key=Name.order) != names):
        extra = [names[at].text for at in strays]
        doubt(f"{listed(extra)} is in no sum, and may be part of the row above.", leave_out(extra))
    kept = [at for at in range(len(names)) if at not in tree]
    for pair in sums.twins(figures.cells[kept])[:1]:
        both = [names[kept[at]].text for at in pair]
        text = f"{listed(both)} have the same figures, as a province and its only district do."
        doubt(f"{text} Name the one to leave out.", *(Choice("total_regions", x) for x in both))


def _is_worded_as_part(text: str) -> bool:
    """A name after a colon or small letters, as in `z toho Praha`, but not as in `m. Kraków`."""
    lead = "".join(takewhile(lambda letter: not letter.isupper(), text))
    is_led = 5 < len(lead) < len(text) and lead[0].islower() and lead[-1] == " "
    return is_led or (text.partition(": ")[0].istitle() and ": " in text)
