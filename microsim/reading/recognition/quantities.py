"""From grids to columns with their proper names: the steps of layout and recognition, in order."""

from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from microsim.errors import InputError, suggest
from microsim.findings import Choice, Findings, listed, quoted
from microsim.notices import NoticeKind
from microsim.reading.grid import Cells, Column, Grid
from microsim.reading.layout.long import Dimension, Long
from microsim.reading.layout.sheets import long_tables
from microsim.reading.number_parsing import is_figure
from microsim.reading.recognition.dates import dated
from microsim.reading.recognition.filters import keep_wanted
from microsim.reading.recognition.further import settle_further
from microsim.reading.recognition.label_repairs import (
    tidy_places,
    with_totals_named,
    without_derived,
    without_repeated_parts,
)
from microsim.reading.recognition.place_roles import (
    find_places,
    merge_places,
    ranks_of_regions,
    with_lone_region,
)
from microsim.reading.recognition.roles import by_headers, by_labels
from microsim.reading.recognition.sexes import with_sexes
from microsim.reading.recognition.units import people_scale, probabilities, scales, years_spanned
from microsim.reading.request import Request
from microsim.reading.schema import (
    FERTILITY,
    MARGINS,
    NET,
    TRAITS,
    VALUE,
    VITAL,
    Schema,
    heading,
    mentioned,
)
from microsim.reading.words import fold, mentions, parted

_MANY_UNUSED = 8


def find_cells(grid: Grid, schema: Schema, findings: Findings) -> Cells:
    """The labels of a plain table whose figures the caller reads, each row as it stands."""
    request = Request("", schema, findings)
    long, *_ = long_tables([[grid]], request)
    if not any(heading(x.name).scale != 1 for x in long.dimensions):
        for title in (title for title in long.titles if people_scale(title) not in (1, 0.01)):
            raise InputError(
                f"{grid.place}: the title {quoted(title)} gives a unit. Put it in the header, in "
                "brackets, or convert the numbers and delete the title."
            )
    long, _ = merge_places(by_headers(long, request), request)
    return _cells(long, request, {})


def recognise(long: Long, request: Request) -> Cells:
    done: set[str] = set()
    long = keep_wanted(by_headers(long, request), request, done)
    long = without_derived(keep_wanted(by_labels(long, request), request, done), request)
    long = _with_spare_figures(long, request)
    long = keep_wanted(find_places(with_sexes(long, request), request), request, done)
    names = [x.name for x in long.dimensions]
    for name in (*request.recipe.where.keys() - done, *request.recipe.add):
        if fold(name) not in map(fold, names):
            raise InputError(f"{long.place}: has no column '{name}'. {suggest(name, names)}")
    long, spans = dated(long, request)
    long, codes = merge_places(long, request)
    long = tidy_places(without_repeated_parts(long, request), request, codes)
    ranks = ranks_of_regions(long)
    long = with_totals_named(
        with_lone_region(settle_further(long, request, with_sexes), request), request
    )
    return replace(_cells(long, request, spans), codes=codes, ranks=ranks)


def _with_spare_figures(long: Long, request: Request) -> Long:
    """Other columns of figures say nothing of a row, though they differ in nearly every one."""
    free = [x for x in long.having("") if x.source == "named" and x.size > 20]
    numeric = [
        x
        for x in free
        if is_figure(x.column.texts)[0].mean() > 0.8 and not request.mentions(x.name)
    ]
    labels = [x for x in long.dimensions if x not in numeric]
    spare = [x for x in numeric if x.size > 1.2 * max((y.size for y in labels), default=np.inf)]
    for x in spare if spare and long.distinct(labels) == len(long.rows) else ():
        long = long.swap(x, replace(x, role="spare"))
    return long


