import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from calibration import forecast
from calibration.backtest import CONDITIONAL, MODEL, NO_MIGRATION, ROGERS
from calibration.forecast import Forecaster, Method
from calibration.known import known_in
from calibration.scoring import flow_errors, population_errors
from calibration.tuning import choose_method
from experiments.recover_behaviour import Design, agents_data
from microsim import InputError, backtest, load_dataset
from microsim.cli.backtest import command
from microsim.data.dataset import Events
from microsim.results.folder import read_table

EVERYTHING = Method(migration_years=10, vital_years=3, shrinkage=0.25, smooth=True, lag=1)


@pytest.fixture(scope="module")
def lived():
    return replace(agents_data(Design(regions=8, people=2_000_000), seed=0), base_year=2003)


@pytest.fixture(scope="module")
def new_zealand(shared_data):
    return load_dataset(shared_data / "new_zealand", 2006)


def spoiled_after(dataset, year):
    """Every figure that was still to come in `year`, times a random factor."""
    rng = np.random.default_rng(0)

    def spoil(table):
        return table * rng.uniform(0.5, 0.9, table.shape)

    def later(tables, length):
        return {y: spoil(t) if y + length > year else t for y, t in tables.items()}

    lengths = dict.fromkeys(("births", "deaths", "immigrants", "emigrants"), 1)
    events = {
        name: replace(table, by_year=later(table.by_year, length))
        for name, length in {**lengths, "migration": dataset.migration_interval}.items()
        if (table := getattr(dataset, name))
    }
    economy = {
        y: {name: spoil(v) if y >= year else v for name, v in table.items()}
        for y, table in dataset.economy.items()
    }
    return replace(dataset, population=later(dataset.population, 0), economy=economy, **events)


def moves_when_spoiled(dataset, year, method):
    clean, spoiled = (
        Forecaster(each, year).model(method, 3).population
        for each in (dataset, spoiled_after(dataset, year))
    )
    return not np.array_equal(clean, spoiled)


def test_scores_by_hand():
    seen = np.array([[[60.0, 40.0]], [[100.0, 200.0]]])
    errors = population_errors(np.array([[[50.0, 60.0]], [[130.0, 260.0]]]), seen)
    assert errors == pytest.approx({"regions": 20, "shares": 8, "cells": 30, "total": 25})
    errors = flow_errors(np.array([[0, 70.0], [20, 0]]), np.array([[0, 60.0], [40, 0]]))
    assert errors == pytest.approx({"pairs": 30, "net": 60, "total": -10})


def test_an_interval_is_known_only_once_it_has_ended(new_zealand):
    known = known_in(new_zealand, 2005)
    assert list(known.migration.by_year) == [1991, 1996]
    assert max(known.population) == 2005
    assert max(known.births.by_year) == max(known.emigrants.by_year) == max(known.economy) == 2004
    assert max(known_in(new_zealand, 2006).migration.by_year) == 2001


def test_later_data_change_the_scores_but_not_the_forecast_or_the_choice(lived):
    clean, spoiled = backtest(lived), backtest(spoiled_after(lived, 2003))
    assert spoiled.populations["population"].equals(clean.populations["population"])
    assert spoiled.flows["migrants"].equals(clean.flows["migrants"])
    assert spoiled.trials.equals(clean.trials) and len(clean.trials) > 10
    assert not spoiled.population_scores.equals(clean.population_scores)


def test_nothing_later_reaches_a_forecast_of_new_zealand(new_zealand):
    assert not moves_when_spoiled(new_zealand, 2004, EVERYTHING)


def test_the_leak_test_sees_a_planted_leak(new_zealand, monkeypatch):
    def one_year_late(dataset, year):
        return replace(known_in(dataset, year), emigrants=known_in(dataset, year + 1).emigrants)

    monkeypatch.setattr(forecast, "known_in", one_year_late)
    assert moves_when_spoiled(new_zealand, 2004, Method())


def test_knowing_the_economy_helps_where_people_follow_it(lived):
    result = backtest(lived, conditional=True, tune=False)
    flows = result.flow_scores.groupby("forecast")["pairs"].mean()
    regions = result.population_scores.set_index("forecast")["regions"]
    assert flows[CONDITIONAL] < flows[ROGERS] < flows[NO_MIGRATION] == pytest.approx(100)
    assert regions[CONDITIONAL] < regions[ROGERS]
    assert MODEL not in flows and "conditional on the economy" in result.summary()[0]


