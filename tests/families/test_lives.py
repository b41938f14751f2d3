"""What holds for every family, read from the histories alone."""

from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

from microsim import Person, RegionalModel
from microsim.assumptions.base import Assumptions
from microsim.assumptions.scenario import Scenario
from microsim.components.families.kin_tables import KIN
from microsim.data.synthetic import generate_rates
from microsim.engine import arrays
from microsim.migration.behaviour import Behaviour
from microsim.running.checkpoint import read_checkpoint, write_checkpoint

BUSY = generate_rates(people=1200, qualifications=2, mobility=0.2, external=True)
BUSY = replace(BUSY, emigration=4 * BUSY.emigration, immigrants=8 * BUSY.immigrants)
POLICY = Scenario(
    behaviour={"feedback": True},
    change=[
        {"what": "incentive", "region": "Region 2", "ages": [0, 40], "add": 10, "from": 2002},
        {"what": "mortality", "qualification": "level 1", "factor": 5},
    ],
)


def assert_same(first, second):
    for field in fields(first):
        np.testing.assert_equal(getattr(first, field.name), getattr(second, field.name))


@pytest.mark.parametrize("scenario", [None, POLICY], ids=["baseline", "policy"])
def test_both_populations_live_the_same_lives(lived, two_child_norm, scenario):
    rows, agents = (
        lived(BUSY, 6, scenario, two_child_norm, engine=engine) for engine in ("arrays", "agents")
    )
    assert_same(rows.result, agents.result)
    pd.testing.assert_frame_equal(rows.log, agents.log, check_exact=True)
    pd.testing.assert_frame_equal(rows.model.people(), agents.model.people(), check_exact=True)
    # What an earlier release offered, under its own names.
    assert rows.result.kin[-1, ..., 0].sum() == pytest.approx(rows.result.population[-1].sum())
    assert len(rows.result.carriage) == 6 and any(person.rested for person in agents.model.agents)
    assert set(rows.log.loc[rows.log["with_mother"], "event"]) == {
        "move",
        "emigration",
        "immigration",
    }


