import json
import shlex
from dataclasses import replace
from html import unescape
from math import erf, log

import numpy as np
import pandas as pd
import pytest

import microsim
from microsim import InputError, forecast
from microsim.cli.main import cli
from microsim.data.dataset import Events
from microsim.data.synthetic import generate_rates
from microsim.results.folder import read_table

TABLES = ("population", "births", "deaths", "external", "migration", "economy")


@pytest.fixture(scope="module")
def silistra():
    return forecast("silistra", years=10, below="Silistra=180,000")


@pytest.fixture(scope="module")
def tables(shared_data):
    """New Zealand's three largest regions, as frames."""

    def kept(frame):
        places = frame.filter(["region", "origin", "destination"])
        return frame[places.isin(["Auckland", "Canterbury", "Wellington"]).all(axis=1)]

    frames = {name: pd.read_csv(shared_data / "new_zealand" / f"{name}.csv") for name in TABLES}
    settings = {"migration": {"kind": "transitions", "interval": 5}}
    return {name: kept(frame) for name, frame in frames.items()} | {"dataset": settings}


def poisoned(tables, year, only=TABLES):
    """Every figure that was still to come in `year` changes, by a factor for each row."""
    rng, found = np.random.default_rng(0), dict(tables)
    for name in set(only) & set(tables):
        frame = found[name] = tables[name].copy()
        later = frame["year"] + {"population": 0, "migration": 5}.get(name, 1) > year
        for column in frame.columns.difference(
            ["year", "region", "origin", "destination", "sex", "age"]
        ):
            values = pd.to_numeric(frame[column], errors="coerce")
            spoiled = values * rng.uniform(0.8, 0.95, len(frame))
            frame[column] = frame[column].astype(object).mask(later & values.notna(), spoiled)
    return found


def test_nothing_after_the_base_year_reaches_a_forecast(tables):
    def table(data):
        return forecast(data, years=5, draws=20, base_year=2004).forecast

    clean = table(tables)
    assert table(poisoned(tables, 2004)).equals(clean)
    assert not table(poisoned(tables, 2003, ["external"])).equals(clean)


def test_inferred_migration_comes_from_before_each_base_year(tables):
    tables = {name: tables[name] for name in ("population", "births", "deaths")}

    def forecasts(data):
        result = microsim.backtest(data, [2002, 2004], years=2, draws=20)
        return result.intervals.drop(columns="observed").set_index("base_year")

    clean, spoiled = forecasts(tables), forecasts(poisoned(tables, 2002))
    assert spoiled.loc[2002].equals(clean.loc[2002])
    assert not spoiled.loc[2004].equals(clean.loc[2004])
    with pytest.raises(InputError, match="only one was known in 1996"):
        forecast(tables, base_year=1996)


def test_the_central_path_is_the_projections_and_the_backtests(tables):
    table = forecast(tables, years=10, draws=20, base_year=2006).forecast
    projected = microsim.project(tables, 10, 2006, assumptions="trend").derived
    both = projected.merge(table)
    assert len(both) == 45 and both["central"].to_numpy() == pytest.approx(both["value"], rel=1e-4)
    scored = microsim.backtest(tables, 2006, draws=20).intervals.iloc[:, :-2]
    later = table[table["year"] > 2006].reset_index(drop=True)
    pd.testing.assert_frame_equal(scored, later, rtol=1e-5)


def test_the_whole_is_the_sum_of_its_parts(silistra):
    central = silistra.forecast.pivot(
        index=["year", "indicator"], columns="region", values="central"
    )
    assert central["All"].to_numpy() == pytest.approx(central.drop(columns="All").sum(axis=1))
    by_age = central["All"].unstack()
    assert by_age["population"].to_numpy() == pytest.approx(by_age.filter(like="ages").sum(axis=1))
    assert list(by_age.index) == list(range(1975, 1986))


