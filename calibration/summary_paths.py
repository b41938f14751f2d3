"""`--assumptions FILE`: each year's goals, on straight lines between the years listed."""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.assumptions.course import Course
from microsim.assumptions.outlook import STOCKS, Goal
from microsim.assumptions.vital import vital_figures
from microsim.data.axes import Floats
from microsim.data.dataset import Dataset
from microsim.errors import InputError
from microsim.results.derived import indicator_weights

# What a target is measured through, and the table that gives it.
THROUGH = {"dwellings": ("households", "headship"), "jobs": ("labour_force", "participation")}


@dataclass(frozen=True)
class SummaryPath:
    column: str
    region: int
    years: list[int]  # from the base year
    values: list[float]
    place: str
    own: float  # the data's figure for the base year; for dwellings and jobs, what they go through
    stated: float | None  # the file's
    weights: Floats | None

    def goal(self, year: int) -> Goal:
        value = np.interp(year + (self.column in STOCKS), self.years, self.values)
        return Goal(self.column, self.region, float(value), self.place, self.weights)


def summary_paths(parameters: Assumptions, dataset: Dataset | None) -> list[SummaryPath]:
    rates, outlook, paths = parameters.rates, parameters.outlook, []
    people, first = rates.population.sum(axis=-1), rates.base_year
    figures = vital_figures(rates, people)
    per_head = indicator_weights(rates.axes, first, dataset)
    cells = zip(outlook.points, outlook.rows, strict=True)
    for (column, region), group in groupby(cells, lambda cell: cell[0][:2]):
        points, rows = zip(*group, strict=True)
        place = f"{outlook.place}, row{'s' * (len(rows) > 1)} {min(rows)}"
        place += f" to {max(rows)}" * (len(rows) > 1)
        listed = {point.year: point.value for point in points}
        stated, weights = listed.get(first), None
        if column in THROUGH:
            name, table = THROUGH[column]
            if name not in per_head:
                raise InputError(
                    f"{place}: {column} are turned into people through {table} rates, and the "
                    f"data have no {table} table. Add one, or give the target as population."
                )
            weights = per_head[name]
        if column in STOCKS:
            counted = (people if weights is None else people * weights).sum(axis=(1, 2))
            own = float(np.append(counted, counted.sum())[region])
            if weights is not None and stated and own:
                weights = weights * stated / own
            if weights is None or not stated:
                listed[first] = own
        else:
            own = float(figures[column][region])
        listed = {first: own} | listed
        paths.append(
            SummaryPath(column, region, [*listed], [*listed.values()], place, own, stated, weights)
        )
    return paths


def following_paths(parameters: Assumptions, paths: list[SummaryPath], years: int) -> Assumptions:
    rates = parameters.rates

    def goals(elapsed: int) -> list[Goal]:
        return [path.goal(rates.base_year + elapsed) for path in paths]

    course = Course(rates, lambda *_: rates, goals, parameters.patterns)
    return replace(parameters, ahead=course.ahead(years))
