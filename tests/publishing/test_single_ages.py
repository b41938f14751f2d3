import numpy as np
import pytest
from hypothesis import given, strategies as st
from hypothesis.extra.numpy import arrays

import microsim
from microsim.data.axes import Axes
from microsim.tabulation.single_ages import age_shares, smooth_shares

AXES = Axes(("A",), ("T",), tuple(range(0, 35, 5)))
AGES = ["5", "6", "7", "8", "9", "5-9"]


def test_a_straight_line_of_ages_is_given_back():
    people = np.arange(100.0, 69, -1)[None, None]
    groups = AXES.to_groups(people)
    assert np.allclose(smooth_shares(groups, AXES) * groups[..., AXES.group_of_age], people)


@given(arrays(float, (3, 1, 1, 7), elements=st.floats(0, 1e6).map(round)))
def test_every_group_keeps_its_total_and_no_share_is_negative(population):
    for shares in age_shares(population, AXES):
        assert shares.min() >= 0
        assert np.allclose(AXES.to_groups(shares), 1)


def test_a_rise_in_births_reaches_school_with_its_own_cohort():
    boom = {"change": [{"what": "fertility", "factor": 1.3, "from": 1977}]}
    paths = [
        microsim.forecast("silistra", 9, draws=2, scenario=scenario, bands=AGES)
        .forecast.query("region == 'All' and year == 1984")
        .set_index("indicator")["central"]
        for scenario in (None, boom)
    ]
    names = [f"ages_{age}_{age}" for age in range(5, 10)]
    assert paths[0][names].sum() == pytest.approx(paths[0]["ages_5_9"])
    # Those born in 1977 and 1978 are 6 and 5 as 1984 opens.
    assert (paths[1] / paths[0])[names].tolist() == pytest.approx([1.3, 1.3, 1, 1, 1], abs=0.005)


def test_a_projection_carries_each_cohorts_share_forward():
    derived = microsim.project("silistra", 5, bands=["5", "7", "10", "12"]).derived
    found = derived[derived["region"] == "Silistra"].set_index(["year", "indicator"])["value"]
    before = found[1975, "ages_7_7"] / found[1975, "ages_5_5"]
    assert abs(before - 1) > 0.01
    assert found[1980, "ages_12_12"] / found[1980, "ages_10_10"] == pytest.approx(before, rel=0.02)


def test_the_split_is_nearer_aargaus_single_ages_than_even_shares(shared_data):
    people = microsim.load_dataset(shared_data / "aargau_official").population[2025].sum(axis=-1)
    axes = Axes(("Aargau",), ("F", "M"), tuple(range(0, 101, 5)))
    groups = axes.to_groups(people)
    splits = (
        smooth_shares(groups, axes) * groups[..., axes.group_of_age],
        axes.to_single_ages(groups),
    )
    smooth, even = (np.abs(x.sum(axis=1) / people.sum(axis=1) - 1)[0, :90].mean() for x in splits)
    assert smooth < even / 2


def test_with_no_deaths_or_moves_a_cohorts_shares_stay_whoever_is_born_after_it():
    before = np.array([100.0, 140, 90, 120, 80, 60, 50])
    after = np.array([300, *before[:-2], before[-2:].sum()])
    first, second = age_shares(np.array([before, after])[:, None, None], AXES)
    assert np.allclose(second[..., 5:30], first[..., :25])
