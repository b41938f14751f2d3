"""Which periods to decompose."""

from collections.abc import Iterable
from itertools import combinations

from microsim.ageing.ages import GROUP_YEARS
from microsim.errors import InputError

Period = tuple[int, int]
USUAL_YEARS = 10


def choose_periods(
    first: int, last: int, start: int | None = None, end: int | None = None, step: int = 1
) -> list[Period]:
    """Periods within the dates from `first` to `last`, which are `step` years apart.

    With both ends given, that one period. Otherwise each consecutive ten years, then the longest
    multiple of five. Dates that span under five years give none, unless an end was asked for.
    """
    for year in (start, end):
        if year is not None and year not in range(first, last + 1, step):
            spacing = "every year" if step == 1 else f"every {step} years"
            raise InputError(
                f"There is no population for {year}: the dates run {spacing} from {first} to "
                f"{last}. Choose among those."
            )
    if start is not None and end is not None:
        check_length(start, end, combinations(range(first, last + 1, step), 2))
        return [(start, end)]
    low, high = (first if start is None else start), (last if end is None else end)
    span = (high - low) // GROUP_YEARS * GROUP_YEARS
    if not span and (start is not None or end is not None):
        raise InputError(
            f"Too few dates: {low} to {high} is under five years, and the dates run from {first} "
            f"to {last}. Choose an earlier start or a later end."
        )
    if end is not None:
        low = high - span
    tens = [(y, y + USUAL_YEARS) for y in range(low, low + span - USUAL_YEARS + 1, USUAL_YEARS)]
    return tens if span in (0, USUAL_YEARS) else [*tens, (low, low + span)]


def check_length(start: int, end: int, possible: Iterable[Period] = ()) -> None:
    """Refuse a period that is no multiple of five years, and offer the nearest `possible` one."""
    if end <= start:
        raise InputError(f"The period must end after it starts, not run from {start} to {end}.")
    if (end - start) % GROUP_YEARS:
        raise InputError(
            f"From {start} to {end} the five-year age groups do not line up: the period must be "
            f"five years or a multiple.{nearest_period(start, end, possible)}"
        )


def nearest_period(start: int, end: int, possible: Iterable[Period]) -> str:
    """A sentence that offers one of the `possible` periods, or nothing if none would do."""
    usable = (period for period in possible if not (period[1] - period[0]) % GROUP_YEARS)
    nearest = min(
        usable, key=lambda x: (abs(x[0] - start) + abs(x[1] - end), x[0] != start), default=None
    )
    return f" Try {nearest[0]} to {nearest[1]}." if nearest else ""
