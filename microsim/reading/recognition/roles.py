"""Which dimensions are the year and the age, and the sex where its words are known.

Their labels decide, since years and ages look the same in any language. A header's words settle
only what the labels leave open, and where two dimensions still fit, the user is asked.
"""

import re
from dataclasses import replace

from microsim.findings import Choice, listed
from microsim.reading.age_parsing import Ages, ages_by_numbers, is_run, spans_a_life
from microsim.reading.label_parsing import YEAR, attempt, plain_year
from microsim.reading.layout.long import Dimension, Long
from microsim.reading.recognition.age_labels import are_birth_years, roughness
from microsim.reading.recognition.dates import are_dates
from microsim.reading.recognition.facets import take_apart
from microsim.reading.recognition.filters import (
    BY_LABELS,
    check_recipe,
    relabelled,
    with_given,
    with_new_labels,
)
from microsim.reading.request import Request
from microsim.reading.schema import DIMENSIONS, mentioned
from microsim.reading.table import PLACES
from microsim.reading.words import fold, mentions, parted

_MOSTLY = 0.6


def by_headers(long: Long, request: Request) -> Long:
    """Give each dimension the role that the recipe, its header or the file names."""
    check_recipe(long, request)
    schema = request.schema
    allowed = {*schema.keys, *schema.optional_keys}
    allowed |= {"age_end"} if "age" in allowed else set()
    allowed |= {"region", "unit", "power"} if schema.counts_people else set()
    allowed |= {"birth_year"} if request.name == "population" else set()
    for x in long.dimensions:
        told = request.told(x.name)
        name = told or (request.name_of(x.name) if x.source == "named" else "") or x.role
        is_remark = x.source == "named" and not name and mentions(x.name, "headers", "remark")
        if name in PLACES[1:] and not told and _names_the_columns(x.name):
            name = PLACES[1 + (name == "origin")]
        is_dropped = name == "ignore" or (is_remark and schema.counts_people)
        long = long.swap(x) if is_dropped else long.with_role(x, name if name in allowed else "")
    long = with_new_labels(with_given(long, request), request)
    for role in (*BY_LABELS, "qualification", "from", "to", "children"):
        if len(rivals := long.having(role)) > 1:
            rivals.remove(max(rivals, key=lambda x: _merit(x, request)))
            for loser in rivals:
                long = long.with_role(loser, "")
    return long


def _names_the_columns(corner: str) -> bool:
    """A matrix's corner names its rows first, unless it says otherwise."""
    first = re.split(r"[/\\;,]", corner)[0]
    if "↓" in corner and "↓" not in first:
        return "→" in first
    return mentions(first, "headers", "columns") and not mentions(first, "headers", "rows")


def _read(dimension: Dimension, role: str) -> list[object]:
    """What the labels other than totals would mean in this role, without the faulty ones."""
    new = ages_by_numbers(dimension.ordinary) if role == "age" else {}
    read = (attempt(BY_LABELS.get(role, str), new.get(x, x)) for x in dimension.ordinary)
    return [x for x in read if x is not None]


def _share(dimension: Dimension) -> float:
    """Of its labels, those that are understood in its role."""
    return len(_read(dimension, dimension.role)) / max(len(dimension.ordinary), 1)


def _merit(dimension: Dimension, request: Request) -> tuple:
    """Of a code and its label, the one that is better understood."""
    role, share = dimension.role, _share(dimension)
    is_exact, worded = fold(dimension.name) == role, not all(map(str.isdecimal, dimension.labels))
    told = bool(request.told(dimension.name))
    return told, share >= _MOSTLY, is_exact, share, worded and role == "age", dimension.size


