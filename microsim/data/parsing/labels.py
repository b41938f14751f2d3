"""Labels of regions, sexes, years and qualifications. A parser raises ValueError with the cause."""

import re
import unicodedata
from dataclasses import dataclass, field
from enum import Enum

from microsim.data.schema import fold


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

    @staticmethod
    def of(text: str) -> "Name":
        spaced = " ".join(unicodedata.normalize("NFC", text).split())
        return Name(fold(text), re.sub(r'^"(.*)"$', r"\1", spaced))

    def __str__(self) -> str:
        return self.text

    def order(self) -> tuple[bool, list[str | int], str]:
        """Alphabetical with numbers by size, and a remainder such as `Rest of ...` last."""
        parts = re.split(r"(\d{1,18})", self.folded)
        natural = [int(part) if at % 2 else part for at, part in enumerate(parts)]
        return bool(re.match(r"(rest|other)\b", self.folded)), natural, self.folded


_TOTAL = re.compile(
    r"(grand |sub-?)?totals?\b.*|.*\btotal\)?|sum|all|all (ages|age groups|regions|areas|origins"
    r"|destinations|sexes|persons|people|qualifications|years)|общо|всичко|всего|итого|insgesamt"
)
_UNKNOWN = re.compile(
    r"((age|region|sex) )?(unknown|unk|not stated|not specified|unspecified|unstated|not known)"
    r"( (age|region|sex|origin|destination))?|not elsewhere included|непоказан[оаи]?|неизвестно"
)
_SEXES: dict[str, str | Special] = {
    **dict.fromkeys(("f", "w", "female", "females", "woman", "women", "girls", "жени", "ж"), "F"),
    **dict.fromkeys(("m", "male", "males", "man", "men", "boys", "мъже", "м"), "M"),
    **dict.fromkeys(("t", "both", "both sexes", "persons", "people"), Special.TOTAL),
    "u": Special.UNKNOWN,
}
_YEAR = re.compile(r"y?(\d{1,4})([.,]0+)?|(\d{4})( ?[-/] ?\d\d(\d\d)?|-\d\d-\d\d([ t].*)?)")


def special(text: str) -> Special | None:
    words = fold(text).rstrip(".:")
    if not fold(text):
        return Special.BLANK
    if _TOTAL.fullmatch(words):
        return Special.TOTAL
    return Special.UNKNOWN if _UNKNOWN.fullmatch(words) else None


def parse_name(text: str) -> Name | Special:
    if len(text) > 200:
        raise ValueError("is too long for a name. Look for a quotation mark that is never closed.")
    return special(text) or Name.of(text)


def parse_sex(text: str) -> str | Special:
    if sex := special(text) or _SEXES.get(fold(text).rstrip(".")):
        return sex
    codes = " Offices number the sexes in different ways." if text.isdigit() else ""
    raise ValueError(f"is not understood.{codes} Write F, M or Total.")


def parse_year(text: str) -> int | Special:
    """A date gives its year, and a period such as 1970-1975 its first year."""
    if (label := special(text)) in (Special.TOTAL, Special.BLANK):
        return label or Special.BLANK
    if match := _YEAR.fullmatch(fold(text)):
        return int(match[1] or match[3])
    raise ValueError("is not a year. Write it like 2020.")
