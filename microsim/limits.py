"""The largest input that the product accepts, and the sizes at which its methods change."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

MAX_REGIONS = 10_000
# Up to this many regions, flows are always held as full tables, which are then the quickest.
FEW_REGIONS = 100
# Past this many, nothing is worked out or written for every pair of regions unless it is asked for.
MOST_PAIRED_REGIONS = 1_000
# Memory keeps figures for every pair of regions at every age.
MOST_REGIONS_WITH_MEMORY = 500
MAX_YEARS = 300
MAX_AGE = 130
MAX_QUALIFICATIONS = 20
MAX_STATES = 60  # qualifications times the states of a user's own traits
MAX_SAMPLE_ROWS = 5_000_000  # of a `people` table
MAX_TABLE_BYTES = 10**9
# Events per person-year. More than this is a count in a rate column, or a rate per 1,000.
MAX_RATE = 10.0

_in_full = ContextVar("in_full", default=False)


def reads_sparsely(regions: int) -> bool:
    """Whether flows among so many regions are read as a pool or a list of pairs."""
    return regions > FEW_REGIONS and not _in_full.get()


@contextmanager
def full_tables() -> Iterator[None]:
    """Inside the block, flows are read as full tables however many regions there are."""
    token = _in_full.set(True)
    try:
        yield
    finally:
        _in_full.reset(token)
