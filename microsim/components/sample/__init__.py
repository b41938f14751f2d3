"""Start from a `people` table: the founders are copies of its households."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from microsim.assumptions.base import Assumptions
from microsim.assumptions.component import Component, Field
from microsim.assumptions.hazard_schedule import HazardSchedule
from microsim.components.sample.copies import HouseholdIntake
from microsim.components.sample.weighting import FittedSample, fit_sample
from microsim.data.people_sample import PeopleSample
from microsim.engine.entrants import Intake
from microsim.findings import in_prose, listed
from microsim.macro.trajectory import Trajectory
from microsim.reading.label_parsing import Name

_CHILDHOOD = 15  # years
_MOST_MISFIT = 0.001  # of the people, up to which the table counts as met


class Sample(Component):
    """Other components take the founders' links from `Intake.given_links`."""

    # A founder's row in the table, and 1 if any of their links were inferred.
    fields = (Field("sample_row", "i4"), Field("links_inferred", "u1"))
    bytes_per_person = 5

    def start(self, schedule: HazardSchedule) -> None:
        self._assumptions = schedule.parameters

    def founders(self, intake: Intake, sample: float) -> Intake:
        people, fit = _fitted(self._assumptions)
        return HouseholdIntake.of(intake, fit, people, self._assumptions.rates, sample)

    def columns(self, records: np.ndarray, events: bool) -> dict[str, Any]:
        """Both are empty for those who are born or arrive later."""
        rows, inferred = records["sample_row"].copy(), records["links_inferred"] > 0
        return {
            "sample_row": pd.arrays.IntegerArray(rows, rows == 0),
            "links_inferred": pd.arrays.BooleanArray(inferred, rows == 0),
        }

    def notices(self, assumptions: Assumptions, replicates: Sequence[Trajectory] = ()) -> list[str]:
        people, fit = _fitted(assumptions)
        axes, inferred = assumptions.rates.axes, people.links["inferred"].sum()
        kept = [x for x in axes.states if people.states(x, axes.labels(x)) is not None]
        found = [
            f"The founders are copies of the {people.is_private.sum():,} households in "
            f"{people.place}, and of {(~people.is_private).sum():,} people in group quarters. "
            f"{_how_well(fit, kept)} Unequal weights make the sample worth {fit.effective:,.0f} "
            "households of equal weight."
        ]
        if fit.borrowed >= 0.0005:
            found.append(
                f"{people.place}: {fit.borrowed:.1%} of the founders are copies of households in "
                "other regions, where a region's own sample has too few people of a sex and age."
            )
        used = {Name.of(trait).folded for trait in kept}
        if unused := [header for header in people.further if header and header not in used]:
            found.append(
                f"{people.place}: not simulated, since neither the population table nor a trait of "
                f"your own has such states: {listed(unused)}. --people gives each one's sample_row."
            )
        if alone := np.count_nonzero((people.links["size"] == 1) & (people.ages < _CHILDHOOD)):
            found.append(
                f"{people.place}: has households of one child under {_CHILDHOOD} ({alone:,}). They "
                "are copied as they are, so check that no rows of adults are missing."
            )
        if inferred:
            found.append(
                f"{people.place}: the partner or parents of {inferred:,} people are inferred from "
                "sexes and ages, since their relationships do not say. --people marks them."
            )
        return found

    def why_inexact(self, schedule: HazardSchedule) -> str:
        people, fit = _fitted(schedule.parameters)
        return (
            f"The households of {people.place} cannot be weighted to give the population table "
            "exactly, and the expected values start from that table. So they do not test this run. "
            "A larger sample would fit better."
        ) * (fit.misfit > _MOST_MISFIT)


def _fitted(assumptions: Assumptions) -> tuple[PeopleSample, FittedSample]:
    assert assumptions.people
    return assumptions.people, fit_sample(assumptions.people, assumptions.rates)


def _how_well(fit: FittedSample, states: Sequence[str]) -> str:
    by = in_prose(["region", *states, "sex", "age"])
    if fit.misfit < 0.00005:
        return f"Their fitted weights give the population table by {by}."
    return f"Their fitted weights misplace {fit.misfit:.2%} of the population table by {by}."
