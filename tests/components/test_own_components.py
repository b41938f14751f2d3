"""A user's own components: inherited traits, rates that vary, scenarios, and rules."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import microsim
from microsim import Bounds, Component, Field, InputError, Link, OwnProcess, OwnTrait
from microsim.data.synthetic import generate_rates
from microsim.macro.processes import DEATH, MOVED
from microsim.running.checkpoint import read_checkpoint, write_checkpoint

BUSY = generate_rates(3, people=1500, mobility=0.2, external=True)


class Language(Component):
    speaks = OwnTrait(
        "language",
        ["major", "minor"],
        shares=lambda age, sex, region: [0.5, 0.5] if region == "A" else [1, 0],
        inherited={"minor": {"minor": 0.8, "major": 0.2}, "major": {"major": 1}},
    )
    traits = (speaks,)
    processes = (OwnProcess("shift", speaks, "minor", "major", {"A": 0.01, "B": lambda age: 0.1}),)


def lives(data, years, **options):
    found = []
    options |= {"align": False, "on_events": lambda _, table: found.append(table)}
    model = microsim.build_model(data, years, **options)
    return model, model.run(years), pd.concat(found, ignore_index=True)


def test_an_inherited_trait_grows_as_its_equation_says(flat_rates):
    """Speakers die at 0.02, shift at 0.01, and pass the language to 0.8 of births at 0.05."""
    rates = flat_rates(2, people=20_000, fertility=0.05)
    run = microsim.run(rates, years=10, align=False, own=[Language()])
    speakers = run.expected.by_state("language")[-1].sum(axis=(1, 2))[:, 1]
    assert speakers == pytest.approx([40_000 * np.exp(10 * (0.04 - 0.03)), 0], rel=1e-5)
    assert run.validation.verdict != "rejected"
    counted = run.states.query("year == 2010 and language == 'minor'")
    assert "qualification" not in run.states
    # A birth and death process: the variance is the start times (b + d) / (b - d) g (g - 1).
    error = np.sqrt(40_000 * 7 * np.exp(0.1) * np.expm1(0.1))
    assert counted["population"].sum() == pytest.approx(speakers[0], abs=4 * error)


def test_both_engines_give_children_their_mothers_state(flat_rates):
    rates, own = flat_rates(2, 200, fertility=0.1, migration=0.1), [Language()]
    own += [OwnTrait("clan", ["x", "y", "z"], [0.2, 0.3, 0.5], inherited=True)]
    rows, agents = (lives(rates, 5, own=own, engine=engine)[2] for engine in ("arrays", "agents"))
    pd.testing.assert_frame_equal(rows, agents, check_exact=True)
    people, born = (
        rows.drop_duplicates("person").set_index("person"),
        rows.query("event == 'birth'"),
    )
    assert len(born) > 500 and (people["clan"][born["parent"]].to_numpy() == born["clan"]).all()


@pytest.mark.parametrize(
    "risk",
    [
        lambda region, age: 3 if region == "B" and age >= 10 else 1,
        {"A": 1, "B": lambda age, sex: 3 if age >= 10 else 1},
        pd.DataFrame({"region": ["A", "B"], "age": [0, 10], "risk": [1, 3]}),
    ],
)
def test_a_risk_can_vary_by_age_and_region(flat_rates, risk):
    frail = OwnTrait("health", ["well", "frail"], [0.5, 0.5], {"frail": {"death": risk}})
    model = microsim.build_model(flat_rates(2), 1, align=False, own=[frail])
    deaths = model.hazard_schedule.hazards(2000, model.population).rates[:, 0, :, [9, 10], 1, 0]
    np.testing.assert_allclose(deaths / 0.02, [[[1, 1], [1, 1]], [[1, 1], [1, 3]]])


HEALTH = OwnTrait("health", ["well", "frail"])


def onset(rate):
    return OwnProcess("onset", HEALTH, "well", "frail", rate)


class Timed(Component):
    fields = (Field("time"),)


class Unbounded(Component):
    def start_year(self, year):
        return Attached(1.0)


@pytest.mark.parametrize(
    ("own", "message"),
    [
        (onset(lambda a, b, c, d: 0), r"function of \(age\)"),
        (onset(lambda age, sex, region: {"A": 0.1}[region]), "fails for age 0, sex T, region B"),
        (onset({"A": 0.1}), "nothing for the region 'B'"),
        (onset({"A": 0.1, "B": 0.1, "Q": 1}), "no 'Q'"),
        (onset("often"), "should be numbers"),
        (onset(lambda age: [0.1, 0.2]), "one number"),
        (onset(pd.DataFrame({"age": [0, 0], "rate": [1, 2]})), "one row for each"),
        (onset(pd.DataFrame({"region": ["A"], "rate": [1]})), "no such row"),
        (OwnTrait("x", ["a", "b"], risks={"a": 2}), "dictionary of dictionaries"),
        (OwnTrait("x", ["a", "b"], inherited={"a": {"a": 0.5}}), "should add up to 1"),
        (OwnTrait("x", 2), "two different states"),
        (Language, "made from its class"),
        (Timed(), "'time' is taken"),
        (Unbounded(), "needs `bounds`"),
    ],
)
def test_a_bad_component_is_explained(flat_rates, own, message):
    with pytest.raises(InputError, match=message):
        microsim.build_model(flat_rates(2), 1, align=False, own=[own]).step()


def test_a_scenario_can_start_a_process_and_aim_at_a_state(flat_rates):
    """The well fall ill at 0.1 and die at 0.02, and only the frail's death rate is trebled."""
    own = [onset(0)]
    changes = [
        {"what": "onset", "add": 0.1},
        {"what": "mortality", "state": {"health": "frail"}, "factor": 3},
    ]
    result = microsim.experiment(
        flat_rates(), {"change": changes}, years=10, align=False, replicates=2, own=own
    )
    well = np.exp(-1.2)
    alive = well + 0.1 / (0.12 - 0.06) * (np.exp(-0.6) - well)
    effect = result.effect("population", "A", 2010).iloc[0]
    assert effect["expected"] == pytest.approx(4000 * (alive - np.exp(-0.2)), rel=1e-5)
    assert effect["difference"] == pytest.approx(effect["expected"], abs=4 * (4000 / 4 / 2) ** 0.5)
    assert "health=frail" in result.scenarios[0].to_toml()
    for change, message in ((changes[0], "Pass it as `own`"), (changes[1], "unknown state")):
        with pytest.raises(InputError, match=message):
            microsim.run(flat_rates(), years=1, scenario={"change": change})


