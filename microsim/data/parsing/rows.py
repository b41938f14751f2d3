"""Interpret each row of a table, and report every faulty one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microsim.data.axes import Floats
from microsim.data.files.grid import Column, Grid
from microsim.data.findings import Findings, first_few, listed, quoted
from microsim.data.parsing.ages import Ages, settle
from microsim.data.parsing.labels import Name, Special, special
from microsim.data.parsing.layout import PARSERS, Cells, find_cells
from microsim.data.parsing.numbers import Numbers, read_numbers
from microsim.data.parsing.table import PLACES, Key, Table
from microsim.data.schema import COUNT, RANGES, SCHEMAS
from microsim.data.settings import DatasetSettings
from microsim.errors import InputError, suggest
from microsim.limits import MAX_AGE, MAX_QUALIFICATIONS, MAX_REGIONS, MAX_YEARS

_LIMITS = {
    **dict.fromkeys(PLACES, MAX_REGIONS),
    "year": MAX_YEARS,
    "qualification": MAX_QUALIFICATIONS,
}
_MOST_SPELLINGS = 20_000  # of one key; more are refused without being read


def parse_table(
    name: str, grid: Grid, settings: DatasetSettings, population: Table | None, findings: Findings
) -> Table:
    """`population` supplies the labels that the other tables may use."""
    cells = _without_summed_ages(find_cells(grid, SCHEMAS[name], findings))
    keys = {key: _read_key(key, cells, settings, population, findings) for key in cells.keys}
    keys = _fill_total_rows(keys, cells, findings)
    if population is not None:
        _refuse_strangers(name, keys, cells, population, findings)
    numbers = findings.attempt(read_numbers, cells, settings.decimal, findings) or {}
    is_rate = SCHEMAS[name].may_be_rate and _holds_rates(name, cells, numbers, settings, findings)
    if SCHEMAS[name].counts_people and not is_rate and min(cells.scales.values()) < 1:
        raise InputError(f"{cells.place}, header: gives a share or a rate. Give numbers of people.")
    is_total = np.any([key.equals(Special.TOTAL) for key in keys.values()], axis=0)
    problems = len(findings.problems)
    values = {
        column: _checked("rate" if is_rate else column, column, found, cells, is_total, findings)
        for column, found in numbers.items()
    }
    table = Table(name, cells.place, cells.rows, keys, values, is_rate)
    table = replace(table, complete=len(findings.problems) == problems)
    valid = ~np.any([key.equals(None) | key.equals(Special.BLANK) for key in keys.values()], axis=0)
    table = _without_year_totals(table if valid.all() else table.take(valid), findings)
    repeats = _repeats(table, cells.ignored)
    findings.problems.extend(repeats)
    return replace(table, sound=bool(numbers and valid.all() and not repeats))


def _without_summed_ages(cells: Cells) -> Cells:
    """A spreadsheet's last row of totals may add up the ages along with the counts."""
    if "age" not in cells.keys or not len(cells.rows):
        return cells
    ages, last = cells.keys["age"], [column.text(-1) for column in cells.keys.values()]
    summed = ages.text(-1).isdecimal() and float(ages.text(-1)) > MAX_AGE
    if not summed or Special.TOTAL not in map(special, last):
        return cells
    blanked = Column.joined([ages.take(slice(-1)), Column.of_cells([""])])
    return replace(cells, keys={**cells.keys, "age": blanked})


def _report(
    cells: Cells, codes: NDArray, causes: Mapping[int, str], findings: Findings, key: str = ""
) -> None:
    """One problem for each faulty text, at the first row that has it."""
    if not causes:
        return
    positions = np.flatnonzero(np.isin(codes, list(causes)))
    _, firsts, counts = np.unique(codes[positions], return_index=True, return_counts=True)

    def describe(case: tuple[int, int]) -> str:
        position, count = case
        more = f" (and {count - 1:,} more)" if count > 1 and key != (cells.spread or None) else ""
        return f"{cells.at(position, key)}{more}: {causes[codes[position]]}"

    cases = sorted(zip(positions[firsts], counts, strict=True))
    findings.problems.extend(first_few(cells.place, cases, describe))


