"""Dimensions that the model does not have: quantities, units, citizenship and the like.

One that tells no rows apart is dropped. Of the others, the table's own quantity or the total is
taken, and parts that cannot overlap are added up. Anything else is the user's to choose.
"""

from collections.abc import Callable
from itertools import combinations, permutations

import numpy as np

from microsim.errors import InputError
from microsim.findings import Choice, listed, quoted
from microsim.reading.label_parsing import special
from microsim.reading.layout.long import Dimension, Long, is_code
from microsim.reading.recognition.dates import refuse_part_of_year
from microsim.reading.recognition.units import label_scale, probabilities
from microsim.reading.request import Request, leave_out
from microsim.reading.schema import MARGINS, QUANTITIES, SHARES, VALUE, mentioned
from microsim.reading.table import PLACES
from microsim.reading.words import fold, means, mentions, pattern, spoken

_FEW_PARTS = 6  # a longer list, of countries say, tends to hold groups of its own members
_MOST_CHOICES = 300


def is_measure(dimension: Dimension, request: Request) -> bool:
    named = sum(request.name_of(x) in QUANTITIES for x in dimension.labels[:_MOST_CHOICES])
    return 3 * named >= dimension.size


def is_partition(dimension: Dimension) -> bool:
    labels = {spoken(text) for text in dimension.ordinary}
    negated = {pattern("labels", "negation").sub("", text, 1).strip() for text in labels}
    worded = sum(mentions(text, "headers", "parts") for text in labels)
    named = dimension.source == "named" and mentions(dimension.name, "headers", "parts")
    return named or (len(labels) == 2 and len(negated) == 1) or 2 * worded >= len(labels) > 1


def settle_further(long: Long, request: Request, again: Callable[[Long, Request], Long]) -> Long:
    """Afterwards only keys tell rows apart. `part` is the key of what must be added up.

    `again` looks for the sexes, which may show only once other labels have been left out.
    """
    for x in long.having("period"):
        long = long.with_role(x, "")
    for x in (x for x in long.having("") if request.adds(x.name)):
        request.used.add(("add", fold(x.name)))
        long = _added(long, long.current(x), request)
    for x in sorted(long.having(""), key=is_code):
        if not long.having("measure") and is_measure(long.current(x), request):
            long = _by_measure(long, long.current(x), request)
    long = _with_one_level(long, request) if request.is_download else long
    long = _only_the_matrix(long, request) if len(long.having(*PLACES[1:])) == 2 else long
    while needed := _needed(long):
        long = again(_settled(long, needed, request), request)
    for x in long.having("unit") if request.name not in SHARES else ():
        if all(mentions(text, "labels", "derived") for text in x.labels):
            cause = f"gives a share or a rate, {listed(x.labels)}. Give numbers of people."
            raise InputError(f"{long.place}: {cause}")
    return long


def _only(long: Long, x: Dimension, kept: list[str], request: Request, why: str = "") -> Long:
    if len(kept) < x.size and any(kept):
        text = f"of {quoted(x.name)}, only {listed(kept)} is read{why}."
        request.findings.note(long.place, text)
    return long.only(x, kept)


def _with_one_level(long: Long, request: Request) -> Long:
    """A column that gives each region's level shows it: several of its labels have the same sum."""
    for x in (x for x in long.having("") if 1 < x.size < 10 and long.having("region")):
        (places,), sums = long.having("region"), long.sums(x)
        complete = [label for label in sums if sums[label] > (1 - 1e-4) * max(sums.values())]
        if len(complete) < 2 or len(pairs := long.pairs(x, places)[0]) > 1.5 * places.size:
            continue
        levels = {sum(own == label for own, _ in pairs): label for label in complete}
        if len(levels) == len(complete):
            order, level = sorted(levels), request.recipe.level
            at = -1 if level is None else min(level - (order[0] > 1), len(order) - 1)
            request.used.add(("level", ""))
            return _only(long, x, [levels[order[at]]], request, ", as one level")
    return long


