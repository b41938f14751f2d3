from dataclasses import replace

import numpy as np
import pytest

from microsim.data.dataset import Dataset, Events
from microsim.data.synthetic import generate_rates


def invented(width):
    """Three regions in 2000, with two sexes and every table."""
    rates = generate_rates(regions=3, width=width, people=300_000, external=True)
    axes = replace(rates.axes, regions=("North", "Middle", "South"))
    ages = np.broadcast_to(axes.ages, axes.shape)
    return Dataset(
        "Invented",
        2000,
        axes,
        {2000: rates.population},
        births=Events({2000: rates.fertility}, True),
        deaths=Events({2000: rates.mortality}, True),
        migration=Events({2000: rates.migration}, True),
        immigrants=Events({2000: rates.immigrants}),
        emigrants=Events({2000: rates.emigration}, True),
        headship=Events({2000: np.where(ages >= 20, 0.3 + ages / 250, 0)}, True),
        participation=Events({2000: np.where((ages >= 15) & (ages < 65), 0.8, 0)}, True),
        illustrative=True,
    )


@pytest.fixture(scope="session")
def country():
    return invented(width=5)


@pytest.fixture(scope="session")
def in_single_years():
    return invented(width=1)


@pytest.fixture(scope="session")
def with_later(country):
    """The same, where each named table has one later year at a multiple of the base year's."""

    def make(year, **factors):
        tables = {}
        for name, factor in factors.items():
            events = getattr(country, name)
            first = events.by_year[2000]
            tables[name] = replace(events, by_year={2000: first, year: first * factor})
        return replace(country, **tables)

    return make
