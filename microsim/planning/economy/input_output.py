"""A symmetric input-output table: the flows between sectors, final demand, and sectors' totals.

Offices publish these as one matrix or as three tables. A label on both axes of the flows is a
sector. Any other is known by its words, or by its code in the European System of Accounts.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import combinations

import numpy as np

from microsim.data.axes import Floats
from microsim.errors import InputError
from microsim.findings import Findings, figure, first_few, listed
from microsim.notices import NoticeKind, of_kind
from microsim.planning.economy.sheet import LabelledFigures, Sheet
from microsim.reading.label_parsing import Special, special
from microsim.reading.layout.long import Dimension
from microsim.reading.schema import stated_scale
from microsim.reading.words import fold, spoken

MOST_SECTORS = 150
_BALANCED = 1e-3  # of a sector's output; whole numbers may also be off by their rounding

_OUTPUT = r"(total |gross |domestic )*(output|production)( at basic prices)?|p1"
_IMPORTS = r"(less |total |use of )?(imports|imported products)( of .*| cif)?|p7|imp"
# The first that fits a whole label is its meaning.
_USES = {
    "output": _OUTPUT,
    "imports": _IMPORTS,
    "personal": r".*(household|npish|non profit|private consumption|personal).*|p3 s1[45]",
    "public": r".*(government|public).*|p3 s13",
    "investment": r".*(investment|capital formation|gfcf|inventor|stocks|valuables).*|p5\w*",
    "exports": r".*export.*|p6",
}
_TOTALS = {
    "output": _OUTPUT,
    "imports": _IMPORTS,
    "taxes": r"(net )?product taxes|taxes (less subsidies )?on products.*|d21x31",
    "value_added": r"(total |gross )*value added( gross)?( at basic prices)?|gva|b1g",
    "employment": r"(total )?(employment|workers|jobs)( .*)?|emp",
}
_USER = r"\b(users?|uses?|induse|to|columns?|col|destination|buyer|purchaser|purchasing|using)\b"


@dataclass(frozen=True)
class InputOutput:
    place: str
    sectors: tuple[str, ...]
    flows: Floats  # (supplier, user)
    output: Floats  # the rest are (sector,)
    uses: Mapping[str, Floats]  # personal, public, investment and exports
    value_added: Floats
    employment: Floats | None

    @property
    def inputs(self) -> Floats:
        """Leontief's A, the input per unit of output: (supplier, user)."""
        return self.flows / self.output


def read_input_output(
    flows: Sheet, final_demand: Sheet | None, totals: Sheet | None, findings: Findings
) -> InputOutput:
    """Read and check the table. Without `final_demand` or `totals`, `flows` must hold them."""
    matrix = flows.figures(*_axes(flows))
    sectors = _sectors(matrix, final_demand)
    if not 0 < len(sectors) <= MOST_SECTORS:
        raise InputError(
            f"{flows.place}: has {len(sectors)} sectors, and 1 to {MOST_SECTORS} can be planned. "
            "Each must have the same name as a supplier and as a user."
        )
    position = {fold(name): at for at, name in enumerate(sectors)}
    between = np.zeros((len(sectors), len(sectors)))
    for index, (supplier, user) in enumerate(matrix.labels):
        if fold(supplier) in position and fold(user) in position:
            between[position[fold(supplier)], position[fold(user)]] += matrix.value(index)
    uses = _items(matrix, 0, sectors, _USES, findings)
    known = _items(matrix, 1, sectors, _TOTALS, findings)
    if final_demand:
        uses |= _items(_by_sector(final_demand, sectors), 0, sectors, _USES, findings)
    if totals:
        known |= _items(_by_sector(totals, sectors), 0, sectors, _TOTALS, findings)
    if not {"personal", "public"} & uses.keys():
        raise InputError(
            f"{(final_demand or flows).place}: has no final consumption. Name a table as "
            "final_demand, or head its columns households, government, investment and exports."
        )
    return _balanced(flows.place, sectors, between, uses, known, findings)