def by_labels(long: Long, request: Request) -> Long:
    """Give the roles that are still open to the dimensions, or parts of them, that show them."""
    roles = [x for x in BY_LABELS if x in request.schema.columns]
    for role in roles:  # the age is first, since years of birth then tell nothing more
        long = _with_role(long, role, request)
    for x in sorted(long.having(""), key=_order):
        wanted = [role for role in roles if not long.having(role)]
        if not wanted or (x.source == "named" and (x.size > 1000 or not long.tells_apart(x))):
            continue
        if not are_birth_years(long, x, request) and (parts := take_apart(x, wanted)):
            if (told := request.told(parts[-1].name)) in DIMENSIONS and not parts[-1].role:
                parts[-1] = replace(parts[-1], role=told)
            long = long.swap(x, *(relabelled(y, request) for y in parts))
    return long


def _order(x: Dimension) -> tuple:
    """Words come before codes, and a table's own labels before its titles."""
    is_coded = all(map(str.isdecimal, x.labels)), mentions(parted(x.name), "headers", "code")
    return x.source == "titles", x.name == "sheet", *is_coded, -x.size


def _with_role(long: Long, role: str, request: Request) -> Long:
    named = long.having(role)
    if named and (request.told(named[0].name) or _share(named[0]) >= _MOSTLY):
        return long
    is_undated = request.name == "population" and request.settings.base_year is None

    def is_needed(x: Dimension) -> bool:
        """A further column of a user's own table is not a key unless its rows need one."""
        if x.source != "named" or long.tells_apart(x):
            return True
        if _is_hinted(x, role) and (request.is_download or role in request.schema.keys):
            return True
        if x.size == 1:
            return role == "year" and len(long.rows) > 1 and (is_undated or request.is_download)
        return any(long.are_twins(x, own) for own in named)

    free = sorted(long.having(""), key=_order)
    if not (fitting := [x for x in free if is_needed(x) and _fits(x, role, long, request)]):
        return long
    best = [fitting[0], *(x for x in fitting[1:] if _is_rival(x, fitting[0], role, long))]
    best = [x for x in best if _is_hinted(x, role)] or best
    if role == "age" and len(best) > 1:
        rough = {x: roughness(long, x, x.ordinary) for x in best}
        best = [x for x in best if rough[x] <= 2 * min(rough.values())]
    if len(best) > 1:
        best.sort(key=lambda x: min(x.labels), reverse=role == "year")  # and not of birth
        choices = (Choice("columns", {x.name: role}, listed(x.labels)) for x in best)
        cause = f"{listed([x.name for x in best])} could each be the {role}."
        raise request.ask(f"{long.place}: {cause}", choices)
    for x in named:
        long = long.with_role(x, "")
    return long.with_role(best[0], role)


def _is_hinted(dimension: Dimension, role: str) -> bool:
    return dimension.source == "named" and bool(mentioned(parted(dimension.name), [role]))


def _fits(dimension: Dimension, role: str, long: Long, request: Request) -> bool:
    labels, is_hinted = dimension.ordinary, _is_hinted(dimension, role)
    if dimension.source == "named" and mentions(dimension.name, "headers", "parts"):
        return False  # such as the year of birth
    if role == "year":
        return are_dates(dimension, is_hinted) and not are_birth_years(long, dimension, request)
    read = _read(dimension, role)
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
    is_plain, source = all(x.isdecimal() for x in labels), dimension.source
    is_repeated = dimension.size < len(long.rows) or source != "named"
    is_from_birth = ages[0].lower == 0 and ((is_plain and source == "unnamed") or not ages[0].bare)
    is_series = is_repeated and is_run(ages) and (is_from_birth or is_a_life)
    return is_series or (is_plain and source == "across")


def _is_rival(other: Dimension, first: Dimension, role: str, long: Long) -> bool:
    """Not a code for the same labels, a wider group of them, or a title that says less."""
    is_apart = long.distinct([first, other]) > 1.5 * max(first.size, other.size)
    if role == "year" and first.size == other.size == 1:
        years = [YEAR.findall(plain_year(x.labels[0])) for x in (first, other)]
        is_apart = years[0] != years[1]
    return is_apart and role != "sex" and (other.source == "titles") == (first.source == "titles")
