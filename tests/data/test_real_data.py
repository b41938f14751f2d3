"""The offices' tables load as they stand. Expected values are summed from the files by pandas."""

import pandas as pd
import pytest

from microsim import load_dataset
from microsim.data.observed import observed_rates


@pytest.mark.parametrize(
    "name", ["silistra_1975", "slovenia_1961", "new_zealand", "bulgaria_national"]
)
def test_every_person_is_counted_once(shared_data, name):
    dataset = load_dataset(shared_data / name)
    people = pd.read_csv(shared_data / name / "population.csv").groupby("region").population.sum()
    loaded = sum(table.sum(axis=(1, 2, 3)) for table in dataset.population.values())
    assert dict(zip(dataset.axes.regions, loaded, strict=True)) == people.to_dict()


def test_new_zealand_keeps_its_unknowns_and_stayers(shared_data):
    folder = shared_data / "new_zealand"
    dataset = load_dataset(folder)
    external = pd.read_csv(folder / "external.csv").query("year == 2008")
    assert dataset.immigrants.by_year[2008].sum() == pytest.approx(external.immigrants.sum())
    census = pd.read_csv(folder / "migration.csv", dtype=str).query("year == '2008'")
    expected = census.migrants.replace("..C", "3").astype(int).sum()
    assert dataset.migration.by_year[2008].sum() == expected


def test_bulgarias_infant_rates_are_merged(shared_data):
    folder = shared_data / "bulgaria_national"
    table = pd.read_csv(folder / "deaths.csv").query("year == 1990 and sex == 'M'").rate.to_numpy()
    rates = observed_rates(load_dataset(folder)).mortality[0, 1]
    assert rates == pytest.approx([0.2 * table[0] + 0.8 * table[1], *table[2:]])


def test_an_offices_later_years_reach_the_data_set(shared_data):
    names = ("population", "births", "deaths", "external")
    tables = {x: pd.read_csv(shared_data / "aargau_official" / f"{x}.csv") for x in names}
    tables["population"] = tables["population"].query("year == 2025")
    dataset = load_dataset(tables)
    assert dataset.base_year == 2025
    for events in (dataset.births, dataset.deaths, dataset.immigrants, dataset.emigrants):
        assert sorted(events.by_year) == list(range(2025, 2056))
    last = tables["external"].query("year == 2055").emigrants.sum()
    assert dataset.emigrants.by_year[2055].sum() == pytest.approx(last)
