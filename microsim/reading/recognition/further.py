"""Dimensions that the model does not have: quantities, units, citizenship and the like.

One that tells no rows apart is dropped. Of the others, the table's own quantity or the total is
taken, and parts that cannot overlap are added up. Anything else is the user's to choose.
"""

from collections.abc import Callable, Collection
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from microsim.errors import InputError
from microsim.findings import Choice, listed, quoted
from microsim.reading.label_parsing import Special, special
from microsim.reading.layout.long import Dimension, Long, is_code
from microsim.reading.recognition.dates import refuse_part_of_year
from microsim.reading.recognition.units import label_scale, probabilities
from microsim.reading.request import Request
from microsim.reading.schema import (
    MARGINS,
    QUANTITIES,
    SHARES,
    TRAITS,
    VALUE,
    is_quantity,
    mentioned,
)
from microsim.reading.words import fold, means, mentions, pattern, spoken

_FEW_PARTS = 6  # a longer list, of countries say, tends to hold groups of its own members
_MOST_CHOICES = 300


def _quantity(text: str, request: Request) -> str:
    name = request.name_of(text)
    return name if is_quantity(name) else ""


def is_measure(dimension: Dimension, request: Request) -> bool:
    named = sum(bool(_quantity(text, request)) for text in dimension.labels[:_MOST_CHOICES])
    return 3 * named >= dimension.size


def is_partition(dimension: Dimension) -> bool:
    labels = {spoken(text) for text in dimension.labels[:_MOST_CHOICES] if not special(text)}
    negated = {pattern("labels", "negation").sub("", text, 1).strip() for text in labels}
    worded = sum(mentions(text, "headers", "parts") for text in labels)
    named = dimension.source == "named" and mentions(dimension.name, "headers", "parts")
    return named or (len(labels) == 2 and len(negated) == 1) or 2 * worded >= len(labels) > 1


def settle_further(long: Long, request: Request, again: Callable[[Long, Request], Long]) -> Long:
    """Afterwards only keys tell rows apart. `part` is the key of what must be added up.

    `again` looks for the sexes, which may show only once other labels have been left out.
    """
    for x in long.dimensions:
        if fold(x.name) in map(fold, request.recipe.add) and not x.role:
            request.used.add(("add", fold(x.name)))
            long = _added(long, _now(long, x), request)
    for x in sorted(long.having(""), key=is_code):
        if (
            (now := _now(long, x)).size <= _MOST_CHOICES
            and is_measure(now, request)
            and not long.having("measure")
        ):
            long = _by_measure(long, now, request)
    long = _with_one_level(long, request) if request.is_download else long
    long = _only_the_matrix(long, request) if long.having("destination") else long
    if request.is_download and len(ends := long.having("origin", "destination")) == 2:
        _ask_about_sums_at_one_end(long, ends, request)
    while needed := _needed(long, request):
        long = again(_settled(long, needed, request), request)
    for x in long.having("unit") if request.name not in SHARES else ():
        if all(mentions(text, "labels", "derived") for text in x.labels):
            raise InputError(
                f"{long.place}: gives a share or a rate, {listed(x.labels)}. Give numbers of "
                "people."
            )
    return long


def _with_one_level(long: Long, request: Request) -> Long:
    """A column that gives each region's level shows it: several of its labels have the same sum."""
    for x in (x for x in long.having("") if 1 < x.size < 10 and long.having("region")):
        places, sums = long.having("region"), long.sums(x)
        whole = np.flatnonzero(sums > (1 - 1e-4) * sums.max())
        if len(whole) < 2 or long.distinct([x, *places]) > 1.5 * places[0].size:
            continue
        counts = {at: len(np.unique(places[0].column.codes[x.column.codes == at])) for at in whole}
        order, level = sorted(whole, key=counts.__getitem__), request.recipe.level
        if len(set(counts.values())) == len(counts):
            at = -1 if level is None else min(level - (counts[order[0]] > 1), len(order) - 1)
            text = f"of {quoted(x.name)}, only {quoted(x.labels[order[at]])} is read, as one level."
            request.findings.note(long.place, text)
            request.used.add(("level", ""))
            return long.take(x.column.codes == order[at])
    return long


