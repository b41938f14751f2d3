"""What a backtest measures the model against: two extrapolations, and a published projection."""

import numpy as np
import pandas as pd
import pytest

import microsim
from microsim import InputError
from microsim.data.axes import Axes
from microsim.data.dataset import Dataset, Events
from microsim.forecasting.backtesting import PUBLISHED, SAME_REGIONS
from microsim.forecasting.baselines import hamilton_perry, straight_line
from microsim.forecasting.published import read_published


def counted(**people):
    """One region with the ages 0, 5, 10, 15 and 20+, by years such as y2010."""
    axes = Axes(("A",), ("T",), (0, 5, 10, 15, 20))
    population = {int(y[1:]): np.reshape(x, (1, 1, 5, 1)) * 1.0 for y, x in people.items()}
    return Dataset("Invented", max(population), axes, population, Events({}), Events({}))


@pytest.fixture(scope="module")
def made(register):
    return register([3000, 20_000, 9000])


@pytest.fixture(scope="module")
def office(made):
    """A projection from 2012 that is 10% too high in R0, and right elsewhere."""
    rows = [
        (region, 2012, year, people * (1.1 if region == "R0" and year > 2012 else 1))
        for year in range(2012, 2026)
        for region, people in zip(made.regions, made.people[year].sum(axis=(1, 2)), strict=True)
    ]
    return pd.DataFrame(rows, columns=["region", "base_year", "year", "population"])


def test_a_straight_line_goes_on_as_in_the_last_ten_years_and_stops_at_zero():
    known = counted(y2000=[900] * 5, y2010=[40] * 5, y2015=[99] * 5, y2020=[20] * 5)
    assert straight_line(known, 15).sum(axis=(1, 2, 3))[::5] == pytest.approx([100, 50, 0, 0])
    assert straight_line(counted(y2020=[20] * 5), 5) is None


def test_hamilton_perry_by_hand():
    known = counted(y2015=[100, 100, 100, 100, 300], y2020=[80, 110, 90, 100, 300])
    # The cohorts' ratios are 1.1, 0.9, 1 and 0.75. Those aged 15 or more go from 400 to 390.
    assert hamilton_perry(known, 5)[5, 0, 0] == pytest.approx([78, 88, 99, 90, 300])
    assert hamilton_perry(counted(y2018=[1] * 5, y2020=[1] * 5), 5) is None


def test_a_published_projection_is_scored_from_its_own_base_year(made, office, tmp_path):
    office.to_csv(tmp_path / "office.csv", sep=";", decimal=",", index=False)
    result = microsim.backtest(
        made.tables(), draws=20, against=tmp_path / "office.csv", bands="6-11", out=tmp_path / "out"
    )
    scores = result.population_scores.query("forecast == @PUBLISHED")
    assert result.base_years == (2012,) and list(scores["year"]) == [*range(2013, 2021)]
    assert scores["regions"].to_numpy() == pytest.approx(10 / 3) and scores["cells"].isna().all()
    assert "ages_6_11" in set(result.interval_scores["indicator"])
    assert PUBLISHED in result.summary()[-2]
    assert result.flows.empty and result.flow_scores.empty  # they were only assumed
    inferred = [notice for notice in result.notices if "inferred from the populations" in notice]
    assert len(inferred) == 2 and not any("2013" in notice for notice in inferred)


def test_a_projection_of_some_regions_is_compared_on_those(made, office):
    result = microsim.backtest(
        made.tables(), years=5, draws=20, against=office[office.region == "R0"]
    )
    scores = result.population_scores.query("year == 2017").set_index("forecast")["regions"]
    cells = result.populations.query("year == 2017 and region == 'R0' and forecast == 'model'")
    assert scores[PUBLISHED] == pytest.approx(10)
    by_hand = 100 * abs(cells["population"].sum() / cells["observed"].sum() - 1)
    assert scores[SAME_REGIONS] == pytest.approx(by_hand)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x: x.drop(columns="population"), "has no column 'population'"),
        (lambda x: x.replace("R2", "R22"), "row 4: unknown region 'R22'"),
        (lambda x: x.assign(population=-1), "row 2: '-1' is not a number of people"),
        (lambda x: pd.concat([x, x.assign(population=5)]), "gives a second population"),
        (lambda x: x.assign(variant="high"), "unknown column 'variant'"),
        (lambda x: x.assign(base_year=2030), "is before its base year 2030"),
    ],
)
def test_a_bad_published_table_is_refused(made, office, spoil, message, tmp_path):
    spoil(office).to_csv(tmp_path / "office.csv", index=False)
    with pytest.raises(InputError, match=f"office.csv.*{message}"):
        read_published(tmp_path / "office.csv", made.regions)


def test_a_projection_that_cannot_be_scored_is_refused_with_a_year_that_can(made, office):
    with pytest.raises(InputError, match="Choose a --base-year from 2012\\."):
        microsim.backtest(made.tables(), 2014, against=office)
    with pytest.raises(InputError, match="allow a base year from 2006 to 2019"):
        microsim.backtest(made.tables(), against=office.assign(base_year=2005))


def test_every_base_year_works_on_inferred_migration_and_reads_nothing_later(made):
    dataset = microsim.load_dataset(made.tables())
    result = microsim.backtest(made.tables(), "all", years=1, draws=2)
    assert result.base_years == tuple(range(2006, 2020))
    for year in (2006, 2008, 2015):  # in the first two, the reader's span of five years runs on
        tables = made.tables()
        for name, later in {"population": year + 1, "births": year, "deaths": year}.items():
            tables[name].loc[tables[name]["year"] >= later, name] *= 2
        spoiled = microsim.backtest(tables, year, years=1, draws=2)
        clean = result.populations.query("base_year == @year")
        assert spoiled.populations["population"].tolist() == clean["population"].tolist()
        assert not spoiled.trend.unusual.found
        ahead = [microsim.forecast(x, 2, 2, base_year=year) for x in (tables, dataset)]
        assert ahead[0].forecast.equals(ahead[1].forecast)