def _meaning(label: str, meanings: Mapping[str, str]) -> str:
    words = spoken(label)
    bare = spoken(re.split(r"[(\[]", label)[0])
    fits = (
        key for key, rule in meanings.items() for each in (bare, words) if re.fullmatch(rule, each)
    )
    return next(fits, "")


def is_total(label: str) -> bool:
    first_word = spoken(label).partition(" ")[0]
    return special(label) is Special.TOTAL or first_word in ("total", "subtotal")


def _is_margin(label: str) -> bool:
    margins = f"{_OUTPUT}|{_IMPORTS}|{_TOTALS['value_added']}"
    return not label or is_total(label) or bool(re.fullmatch(margins, spoken(label)))


def _axes(sheet: Sheet) -> tuple[Dimension, Dimension]:
    """Suppliers and users: the dimensions with the most labels in common, names before codes."""

    def shared(pair: tuple[Dimension, Dimension]) -> tuple[int, int]:
        one, other = (set(map(fold, sheet.labels(each))) for each in pair)
        common = [label for label in one & other if not _is_margin(label)]
        return len(common), sum(map(len, common))

    pair = max(combinations(sheet.dimensions, 2), key=shared, default=None)
    if pair is None or not shared(pair)[0]:
        raise InputError(
            f"{sheet.place}: is not a table of flows between sectors. Give the same sectors down "
            "the rows and across the columns, or the columns supplier, user and value."
        )
    first, second = pair
    turned = first.source == "across" or (
        re.search(_USER, spoken(first.name)) and second.source != "across"
    )
    return (second, first) if turned else (first, second)


def _sectors(matrix: LabelledFigures, final_demand: Sheet | None) -> tuple[str, ...]:
    """A long table may leave out zeros, so final demand can vouch for a label on one axis."""
    suppliers, users = ({fold(pair[side]): pair[side] for pair in matrix.labels} for side in (0, 1))
    both = suppliers.keys() & users.keys()
    if final_demand and (named := final_demand.holding(both)):
        both |= set(map(fold, final_demand.labels(named)))
    return tuple(x for key, x in (suppliers | users).items() if key in both and not _is_margin(x))


def _by_sector(sheet: Sheet, sectors: Sequence[str]) -> LabelledFigures:
    """The figures of a table of sectors' totals or uses, labelled (sector, item)."""
    named = sheet.holding(sectors)
    meanings = _USES | _TOTALS
    counts = {
        each: sum(bool(_meaning(label, meanings)) for label in sheet.labels(each))
        for each in sheet.dimensions
        if each is not named
    }
    if named is None or not any(counts.values()):
        raise InputError(
            f"{sheet.place}: needs the sectors of the flows, such as {listed(sectors)}, and a "
            f"heading for each kind of figure, such as households or output."
        )
    return sheet.figures(named, max(counts, key=counts.__getitem__))


def _items(
    figures: LabelledFigures,
    side: int,
    sectors: Sequence[str],
    meanings: Mapping[str, str],
    findings: Findings,
) -> dict[str, Floats]:
    """The figures that have a sector on one `side` and something else on the other, by meaning."""
    position = {fold(name): at for at, name in enumerate(sectors)}
    cells: dict[str, dict[int, int]] = {}
    for index, labels in enumerate(figures.labels):
        if fold(labels[side]) in position and fold(labels[1 - side]) not in position:
            cells.setdefault(labels[1 - side], {})[position[fold(labels[side])]] = index
    parts: dict[str, list[Floats]] = {}
    unused = []
    for label, indices in cells.items():
        if meaning := _meaning(label, meanings):
            values = np.zeros(len(sectors))
            values[list(indices)] = [
                figures.value(index, signed=True) for index in indices.values()
            ]
            scale = stated_scale(label) if meaning == "employment" else 1
            parts.setdefault(meaning, []).append(scale * values)
        elif near := get_close_matches(label, sectors, n=1, cutoff=0.85):
            place = figures.at(next(iter(indices.values())))
            raise InputError(f"{place}: unknown sector '{label}'. Did you mean '{near[0]}'?")
        elif not is_total(label):
            unused.append(label)
    if unused:
        text = f"these labels are not used: {listed(unused)}."
        findings.note(figures.cells.place, text, NoticeKind.UNUSED)
    return {meaning: _without_subtotals(found) for meaning, found in parts.items()}


