import gc
import itertools
import weakref
from dataclasses import replace

import mesa
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

from microsim import InputError, Person, RegionalModel
from microsim.assumptions.apply import under_scenario
from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Calibration
from microsim.assumptions.scenario import Scenario
from microsim.data.axes import Axes
from microsim.data.synthetic import generate_rates
from microsim.engine import arrays, capacity as memory, kernels
from microsim.engine.queues import WHOLE_RULE
from microsim.engine.records import MOST_EVENTS
from microsim.macro.processes import DEATH, REVIEW
from microsim.macro.trajectory import IN_MIGRANTS, OUT_MIGRANTS, SIGNS, YearTally

BUSY = generate_rates(people=1500, qualifications=2, mobility=0.3, external=True)
POLICY = Scenario(
    behaviour={"feedback": True},
    change=[
        {"what": "incentive", "region": "Region 2", "ages": [20, 40], "add": 30, "from": 2002},
        {"what": "mortality", "qualification": "level 1", "factor": 2},
    ],
)


def model_of(rates, scenario=None, **options):
    return RegionalModel(under_scenario(Assumptions.of(rates), scenario), **options)


def lives(rates, years, scenario=None, **options):
    tables = []
    model = model_of(rates, scenario, on_events=lambda _, table: tables.append(table), **options)
    return model.run(years), pd.concat(tables, ignore_index=True), model


def assert_same(first, second):
    for name in YearTally._fields:
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name))
    for name, values in first.variances.items():
        np.testing.assert_array_equal(values, second.variances[name])


def assert_same_lives(first, second):
    assert_same(first[0], second[0])
    pd.testing.assert_frame_equal(first[1], second[1], check_exact=True)
    pd.testing.assert_frame_equal(first[2].people(), second[2].people(), check_exact=True)


@pytest.mark.parametrize("scenario", [None, POLICY], ids=["baseline", "policy"])
def test_both_populations_live_the_same_lives(scenario):
    rows, agents = (lives(BUSY, 7, scenario, engine=engine) for engine in ("arrays", "agents"))
    assert_same_lives(rows, agents)
    assert rows[1]["event"].nunique() == 6


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from([0.02, 0.3, 2.0]))
def test_short_cuts_hold_where_a_move_changes_every_hazard(seed, mobility):
    rates = generate_rates(people=1500, mobility=mobility, external=True, seed=seed)
    harsh = np.random.default_rng(seed).permuted(np.tile([0.0, 1, 5, 30], (3, 1)), axis=1)
    rates = replace(
        rates,
        mortality=(rates.mortality * harsh[0, :, None, None]).clip(1e-4, 1),
        fertility=(rates.fertility * harsh[1, :, None]).clip(0, 1),
        emigration=rates.emigration * harsh[2, :, None, None],
    )
    assert_same_lives(*(lives(rates, 3, engine=engine) for engine in ("arrays", "agents")))


def test_nobody_lives_twice_in_a_row_that_was_empty():
    """Groups of several blocks, in which rows stay empty from one year to the next."""
    rates = generate_rates(people=500_000, external=True)
    rates = replace(rates, emigration=rates.emigration * 20)
    _, events, _ = lives(rates, 3)
    since = events.groupby("person")["date"].diff().dropna()
    assert (since > 0).all()
    entered = events[events["event"] == "immigration"].set_index("person")["date"]
    later = events[events["event"].isin(["emigration", "death", "move"])]
    assert (later["date"] > later["person"].map(entered).fillna(0)).all()


