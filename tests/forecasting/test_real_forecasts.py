"""Offices' own data, with a pandemic, a census revision and hundreds of small areas."""

import pytest

import microsim
from microsim.forecasting.backtesting import HAMILTON_PERRY, LINE, MODEL, PUBLISHED, ROGERS


def central(result, year, indicator="population"):
    rows = result.forecast.query("region == 'All' and year == @year and indicator == @indicator")
    return rows["central"].item()


def test_bulgarias_pandemic_does_not_last(shared_data):
    result = microsim.forecast(shared_data / "bulgaria_districts", 25, draws=2)
    assert result.vital.query("region == 'All' and year == 2027")["life_expectancy_F"].item() > 78.3
    assert 370_000 < central(result, 2047, "ages_80_plus") < 500_000
    assert {*result.unusual.query("table == 'deaths'")["year"]} == {2020, 2021}
    assert {"BG411", "BG412"} <= {*result.unusual.query("year == 2020")["region"]}
    assert (result.vital.query("region == 'BG412'")["net_migration"] < 1000).all()


def test_bulgarias_census_is_no_emigration(shared_data):
    result = microsim.forecast(shared_data / "bulgaria_regions", 25, draws=2)
    assert 5.1e6 < central(result, 2050) < 6.6e6
    [row] = result.unusual.query("table == 'population'").itertuples()
    assert (row.year, row.observed) == (2022, pytest.approx(-329_000, abs=100))
    known = result.past_vital.query("region == 'All' and year == 2024")
    assert known["net_migration"].item() == pytest.approx(39_000, abs=500)


def test_norways_municipalities_from_2016(shared_data):
    folder = shared_data / "norway"
    result = microsim.backtest(folder, 2016, draws=200, against=folder / "published/projection.csv")
    errors = result.population_scores.query("year == 2026").set_index("forecast")["regions"]
    assert errors[MODEL] <= 4.5 < errors[ROGERS]
    # An independent trial gave these for the baselines.
    assert errors[[LINE, HAMILTON_PERRY, PUBLISHED]].tolist() == pytest.approx(
        [4.3, 5.8, 4.5], abs=0.1
    )
    scores = result.interval_scores.query("horizon == 10").set_index("indicator")
    assert 68 <= scores.loc["ages_0_4", "covered_80"] <= 93
    assert scores.loc["population", "half_width_80"] <= 10
    small = result.intervals.query("year == 2026 and indicator == 'population' and central < 2000")
    assert 0.7 <= small["observed"].between(small["low_80"], small["high_80"]).mean() <= 0.93