def _without_subtotals(parts: list[Floats]) -> Floats:
    """The sum of the parts, where one of them may itself be the sum of some others."""
    for size in range(len(parts) - 1, 0, -1) if len(parts) <= 8 else ():
        for whole in range(len(parts)):
            for some in combinations([*parts[:whole], *parts[whole + 1 :]], size):
                off = abs(np.sum(some, axis=0) - parts[whole]).sum()
                if off < _BALANCED * abs(parts[whole]).sum():
                    return _without_subtotals([*parts[:whole], *parts[whole + 1 :]])
    return np.sum(parts, axis=0)


def _balanced(
    place: str,
    sectors: tuple[str, ...],
    flows: Floats,
    uses: dict[str, Floats],
    known: dict[str, Floats],
    findings: Findings,
) -> InputOutput:
    nothing, stated = np.zeros(len(sectors)), uses.pop("output", None)
    competing = abs(uses.pop("imports", nothing))
    used, bought = flows.sum(axis=1) + sum(uses.values()) - competing, flows.sum(axis=0)
    output = known.get("output", used if stated is None else stated)
    rounding = (flows == flows.round()).all() * len(sectors) ** 0.5
    slack = _BALANCED * abs(output) + np.minimum(rounding, abs(output) / 50)
    imports = known.get("imports")
    if imports is not None and abs(used - imports - output).sum() < abs(used - output).sum():
        used, imports = used - imports, nothing  # the flows include imports, which add to supply
    costs = bought + known.get("taxes", 0) + (0 if imports is None else imports)
    value_added = known.get("value_added", output - costs)
    excess = costs + value_added - output
    if imports is None or "taxes" not in known:  # what is not given may make up the rest
        excess = excess.clip(0)
    idle = (output == 0) & (bought == 0) & ~flows.any(axis=1)

    def fault(at: int) -> str:
        made = f"its output of {figure(output[at])}"
        if bought[at] >= output[at]:
            return f"is unproductive: its inputs, {figure(bought[at])}, use up all of {made}"
        if abs(used[at] - output[at]) > slack[at]:
            return f"does not balance: its uses add up to {figure(used[at])}, against {made}"
        if abs(excess[at]) > slack[at]:
            total = figure(output[at] + excess[at])
            return f"does not balance: its inputs and value added are {total}, against {made}"
        return ""

    remedy = "Check its row and its column, and that all the tables are in one unit."
    faulty = [at for at in range(len(sectors)) if not idle[at] and fault(at)]
    if problems := first_few(
        place, faulty, lambda at: f"{place}: '{sectors[at]}' {fault(at)}. {remedy}"
    ):
        raise InputError(*problems, *of_kind(findings.notices, NoticeKind.UNUSED))
    if "output" not in known and stated is None:
        findings.note(place, "gives no output, so it is taken as the sum of each sector's uses.")
    if idle.any():
        findings.note(
            place, f"left out, with no output: {listed(np.array(sectors)[idle].tolist())}."
        )
    kept = np.flatnonzero(~idle)
    return InputOutput(
        place,
        tuple(sectors[at] for at in kept),
        flows[np.ix_(kept, kept)],
        output[kept],
        {
            key: uses.get(key, nothing)[kept]
            for key in ("personal", "public", "investment", "exports")
        },
        value_added[kept],
        known["employment"][kept] if "employment" in known else None,
    )
