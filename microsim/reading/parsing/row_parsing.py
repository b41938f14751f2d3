"""Interpret each row of a table, and report every faulty one."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microsim.errors import InputError
from microsim.findings import Choice, Findings, first_few, quoted
from microsim.limits import MAX_AGE
from microsim.notices import NoticeKind
from microsim.numbers import Floats
from microsim.reading.age_parsing import Ages, parse_age, parse_children, settle
from microsim.reading.files.cell_faults import UNCALCULATED
from microsim.reading.grid import Cells, Column
from microsim.reading.label_parsing import Name, Special, attempt, parse_name, special
from microsim.reading.number_parsing import Numbers, read_numbers, rough_numbers
from microsim.reading.parsing.label_checks import LIMITS, too_many
from microsim.reading.parsing.several_measures import melted
from microsim.reading.recognition.filters import BY_LABELS
from microsim.reading.request import Request
from microsim.reading.schema import COUNT, FERTILITY, NET, RANGES, SHARES, TRAITS
from microsim.reading.table import PLACES, Key, ParsedTable

# Of one key; more are refused without being read.
_MOST_SPELLINGS, _MOST_PLACES = 20_000, 200_000
_PARSERS: dict[str, Any] = BY_LABELS | {"children": parse_children, "part": Name.of, "measure": str}


def parse_table(cells: Cells, request: Request) -> ParsedTable:
    name, schema, findings = request.name, request.schema, request.findings
    cells = melted(_without_summed_ages(_with_missing(cells, request)), name)
    keys = _fill_total_rows({x: _read_key(x, cells, request) for x in cells.keys}, cells, request)
    numbers = findings.attempt(read_numbers, cells, request.decimal, findings, request) or {}
    measures = keys["measure"].used if "measure" in keys else []
    is_rate = schema.may_be_rate and not measures and _holds_rates(cells, keys, numbers, request)
    if schema.counts_people and not (is_rate or measures) and min(cells.scales.values()) < 1:
        raise InputError(f"{cells.place}, header: gives a share or a rate. Give numbers of people.")
    is_total = _any(keys, Special.TOTAL)
    if name in TRAITS or is_total.all():  # national figures, which are then used
        is_total = _any({x: key for x, key in keys.items() if x != "region"} or keys, Special.TOTAL)
    problems = len(findings.problems)
    values = {}
    for column, found in numbers.items():
        quantity = NET if NET in measures else column
        quantity = ("share" if name in SHARES else "rate") if is_rate else quantity
        values[column] = _checked(quantity, column, found, cells, is_total, request)
        if not is_rate and np.any(cells.years != 1):
            text = "counts are divided by the years that they cover."
            findings.note(cells.place, text, NoticeKind.METHOD)
            is_count = keys["measure"].positions(["rate", FERTILITY]) < 0 if measures else True
            values[column] /= np.where(is_count, cells.years, 1)
    if schema.counts_people and not is_rate and not measures:
        keys |= _kinds_of_unknown(cells, keys)
    table = ParsedTable(
        name, cells.place, cells.rows, keys, values, is_rate, is_download=request.is_download
    )
    table = replace(table, complete=len(findings.problems) == problems, sources=cells.sources)
    valid = ~_any(keys, None, Special.BLANK)
    table = _without_year_totals(table if valid.all() else table.take(valid), findings)
    return replace(table, sound=bool(numbers and valid.all()))


def _with_missing(cells: Cells, request: Request) -> Cells:
    """An office's own codes for a figure that it does not publish become our `..`."""
    values = dict(cells.values)
    for (name, column), code in product(cells.values.items(), request.recipe.missing):
        if (rows := column.equals(code)).any():
            values[name] = values[name].with_text(rows, "..")
            request.used.add(("missing", code))
    return replace(cells, values=values)


def _any(keys: Mapping[str, Key], *labels: object) -> NDArray:
    """For each row, whether any key has one of these labels."""
    found = np.zeros(len(next(iter(keys.values())).codes), bool)
    for key in keys.values():
        for label in labels:
            found |= key.equals(label)
    return found


def _kinds_of_unknown(cells: Cells, keys: Mapping[str, Key]) -> dict[str, Key]:
    """`Not stated` beside `refused` is no repeated row: they are parts, to be added up."""
    for name, key in keys.items() if "part" not in keys else ():
        if Special.UNKNOWN in key.labels:
            column = cells.keys[name]
            kinds = np.where(key.equals(Special.UNKNOWN), column.codes.astype(int) + 1, 0)
            if len(np.unique(kinds[kinds > 0])) > 1:
                return {"part": Key(kinds, [Name.of(str(x)) for x in range(kinds.max() + 1)])}
    return {}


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
        more = f" (and {count - 1:,} more)" if count > 1 and key not in cells.spread else ""
        return f"{cells.at(position, key)}{more}: {causes[codes[position]]}"

    cases = sorted(zip(positions[firsts], counts, strict=True))
    findings.problems.extend(first_few(cells.place, cases, describe))


