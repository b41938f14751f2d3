"""Which dimensions are the year and the age.

Their labels decide, since years and ages look the same in any language. A header's words settle
only what the labels leave open, and where two dimensions still fit, the user is asked.
"""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from microsim.errors import InputError, suggest
from microsim.findings import Choice, listed, quoted
from microsim.limits import MAX_AGE
from microsim.notices import NoticeKind
from microsim.reading.age_parsing import (
    Ages,
    ages_by_numbers,
    is_run,
    parse_age,
    parse_children,
    spans_a_life,
)
from microsim.reading.grid import Column
from microsim.reading.label_parsing import (
    YEAR,
    Name,
    attempt,
    parse_name,
    parse_sex,
    parse_year,
    special,
)
from microsim.reading.layout.long import Dimension, Long
from microsim.reading.recognition.dates import DATE
from microsim.reading.recognition.facets import REST, take_apart
from microsim.reading.request import Request
from microsim.reading.schema import DIMENSIONS, is_quantity, mentioned
from microsim.reading.table import PLACES
from microsim.reading.words import fold, mentions, parted

PARSERS: dict[str, Callable[[str], object]] = {
    "age": parse_age,
    "children": parse_children,
    "year": parse_year,
    "sex": parse_sex,
    **dict.fromkeys((*PLACES, "qualification", "from", "to", "type", "arrangement"), parse_name),
    "group": parse_name,
    "part": Name.of,
    "measure": str,
}
_BY_LABELS = ("year", "sex", "age")
_COUNTING_DAYS = (set[str](), {"1"}, {"1", "7"}, {"30", "6"}, {"31", "12"})  # by their numbers
_MOSTLY = 0.6


def by_headers(long: Long, request: Request) -> Long:
    """Give each dimension the role that the recipe, its header or the file names."""
    _check_recipe(long, request)
    allowed = {*request.schema.keys, *request.schema.optional_keys}
    allowed |= {"age_end"} if "age" in allowed else set()
    if request.schema.counts_people:
        allowed |= {"region", "unit", "power"}
    dimensions = []
    for x in long.dimensions:
        told = request.told(x.name)
        name = told or (request.name_of(x.name) if x.source == "named" else "") or x.role
        is_remark = x.source == "named" and not name and mentions(x.name, "headers", "remark")
        if name == "ignore" or (is_remark and request.schema.counts_people):
            continue
        if name in PLACES[1:] and not told and _names_the_columns(x.name):
            name = PLACES[1 + (name == "origin")]
        dimensions.append(replace(x, role=name if name in allowed else ""))
    for role, label in request.recipe.given.items():
        for x in (x for x in dimensions if x.role == role and x.size > 1):
            raise InputError(f"{long.place}: `given` sets the {role}, but {quoted(x.name)} has it.")
        dimensions = [x for x in dimensions if x.role != role]
        dimensions.append(Dimension(role, Column.repeated(label, len(long.rows)), "given", role))
    long = replace(long, dimensions=[relabelled(x, request) for x in dimensions])
    for role in (*_BY_LABELS, "qualification", "from", "to", "children"):
        rivals = long.having(role)
        for loser in sorted(rivals, key=lambda x: _merit(x, request), reverse=True)[1:]:
            long = long.swap(loser, replace(loser, role=""))
    return long


def _names_the_columns(corner: str) -> bool:
    """A matrix's corner names its rows first, unless it says otherwise."""
    first = re.split(r"[/\\;,]", corner)[0]
    if "↓" in corner and "↓" not in first:
        return "→" in first
    return mentions(first, "headers", "columns") and not mentions(first, "headers", "rows")


def _check_recipe(long: Long, request: Request) -> None:
    headers = [*(x.name for x in long.dimensions), *long.values]
    headers += [label for x in long.dimensions if x.source == "across" for label in x.labels]
    headers += [f"{REST} {x.name}" for x in long.dimensions]
    keys = (*request.schema.keys, *request.schema.optional_keys, "region")
    for header, name in request.recipe.columns.items():
        if name not in (*DIMENSIONS, "ignore") and not is_quantity(name):
            known = suggest(name, [*request.schema.columns, "unit", "ignore"])
            raise InputError(f"{long.place}: no column can be '{name}'. {known}")
        if name != "ignore" and fold(header) not in map(fold, headers):
            raise InputError(f"{long.place}: has no column '{header}'. {suggest(header, headers)}")
    for role in request.recipe.given.keys() - keys:
        raise InputError(f"{long.place}: '{role}' cannot be given. {suggest(role, keys)}")


