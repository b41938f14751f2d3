"""The tables of a data set, their columns, and the ways in which a header may name them."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from microsim.data.dataset import AMENITIES, ECONOMY_COLUMNS
from microsim.limits import MAX_RATE

HEADER_SEARCH_ROWS = 60
MAX_COLUMNS = 5_000


@dataclass(frozen=True)
class Schema:
    keys: tuple[str, ...]
    optional_keys: tuple[str, ...]
    values: tuple[str, ...]
    optional_values: tuple[str, ...] = ()
    may_be_rate: bool = False  # a `rate` column may stand in for the one value
    counts_people: bool = True

    @property
    def columns(self) -> tuple[str, ...]:
        rate = ("rate",) if self.may_be_rate else ()
        return *self.keys, *self.optional_keys, *self.values, *rate, *self.optional_values

    def column_for(self, header: str) -> str:
        """The name that a header has in this table, where `from` need not be a place."""
        name = heading(header).name
        return (
            {"origin": "from", "destination": "to"}.get(name, name) if "to" in self.keys else name
        )


_DETAIL = ("sex", "year", "qualification")
SCHEMAS = {
    "population": Schema(("region", "age"), _DETAIL, ("population",)),
    "births": Schema(("region", "age"), _DETAIL, ("births",), may_be_rate=True),
    "deaths": Schema(("region", "age"), _DETAIL, ("deaths",), may_be_rate=True),
    "migration": Schema(
        ("origin", "destination"), ("age", *_DETAIL), ("migrants",), may_be_rate=True
    ),
    "external": Schema(("region", "age"), _DETAIL, ("immigrants", "emigrants")),
    "schooling": Schema(
        ("age", "from", "to"), ("sex", "region", "year"), ("rate",), counts_people=False
    ),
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
    **dict.fromkeys(("immigrants", "emigrants"), COUNT),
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

VALUE = "value"  # a header that names no quantity
_SYNONYMS = {
    "region": ("regions", "geo", "area", "district"),
    "origin": ("from", "origin region", "region of origin"),
    "destination": ("to", "dest", "destination region", "region of destination"),
    "age": ("ages", "age group", "agegroup", "age of mother", "mother's age", "mother age"),
    "sex": ("gender",),
    "year": ("time", "time period", "period"),
    "population": ("pop",),
    "births": ("live births",),
    "migrants": ("moves", "movers", "flow"),
    "rate": ("rates", "birth rate", "fertility rate", "death rate", "migration rate"),
    "lon": ("longitude", "lng", "long"),
    "lat": ("latitude",),
    "distance": ("km", "distance km"),
    VALUE: ("obs value", "count", "number"),
}
_NAMES = {name.replace("_", " "): name for schema in SCHEMAS.values() for name in schema.columns}
_NAMES |= {word: name for name, words in _SYNONYMS.items() for word in (name, *words)}
_SCALES = (
    (r"per 100[ ,.]?000\b", 1e-5),
    (r"per 10[ ,.]?000\b", 1e-4),
    (r"per (1[ ,.]?000|thousand|mille)\b|‰", 1e-3),
    (r"per ?cent\b|per 100\b|%", 1e-2),
    (r"\bthousands\b|[(\[](thousand|1?[ ,.]?000s?)[)\]]|'000s?", 1e3),
    (r"\bmillions\b|[(\[]million[)\]]", 1e6),
    (r"\bmiles\b", 1.609344),
)


@dataclass(frozen=True)
class Heading:
    name: str  # empty where the header names no known column
    scale: float = 1.0  # what turns the column's unit into ours


def fold(text: str) -> str:
    """A label without its case, spacing, typography and footnote marks."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", re.sub("[¹²³⁰-⁹\u200b\ufeff]", "", text))
        text = re.sub("[‐-―−]", "-", re.sub("[‘’]", "'", text))
    return " ".join(text.casefold().strip(' "').split())


def stated_scale(text: str) -> float:
    return next((scale for unit, scale in _SCALES if re.search(unit, fold(text))), 1.0)


@lru_cache(maxsize=4096)
def heading(text: str) -> Heading:
    """`Age group`, `Population (thousands)` or `origin \\ destination` as a column's name."""
    words = fold(text[:200]).replace("_", " ")
    stem = re.split(r"[(\[\\/,]| per | in (?=thousands|millions)|%", words)[0]
    name = _NAMES.get(" ".join(stem.replace("-", " ").strip("#*: ").split()), "")
    return Heading(name, stated_scale(words) if name else 1.0)