def _only_the_matrix(long: Long, request: Request) -> Long:
    """Beside a matrix, under headers of their own, may stand stayers or people from abroad."""
    ends = long.having("origin", "destination")
    both = {x for x in set(ends[0].labels) & set(ends[-1].labels) if not special(x)}
    for x in (x for x in long.having("") if x.source == "across" and x.size > 1):
        inside = np.all([end.column.holds(both.__contains__) for end in ends], axis=0)
        uses = np.bincount(x.column.codes[inside], minlength=x.size)
        if uses.max() > 0.9 * uses.sum():
            text = f"only the columns under {quoted(x.labels[uses.argmax()])} are read."
            request.findings.note(long.place, text)
            return long.take(x.column.codes == uses.argmax())
    return long


def _ask_about_sums_at_one_end(long: Long, ends: list[Dimension], request: Request) -> None:
    """Where only the labels that are at one end of the moves are repeated, they are no regions."""
    lone = sorted({*ends[0].ordinary} ^ {*ends[1].ordinary})
    if 0 < 2 * len(lone) < ends[0].size < 500 and long.distinct(long.keys) < len(long.rows):
        rest = long.take(~np.any([x.column.holds(lone.__contains__) for x in ends], axis=0))
        if rest.distinct(rest.keys) == len(rest.rows):
            cause = f"{listed(lone)} stand at only one end of the moves, and so may be sums."
            choice = Choice("where", {"region": [f"!{x}" for x in lone]})
            raise request.ask(f"{long.place}: {cause}", [choice])


def _now(long: Long, dimension: Dimension) -> Dimension:
    """The same dimension, after rows have been left out."""
    return next(x for x in long.dimensions if (x.name, x.role) == (dimension.name, dimension.role))


def _needed(long: Long, request: Request) -> Dimension | None:
    """One of the fewest dimensions that tell all rows apart. Codes and serial numbers go first."""
    free = [x for x in long.having("", "unit", "power") if x.size > 1]
    if not free or (apart := long.distinct(long.keys)) == len(long.rows):
        return None

    def merit(x: Dimension) -> tuple:
        labels = x.labels[:_MOST_CHOICES]
        has_total = any(special(text) is Special.TOTAL for text in labels)
        return (
            x.size <= _MOST_CHOICES,
            has_total or x.role == "unit" or is_partition(x),
            not is_code(x),
            x.name != "title",
            -x.size,
        )

    most = long.distinct([*long.keys, *free])
    for x in sorted(free, key=merit):
        rest = [other for other in free if other is not x]
        free = rest if long.distinct([*long.keys, *rest]) == most else free
    # A remark that differs between a few repeated rows does not make them any less repeated.
    real = [
        x
        for x in free
        if x.source != "named"
        or (most > 1.1 * apart and (x.size <= _MOST_CHOICES or not is_code(x)))
    ]
    return max(real, key=merit, default=None)


def _by_measure(long: Long, dimension: Dimension, request: Request) -> Long:
    """Keep the labels that name the table's own quantities."""
    schema, is_needed = request.schema, long.tells_apart(dimension)
    names = {text: _quantity(text, request) for text in dimension.labels}
    own = {text: name for text, name in names.items() if name in schema.quantities}
    others = [text for text, name in names.items() if text not in own and name not in ("", VALUE)]
    if len(others) == dimension.size > 0:
        if "probability" in names.values():
            raise probabilities(long.place, others[0])
        if dimension.source == "named" and not request.is_download:
            return long
        raise InputError(f"{long.place}: gives {listed(others)}, not {schema.values[0]}.")
    if is_needed and VALUE in names.values() and set(own.values()) <= {"rate"}:
        own = {text: name for text, name in names.items() if name == VALUE}
    elif not own or (not is_needed and len(own) + len(others) < dimension.size):
        return long.take(~dimension.column.holds(others.__contains__))
    elif len(long.having("origin", "destination")) == 2:
        own = {x: name for x, name in own.items() if name not in schema.optional_values} or own
    if len(own) < dimension.size:
        text = f"of {quoted(dimension.name)}, only {listed(list(own))} is read."
        request.findings.note(long.place, text)
    # Two labels of one quantity, such as `Population (foreign)`, are still to be chosen from.
    is_settled = not is_needed or len(set(own.values())) == len(own)
    named = replace(dimension, role="measure" if is_settled else "")
    return long.swap(dimension, named).take(dimension.column.holds(own.__contains__))