def test_pausing_for_room_changes_nothing(monkeypatch):
    unbroken, live, pauses = lives(BUSY, 7), kernels.live, []
    spare = itertools.cycle([*range(20), MOST_EVENTS + 1])

    def cramped(columns, links, year, rules, screen, log, work):
        room = log[: columns.state["logged"] + next(spare)]
        done = live(columns, links, year, rules, screen, room, work)
        if not done:
            waiting = work.queues["lengths"][: WHOLE_RULE + 1].nonzero()[0]
            # The engine empties the queue of the whole rule first, and then the others in order.
            pauses.append(WHOLE_RULE if WHOLE_RULE in waiting else min(waiting, default="rows"))
        return done

    monkeypatch.setattr(kernels, "live", cramped)
    monkeypatch.setattr(arrays, "_GROWTH", 1)
    assert_same_lives(lives(BUSY, 7), unbroken)
    assert {DEATH, REVIEW, WHOLE_RULE, "rows"} <= set(pauses)


def test_threads_change_nothing():
    rates = generate_rates(people=400_000, external=True)
    assert_same(model_of(rates, threads=1).run(3), model_of(rates, threads=2).run(3))


def test_seeds_and_replicates_differ():
    runs = [
        model_of(BUSY, seed=s, replicate=r).run(2).events.tobytes() for s in (1, 2) for r in (0, 1)
    ]
    assert len(set(runs)) == 4


@settings(max_examples=12)
@given(st.integers(1, 4), st.integers(1, 2), st.sampled_from([1, 5]), st.integers(0, 10**6))
def test_a_recount_agrees_with_births_deaths_and_migration(regions, sexes, width, seed):
    rates = generate_rates(regions, sexes, width, 3000, 2, mobility=0.4, external=True, seed=seed)
    model, axes = model_of(rates, seed=seed), rates.axes
    for _ in range(3):
        model.step()
        people, counted = model.people(), np.zeros_like(model.population)
        age = np.minimum(model.year - 1 - np.floor(people["birth_date"]), axes.open_age)
        region, sex, skill = (people[name].cat.codes for name in ("region", "sex", "qualification"))
        np.add.at(counted, (region, sex, age.astype(int), skill), 1)
        np.testing.assert_array_equal(counted, model.population)
    result = model.trajectory()
    events = result.events.sum(axis=(3, 4))
    change = np.diff(result.population.sum(axis=(2, 3, 4)), axis=0)
    np.testing.assert_array_equal(change, np.tensordot(SIGNS, events, (0, 1)))
    np.testing.assert_array_equal(result.flows.sum(axis=1), events[:, IN_MIGRANTS])
    np.testing.assert_array_equal(result.flows.sum(axis=2), events[:, OUT_MIGRANTS])
    np.testing.assert_array_equal(result.by_age_group()[0], rates.population.sum(axis=-1))