def relabelled(dimension: Dimension, request: Request) -> Dimension:
    """A new label applies where it makes sense, so that sex `1` can be renamed and age `1` not."""
    new, role = {}, dimension.role
    for entry, label in request.recipe.labels.items():
        name, colon, rest = entry.partition(":")
        if colon and fold(name) in (fold(dimension.name), role):
            old, applies = rest, True
        elif role in _BY_LABELS:
            old, parse = entry, PARSERS[role]
            is_open = not (special(label) and old and attempt(parse, old))
            applies = attempt(parse, label) is not None and is_open
        else:
            old, is_many = entry, role in PLACES or dimension.size > 4
            applies = not (old.isdecimal() and is_many) or attempt(parse_sex, label) is None
        if applies and fold(old) in map(fold, dimension.labels):
            new[fold(old)] = label
            request.used.add(("labels", entry))
    column = dimension.column.renamed(lambda x: new.get(fold(x), x)) if new else dimension.column
    return replace(dimension, column=column)


def _read(dimension: Dimension, role: str) -> list[object]:
    """What the labels other than totals would mean in this role. None for a faulty one."""
    new = ages_by_numbers(dimension.ordinary) if role == "age" else {}
    return [attempt(PARSERS[role], new.get(text, text)) for text in dimension.ordinary]


def _share(dimension: Dimension, role: str) -> float:
    read = _read(dimension, role)
    return sum(x is not None for x in read) / max(len(read), 1)


def _merit(dimension: Dimension, request: Request) -> tuple:
    """Of a code and its label, the one that is better understood."""
    role, share = dimension.role, _share(dimension, dimension.role)
    told = bool(request.told(dimension.name))
    is_exact, worded = fold(dimension.name) == role, not all(map(str.isdecimal, dimension.labels))
    return told, share >= _MOSTLY, is_exact, share, worded and role == "age", dimension.size


def by_labels(long: Long, request: Request) -> Long:
    """Give the roles that are still open to the dimensions whose labels show them."""
    roles = [x for x in _BY_LABELS if x in request.schema.columns]
    for role in sorted(roles):  # the age is first, since years of birth then tell nothing more
        long = _with_role(long, role, request)
    for x in sorted(long.having(""), key=_order):
        wanted = [role for role in roles if not long.having(role)]
        is_further = x.source == "named" and not long.tells_apart(x)
        if wanted and not is_further and not (x.source == "named" and x.size > 1000):
            *parts, rest = take_apart(x, wanted)
            told = request.told(rest.name) if request.told(rest.name) in PARSERS else ""
            parts.append(replace(rest, role=rest.role or told))
            long = long.swap(x, *(relabelled(y, request) for y in parts)) if rest is not x else long
    for x in long.having(*_BY_LABELS):
        if "" in x.labels and (x.source in ("across", "titles") or long.sum_of_others(x) == ""):
            long = long.renamed(x, {"": "Total"})
    return _with_plain_ages(_with_age_ends(long, request), request)


def _order(x: Dimension) -> tuple:
    """Words come before codes, and a table's own labels before its titles."""
    is_coded = all(map(str.isdecimal, x.labels)), mentions(parted(x.name), "headers", "code")
    return x.source == "titles", x.name == "sheet", *is_coded, -x.size


def _with_role(long: Long, role: str, request: Request) -> Long:
    named = long.having(role)
    if named and (request.told(named[0].name) or _share(named[0], role) >= _MOSTLY):
        return long
    # A further column of a user's own table is not a key unless its rows need one.
    is_undated = request.name == "population" and request.settings.base_year is None
    fitting = [
        x
        for x in sorted(long.having(""), key=_order)
        if _fits(x, role, long)
        and (
            x.source != "named"
            or long.tells_apart(x)
            or any(long.are_twins(x, own) and x.size > 1 for own in named)
            or (_is_hinted(x, role) and (request.is_download or role in request.schema.keys))
            or (
                role == "year"
                and x.size == 1 < len(long.rows)
                and (is_undated or request.is_download)
            )
        )
    ]
    if not fitting:
        return long
    first = fitting[0]
    rivals = [x for x in fitting[1:] if _is_rival(x, first, role, long)]
    if rivals:
        best = [x for x in (first, *rivals) if _is_hinted(x, role)] or [first, *rivals]
        if role == "age":  # neighbouring ages have much the same counts, and other codes do not
            least = min(_roughness(long, x) for x in best)
            best = [x for x in best if _roughness(long, x) <= 2 * least]
        if len(best) > 1:
            best.sort(key=lambda x: min(x.labels), reverse=role == "year")  # and not of birth
            choices = (Choice("columns", {x.name: role}, listed(x.labels)) for x in best)
            cause = f"{listed([x.name for x in best])} could each be the {role}."
            raise request.ask(f"{long.place}: {cause}", choices)
        first = best[0]
    for x in named:
        long = long.swap(x, replace(x, role=""))
    return long.swap(first, replace(first, role=role))


def _is_hinted(dimension: Dimension, role: str) -> bool:
    return dimension.source == "named" and bool(mentioned(parted(dimension.name), [role]))


