"""The base year's chance that a review ends in each move: all that the rule asks of that table.

`row` is the (sex, age group, origin) of the person who reviews, as `row_of` finds it. Its chances
add up to `MoveChoice.move_share`, or to nothing where nobody leaves. A full table, a pool and a
list lay the destinations end to end in the same order, so a draw falls on the same one in each.
"""

from typing import Any

from microsim.data.axes import Floats
from microsim.engine.compiling import prefetch, shared
from microsim.migration.choice import MoveChoice, SparseShares

Row = tuple[int, int, int]


@shared
def row_of(choice: MoveChoice, person: Any, age: int) -> Row:
    first = choice.first_row[min(person.qualification, len(choice.first_row) - 1)]
    return person.sex, first + choice.group_of_age[age], person.region


@shared
def move_chance(choice: MoveChoice, row: Row, destination: int) -> float:
    if len(choice.shares):
        return choice.shares[row][destination]
    sparse, (sex, group, origin) = choice.sparse, row
    if not len(sparse.starts):
        return _pooled(sparse, row, destination) if destination != origin else 0.0
    pair, end = sparse.starts[origin], sparse.starts[origin + 1]
    if end - pair == len(choice.headroom):  # every pair is listed
        pair += destination
    while pair < end and sparse.destinations[pair] < destination:
        pair += 1
    if pair == end or sparse.destinations[pair] != destination:
        return 0.0
    return sparse.weights[sparse.which[sex, group], pair] * _pooled(sparse, row, destination)


@shared
def of_pair(table: Floats, segment: int, origin: int, destination: int) -> float:
    """A cost or an incentive of `Prospects`, which may be one figure for every pair."""
    return table[segment, origin, destination] if table.shape[1] > 1 else table[segment, 0, 0]


@shared
def copy_move_chances(choice: MoveChoice, row: Row, chances: Floats) -> None:
    """Write the row into `chances`, which has a place for each region."""
    if len(choice.shares):
        shares = choice.shares[row]
        for destination in range(len(chances)):
            chances[destination] = shares[destination]
    elif len(choice.sparse.starts):
        sparse, (sex, group, origin) = choice.sparse, row
        for destination in range(len(chances)):
            chances[destination] = 0.0
        for pair in range(sparse.starts[origin], sparse.starts[origin + 1]):
            weight, destination = (
                sparse.weights[sparse.which[sex, group], pair],
                sparse.destinations[pair],
            )
            chances[destination] = weight * _pooled(sparse, row, destination)
    else:  # a term of the pool at a time, so that the processor takes many destinations at once
        sparse, (sex, group, origin) = choice.sparse, row
        for destination in range(len(chances)):
            chances[destination] = 0.0
        for term in range(sparse.out.shape[2]):
            out, into = sparse.out[sex, group, term, origin], sparse.into[sex, group, term]
            for destination in range(len(chances)):
                chances[destination] += out * into[destination]
        chances[origin] = 0.0


@shared
def draw_destination(choice: MoveChoice, row: Row, draw: float) -> int:
    """The region on which a `draw` under `move_share` falls, or the origin if there is none."""
    if not len(choice.shares):
        sparse = choice.sparse
        return (
            _from_list(sparse, row, draw) if len(sparse.starts) else _from_pool(sparse, row, draw)
        )
    cumulative = choice.cumulative_shares[row]
    for index in range(0, len(cumulative), 8):  # else the search waits for memory at every step
        prefetch(cumulative, index)
    low, left = 0, len(cumulative)
    while left > 1:  # a binary search, with no branch to guess wrong
        half = left // 2
        low, left = low + half * int(draw >= cumulative[low + half - 1]), left - half
    low += int(draw >= cumulative[low])
    return low if low < len(cumulative) else int(row[2])


@shared
def _from_list(sparse: SparseShares, row: Row, draw: float) -> int:
    sex, group, origin = row
    weights = sparse.weights[sparse.which[sex, group]]
    for pair in range(sparse.starts[origin], sparse.starts[origin + 1]):
        draw -= weights[pair] * _pooled(sparse, row, sparse.destinations[pair])
        if draw < 0:
            return int(sparse.destinations[pair])
    return int(origin)


@shared
def _from_pool(sparse: SparseShares, row: Row, draw: float) -> int:
    sex, group, origin = row
    regions, own = sparse.out.shape[-1], _pooled(sparse, row, origin)
    low, high = 0, regions
    while low < high:
        middle = (low + high) // 2
        reached = -own if middle >= origin else 0.0
        for term in range(sparse.out.shape[2]):
            pooled = sparse.cumulative_into[sex, group, term, middle]
            reached += sparse.out[sex, group, term, origin] * pooled
        low, high = (middle + 1, high) if draw >= reached else (low, middle)
    return low if low < regions else int(origin)


@shared
def _pooled(sparse: SparseShares, row: Row, destination: int) -> float:
    """The chance of a move, but for the weight of its pair."""
    (sex, group, origin), total = row, 0.0
    for term in range(sparse.out.shape[2]):
        total += sparse.out[sex, group, term, origin] * sparse.into[sex, group, term, destination]
    return total