def _cells(long: Long, request: Request, spans: dict[str, int]) -> Cells:
    schema, ignored = (
        request.schema,
        [x.name for x in long.having("", "spare") if x.source == "named"],
    )
    headers = _value_headers(long, request, ignored)
    keys = {x.role: x.column for x in long.keys}
    if parts := long.having("part"):
        numbers = np.unique(long.cell_numbers(parts), return_inverse=True)[1]
        keys["part"] = replace(Column.of_cells(range(numbers.max(initial=0) + 1)), codes=numbers)
    measures = set()
    for x in long.having("measure"):
        keys["measure"] = x.column.renamed(request.name_of)
        measures = set(keys["measure"].texts.to_pylist())
        if len(measures) == 1:
            del keys["measure"]
            headers = {measures.pop(): next(iter(headers.values()), "")}
    unnamed = VALUE in headers and not measures
    headers = {schema.values[0] if name == VALUE else name: x for name, x in headers.items()}
    if NET in schema.quantities and "region" in keys and list(headers) == [schema.values[0]]:
        said = [*long.titles, *(x.labels[0] for x in long.having("") if x.size == 1)]
        if long.figures.min(initial=0) < 0 or any(mentioned(text, [NET]) for text in said):
            headers, unnamed = {NET: headers[schema.values[0]]}, False
    if "region" not in keys and (
        request.name in TRAITS or (request.name in VITAL and "age" in keys)
    ):
        keys["region"] = Column.repeated("Total", len(long.rows))
    across = [x.labels[0] for x in long.having("") if x.source == "across" and x.size == 1]
    found = [*keys, *(measures or headers)]
    if unnamed and (strange := _strange_header(long, request)):
        # Whoever writes the product's own names for the labels would write it for the figures too.
        if not request.is_download and all(fold(x.name) == x.role for x in long.keys):
            found = list(keys)
        text = f"the figures under {quoted(strange)} are taken to be {schema.values[0]}."
        request.findings.note(long.place, text, NoticeKind.GUESS)
    _check_columns(found, [*ignored, *across], unnamed and bool(across), long, request)
    if unnamed and request.is_download and request.name == "population":
        titled = {mentioned(text, ["population", "births", "deaths"]): text for text in long.titles}
        for name in titled.keys() & {"births", "deaths"} if "population" not in titled else ():
            request.doubt(long.place, f"its title {quoted(titled[name])} speaks of {name}.")
    if request.is_download and schema.counts_people and "age" not in keys:
        _doubt_unused(long, request)
    if ignored:
        text = f"these columns are not used: {listed(ignored)}."
        request.findings.note(long.place, text, NoticeKind.UNUSED)
    factors = {
        name: heading(header).scale
        if name == FERTILITY
        else scales(long, header, None if unnamed or measures else name != "rate", request)
        for name, header in headers.items()
    }
    for name in (x for x in MARGINS if x in headers and request.recipe.unit is None):
        is_said = any(mentioned(x, ["rate"]) for x in (headers[name], *across, *long.titles))
        if np.min(factors[name]) < 1 or (is_said and (long.figures % 1).any()):
            raise InputError(
                f"{long.place}: gives {name.replace('_', ' ')} as a rate. Give numbers of people: "
                "the rate times the population."
            )
    is_events = schema.counts_people and request.name not in ("population", *TRAITS)
    return Cells(
        long.place,
        long.rows,
        keys,
        values={name: long.values[header] for name, header in headers.items()},
        scales={name: float(np.max(factors.get(name, 1.0))) for name in headers},
        delimiter=long.delimiter,
        ignored=ignored,
        unnamed=unnamed,
        spread=[x.role for x in long.keys if x.source == "across"],
        header_row=long.header_row,
        factors={name: x for name, x in factors.items() if isinstance(x, np.ndarray)},
        years=years_spanned(long, spans, request)
        if is_events and _has_counts(long, headers, factors)
        else 1.0,
        traces=long.traces,
        sources={x.role: _source(x) for x in long.keys if x.role in schema.columns}
        | {name: quoted(x or (across or ["figures"])[0]) for name, x in headers.items()},
    )


def _source(dimension: Dimension) -> str:
    if dimension.source == "given" or dimension.name == "recipe":
        return "the recipe"
    is_title = dimension.source == "titles" and dimension.name != "sheet"
    return "the titles or headings" if is_title else quoted(dimension.name)


def _doubt_unused(long: Long, request: Request) -> None:
    """Many columns of numbers beside the one that is read may be the table's ages."""
    unused = [
        x.name
        for x in long.having("", "spare")
        if x.source == "named" and not request.name_of(x.name) and x.size > len(long.rows) / 3
        and is_figure(x.column.texts)[0].mean() > 0.8
    ]  # fmt: skip
    if len(unused) >= _MANY_UNUSED and not any(map(request.told, long.values)):
        text = f"has no ages, and {len(unused)} columns of numbers are not used: {listed(unused)}."
        request.doubt(long.place, text, unless="if they are other figures")


