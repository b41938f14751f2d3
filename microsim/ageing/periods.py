"""Which periods to decompose."""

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
        check_length(start, end)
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


def check_length(start: int, end: int) -> None:
    if end <= start:
        raise InputError(f"The period must end after it starts, not run from {start} to {end}.")
    if (end - start) % GROUP_YEARS:
        nearest = start + max(1, round((end - start) / GROUP_YEARS)) * GROUP_YEARS
        raise InputError(
            f"From {start} to {end} the five-year age groups do not line up: the period must be "
            f"five years or a multiple. Try {start} to {nearest}."
        )
