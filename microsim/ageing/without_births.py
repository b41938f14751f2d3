"""Ageing of a group that has no births, such as a workforce."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from microsim.ageing.accounts import Accounts, next_group
from microsim.ageing.dimensions import GROUP_YEARS, AgeScale, choose_periods
from microsim.ageing.result import Ageing, tabulate
from microsim.ageing.structure import accounts_indicators
from microsim.ageing.terms import decompose_accounts
from microsim.data.axes import Floats
from microsim.errors import InputError
from microsim.limits import MAX_AGE, MAX_REGIONS, MAX_YEARS

_LABELS = {"region": "Group", "sex": "T"}


def decompose_group(
    population: pd.DataFrame,
    hires: pd.DataFrame | None = None,
    leavers: pd.DataFrame | None = None,
    deaths: pd.DataFrame | None = None,
    start: int | None = None,
    end: int | None = None,
    oldest_mean_age: float | None = None,
) -> Ageing:
    """Decompose a group's ageing. Hires less leavers play the part of net migration.

    Each table has `year`, `age`, a count under the table's own name, and optionally `sex` and
    `region` (any division, such as a department). Ages are single years or the lower bounds of
    five-year groups, and absent rows are zero. An event's `age` is that reached at the next date
    of `population`. Whichever of hires and leavers is left out is the residual. The oldest age
    group keeps those who stay; its mean age is its midpoint unless `oldest_mean_age` is given.
    """
    members = _checked(population, "population")
    grid = _Grid.of(members, start, end)
    counts = grid.count(members[members["year"].isin(grid.dates)], "population", len(grid.dates))
    hired, left, died = (
        None if table is None else grid.events(_checked(table, name), name)
        for name, table in (("hires", hires), ("leavers", leavers), ("deaths", deaths))
    )
    nothing = np.zeros_like(counts[1:])
    died = nothing if died is None else died
    net = counts[1:] - next_group(counts[:-1]) + died
    hired = _balanced_hires(grid, net, hired, left)

    midpoints = np.array(grid.ages) + grid.step / 2
    if oldest_mean_age is not None:
        if not grid.ages[-1] <= oldest_mean_age <= MAX_AGE:
            raise InputError(f"oldest_mean_age must be from {grid.ages[-1]} to {MAX_AGE}.")
        midpoints[-1] = oldest_mean_age
    accounts = Accounts(
        regions=grid.regions,
        sexes=grid.sexes,
        ages=AgeScale(grid.ages, midpoints),
        first_year=grid.dates[0],
        population=counts,
        births=nothing[..., 0],
        births_by_age=nothing[:, :, 0],
        deaths=died,
        migration=net - hired,
        in_migrants=nothing,
        immigrants=hired,
    )
    periods = choose_periods(grid.dates[0], grid.dates[-1], start, end, grid.step)
    notice = "In this group 'migration' means hires less leavers."
    return tabulate(decompose_accounts(accounts, periods), accounts_indicators(accounts), [notice])


@dataclass(frozen=True)
class _Grid:
    dates: range
    regions: tuple[str, ...]
    sexes: tuple[str, ...]
    ages: tuple[int, ...]

    @property
    def step(self) -> int:
        return self.dates.step

    @classmethod
    def of(cls, members: pd.DataFrame, start: int | None, end: int | None) -> "_Grid":
        years, ages = np.unique(members["year"]), np.unique(members["age"])
        if len(years) < 2 or not GROUP_YEARS <= years[-1] - years[0] <= MAX_YEARS:
            raise InputError(
                f"population: too few dates, or too long a span. Give the group at dates from 5 "
                f"to {MAX_YEARS} years apart."
            )
        width = int(np.diff(ages).min()) if len(ages) > 1 else 0
        if width not in (1, GROUP_YEARS) or ((ages - ages[0]) % width).any():
            raise InputError(
                f"population: the ages ({', '.join(map(str, ages[:8]))}) do not line up. Use "
                "single years or five-year groups, with a row of zero for any that is empty."
            )
        step = 1 if width == 1 and (np.diff(years) == 1).all() else GROUP_YEARS
        anchor = next(year for year in (start, end, years[0]) if year is not None)
        first = int(years[0] + (anchor - years[0]) % step)
        dates = range(first, int(years[-1]) + 1, step)
        if missing := sorted(set(dates) - set(years)):
            raise InputError(
                f"population: the dates do not line up with the age groups, for {missing[0]} is "
                "missing. Give the group every five years, or every year in single ages."
            )
        youngest = int(ages[0] if width == step else ages[0] - ages[0] % step)
        bounds = tuple(range(youngest, max(int(ages[-1]), youngest + step) + 1, step))
        regions, sexes = tuple(members["region"].unique()), tuple(sorted(members["sex"].unique()))
        if len(regions) > MAX_REGIONS:
            raise InputError(f"population: more than {MAX_REGIONS:,} regions. Join some.")
        if sexes not in (("T",), ("F",), ("M",), ("F", "M")):
            raise InputError(f"population: sex must be F or M, not {', '.join(sexes[:5])}.")
        return cls(dates, regions, sexes, bounds)

    def events(self, table: pd.DataFrame, name: str) -> Floats:
        within = table["year"].between(self.dates[0], self.dates[-1] - 1)
        return self.count(table[within], name, len(self.dates) - 1)

    def count(self, table: pd.DataFrame, name: str, dates: int) -> Floats:
        """The table as (date or step, region, sex, age)."""
        cells = [(table["year"].to_numpy() - self.dates[0]) // self.step]
        for column, known in (("region", self.regions), ("sex", self.sexes)):
            cells.append(pd.Index(known).get_indexer(table[column]))
            if (cells[-1] < 0).any():
                raise InputError(
                    f"{name}, row {table.index[cells[-1].argmin()]}: its {column} is missing or "
                    f"not in the population table, which has {', '.join(known[:8])}."
                )
        cells.append(np.searchsorted(self.ages[1:], table["age"], side="right"))
        counts = np.zeros((dates, len(self.regions), len(self.sexes), len(self.ages)))
        np.add.at(counts, tuple(cells), table[name].to_numpy())
        return counts


def _checked(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """A copy with all five columns, of the right types."""
    needed = ("year", "age", name)
    if not isinstance(table, pd.DataFrame) or not set(needed) <= set(table.columns):
        raise InputError(f"{name}: give a DataFrame with the columns {', '.join(needed)}.")
    checked = pd.DataFrame(index=table.index)
    for column, most in zip(needed, (9999, MAX_AGE, 1e15), strict=True):
        values = pd.to_numeric(table[column], errors="coerce").to_numpy(float, na_value=np.nan)
        whole = column != name
        good = (values >= 0) & (values <= most) & ((values == np.floor(values)) | (not whole))
        if not good.all():
            row = int(good.argmin())
            raise InputError(
                f"{name}, row {table.index[row]}: {column} is '{table[column].iloc[row]}'. It must "
                f"be a {'whole ' * whole}number from 0 to {most:.0f}."
            )
        checked[column] = values.astype(int) if whole else values
    for column, default in _LABELS.items():
        checked[column] = [str(x) for x in table[column]] if column in table else default
    return checked


def _balanced_hires(grid: _Grid, net: Floats, hired: Floats | None, left: Floats | None) -> Floats:
    """Hires, once they and the leavers are seen to account for each cohort's net change."""
    if hired is None:
        hired = np.maximum(net if left is None else net + left, 0)
    if left is None:
        left = np.maximum(hired - net, 0)
    gap = net - hired + left
    if (wrong := np.argwhere(np.abs(gap) > 1e-6 * np.maximum(hired + left, 1))).size:
        step, region, sex, age = cell = tuple(wrong[0])
        raise InputError(
            f"The tables do not line up for {grid.regions[region]}, sex {grid.sexes[sex]}: the "
            f"cohort aged {grid.ages[age]} in {grid.dates[step + 1]} has {abs(gap[cell]):g} "
            f"{'more' if gap[cell] > 0 else 'fewer'} members than hires, leavers and deaths "
            "allow. An event's age must be that reached at the next date."
        )
    return hired
