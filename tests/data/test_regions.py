"""Regions that go by several names, that have merged, and that a map must find."""

import json
import tomllib
import zipfile

import numpy as np
import pandas as pd
import pytest
import shapely

from microsim import InputError, load_dataset
from microsim.data.boundaries import find_boundaries, read_boundaries
from microsim.data.observed import observed_rates
from tests.data.test_cases import FOLDER

TABLES = {
    name: pd.read_csv(FOLDER / "clean" / f"{name}.csv")
    for name in ("population", "births", "deaths", "migration")
}
PEOPLE, BIRTHS, DEATHS, MOVES = TABLES.values()
MERGE = {"merge": {"Twinvale": ["Alderby", "Corvale"]}}
CODES = {"Alderby": "XX311", "Brenmoor": "XX312", "Corvale": "XX325"}


def load(settings=None, **tables):
    return load_dataset({**TABLES, **tables, "dataset": settings or {}})


def joined(frame, new=None):
    frame = frame.replace(new or {"Alderby": "Twinvale", "Corvale": "Twinvale"})
    return frame.groupby(list(frame.columns[:-1]), as_index=False).sum()


def assert_same_rates(one, other):
    one, other = observed_rates(one), observed_rates(other)
    assert one.axes == other.axes
    for name in ("population", "fertility", "mortality", "migration"):
        np.testing.assert_allclose(getattr(one, name), getattr(other, name), rtol=1e-6)


@pytest.fixture(scope="module")
def by_hand():
    return load(**{name: joined(frame) for name, frame in TABLES.items()})


def test_merged_regions_are_as_if_added_up_by_hand(by_hand):
    assert_same_rates(load(MERGE), by_hand)
    assert_same_rates(load(MERGE, deaths=joined(DEATHS)), by_hand)
    assert_same_rates(load(MERGE, population=joined(PEOPLE)), by_hand)
    both = pd.concat([DEATHS, joined(DEATHS).query("region == 'Twinvale'")])
    assert_same_rates(load(MERGE, deaths=both), by_hand)


def test_merged_rates_are_weighted_by_the_people_at_risk(by_hand):
    def as_rates(events, people):
        rows = events.merge(people.drop(columns="year"))
        return rows.assign(rate=rows.pop(events.columns[-1]) / rows.pop("population"))

    rates = load(
        MERGE,
        deaths=as_rates(DEATHS, PEOPLE),
        births=as_rates(BIRTHS, PEOPLE.query("sex == 'F'").drop(columns="sex")),
        migration=as_rates(MOVES, PEOPLE.rename(columns={"region": "origin"})),
    )
    assert_same_rates(rates, by_hand)


def test_a_misspelt_part_is_refused():
    with pytest.raises(InputError, match=r"no region is 'Corvalle'\. Did you mean 'Corvale'"):
        load({"merge": {"Twinvale": ["Alderby", "Corvalle"]}})


@pytest.mark.parametrize(
    ("whole", "order", "said"),
    [
        ("Twinvale", 1, "Alderby and Corvale seem to have become Twinvale"),
        ("Alderby", 1, "Alderby and Corvale seem to have become Alderby"),
        ("Twinvale", -1, "Twinvale seems to have become Alderby and Corvale"),
    ],
)
def test_changed_regions_are_found_and_the_offered_merge_works(whole, order, said):
    other = joined(PEOPLE, {"Alderby": whole, "Corvale": whole})
    people = pd.concat([PEOPLE, other.assign(year=other.year + order)])
    with pytest.raises(InputError, match=said) as error:
        load(population=people)
    offered = tomllib.loads(str(error.value).partition("dataset.toml:")[2])
    assert sorted(load(offered, population=people).axes.regions) == sorted([whole, "Brenmoor"])


def test_tables_with_different_codes_meet_under_their_names():
    rows = [
        *((x, name) for name, x in CODES.items()),
        *((f"0{x[2:]}", y) for y, x in CODES.items()),
    ]
    dataset = load(
        population=PEOPLE.replace(CODES),
        deaths=DEATHS.replace({name: f"0{x[2:]}" for name, x in CODES.items()}),
        migration=MOVES.replace(CODES),
        names=pd.DataFrame(rows, columns=["code", "name"]),
    )
    assert_same_rates(dataset, load())
    assert "XX325" in dataset.other_names["Corvale"]


