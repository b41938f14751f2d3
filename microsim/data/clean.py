"""A table as `import` writes it: one row for each finest cell, with its totals checked and gone."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from microsim.data.assembly.age_groups import age_groups
from microsim.data.assembly.block import AGE, SEX, Block, build_block
from microsim.data.assembly.cleaning import check_memory
from microsim.data.assembly.gaps import share_unknown
from microsim.data.assembly.totals import reconcile_totals
from microsim.data.incomplete.standardising import needs_standardising
from microsim.errors import InputError
from microsim.findings import Choice
from microsim.reading.age_parsing import END, Ages, settle
from microsim.reading.label_parsing import Name, Special
from microsim.reading.request import Request
from microsim.reading.schema import KINDS, TRAITS, VITAL
from microsim.reading.table import PLACES, Key, ParsedTable

_ORDER = ("year", *PLACES, "group", "sex", "age", "qualification", "from", "to", "children", *KINDS)


def clean_tables(table: ParsedTable, request: Request) -> list[ParsedTable]:
    """One for each year. A total stays only where it covers a suppressed cell."""
    is_pattern = table.name in VITAL and needs_standardising(table)
    is_pattern &= bool(table.labels("age")) or not table.holds_counts
    if not request.schema.counts_people or table.name in TRAITS or is_pattern:
        return [table]
    if "group" in table.keys:  # each group's rows are checked when the folder is read
        return list(table.by_year(0).values())
    years = []
    for year, part in table.each_year(0):
        part = _published(part, request)
        if len(part.rows):
            years.append(_finest(part, request))
        else:
            text = f"nothing is published for {year}, which is left out."
            request.findings.note(table.place, text)
    if not years:
        raise InputError(f"{table.place}: has no figures.")
    return years


def _published(table: ParsedTable, request: Request) -> ParsedTable:
    """Without the regions that have no figure in this year."""
    if "destination" in table.keys and request.settings.migration.kind == "moves":
        table = table.take(~(table.stays & np.isnan(table.figures)))
    filled = np.any([~np.isnan(x) for x in table.values.values()], axis=0)
    if "region" in table.keys:
        codes = table.keys["region"].codes
        return table.take(np.bincount(codes, filled)[codes] > 0)
    return table.take(filled | filled.any())


def _finest(table: ParsedTable, request: Request) -> ParsedTable:
    table, ages = age_groups(table, None)
    known: dict[str, Sequence[Any]] = {
        "region": sorted(table.regions, key=Name.order),
        "sex": sorted(table.labels("sex")),
        "qualification": sorted(table.labels("qualification"), key=Name.order),
    }
    pairs = len(known["region"]) if "destination" in table.keys else 1
    check_memory(
        table, (len(known["region"]) + 2, pairs, 3, len(ages.groups) + len(ages.subtotals) + 2)
    )
    blocks = [build_block(table, column, known, ages) for column in table.values]
    stays = "destination" not in table.keys or request.settings.migration.kind == "transitions"
    wanted = np.any([_settle(block, stays, request) for block in blocks], axis=0)
    cells = np.nonzero(wanted)
    keys = {
        axis.key: Key(at.astype(np.min_scalar_type(-len(axis.labels) - 1)), axis.labels)
        for axis, at in zip(blocks[0].axes, cells, strict=True)
        if axis.key in table.keys
    }
    if "year" in table.keys:
        keys["year"] = Key(np.zeros(len(cells[0]), np.int8), table.labels("year"))
    values = {block.column: block.values[cells] for block in blocks}
    return replace(table, rows=np.broadcast_to(0, len(cells[0])), keys=keys, values=values)


def _settle(block: Block, stays: bool, request: Request) -> NDArray:
    """Check the totals, and share out unknown ages and sexes. Returns the cells to be written."""
    reconcile_totals(block, request.findings)
    for problem in request.findings.problems[:1]:
        # A total of ages or of sexes that is off shows a misreading, which must not be hidden.
        summed = (x.key for x in block.axes if Special.TOTAL in x.labels and x.key in PLACES)
        why = "if the file has only some of the parts"
        request.findings.problems.clear()
        raise request.ask(problem, (Choice("where", {key: "!Total"}, why) for key in summed))
    parts = tuple(slice(axis.parts) for axis in block.axes)
    wanted, hidden = np.zeros(block.values.shape, bool), np.zeros(block.values.shape, bool)
    hidden[parts] = np.isnan(block.values[parts])
    if not hidden.any():
        shared = share_unknown(block, stays, request.findings, over=(SEX, AGE)).copy()
        block.values[parts] = 0
        block.values[tuple(map(slice, shared.shape))] = shared
    wanted[parts] = (block.rows[parts] > 0) | (block.values[parts] > 0)
    for at, axis in enumerate(block.axes):
        here: tuple[Any, ...] = (slice(None),) * at
        if axis.parts > axis.known:  # nobody unknown
            unknown = (*here, slice(axis.known, axis.parts))
            wanted[unknown] &= block.values[unknown] != 0
            if hidden[unknown].any() and not np.nansum(block.values[unknown]):
                wanted[unknown] = hidden[unknown] = False
        if Special.TOTAL in axis.labels[axis.parts :] and not block.table.is_rate:
            total = (*here, axis.labels.index(Special.TOTAL))
            wanted[total] |= (
                hidden.any(axis=at) & (block.rows[total] > 0) & ~np.isnan(block.values[total])
            )
    if not stays and not hidden.any():
        own = np.arange(block.axes[0].known)
        wanted[own, own] = False
    return wanted


def frames(tables: Sequence[ParsedTable], groups: str = "group") -> Iterator[pd.DataFrame]:
    """Ages are first ages. Where those alone would be misread, `age_end` gives the last."""
    with_ends = not all(_first_ages_suffice(table, tables) for table in tables)
    names = {x for table in tables for x in table.regions}
    keys = [
        key
        for key in _ORDER
        if any(key in x.keys and x.keys[key].used != [Special.TOTAL] for x in tables)
        or (key == "region" and key in tables[0].keys)
    ]
    for table in tables:
        columns: dict[str, Any] = {}
        for name in keys:
            key = table.keys[name]
            columns[name] = _texts(key, lambda x: x.lower if isinstance(x, Ages) else x)
            if name == "age" and with_ends:
                columns["age_end"] = _texts(
                    key, lambda x: x.upper - 1 if isinstance(x, Ages) and x.upper < END else ""
                )
            if name in PLACES and any(x.code for x in names):
                columns[f"{name}_code"] = _texts(key, lambda x: getattr(x, "code", ""))
        for name, values in table.values.items():
            if "measure" in table.keys:
                measure = table.keys["measure"]
                columns |= {
                    x: np.where(measure.equals(x), _figures(values), "") for x in measure.used
                }
            else:
                columns["rate" if table.is_rate else name] = _figures(values)
        yield pd.DataFrame(columns).rename(columns={"group": groups})


def _texts(key: Key, written: Any) -> pd.Categorical:
    texts = key.renamed(lambda label: str(written(label)))
    return pd.Categorical.from_codes(texts.codes, texts.labels)


def _figures(values: NDArray) -> NDArray:
    """Without the noise that a unit's factor leaves in the last digit."""
    whole = np.round(values)
    values = np.where(np.abs(values - whole) <= 1e-13 * np.abs(whole), whole, values)
    if not np.isnan(values).any() and (values == whole).all():
        return values.astype(np.int64)
    distinct, codes = np.unique(values, return_inverse=True)
    texts = np.array([".." if np.isnan(x) else f"{x:.15g}" for x in distinct])
    if (values < 0).any():  # as text, a minus would be guarded like a formula
        return np.array([text if text == ".." else float(text) for text in texts], object)[codes]
    return texts.astype(object)[codes]


def _first_ages_suffice(table: ParsedTable, every: Sequence[ParsedTable]) -> bool:
    groups = sorted(table.labels("age"))
    if not groups:
        return True
    bare = {x.lower: Ages(x.lower, -1, bare=True) for own in every for x in own.labels("age")}
    last = groups[-1]
    if table.name in TRAITS:
        return False
    opens = table.name in ("population", "deaths") or (table.name != "births" and last.lower >= 60)
    for single_years in (True, False):
        read = settle(bare.values(), single_years, sparse="to" in table.keys)
        if any(read[bare[x.lower]] != x for x in groups if x.upper < END):
            return False
    return opens == (last.upper == END) and all(x.upper < END for x in groups[:-1])
