"""Offices' own projections, from their base populations and their assumptions."""

import pandas as pd
import pytest

import microsim


def cell_error(projection, official, year):
    """The absolute errors over sex and five-year ages, as a share of the total."""
    ours, theirs = (
        table[table["year"] == year].groupby(["sex", table["age"] // 5])["population"].sum()
        for table in (projection, official)
    )
    return (ours - theirs).abs().sum() / theirs.sum()


def aargau(folder, first_year_only):
    names = ("population", "births", "deaths", "external")
    tables = {name: pd.read_csv(folder / f"{name}.csv") for name in names}
    cut = {name: tables[name].query("year == 2025") for name in first_year_only}
    return tables | cut | {"dataset": {"base_year": 2025}}, tables["population"]


@pytest.mark.parametrize("variant", ["", "high", "low"])
def test_aargau_from_its_tables(shared_data, variant):
    data, official = aargau(shared_data / "aargau_official" / variant, ["population"])
    result = microsim.project(data, 30, assumptions="tables")
    assert cell_error(result.projection, official, 2055) < 0.005
    external = data["external"].groupby("year").sum(numeric_only=True)
    net = (external["immigrants"] - external["emigrants"]).loc[2026:2054]
    assert result.vital["net_migration"][1:].tolist() == pytest.approx(net.tolist(), abs=0.5)


def test_aargau_from_its_indicators(shared_data):
    folder = shared_data / "aargau_official"
    data, official = aargau(folder, ["population", "births", "deaths", "external"])
    result = microsim.project(data, 30, assumptions=folder / "indicators.csv")
    assert cell_error(result.projection, official, 2055) < 0.025
    stated = pd.read_csv(folder / "indicators.csv").head(30)
    assert (result.vital[list(stated)] - stated).abs().max().max() < 0.005


def test_bulgaria_from_the_uns_indicators(shared_data):
    folder = shared_data / "bulgaria_national"
    paths = pd.read_csv(folder / "published/assumptions.csv").drop(columns="sex_ratio_at_birth")
    paths["net_migration"] = paths.pop("net_migration_five_years") / 5
    result = microsim.project(folder, 30, base_year=2020, assumptions=paths)
    official = pd.read_csv(folder / "published/projection.csv")
    assert cell_error(result.projection, official, 2050) < 0.015