def _only_the_matrix(long: Long, request: Request) -> Long:
    """Beside the moves between regions may stand stayers, people from abroad, and sums."""
    origins, destinations = long.having(*PLACES[1:])
    both = {x for x in set(origins.labels) & set(destinations.labels) if not special(x)}
    inside = origins.rows_of(both) & destinations.rows_of(both)
    for x in (x for x in long.having("") if x.source == "across" and x.size > 1):
        uses = np.bincount(x.column.codes[inside], minlength=x.size)
        if uses.max() > 0.9 * uses.sum():
            return _only(long, x, [x.labels[uses.argmax()]], request)
    # Where the only labels that are repeated stand at one end of the moves, they are no regions.
    lone = sorted({*origins.ordinary} ^ {*destinations.ordinary})
    if request.is_download and 0 < 2 * len(lone) < origins.size < 500:
        rest = long.without(origins, lone).without(destinations, lone)
        if long.cells < len(long.rows) and rest.cells == len(rest.rows):
            cause = f"{listed(lone)} stand at only one end of the moves, and so may be sums."
            raise request.ask(f"{long.place}: {cause}", [leave_out(lone)])
    return long


def _needed(long: Long) -> Dimension | None:
    """One of the fewest dimensions that tell all rows apart. Codes and serial numbers go first."""
    free = [x for x in long.having("", "unit", "power") if x.size > 1]
    if not free or long.cells == len(long.rows):
        return None

    def merit(x: Dimension) -> tuple:
        is_few = x.size <= _MOST_CHOICES
        is_known = is_few and bool(x.totals or x.role == "unit" or is_partition(x))
        return is_few, is_known, not is_code(x), x.name != "title", -x.size

    most = long.distinct([*long.keys, *free])
    for x in sorted(free, key=merit):
        rest = [other for other in free if other is not x]
        free = rest if long.distinct([*long.keys, *rest]) == most else free
    # A remark that differs between a few repeated rows does not make them any less repeated.
    real = [
        x for x in free if most > 1.1 * long.cells and (x.size <= _MOST_CHOICES or not is_code(x))
    ]
    return max((x for x in free if x.source != "named" or x in real), key=merit, default=None)


def _by_measure(long: Long, dimension: Dimension, request: Request) -> Long:
    """Keep the labels that name the table's own quantities."""
    schema, is_needed = request.schema, long.tells_apart(dimension)
    names = {x: name for x in dimension.labels if (name := request.name_of(x)) in QUANTITIES}
    own = [x for x in names if names[x] in schema.quantities]
    unnamed = [x for x in names if names[x] == VALUE]
    others = [x for x in names if x not in (*own, *unnamed)]
    if len(others) == dimension.size > 0:
        if "probability" in names.values():
            raise probabilities(long.place, others[0])
        if dimension.source == "named" and not request.is_download:
            return long
        raise InputError(f"{long.place}: gives {listed(others)}, not {schema.values[0]}.")
    if is_needed and unnamed and all(names[x] == "rate" for x in own):
        own = unnamed
    elif not own or (not is_needed and len(own) + len(others) < dimension.size):
        return long.without(dimension, others)
    elif len(long.having(*PLACES[1:])) == 2:
        own = [x for x in own if names[x] not in schema.optional_values] or own
    # Two labels of one quantity, such as `Population (foreign)`, are still to be chosen from.
    is_settled = not is_needed or len({names[x] for x in own}) == len(own)
    return _only(long.with_role(dimension, "measure" * is_settled), dimension, own, request)