def _fits(dimension: Dimension, role: str, long: Long) -> bool:
    labels, is_hinted = dimension.ordinary, _is_hinted(dimension, role)
    if dimension.source == "named" and mentions(dimension.name, "headers", "parts"):
        return False  # such as the year of birth
    if role == "year":
        if dimension.size == 1 and dimension.source == "named" and not is_hinted:
            # Such as `Year 2021` or `2020-12-31`, but not the day on which the file was made.
            rest = set(re.findall(r"[1-9]\d*", YEAR.sub(" ", label := dimension.labels[0], 1)))
            return len(label) < 16 and bool(YEAR.search(label)) and rest in _COUNTING_DAYS
        is_column = dimension.source in ("named", "unnamed")
        find = YEAR.search if is_hinted else DATE.fullmatch if is_column else YEAR.fullmatch
        return sum(bool(find(x)) for x in labels) >= max(0.9 * len(labels), 1)
    read = [x for x in _read(dimension, role) if x is not None]
    if role == "sex":
        sexes = set(read) & {"F", "M"} if len(read) >= _MOSTLY * len(labels) else set()
        is_lone = len(sexes) == 1 == len(labels) and dimension.source != "named"
        return len(sexes) == 2 or is_lone or (is_hinted and len(labels) < 5)
    ages = sorted(x for x in read if isinstance(x, Ages))
    if len(ages) < max(_MOSTLY * len(labels), 2 - is_hinted):
        return False
    is_numbered = all(x.bare for x in ages) or len(ages_by_numbers(labels)) > len(ages) / 2
    if is_hinted or not is_numbered:
        return True
    is_a_life = spans_a_life(ages)  # or else the numbers may be an index, or the codes of regions
    if any(set(labels) <= set(x.labels) for x in long.dimensions if x.source != dimension.source):
        return is_a_life and len(long.having(*PLACES)) == 2  # or else a matrix of moves
    is_plain = all(x.isdecimal() for x in labels)
    is_needed = dimension.size < len(long.rows) or dimension.source != "named"
    is_from_birth = ages[0].lower == 0 and (
        (is_plain and dimension.source == "unnamed") or not ages[0].bare
    )
    return (is_plain and dimension.source == "across") or (
        is_needed and is_run(ages) and (is_from_birth or is_a_life)
    )


def _is_rival(other: Dimension, first: Dimension, role: str, long: Long) -> bool:
    """Not a code for the same labels, a wider group of them, or a title that says less."""
    is_apart = long.distinct([first, other]) > 1.5 * max(first.size, other.size)
    if role == "year" and first.size == other.size == 1:
        is_apart = YEAR.findall(first.labels[0]) != YEAR.findall(other.labels[0])
    return is_apart and role != "sex" and (other.source == "titles") == (first.source == "titles")


def _roughness(long: Long, dimension: Dimension) -> float:
    ages = {x: y for x, y in zip(dimension.ordinary, _read(dimension, "age"), strict=True) if y}
    sums = dict(zip(dimension.labels, np.abs(long.sums(dimension)), strict=True))
    ordered = [sums[x] for x in sorted(ages, key=lambda x: getattr(ages[x], "lower", 0))]
    return float(np.median(np.abs(np.diff(np.log1p(ordered))))) + 0.01


def _with_age_ends(long: Long, request: Request) -> Long:
    """Join a first and a last age into one label. An empty last age, or 999, is an open group."""
    for ages in (x for x in long.having("age") if x.size <= 200):
        for ends in (x for x in long.having("age_end", "") if x.size <= 200):
            if not ends.role and sum(map(str.isdecimal, ends.labels)) < 3:
                continue
            pairs, positions = long.pairs(ages, ends)
            if not ends.role and not _are_ends(pairs):
                pairs = [(last, first) for first, last in pairs]
                if not _are_ends(pairs):
                    continue
            labels = [
                f"{first}-{last}" if first.isdecimal() and last.isdecimal() and int(last) < MAX_AGE
                else f"{first}+" if first.isdecimal() else first
                for first, last in pairs
            ]  # fmt: skip
            column = Column.of_cells(labels).take(positions).tidy()
            name = f"{ages.name} with {ends.name}" if request.importing else ages.name
            return long.swap(ends).swap(ages, replace(ages, name=name, column=column))
    return long


def _are_ends(pairs: list[tuple[str, str]]) -> bool:
    bounds = [(int(x), int(y)) for x, y in pairs if x.isdecimal() and y.isdecimal()]
    starts = {first for first, _ in bounds}
    meeting = sum(first < last and bool({last, last + 1} & starts) for first, last in bounds)
    is_ordered = all(first <= last or last == 0 for first, last in bounds)
    return is_ordered and meeting > max(2, len(pairs) / 2) and len(pairs) < 1.5 * len(starts)


def _with_plain_ages(long: Long, request: Request) -> Long:
    for ages in long.having("age"):
        if new := ages_by_numbers(ages.ordinary):
            shown = [f"{quoted(x)} as {new[x]}" for x in dict.fromkeys([min(new), max(new)])]
            text = f"ages are read by their numbers, such as {' and '.join(shown)}."
            request.findings.note(long.place, text, NoticeKind.GUESS)
            return long.renamed(ages, new)
    return long