def _read_key(name: str, cells: Cells, request: Request) -> Key:
    column, population, findings = cells.keys[name], request.population, request.findings
    used = np.flatnonzero(uses := column.uses())
    if len(used) > (_MOST_PLACES if name in PLACES else _MOST_SPELLINGS):
        raise too_many(name, len(used), cells.place)
    texts = dict(zip(used.tolist(), column.texts.take(used).to_pylist(), strict=True))
    labels: dict[int, Any] = {}
    causes = {}
    # A name keeps its commonest spelling.
    for code in sorted(texts, key=lambda code: (-uses[code], texts[code].isupper(), texts[code])):
        text = texts[code]
        try:
            labels[code] = label = _PARSERS.get(name, parse_name)(text)
            if name in PLACES and isinstance(label, Name) and (cells.codes or cells.ranks):
                rank = cells.ranks.get(text, label.rank)
                labels[code] = replace(label, code=cells.codes.get(text, ""), rank=rank)
        except ValueError as error:
            labels[code], causes[code] = None, f"{name} {quoted(text)} {error}"
    if causes and request.is_download:
        raise _ask_about_labels(name, cells, causes, request)
    remedy = f"Or rename it in dataset.toml, with `labels` under [tables.{request.name}]."
    _report(cells, column.codes, {x: f"{y} {remedy}" for x, y in causes.items()}, findings, name)
    if name == "age":
        ages = population.labels("age") if population else []
        single_years = sum(group.width == 1 for group in ages) > 1
        groups = [x for x in labels.values() if isinstance(x, Ages)]
        settled = settle(groups, single_years, sparse="to" in request.schema.keys)
        labels = {code: settled.get(label, label) for code, label in labels.items()}
    if name == "region" and "to" not in cells.keys and set(labels.values()) == {Special.TOTAL}:
        sole = population.labels("region") if population else [Name.of(texts[next(iter(labels))])]
        is_sole = len(sole) == 1 and (population or request.name == "population")
        labels = dict.fromkeys(labels, sole[0] if is_sole else Special.TOTAL)
    order = np.zeros(len(uses), np.min_scalar_type(-len(uses) - 1))
    order[list(labels)] = np.arange(len(labels))
    key = Key.of(order[column.codes], list(labels.values()))
    if name not in PLACES and len(key.ordinary()) > LIMITS.get(name, _MOST_SPELLINGS):
        raise too_many(name, len(key.ordinary()), cells.place)
    return key


def _ask_about_labels(
    name: str, cells: Cells, causes: dict[int, str], request: Request
) -> InputError:
    """One question for all the labels of a key that are not understood."""
    column = cells.keys[name]
    is_faulty = np.isin(column.codes, list(causes))
    first, texts = int(is_faulty.argmax()), column.texts.take(sorted(causes)).to_pylist()
    example = Choice("labels", {f"{name}:{column.text(first)}": "NEW"})
    more = f" So it is with {len(texts) - 1:,} more labels." * (len(texts) > 1)
    cause = (
        f"{cells.at(first, name)}: {causes[column.codes[first]]}{more} To say what a label means: "
        f"{request.written(example)}."
    )
    values = next(iter(cells.values.values()), column)
    figures = rough_numbers(values, cells.delimiter)[values.codes]
    choices = [
        Choice("labels", {f"{name}:{x}": "unknown" for x in texts}, "to share them out"),
        Choice("where", {name: [f"!{x}" for x in texts]}, "to leave them out"),
    ]
    if figures[is_faulty].sum() > 0.05 * figures.sum() or name == "year":  # too many to be unknown
        choices[0] = Choice("labels", {f"{name}:{texts[0]}": "Total"}, "if it is a total")
        choices = choices[len(texts) > 1 :]
    ages = (attempt(parse_age, x) for x in column.texts.to_pylist() if name == "age")
    if min((x.lower for x in ages if isinstance(x, Ages)), default=0) == 1:
        choices.insert(0, Choice("labels", {f"age:{x}": "0" for x in texts}, "if they are infants"))
    return request.ask(cause, choices if len(texts) <= 5 < 2 * len(column.texts) else ())


def _fill_total_rows(keys: dict[str, Key], cells: Cells, request: Request) -> dict[str, Key]:
    """In `Total,,500` the empty label is a total too. Any other empty label is a problem."""
    if not any(Special.BLANK in key.labels for key in keys.values()):
        return keys
    is_total = np.any([key.equals(Special.TOTAL) for name, key in keys.items() if name != "sex"], 0)
    filled, quantities = {}, keys["measure"].used if "measure" in keys else []
    for name, key in keys.items():
        blank = key.equals(Special.BLANK)
        for quantity in quantities if len(quantities) > 1 else ():  # a pattern, and its totals
            own = keys["measure"].equals(quantity)
            is_total = is_total | (own if blank[own].all() else False)
        filled[name] = key.with_label(blank & is_total, Special.TOTAL)
        cause = f"{name} is empty. Fill it in on every row, with 'unknown' if it is not known."
        if request.is_download and (rows := cells.rows[blank & ~is_total]).size:
            choices = [
                Choice("labels", {f"{name}:": "unknown"}, "to share them out"),
                Choice("labels", {f"{name}:": "Total"}, "if they are totals"),
                Choice("where", {name: "!"}, "to leave them out"),
            ]
            cause = f"{cells.place}, row {rows[0]}: {name} is empty, in {len(rows):,} rows in all."
            request.findings.problems += request.ask(cause, choices).problems
        else:
            _report(cells, (blank & ~is_total).astype(int), {1: cause}, request.findings, name)
    return filled