@pytest.mark.parametrize(("sexes", "mobility"), [(1, 0.0), (2, 0.01)])
def test_the_arrays_shortcuts_give_the_agents_lives(lived, two_child_norm, sexes, mobility):
    """With few moves and many births and deaths, most years take a shortcut or nearly do."""
    rates = generate_rates(2, sexes, people=3000, mobility=mobility, external=True)
    rates = replace(rates, fertility=5 * rates.fertility, mortality=4 * rates.mortality)
    rows, agents = (
        lived(rates, 5, parity=two_child_norm, engine=engine) for engine in ("arrays", "agents")
    )
    assert_same(rows.result, agents.result)
    pd.testing.assert_frame_equal(rows.log, agents.log, check_exact=True)
    births = rows.log[rows.log["event"] == "birth"]
    assert births.groupby(["parent", births["date"] // 1]).size().max() == 2


def test_threads_change_nothing(lived):
    rates = generate_rates(people=250_000, external=True)
    assert_same(*(lived(rates, 2, events=False, threads=count).result for count in (1, 2)))


def test_pausing_for_room_changes_nothing(lived, monkeypatch):
    unbroken = lived(BUSY, 4)
    monkeypatch.setattr(arrays, "_GROWTH", 1)
    pd.testing.assert_frame_equal(lived(BUSY, 4).log, unbroken.log, check_exact=True)


@pytest.mark.parametrize(("scenario", "engine"), [(None, "arrays"), (POLICY, "agents")])
def test_a_checkpoint_changes_nothing(lived, two_child_norm, tmp_path, scenario, engine):
    model = lived(BUSY, 3, scenario, two_child_norm, events=False).model
    write_checkpoint(tmp_path / "state.npz", model.snapshot())
    with read_checkpoint(tmp_path / "state.npz") as snapshot:
        resumed = RegionalModel(model.hazard_schedule, snapshot=snapshot, engine=engine)
    assert_same(model.run(4), resumed.run(4))


@settings(max_examples=6)
@given(st.integers(1, 2), st.sampled_from([1, 5]), st.sampled_from([0, 15, 18]), st.integers(0, 99))
def test_families_are_possible_and_travel_together(lived, sexes, width, adult, seed):
    rates = generate_rates(3, sexes, width, 4000, mobility=0.15, external=True, seed=seed)
    rates = replace(rates, fertility=2 * rates.fertility, immigrants=8 * rates.immigrants)
    parameters = Assumptions.of(rates, behaviour=Behaviour(working_age=adult))
    log = lived(parameters, 3, seed=seed).log
    people = log.drop_duplicates("person").set_index("person")
    children = people[people["parent"].notna()].sort_values("birth_date")
    # Only an adult of the base year can have a mother who had emigrated before the run began.
    apart = children[~children["parent"].isin(people.index)]
    assert (apart["event"] == "start").all() and (2000 - apart["birth_date"] >= adult).all()
    children = children.drop(apart.index)
    mothers = people.loc[children["parent"]]
    assert (mothers["sex"] == rates.axes.sexes[0]).all()
    her_age = children["birth_date"].to_numpy() - mothers["birth_date"].to_numpy()
    assert her_age.min() >= 15 and her_age.max() < 50
    assert children.groupby("parent")["birth_date"].diff().min() >= 0.75
    arrived = log[(log["event"] == "immigration") & log["parent"].notna()]
    assert arrived["with_mother"].all() and (len(arrived) > 0) == (adult > 0)

    # Replay the log. A child who has been with their mother all along leaves when she does.
    together, followed, journeys = {}, 0, set(zip(log["person"], log["date"], strict=True))
    for event in log.itertuples():
        if event.event in ("start", "birth", "immigration") and pd.notna(event.parent):
            together.setdefault(event.parent, set()).add(event.person)
        elif event.event != "start" and not event.with_mother and pd.notna(event.parent):
            together.get(event.parent, set()).discard(event.person)
        if event.event in ("move", "emigration"):
            for child in together.get(event.person, ()):
                young = event.date - people.at[child, "birth_date"] < adult
                if young and child not in together and people.at[child, "date"] < event.date:
                    assert (child, event.date) in journeys
                    followed += 1
    assert (followed > 50) == (adult > 0)
    carried = log[log["with_mother"] & (log["event"] != "immigration")]
    assert (carried["date"] - carried["birth_date"] < adult).all()


def test_kin_are_those_of_a_recount(lived):
    """With no deaths, everyone who has emigrated is still alive."""
    rates = replace(BUSY, mortality=BUSY.mortality * 1e-9, population=4 * BUSY.population)
    run = lived(rates, 7)
    here, log = run.model.people(), run.log
    left = log[log["event"] == "emigration"]
    # The founders' mothers and grown children who were already abroad are in no history.
    kept = RegionalModel(run.model.hazard_schedule).components["families"].kept
    before = np.concatenate([kept[name] for name in kept if name.startswith("abroad/")])
    before = pd.DataFrame({"person": before["key"], "parent": before["parent"]}, dtype="Int64")
    abroad = pd.concat([left[["person", "parent"]].astype("Int64"), before])
    regions = here.set_index("person")["region"]
    near = here[here["parent"].map(regions).astype(object) == here["region"].astype(object)]
    women, parents = (
        here[here["sex"] == "F"],
        pd.concat([here["parent"], abroad["parent"]]).dropna(),
    )
    recount = {
        "people": len(here),
        "mother_alive": here["parent"].notna().sum(),
        "mother_in_region": len(near),
        "living_children": parents.isin(women["person"]).sum(),
        "no_living_child": (~women["person"].isin(parents)).sum(),
        "no_child_in_region": (~women["person"].isin(near["parent"])).sum(),
        "mother_abroad": here["parent"].isin(abroad["person"]).sum(),
        "born_abroad": here["birth_region"].isna().sum(),
    }
    assert dict(zip(KIN, run.result.kin[-1].sum(axis=(0, 1, 2)), strict=True)) == recount
    assert recount["mother_abroad"] > here["parent"].isin(left["person"]).sum() > 0
    assert recount["mother_abroad"] > 10


def test_a_person_has_a_mother_and_children_who_follow_her_when_moved_by_hand(lived):
    model = lived(BUSY, 1, engine="agents", events=False).model
    for person in model.agents:
        assert all(child.mother is person for child in person.children)
        assert [c.age for c in person.children] == sorted(c.age for c in person.children)
    child = next(p for p in model.agents if p.age < 10 and p.mother and p.mother.cell is p.cell)
    mother = child.mother
    mother.region = (mother.region + 1) % 4
    assert child.region == mother.region
    mother.remove()
    assert child.mother is None and child.cell is not None


def test_her_gain_counts_her_childrens_grants_and_not_their_earnings(lived):
    gains = []

    class Counting(Person):
        def choose_destination(self, review):
            if self.sex == 0 and self.region == 0 and 20 < self.age < 50:
                gains.append((len(review.moment.followers), review.gain(1)))
            return super().choose_destination(review)

    def by_children(*changes):
        gains.clear()
        lived(BUSY, 1, Scenario(change=changes), events=False, person_class=Counting)
        return pd.DataFrame(gains).groupby(0)[1].mean()

    young = {"region": "Region 2", "ages": [0, 14]}
    grant = by_children({"what": "incentive", "add": 3, **young})
    assert len(grant) > 2
    np.testing.assert_allclose(grant - grant[0], 3 * grant.index)
    plain, wages = by_children(), by_children({"what": "income", "factor": 1.0001, **young})
    np.testing.assert_allclose(wages, plain)
