import json
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

import microsim
from experiments.recover_behaviour import Design, agents_data
from microsim import InputError, load_dataset
from microsim.cli.backtest import command
from microsim.data.dataset import Events
from microsim.forecasting import forecaster as forecast, past
from microsim.forecasting.backtesting import (
    CONDITIONAL,
    HAMILTON_PERRY,
    LINE,
    MODEL,
    NO_MIGRATION,
    ROGERS,
)
from microsim.forecasting.forecaster import Forecaster, Method, choose_method
from microsim.forecasting.known import known_in
from microsim.forecasting.scoring import (
    flow_errors,
    interval_scores,
    population_errors,
    region_error,
)
from microsim.results.folder import read_table

EVERYTHING = Method(lag=1)
backtest = partial(microsim.backtest, draws=20)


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


def test_later_data_change_the_scores_but_not_the_forecast_or_its_intervals(lived):
    clean, spoiled = backtest(lived), backtest(spoiled_after(lived, 2003))
    assert spoiled.populations["population"].equals(clean.populations["population"])
    assert spoiled.flows["migrants"].equals(clean.flows["migrants"])
    assert spoiled.intervals.drop(columns="observed").equals(
        clean.intervals.drop(columns="observed")
    )
    assert not spoiled.population_scores.equals(clean.population_scores)


def test_nothing_later_reaches_a_forecast_of_new_zealand(new_zealand):
    assert not moves_when_spoiled(new_zealand, 2004, EVERYTHING)


def test_the_leak_test_sees_a_planted_leak(new_zealand, monkeypatch):
    def one_year_late(dataset, year):
        return replace(known_in(dataset, year), emigrants=known_in(dataset, year + 1).emigrants)

    monkeypatch.setattr(forecast, "known_in", one_year_late)
    monkeypatch.setattr(past, "history", lambda known: known)
    assert moves_when_spoiled(new_zealand, 2004, Method())


def test_knowing_the_economy_helps_where_people_follow_it(lived):
    result = backtest(lived, conditional=True, tune=False)
    flows = result.flow_scores.groupby("forecast")["pairs"].mean()
    regions = result.population_scores.groupby("forecast")["regions"].last()
    assert flows[CONDITIONAL] < flows[ROGERS] < flows[NO_MIGRATION] == pytest.approx(100)
    assert regions[CONDITIONAL] < regions[ROGERS]
    assert MODEL not in flows and "conditional on the economy" in result.summary()[0]


def test_the_rates_used_for_transitions_give_the_conditional_flows(lived):
    model = Forecaster(lived, 2003, conditional=True).model(Method(lag=0), 5)
    person_years = model.population[4:].mean(axis=0)
    flows = np.einsum("osa,odsa->od", person_years, model.move_rates([2007]))
    assert flows == pytest.approx(model.flows[4], rel=0.01)


def test_intervals_are_scored_by_hand():
    ends = {"central": 100.0, "low_80": 90, "high_80": 120, "low_95": 80, "high_95": 130}
    rows = {"region": [*"ABCD", "All"], "observed": [95, 85, 125, 131, 70], **ends}
    table = pd.DataFrame(rows).assign(year=2005, base_year=2002, indicator="population")
    [scores] = interval_scores(table).itertuples()
    assert (scores.horizon, scores.cases, scores.covered_80, scores.covered_95) == (3, 4, 25, 75)
    assert (scores.half_width_80, scores.half_width_95, scores.total_95) == (15, 25, 0)


def test_several_base_years_give_what_each_gives_alone(lived):
    together, alone = backtest(lived, "2005-2020"), backtest(lived, 2006)
    assert together.base_years == (2005, 2006, 2007)
    for name in ("population_scores", "flow_scores", "intervals"):
        part = getattr(together, name).query("base_year == 2006").reset_index(drop=True)
        pd.testing.assert_frame_equal(part, getattr(alone, name))
    two_on = together.population_scores.query("forecast == @MODEL and year - base_year == 2")
    [row] = together.horizon_scores.query("forecast == @MODEL and horizon == 2").itertuples()
    assert row.base_years == 2 and row.regions == pytest.approx(two_on["regions"].mean())


def test_data_that_end_in_their_base_year_are_tested_from_all_feasible_years(lived):
    result = backtest(replace(lived, base_year=2008), years=1)
    assert result.base_years == tuple(range(2001, 2008))


def test_the_released_way_to_choose_a_method_gives_the_trend(lived):
    forecaster = Forecaster(lived, 2003)
    population = forecaster.model(choose_method(forecaster.known).method, 5).population
    scores = backtest(lived).population_scores.query("forecast == @MODEL and year == 2008")
    error = region_error(population[5], lived.population[2008].sum(axis=-1))
    assert error == pytest.approx(scores["regions"].item())


def test_new_zealands_trend_beats_constant_rates_with_honest_intervals(new_zealand):
    result = backtest(new_zealand, range(1997, 2007), years=10, draws=200)
    [errors] = result.horizon_scores.query("horizon == 10 and forecast == @MODEL").itertuples()
    [held] = result.interval_scores.query(
        "horizon == 10 and indicator == 'population'"
    ).itertuples()
    assert errors.base_years == 10 and errors.against_constant <= 0.85
    assert 70 <= held.covered_80 <= 93 and held.half_width_80 <= 9


def test_moves_over_several_years_are_known_and_scored_as_a_whole(lived):
    yearly = lived.migration.by_year
    means = {start: (yearly[start] + yearly[start + 1]) / 2 for start in (2000, 2002, 2004)}
    dataset = replace(lived, migration=Events(means), migration_interval=2)
    assert list(known_in(dataset, 2003).migration.by_year) == [2000]
    rogers = backtest(dataset, tune=False).flows.query("forecast == @ROGERS")
    assert rogers["observed"].sum() == pytest.approx(yearly[2004].sum() + yearly[2005].sum())
    assert rogers["migrants"].sum() == pytest.approx(rogers["observed"].sum(), rel=0.1)


def test_new_zealand_is_scored_against_the_census_that_starts_later(new_zealand):
    result = backtest(new_zealand, tune=False)
    census = new_zealand.migration.by_year[2008].sum(axis=(2, 3))
    flows = result.flows.query("forecast == @MODEL")
    assert set(flows["start"]) == {2008} and set(result.populations["year"]) == {*range(2007, 2017)}
    assert flows["observed"].sum() == pytest.approx(census.sum() - census.trace())


def test_one_region_has_no_baseline_without_moves_and_no_flows(shared_data):
    result = backtest(shared_data / "bulgaria_national", 1990, years=10)
    assert set(result.population_scores["forecast"]) == {MODEL, ROGERS, LINE, HAMILTON_PERRY}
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
        ({"base_year": "soon"}, "not a year, a span"),
        ({"base_year": "1980-1990"}, "no year of 1980-1990 is feasible. Choose from 2001 to 2007"),
        ({"draws": 0}, "draws: must be from 2"),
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
