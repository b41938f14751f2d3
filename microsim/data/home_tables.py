"""Three optional tables that say how strongly people are drawn home, each reduced to a figure."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from math import isfinite

from microsim.data.areas import region_places
from microsim.errors import InputError, suggest
from microsim.findings import Findings, quoted
from microsim.reading.label_parsing import Name

# The keys of `Dataset.home_figures`, as messages name them. With REPEATS comes its "interval".
AWAY = "share of the native-born who live outside their region of birth"
REPEATS = "ratio of movers over several years to movers over one"
FOREIGN_EMIGRANTS = "share of foreigners among emigrants"
NATIONAL_IMMIGRANTS = "share of nationals among immigrants"
HOME_TABLES = {
    "birthplaces": ("region", "birthplace", "people"),
    "movers": ("interval", "origin", "destination", "people"),
    "citizenship": ("citizenship", "immigrants", "emigrants"),
}
_ABROAD = -1

Rows = Callable[[str], tuple[str, Mapping[int, Sequence[str]]]]  # a table's place, and its cells


def home_figures(
    rows: Rows, regions: Sequence[str], other_names: Mapping[str, Sequence[str]], findings: Findings
) -> dict[str, float]:
    """Rows that differ only in further columns, such as sex or year, are added up."""
    places = region_places(regions, other_names)

    def one_of(text: str, known: Mapping[str, int], names: Sequence[str]) -> int:
        if (folded := Name.of(text).folded) not in known:
            raise ValueError(f"{quoted(text)} is not known here. {suggest(text, names)}")
        return known[folded]

    def region(text: str) -> int:
        return one_of(text, places, regions)

    def added(name: str, counted: Callable[..., Mapping]) -> tuple[str, Counter]:
        place, cells = rows(name)
        total: Counter = Counter()
        for row, texts in cells.items():
            try:
                total.update(counted(*texts) if any(texts) else {})
            except ValueError as error:
                raise InputError(f"{place}, row {row}: {error}") from None
        return place, total

    def born(lives: str, birthplace: str, people: str) -> Mapping:
        at = one_of(birthplace, places | {"abroad": _ABROAD}, [*regions, "abroad"])
        return {(at == _ABROAD, at == region(lives)): _count(people)}

    def moved(interval: str, origin: str, destination: str, people: str) -> Mapping:
        if _count(interval) not in range(1, 11):
            raise ValueError(f"the interval should be from 1 to 10 years, not {quoted(interval)}.")
        return {(_count(interval), region(origin) != region(destination)): _count(people)}

    def crossed(citizenship: str, immigrants: str, emigrants: str) -> Mapping:
        foreign = one_of(citizenship, {"national": 0, "foreign": 1}, ["national", "foreign"])
        return {("in", foreign): _count(immigrants), ("out", foreign): _count(emigrants)}

    figures: dict[str, float] = {}

    def share(place: str, total: Counter, part: tuple, rest: tuple, needs: str) -> float:
        if not (total[part] and total[rest]):
            raise InputError(f"{place}: needs {needs}.")
        return total[part] / (total[part] + total[rest])

    def read() -> None:
        place, total = added("birthplaces", born)
        if total:
            needs = "both those who live in their region of birth and those who do not"
            figures[AWAY] = share(place, total, (False, False), (False, True), needs)
        place, total = added("movers", moved)
        if total:
            needs = "movers and stayers, both for an interval of 1 and for a longer one"
            years = figures["interval"] = max(2, *(interval for interval, _ in total))
            long, short = (share(place, total, (n, True), (n, False), needs) for n in (years, 1))
            figures[REPEATS] = long / short
        place, total = added("citizenship", crossed)
        if total:
            needs = "immigrants and emigrants, both national and foreign"
            figures[NATIONAL_IMMIGRANTS] = share(place, total, ("in", 0), ("in", 1), needs)
            figures[FOREIGN_EMIGRANTS] = share(place, total, ("out", 1), ("out", 0), needs)

    findings.attempt(read)
    return figures


def _count(text: str) -> float:
    try:
        if isfinite(number := float(text)) and number >= 0:
            return number
    except ValueError:
        pass
    raise ValueError(f"{quoted(text)} is not a count. Write it like 12500, with no separators.")
