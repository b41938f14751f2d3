"""Labels of regions, sexes, years and qualifications. A parser raises ValueError with the cause."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum
from functools import cache, lru_cache
from typing import TypeVar

from microsim.reading.words import entries, fold, means, mentions, one_of, pattern, unaccented

Label = TypeVar("Label")


class Special(Enum):
    TOTAL = "Total"
    UNKNOWN = "unknown"
    BLANK = ""

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True)
class Name:
    """A region or qualification. Spellings that differ only in case or spacing are one name."""

    folded: str
    text: str = field(compare=False)
    code: str = field(default="", compare=False)  # another name that its table gives it
    rank: str = field(default="", compare=False)  # its kind, as an indent or a column shows it

    @staticmethod
    def of(text: str) -> "Name":
        text = re.sub(r"^'(?='*[=+\-@])", "", text)  # as it is written to stay text in a sheet
        indent, text = _INDENT.match(text), _INDENT.sub("", text)
        spaced = " ".join(unicodedata.normalize("NFC", text).split())
        return Name(
            fold(text), re.sub(r'^"(.*)"$', r"\1", spaced), rank=indent[0] if indent else ""
        )

    def __str__(self) -> str:
        return self.text

    def order(self) -> tuple[bool, list[str | int], str]:
        """Alphabetical with numbers by size, and a remainder such as `Rest of ...` last."""
        parts = re.split(r"(\d{1,18})", self.folded)
        natural = [int(part) if at % 2 else part for at, part in enumerate(parts)]
        return bool(pattern("labels", "remainder").match(self.folded)), natural, self.folded


_SEXES: dict[str, str | Special] = {"female": "F", "male": "M", "both": Special.TOTAL}
_CODES = {"": Special.BLANK, "_t": Special.TOTAL, "_u": Special.UNKNOWN}
_YEAR = re.compile(r"y?(\d{1,4})([.,]0+)?")
YEAR = re.compile(r"(?<!\d)(?:1[89]|2[0-2])\d\d(?!\d)")  # as it is told from other numbers
YEAR_SIGN, MONTH_SIGN = one_of("dates", "after_year"), one_of("dates", "after_month")
NOTE = rf"{one_of('notes', 'mark')} \d+"
# A mark that points to a footnote. Digits alone may be one too, or a part of the name.
FOOTNOTE = re.compile(
    rf"(\s*(\(\*+\)|[*†‡¹²³⁰-⁹]+[)⁾]?|[(\[](\d\d?|[a-z]|{NOTE})[)\]]|(?<![\d(])\d[)/]"
    r"|(?<= )[a-z]/))+$"
)
_INDENT = re.compile(r"^(\.+(?=[^\W\d])|\.\.+ ?|>>+ ?|- (?=[^\W\d]))(?=\w)")
_CODED = re.compile(r"([A-Z\d_+-]*[A-Z\d]) ?: ?(.+)")  # SDMX's `F: Female`
_NUMBERED = re.compile(r"0+ +(\D+)|(\D+?) *\(0+\)")  # a whole has the code 0


def without_marks(text: str) -> str:
    return (FOOTNOTE.sub("", text) if len(text) < 200 else text) or text


def wordings(text: str) -> list[str]:
    """The text, and what is left of it without a footnote mark or a code."""
    coded = _CODED.fullmatch(text) or _NUMBERED.fullmatch(text)
    parts = filter(None, coded.groups()[::-1]) if coded else ()
    return list(dict.fromkeys([text, without_marks(_INDENT.sub("", text)), *parts]))


@lru_cache(maxsize=16_384)
def special(text: str) -> Special | None:
    for words in wordings(text):
        if fold(words) in _CODES:
            return _CODES[fold(words)]
        if means(words, "labels", "total"):
            return Special.TOTAL
        if means(words, "labels", "unknown"):
            return Special.UNKNOWN
    return None


@lru_cache(maxsize=65_536)
def attempt(parse: Callable[[str], Label], text: str) -> Label | None:
    try:
        return parse(text)
    except ValueError:
        return None


def parse_name(text: str) -> Name | Special:
    if len(text) > 200:
        raise ValueError("is too long for a name. Look for a quotation mark that is never closed.")
    return special(text) or Name.of(text)


def parse_sex(text: str) -> str | Special:
    for words in wordings(text):
        for key, sex in _SEXES.items():
            if means(words, "labels", key):
                return sex
    if label := special(text) or (Special.UNKNOWN if fold(text) == "u" else None):
        return label
    codes = " Offices number the sexes in different ways." if text.isdigit() else ""
    raise ValueError(f"is not understood.{codes} Write F, M or Total.")


def plain_year(text: str) -> str:
    """`2,021`, as a spreadsheet may format a year, as `2021`, and `20210131` as `2021-01-31`."""
    if match := re.fullmatch(r"(1[89]\d\d|2[0-2]\d\d)(0[1-9]|1[0-2])([0-3]\d)", text):
        return "-".join(match.groups())
    return text[0] + text[2:] if re.fullmatch(r"(1[,.'’\s]9|2[,.'’\s]0)\d\d", text) else text


def parse_year(text: str) -> int | Special:
    """A date gives its year, and a period such as 1970-1975 its first year."""
    text = plain_year(text)
    if (label := special(text)) in (Special.TOTAL, Special.BLANK):
        return label or Special.BLANK
    if match := _YEAR.fullmatch(fold(text)):
        return int(match[1])
    if match := re.fullmatch(r"(\d{4})(0[1-9]|1[0-2])", text):
        return int(match[1])
    if (year := YEAR.search(text)) and not re.fullmatch(r".{41,}|-.*|\d+[.,]\d{3,}", text):
        return int(year[0])
    if match := re.fullmatch(r"(\d{4})( ?[-/] ?\d\d(\d\d)?|-\d\d-\d\d([ t].*)?)", fold(text)):
        return int(match[1])
    raise ValueError("is not a year. Write it like 2020.")


@cache
def _last_day() -> re.Pattern[str]:
    december = "|".join(["12", *map(unaccented, entries("dates", "december"))])
    day = rf"31\D{{1,5}}({december})|({december})\W{{0,2}}31|\d{{4}}1231"
    # Monthly registers count at the month's end.
    month = rf"\d{{4}}(\. ?|m|-| ?{YEAR_SIGN} ?)12(?![-./ ]*\d|{MONTH_SIGN} ?\d)"
    return re.compile(rf"(?<!\d)({day}|{month})(?!\d)")


def is_year_end(text: str) -> bool:
    return bool(_last_day().search(unaccented(text))) or mentions(text, "dates", "year_end")
