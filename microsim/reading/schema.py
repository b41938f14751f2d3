"""The tables of a data set, their columns, and the ways in which a header may name them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache, lru_cache

from microsim.limits import MAX_RATE
from microsim.reading.words import entries, fold, keys_of, mentions, pattern, spoken

AMENITIES = ("housing", "services", "education", "health", "culture", "environment")
ECONOMY_COLUMNS = (
    "income",
    "job_probability",
    "living_cost",
    "income_growth",
    "cost_growth",
    *AMENITIES,
)

HEADER_SEARCH_ROWS = 60
MAX_COLUMNS = 5_000


_ALIKE = {
    "origin": "from",
    "destination": "to",
    "immigrants": "in_migrants",
    "in_migrants": "immigrants",
    "emigrants": "out_migrants",
    "out_migrants": "emigrants",
}
_LOCAL = ("women", "children", "labour_force")  # in any other table, these are labels
KINDS = ("type", "arrangement")  # of households and of living in them: known by these names alone


@dataclass(frozen=True)
class Schema:
    keys: tuple[str, ...]
    optional_keys: tuple[str, ...]
    values: tuple[str, ...]
    optional_values: tuple[str, ...] = ()
    may_be_rate: bool = False  # a `rate` column may stand in for the one value
    counts_people: bool = True
    group: str = ""  # the header of the population groups, where the settings name one

    @property
    def quantities(self) -> tuple[str, ...]:
        return *self.values, *(("rate",) if self.may_be_rate else ()), *self.optional_values

    @property
    def columns(self) -> tuple[str, ...]:
        return *self.keys, *self.optional_keys, *self.quantities

    @property
    def needs(self) -> str:
        return ", ".join(self.keys + self.values) + (" (or rate)" if self.may_be_rate else "")

    def column_for(self, header: str) -> str:
        """The name that a header has in this table, where `from` need not be a place."""
        if self.group and fold(header) == fold(self.group):
            return "group"
        if fold(header) in KINDS and fold(header) in self.columns:
            return fold(header)
        named = heading(header)
        is_external = self.values[:1] == ("immigrants",)
        is_others = named.scope == _SCOPES[not is_external]
        if is_others and named.name in (*MARGINS, "immigrants", "emigrants"):
            return "migrants" if is_external else "immigrants"  # the other table's
        return self.own_name(named.name)

    def own_name(self, name: str) -> str:
        if name in _LOCAL and name not in self.columns:
            return ""
        return _ALIKE[name] if _ALIKE.get(name) in self.columns else name


FERTILITY, NET = "total_fertility", "net_migration"
MARGINS = ("in_migrants", "out_migrants", NET)  # by region, in place of flows between pairs
SHARES = ("headship", "participation")  # whose rates are shares of people
TRAITS = (*SHARES, "parity", "living")  # of people at one time, and not events
VITAL = ("births", "deaths", "headship")  # may be a national age pattern with regional totals
_DETAIL = ("sex", "year", "qualification")
SCHEMAS = {
    "population": Schema(("region", "age"), _DETAIL, ("population",)),
    "births": Schema(("region", "age"), _DETAIL, ("births",), (FERTILITY,), may_be_rate=True),
    "deaths": Schema(("region", "age"), _DETAIL, ("deaths",), may_be_rate=True),
    "migration": Schema(
        ("origin", "destination"), ("age", *_DETAIL), ("migrants",), MARGINS, may_be_rate=True
    ),
    "external": Schema(("region",), ("age", *_DETAIL), ("immigrants", "emigrants"), (NET,)),
    "schooling": Schema(
        ("age", "from", "to"), ("sex", "region", "year"), ("rate",), counts_people=False
    ),
    "group_changes": Schema(
        ("age", "from", "to"), ("sex", "region", "year"), ("rate",), counts_people=False
    ),
    "headship": Schema(
        (), ("region", "age", "sex", "year", "type"), ("households",), may_be_rate=True
    ),
    "living": Schema(("age", "arrangement"), ("region", "sex", "year"), ("population",)),
    "participation": Schema(
        ("age",), ("region", "sex", "year"), ("labour_force",), may_be_rate=True
    ),
    "parity": Schema(("age", "children"), ("region", "year"), ("women",)),
    "economy": Schema(
        ("region",),
        ("year", "qualification"),
        ("income",),
        ECONOMY_COLUMNS[1:],
        counts_people=False,
    ),
    "regions": Schema(("region",), (), ("lon", "lat"), counts_people=False),
    "links": Schema(("origin", "destination"), (), ("distance",), counts_people=False),
}


def schema_for(table: str, groups: str | None) -> Schema:
    """A table's schema, in a data set whose column of population groups is named `groups`."""
    schema = SCHEMAS[table]
    if groups and table in ("population", "births", "deaths", "migration", "external"):
        return replace(schema, optional_keys=(*schema.optional_keys, "group"), group=groups)
    return schema


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    remedy: str


