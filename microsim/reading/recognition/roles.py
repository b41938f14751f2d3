"""Which dimension is the age, the sex and the year: by its header, or else by its labels."""

import re
from collections.abc import Callable
from dataclasses import replace

from microsim.errors import InputError, suggest
from microsim.reading.age_parsing import Ages, parse_age, parse_children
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
from microsim.reading.recognition.facets import take_apart
from microsim.reading.request import Request
from microsim.reading.schema import DIMENSIONS, is_quantity, mentioned
from microsim.reading.table import PLACES
from microsim.reading.words import fold, mentions, parted

PARSERS: dict[str, Callable[[str], object]] = {
    "age": parse_age,
    "children": parse_children,
    "year": parse_year,
    "sex": parse_sex,
    **dict.fromkeys((*PLACES, "qualification", "from", "to"), parse_name),
    "part": Name.of,
    "measure": str,
}
_BY_LABELS = ("year", "sex", "age")
_MOSTLY = 0.6


def by_headers(long: Long, request: Request) -> Long:
    _check_recipe(long, request)
    allowed = {*request.schema.keys, *request.schema.optional_keys}
    if request.schema.counts_people:
        allowed |= {"region", "age_end", "unit", "power"}
    dimensions = []
    for x in long.dimensions:
        name = request.told(x.name) or (request.name_of(x.name) if x.source == "named" else "")
        is_remark = x.source == "named" and not name and mentions(x.name, "headers", "remark")
        if name != "ignore" and not (is_remark and request.schema.counts_people):
            if name in PLACES[1:] and not request.told(x.name) and _names_the_columns(x.name):
                name = PLACES[1 + (name == "origin")]
            dimensions.append(replace(_without_echo(x), role=name if name in allowed else ""))
    for role, label in request.recipe.given.items():
        dimensions.append(Dimension(role, Column.repeated(label, len(long.rows)), "named", role))
    long = replace(long, dimensions=[_relabelled(x, request) for x in dimensions])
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


def _without_echo(dimension: Dimension) -> Dimension:
    """Statistics Canada's labels repeat their header: `Age of mother, 15 to 19 years`."""
    echo = f"{dimension.name}, "
    if dimension.size > 500 or not any(text.startswith(echo) for text in dimension.labels):
        return dimension
    return replace(dimension, column=dimension.column.renamed(lambda x: x.removeprefix(echo)))


def _check_recipe(long: Long, request: Request) -> None:
    headers = [*(x.name for x in long.dimensions), *long.values]
    headers += [label for x in long.dimensions if x.source == "across" for label in x.labels]
    keys = (*request.schema.keys, *request.schema.optional_keys, "region")
    for header, name in request.recipe.columns.items():
        if name not in (*DIMENSIONS, "ignore") and not is_quantity(name):
            known = suggest(name, [*request.schema.columns, "unit", "ignore"])
            raise InputError(f"{long.place}: no column can be '{name}'. {known}")
        if name != "ignore" and fold(header) not in map(fold, headers):
            raise InputError(f"{long.place}: has no column '{header}'. {suggest(header, headers)}")
    for role in request.recipe.given.keys() - keys:
        raise InputError(f"{long.place}: '{role}' cannot be given. {suggest(role, keys)}")


def _relabelled(dimension: Dimension, request: Request) -> Dimension:
    """A new label applies where it makes sense, so that sex `1` can be renamed and age `1` not."""
    new = {}
    for old, label in request.recipe.labels.items():
        name, colon, rest = old.partition(":")
        is_number = old.isdecimal() and not special(label)
        if colon and fold(name) in (fold(dimension.name), dimension.role):
            new[fold(rest)] = label
        elif dimension.role in _BY_LABELS:
            parse = PARSERS[dimension.role]
            if attempt(parse, label) and (not special(label) or not attempt(parse, old) or not old):
                new[fold(old)] = label
        elif not (
            old.isdecimal()
            and (dimension.role in PLACES or dimension.size > 4)
            and (special(label) or (is_number and attempt(parse_sex, label)))
        ):
            new[fold(old)] = label
    if not new:
        return dimension
    return replace(dimension, column=dimension.column.renamed(lambda x: new.get(fold(x), x)))


def _share(dimension: Dimension, role: str) -> float:
    """Of the labels other than totals, those that make sense in this role."""
    labels = [text for text in dimension.labels[:500] if not special(text)]
    return sum(attempt(PARSERS[role], text) is not None for text in labels) / max(len(labels), 1)


