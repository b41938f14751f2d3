"""Match a table's regions to the population's, where one has codes and the other labels."""

from collections import Counter

from microsim.findings import quoted
from microsim.reading.hierarchy.region_codes import code_and_label
from microsim.reading.label_parsing import Name, without_marks
from microsim.reading.request import Request
from microsim.reading.table import PLACES, ParsedTable
from microsim.reading.words import fold, spoken


def _other_names(name: Name) -> tuple[set[str], str]:
    code, label = code_and_label(name)
    return {spoken(name.text), spoken(without_marks(label))} - {""}, spoken(code)


def listed_name(name: Name, request: Request) -> str | None:
    """What the names table calls a region, which it may list by its code or by its label."""
    keys = (fold(text) for text in (name.text, *code_and_label(name)))
    return next((request.names[key] for key in keys if key in request.names), None)


def match_regions(table: ParsedTable, request: Request) -> ParsedTable:
    """Two codes are not matched against each other, since offices number regions differently."""
    population = request.population and (request.population.as_read or request.population)
    if population is None:
        return table
    known = {*population.labels("region"), *population.left_out}
    if (own := table.regions) <= known:
        return table
    by_label: dict[str, set[Name]] = {}
    by_code: dict[str, set[Name]] = {}
    by_listed: dict[str | None, set[Name]] = {}
    for name in population.labels("region"):
        by_listed.setdefault(listed_name(name, request) or name.text, set()).add(name)
    for name in known:
        labels, code = _other_names(name)
        by_code.setdefault(code, set()).add(name)
        for label in labels:
            by_label.setdefault(label, set()).add(name)
    new, tails = {}, {name.text.partition(", ")[2] for name in own}
    for name in own - known:
        labels, code = _other_names(name)
        if len(tails) == 1 < len(own):  # as in `Yukon, place of residence`
            labels.add(spoken(name.text.partition(", ")[0]))
        found = by_listed.get(listed_name(name, request))
        found = found or {x for label in labels for x in by_label.get(label, ())}
        found = found or by_code.get(spoken(name.text), set()) or by_label.get(code, set())
        if len(found) == 1:
            new[name] = next(iter(found))
    for key in (key for key in PLACES if key in table.keys):
        here = table.labels(key)
        uses = Counter(new.get(name, name) for name in here)
        table = table.relabelled(key, {x: new[x] for x in here if x in new and uses[new[x]] == 1})
    if new:
        first = min(new, key=Name.order)
        text = (
            f"regions are matched by code or label, such as {quoted(first.text)} to "
            f"{quoted(new[first].text)}."
        )
        request.findings.note(table.place, text)
    return table