COUNT = Range(0, 1e11, "Give a number of people, from 0 up.")
_GROWTH = Range(-0.5, 0.5, "Give a yearly fraction from -0.5 to 0.5, such as 0.02 for 2%.")
_AMOUNT = Range(0, 1e15, "Give an amount from 0 up.")
RANGES = {
    **dict.fromkeys(("population", "births", "deaths", "migrants"), COUNT),
    **dict.fromkeys(("immigrants", "emigrants", *MARGINS[:2]), COUNT),
    **dict.fromkeys(("households", "labour_force", "women"), COUNT),
    "share": Range(0, 1, "Give a fraction from 0 to 1, or head the column 'rate (%)'."),
    NET: Range(-COUNT.high, COUNT.high, "Give a number of people."),
    "rate": Range(
        0,
        MAX_RATE,
        f"Give events per person-year, from 0 to {MAX_RATE:g}, or head the column 'rate per 1000'.",
    ),
    "income": Range(1e-9, 1e15, "Give a yearly income above 0."),
    "job_probability": Range(0, 1, "Give a fraction from 0 to 1, such as 0.95 for 95%."),
    "income_growth": _GROWTH,
    "cost_growth": _GROWTH,
    **dict.fromkeys(("living_cost", *AMENITIES), _AMOUNT),
    "lon": Range(-180, 360, "Give degrees of longitude."),
    "lat": Range(-90, 90, "Give degrees of latitude, and check that lon and lat are not swapped."),
    "distance": Range(0, 1e5, "Give kilometres, from 0 to 100,000."),
}

_DAY = re.compile(r" \w{2,3} (1|1er|1st|30|31) ([^\W\d]+|\d\d?)$")
VALUE = "value"  # a header that names no quantity
_SCOPES = ("internal", "external")
MILE = 1.609344
DIMENSIONS = (
    "region", "origin", "destination", "age", "age_end", "birth_year", "sex", "year",
    "qualification", "from", "to", "children", "unit", "power", *KINDS,
)  # fmt: skip
QUANTITIES = (*(x for x in RANGES if x != "share"), FERTILITY, "probability", VALUE)


@dataclass(frozen=True)
class Heading:
    name: str  # empty where the header names no known column
    scale: float = 1.0  # what turns the column's unit into ours
    scope: str = ""  # of migration: "internal" or "external", if the header says


@cache
def _names() -> dict[str, str]:
    own = {name: name for schema in SCHEMAS.values() for name in schema.columns}
    del own["from"], own["to"], own["type"], own["arrangement"]
    words = {word: key for key in keys_of("columns") for word in (key, *entries("columns", key))}
    return {spoken(word): name for word, name in (own | words).items()}


@cache
def _units() -> list[tuple[re.Pattern[str], float]]:
    """Rates come first, and then the larger units, since their words hold the others'."""
    scales = sorted(keys_of("units"), key=lambda key: (min(float(key), 1), -float(key)))
    return [(re.compile("|".join(entries("units", key))), float(key)) for key in scales]


@lru_cache(maxsize=4096)
def stated_scale(text: str) -> float:
    """What the unit in a text, such as `in thousands` or `(000)`, multiplies the figures by."""
    aside = re.findall(r"[(\[【]([^)\]】]+)|[:,] ([^:,]+(?:,\d+)?)$|'(000s?)", fold(text))
    whole = re.sub(r"/ ?(?=10{0,2}[ ,.]?000(?!\d))", " per ", text)
    pieces = [spoken(piece) for piece in (whole, *map("".join, aside))]
    found = (scale for unit, scale in _units() if any(map(unit.search, pieces)))
    return next(found, 1.0)


@lru_cache(maxsize=4096)
def heading(text: str) -> Heading:
    """`Age group`, `Population (thousands)` or `origin \\ destination` as a column's name."""
    if not re.search(r"[^\W\d_]", words := fold(text[:200]).lstrip("/")):
        return Heading("")
    stem = spoken(re.split(r"[(\[【\\/,:%]| per | ?\d[)/]$", words)[0])
    scale = stated_scale(words)
    name = _names().get(stem, "")
    while not name and scale != 1 and " " in stem:  # the unit may follow with no bracket
        name = _names().get(stem := stem.rpartition(" ")[0], "")
    if not name:  # as in `Number of births` or `Population on 1 January`
        stem = _DAY.sub("", stem)
        for key in ("filler", *_SCOPES):
            stem = " ".join(pattern("headers", key).sub(" ", stem).split())
        name = (
            found if (found := _names().get(stem, "")) in QUANTITIES and found not in _LOCAL else ""
        )
    if name == "place":
        name = "region"
    scope = next((key for key in _SCOPES if mentions(words, "headers", key)), "")
    return Heading(name, scale if name else 1.0, scope)


def mentioned(text: str, names: Iterable[str]) -> str:
    """The first of the columns whose name, in any language, is among the words of a longer text."""
    padded = f" {spoken(text)} "
    found = (x for x in names if f" {spoken(x)} " in padded or mentions(text, "columns", x))
    return next(found, "")
