import gc
import weakref
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import microsim
from microsim.app import displays
from microsim.app.lives import Life, family, residents
from microsim.app.paired_model import PairedModel
from microsim.app.tabs.person import PARTS, person, prospects
from microsim.data.synthetic import generate_rates
from microsim.engine.decision import expected_gain
from microsim.engine.model import RegionalModel
from microsim.macro.expected import expected_values
from microsim.report.html_page import item_html
from microsim.studies.levers import Package
from microsim.studies.making import TABLES
from microsim.studies.study_file import Study
from microsim.studies.study_folder import StudyFolder

YEARS = 15
POLICY = {"region": "Market Town", "start": 1977, "income": 20, "job_chances": -4}
POLICY |= {"incentive": 1.5, "fertility": 10, "sensitivity": 0.1, "feedback": True}


def started(years=0, data="silistra-subregions", **settings):
    levers = {key: settings.pop(key) for key in Package.model_fields if key in settings}
    keys = {"sample": 0.01, "seed": 3, "years": YEARS, "draft": {"packages": [levers]}} | settings
    model = PairedModel(Study(data=data, **keys), StudyFolder(Path(), [data]))
    model.advance(years)
    return model


@pytest.fixture(scope="module")
def moment():
    return started(12, **POLICY).moment


def test_the_scenario_file_gives_the_same_tables_in_a_run(moment, tmp_path):
    path = tmp_path / "scenario.toml"
    path.write_text(moment.scenario.to_toml(), "utf-8")
    run = microsim.run("silistra-subregions", scenario=path, years=12, sample=0.01, seed=3)
    shown = {
        x: make(moment.policy, moment.baseline, moment.calibrated) for x, make in TABLES.items()
    }
    for name in ("population", "components", "flows"):
        pd.testing.assert_frame_equal(shown[f"{name}.csv"], getattr(run, name))
    pd.testing.assert_frame_equal(shown["ageing.csv"], run.ageing.table)
    pd.testing.assert_frame_equal(moment.ageing(), run.ageing.table)


def test_the_baseline_is_paired_with_the_policy(moment):
    assert (moment.policy.population[:3] == moment.baseline.population[:3]).all()
    assert (moment.policy.population[-1] != moment.baseline.population[-1]).any()
    unchanged = started(12, sensitivity=0.1, feedback=True).moment
    assert (moment.baseline.population == unchanged.policy.population).all()


@pytest.mark.parametrize("region", ["Market Town", "Sea Port"])
def test_the_parts_of_the_gain_add_up_to_what_the_engine_decides_on(moment, region):
    axes = moment.policy.axes
    choice = moment.calibration.hazards(moment.year, moment.policy.population[-1]).choice
    for key in residents(moment.events, region, moment.year)["person"][:10]:
        life = Life.of(moment.events, key, moment.year)
        table = prospects(moment, life)
        person = SimpleNamespace(
            region=axes.regions.index(region),
            sex=0,
            qualification=axes.qualifications.index(life.qualification),
        )
        age = min(life.age, axes.open_age)
        gains = [
            expected_gain(choice.now, person, age, axes.regions.index(destination))
            for destination in table["destination"]
        ]
        assert list(table[PARTS].sum(axis=1)) == pytest.approx(gains)
        assert table["incentive"].sum() == (0 if region == "Market Town" else 1.5)


@pytest.mark.parametrize("destinations", [0, 2])
def test_a_persons_prospects_among_thousands_of_regions(destinations, monkeypatch):
    monkeypatch.setattr("microsim.assumptions.conditions.MOST_PAIRED_REGIONS", 0)
    rates = generate_rates(5, destinations=destinations)
    calibration = microsim.calibrate(rates, 1, align=False)
    run = expected_values(calibration, 0)
    moment = SimpleNamespace(calibration=calibration, baseline_calibration=calibration)
    moment.policy = moment.baseline = run
    table = prospects(moment, Life("M", "all", 22, rates.axes.regions[3], None))
    assert list(table["rate"]) == pytest.approx(rates.migration[3, [0, 1, 2, 4], 1, 4])
    assert (table["move_cost"] == -calibration.parameters.behaviour.fixed_move_cost).all()


