"""Age labels as intervals of whole years."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise

from microsim.limits import MAX_AGE
from microsim.reading.label_parsing import Special, attempt, special, without_marks, wordings
from microsim.reading.words import keys_of, means, one_of, pattern, unaccented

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
_MONTH = rf"([^\W\d]{{3}}|{one_of('dates', 'months')}[a-z]*)"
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


def ages_by_numbers(labels: Iterable[str]) -> dict[str, str]:
    """Labels whose words are not understood, as the ages that their numbers and order show.

    In `0 bis 4`, `5 bis 9`, `10 und mehr` the words can mean only one thing. Empty unless the
    labels then make a run of ages.
    """
    read = {x: attempt(parse_age, x) for x in labels if re.search(r"\d", x) and len(x) < 120}
    numbers = _numbers_in(read)
    read |= {x: None for x, own in numbers.items() if len(own) > len(re.findall(r"\d+", x))}
    forms = Counter(re.sub(r"\d+", "#", x) for x in numbers)
    spans = {x: (own[0], own[-1]) for x, own in numbers.items()}
    spans |= {x: (y.lower, max(y.upper - 1, y.lower)) for x, y in _understood(read).items()}
    if len(set(spans.values())) < max(3, 0.8 * len(spans)) or len(spans) < 0.6 * len(read):
        return {}
    starts = Counter(first for first, _ in spans.values())
    ends = {last for first, last in spans.values() if first < last}
    is_foreign = 2 * len(_understood(read)) < len(spans)
    new = {}
    for text in (x for x in numbers if read[x] is None):
        first, last = spans[text]
        is_odd = first == last and forms[re.sub(r"\d+", "#", text)] == 1
        is_lowest = 0 < first == min(set(starts) - {0}) and not starts[0]
        is_lowest &= text == max((x for x in spans if spans[x] == (first, last)), key=len)
        is_highest = first == max(starts)
        if not is_foreign and (not (is_lowest or is_highest) or _is_date(text)):
            continue  # among labels that are understood, it is a fault
        if first < last:
            new[text] = f"{first}-{last}" if last < MAX_AGE else f"{first}+"
        elif is_odd and is_lowest and (starts[first] > 1 or (ends and starts[first + 1])):
            new[text] = f"0-{first - (starts[first] > 1)}"
        elif is_odd and first and (is_highest or (ends and not starts[first + 1])):
            is_past = first in ends and len(ends & set(starts)) == 1  # `over 84`, after 80-84
            new[text] = f"{first + (is_past or (not ends and starts[first] > 1))}+"
        else:
            new[text] = str(first)
    groups = [x for text in read if isinstance(x := attempt(parse_age, new.get(text, text)), Ages)]
    return new if is_run(groups) else {}


def _understood(read: Mapping[str, object]) -> dict[str, Ages]:
    return {text: x for text, x in read.items() if isinstance(x, Ages) and x != _THE_REST}


def _numbers_in(labels: Iterable[str]) -> dict[str, list[int]]:
    """Of the labels that hold one or two numbers that could be ages, in rising order."""
    digits = {x: [*dict.fromkeys(re.findall(r"\d+", without_marks(x)))] for x in labels}
    joined = [x[0] for x in digits.values() if len(x) == 1 and len(x[0]) == 4]
    groups = sum(int(x[2:]) - int(x[:2]) in (4, 5, 9) for x in joined)
    if groups > max(3, len(joined) / 2):  # as in 04, 59 and 1014
        forms = {re.sub(r"\d+", "", x) for x, own in digits.items() if own[:1] == joined[-1:]}
        for text, own in digits.items():
            if len(own) == 1 and re.sub(r"\d+", "", text) in forms:
                digits[text] = [own[0][: len(own[0]) // 2] or "0", own[0][len(own[0]) // 2 :]]
    numbers = {text: [int(x) for x in own] for text, own in digits.items() if 0 < len(own) < 3}
    if sum(own[0] - own[-1] == 4 for own in numbers.values()) > 3:  # as Hebrew and Arabic run
        numbers = {text: sorted(own) for text, own in numbers.items()}
    return {
        x: own for x, own in numbers.items() if own[0] <= min(own[-1], MAX_AGE) > own[-1] - 1000
    }


def _is_date(text: str) -> bool:
    return bool(_DATE.fullmatch(unaccented(text))) and " " not in text


def is_run(groups: Collection[Ages]) -> bool:
    """Whether the groups follow one another, as ages do and most other numbers do not."""
    starts = sorted({x.lower for x in groups})
    if len(bare := sorted({x.lower for x in groups if x.bare})) > len(starts) / 2:
        steps = Counter(later - age for age, later in pairwise(bare))
        return max(steps[1], steps[5], steps[10]) >= max(0.75 * steps.total(), 1)
    followed = sum(x.upper == END or bool({x.upper, x.upper - 1} & {*starts}) for x in groups)
    return len(starts) > 1 and followed >= 0.6 * len(groups)


def spans_a_life(groups: Collection[Ages]) -> bool:
    """From birth to past middle age, or from youth, as the ages of mothers and workers do."""
    first, last = min(groups, default=_THE_REST).lower, max(groups, default=_THE_REST).lower
    return (first == 0 and last >= 45) or (10 <= first <= 20 and 40 <= last <= 100)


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
    if not re.search(r"\d", words):
        return None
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
        r"# (?:[^\W\d]{1,3} )?\+|# or_more(?: \d+(?!\d)| \+)?|# t|(?:>=|≥|ge|or_more|\+) #"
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
            is_short = shared and ages.upper - 1 in bounds and ages.width > 1 and ages.upper < END
            return Ages(ages.lower, ages.upper - 1) if is_short else ages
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
