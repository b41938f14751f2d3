import numpy as np
import pytest

from microsim.ageing import INDICATORS, population_indicators
from microsim.data.axes import Axes


def test_indicators_by_hand():
    axes = Axes(("Town", "Moor"), ("F", "M"), tuple(range(0, 91, 5)))
    population = np.zeros((1, *axes.shape))
    population[0, 0, 0, [0, 6]] = 30, 25
    population[0, 0, 1, [6, 13, 18]] = 25, 10, 10
    table = population_indicators(population, axes, [2020]).table.set_index("region")
    mean = (30 * 2.5 + 50 * 32.5 + 10 * 67.5 + 10 * 92.5) / 100
    for region in ("Town", "All"):
        found = table.loc[region, list(INDICATORS)].tolist()
        assert found == pytest.approx([mean, 30 + 5 * 20 / 50, 0.2, 0.6, 0.4, 1.0])
    assert table.loc["Moor", list(INDICATORS)].isna().all()


def test_an_open_group_below_65_leaves_the_old_unknown():
    axes = Axes(("Town",), ("T",), tuple(range(0, 61, 5)))
    found = population_indicators(np.ones((1, *axes.shape)), axes, [2020])
    assert np.isnan(found.share_65_plus).all()
    assert np.isnan(found.total_dependency).all()
    assert found.median_age == pytest.approx(32.5)
