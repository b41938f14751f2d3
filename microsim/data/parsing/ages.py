"""Age labels as intervals of whole years."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import pairwise

from microsim.data.parsing.labels import Special, special
from microsim.data.schema import fold
from microsim.limits import MAX_AGE

END = MAX_AGE + 1  # the upper bound of an open group


@dataclass(frozen=True, order=True)
class Ages:
    """From `lower` up to, and not including, `upper`."""

    lower: int
    upper: int
    bare: bool = field(default=False, compare=False)  # the label gave no upper bound

    def __str__(self) -> str:
        if self.upper == END:
            return f"{self.lower}+"
        return str(self.lower) if self.width == 1 else f"{self.lower}-{self.upper - 1}"

    @property
    def width(self) -> int:
        return self.upper - self.lower

    def holds(self, other: "Ages") -> bool:
        return self.lower <= other.lower and other.upper <= self.upper


_BARE = -1  # an upper bound that depends on the other labels
_THE_REST = Ages(END, END)  # Eurostat's Y_OPEN, which starts where the other labels end
_FILLER = re.compile(
    r"\b(age[ds]?|of age|years?|yrs?|old|from|години|год|лет|г)\b\.?|^[yx](?=[\d ])"
    r"|^age(?=\d)|(?<=\d)(y|yrs?|years?)\b|^['=]|\""
)
_OR_MORE = r"(\+|plus|(and|or|&|и) ?(over|above|older|more|up|\+|повече|старше)|-)"
_MONTH = r"([^\W\d]{3}|(jan|feb|mar|apr|ju[nl]|aug|sep|o[ck]t|nov|de[cz])[a-z]*)"
_DATE = re.compile(
    r"\d{1,4}[-/.] ?\d{1,2}[-/.] ?\d{1,4}.*|\d{1,2}/\d{1,4}"
    rf"|\d\d?[-/. ]+{_MONTH}\.?([-/. ]+\d+)?|{_MONTH}[-/. ]+\d+|[2-5]\d{{4}}(\.0)?"
)
_WAS_A_DATE = (
    "looks like an age group that a spreadsheet turned into a date. Format the column as text "
    "and type the group again, or give only its lower bound."
)


def parse_age(text: str) -> Ages | Special:
    if label := special(text):
        return label
    words = " ".join(_FILLER.sub(" ", fold(text).replace("_", " ")).split())
    ages = _interval(words)
    if ages is None or (ages.upper != _BARE and ages.upper <= ages.lower and ages != _THE_REST):
        if ages or _DATE.fullmatch(words):
            raise ValueError(_WAS_A_DATE)
        raise ValueError("is not an age group. Write it like 5, 5-9 or 85+.")
    if ages != _THE_REST and (ages.lower > MAX_AGE or ages.upper > END):
        raise ValueError(
            f"is over the limit of {MAX_AGE} years. If it is a code, write 'unknown' or 'Total'."
        )
    return ages


def _interval(words: str) -> Ages | None:
    if words == "open":
        return _THE_REST
    if match := re.fullmatch(r"(\d{1,3})([.,]0+)?", words):
        return Ages(int(match[1]), _BARE, bare=True)
    if re.fullmatch(r"\d(\.\d+)?e\+?0?[0-2]", words) and float(words).is_integer():
        return Ages(int(float(words)), _BARE, bare=True)
    if match := re.fullmatch(r"(\d{1,3}) ?(?:-+|to|\.\.| ) ?(\d{1,3})", words):
        return Ages(int(match[1]), int(match[2]) + 1)
    if match := re.fullmatch(r"(\d{1,3}) (?:to|and) (?:under|less than) (\d{1,3})", words):
        return Ages(int(match[1]), int(match[2]))
    if match := re.fullmatch(r"(?:<|lt|under|less than|below|под) ?(\d{1,3}|one)", words):
        return Ages(0, 1 if match[1] == "one" else int(match[1]))
    if match := re.fullmatch(r"(?:<=|≤|le) ?(\d{1,3})|(\d{1,3}) (?:and|or) (?:under|less)", words):
        return Ages(0, int(match[1] or match[2]) + 1)
    if match := re.fullmatch(rf"(\d{{1,3}}) ?{_OR_MORE}|(?:>=|≥|ge) ?(?P<from>\d{{1,3}})", words):
        return Ages(int(match[1] or match["from"]), END)
    if match := re.fullmatch(r"(?:>|gt|over) ?(\d{1,3})", words):
        # "Over 85" follows 80-84 and "over 84" does too.
        age = int(match[1])
        return Ages(age + 1 if age % 5 == 4 else age, END)
    return None


def settle(labels: Collection[Ages], single_years: bool, sparse: bool = False) -> dict[Ages, Ages]:
    """Give each label the bound that it left out, from the pattern of all the table's labels.

    `single_years` is whether the population has them; it decides for a few scattered ages, and
    for a `sparse` table, whose gaps say nothing of its groups.
    """
    bounds = sorted({ages.lower for ages in labels if ages != _THE_REST})
    bare = sorted({ages.lower for ages in labels if ages.bare})
    step = _step(bare if len(bare) >= 3 else bounds, single_years)
    if sparse:
        step = 1 if single_years or any(age % 5 for age in bare) else 5

    def bounded(ages: Ages) -> Ages:
        if not ages.bare:
            return ages
        if ages.lower == bounds[-1] and Ages(ages.lower, END) in labels:
            return Ages(ages.lower, END)
        infant = ages.lower == 0 and 1 in bounds
        upper = 1 if infant else (ages.lower // step + 1) * step
        return Ages(ages.lower, min(upper, END), bare=True)

    settled = {ages: bounded(ages) for ages in labels}
    if _THE_REST in settled:
        closed = [ages.upper for ages in settled.values() if ages.upper < END]
        settled[_THE_REST] = Ages(max(closed, default=0), END)
    return settled


def _step(bounds: list[int], single_years: bool) -> int:
    if bounds == [0, 1] or any(age % 5 for age in bounds if age != 1):
        return 1
    fives = [age for age in bounds if age != 1]
    gaps = {later - age for age, later in pairwise(fives)}
    if gaps == {10} and len(fives) >= 4 and fives[0] % 10 == 0:
        return 10
    return 1 if single_years and (gaps != {5} or len(fives) < 3) else 5