def _holds_rates(
    cells: Cells, keys: Mapping[str, Key], numbers: Mapping[str, Numbers], request: Request
) -> bool:
    name, findings = request.name, request.findings
    request.used.add(("rates", ""))
    if "rate" in cells.values or min(cells.scales.values()) < 1 or request.recipe.rates:
        return True
    if not cells.unnamed or name in request.settings.rates:
        return cells.unnamed
    if max(cells.scales.values()) > 1:
        return False
    # Over all ages, rates add up to the total fertility.
    by_age = ~keys["age"].equals(Special.TOTAL) if name == "births" and "age" in keys else ...
    values = [found.values[cells.values[x].codes[by_age]] for x, found in numbers.items()]
    remedy = "Add --rates" if request.importing else f'Set rates = ["{name}"] in dataset.toml'
    is_rate = 0 < np.nanmax(np.concatenate([[0], *values])) < 1
    if request.is_download and not any((x > np.floor(x)).any() for x in values):
        return False
    findings.note(
        cells.place,
        "no header names the values. All are below 1, so they were read as rates."
        if is_rate
        else f"no header names the values, so they were read as counts. {remedy} for rates.",
    )
    return bool(is_rate)


def _checked(
    quantity: str, name: str, found: Numbers, cells: Cells, is_total: NDArray, request: Request
) -> Floats:
    column, bounds, findings = cells.values[name], RANGES[quantity], request.findings
    factors = cells.factors.get(name)
    values = found.values * (cells.scales[name] if factors is None else factors.min(initial=1))
    good = (values >= bounds.low) & (values <= bounds.high)
    # Only totals of counts are used, and any of them may be left empty.
    is_exempt = column.equals("") | column.equals(UNCALCULATED) if bounds is COUNT else True
    faulty = ~(good | found.suppressed)[column.codes] & ~(is_total & is_exempt)
    if faulty.any():
        codes = np.where(faulty, column.codes, -1)
        causes = _causes(quantity, column, values, np.unique(codes[faulty]))
        texts = sorted(set(column.texts.take(list(causes)).to_pylist()))
        if request.is_download and len(texts) < 4 and not any(x.startswith("#") for x in texts):
            first = int(faulty.argmax())
            choice = Choice("missing", texts, "if it stands for a figure that is not published")
            raise request.ask(f"{cells.at(first)}: {causes[codes[first]]}", [choice])
        _report(cells, codes, causes, findings)
    uses = column.uses()
    text = "numbers with a flag, such as 'p' for provisional, are used as they stand ({n})."
    findings.count(cells.place, text, uses[found.flagged].sum())
    findings.count(cells.place, "a dash was read as zero ({n}).", uses[found.nil].sum())
    if cells.scales[name] != 1:
        text = f"{name} was multiplied by {cells.scales[name]:g}, for its unit."
        findings.note(cells.place, text)
    if factors is not None:
        return np.where(good, found.values, np.nan)[column.codes] * factors
    return np.where(good, values, np.nan)[column.codes]


def _causes(quantity: str, column: Column, values: Floats, codes: NDArray) -> dict[int, str]:
    bounds, quantity = RANGES[quantity], quantity.replace("share", "rate")

    def cause(text: str, value: float) -> str:
        if not text:
            return f"{quantity} is empty. Write a number, or .. if it is not published."
        if text == UNCALCULATED:
            return (
                f"{quantity} is a formula with no stored result. Open the workbook, calculate it "
                "and save it."
            )
        if text.startswith("#"):
            return f"{quantity} is the spreadsheet error {quoted(text)}. Correct it."
        if np.isnan(value):
            return (
                f"{quantity} {quoted(text)} is not a number. Write digits with no unit, or .. if "
                "it is not published."
            )
        fault = "negative" if value < 0 <= bounds.low else "out of range"
        return f"{quantity} {quoted(text)} is {fault}. {bounds.remedy}"

    texts = column.texts.take(codes).to_pylist()
    return {code: cause(text, values[code]) for code, text in zip(codes, texts, strict=True)}


def _without_year_totals(table: ParsedTable, findings: Findings) -> ParsedTable:
    if "year" not in table.keys or not (is_total := table.keys["year"].equals(Special.TOTAL)).any():
        return table
    findings.count(table.place, "totals over all years are left out ({n}).", is_total.sum())
    return table.take(~is_total)
