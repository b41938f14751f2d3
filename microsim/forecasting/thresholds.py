"""Thresholds that a user asks about, and the share of the draws that pass them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from microsim.errors import InputError, suggest
from microsim.forecasting.intervals import POPULATION, Intervals

# A number for every region, "Otago=200000" or "Otago:ages_80_plus=15000", alone or in a list; or
# numbers by what stands before the = sign.
ThresholdSource = float | str | Iterable[float | str] | Mapping[str, float] | None
COLUMNS = ["year", "region", "indicator", "side", "threshold", "chance", "chance_by"]
_NUMBER = re.compile(r"(\d{1,3}([,_ ]\d{3})+|\d+)(\.\d+)?(e\+?\d{1,2})?", re.ASCII)


class Threshold(NamedTuple):
    region: str
    indicator: str
    side: str  # below or above
    level: float

    def flag(self) -> tuple[str, str]:
        return f"--{self.side}", f"{self.region}:{self.indicator}={self.level:.15g}"


def parse_thresholds(
    side: str, given: ThresholdSource, regions: Sequence[str], indicators: Sequence[str]
) -> list[Threshold]:
    if isinstance(given, Mapping):
        given = [f"{subject}={level}" for subject, level in given.items()]
    items: Any = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    found = []
    for text in (str(item) for item in items if item is not None):
        subject, _, level = (part.strip() for part in text.rpartition("="))
        if not _NUMBER.fullmatch(level):
            raise InputError(
                f"{side}: '{text[:60]}' does not end in a count. Write 100000, REGION=100000 or "
                "REGION:INDICATOR=100000."
            )
        region, indicator = subject, POPULATION
        if subject not in regions and (":" in subject or subject in indicators):
            region, _, indicator = (part.strip() for part in subject.rpartition(":"))
        for kind, name, known in (
            ("region", region, regions),
            ("indicator", indicator, indicators),
        ):
            if name not in known and (name or kind == "indicator"):
                raise InputError(f"{side}: there is no {kind} '{name}'. {suggest(name, known)}")
        count = float(re.sub("[,_ ]", "", level))
        found += [
            Threshold(each, indicator, side, count) for each in ([region] if region else regions)
        ]
    return list(dict.fromkeys(found))


def chance_table(intervals: Intervals, thresholds: Sequence[Threshold]) -> pd.DataFrame:
    """`chance` is of being past the threshold in a year, and `chance_by` in any year up to it."""
    rows: list[tuple] = []
    for threshold in thresholds:
        paths = intervals.paths(threshold.region, threshold.indicator)
        past = paths < threshold.level if threshold.side == "below" else paths > threshold.level
        chances = past.mean(axis=1), np.logical_or.accumulate(past).mean(axis=1)
        rows += [
            (year, *threshold, *pair) for year, *pair in zip(intervals.years, *chances, strict=True)
        ]
    return pd.DataFrame(rows, columns=COLUMNS)