def _settled(long: Long, dimension: Dimension, request: Request) -> Long:
    labels = dimension.labels
    foreign = [
        x
        for x in QUANTITIES
        if request.schema.own_name(x) not in (*request.schema.values, VALUE, "")
    ]

    def only(kept: list[str], why: str) -> Long:
        text = f"of {quoted(dimension.name)}, only {listed(kept)} is read{why}."
        request.findings.note(long.place, text)
        return long.take(dimension.column.holds(kept.__contains__))

    counts = [
        x for x in labels if not mentions(x, "labels", "derived") and label_scale(dimension, x) >= 1
    ]
    if dimension.role in ("unit", "power"):
        counts = [x for x in counts if label_scale(dimension, x) == 1] or counts
    own = [
        x for x in counts if mentioned(x, request.schema.values) or _quantity(x, request) == VALUE
    ]
    if own and all(mentioned(x, foreign) for x in counts if x not in own):
        counts = own if len(own) < len(counts) else [x for x in own if not mentioned(x, ["rate"])]
    if 0 < len(counts) < len(labels):
        return only(counts, "")
    sums, codes = long.sums(dimension), dimension.column.codes
    fractions = np.bincount(codes, long.figures % 1 > 0, len(labels)) / dimension.column.uses()
    whole = [x for x, share in zip(labels, fractions, strict=True) if share == 0]
    if (
        request.is_download
        and whole
        and fractions[fractions > 0].min(initial=0.6) > 0.5
        and 0 < sums[fractions > 0].sum() < sums[fractions == 0].max() / 2
    ):
        return only(whole, ", since the others are not whole numbers")
    totals = [
        x
        for x in labels
        if special(x) is Special.TOTAL or (not x and dimension.source != "unnamed")
    ]
    totals = [x for x in totals if " " not in x] if len(totals) > 1 else totals
    if not totals:
        largest = labels[sums.argmax()]
        is_whole = largest in (*dimension.wholes, long.sum_of_others(dimension))
        totals = [largest] if is_whole or means(largest, "labels", "every") else []
    if len(totals) == 1 and _covers(long, dimension, totals[0]):
        return (
            only(totals, ", which is the total")
            if totals[0]
            else long.take(dimension.column.equals(""))
        )
    if is_partition(dimension) and not totals and not _may_overlap(long, dimension):
        return _added(long, dimension, request)
    cause = f"{quoted(dimension.name)} has several labels, and no total of them for every row."
    raise request.ask(f"{long.place}: {cause}", _choices(long, dimension, request))


