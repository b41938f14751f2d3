"""Schooling, and a user's own traits and processes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import microsim
from microsim import Assumptions, InputError, OwnProcess, OwnTrait
from microsim.engine import draws
from microsim.results.folder import read_table
from microsim.results.replicates import read_replicates

AGES = range(0, 50, 5)


def tables(rate=0.1, people=20_000):
    cells = pd.MultiIndex.from_product([["A", "B"], AGES], names=["region", "age"]).to_frame()
    cells = cells.reset_index(drop=True)
    adult = cells["age"] >= 25
    basic = cells.assign(qualification="basic", population=people * (1 - 0.7 * adult))
    found = {
        "population": pd.concat(
            [basic, cells.assign(qualification="higher", population=people * 0.7 * adult)]
        ),
        "births": cells.assign(rate=0.07 * cells["age"].between(20, 30)),
        "deaths": cells.assign(rate=0.002 + 0.05 * (cells["age"] == 45)),
        "migration": cells.rename(columns={"region": "origin"}).assign(
            destination=cells["region"].map({"A": "B", "B": "A"}), rate=0.02
        ),
        "dataset": {"base_year": 2020},
    }
    rows = {"age": ["15-19", "20-24"], "from": "basic", "to": "higher", "rate": rate}
    return found | ({"schooling": pd.DataFrame(rows)} if rate else {})


def lives(data, years, **options):
    found = []
    options |= {"align": False, "on_events": lambda _, table: found.append(table)}
    model = microsim.build_model(data, years, **options)
    return model.run(years), pd.concat(found, ignore_index=True)


def test_five_years_at_a_rate_of_a_tenth_qualify_39_percent(tmp_path):
    result = microsim.run(tables(), years=5, out=tmp_path, histories=True, report=False)
    share = -np.expm1(-0.5)
    expected = result.expected.population[5, :, :, 20:25].sum(axis=(0, 1, 2))
    assert (
        expected[1] / expected.sum() == pytest.approx(share, abs=1e-6) == pytest.approx(0.393, 2e-3)
    )
    written = read_table(tmp_path / "qualifications.csv")
    assert written["year"].unique().tolist() == [2020, 2025]
    counted = (
        written.query("year == 2025 and age == 20").groupby("qualification")["population"].sum()
    )
    error = np.sqrt(share * (1 - share) / counted.sum())
    assert abs(counted["higher"] / counted.sum() - share) < 4 * error
    # With 140,000 deaths, the margin of 2% is seven standard errors.
    assert microsim.validate(tables(people=200_000), years=5).verdict == "agrees"
    assert "schooling" in set(result.validation.audit.table["check"])
    events = pd.read_parquet(tmp_path / "histories.parquet").query("event == 'schooling'")
    assert set(events["qualification"]) == {"higher"} and events["person"].is_unique
    assert (events["date"] - events["birth_date"]).between(15, 25).all()


def test_schooling_leaves_the_other_events_alone_and_children_start_unschooled():
    plain, schooled = (lives(tables(rate, 2000), 25)[1] for rate in (0, 0.1))
    others = schooled[schooled["event"] != "schooling"].reset_index(drop=True)
    assert len(others) < len(schooled)
    shown = ["person", "event", "date", "region", "destination"]
    pd.testing.assert_frame_equal(plain[shown], others[shown], rtol=1e-15)
    born = [events.query("event == 'birth'")["qualification"] for events in (plain, schooled)]
    assert (born[0] == "higher").mean() == pytest.approx(0.7, abs=4 * (0.21 / len(born[0])) ** 0.5)
    assert set(born[1]) == {"basic"}


def test_a_fifth_process_has_draws_of_its_own():
    lucks = [draws.year_luck(key, 2000) for key in range(4000)]
    found = np.array([[draws.first_draw(luck, p) for luck in lucks] for p in range(9)])
    assert np.abs(np.corrcoef(found) - np.eye(9)).max() < 4.5 / len(lucks) ** 0.5


def test_a_fault_in_schooling_that_both_sides_share_is_rejected(monkeypatch):
    read = Assumptions.of

    def faster(*given):
        found = read(*given)
        return replace(found, changes={name: 1.1 * x for name, x in found.changes.items()})

    monkeypatch.setattr(Assumptions, "of", faster)
    validation = microsim.validate(tables(), years=5, sample=0.01)
    assert validation.verdict == "rejected" and "Schooling" in validation.summary()[1]


FRAIL = OwnTrait("health", ["well", "frail"], risks={"frail": {"death": 3}})
OWN = [
    OwnProcess("onset", FRAIL, "well", "frail", lambda age, sex: 0.1),
    OwnProcess("recovery", FRAIL, "frail", "well", lambda age, sex: 0.02 * (age < 30)),
    OwnTrait("home", ["rents", "owns", "none"], lambda age: [1 - age / 90, age / 90, 0]),
]


def test_both_populations_live_the_same_lives_with_seven_processes():
    rows, agents = (lives(tables(people=100), 8, own=OWN, engine=e) for e in ("arrays", "agents"))
    pd.testing.assert_frame_equal(rows[1], agents[1], check_exact=True)
    np.testing.assert_array_equal(rows[0].population, agents[0].population)
    events = rows[1]
    assert {"onset", "recovery", "schooling"} <= set(events["event"])
    assert set(events.query("event == 'onset'")["health"]) == {"frail"}
    assert set(events.query("event == 'birth'")["health"]) == {"well"}
    assert (events.groupby("person")["home"].nunique() == 1).all()


def test_an_own_trait_follows_the_illness_death_model(flat_rates, tmp_path):
    options = {"years": 10, "align": False, "out": tmp_path, "report": False}
    result = microsim.run(flat_rates(people=50_000), own=OWN[:1], **options)
    well = np.exp(-1.2)
    frail = 0.1 / (0.12 - 0.06) * (np.exp(-0.6) - well)
    expected = result.expected.population[-1].sum(axis=(0, 1, 2)) / 200_000
    assert expected == pytest.approx([well, frail], rel=1e-6)
    counted = result.qualifications.query("year == 2010").groupby("health")["population"].sum()
    assert counted["frail"] / 200_000 == pytest.approx(frail, abs=4 * (0.25 / 200_000) ** 0.5)
    assert result.validation.verdict == "agrees" and "your own risks" in result.summary()[1]
    assert read_replicates(tmp_path)[0].axes == result.expected.axes


def test_a_mesa_person_has_the_trait_and_a_scenario_still_knows_qualifications():
    plague = {"change": {"what": "mortality", "qualification": "higher", "factor": 2}}
    model = microsim.build_model(tables(people=20), 5, plague, own=OWN, engine="agents")
    year = model.hazard_schedule.hazards(2020, model.population)
    deaths = year.rates[0, 0, :, 20, 0, 0]
    assert deaths / deaths[0] == pytest.approx(np.repeat([1, 3, 2, 6], 3))
    person = next(p for p in model.agents if p.home == "owns")
    before = model.axes.qualifications[person.qualification]
    person.health = "frail"
    assert (person.health, person.home) == ("frail", "owns")
    assert model.axes.qualifications[person.qualification] == before


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ([OwnTrait("sex", ["a", "b"])], "'sex' is taken"),
        ([OwnTrait("x", ["a"])], "two different states"),
        ([OwnTrait("x", ["a", "b"], lambda age: [0.5, 0.6])], "add up to 1"),
        ([OwnTrait("x", ["a", "b"], risks={"a": {"deaht": 2}})], "Did you mean 'death'"),
        ([OwnProcess("death", FRAIL, "well", "frail", lambda *_: 1)], "'death' is taken"),
        ([OwnProcess("p", FRAIL, "wel", "frail", lambda *_: 1)], "Did you mean 'well'"),
        ([OwnProcess("p", FRAIL, "well", "frail", lambda *_: -1)], "p, rate: should be numbers"),
        (FRAIL, "should be a list"),
    ],
)
def test_a_bad_declaration_is_explained(flat_rates, own, message):
    with pytest.raises(InputError, match=message):
        microsim.run(flat_rates(), years=1, own=own)


def test_a_scenario_can_double_schooling():
    faster = {"change": {"what": "schooling", "factor": 2}}
    result = microsim.run(tables(), years=5, sample=0.001, scenario=faster)
    qualified = result.expected.population[5, :, :, 20:25].sum(axis=(0, 1, 2))
    assert qualified[1] / qualified.sum() == pytest.approx(-np.expm1(-1), abs=1e-6)
    assert any("schooling" in notice for notice in result.notices)
    with pytest.raises(InputError, match="no schooling table"):
        microsim.run(tables(rate=0), years=5, scenario=faster)