def test_the_rates_used_for_transitions_give_the_conditional_flows(lived):
    model = Forecaster(lived, 2003, conditional=True).model(Method(lag=0), 5)
    person_years = model.population[4:].mean(axis=0)
    flows = np.einsum("osa,odsa->od", person_years, model.move_rates([2007]))
    assert flows == pytest.approx(model.flows[4], rel=0.01)


def test_pooling_is_chosen_where_single_years_mislead(lived):
    swings = np.random.default_rng(0).lognormal(0, 0.5, (8, 1, 8, 1, 1))
    noisy = {year: table * swings[year - 2000] for year, table in lived.migration.by_year.items()}
    recent = {year: table for year, table in lived.population.items() if year >= 2005}
    dataset = replace(lived, population=recent, migration=Events(noisy), economy={})
    assert choose_method(known_in(dataset, 2008)).method.migration_years > 1


def test_moves_over_several_years_are_known_and_scored_as_a_whole(lived):
    yearly = lived.migration.by_year
    means = {start: (yearly[start] + yearly[start + 1]) / 2 for start in (2000, 2002, 2004)}
    dataset = replace(lived, migration=Events(means), migration_interval=2)
    assert list(known_in(dataset, 2003).migration.by_year) == [2000]
    rogers = backtest(dataset, tune=False).flows.query("forecast == @ROGERS")
    assert rogers["observed"].sum() == pytest.approx(yearly[2004].sum() + yearly[2005].sum())
    assert rogers["migrants"].sum() == pytest.approx(rogers["observed"].sum(), rel=0.1)


def test_full_shrinkage_leaves_no_net_flow(lived):
    rates = Forecaster(lived, 2003).rates(Method(shrinkage=1.0))
    flows = np.einsum("odsa,osa->od", rates.migration, rates.population.sum(axis=-1))
    assert flows == pytest.approx(flows.T)


def test_new_zealand_is_scored_against_the_census_that_starts_later(new_zealand):
    result = backtest(new_zealand, tune=False)
    census = new_zealand.migration.by_year[2008].sum(axis=(2, 3))
    flows = result.flows.query("forecast == @MODEL")
    assert set(flows["start"]) == {2008} and set(result.populations["year"]) == {2011, 2016}
    assert flows["observed"].sum() == pytest.approx(census.sum() - census.trace())


def test_one_region_has_one_baseline_and_no_flows(shared_data):
    result = backtest(shared_data / "bulgaria_national", 1990, years=10)
    assert set(result.population_scores["forecast"]) == {MODEL, ROGERS}
    assert set(result.population_scores["year"]) == {1995, 2000} and result.flows.empty


def test_years_off_the_rogers_steps_are_interpolated_and_said_to_be(lived):
    result = backtest(lived, years=2, tune=False)
    assert set(result.population_scores["year"]) == {2004, 2005}
    assert any("interpolated" in notice for notice in result.notices)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"base_year": 2008}, "no year after 2008.*from 2001 to 2007"),
        ({"base_year": 2000}, "births: .* none was known in 2000"),
        ({"years": 0}, "--years must be"),
    ],
)
def test_impossible_backtests_are_refused(lived, settings, message, tmp_path):
    with pytest.raises(InputError, match=message):
        backtest(lived, out=tmp_path / "out", **settings)
    assert not (tmp_path / "out").exists()


def test_a_single_year_of_data_is_refused():
    with pytest.raises(InputError, match="needs populations for two years"):
        backtest("silistra")


def test_a_conditional_forecast_needs_an_economy(lived):
    with pytest.raises(InputError, match="leave out --conditional"):
        backtest(replace(lived, economy={}), conditional=True)


def test_the_command_prints_and_writes_the_scores(shared_data, tmp_path):
    app = typer.Typer()
    app.command()(command)
    data = shared_data / "bulgaria_national"
    shown = CliRunner().invoke(app, [str(data), "--base-year", "2000", "--out", str(tmp_path)])
    assert shown.exit_code == 0 and ROGERS in shown.stdout
    written = read_table(tmp_path / "population_scores.csv")
    pd.testing.assert_frame_equal(
        written, backtest(data, 2000).population_scores, check_dtype=False
    )
    assert json.loads((tmp_path / "run.json").read_text())["settings"]["conditional"] is False