def _choices(long: Long, dimension: Dimension, request: Request) -> list[Choice]:
    """What a further dimension could be, with the likeliest first."""
    name, labels, sums = dimension.name, dimension.labels, long.sums(dimension)
    largest = [labels[at] for at in np.argsort(-sums, kind="stable")[:_MOST_CHOICES]]
    kept = [Choice("where", {name: x}) for x in largest]
    quantities = (
        request.schema.values
        if long.having("destination") or request.name != "migration"
        else MARGINS[:2]
    )
    if len(quantities) == len(labels) == 2 and not long.having("measure"):
        pairs = (dict(zip(labels, x, strict=True)) for x in (quantities, quantities[::-1]))
        return [Choice("labels", pair) for pair in pairs] + kept
    lacking = [
        x for x in ("sex", "age", "year") if x in request.schema.columns and not long.having(x)
    ]
    named = [
        Choice("columns", {name: x}, "if it is that")
        for x in lacking
        if (x == "sex") == (len(labels) < 4)
    ]
    added = [Choice("add", name, "if they do not overlap")]
    if "age" in lacking and (groups := numbered_ages(name, labels, long.sum_of_others(dimension))):
        return [groups, *named, *kept]
    size = dict(zip(labels, sums, strict=True))
    for whole, (one, other) in product(largest[:1], combinations(largest[1:20], 2)):
        is_pair = abs(size[one] + size[other] - size[whole]) < 0.001 * size[whole]
        if is_pair and size[other] > 0.4 * size[whole] and "sex" in lacking:
            return [Choice("where", {name: [one, other]}, "if these are the sexes"), *kept]
    if name == "header 1" and [x.source for x in long.dimensions].count("across") == 1:
        # Columns of figures under names that are not understood, which may be different quantities.
        kept = [Choice("columns", {x: quantities[0]}) for x in labels[:_MOST_CHOICES]]
        return [*kept[:10], *added, *named, *kept[10:]]
    if len(labels) > _FEW_PARTS:
        is_dates = len(labels) in (12, 13, 52, 53) and request.name != "population"
        if not any(request.told(x.name) or x.name == name for x in long.keys):
            named += [Choice("columns", {name: "region"}, "if it is that")]
        if size[largest[0]] > 2 * size[largest[1]]:  # a total, of which only some parts are listed
            return [kept[0], *named, *added, *kept[1:]]
        return [*added, *named, *kept] if is_dates else [*named, *kept[:8], *added, *kept[8:]]
    # A whole is at least as large as its part in every cell, and variants are all of one size.
    cells = np.unique(long.cell_numbers(long.keys), return_inverse=True)[1]
    first, second = (
        np.bincount(cells, long.figures * dimension.column.equals(x)) for x in largest[:2]
    )
    share = second.sum() / max(first.sum(), 1e-9)
    is_whole = (second <= first).all() and share > (0.35 if len(labels) == 2 else 0.8)
    are_parts = request.name == "births" or not (is_whole or share > 0.95)
    return [*added, *kept, *named] if are_parts else [*kept, *added, *named]


def _may_overlap(long: Long, dimension: Dimension) -> bool:
    """Whether a label may hold some of the others. One that is just their sum is left out later."""
    if dimension.size > _FEW_PARTS:
        return True
    sums = {
        x: n for x, n in zip(dimension.labels, long.sums(dimension), strict=True) if not special(x)
    }
    for broad in (x for x in sums if len(sums) > 2 and means(x, "labels", "broad")):
        rest = [n for x, n in sums.items() if x != broad]
        subsets = (some for size in range(2, len(rest)) for some in combinations(rest, size))
        if not any(abs(sum(some) - sums[broad]) <= 1e-3 * sums[broad] for some in subsets):
            return True
    return False


def _covers(long: Long, dimension: Dimension, total: str) -> bool:
    cells = long.cell_numbers(long.keys)
    is_total = dimension.column.equals(total)
    lacking = ~np.isin(cells, cells[is_total])
    for x in long.having("age"):  # a sum over ages can be done without, where the ages are given
        is_sum = x.column.holds(lambda text: special(text) is Special.TOTAL)
        if long.having("region") and (is_total & ~is_sum).any():
            regions = long.cell_numbers(long.having("region"))
            lacking &= ~(is_sum & np.isin(regions, regions[is_total & ~is_sum]))
    return not (lacking.any() and long.figures[lacking].any())


def _added(long: Long, dimension: Dimension, request: Request) -> Long:
    request.findings.note(long.place, f"counts are added up over {quoted(dimension.name)}.")
    kept = ~dimension.column.holds(lambda text: special(text) is Special.TOTAL)
    if request.name not in ("population", *TRAITS):
        refuse_part_of_year(long, dimension, request)
    return long.swap(dimension, replace(dimension, role="part")).take(kept | ~kept.any())


def numbered_ages(name: str, labels: Collection[str], total: str | None = None) -> Choice | None:
    """Labels that count 1, 2, 3 to about 20 may stand for the five-year age groups in turn."""
    codes = sorted((x for x in labels if x.isdecimal() and x != total), key=int)
    if not 14 < len(codes) < 24 or int(codes[-1]) - int(codes[0]) != len(codes) - 1:
        return None
    groups = [*(f"{5 * at}-{5 * at + 4}" for at in range(len(codes) - 1)), f"{5 * len(codes) - 5}+"]
    new = dict(zip(codes, groups, strict=True)) | ({total: "Total"} if total else {})
    return Choice("labels", {f"{name}:{x}": y for x, y in new.items()}, "if they number the ages")
