"""The study's logic, without a browser."""

import random
import threading
import time

import numpy as np
import pandas as pd
import pytest

import microsim
from microsim.app import editor as editor_module, paired_model
from microsim.app.editor import MODEL, Versions
from microsim.app.shelf import KEPT_SECONDS, StudyShelf
from microsim.app.state import VisitorState
from microsim.studies.study_file import AssumedFigure, Study

OPENING = Study(data="silistra", years=5, sample=0.0002)


@pytest.fixture
def shelf(tmp_path, monkeypatch):
    monkeypatch.setattr(editor_module, "_SETTLING", 0)
    shelf = StudyShelf(tmp_path / "studies", OPENING)
    yield shelf
    shelf.close()


def settled(state):
    deadline = time.monotonic() + 300
    while state.background.running.peek() and time.monotonic() < deadline:
        time.sleep(0.002)
    assert not state.editor.now.waiting
    return state.editor.now.versions.study


def opened(shelf, browser="one"):
    state = VisitorState(shelf, browser)
    state.editor.take()
    settled(state)
    return state


def levers(**amounts):
    return lambda study: study.changed(draft=study.draft.with_levers(region="Silistra", **amounts))


def figure(value):
    typed = AssumedFigure(column="life_expectancy", year=1980, value=value)
    return lambda study: study.with_figure(typed)


GOOD = [
    *(levers(income=amount) for amount in (0, 10, 20)),
    *(levers(jobs=amount) for amount in (0, -500)),
    *(figure(value) for value in (72, 75)),
    lambda study: study.changed(figures=()),
    lambda study: study.changed(sensitivity=None if study.sensitivity else 0.1),
    lambda study: study.saving().with_draft(name=""),
    lambda study: study.changed(policies=study.policies[1:]),
]
# The first is refused at once, and the others only when a model is built.
BAD = [levers(fertility=-200), levers(immigration=-1, dwellings=0, jobs=-1e7), figure(8.5)]


def independently(study):
    """The population from the public function, given the figures as a table."""
    table = pd.DataFrame({"year": x.year, x.column: x.value} for x in study.figures)
    scenario = {"change": study.draft.changes(), "behaviour": {"sensitivity": study.sensitivity}}
    scenario = scenario if study.sensitivity else {"change": scenario["change"]}
    layers = table if study.figures else None
    result = microsim.experiment("silistra", scenario, years=5, replicates=0, assumptions=layers)
    return result.effect("population", "Silistra")[["expected", "expected_baseline"]].sum(axis=1)


@pytest.mark.parametrize("seed", range(3))
def test_what_is_listed_is_computed_and_nothing_valid_is_lost(shelf, monkeypatch, seed):
    chance, state, known = random.Random(seed), opened(shelf), {}
    earlier, study, later = [], OPENING, []
    gate, calibrate = threading.Event(), paired_model.calibrate_study
    monkeypatch.setattr(paired_model, "calibrate_study", lambda *x: gate.wait() and calibrate(*x))
    for _ in range(40):
        action = chance.choice(["edit", "edit", "bad", "both", "cancel", "undo", "redo", "reload"])
        good, editor = chance.choice(GOOD), state.editor
        gate.clear()  # so that all of an action's edits wait together
        if action in ("edit", "both"):
            editor.edit(good)
            if good(study) != study:
                earlier, study, later = [*earlier, study], good(study), []
        if action in ("bad", "both"):
            editor.edit(chance.choice(BAD))
        if action == "cancel":
            editor.edit(levers(income=-5))
            state.background.cancel(MODEL)
        if action == "undo":
            editor.take(Versions.undone)
            if earlier:
                earlier, study, later = earlier[:-1], earlier[-1], [*later, study]
        if action == "redo":
            editor.take(Versions.redone)
            if later:
                earlier, study, later = [*earlier, study], later[-1], later[:-1]
        gate.set()
        if action == "reload":
            if chance.random() < 0.3:
                state.name_study(f"Study {len(shelf.named())}")
            state.close()
            state, earlier, later = opened(shelf), [], []

        assert settled(state) == study == state.study == shelf.study_in(state.folder)
        assert bool(state.editor.refused.peek()) == (action in ("bad", "both"))
        if (key := repr((study.figures, study.draft.changes(), study.sensitivity))) not in known:
            known[key] = independently(study)
        shown = state.model.expected.measures[0]["population"][:, 0]
        np.testing.assert_allclose(shown, known[key], rtol=1e-9)


def test_cancel_stops_a_calibration(shelf, monkeypatch):
    from calibration.alignment import _Fitter

    state, fitted, fit = opened(shelf), [], _Fitter.fit

    def cancelling(*arguments):
        fitted.append(threading.current_thread())
        state.background.cancel(MODEL)
        return fit(*arguments)

    monkeypatch.setattr(_Fitter, "fit", cancelling)
    state.editor.set(years=95)
    while not fitted:
        time.sleep(0.01)
    fitted[0].join()
    assert (len(fitted), settled(state)) == (1, OPENING)


def test_a_restart_returns_to_a_named_study_and_an_unnamed_one_lasts_an_hour(shelf):
    named, unnamed = opened(shelf), opened(shelf, "two")
    for state in (named, unnamed):
        state.editor.set(currency="EUR")
        state.form.receive({"name": "a.csv", "size": 1, "offset": 0}, b"a")
        state.form.arrived()
    named.name_study("Kept")
    named.editor.take(Versions.undone)
    shelf.sweep(time.monotonic() + 2 * KEPT_SECONDS)  # both are still connected
    named.close(), unnamed.close()
    shelf.sweep(time.monotonic() + KEPT_SECONDS - 60)
    assert len([*shelf.scratch.rglob("a.csv"), *shelf.home.rglob("a.csv")]) == 2
    shelf.sweep(time.monotonic() + KEPT_SECONDS)
    assert [*shelf.scratch.iterdir(), *shelf.home.rglob("a.csv")] == []
    restarted = StudyShelf(shelf.home, OPENING)
    assert [settled(opened(restarted, x)).currency for x in ("one", "two")] == ["EUR", ""]
    restarted.close()


def test_a_name_is_one_new_folder(shelf):
    state = opened(shelf)
    state.name_study("Вар 1")
    for name in ("../up", "/root", "a\\b", "..", "C:x", "nul", "x.", "a\0", "x" * 99, "вар  1"):
        state.name_study(name)
        assert state.editor.refused.peek(), name
    assert [file.parent.name for file in shelf.home.parent.rglob("study.toml")] == ["Вар 1"]


def test_a_second_tab_is_told_and_can_go_back(shelf):
    first, second = opened(shelf), opened(shelf)
    first.editor.edit(levers(income=10))
    theirs = settled(first)
    second.editor.set(currency="EUR")
    assert settled(second) == theirs == first.folder.load()
    assert "another tab" in second.editor.refused.peek()[0]
    second.editor.take(Versions.undone)
    assert settled(second) == OPENING
