"""Founders who are copies of a sample's households."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from microsim.components.sample.weighting import FittedSample
from microsim.data.axes import Floats, Integers
from microsim.data.people_sample import PeopleSample
from microsim.data.rates import Rates
from microsim.engine.compiling import compiled
from microsim.engine.draws import AGE, QUALIFICATION, ROUNDING, derive, pick, uniform
from microsim.engine.entrants import Intake, dealt_ranks
from microsim.engine.in_use import OLDEST
from microsim.engine.lines import SLICES, Shard
from microsim.engine.records import LAST_INSTANT, NO_PARENT, clear_fields
from microsim.macro.processes import START
from microsim.numbers import ratio


class _Seats(NamedTuple):
    """As in `FittedSample`, with whole numbers of copies."""

    copies: Integers
    starts: Integers
    rows: Integers  # of the sample's table
    ages: Integers  # in the sample
    inferred: np.ndarray
    edges: Floats
    spans: Floats
    states: Floats  # (cell of the line, place on the axis of states): shares


@dataclass(frozen=True)
class HouseholdIntake(Intake):
    """Each household's copies are dealt round the groups, and its members stand together."""

    seats: _Seats
    links: np.ndarray  # by the row of the sample's table

    @classmethod
    def of(
        cls, plain: Intake, fit: FittedSample, sample: PeopleSample, rates: Rates, share: float
    ) -> Self:
        """Copies are rounded by systematic sampling, so a region is a few people off at most."""
        expected, sizes = fit.weights * share, np.diff(fit.starts)
        reached = np.floor(expected.cumsum() + uniform(plain.key, ROUNDING, 0))
        copies = np.diff(reached, prepend=0).astype(np.int64)
        is_given = np.eye(fit.given.max() + 1)[:, fit.given]
        states = (rates.population[:, :, None] + 1e-9) * is_given[:, None]
        states = ratio(states, states.sum(axis=-1, keepdims=True)).reshape(-1, len(fit.given))
        ages = sample.ages[fit.people].clip(max=OLDEST - 2)
        rows, inferred = sample.rows[fit.people], sample.links["inferred"][fit.people]
        seats = _Seats(copies, fit.starts, rows, ages, inferred, fit.edges, fit.spans, states)

        cells = np.searchsorted(fit.edges, fit.spans.mean(axis=1), "right").clip(max=len(states))
        fractions = (expected % 1).repeat(sizes)
        variance = np.bincount(cells - 1, fractions * (1 - fractions), len(states))
        variance = variance.reshape(*plain.shape[:2], -1, plain.shape[2]).sum(axis=2)
        links = np.zeros(sample.rows.max() + 1, sample.links.dtype)
        links[sample.rows] = sample.links
        rounded = vars(plain) | {"rounding_variance": variance[..., None]}
        return cls(**rounded, seats=seats, links=links)

    def given_links(self, people: np.ndarray) -> np.ndarray:
        return self.links[people["sample_row"]]

    def share(self, lane: Shard) -> np.ndarray:
        group, start = divmod(lane.start, SLICES)
        place = self.seats, self.shape, self.width, self.key, self.year
        dealt = group, (start, start + lane.size)
        records = np.empty(0, self.record_type)
        records = np.empty(_copy(records, *place, *dealt), self.record_type)
        _copy(records, *place, *dealt)
        return records


@compiled
def _copy(
    records: np.ndarray,
    seats: _Seats,
    shape: tuple[int, ...],
    width: int,
    key: int,
    year: int,
    group: int,
    slices: tuple[int, int],
) -> int:
    """Returns the number of people, and makes them if `records` has any room."""
    made, edges = 0, seats.edges
    given = len(seats.states) // (shape[0] * shape[1] * shape[2])
    for entry in range(len(seats.copies)):
        entry_key, copies = derive(key, START, entry), seats.copies[entry]
        first, end = seats.starts[entry], seats.starts[entry + 1]
        for rank in dealt_ranks(entry_key, copies, group, slices):
            for seat in range(first, end if len(records) else first):
                person = records[made + seat - first]
                own = derive(derive(entry_key, START, rank), START, seat - first)
                # A household's members take the same part of their spans, and so keep their gaps.
                part, (low, high) = (rank + uniform(own, AGE, 0)) / copies, seats.spans[seat]
                at = low + part * (high - low)
                cell = min(np.searchsorted(edges, at, "right"), len(edges) - 1) - 1
                rest, age_group = divmod(cell, shape[2])
                region, sex = divmod(rest // given, shape[1])
                if age_group == shape[2] - 1:
                    age = max(seats.ages[seat], age_group * width) + uniform(own, AGE, 1)
                else:
                    age = (age_group + (at - edges[cell]) / (edges[cell + 1] - edges[cell])) * width
                born = math.floor(-max(age, 1e-6))
                clear_fields(person)
                person.key, person.parent, person.birth_year = own, NO_PARENT, year + born
                person.birthday = min(-age - born, LAST_INSTANT)
                person.region, person.birth_region, person.destination = region, region, region
                person.sample_row, person.links_inferred = seats.rows[seat], seats.inferred[seat]
                person.sex = sex
                person.qualification = pick(seats.states[cell], uniform(own, QUALIFICATION, 0))
                person.time, person.age, person.kind = 0, min(age, (shape[2] - 1) * width), START
            made += end - first
    return made