def _settled(long: Long, dimension: Dimension, request: Request) -> Long:
    if 0 < len(counts := _counts_among(long, dimension, request)) < dimension.size:
        return _only(long, dimension, counts, request)
    totals = dimension.totals + [""] * ("" in dimension.labels and dimension.source != "unnamed")
    totals = [x for x in totals if " " not in x] if len(totals) > 1 else totals
    sums = long.sums(dimension)
    largest = max(sums, key=sums.__getitem__)
    # A sum proves no total among what may be a country's regions, or its arrivals and departures.
    is_open = _may_be_regions(long, dimension, request) and dimension.size > _FEW_PARTS
    is_open |= bool(_lacking_pair(long, request)) and _heads_columns(long, dimension)
    wholes = (*dimension.wholes, None if is_open or totals else long.sum_of_others(dimension))
    if not totals and (means(largest, "labels", "every") or largest in wholes):
        totals = [largest]
    if len(totals) == 1 and _covers(long, dimension, totals[0]):
        return _only(long, dimension, totals, request, ", which is the total")
    if is_partition(dimension) and not totals and not _may_overlap(sums):
        return _added(long, dimension, request)
    cause = f"{quoted(dimension.name)} has several labels, and no total of them for every row."
    raise request.ask(f"{long.place}: {cause}", _choices(long, dimension, request))


def _counts_among(long: Long, dimension: Dimension, request: Request) -> list[str]:
    """The labels that are not of shares, rates or another table's quantity."""
    schema, labels = request.schema, dimension.labels
    scales = {x: label_scale(dimension, x) for x in labels if not mentions(x, "labels", "derived")}
    counts = [x for x in scales if scales[x] >= 1]
    if dimension.role:  # a unit, of which the plainest will do
        counts = [x for x in counts if scales[x] == 1] or counts
    foreign = [x for x in QUANTITIES if schema.own_name(x) not in (*schema.values, VALUE, "")]
    own = [x for x in counts if mentioned(x, schema.values) or request.name_of(x) == VALUE]
    if own and all(mentioned(x, foreign) for x in counts if x not in own):
        counts = own if len(own) < len(counts) else [x for x in own if not mentioned(x, ["rate"])]
    if 0 < len(counts) < len(labels) or not request.is_download:
        return counts
    # Where words do not tell, shares and rates are mostly fractions, and small beside counts.
    sums, column = long.sums(dimension), dimension.column
    shares = np.bincount(column.codes, long.figures % 1 > 0, len(labels)) / column.uses()
    whole = [x for x, share in zip(labels, shares, strict=True) if share == 0]
    rest = sum(sums[x] for x in labels if x not in whole)
    is_clear = whole and (shares[shares > 0] > 0.5).all() and 0 < rest < max(sums.values()) / 2
    return whole if is_clear else labels


def _may_be_regions(long: Long, dimension: Dimension, request: Request) -> bool:
    """Where the column that was taken for the regions has only one, such as the country."""
    regions = [
        x.size for x in long.having(*PLACES) if not request.told(x.name) and x.source != "given"
    ]
    return (
        request.is_download
        and regions == [1]
        and dimension.size > 3
        and not is_partition(dimension)
    )


def _lacking_pair(long: Long, request: Request) -> tuple[str, ...]:
    """A table's two quantities, such as immigrants and emigrants, if nothing tells them apart."""
    is_by_region = request.name == "migration" and not long.having("destination")
    pair = MARGINS[:2] if is_by_region else request.schema.values
    return pair if len(pair) == 2 > len(long.values) and not long.having("measure") else ()


def _heads_columns(long: Long, dimension: Dimension) -> bool:
    """Whether its labels are the whole headers of columns, and so may name different quantities."""
    return [x for x in long.dimensions if x.source == "across"] == [dimension]


