"""A study as the app wrote it in format 1, and what `microsim study` makes of it."""

import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

import microsim
from microsim.cli.main import cli
from microsim.results.csv import read_table
from microsim.studies.study_folder import StudyFolder

STORED = Path(__file__).parent / "study-1"


@pytest.fixture
def folder(tmp_path):
    return StudyFolder(shutil.copytree(STORED, tmp_path / "study"))


def test_it_opens_whole_and_is_the_same_when_saved_again(folder):
    study = folder.load()
    assert (study.years, study.assumptions, study.currency) == (10, ("plan.csv",), "EUR")
    assert study.draft.describe() == "Corvale from 2022 to 2026: 2 × a year’s pay for moving in"
    assert [(x.name, x.cost) for x in study.policies] == [("Grant", 1e6), ("Left out", 0)]
    assert study.answers == {"population": ({"shift": -1},)}
    folder.save(study.changed(seed=9), study)
    assert folder.load() == study.changed(seed=9)


def test_its_results_are_those_of_the_separate_commands(folder):
    cli(["study", str(folder.root), "--no-report"], standalone_mode=False)
    results = folder.root / "results"
    typed = pd.DataFrame({"year": [2030], "life_expectancy_F": [87]})
    grant = {"what": "incentive", "region": "Corvale", "add": 2, "from": 2022, "to": 2026}
    scenario = {"name": "Grant", "change": grant, "behaviour": {"sensitivity": 0.1}}
    shared = {"years": 10, "assumptions": ["constant", STORED / "plan.csv", typed]}
    alone = microsim.experiment(STORED / "tables", scenario, replicates=0, **shared)
    expected = read_table(results / "expected" / "expected.csv").set_index(["region", "indicator"])
    for place in ("Corvale", "North", "All"):
        for name in ("population", "mean_age"):
            own = expected.sort_index(kind="stable").loc[place, name]
            effect = alone.effect(name, place)["expected"].tolist()
            assert (own["policy"] - own["baseline"]).tolist() == pytest.approx(effect, abs=1e-5)
    paid = alone.effect("incentive_cost_to_date", "All", 2030)["expected"].item()
    costs = read_table(results / "experiment" / "costs.csv")
    assert costs["cost"].tolist() == pytest.approx([1e6 + 30_000 * paid])
    forecast = microsim.forecast(STORED / "tables", scenario=scenario, **shared).forecast
    pd.testing.assert_frame_equal(
        read_table(results / "forecast" / "forecast.csv"), forecast, check_dtype=False, atol=0.01
    )
    variants = read_table(results / "compare" / "comparison.csv")
    assert variants["result"].unique().tolist() == ["Constant", "Low"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("format = 2\nnovelty = 1", "newer release"),
        ("data = '../outside'", "outside the study"),
        ("data = 'tables'\nassumptions = ['{outside}/births.csv']", "outside the study"),
        ("data = 'tables'\nuploads = [{{ name = 'a', path = '../a' }}]", "outside the study"),
        ("data = 'link'", "outside the study"),
        ("data = 'linked'", "outside the study"),
        ("data = 'recipe'", "outside the study"),
        ("data = 'tables'\nyeras = 5", "Did you mean 'years'"),
        ("data = 'tables'\nanswers.births = [{{ out = 'x' }}]", "no option of an import"),
    ],
)
def test_a_study_that_is_wrong_or_reaches_outside_is_refused(folder, tmp_path, text, words):
    outside = shutil.copytree(STORED / "tables", tmp_path / "outside")
    for name in ("linked", "recipe"):
        (shutil.copytree(outside, folder.root / name) / "births.csv").unlink()
    if "link" in text:
        if os.name == "nt":
            pytest.skip("Windows lets few users make links")
        (folder.root / "link").symlink_to(outside)
        (folder.root / "linked" / "births.csv").symlink_to(outside / "births.csv")
    (folder.root / "recipe" / "dataset.toml").write_text(
        "[tables.births]\nfile = '../../outside/births.csv'"
    )
    folder.file.write_text(text.format(outside=outside))
    with pytest.raises(microsim.InputError, match=words):
        microsim.study(folder.root)