def test_histories_tell_coherent_lives():
    _, events, model = lives(BUSY, 10)
    own = events.sort_values("date", kind="stable").groupby("person")
    assert set(own["event"].first()) == {"start", "birth", "immigration"}
    assert (events["date"] >= events["birth_date"]).all()
    steps = events.assign(next=own["region"].shift(-1)).dropna(subset="next")
    assert (steps["destination"].fillna(steps["region"]) == steps["next"]).all()
    assert not steps["event"].isin(["death", "emigration"]).any()
    here = ~own["event"].last().isin(["death", "emigration"])
    assert set(here.index[here]) == set(model.people()["person"])
    parents = events.loc[events["event"] == "birth", "parent"]
    assert set(own["sex"].first().loc[parents]) == {"F"}
    moves = events[events["event"] == "move"]
    assert moves.groupby(["person", moves["date"] // 1]).size().max() >= 2
    assert (moves["date"] // 1 == moves["birth_date"] // 1).any()


def test_one_more_person_changes_nobody_else():
    population = BUSY.population.copy()
    population[1, 0, 4, 0] += 1
    rates = [
        replace(BUSY, population=p, immigrants=0 * BUSY.immigrants)
        for p in (BUSY.population, population)
    ]
    fewer, more = (lives(r, 8)[1].drop(columns="qualification") for r in rates)
    pd.testing.assert_frame_equal(
        fewer, more[more["person"].isin(fewer["person"])].reset_index(drop=True)
    )
    assert (more["event"] == "start").sum() == (fewer["event"] == "start").sum() + 1


def test_more_births_leave_the_founders_deaths_alone():
    boom = Scenario(change=[{"what": "fertility", "factor": 3}])
    deaths = [
        lives(BUSY, 10, scenario)[1].query("event == 'death' and parent.isna()")
        for scenario in (None, boom)
    ]
    assert deaths[0]["person"].tolist() == deaths[1]["person"].tolist()
    np.testing.assert_allclose(deaths[0]["date"], deaths[1]["date"], rtol=1e-14)


def test_buffers_grow_with_very_eventful_years(flat_rates):
    result = model_of(flat_rates(2, 20_000, fertility=1.5, migration=5)).run(1)
    # A Yule process: the variance is N g (g - 1), where g is the growth.
    growth = np.exp(1.48)
    assert abs(result.population[1].sum() - 160_000 * growth) < 4 * np.sqrt(160_000 * growth**2)


def test_a_population_may_die_out(flat_rates):
    result = model_of(flat_rates(people=5, mortality=8)).run(6)
    assert result.population[-1].sum() == 0 and np.isfinite(result.variances["population"]).all()


def test_a_subclass_decides_for_itself():
    class Homebound(Person):
        def choose_destination(self, review):
            return (
                self.birth_region if self.birth_region >= 0 else super().choose_destination(review)
            )

    moves = lives(BUSY, 3, person_class=Homebound)[1].query("event == 'move'")
    assert len(moves) and moves["birth_region"].isna().all()


def test_a_subclass_that_picks_no_region_is_told_so():
    class Lost(Person):
        def choose_destination(self, review):
            return "Paris"

    with pytest.raises(InputError, match=r"Lost\.choose_destination returned 'Paris'"):
        model_of(BUSY, person_class=Lost).step()


def test_it_is_a_mesa_model():
    model = model_of(BUSY, engine="agents")
    model.run(3)
    collected = model.datacollector.get_model_vars_dataframe()
    assert isinstance(model, mesa.Model)
    assert collected["year"].tolist() == [2000, 2001, 2002, 2003]
    assert collected["population"].iloc[-1] == len(model.agents)
    by_region = [len(list(model.grid[region].agents)) for region in range(4)]
    assert by_region == model.population.sum(axis=(1, 2, 3)).tolist()


@pytest.mark.parametrize("engine", ["arrays", "agents"])
def test_a_closed_model_is_freed(engine):
    model = model_of(BUSY, engine=engine)
    model.step()
    model.close()
    alive = weakref.ref(model)
    del model
    gc.collect()
    assert alive() is None


def test_a_run_that_cannot_fit_is_refused_with_a_sample_that_would(flat_rates, monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 1e9)
    with pytest.raises(InputError, match=r"160\.0 GB of memory.*--sample 0\.0056 would fit"):
        RegionalModel(Calibration(Assumptions.of(flat_rates(people=1e9))))


def test_a_population_that_outgrows_memory_stops_cleanly(flat_rates, monkeypatch):
    model = model_of(flat_rates(people=100_000, fertility=0.7))
    monkeypatch.setattr(memory, "available_bytes", lambda: 1e6)
    with pytest.raises(InputError, match="outgrew the memory in 200"):
        model.run(5)  # past six million people, where one step of growth is worth checking


def test_tables_that_only_a_run_needs_do_not_stop_a_projection(monkeypatch):
    axes = Axes(tuple(map(str, range(10_000))), ("F", "M"), tuple(range(0, 90, 5)))
    monkeypatch.setattr(memory, "available_bytes", lambda: 4e9)
    memory.check_fit(axes, 50, work="projection")
    memory.check_fit(axes, 10, work="expected values")
    with pytest.raises(InputError, match="Use fewer regions"):
        memory.check_fit(axes, 10)
