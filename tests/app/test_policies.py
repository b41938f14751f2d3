import threading
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import microsim
from microsim.app.background import BackgroundTasks
from microsim.app.controls import EVERYWHERE, LEVERS, Controls, Package
from microsim.app.indicators import CHANGE, EFFECT, MapView
from microsim.app.paired_model import PairedModel
from microsim.app.saved import Saved, from_text, to_text
from microsim.app.study import load_study
from microsim.assumptions.scenario import load_scenario
from microsim.errors import InputError

BLANK = Controls("silistra", years=10, sample=0.001)
PACKAGES = st.builds(
    Package,
    region=st.sampled_from(["Silistra", EVERYWHERE]),
    start=st.sampled_from([1975, 1977]),
    end=st.sampled_from([None, 1980]),
    ramp=st.sampled_from([0, 5]),
    ages=st.sampled_from([None, (20, 34), (65, 130)]),
    **dict.fromkeys(LEVERS, st.sampled_from([0, 0, -15, 7, 0.35])),
)
# As the first format is kept in visitors' browsers.
STORED = r'[["format = 1\nname = \"A\"\n[[change]]\nwhat = \"jobs\"\nadd = 50.0\n", false, 12.5]]'


@pytest.fixture(scope="module")
def study():
    return load_study("silistra", years=10)


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(PACKAGES, min_size=1, max_size=3))
def test_a_saved_policy_reopens_on_the_levers_as_the_same_changes(study, packages):
    scenario = BLANK.editing(packages, len(packages) - 1).scenario(study)
    (kept,) = from_text(to_text([Saved(scenario)]))
    reopened = BLANK.with_policy(kept.scenario, study)
    assert (reopened.scenario(study).change, reopened.further) == (scenario.change, ())


def test_what_no_lever_can_say_is_kept(study):
    changes = [
        {"what": "income", "region": "Silistra", "factor": 1.1, "from": 1975},
        {"what": "mortality", "factor": 0.9},
        {"what": "income", "value": 2},
    ]
    scenario = load_scenario({"behaviour": {"discount_rate": 0.1}, "change": changes})
    reopened = BLANK.with_policy(scenario, study)
    assert (reopened.income, len(reopened.further)) == (10, 2)
    again = reopened.scenario(study)
    assert (again.change, again.behaviour) == (scenario.change, scenario.behaviour)


def test_stored_policies_open_and_damaged_ones_are_passed_over():
    (kept,) = from_text(STORED)
    assert (kept.name, kept.scenario.change[0].add, kept.compared, kept.cost) == (
        "A",
        50,
        False,
        12.5,
    )
    assert [from_text(text) for text in ("", "7", "[[1, 2, 3]]", STORED[:30])] == [None] * 4


def test_the_map_shows_the_expected_values_of_the_experiment(study):
    controls = replace(BLANK, region="Silistra", dwellings=1000, ramp=10, jobs=500)
    model = PairedModel(lambda: controls)
    result = microsim.experiment("silistra", model.controls.scenario(study), years=10, replicates=0)
    measures = model.expected.at(1980).measures
    for name in ("population", "mean_age"):
        expected = result.effect(name, "Silistra")["expected"]
        np.testing.assert_allclose(
            MapView(name, EFFECT).values(*measures)[:, 0], expected, atol=1e-6
        )
    people = result.effect("population", "Silistra")["expected_baseline"].to_numpy()
    growth = MapView("population", CHANGE).values(measures[1], measures[1])[:, 0]
    np.testing.assert_allclose(growth, 100 * (people / people[0] - 1), atol=1e-6)
    # The crude rates of Silistra's tables, per 1,000, and the balance of the first year.
    births, deaths, moves = (measures[1][x][1, 0] for x in ("births", "deaths", "net_migration"))
    assert (births, deaths) == pytest.approx((18.1, 9.7), abs=0.4)
    assert births - deaths + moves == pytest.approx(1000 * np.log(people[1] / people[0]), abs=1e-3)


def test_cancelled_or_overtaken_work_shows_no_result_and_refused_work_says_why():
    work, results, go = BackgroundTasks(), [], threading.Event()
    before = set(threading.enumerate())

    def job(name):
        def run(progress):
            go.wait()
            progress("")
            results.append(name)
            raise InputError(name)

        return run

    work.start("a", "A", job("overtaken"))
    work.start("a", "A", job("last"))
    work.start("b", "B", job("cancelled"), lambda: results.append("undone"))
    work.cancel("b")
    assert list(work.running.value) == ["a"]
    go.set()
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
    assert (results, work.running.value) == (["undone", "last"], {})
    assert work.problems.value == {"a": ("last",), "b": ()}
