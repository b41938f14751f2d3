"""From a long table to columns with their proper names: the steps of recognition, in order."""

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
from microsim.reading.recognition import age_labels, label_repairs, place_roles
from microsim.reading.recognition.dates import dated
from microsim.reading.recognition.filters import keep_wanted
from microsim.reading.recognition.further import settle_further
from microsim.reading.recognition.roles import by_headers, by_labels
from microsim.reading.recognition.sexes import with_sexes
from microsim.reading.recognition.units import people_scale, probabilities, scales, years_spanned
from microsim.reading.request import Request
from microsim.reading.schema import (
    DIMENSIONS,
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
    long, _ = place_roles.merge_places(by_headers(long, request), request)
    return _cells(long, request, {})


def recognise(long: Long, request: Request) -> Cells:
    done: set[str] = set()  # `where` may name a dimension by a role that only a later step finds
    long = keep_wanted(by_headers(long, request), request, done)
    long = _with_spare_figures(by_labels(long, request), request)
    long = keep_wanted(age_labels.with_plain_ages(long, request), request, done)
    long, spans = dated(label_repairs.without_derived(long, request), request)
    long = with_sexes(age_labels.with_ages_from_birth_years(long, request), request)
    long = label_repairs.with_blank_totals(place_roles.find_places(long, request))
    long = keep_wanted(long, request, done)
    names = [x.name for x in long.dimensions]
    for name in (*request.recipe.where.keys() - done, *request.recipe.add):
        if fold(name) not in map(fold, names):
            raise InputError(f"{long.place}: has no column '{name}'. {suggest(name, names)}")
    long, codes = place_roles.merge_places(long, request)
    long = label_repairs.tidy_places(long, request, codes)
    ranks = place_roles.ranks_of_regions(long)
    long = place_roles.with_lone_region(settle_further(long, request, with_sexes), request)
    long = age_labels.with_ages_checked(long, request)
    return replace(_cells(long, request, spans), codes=codes, ranks=ranks)


def _with_spare_figures(long: Long, request: Request) -> Long:
    """Other columns of figures say nothing of a row, though they differ in nearly every one."""
    free = [x for x in long.having("") if x.source == "named" and x.size > 20]
    numeric = [x for x in free if _is_numeric(x) and not request.mentions(x.name)]
    labels = [x for x in long.dimensions if x not in numeric]
    spare = [x for x in numeric if x.size > 1.2 * max((y.size for y in labels), default=np.inf)]
    for x in spare if spare and long.distinct(labels) == len(long.rows) else ():
        long = long.with_role(x, "spare")
    return long


def _is_numeric(dimension: Dimension) -> bool:
    return is_figure(dimension.column.texts)[0].mean() > 0.8


def _cells(long: Long, request: Request, spans: dict[str, int]) -> Cells:
    schema, keys = request.schema, {x.role: x.column for x in long.keys}
    ignored = [x.name for x in long.having("", "spare") if x.source == "named"]
    headers, measures = _value_headers(long, request, ignored), []
    if parts := long.having("part"):
        numbers = np.unique(long.cell_numbers(parts), return_inverse=True)[1]
        keys["part"] = replace(Column.of_cells(range(numbers.max(initial=0) + 1)), codes=numbers)
    if "measure" in keys:
        keys["measure"] = keys["measure"].renamed(request.name_of)
        if len(measures := keys["measure"].texts.to_pylist()) == 1:
            del keys["measure"]
            headers = {measures.pop(): next(iter(headers.values()), "")}
    unnamed = VALUE in headers and not measures
    headers = {schema.values[0] if name == VALUE else name: x for name, x in headers.items()}
    is_plain = NET in schema.quantities and "region" in keys and [*headers] == [schema.values[0]]
    if is_plain and ((long.figures < 0).any() or any(mentioned(x, [NET]) for x in long.captions)):
        headers, unnamed = {NET: headers[schema.values[0]]}, False
    if request.name in TRAITS or (request.name in VITAL and "age" in keys):
        keys.setdefault("region", Column.repeated("Total", len(long.rows)))
    across = [x.labels[0] for x in long.having("") if x.source == "across" and x.size == 1]
    found = [*keys, *(measures or headers)]
    if unnamed and (strange := _strange_header(long, request)):
        # Whoever writes the product's own names for the labels would write it for the figures too.
        if not request.is_download and all(fold(x.name) == x.role for x in long.keys):
            found = list(keys)
        text = f"the figures under {quoted(strange)} are taken to be {schema.values[0]}."
        request.findings.note(long.place, text, NoticeKind.GUESS)
    _check_columns(found, [*ignored, *across], unnamed and bool(across), long, request)
    if request.is_download and schema.counts_people and request.name not in TRAITS:
        _doubt_quantity(long, unnamed, request)
    if ignored:
        text = f"these columns are not used: {listed(ignored)}."
        request.findings.note(long.place, text, NoticeKind.UNUSED)
    factors = {x: scales(long, headers[x], x, unnamed or bool(measures), request) for x in headers}
    is_rate = {*headers} <= {"rate", FERTILITY} or any(np.max(x) < 1 for x in factors.values())
    is_rate |= bool(long.having("year")) and long.figures.max(initial=0) < 1
    return Cells(
        long.place,
        long.rows,
        keys,
        values={name: long.values[header] for name, header in headers.items()},
        scales={name: float(np.max(x)) for name, x in factors.items()},
        delimiter=long.delimiter,
        ignored=ignored,
        unnamed=unnamed,
        spread=[x.role for x in long.keys if x.source == "across"],
        header_row=long.header_row,
        factors={name: x for name, x in factors.items() if isinstance(x, np.ndarray)},
        years=years_spanned(long, spans, request) if request.counts_events and not is_rate else 1.0,
        traces=long.traces,
        sources={x.role: _source(x) for x in long.keys if x.role in DIMENSIONS or x.role == "group"}
        | {name: quoted(x or (across or ["figures"])[0]) for name, x in headers.items()},
    )


def _source(dimension: Dimension) -> str:
    if dimension.source == "titles" and dimension.name != "sheet":
        return "the titles or headings"
    return "the recipe" if dimension.source == "given" else quoted(dimension.name)


def _doubt_quantity(long: Long, unnamed: bool, request: Request) -> None:
    """Ask where the figures seem to be of another table, or only a part of this one."""
    name, kinds = request.name, ["population", "births", "deaths"]
    said = {mentioned(text, kinds): text for text in long.titles}
    for other in (
        said.keys() & kinds if unnamed and name == "population" and name not in said else ()
    ):
        request.doubt(long.place, f"its title {quoted(said[other])} speaks of {other}.")
    if not long.having("age"):
        free = (x for x in long.having("", "spare") if x.source == "named")
        varied = (x for x in free if x.size > len(long.rows) / 3 and not request.name_of(x.name))
        unused = [x.name for x in varied if _is_numeric(x)]
        if len(unused) >= _MANY_UNUSED and not any(map(request.told, long.values)):
            text = f"{len(unused)} columns of numbers are not used: {listed(unused)}."
            request.doubt(
                long.place, f"has no ages, and {text}", unless="if they are other figures"
            )
        return
    figures = np.abs(long.figures)
    everyone = figures @ long.aged(0)
    if long.having("age")[0].size < 3 or everyone < 500:
        return
    infants, children, young, old = (
        figures @ long.aged(*x) / everyone for x in ((0, 5), (0, 15), (5, 40), (60,))
    )
    if name == "population" and old > 0.6 and children < 0.06:
        text = f"{old:.0%} of its people are 60 or older, as in a table of deaths."
    elif name == "deaths" and young > 0.33 and old < 0.4 and long.aged(65).any():
        text = f"only {old:.0%} of its deaths are at 60 or older, as in a table of population."
        # A young country or a war may give this. Beside the population, the crude rate will tell.
        is_denied = "population" in said or _strange_header(long, request)
        if not (unnamed and is_denied) or any(mentioned(x, [name]) for x in long.captions):
            return request.findings.note(long.place, text)
    elif name == "births" and old and infants and infants + old > 0.1:
        text = f"{infants + old:.0%} of its parents are under 5 or over 60."
    else:
        return
    request.doubt(long.place, f"{text} Check the file and the table's name.")


def _strange_header(long: Long, request: Request) -> str:
    """That of a lone column of figures, where none of its words says what they are."""
    across = [x for x in long.dimensions if x.source == "across"]
    if len(across) != 1 or across[0].role or across[0].size != 1:
        return ""
    (header,), names = across[0].labels, (*request.schema.quantities, VALUE)
    is_everyone = mentions(header, "labels", "both") or mentions(header, "labels", "total")
    return "" if is_everyone or mentioned(parted(header), names) else header


def _value_headers(long: Long, request: Request, ignored: list[str]) -> dict[str, str]:
    """The header of each quantity. Those that are not needed are added to `ignored`."""
    schema, headers = request.schema, dict[str, str]()
    exact = set(map(fold, long.values))
    for header, column in long.values.items():
        name = request.name_of(header) if header else VALUE
        is_unfilled = name in (*schema.optional_values, *headers) and column.equals("").all()
        if is_unfilled or (name in exact and fold(header) != name):
            ignored.append(header)
        elif headers.setdefault(name, header) != header:
            both = headers[name], header
            cause = f"both {quoted(both[0])} and {quoted(both[1])} give the {name}. Keep one."
            choices = [Choice("columns", {x: "ignore"}) for x in both[::-1] if request.is_download]
            raise request.ask(f"{long.place}, header: {cause}", choices)
    is_paired = len(long.having("origin", "destination")) == 2
    counts = [x for x in headers if x in (*schema.values, *MARGINS[: 2 * (not is_paired)])]
    for name in [x for x in headers if x not in counts] if counts and schema.counts_people else ():
        if name in MARGINS:  # a net figure gives whichever of the two flows is lacking
            is_needed = len(counts) == 1 and counts[0] != "migrants"
        else:  # a rate stands in for a count where that is empty
            is_blank = long.values[headers[counts[0]]].equals("")
            is_needed = not long.values[headers[name]].equals("")[is_blank].all()
        ignored += [] if is_needed else [headers.pop(name)]
    return headers


def _check_columns(
    found: list[str], ignored: list[str], is_guessed: bool, long: Long, request: Request
) -> None:
    """`is_guessed` says that the figures stand under a header that is not understood."""
    schema, given = request.schema, set(found)
    is_part = request.in_parts and given & {*MARGINS, *schema.values}
    if given & {"rate", FERTILITY, NET} or given >= set(MARGINS[:2]) or is_part:
        given |= {*schema.values, "rate"}
    if given & set(MARGINS) and len(given & {"region", "origin", "destination"}) == 1:
        given |= set(schema.keys)
    may_lack_ages = request.importing or request.name == "births"
    if may_lack_ages and not any(map(long.tells_apart, long.having(""))):
        given.add("age")
    spelled = {fold(x).replace(" ", "_"): x for x in ignored if not heading(x).name}
    problems, needed = [], schema.keys + schema.values
    for name in schema.columns:
        near = [spelled[text] for text in get_close_matches(name, spelled, 1, cutoff=0.75)]
        is_doubtful = near and is_guessed and name == schema.values[0] and not request.is_download
        is_spare = schema.counts_people and name in schema.optional_values
        is_spare |= name == "rate" and schema.values[0] in given
        if is_spare or (name in given and not is_doubtful):
            continue
        if near and (name in needed or not request.is_download):
            problems.append(
                f"{long.place}: has no column '{name}', but has {quoted(near[0])}. Correct that "
                "name, or give the column an unrelated one."
            )
        elif name in needed:
            problems += _lacking(name, [*found, *ignored], long, request).problems
    if problems:
        raise InputError(*problems)


def _lacking(name: str, header: list[str], long: Long, request: Request) -> InputError:
    for x in (x for x in long.having("") if heading(x.name).name == "probability"):
        return probabilities(long.place, x.name)
    cause = (
        f"{long.place}: has no column '{name}'. It needs {request.schema.needs}; its header has "
        f"{listed(header)}."
    )
    if not request.is_download:
        return InputError(cause)
    if name in request.schema.keys:
        cause += f" For one label in every row: {request.written(Choice('given', {name: 'NAME'}))}."
    return request.ask(cause, (Choice("columns", {x.name: name}) for x in long.having("")))