def test_a_calibration_carries_its_components(flat_rates):
    rates, own = flat_rates(2, fertility=0.05), [Language()]
    saved = microsim.run(rates, years=5, calibration=microsim.calibrate(rates, 5, own=own))
    pd.testing.assert_frame_equal(saved.states, microsim.run(rates, years=5, own=own).states)


class Attached(NamedTuple):
    strength: float

    def rate_factor(self, person, process, time, age):
        return 0.5 if process == DEATH and person.moves else 1.0

    def pull(self, person, moment, factors):
        if person.moves:
            factors[person.last_region] = self.strength

    def after(self, person, event):
        if event.kind == MOVED:
            person.moves, person.last_region = person.moves + 1, event.region


class Returning(Component):
    """Those who have moved are five times as likely to go back."""

    fields = (Field("moves", "i2", classes=2), Field("last_region", "i2"))

    def start_year(self, year):
        return Attached(5.0)

    def bounds(self, year):
        return Bounds(np.array([1.0, 5.0])[:, None, None], by="moves")


class Couples(Component):
    """Each year the single men and women of a region and group pair off, and then move as one."""

    fields = (Field("wife", "i8"),)
    links = (Link("wife", "partner", follows_until=200),)

    def between_years(self):
        for group in range(32):
            people = np.sort(self.model.records(group), order="key")
            people["wife"][~np.isin(people["wife"], people["key"])] = 0
            single = (people["wife"] == 0) & ~np.isin(people["key"], people["wife"])
            single &= people["birth_year"] < self.model.year - 20
            for region in range(3):
                here = single & (people["region"] == region)
                women, men = (np.flatnonzero(here & (people["sex"] == sex)) for sex in (0, 1))
                people["wife"][men[: len(women)]] = people["key"][women[: len(men)]]
            self.model.set_fields(group, people)


def test_rules_fields_and_links_give_the_same_lives_on_both_engines_and_when_resumed(tmp_path):
    own = [Returning(), Couples()]
    (model, _, log), agents = (
        lives(BUSY, 6, own=own, engine=engine) for engine in ("arrays", "agents")
    )
    pd.testing.assert_frame_equal(log, agents[2], check_exact=True)
    pd.testing.assert_frame_equal(model.people(), agents[0].people(), check_exact=True)
    assert any(person.partner for person in agents[0].agents)

    moves = log.query("event == 'move'")
    journeys = set(zip(moves["person"], moves["date"], strict=True))
    assert sum(pair in journeys for pair in zip(moves["wife"], moves["date"], strict=True)) > 50
    again = moves.query("moves > 0 and sex == 'F'")
    back = (again["destination"].cat.codes == again["last_region"]).mean()
    assert len(again) > 100 and back > 0.7  # a half with no pull, and about 5 in 6 with it

    write_checkpoint(tmp_path / "state.npz", model.snapshot())
    with read_checkpoint(tmp_path / "state.npz") as snapshot:
        resumed = microsim.RegionalModel(model.hazard_schedule, snapshot=snapshot, engine="agents")
    np.testing.assert_array_equal(resumed.run(2).events, model.run(2).events)


def test_a_rule_is_not_tested_against_values_that_do_not_follow_it():
    run = microsim.run(BUSY, years=1, align=False, engine="agents", own=[Returning()])
    assert run.validation.verdict == "inconclusive" and "returning" in run.summary()[0]
    assert "expected_without_returning" in run.validation.table


@pytest.mark.parametrize(
    "command", [microsim.project, microsim.forecast], ids=["project", "forecast"]
)
def test_a_path_with_nobody_simulated_allows_for_own_risks(flat_rates, tmp_path, command):
    """Half die at 0.02 and half at 0.06."""
    frail = OwnTrait("health", ["well", "frail"], [0.5, 0.5], {"frail": {"death": 3}})
    options = {"years": 10, "assumptions": "constant", "out": tmp_path, "report": False}
    result = command(flat_rates(width=1), own=[frail, Returning()], **options)
    found = result.states.query("year == 2010").groupby("health", sort=False)["population"].sum()
    # The rates of a year are means over those who open it, which errs by under 0.3% in ten years.
    assert found.tolist() == pytest.approx(2000 * np.exp([-0.2, -0.6]), rel=3e-3)
    assert (tmp_path / "states.csv").exists()
    assert any("rule of returning" in notice for notice in result.notices)
