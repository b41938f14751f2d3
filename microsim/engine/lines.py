"""Shares of the founders' and immigrants' lines of descent, which can live apart from the rest."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

# Founders are dealt into this many groups, and children join their parent's. The groups are the
# units of work for threads, and their spread gives a single run its standard errors.
GROUPS = 32

SLICES = 1024  # of a group. Each has an even share of the group's entrants in every cell.
ALL_SLICES = GROUPS * SLICES


class Shard(NamedTuple):
    """A run of slices, which are numbered through the groups. `end` is not in it."""

    start: int = 0
    end: int = ALL_SLICES

    @property
    def size(self) -> int:
        return self.end - self.start

    @property
    def groups(self) -> range:
        return range(self.start // SLICES, (self.end - 1) // SLICES + 1)

    def cut(self, pieces: int) -> list["Shard"]:
        pieces = min(pieces, self.size)
        edges = [self.start + self.size * piece // pieces for piece in range(pieces + 1)]
        return [Shard(*ends) for ends in pairwise(edges)]

    def lanes(self) -> list["Shard"]:
        """At most GROUPS pieces, each within one group, so that any shard has work for threads."""
        edges = [self.start, *(group * SLICES for group in self.groups[1:]), self.end]
        each = GROUPS // len(self.groups)
        return [lane for ends in pairwise(edges) for lane in Shard(*ends).cut(each)]


def remaining(done: Iterable[Shard], count: int) -> Iterator[Shard]:
    """All that is not `done`, in shards of the size that `count` would have from the start."""
    reached = 0
    for start, end in [*sorted(done), (ALL_SLICES, ALL_SLICES)]:
        if (gap := start - reached) > 0:
            yield from Shard(reached, start).cut((gap - 1) * count // ALL_SLICES + 1)
        reached = end