def _choices(long: Long, dimension: Dimension, request: Request) -> list[Choice]:
    """What a further dimension could be, with the likeliest first."""
    name, labels, sums = dimension.name, dimension.labels, long.sums(dimension)
    uses = dict(zip(labels, dimension.column.uses(), strict=True))
    largest = sorted(labels, key=lambda x: (-sums[x], -uses[x]))[:_MOST_CHOICES]
    kept = [Choice("where", {name: x}) for x in largest]
    added = [Choice("add", name, "if they do not overlap")]
    if (pair := _lacking_pair(long, request)) and (
        len(labels) == 2 or _heads_columns(long, dimension)
    ):
        ways = (dict(zip(x, pair, strict=True)) for x in permutations(labels[:6], 2))
        return [Choice("labels", way) for way in ways] + kept
    roles = ("sex",) if len(labels) < 4 else ("age", "year")
    lacking = [x for x in roles if x in request.schema.columns and not long.having(x)]
    is_lone = _may_be_regions(long, dimension, request)
    lacking[:0] = ["region"] * is_lone
    named = [Choice("columns", {name: x}, "if it is that") for x in lacking]
    first, second = (sums[x] for x in largest[:2])
    for one, other in combinations(largest[1:20], 2) if not long.having("sex") else ():
        if abs(sums[one] + sums[other] - first) < 0.001 * first < sums[other] / 400:
            return [Choice("where", {name: [one, other]}, "if these are the sexes"), *kept]
    is_even = first < 2 * sums[largest[len(largest) // 2]]
    are_dates = len(labels) in (12, 13, 52, 53) or name in (x.name for x in long.having("year"))
    are_dates = are_dates and is_even and request.counts_events
    if are_dates or (len(labels) > _FEW_PARTS and is_partition(dimension)):
        return [*added, *kept, *named]
    if _heads_columns(long, dimension) and not any(map(request.name_of, labels)):
        kept = [Choice("columns", {x: request.schema.values[0]}) for x in labels[:_MOST_CHOICES]]
        return [*kept[:10], *added, *named, *kept[10:]]
    if is_lone or len(labels) > _FEW_PARTS:  # the largest may be a total of more than is listed
        lead = int(2 * first > 1.01 * sum(sums.values()))
        return [*kept[:lead], *named, *added, *kept[lead:]]
    # A whole is at least as large as its part in every cell, and variants are all of one size.
    cells = np.unique(long.cell_numbers(long.keys), return_inverse=True)[1]
    excess = np.bincount(cells, long.figures * dimension.column.equals(largest[0]))
    excess -= np.bincount(cells, long.figures * dimension.column.equals(largest[1]))
    is_whole = (excess >= 0).all() and second > (0.35 if len(labels) == 2 else 0.8) * first
    are_parts = request.name == "births" or not (is_whole or second > 0.95 * first)
    return [*added, *kept, *named] if are_parts else [*kept, *added, *named]


def _may_overlap(sums: dict[str, float]) -> bool:
    """Whether a label may hold some of the others. One that is just their sum is left out later."""
    sizes = {x: size for x, size in sums.items() if not special(x)}

    def is_sum(whole: str) -> bool:
        rest = [size for x, size in sizes.items() if x != whole]
        subsets = (some for count in range(2, len(rest)) for some in combinations(rest, count))
        return any(abs(sum(some) - sizes[whole]) <= 1e-3 * sizes[whole] for some in subsets)

    broad = (x for x in sizes if len(sizes) > 2 and means(x, "labels", "broad"))
    return len(sums) > _FEW_PARTS or not all(map(is_sum, broad))


def _covers(long: Long, dimension: Dimension, total: str) -> bool:
    cells, is_total = long.cell_numbers(long.keys), dimension.column.equals(total)
    lacking = ~np.isin(cells, cells[is_total])
    for x in long.having("age"):  # a sum over ages can be done without, where the ages are given
        is_sum, regions = x.rows_of(x.totals), long.cell_numbers(long.having("region"))
        lacking &= ~(is_sum & np.isin(regions, regions[is_total & ~is_sum]))
    return not long.figures[lacking].any()


def _added(long: Long, dimension: Dimension, request: Request) -> Long:
    request.findings.note(long.place, f"counts are added up over {quoted(dimension.name)}.")
    if request.counts_events:
        refuse_part_of_year(long, dimension, request)
    totals = dimension.totals if len(dimension.totals) < dimension.size else []
    return long.with_role(dimension, "part").without(dimension, totals)