def _merit(dimension: Dimension, request: Request) -> tuple:
    """Of a code and its label, the one that is better understood."""
    role, share = dimension.role, _share(dimension, dimension.role)
    told = bool(request.told(dimension.name))
    is_exact, worded = fold(dimension.name) == role, not all(map(str.isdecimal, dimension.labels))
    return told, share >= _MOSTLY, is_exact, share, worded and role == "age", dimension.size


def by_labels(long: Long, request: Request) -> Long:
    """Give the roles that no header names to the dimensions whose labels show them."""
    keys = (*request.schema.keys, *request.schema.optional_keys)

    def order(x: Dimension) -> tuple:
        return (
            x.source == "titles",
            x.name == "sheet",
            all(map(str.isdecimal, x.labels)),
            mentions(parted(x.name), "headers", "code"),
            -x.size,
        )

    for compound in (False, True):
        for x in sorted(long.having(""), key=order):
            wanted = [role for role in _BY_LABELS if role in keys and not long.having(role)]
            named = mentioned(parted(x.name), wanted) if x.source == "named" else ""
            if not wanted or (x.source == "named" and x.size > 1000):
                continue
            if compound:
                parts = take_apart(x, wanted) if x.source != "named" or not named else [x]
            else:
                parts = [
                    replace(x, role=role) for role in wanted if _is(x, role, named, long, request)
                ][:1]
            if not parts or not parts[0].role:
                continue
            # A further column of a user's own table is not a key unless its rows need one.
            hinted = named and (request.is_download or named in request.schema.keys)
            is_undated = request.name == "population" and request.settings.base_year is None
            if parts[0].role == "year" and x.size == 1 < len(long.rows) and not compound:
                hinted = hinted or is_undated or request.is_download
            if x.source != "named" or hinted or long.tells_apart(x):
                long = long.swap(x, *parts)
    for x in long.having(*_BY_LABELS):
        if x.source in ("across", "titles") and "" in x.labels:
            long = long.renamed(x, {"": "Total"})
    return _with_age_ends(long)


def _is(dimension: Dimension, role: str, named: str, long: Long, request: Request) -> bool:
    labels = [text for text in dimension.labels[:500] if not special(text)]
    if dimension.source == "named" and mentions(dimension.name, "headers", "parts"):
        return False  # such as the year of birth
    if named == role:
        return role == "sex" or _share(dimension, role) >= _MOSTLY
    if role == "year":
        return bool(labels) and all(len(x) == 4 and YEAR.fullmatch(x) for x in labels)
    if _share(dimension, role) < _MOSTLY:
        return False
    if role == "sex":
        sexes = {attempt(parse_sex, text) for text in labels} & {"F", "M"}
        return len(sexes) == 2 or (len(sexes) == 1 and dimension.source != "named")
    ages = [x for text in labels if isinstance(x := attempt(parse_age, text), Ages)]
    if not all(x.bare for x in ages):
        return len(ages) > 1
    # Bare numbers may be an index, or the codes of regions.
    is_placed = any(set(labels) & set(x.labels) for x in long.having("origin", "destination"))
    is_across = dimension.source == "across" and not (is_placed and len(long.having(*PLACES)) < 2)
    lowers = sorted(x.lower for x in ages)
    is_a_life = len(ages) > 6 and lowers[0] in (0, 10, 15) and lowers[-1] >= 45
    is_down = dimension.source == "unnamed" and lowers[:1] == [0]
    is_down = (is_down or (is_a_life and request.is_download)) and dimension.size < len(long.rows)
    return len(ages) > 1 and (is_across or is_down)


def _with_age_ends(long: Long) -> Long:
    """Join a first and a last age into one label. Where the last is empty, the group is open."""
    for ends in long.having("age_end"):
        long = long.swap(ends)
        for ages in long.having("age"):
            pairs = ages.column.codes.astype(int) * ends.size + ends.column.codes
            labels = [
                first if not first.isdecimal() else f"{first}-{last}" if last else f"{first}+"
                for first in ages.labels[:200]
                for last in ends.labels
            ]
            if ages.size <= 200 and ends.size <= 200:
                column = Column.of_cells(labels).take(pairs).tidy()
                long = long.swap(ages, replace(ages, column=column))
    return long
