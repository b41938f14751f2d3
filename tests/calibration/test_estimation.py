import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from calibration import poisson
from calibration.estimation import estimate, estimate_parameters
from calibration.flow_arrays import without_diagonal
from calibration.rogers_castro import RogersCastro
from calibration.transitions import transition_probabilities
from experiments.recover_behaviour import Design, agents_data, recover
from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Calibration
from microsim.data.dataset import Dataset, Events
from microsim.data.load import load_dataset
from microsim.data.observed import observed_rates
from microsim.data.synthetic import generate_rates
from microsim.errors import InputError
from microsim.macro.expected import expected_values
from microsim.migration.behaviour import Behaviour

RATES = generate_rates(4, people=1_000_000)
PEOPLE = RATES.population.sum(axis=-1)
MOVES = RATES.migration * PEOPLE[:, None]


def dataset_with(table, is_rate=False, **settings):
    settings.setdefault("population", {2000: RATES.population})
    return Dataset(
        name="Invented",
        base_year=2000,
        axes=RATES.axes,
        births=Events({2000: RATES.fertility}, is_rate=True),
        deaths=Events({2000: RATES.mortality}, is_rate=True),
        migration=Events({2000: table}, is_rate),
        **settings,
    )


def from_census(table, **settings):
    dataset = dataset_with(table, migration_kind="transitions", migration_interval=5, **settings)
    return estimate_parameters(dataset)


def chances(rates):
    return transition_probabilities(RATES.axes, rates.migration, rates.mortality, 5)


def said(parameters):
    return " ".join(parameters.notices)


@pytest.fixture(scope="module")
def census():
    """The survivors of 2000 in 2005, found by following each region's people alone."""
    table = np.zeros_like(MOVES)
    for origin, alone in enumerate(np.eye(4)):
        people = RATES.population * alone[:, None, None, None]
        rates = replace(RATES, population=people, fertility=0 * RATES.fertility)
        table[origin] = expected_values(Calibration(Assumptions.of(rates)), 5).by_age_group()[-1]
    return table


@pytest.fixture(scope="module")
def lived():
    return agents_data(Design(), seed=0)


def test_silistra_keeps_its_rates_and_every_assumption():
    dataset = load_dataset("silistra")
    parameters = estimate_parameters(dataset)
    assert parameters.rates.migration == pytest.approx(observed_rates(dataset).migration)
    assert parameters.behaviour == Behaviour() and not parameters.estimated
    assert "sensitivity is not identified" in said(parameters)