def _read_key(
    name: str, cells: Cells, settings: DatasetSettings, population: Table | None, findings: Findings
) -> Key:
    column = cells.keys[name]
    uses = column.uses()
    if (spellings := int(np.count_nonzero(uses))) > _MOST_SPELLINGS:
        raise _too_many(name, spellings, cells.place)
    used = np.flatnonzero(uses)
    texts = dict(zip(used.tolist(), column.texts.take(used).to_pylist(), strict=True))
    totals = [Name.of(text) for text in settings.total_regions] if name in PLACES else []
    labels: dict[int, Any] = {}
    causes = {}
    # A name keeps its commonest spelling.
    for code in sorted(texts, key=lambda code: (-uses[code], texts[code].isupper(), texts[code])):
        try:
            label = PARSERS[name](texts[code])
            labels[code] = Special.TOTAL if label in totals else label
        except ValueError as error:
            labels[code], causes[code] = None, f"{name} {quoted(texts[code])} {error}"
    _report(cells, column.codes, causes, findings, name)
    if name == "age":
        ages = population.labels("age") if population else []
        single_years = sum(group.width == 1 for group in ages) > 1
        groups = [x for x in labels.values() if isinstance(x, Ages)]
        settled = settle(groups, single_years, sparse="to" in cells.keys)
        labels = {code: settled.get(label, label) for code, label in labels.items()}
    if name == "region" and "to" not in cells.keys and set(labels.values()) == {Special.TOTAL}:
        sole = population.labels("region") if population else [Name.of(texts[next(iter(labels))])]
        labels = dict.fromkeys(labels, sole[0] if len(sole) == 1 else Special.TOTAL)
    order = np.zeros(len(uses), np.int32)
    order[list(labels)] = np.arange(len(labels))
    key = Key(order[column.codes], list(labels.values())).renamed(lambda label: label)
    if len(key.ordinary()) > _LIMITS.get(name, _MOST_SPELLINGS):
        raise _too_many(name, len(key.ordinary()), cells.place)
    return key


def _too_many(name: str, count: int, place: str) -> InputError:
    limit = f"over the limit of {_LIMITS[name]:,}" if name in _LIMITS else "which cannot be right"
    return InputError(
        f"{place}: has {count:,} different values of {name}, {limit}. Merge some or leave some out."
    )


def _fill_total_rows(keys: dict[str, Key], cells: Cells, findings: Findings) -> dict[str, Key]:
    """In `Total,,500` the empty label is a total too. Any other empty label is a problem."""
    if not any(Special.BLANK in key.labels for key in keys.values()):
        return keys
    is_total = np.any([key.equals(Special.TOTAL) for name, key in keys.items() if name != "sex"], 0)
    filled = {}
    for name, key in keys.items():
        blank = key.equals(Special.BLANK)
        codes = np.where(blank & is_total, len(key.labels), key.codes)
        filled[name] = Key(codes, [*key.labels, Special.TOTAL]).renamed(lambda label: label)
        cause = f"{name} is empty. Fill it in on every row, with 'unknown' if it is not known."
        _report(cells, (blank & ~is_total).astype(int), {1: cause}, findings, name)
    return filled


def _refuse_strangers(
    table: str, keys: dict[str, Key], cells: Cells, population: Table, findings: Findings
) -> None:
    """Report, and mark as refused, the labels that the population does not have."""
    for name, key in keys.items():
        is_level = name in ("from", "to")
        kind = "region" if name in PLACES else "qualification" if is_level else name
        known = population.labels(kind)
        is_summed = (
            table != "economy" if name == "qualification" else table == "births" or not known
        )
        if is_level and not known:
            raise InputError(
                f"{cells.place}: changes people's qualifications, but {population.place} has none. "
                "Add a qualification column there, or remove this table."
            )
        if name in ("age", "year") or (name not in PLACES and is_summed):
            continue
        strangers = set(key.ordinary()) - set(known)
        causes = {
            code: f"{name} {quoted(str(label))} is not in {population.place}. "
            + _nearest(str(label), sorted(map(str, known)))
            for code, label in enumerate(key.labels)
            if label in strangers
        }
        _report(cells, key.codes, causes, findings, name)
        keys[name] = Key(key.codes, [None if x in strangers else x for x in key.labels])


