from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import microsim
from microsim.data.synthetic import generate_rates
from microsim.macro.life_table import life_table
from microsim.macro.rogers import growth_matrix, leslie_projection, rogers_projection
from microsim.macro.stable import stable_population

systems = st.builds(
    generate_rates,
    regions=st.integers(1, 4),
    sexes=st.integers(1, 2),
    width=st.sampled_from([1, 5]),
    mobility=st.floats(0, 0.5),
    external=st.booleans(),
    seed=st.integers(0, 1000),
)


@pytest.fixture(scope="module")
def silistra():
    return microsim.project("silistra")


def largest_gap(ours, printed):
    both = printed.merge(ours, on=["year", "region", "age"], validate="1:1")
    assert len(both) == len(printed) > 300
    return (both["population_x"] - both["population_y"]).abs().max()


def test_silistra_projection_is_the_published_one(silistra, published):
    assert largest_gap(silistra.projection, published("projection")) < 1


def test_slovenia_projection_is_the_published_one(shared_data):
    printed = pd.read_csv(shared_data / "slovenia_1961/published/projection.csv")
    assert largest_gap(microsim.project(shared_data / "slovenia_1961").projection, printed) < 1


@pytest.mark.parametrize(
    ("quantity", "tolerance"),
    [
        ("transition_probability", 2e-6),
        ("survivorship", 2e-6),
        ("birth_row", 2e-6),
        ("years_lived", 2e-6),
        ("life_expectancy", 2e-5),
        ("survivors", 0.5 + 100_000 * 2e-6),  # printed in whole persons
    ],
)
def test_silistra_life_table_is_the_published_one(silistra, published, quantity, tolerance):
    printed = published("life_table").query("quantity == @quantity")
    both = printed.merge(silistra.life_table, on=["age", "origin", "destination"])
    assert len(both) == len(printed) >= 67
    assert (both["value"] - both[quantity]).abs().max() < tolerance


def test_silistra_stable_population_is_the_published_one(silistra, published):
    assert silistra.growth_ratio == pytest.approx(1.012814, abs=5e-7)
    both = published("stable_equivalent").merge(silistra.stable_equivalent, on=["region", "age"])
    # The printed figures are whole persons, from an iteration stopped 4e-5 short of the limit.
    np.testing.assert_allclose(both["population_x"], both["population_y"], rtol=5e-5, atol=0.5)


def test_life_expectancy_under_a_constant_hazard_is_its_inverse(flat_rates):
    table = life_table(flat_rates(regions=2, mortality=0.02, migration=0.1, emigration=0.3))
    np.testing.assert_allclose(table.expectancy_by_birth.sum(axis=2), 50)
    # M = [[.12, -.1], [-.1, .12]], whose inverse has .12/.0044 and .1/.0044.
    np.testing.assert_allclose(table.expectancy_by_residence[0, 1, 0], [300 / 11, 250 / 11])


@pytest.mark.parametrize(("open_age", "oldest"), [("pooled", 2000 * 19 / 21), ("classic", 9500)])
def test_one_step_by_hand(flat_rates, open_age, oldest):
    # P = (1 - .05) / (1 + .05) = 19/21, L(0) = 100/21 and L(15+) = 50 l(15).
    rates = replace(flat_rates(fertility=0.01), open_age=open_age)
    after = rogers_projection(rates, 5)[1, 0, 0]
    next_parents = 1000 * (2 * 19 / 21) + oldest
    children = 50 / 21 * 0.01 * (4000 + next_parents)
    np.testing.assert_allclose(after, [children, 19000 / 21, 19000 / 21, oldest])


def test_half_of_the_immigrants_age_into_the_next_group(flat_rates):
    after = rogers_projection(flat_rates(people=0, immigrants=10), 5)[1, 0, 0]
    np.testing.assert_allclose(after[:2], [25, 25 + 25 * 19 / 21])


def test_men_do_not_change_births():
    rates = generate_rates()
    fewer = replace(rates, population=rates.population * np.array([1, 0.1])[:, None, None])
    np.testing.assert_allclose(
        rogers_projection(fewer, 5)[1, ..., 0], rogers_projection(rates, 5)[1, ..., 0]
    )


def test_rates_too_high_for_the_linear_formula_use_the_exponential(flat_rates):
    rates = flat_rates(regions=2, mortality=0.6, migration=0.1)
    assert "matrix exponential" in growth_matrix(rates).notices[0]
    np.testing.assert_allclose(rogers_projection(rates, 5)[1, :, 0, 1], 1000 * np.exp(-3))


def test_an_open_group_without_deaths_is_refused(flat_rates):
    with pytest.raises(microsim.InputError, match=r"no deaths at 15\+"):
        growth_matrix(flat_rates(mortality=0))


def test_leslie_is_each_region_alone(flat_rates):
    together = flat_rates(regions=2, people=[100, 900], fertility=0.03, migration=0.2, immigrants=9)
    alone = flat_rates(people=900, fertility=0.03)
    np.testing.assert_allclose(leslie_projection(together, 20)[:, 1:], rogers_projection(alone, 20))


@given(systems)
def test_the_stable_equivalent_is_where_a_long_projection_ends(rates):
    growth, population = growth_matrix(rates), rates.population.sum(axis=-1)
    stable = stable_population(growth, population)
    grown = stable.part_ratios[:, None, None] * stable.equivalent
    np.testing.assert_allclose(growth.multiply(stable.equivalent), grown, atol=1e-5)
    if len(rates.axes.regions) == 1 or rates.migration.max() > 0.1:  # well mixed
        for _ in range(2000 // rates.axes.width):
            population = growth.multiply(population) / stable.growth_ratio
        np.testing.assert_allclose(population, stable.equivalent, rtol=1e-4, atol=1e-6)


def test_identical_isolated_regions_each_keep_their_stable_equivalent(flat_rates):
    rates = flat_rates(regions=2, people=[100, 300], fertility=0.03)
    equivalent = stable_population(growth_matrix(rates), rates.population[..., 0]).equivalent
    np.testing.assert_allclose(equivalent[1], 3 * equivalent[0])
    assert equivalent.min() > 0


def test_no_births_give_no_stable_population(flat_rates):
    assert "too few births" in " ".join(microsim.project(flat_rates()).notices)


@given(systems)
def test_projections_are_finite_and_not_negative(rates):
    projection = rogers_projection(rates, 30)
    assert np.isfinite(projection).all() and projection.min() >= 0


def test_each_connected_part_has_its_own_stable_population():
    rates = generate_rates(regions=5, seed=3)
    islands = np.array([0, 1, 0, 2, 1])
    joined = (islands[:, None] == islands)[..., None, None]
    fertility = rates.fertility * (islands != 2)[:, None]
    rates = replace(rates, migration=rates.migration * joined, fertility=fertility)
    growth, population = growth_matrix(rates), rates.population[..., 0]
    stable = stable_population(growth, population)
    assert stable.parts == 3 and np.isnan(stable.equivalent[3]).all()
    # By definition: project far ahead, and take the growth out again.
    for _ in range(600):
        population = growth.multiply(population) / stable.part_ratios[:, None, None]
    np.testing.assert_allclose(stable.equivalent[islands != 2], population[islands != 2], rtol=1e-6)