def test_nothing_heavy_is_imported_where_there_is_nothing_to_estimate():
    script = (
        "import sys, microsim, calibration.estimation as e;"
        "e.estimate_parameters(microsim.load_dataset('silistra'));"
        "sys.exit(any(m in sys.modules for m in ('scipy.optimize', 'scipy.stats')))"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@pytest.mark.parametrize("summed", [(3,), (2, 3)])
def test_moves_without_ages_keep_their_totals_on_the_standard_schedule(summed):
    table = MOVES.sum(axis=summed, keepdims=True)
    parameters = estimate_parameters(dataset_with(table))
    rates, standard = parameters.rates.migration, RogersCastro().by_group(RATES.axes)
    assert (rates * PEOPLE[:, None]).sum(axis=summed, keepdims=True) == pytest.approx(table)
    assert rates[0, 1, 0] / rates[0, 1, 0, 0] == pytest.approx(standard / standard[0])
    assert "age pattern is assumed" in said(parameters)


def test_smoothing_opens_a_pair_with_no_recorded_movers():
    table = MOVES.copy()
    table[0, 1] = 0
    assert not estimate_parameters(dataset_with(table)).rates.migration[0, 1].any()
    assert estimate_parameters(dataset_with(table), smooth=True).rates.migration[0, 1].all()


def test_a_census_gives_the_rates_that_made_it_however_many_it_missed(census):
    found = from_census(census).rates.migration
    assert (found * PEOPLE[:, None]).sum(axis=(2, 3)) == pytest.approx(
        MOVES.sum(axis=(2, 3)), rel=0.02
    )
    assert from_census(0.8 * census).rates.migration == pytest.approx(found, rel=0.01)


@pytest.mark.parametrize("year", [2000, 2005])
def test_missing_stayers_come_from_the_population(census, year):
    people = RATES.population if year == 2000 else census.sum(axis=0)[..., None]
    found = from_census(
        without_diagonal(census),
        population={year: people} if year == 2000 else {1990: RATES.population, year: people},
    )
    whole = from_census(census).rates.migration
    assert found.rates.migration[..., :-2].sum(axis=-1) == pytest.approx(
        whole[..., :-2].sum(axis=-1), rel=0.005
    )
    assert f"taken as the population of {year}" in said(found)


@pytest.mark.parametrize("summed", [(2,), (3,), (2, 3)])
def test_a_census_without_sex_or_age_is_still_reproduced(census, summed):
    found = from_census(census.sum(axis=summed, keepdims=True)).rates
    again = census.sum(axis=1, keepdims=True) * chances(found)
    assert again.sum(axis=(2, 3)) == pytest.approx(census.sum(axis=(2, 3)), rel=0.01)


def test_proportions_serve_as_well_as_counts(census):
    shares = without_diagonal(chances(RATES))
    shares[..., 0] = 0
    found = from_census(shares, is_rate=True).rates.migration
    assert found.sum(axis=-1) == pytest.approx(RATES.migration.sum(axis=-1), rel=0.02)
    with pytest.raises(InputError, match="cannot pass 1"):
        from_census(100 * shares, is_rate=True)


def test_estimates_that_hold_are_used_and_named(lived):
    found = estimate(lived)
    behaviour = found.parameters.behaviour
    assert found.parameters.estimated == {"sensitivity", "distance_cost"}
    assert behaviour.sensitivity == found.sensitivity.value
    assert behaviour.sensitivity * behaviour.distance_cost == pytest.approx(found.decay.value)


def test_the_wrong_sign_is_reported_and_not_used(lived):
    upside_down = {year: {"income": 1 / table["income"]} for year, table in lived.economy.items()}
    found = estimate(replace(lived, economy=upside_down))
    assert found.sensitivity.high < 0 < found.decay.low
    assert found.parameters.behaviour == Behaviour() and not found.parameters.estimated
    assert "wrong sign" in said(found.parameters)


def test_a_sensitivity_that_may_be_zero_is_not_used(lived, monkeypatch):
    doubtful = poisson.Estimate(0.2, low=-0.1, high=0.5, dispersion=1)
    monkeypatch.setattr("calibration.estimation.fit_sensitivity", lambda *_: doubtful)
    found = estimate(lived)
    assert found.sensitivity == doubtful
    assert found.parameters.behaviour == Behaviour() and not found.parameters.estimated


def test_an_unchanging_economy_identifies_nothing(lived):
    found = estimate(replace(lived, economy={2000: lived.economy[2003]}))
    assert found.sensitivity is None and not found.parameters.estimated
    assert "did not change" in said(found.parameters)


def test_without_a_map_only_the_sensitivity_is_estimated(lived):
    assert estimate_parameters(replace(lived, coordinates=None)).estimated == {"sensitivity"}


def test_flows_after_the_base_year_are_left_alone(lived):
    early = replace(lived, base_year=2004)
    spoiled = {y: t[::-1] if y > 2004 else t for y, t in lived.migration.by_year.items()}
    assert (
        estimate(replace(early, migration=Events(spoiled))).sensitivity
        == estimate(early).sensitivity
    )


def recovered(design, seeds):
    return pd.DataFrame([row for seed in range(seeds) for row in recover(design, seed)])


def test_known_behaviour_is_recovered_from_the_agents_moves():
    fits = recovered(Design(people=100_000), 20)
    for _, rows in fits.groupby("parameter"):
        assert len(rows) == 20
        assert abs(rows["ratio"].mean() - 1) < stats.t.ppf(0.9995, 19) * rows["ratio"].sem()
        assert rows["covered"].sum() >= stats.binom.ppf(0.001, 20, 0.95)
        # Coverage is not bought with width: a 95% interval spans about four standard deviations.
        assert rows["width"].median() < 8 * rows["ratio"].std()


def test_hidden_shocks_are_covered_where_plain_poisson_intervals_fail(monkeypatch):
    plain, with_interval = [], poisson._with_interval

    def spy(slope, counts, fitted, leverage, information, clustered):
        plain.append(2 * 1.96 / information**0.5 / abs(slope))
        return with_interval(slope, counts, fitted, leverage, information, clustered)

    monkeypatch.setattr(poisson, "_with_interval", spy)
    fits = recovered(Design(hidden=True), 20).query("parameter != 'distance_cost'")
    least = stats.binom.ppf(0.001, 40, 0.95)
    assert fits["covered"].sum() >= least
    assert (abs(1 - 1 / fits["ratio"]) < np.array(plain) / 2).sum() < least


def test_new_zealand_does_not_identify_the_sensitivity(shared_data):
    found = estimate(load_dataset(shared_data / "new_zealand"))
    assert found.sensitivity.low < 0 < found.sensitivity.high and found.decay.low > 0
    assert found.parameters.behaviour == Behaviour() and not found.parameters.estimated
