import threading
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import microsim
from microsim.app.background import BackgroundTasks
from microsim.app.paired_model import PairedModel
from microsim.app.shelf import with_stored_policies
from microsim.assumptions.scenario import load_scenario
from microsim.errors import InputError
from microsim.studies.indicators import CHANGE, EFFECT, MapView
from microsim.studies.levers import EVERYWHERE, LEVERS, Package
from microsim.studies.study_file import Study
from microsim.studies.study_folder import StudyFolder

BLANK = Study(data="silistra", years=10, sample=0.001)
PACKAGES = st.builds(
    Package,
    region=st.sampled_from(["Silistra", EVERYWHERE]),
    start=st.sampled_from([1975, 1977]),
    end=st.sampled_from([None, 1980]),
    ramp=st.sampled_from([0, 5]),
    ages=st.sampled_from([None, (20, 34), (65, 130)]),
    **dict.fromkeys(LEVERS, st.sampled_from([0, 0, -15, 7, 0.35]))
    | {"incentive": st.sampled_from([0, 2.5]), "building": st.sampled_from([0, 10])},
)
# As the first format is kept in visitors' browsers.
STORED = r'[["format = 1\nname = \"A\"\n[[change]]\nwhat = \"jobs\"\nadd = 50.0\n", false, 12.5]]'


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(PACKAGES, min_size=1, max_size=3))
def test_a_saved_policy_reopens_on_the_levers_as_the_same_changes(packages):
    (kept,) = BLANK.with_draft(packages=packages).saving().policies
    reopened = BLANK.opening(kept, 1975).draft
    assert (reopened.changes(), reopened.further) == (kept.change, ())


def test_what_no_lever_can_say_is_kept():
    changes = [
        {"what": "income", "region": "Silistra", "factor": 1.1, "from": 1975},
        {"what": "mortality", "factor": 0.9},
        {"what": "income", "value": 2},
    ]
    keys = {"behaviour": {"discount_rate": 0.1}, "cost": 7, "sweep": {"change.2.factor": [1, 2]}}
    scenario = load_scenario(keys | {"change": changes})
    reopened = BLANK.changed(policies=[scenario]).opening(scenario, 1975)
    assert (reopened.draft.packages[0].income, len(reopened.draft.further)) == (10, 2)
    assert reopened.saving().policies == (scenario,)


def test_stored_policies_open_once_and_damaged_ones_are_passed_over():
    study = with_stored_policies(BLANK, STORED)
    (kept,) = study.policies
    assert (kept.name, kept.change[0].add, study.not_compared, kept.cost) == ("A", 50, ("A",), 12.5)
    assert with_stored_policies(study.changed(policies=()), STORED).policies == ()
    assert with_stored_policies(BLANK, STORED.replace("12.5", "-1")).policies[0].cost == 0
    for text in ("", "7", "[[1, 2, 3]]", STORED[:30]):
        assert with_stored_policies(BLANK, text) == BLANK


def test_the_map_shows_the_expected_values_of_the_experiment():
    study = BLANK.with_draft(
        packages=[Package(region="Silistra", dwellings=1000, ramp=10, jobs=500)]
    )
    model = PairedModel(study, StudyFolder(Path()))
    result = microsim.experiment("silistra", study.draft.scenario(), years=10, replicates=0)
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
