"""The regional economy of the base year, and other years' measured against it."""

from collections.abc import Mapping
from dataclasses import dataclass

from microsim.data.axes import Floats
from microsim.data.dataset import AMENITIES, ECONOMY_COLUMNS

ASSUMED_COST_SHARE = 0.6  # living cost as a share of mean income, where the table has none
GROWS = {"income_growth": "income", "cost_growth": "living_cost"}


@dataclass(frozen=True)
class Economy:
    columns: Mapping[str, Floats]  # each (region, qualification), in the units of economy.csv
    means: Mapping[str, float]  # of each column, over the base year's people
    assumed: tuple[str, ...]  # the columns that the data did not give

    @property
    def mean_income(self) -> float:
        """The unit of money in the gain function."""
        return self.means["income"]

    @property
    def known_income(self) -> float | None:
        """The mean income, unless the data give no incomes."""
        return None if "income" in self.assumed else self.mean_income


def base_economy(columns: Mapping[str, Floats], population: Floats) -> Economy:
    """Complete a table's columns. What is missing is equal everywhere."""
    people = population.sum(axis=(1, 2))

    def mean(values: Floats | float) -> float:
        return float((values * people).sum() / people.sum()) if people.any() else 1.0

    defaults: dict[str, Floats | float] = {
        "income": 1.0,
        "job_probability": 1.0,
        "living_cost": ASSUMED_COST_SHARE * mean(columns.get("income", 1.0)),
        "income_growth": 0.0,
        "cost_growth": 0.0,
        **dict.fromkeys(AMENITIES, 1.0),
    }
    whole = {name: columns.get(name, defaults[name]) + 0 * people for name in ECONOMY_COLUMNS}
    return Economy(
        columns=whole,
        # A column that is zero everywhere has no scale of its own.
        means={name: mean(values) or 1.0 for name, values in whole.items()},
        assumed=tuple(name for name in ECONOMY_COLUMNS if name not in columns),
    )


def in_real_terms(
    columns: Mapping[str, Floats], base: Mapping[str, Floats], people: Floats
) -> dict[str, Floats]:
    """Take out what all regions share, since only differences move people (ours).

    Money is scaled back to the mean income of `base`, and a change in growth counts as far as it
    differs from the mean change. The means are over `people`, who broadcast against the columns.
    """
    total = people.sum() or 1.0

    def mean_change(name: str) -> float:
        return float(((columns[name] - base[name]) * people).sum() / total)

    index = 1 + mean_change("income") / ((base["income"] * people).sum() / total or 1.0)
    real = dict(columns)
    for growth, money in GROWS.items():
        real[money] = columns[money] / (index if index > 1e-9 else 1.0)  # all income may be gone
        real[growth] = columns[growth] - mean_change(growth)
    return real