def test_the_shown_rates_of_moving_add_up_to_the_expected_flow():
    moment = started(data="silistra", region="Rest of Bulgaria", incentive=5.0).moment
    people = moment.calibration.base_population[
        moment.calibrated.regions.index("Silistra"), 0, :, 0
    ]
    lives = [Life("T", "all", age, "Silistra", None) for age in range(len(people))]
    tables = pd.concat(prospects(moment, life) for life in lives)
    pair = 0, *map(moment.calibrated.regions.index, ("Silistra", "Rest of Bulgaria"))
    for schedule, rate in (
        (moment.calibration, "rate"),
        (moment.baseline_calibration, "baseline_rate"),
    ):
        # The rates are those of the year's first instant, and the population moves by 1% a year.
        assert people @ tables[rate] == pytest.approx(
            expected_values(schedule, 1).flows[pair], rel=0.02
        )
    assert people @ tables["rate"] > 1.15 * (people @ tables["baseline_rate"])


def test_the_lives_followed_end_where_the_model_has_them(moment):
    model = RegionalModel(moment.calibration, seed=3, sample=0.01)
    model.run(12)
    living = model.people().set_index("person")
    keys = moment.events["person"].unique()
    assert {"birth", "move", "death"} <= set(moment.events["event"])
    shown = pd.concat(
        residents(moment.events, region, moment.year).assign(region=region)
        for region in moment.calibrated.regions
    ).set_index("person")
    assert set(shown.index) == set(keys) & set(living.index)
    assert list(shown["region"]) == list(living.loc[shown.index, "region"])
    ages = moment.year - 1 - np.floor(living.loc[shown.index, "birth_date"])
    assert list(shown["age"]) == list(ages)
    assert set(living.index[living["parent"].isin(keys).fillna(False)]) <= set(keys)


def test_a_life_is_told_in_order(moment):
    move = moment.events.query("event == 'move'").iloc[0]
    story = Life.of(moment.events, move["person"], moment.year).story
    assert f"Moved from {move['region']} to {move['destination']}" in set(story["Event"])
    assert story["Year"].is_monotonic_increasing
    dead = moment.events.query("event == 'death'")["person"].iloc[0]
    assert "Died in" in item_html(person(moment, dead)[0][1])


def test_every_view_draws_for_one_region_without_coordinates(shared_data):
    moment = started(5, str(shared_data / "bulgaria_national"), sample=0.001, fertility=10).moment
    (region,) = moment.calibrated.regions
    key = residents(moment.events, region, moment.year)["person"].iloc[0]
    for view in ("region_map", "pyramid", "ageing", "components", "effect"):
        assert "<img" in item_html(getattr(displays, view)(moment, region)[0])
    assert "<img" in item_html(displays.over_time(moment, region, "population")[0])
    assert "There is no other region to move to." in person(moment, key)[0]


def test_the_model_stops_at_its_last_year():
    model = started(YEARS + 5, "silistra", sample=0.001)
    assert (model.moment.year, model.running) == (1975 + YEARS, False)


def test_a_closed_model_frees_its_people():
    model = started(1, **POLICY)
    inner = [weakref.ref(each) for each in model._models]
    model.close()
    model.advance(1)
    gc.collect()
    assert [each() for each in inner] == [None, None]


def test_a_family_is_the_models_own_and_children_move_with_their_parent():
    moment = started(6, families=True).moment
    model = RegionalModel(moment.calibration, seed=3, sample=0.01)
    model.run(6)
    living = model.people().set_index("person")
    followed = pd.concat(
        residents(moment.events, x, moment.year) for x in moment.calibrated.regions
    )
    stories = []
    for key in [*followed["person"][followed["together"]][:15], *followed["person"][::40]]:
        kin, parent = family(moment.events, key, moment.year), living.at[key, "parent"]
        near = living["parent"].isin([key] if pd.isna(parent) else [key, parent])
        near |= living.index.isin([] if pd.isna(parent) else [parent])
        assert sorted(kin["Now"][kin["Now"].str.startswith("In ")]) == sorted(
            f"In {region}" for region in living[near].drop(key, errors="ignore")["region"]
        )
        stories += list(Life.of(moment.events, key, moment.year).story["Event"])
    assert any(story.endswith("with a parent") for story in stories)
    assert any(story.endswith("with 1 child") for story in stories)
    assert "Family" in "".join(map(item_html, person(moment, key)[0]))