def test_chances_agree_with_the_intervals_and_with_a_lognormal(silistra):
    [row] = silistra.last_year.query("region == 'Silistra'").itertuples()
    assert silistra.chance("Silistra", below=row.low_80) == pytest.approx(0.1, abs=0.001)
    assert silistra.chance("Silistra", above=row.high_95) == pytest.approx(0.025, abs=0.001)
    spread = log(row.high_80 / row.low_80) / 2 / 1.2816
    by_hand = (1 + erf(log(180_000 / row.central) / spread / 2**0.5)) / 2
    chances = silistra.chances
    assert 0.05 < by_hand < 0.95
    assert chances["chance"].iloc[-1] == pytest.approx(by_hand, abs=0.05)  # three standard errors
    assert (chances["chance_by"] >= chances["chance"].cummax()).all()


def test_the_seed_changes_the_intervals_alone(silistra):
    again, other = (forecast("silistra", years=10, seed=seed).forecast for seed in (1, 2))
    assert again.equals(silistra.forecast) and other["central"].equals(again["central"])
    assert not other["low_95"].equals(again["low_95"])


def test_a_scenario_moves_the_whole_fan(silistra):
    doubled = {"change": {"what": "fertility", "factor": 2}}
    tables = silistra.forecast, forecast("silistra", 10, 100, scenario=doubled).forecast
    before, after = (t.query("year == 1980 and indicator == 'ages_0_4'").iloc[-1] for t in tables)
    assert after["central"] == pytest.approx(2 * before["central"], rel=0.001)
    assert after["low_95"] > before["high_95"]


def test_households_use_no_headship_from_after_the_base_year():
    dataset = microsim.load_dataset("silistra")
    cells = np.ones(dataset.axes.shape)
    dataset = replace(dataset, headship=Events({1975: 0.4 * cells, 1977: 0.9 * cells}, True))
    table = (
        forecast(dataset, 5, 20).forecast.set_index(["indicator", "year", "region"]).sort_index()
    )
    expected = 0.4 * table.loc["population"]
    pd.testing.assert_frame_equal(table.loc["households"], expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"draws": 0}, "draws: must be from 2 to 100,000"),
        ({"draws": 10**9}, "draws: must be from"),
        ({"years": 0}, "years"),
        ({"below": "Silistre=5"}, "Did you mean 'Silistra'"),
        ({"above": "Silistra:workers=5"}, "no indicator 'workers'"),
        ({"below": "Silistra=1,5"}, "does not end in a count"),
        ({"bands": "90+"}, "cannot be divided"),
    ],
)
def test_bad_settings_are_refused_and_leave_nothing(settings, message, tmp_path):
    with pytest.raises(InputError, match=message):
        forecast("silistra", out=tmp_path / "out", **settings)
    assert not (tmp_path / "out").exists()


def test_names_stay_text(tmp_path):
    rates = generate_rates(3, people=450)
    rates = replace(rates, axes=replace(rates.axes, regions=("<b>A</b>", "x:y=$1$", "All")))
    result = forecast(rates, 2, 20, assumptions="constant", below={"x:y=$1$": 150}, out=tmp_path)
    assert "<b>" not in (tmp_path / "report.html").read_text("utf-8")
    assert set(result.chances["region"]) == {"x:y=$1$"}
    assert result.last_year["region"].iloc[-1] == "All regions"
    assert any("not tested on areas" in notice for notice in result.notices)


def test_the_reports_own_command_repeats_the_forecast(tmp_path, capsys):
    flags = ["--years", "3", "--draws", "50", "--band", "school=6-17", "--above", "All=8.8e6"]
    cli(["forecast", "silistra", *flags, "--out", str(tmp_path / "a")], standalone_mode=False)
    shown = capsys.readouterr()
    assert "Drawing futures: 100%" in shown.err and "They do not cover" in shown.out
    html = unescape((tmp_path / "a" / "report.html").read_text("utf-8"))
    words = shlex.split(html.split("<pre>")[1].split("</pre>")[0])[1:]
    cli([*words, "--no-report", "--out", str(tmp_path / "b")], standalone_mode=False)
    for name in ("chances.csv", "forecast.csv"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    columns = "year region indicator central low_80 high_80 low_95 high_95"
    assert list(read_table(tmp_path / "a" / "forecast.csv")) == columns.split()
    assert json.loads((tmp_path / "a" / "run.json").read_text())["assumptions"]["kind"] == "trend"