def test_two_regions_of_one_name_stay_apart():
    names = pd.DataFrame({"code": list(CODES.values()), "name": ["Sofia", "Sofia", "Varna"]})
    dataset = load(names=names, **{name: x.replace(CODES) for name, x in TABLES.items()})
    assert dataset.axes.regions == ("Sofia (XX311)", "Sofia (XX312)", "Varna")


def test_another_table_called_names_is_passed_over():
    assert "names is not read" in str(load(names=pd.DataFrame({"boys": ["Ivan"]})).notices)


@pytest.mark.parametrize("quantity", ["births", "total_fertility"])
def test_births_with_no_ages_get_a_model_schedule(quantity):
    totals = BIRTHS.groupby("region", as_index=False).births.sum()
    if quantity == "total_fertility":
        totals = totals[["region"]].assign(total_fertility=[1.4, 1.6, 1.8])
    dataset = load({"mean_age_of_mothers": 28}, births=totals)
    rates = observed_rates(dataset)
    found = {
        "births": (rates.fertility * rates.population[:, 0, :, 0]).sum(axis=1),
        "total_fertility": 5 * rates.fertility.sum(axis=1),
    }
    np.testing.assert_allclose(found[quantity], totals[quantity])
    ages = np.array(rates.axes.ages) + 2.5
    assert np.average(ages, weights=rates.fertility[0]) == pytest.approx(28, abs=0.2)
    assert "assumed to follow a model schedule" in str(dataset.notices)


def squares(path, properties, corner=()):
    def feature(x, own):
        ring = [[x, 0], [x + 1, 0], [x + 1, 1], [x, 1], [x, 0]]
        outline = {"type": "Polygon", "coordinates": [[[*point, *corner] for point in ring]]}
        return {"type": "Feature", "properties": own, "geometry": outline}

    features = [feature(x, own) for x, own in enumerate(properties)]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


@pytest.mark.parametrize(
    ("regions", "properties"),
    [
        (["02", "01"], [{"OBJECTID": 1, "code": "02"}, {"OBJECTID": 2, "code": "01"}]),
        (["2", "1"], [{"OBJECTID": 1, "code": "02"}, {"OBJECTID": 2, "code": "01"}]),
        (["XX31: West", "XX32: East"], [{"id": "XX31"}, {"id": "XX32"}]),
        (["01 West county", "03 East county"], [{"n": "West county"}, {"n": "East county"}]),
    ],
)
def test_a_map_matches_codes_and_labels(regions, properties, tmp_path):
    found = read_boundaries(squares(tmp_path / "a.geojson", properties, (5, 0)), regions)
    assert found.centre(regions[0])[0] < found.centre(regions[1])[0]


@pytest.mark.parametrize("name", ["boundaries.shp", "boundaries.gpkg", "boundaries.zip"])
def test_merged_outlines_are_read_from_gis_files(name, tmp_path):
    from pyogrio import raw

    for table, frame in TABLES.items():
        frame.to_csv(tmp_path / f"{table}.csv", index=False)
    pd.DataFrame({"code": CODES.values(), "name": list(CODES)}).to_csv(tmp_path / "names.csv")
    (tmp_path / "dataset.toml").write_text('[merge]\nTwinvale = ["Alderby", "Corvale"]')
    outlines = shapely.to_wkb([shapely.box(x, 0, x + 1e3, 1e3) for x in (0, 1e3, 2e3)])
    written = tmp_path / name.replace("boundaries.zip", "gis/counties.shp")
    written.parent.mkdir(exist_ok=True)
    codes = [np.array(list(CODES.values()), object)]
    raw.write(str(written), outlines, codes, ["NUTS"], geometry_type="Polygon", crs="EPSG:3035")
    if name.endswith("zip"):
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            for file in written.parent.iterdir():
                archive.write(file, f"gis/{file.name}")
    squares(tmp_path / "old map.geojson", [{"name": "Alderby"}])
    dataset = load_dataset(tmp_path)
    areas = {region: x.area for region, x in find_boundaries(dataset).shapes.items()}
    assert areas == {"Brenmoor": 1e6, "Twinvale": 2e6}
    (unused,) = [x for x in dataset.notices if "not used" in x or "not read" in x]
    assert "'old map.geojson'" in unused
