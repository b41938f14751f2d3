"""`--assumptions FILE`: each year's goals, on straight lines between the years listed."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.assumptions.goals import STOCKS, Goal, stacked
from microsim.assumptions.solver import RateSolver
from microsim.assumptions.vital import vital_figures
from microsim.data.axes import Floats
from microsim.data.dataset import Dataset
from microsim.errors import InputError
from microsim.tabulation.derived import indicator_weights

# The derived count by which a target is measured, and the table that gives it.
THROUGH = {"dwellings": ("households", "headship"), "jobs": ("labour_force", "participation")}


@dataclass(frozen=True)
class SummaryPath:
    """One column of a file for one region, or for the nation."""

    column: str
    region: int
    years: list[int]  # from the base year
    values: list[float]
    place: str
    own: float  # the base year's figure without the file. Dwellings and jobs: see `THROUGH`
    stated: float | None  # the file's figure for the base year
    weights: Floats | None  # as in `Goal`

    def goal(self, year: int) -> Goal:
        value = np.interp(year + (self.column in STOCKS), self.years, self.values)
        return Goal(self.column, self.region, float(value), self.place, self.weights)


def summary_paths(assumptions: Assumptions, dataset: Dataset | None) -> list[SummaryPath]:
    """Those of the top layer, which must be a file. They start from the rates already ahead."""
    rates, layer, paths = assumptions.rates, assumptions.outlook, []
    people, first = rates.population.sum(axis=-1), rates.base_year
    figures = vital_figures(assumptions.rates_in(0), people)
    per_head = indicator_weights(rates.axes, first, dataset)
    cells = zip(layer.points, layer.rows, strict=True)
    for (column, region), group in groupby(cells, lambda cell: cell[0][:2]):
        points, rows = zip(*group, strict=True)
        place = f"{layer.place}, row{'s' * (len(rows) > 1)} {min(rows)}"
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


def following_paths(assumptions: Assumptions, paths: list[SummaryPath], years: int) -> Assumptions:
    """With the rates ahead changed so that they meet the paths."""
    rates = assumptions.rates

    def goals(elapsed: int) -> list[Goal]:
        own = [path.goal(rates.base_year + elapsed) for path in paths]
        return stacked(assumptions.goals_in(elapsed), own, len(rates.axes.regions))

    solver = RateSolver(rates, assumptions.rates_in, goals, assumptions.patterns)
    return solver.into(assumptions, years)