def _nearest(name: str, known: list[str]) -> str:
    if not known:
        return "Add the column there, or remove it here."
    for other in known:
        if other.lstrip("0") == name.lstrip("0"):
            return f"Did you mean '{other}'? Format codes as text to keep their leading zeros."
    return suggest(name, known[:200] if len(name) > 40 else known)


def _holds_rates(
    name: str,
    cells: Cells,
    numbers: Mapping[str, Numbers],
    settings: DatasetSettings,
    findings: Findings,
) -> bool:
    if "rate" in cells.values or min(cells.scales.values()) < 1:
        return True
    if not cells.unnamed or name in settings.rates:
        return cells.unnamed
    values = [found.values[cells.values[column].codes] for column, found in numbers.items()]
    is_rate = 0 < np.nanmax(np.concatenate([[0], *values])) < 1
    findings.note(
        cells.place,
        "no header names the values. All are below 1, so they were read as rates."
        if is_rate
        else f'no header names the values, so they were read as counts. Set rates = ["{name}"] in '
        "dataset.toml if they are rates.",
    )
    return bool(is_rate)


def _checked(
    quantity: str, name: str, found: Numbers, cells: Cells, is_total: NDArray, findings: Findings
) -> Floats:
    column, bounds = cells.values[name], RANGES[quantity]
    values = found.values * cells.scales[name]
    good = (values >= bounds.low) & (values <= bounds.high)
    # Only totals of counts are used, and any of them may be left empty.
    exempt = is_total & (column.equals("") if bounds is COUNT else True)
    faulty = ~(good | found.suppressed)[column.codes] & ~exempt
    if faulty.any():
        codes = np.where(faulty, column.codes, -1)
        _report(cells, codes, _causes(quantity, column, values, np.unique(codes[faulty])), findings)
    uses = column.uses()
    text = "numbers with a flag, such as 'p' for provisional, are used as they stand ({n})."
    findings.count(cells.place, text, uses[found.flagged].sum())
    findings.count(cells.place, "a dash was read as zero ({n}).", uses[found.nil].sum())
    if cells.scales[name] != 1:
        findings.note(
            cells.place, f"{name} was multiplied by {cells.scales[name]:g}, for its unit."
        )
    return np.where(good, values, np.nan)[column.codes]


def _causes(quantity: str, column: Column, values: Floats, codes: NDArray) -> dict[int, str]:
    def cause(text: str, value: float) -> str:
        if not text:
            return f"{quantity} is empty. Write a number, or .. if it is not published."
        if np.isnan(value):
            return (
                f"{quantity} {quoted(text)} is not a number. Write digits with no unit, or .. if "
                "it is not published."
            )
        fault = "negative" if value < 0 <= RANGES[quantity].low else "out of range"
        return f"{quantity} {quoted(text)} is {fault}. {RANGES[quantity].remedy}"

    texts = column.texts.take(codes).to_pylist()
    return {code: cause(text, values[code]) for code, text in zip(codes, texts, strict=True)}


def _without_year_totals(table: Table, findings: Findings) -> Table:
    if "year" not in table.keys or not (is_total := table.keys["year"].equals(Special.TOTAL)).any():
        return table
    findings.count(table.place, "totals over all years are left out ({n}).", is_total.sum())
    return table.take(~is_total)


def _repeats(table: Table, ignored: Sequence[str]) -> list[str]:
    numbers = table.cell_numbers()
    ordered = np.sort(numbers)
    if not (ordered[1:] == ordered[:-1]).any():
        return []
    _, firsts, groups = np.unique(numbers, return_index=True, return_inverse=True)
    hint = f" If they differ in {listed(ignored)}, keep one value of that." if ignored else ""

    def describe(position: int) -> str:
        labels = (f"{name} {key.labels[key.codes[position]]}" for name, key in table.keys.items())
        return (
            f"{table.place}, row {table.rows[position]}: is a duplicate of row "
            f"{table.rows[firsts[groups[position]]]} ({', '.join(labels)}). Delete one, or add "
            f"them together.{hint}"
        )

    later = np.flatnonzero(firsts[groups] != np.arange(len(numbers)))
    return first_few(table.place, later, describe)