def _strange_header(long: Long, request: Request) -> str:
    """That of a lone column of figures, where none of its words says what they are."""
    across = [x for x in long.dimensions if x.source == "across"]
    if len(across) != 1 or across[0].role or across[0].size != 1:
        return ""
    (header,), names = across[0].labels, (*request.schema.quantities, VALUE)
    is_everyone = mentions(header, "labels", "both") or mentions(header, "labels", "total")
    return "" if is_everyone or mentioned(parted(header), names) else header


def _has_counts(long: Long, headers: dict[str, str], factors: dict) -> bool:
    if set(headers) <= {"rate", FERTILITY} or any(np.max(x) < 1 for x in factors.values()):
        return False
    return bool(long.having("year") and long.figures.max(initial=0) >= 1) or not long.having("year")


def _value_headers(long: Long, request: Request, ignored: list[str]) -> dict[str, str]:
    """The header of each quantity. Those that are not needed are added to `ignored`."""
    schema, headers = request.schema, dict[str, str]()
    exact = set(map(fold, long.values))
    for header, column in long.values.items():
        name = request.name_of(header) if header else VALUE
        is_spare = name in (*schema.optional_values, *headers)
        unfilled = is_spare and column.equals("").all()
        if unfilled or (name in exact and fold(header) != name):
            ignored.append(header)
        elif headers.setdefault(name, header) != header:
            both = headers[name], header
            cause = f"both {quoted(both[0])} and {quoted(both[1])} give the {name}. Keep one."
            choices = [Choice("columns", {x: "ignore"}) for x in both[::-1] if request.is_download]
            raise request.ask(f"{long.place}, header: {cause}", choices)
    if schema.counts_people:
        # A rate or a net figure is needed only in the rows that have no count.
        is_paired = len(long.having("origin", "destination")) == 2
        counts = [x for x in headers if x in (*schema.values, *MARGINS[: 2 * (not is_paired)])]
        for name in [x for x in headers if x not in counts] if counts else ():
            is_blank = long.values[headers[counts[0]]].equals("")
            if name in (NET, *MARGINS) and len(counts) == 1 and counts[0] != "migrants":
                continue
            if name in (NET, *MARGINS) or long.values[headers[name]].equals("")[is_blank].all():
                ignored.append(headers.pop(name))
    return headers


def _check_columns(
    found: list[str], ignored: list[str], is_guessed: bool, long: Long, request: Request
) -> None:
    """`is_guessed` says that the figures stand under a header that is not understood."""
    schema, given = request.schema, set(found)
    if (
        given & {"rate", FERTILITY, NET}
        or given >= set(MARGINS[:2])
        or (request.in_parts and given & {*MARGINS, *schema.values})
    ):
        given |= {*schema.values, "rate"}
    if (
        given & set(MARGINS)
        and request.name == "migration"
        and len(given & {"region", *schema.keys}) == 1
    ):
        given |= set(schema.keys)
    may_lack_ages = request.importing or request.name == "births"
    if may_lack_ages and not any(x.size > 1 and long.tells_apart(x) for x in long.having("")):
        given.add("age")
    spelled = {fold(header).replace(" ", "_"): header for header in ignored}
    problems = []
    for name in (
        *schema.columns[: len(schema.columns) - len(schema.optional_values) * schema.counts_people],
    ):
        near = [spelled[text] for text in get_close_matches(name, spelled, 1, cutoff=0.75)]
        near = [header for header in near if not heading(header).name]
        is_doubtful = near and is_guessed and name == schema.values[0] and not request.is_download
        if (name in given and not is_doubtful) or (name == "rate" and schema.values[0] in given):
            continue
        if near and (name in schema.keys + schema.values or not request.is_download):
            problems.append(
                f"{long.place}: has no column '{name}', but has {quoted(near[0])}. Correct that "
                "name, or give the column an unrelated one."
            )
        elif name in schema.keys + schema.values:
            problems += _lacking(name, [*found, *ignored], long, request).problems
    if problems:
        raise InputError(*problems)


def _lacking(name: str, header: list[str], long: Long, request: Request) -> InputError:
    free: list[Dimension] = long.having("")
    for x in (x for x in free if heading(x.name).name == "probability"):
        return probabilities(long.place, x.name)
    cause = (
        f"{long.place}: has no column '{name}'. It needs {request.schema.needs}; its header has "
        f"{listed(header)}."
    )
    if not request.is_download:
        return InputError(cause)
    if name in request.schema.keys:
        cause += f" For one label in every row: {request.written(Choice('given', {name: 'NAME'}))}."
    return request.ask(cause, (Choice("columns", {x.name: name}) for x in free))
