"""The one reader, for `import` and for data folders: from a table's files to its checked rows."""

from collections.abc import Sequence
from dataclasses import replace

from microsim.reading.doubts import check_sense
from microsim.reading.grid import Grid
from microsim.reading.hierarchy import unlabelled
from microsim.reading.hierarchy.levels import one_level, without_extra_regio, without_namesakes
from microsim.reading.hierarchy.region_matching import match_regions
from microsim.reading.hierarchy.region_merging import regrouped
from microsim.reading.layout.sheets import long_tables
from microsim.reading.parsing.label_checks import check_labels, repeats
from microsim.reading.parsing.row_parsing import parse_table
from microsim.reading.parsing.several_measures import by_measure, joined
from microsim.reading.recognition.quantities import recognise
from microsim.reading.request import Request
from microsim.reading.table import PLACES, ParsedTable


def read_table(files: list[Sequence[Grid]], request: Request) -> ParsedTable:
    """`files` is emptied, so that a large one's cells are freed as soon as they are understood."""
    longs = long_tables(files, request)
    files.clear()
    request = replace(request, in_parts=len(longs) > 1)
    tables, ignored, is_matrix = [], list[str](), False
    while longs:
        cells = recognise(longs.pop(0), request)
        ignored += cells.ignored
        is_matrix |= bool(set(PLACES[1:]) & set(cells.spread))
        tables.append(parse_table(cells, request))
        del cells
    table = match_regions(joined(tables, request), request)
    tables.clear()
    if problems := repeats(table, ignored):
        table = without_namesakes(table, request)
        problems = repeats(table, ignored)
    request.findings.problems.extend(problems)
    if table.sound and not problems and len(table.rows):
        table = unlabelled.totals_as_margins(unlabelled.add_parts(table, request))
        table = by_measure(unlabelled.national_pattern(table))
        table = unlabelled.margins_as_totals(table, request)
        table = unlabelled.close_false_open_group(table, request)
        table = unlabelled.without_side_groups(table, request)
        if request.population:  # whose regions it must have, before others are left out
            table = one_level(regrouped(table, request), request)
        else:
            table = regrouped(one_level(table, request), request)
        table = without_extra_regio(table, request)
        if table.complete:
            check_sense(table, is_matrix, request)
    return check_labels(replace(table, sound=table.sound and not problems), request)
