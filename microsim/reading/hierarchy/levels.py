"""Keep one level of a table's nested regions, so that nobody is counted twice."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import cycle

import numpy as np

from microsim.findings import Choice, Findings, listed, quoted
from microsim.notices import NoticeKind
from microsim.reading.hierarchy import nesting as nested, region_codes as coding
from microsim.reading.hierarchy.nesting import Nesting, adds_up, codes_of, figures_of, region_sizes
from microsim.reading.label_parsing import Name, Special
from microsim.reading.parsing.label_checks import repeats
from microsim.reading.request import Request
from microsim.reading.table import PLACES, Key, ParsedTable
from microsim.reading.words import means

_MOST_SUMS = 500


def one_level(table: ParsedTable, request: Request) -> ParsedTable:
    """Other tables follow the population, where that has all their regions."""
    keys = [key for key in PLACES if key in table.keys]
    known = request.regions
    if not request.schema.counts_people or table.regions <= known:
        return table
    before = table.regions
    table = _without_outsiders(table, known, request)
    if request.population:
        table = table.with_regions(dict.fromkeys(table.regions & request.population.left_out))
    if known and known < table.regions and keys == ["region"] and table.holds_counts:
        table = _without_known_sums(table, known)
    for find in (nested.by_codes, nested.by_layers, nested.by_sums):
        if not table.regions <= known and (nestings := dict(find(table, keys, request))):
            table = _cut(table, nestings, known, request)
    if left_out := before - table.regions:
        names = listed(sorted(map(str, left_out)))
        text = f"left out as sums or parts of other regions, or as empty: {names}."
        request.findings.note(table.place, text)
    return replace(table, left_out=table.left_out | left_out)


def without_namesakes(table: ParsedTable, request: Request) -> ParsedTable:
    """A province and a district in it may share a name. Their sums then tell them apart.

    The table comes back as it was where that leaves any row repeated.
    """
    if not (adds_up(table) and table.sound and table.complete) or "part" in table.keys:
        return table
    cells, key = table.cell_numbers(), table.keys["region"]
    order = np.argsort(cells, kind="stable")
    turns = np.empty(len(cells), int)
    turns[order] = np.arange(len(cells)) - np.searchsorted(cells[order], cells[order])
    repeated = (key.labels[code] for code in set(key.codes[turns > 0]))
    if turns.max() > 3 or not all(isinstance(x, Name) for x in repeated):
        return table
    labels = [
        replace(x, folded=x.folded + " " * turn) if isinstance(x, Name) else x
        for turn in range(turns.max() + 1)
        for x in key.labels
    ]
    apart = Key.of(key.codes + turns * len(key.labels), labels)
    trial = replace(request, population=None, findings=Findings())
    kept = trial.findings.attempt(one_level, table.with_key("region", apart), trial)
    kept = kept and kept.relabelled("region", dict(zip(labels, cycle(key.labels))))
    if not kept or repeats(kept, ()):
        return table
    request.findings.note(
        table.place,
        "its regions are nested, and some share a name with one that holds them. One level is "
        "read. Set `level` for another.",
    )
    return replace(kept, left_out=frozenset(table.regions - kept.regions))


def _without_known_sums(table: ParsedTable, known: set[Name]) -> ParsedTable:
    """Beside all the population's regions, another that equals a run of them needs no more proof.

    One that equals them all is kept as their total where it can settle a suppressed cell.
    """
    names, figures = figures_of(table, "region")
    own = [at for at, name in enumerate(names) if name in known]
    sizes = figures.sizes
    running, sums = np.append(0, sizes[own].cumsum()), dict[Name, Special | None]()
    for at in [at for at, name in enumerate(names) if name not in known][:_MOST_SUMS]:
        start = int(np.searchsorted(own, at))
        before, after = (np.abs(running - running[start] + x * sizes[at]).argmin() for x in (1, -1))
        for parts in (x for x in (own, own[start:after], own[before:start]) if len(x) > 1):
            shown = ~figures.hidden([at, *parts])
            miss = np.abs(figures.cells[at] - figures.cells[parts].sum(axis=0))
            is_telling = sizes[at] > 100 and shown.sum() > 2 * (parts is not own)
            if is_telling and (miss <= figures.margin([at, *parts]))[shown].all():
                has_total = Special.TOTAL in (*table.keys["region"].used, *sums.values())
                is_needed = parts is own and not (shown.all() or has_total)
                sums[names[at]] = Special.TOTAL if is_needed else None
                break
    return table.relabelled("region", sums)


def _without_outsiders(table: ParsedTable, known: set[Name], request: Request) -> ParsedTable:
    """Groups of countries, and regions with no figures at all."""
    names = table.regions
    groups = {x for x in names - known if means(x.text, "labels", "grouping")}
    filled = np.any([~np.isnan(values) for values in table.values.values()], axis=0)
    some = table if filled.all() or not table.complete else table.take(filled)
    # In a user's own table, a region with no figures is more likely a fault.
    is_office = (
        request.is_download or request.name == "migration" or coding.are_nuts(codes_of(names))
    )
    empty = names - known - some.regions if is_office else set()
    return table.with_regions(
        dict.fromkeys((groups if len(names) > len(groups) + 1 else set()) | empty)
    )


def _cut(
    table: ParsedTable, nestings: Mapping[int, Nesting], known: set[Name], request: Request
) -> ParsedTable:
    if known:  # whatever holds a known region or lies in one
        related = set()
        for nesting in nestings.values():
            related |= set(nesting.levels if nesting.is_layered else ())
            for name in nesting.parents:
                line = [name]
                while line[-1] in nesting.parents and len(line) < 20:
                    line.append(nesting.parents[line[-1]])
                related |= set(line[1:]) | (set(line) if known & set(line) else set())
        return table.with_regions(dict.fromkeys(related - known))
    level = _level(table, nestings, request)
    kept = {year: nesting.cut(level) for year, nesting in nestings.items()}
    if len({frozenset(names) for names in kept.values()}) > 1:
        regions, wanted = table.keys["region"], np.zeros(len(table.rows), bool)
        for year, names in kept.items():
            fits = np.array([x in names or isinstance(x, Special) for x in regions.labels])
            wanted |= table.keys["year"].equals(year) & fits[regions.codes]
        return table.take(wanted)
    return table.with_regions(dict.fromkeys(table.regions - next(iter(kept.values()))))


def _level(table: ParsedTable, nestings: Mapping[int, Nesting], request: Request) -> int:
    """The recipe's, or else the lowest at which the regions add up to those that hold them."""
    levels = sorted({level for nesting in nestings.values() for level in nesting.levels.values()})
    faults: dict[int, str] = {}
    overlapping: set[int] = set()
    by_code = adds_up(table) and bool(coding.parents_by_code(codes_of(table.regions)))
    for year, part in table.each_year(0) if by_code else ():
        if (nesting := nestings.get(year)) is None:
            continue
        for whole, verdict in nested.parent_verdicts(nesting.parents, region_sizes(part)).items():
            if verdict == "equal":
                continue
            below = min(nesting.levels[x] for x, wide in nesting.parents.items() if wide == whole)
            if below not in overlapping:
                overlapping |= {below} if verdict == "over" else set()
                how = "overlap" if verdict == "over" else "leave some of it out"
                when = f" in {year}" * bool(year)
                faults[below] = f"the parts of {quoted(whole.text)} {how}{when}"
    level = request.recipe.level
    request.used.add(("level", ""))
    if level is None:
        level = max(x for x in levels if x < min(faults, default=levels[-1] + 1))
    causes = [cause for at, cause in sorted(faults.items()) if at <= level]
    if level not in levels or any(at <= level for at in overlapping):
        choices = (Choice("level", x) for x in levels if x < min(faults, default=99))
        cause = f"cannot be read at level {level}: {(causes or ['it has none'])[0]}."
        raise request.ask(f"{table.place}: {cause}", choices)
    at_next = f". At the next, {faults[min(faults)]}" if faults else ""
    why = f", though {causes[0]}" if causes else at_next
    text = f"its regions are nested, in levels {levels[0]} to {levels[-1]}. Level {level} is read"
    kind = NoticeKind.GUESS if causes else NoticeKind.REMARK
    request.findings.note(table.place, f"{text}{why}. Set `level` for another.", kind)
    return level


def without_extra_regio(table: ParsedTable, request: Request) -> ParsedTable:
    """Anyone in such a code is of unknown region."""
    known = request.regions
    nowhere = set(coding.extra_regio(codes_of(table.regions | known))) & table.regions - known
    if not nowhere:
        return table
    names = listed(sorted(map(str, nowhere)))
    request.findings.note(table.place, f"codes that stand for no region count as unknown: {names}.")
    table = replace(table, left_out=table.left_out | nowhere)
    table = table.with_regions(dict.fromkeys(nowhere, Special.UNKNOWN))
    is_unknown = np.any([table.positions(x, [Special.UNKNOWN]) >= 0 for x in PLACES], axis=0)
    table = table.take(~is_unknown | np.any([x > 0 for x in table.values.values()], axis=0))
    return table.summed("") if len(nowhere) > 1 and not table.is_rate else table
