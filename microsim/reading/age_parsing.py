"""Age labels as intervals of whole years."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise

from microsim.limits import MAX_AGE
from microsim.reading.label_parsing import Special, special, wordings
from microsim.reading.words import keys_of, means, pattern, unaccented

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
_DASH = -2  # of `85-`, which is open unless another group follows
_THE_REST = Ages(END, END)  # Eurostat's Y_OPEN, which starts where the other labels end
_CODE_LETTERS = re.compile(r"^[yx](?=[\d ])|(?<=\d)y\b|^['=]|\"|(?<=\D)\.(?!\.)")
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
    ages = next(filter(None, (_interval(_in_plain_words(x)) for x in wordings(text))), None)
    if ages is None or (not ages.bare and ages.upper <= ages.lower and ages != _THE_REST):
        if ages or _DATE.fullmatch(unaccented(text)):
            raise ValueError(_WAS_A_DATE)
        raise ValueError("is not an age group. Write it like 5, 5-9 or 85+.")
    if ages != _THE_REST and (ages.lower > MAX_AGE or ages.upper > END):
        raise ValueError(
            f"is over the limit of {MAX_AGE} years. If it is a code, write 'unknown' or 'Total'."
        )
    return ages


def parse_children(text: str) -> int | Special:
    """The first number of a class of children ever born, such as `2` or `6 or more`."""
    if match := re.fullmatch(r"(?:>=|≥|\D* )?(\d\d?)(\.0)?(\D.*)?", text):
        return int(match[1])
    if means(text, "labels", "childless"):
        return 0
    if label := special(text):
        return label
    raise ValueError("is not a number of children. Write it like 2 or 6+, or as 'unknown'.")


@lru_cache(maxsize=16_384)
def _in_plain_words(text: str) -> str:
    """`De 5 à 9 ans` as `5 to 9`: each language's words become their key in its file."""
    words = unaccented(text[:80]).replace("_", " ").replace("&", " and ")
    words = re.sub(r"(?<=\d)-(?= ?[^\W\d])|(?<=[^\W\d])['-](?=[^\W\d])", " ", words)
    words = " ".join(_CODE_LETTERS.sub(" ", words).split())
    for key in sorted(keys_of("ages"), key=lambda key: (key == "filler", key[:2] != "or")):
        words = pattern("ages", key).sub(" " if key == "filler" else f" {key.upper()} ", words)
    return " ".join(words.lower().split())


def _interval(words: str) -> Ages | None:
    def numbers(form: str) -> list[int]:
        match = re.fullmatch(form.replace("#", r"(\d{1,3})").replace(" ", " ?"), words)
        return [int(x) for x in match.groups() if x] if match else []

    if words == "open":
        return _THE_REST
    if found := numbers(r"#(?:[.,]0+)?"):
        return Ages(found[0], _BARE, bare=True)
    if re.fullmatch(r"\d(\.\d+)?e\+?0?[0-2]", words) and float(words).is_integer():
        return Ages(int(float(words)), _BARE, bare=True)
    if found := numbers(r"# (?:-+|to|t|~|〜|\.\.|\s) #|\[#, #\]"):
        return Ages(found[0], found[1] + 1)
    if found := numbers(r"# (?:to|and|-|or_more)? (?:under|<) #|\[#, #\)|# or_more # under"):
        return Ages(found[0], found[1])
    if found := numbers("(?:to )?(?:<|under) #|# under"):
        return Ages(0, found[0])
    if found := numbers("(?:<=|≤|le) #|# or_less"):
        return Ages(0, found[0] + 1)
    if found := numbers(r"to #|-\s+#|-(1\d)"):
        return Ages(0, found[0] + (found[0] % 5 == 4))  # "to 14" holds 14, but "to 15" is under 15
    if found := numbers(
        r"# (?:[^\W\d]{1,3} )?\+|# or_more(?: \d+(?!\d)| \+)?|# t|(?:>=|≥|ge|or_more) #"
        r"|\[#, inf[)\]]"
    ):
        return Ages(found[0], END)
    if found := numbers("# [-~]"):
        return Ages(found[0], _DASH, bare=True)
    if found := numbers("(?:>|over) #"):
        # "Over 85" follows 80-84 and "over 84" does too.
        return Ages(found[0] + (found[0] % 5 == 4), END)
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

    ranges = sorted({ages for ages in labels if not ages.bare and ages.upper < END})
    # In 0-5, 5-10, 10-15 each group stops short of its second number.
    shared = len(ranges) > 2 and all(b.lower == a.upper - 1 for a, b in pairwise(ranges[1:]))

    def bounded(ages: Ages) -> Ages:
        if not ages.bare:
            return (
                Ages(ages.lower, ages.upper - 1)
                if shared and ages.upper - 1 in bounds and ages.width > 1 and ages.upper < END
                else ages
            )
        if ages.lower == bounds[-1] and (ages.upper == _DASH or Ages(ages.lower, END) in labels):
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
