import runpy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies as st

from microsim.data.load import load_dataset

SCRIPT = runpy.run_path(str(Path(__file__).parents[1] / "experiments" / "make_subregions.py"))
SILISTRA = ("Danube Town", "Market Town", "River Villages", "Grain Plain", "Forest Hills")


@pytest.fixture(scope="module")
def split():
    return load_dataset("silistra-subregions")


@pytest.fixture(scope="module")
def inside(split):
    return np.isin(split.axes.regions, SILISTRA)


def test_the_places_sum_exactly_to_the_real_tables(split, inside):
    real = load_dataset("silistra")
    halves = np.array([inside == (name == "Silistra") for name in real.axes.regions], dtype=float)
    for ours, theirs in [
        (split.population[1975].sum(axis=-1), real.population[1975].sum(axis=-1)),
        (split.births.by_year[1975], real.births.by_year[1975]),
        (split.deaths.by_year[1975], real.deaths.by_year[1975]),
    ]:
        assert (ours == ours.round()).all()
        np.testing.assert_array_equal(np.tensordot(halves, ours, 1), theirs)
    moves = np.einsum("ho,kd,odsa->hksa", halves, halves, split.migration.by_year[1975])
    moves[[0, 1], [0, 1]] = 0
    np.testing.assert_array_equal(moves, real.migration.by_year[1975])


def test_every_pair_has_a_flow_and_every_cell_has_people(split):
    flows = split.migration.by_year[1975].sum(axis=(2, 3))
    assert (flows + np.eye(9) > 0).all()
    assert (split.population[1975] > 0).all()


def test_it_is_marked_illustrative(split):
    assert split.illustrative
    assert "illustrative" in split.name


def test_the_town_draws_the_young_and_the_villages_are_older(split):
    town, hills = map(split.axes.regions.index, ("Danube Town", "Forest Hills"))
    young = split.migration.by_year[1975][:, :, 0, 3:6].sum(axis=-1)
    net = young.sum(axis=0) - young.sum(axis=1)
    people = split.population[1975].sum(axis=(1, 3))
    mean_age = people @ split.axes.ages / people.sum(axis=1)
    assert net[town] > 0 > net[hills]
    assert mean_age[hills] > mean_age[town] + 3


def test_leavers_go_to_places_richer_than_the_national_average(split, inside):
    people = split.population[1975].sum(axis=(1, 2, 3))[~inside]
    income = split.economy[1975]["income"][~inside, 0]
    leavers = split.migration.by_year[1975][inside].sum(axis=(0, 2, 3))[~inside]
    average = np.average(income, weights=people)
    assert income.min() < average < income.max()
    assert np.average(income, weights=leavers) > 1.1 * average


def test_the_script_writes_the_bundled_files_again(tmp_path):
    SCRIPT["write_subregions"](tmp_path)
    bundled = {path.name for path in SCRIPT["BUNDLED"].iterdir()} - {"README.md"}
    assert {path.name for path in tmp_path.iterdir()} == bundled
    for name in bundled:
        assert (tmp_path / name).read_text() == (SCRIPT["BUNDLED"] / name).read_text()


@given(st.integers(0, 10**6), st.lists(st.floats(0.001, 1000), min_size=1, max_size=12))
def test_apportioning_keeps_the_total_and_stays_within_one_of_each_quota(total, weights):
    weights = np.array(weights)
    counts = SCRIPT["apportion"](total, weights)
    assert counts.sum() == total
    assert (abs(counts - total * weights / weights.sum()) < 1).all()
