"""What holds for every couple and household, read from the people and their histories alone."""

from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

from microsim import Person, RegionalModel
from microsim.assumptions.scenario import Scenario
from microsim.data.synthetic import generate_rates
from microsim.engine.decision import whole_gain
from microsim.running.checkpoint import read_checkpoint, write_checkpoint

BUSY = generate_rates(regions=3, people=1500, qualifications=2, mobility=0.15, external=True)
BUSY = replace(BUSY, emigration=4 * BUSY.emigration, immigrants=8 * BUSY.immigrants)
FOR_MEN = Scenario(change=[{"what": "incentive", "region": "Region 2", "sex": "M", "add": 10}])


def assert_same(first, second):
    for field in fields(first):
        np.testing.assert_equal(getattr(first, field.name), getattr(second, field.name))


@pytest.mark.parametrize("scenario", [None, FOR_MEN], ids=["baseline", "policy"])
def test_both_populations_live_the_same_lives(housed, scenario):
    rows, agents = (housed(BUSY, 6, scenario, True, engine=name) for name in ("arrays", "agents"))
    assert_same(rows.result, agents.result)
    pd.testing.assert_frame_equal(rows.log, agents.log, check_exact=True)
    pd.testing.assert_frame_equal(people := rows.model.people(), agents.model.people())

    members = people.groupby("household")["person"].agg(set)
    for row in people.itertuples():
        person = agents.model.person(row.person)
        for name in ("partner", "father"):
            key = getattr(row, name)
            assert getattr(person, name) is (None if pd.isna(key) else agents.model.person(key))
        expected = set() if pd.isna(row.household) else members[row.household]
        assert {other.key for other in person.household} == expected


def test_threads_resuming_and_a_scenario_that_changes_nothing_change_nothing(housed, tmp_path):
    rates = generate_rates(regions=2, people=210_000, external=True)
    assert_same(*(housed(rates, 1, threads=count).result for count in (1, 2)))

    whole, part = housed(BUSY, 7), housed(BUSY, 0).model
    for _ in range(3):
        part.step()
    write_checkpoint(tmp_path / "state.npz", part.snapshot())
    with read_checkpoint(tmp_path / "state.npz") as snapshot:
        resumed = RegionalModel(part.hazard_schedule, snapshot=snapshot)
    assert_same(resumed.run(4), whole.result)
    pd.testing.assert_frame_equal(resumed.people(), whole.model.people())

    nothing = Scenario(change=[{"what": "income", "region": "Region 1", "factor": 1}])
    pd.testing.assert_frame_equal(housed(BUSY, 7, nothing).model.people(), whole.model.people())


@settings(max_examples=6)
@given(
    st.integers(1, 3), st.sampled_from([1, 5]), st.sampled_from([40, 600, 5000]), st.integers(0, 9)
)
def test_partners_name_each_other_live_together_and_are_no_close_kin(
    housed, regions, width, size, seed
):
    rates = generate_rates(regions, 2, width, size, mobility=0.1, external=True, seed=seed)
    model = housed(replace(rates, fertility=2 * rates.fertility), 0, seed=seed).model
    for years in (0, 1, 5):
        model.run(years)
        people = model.people().set_index("person")
        own = people.dropna(subset="partner")
        other = people.loc[own["partner"]].reset_index().set_axis(own.index)
        assert (other["partner"] == own.index).all() and (own["arrangement"] == "partner").all()
        for name in ("region", "household"):
            assert (other[name] == own[name]).all()
        assert (other["sex"] != own["sex"]).all()
        for parent in ("parent", "father"):
            assert not (other[parent] == own[parent]).any()
            assert not (other[parent] == own.index).any()
        assert (people.groupby("household")["region"].nunique() == 1).all()
        sizes = people.groupby("household")["region"].transform("size")
        assert ((sizes == 1) == (people["arrangement"] == "alone")).all()


def test_couples_make_the_same_journeys_and_newborns_have_their_mothers_partner(housed):
    log = housed(BUSY, 6, events=True).log
    ended = log[log["event"] == "death"].set_index("person")["date"]
    journeys = log[log["event"].isin(["move", "emigration", "immigration"])].dropna(
        subset="partner"
    )
    journeys = journeys[~(journeys["partner"].astype("int64").map(ended) < journeys["date"])]
    made = set(zip(journeys["person"], journeys["event"], journeys["date"], strict=True))
    assert made == set(zip(journeys["partner"], journeys["event"], journeys["date"], strict=True))
    assert journeys["event"].value_counts()[["move", "emigration", "immigration"]].min() > 20

    model = housed(BUSY, 0).model
    partners, keys = (model.people().set_index("person")[name] for name in ("partner", "sex"))
    model.step()
    babies = model.people().query("birth_date > 2000")
    babies = babies[babies["parent"].isin(partners.dropna().index)]
    assert len(babies) > 5 and list(babies["father"]) == list(partners[babies["parent"]])
    assert (keys[babies["father"]] == "M").all()


def test_a_couples_gain_counts_the_mans_grant(housed):
    rises = {True: set(), False: set()}

    class Weighing(Person):
        def choose_destination(self, review):
            if self.sex == 0 and self.region != 1 and not self.parity:
                then = whole_gain(
                    review.choice, self, review.age, 1, review.rules, review.moment, True
                )
                rises[bool(self.partner)].add(round(review.gain(1) - then, 9))
            return review.best_region()

    housed(BUSY, 1, FOR_MEN, person_class=Weighing)
    assert rises == {True: {10}, False: {0}}


def test_the_tables_count_the_people(housed):
    run = housed(BUSY, 7)
    people = run.model.people()
    last = {name: table[table["year"] == 2007] for name, table in run.tables.items()}
    for keys in ["region", "arrangement"], ["sex", "arrangement"]:
        counted = last["living"].groupby(keys, observed=False)["people"].sum()
        assert counted.to_dict() == people.groupby(keys, observed=False).size().to_dict()

    homes = people.groupby("household").agg(size=("region", "size"), kinds=("arrangement", set))
    names = {(1, 1): "couple_with_children", (1, 0): "couple", (0, 1): "lone_parent"}
    homes["type"] = [
        "alone" if "alone" in own else names.get(("partner" in own, "child" in own), "other")
        for own in homes["kinds"]
    ]
    counted = last["households"].groupby(["size", "type"], observed=True)["households"].sum()
    assert counted.to_dict() == homes.groupby(["size", "type"]).size().to_dict()

    near = {(key, row.region) for row in people.itertuples() for key in (row.parent, row.father)}
    has_child = [pair in near for pair in zip(people["person"], people["region"], strict=True)]
    without = people[people["partner"].isna() & ~np.array(has_child)]
    counted = last["without_kin"].groupby("sex", observed=True)["no_partner_or_child_in_region"]
    assert counted.sum().to_dict() == without["sex"].value_counts().to_dict()


def test_a_few_deaths_change_few_couples(housed):
    """Were women and men matched in sorted order, one man less would change most new couples."""
    rates = generate_rates(regions=1, people=40_000)
    few = {"what": "mortality", "sex": "M", "ages": [20, 29], "to": 2000, "add": 0.01}
    before, after = (
        housed(rates, 10, scenario).model.people().set_index("person")["partner"]
        for scenario in (None, Scenario(change=[few]))
    )
    deaths = 0.01 * rates.population[0, 1, 4:6].sum()
    both = before.index.intersection(after.index)
    changed = (before[both].fillna(0) != after[both].fillna(0)).sum()
    assert deaths / 2 < changed < 10 * deaths < 0.03 * before.count()
