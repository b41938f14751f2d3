"""The base year's chance that a review ends in each move: all that the rule asks of that table.

`row` is the (sex, age group, origin) of the person who reviews. A row's chances add up to
`Choice.move_share`, or to nothing where nobody leaves.
"""

from microsim.data.axes import Floats
from microsim.engine.compiling import prefetch, shared
from microsim.migration.choice import Choice

Row = tuple[int, int, int]


@shared
def move_chance(choice: Choice, row: Row, destination: int) -> float:
    return choice.shares[row][destination]


@shared
def copy_move_chances(choice: Choice, row: Row, chances: Floats) -> None:
    """Write the row into `chances`, which has a place for each region."""
    own = choice.shares[row]
    for destination in range(len(own)):
        chances[destination] = own[destination]


@shared
def draw_destination(choice: Choice, row: Row, draw: float) -> int:
    """The region on which a `draw` under `move_share` falls, or the origin if there is none."""
    cumulative = choice.cumulative_shares[row]
    for index in range(0, len(cumulative), 8):  # else the search waits for memory at every step
        prefetch(cumulative, index)
    low, left = 0, len(cumulative)
    while left > 1:  # a binary search, with no branch to guess wrong
        half = left // 2
        low, left = low + half * int(draw >= cumulative[low + half - 1]), left - half
    low += int(draw >= cumulative[low])
    return low if low < len(cumulative) else int(row[2])
