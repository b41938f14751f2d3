"""Families through `run`, `experiment` and `calibrate`, and their files."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import microsim
from microsim import InputError
from microsim.report.wording.families import kin_findings
from microsim.results.folder import read_table
from microsim.running.checkpoint import read_checkpoint
from microsim.storage.trajectories import read_trajectory

STORED = Path(__file__).parents[1] / "stored" / "families-1"
SMALL = {"years": 6, "families": True, "report": False, "align": False}
GRANT = {
    "name": "Grant",
    "change": [{"what": "incentive", "region": "A", "ages": "20-39", "add": 15}],
}


def test_a_run_writes_kin_and_names_mothers(towns, tmp_path):
    run = microsim.run(towns, **SMALL, replicates=2, histories=True, out=tmp_path / "out")
    kin = read_table(run.folder / "kin.csv")
    pd.testing.assert_frame_equal(kin, run.kin, check_dtype=False)
    assert set(kin["year"]) == {2000, 2005, 2006}
    both = kin.merge(run.population)
    assert len(both) == len(kin) and (both["people"] == both["population"]).all()
    assert (kin["living_children"].isna() == (kin["sex"] == "M")).all()
    assert json.loads((run.folder / "run.json").read_text())["families"]
    events = pd.read_parquet(run.folder / "histories.parquet")
    assert {"start", "immigration"} < set(events.dropna(subset="parent")["event"])
    assert any("no fathers" in notice for notice in run.notices)


def test_the_count_of_the_childless_carries_its_caveat_with_one_sex(towns):
    for data, sample, has_one_sex in (("silistra", 1e-3, True), (towns, 1, False)):
        (line,) = kin_findings(microsim.run(data, **SMALL, sample=sample))
        assert ("too many seem childless" in line) == has_one_sex


def test_a_scenario_is_not_tested_against_values_that_are_not_its_own(towns):
    run = microsim.run(towns, **SMALL, scenario=GRANT)
    assert run.validation.verdict == "inconclusive"
    assert run.validation.table["expected"].isna().all()
    assert "no exact expected values" in run.summary()[0]


def test_no_change_has_no_effect_and_a_grant_brings_children(towns):
    nothing = {"name": "Nothing", "change": [{"what": "income", "region": "A", "factor": 1}]}
    result = microsim.experiment(towns, [nothing, GRANT], **SMALL, replicates=8, memory=False)
    effects = result.effects.set_index("scenario")
    assert (effects.loc["Nothing", "difference"].dropna() == 0).all()
    assert "no_child_in_region_80_plus" in set(effects["indicator"])
    assert effects["expected"].isna().all()
    final = result.effect("population", "A", 2006).set_index("scenario").loc["Grant"]
    # Families add about 50 people, and a replicate's spread is 26. So eight find that 99% of times.
    assert final["low"] > final["expected_without_families"] > 0
    assert result.effect("mean_age", "A", 2006)["difference"].min() < 0


def test_expected_effects_alone_are_those_without_families(towns):
    result = microsim.experiment(towns, GRANT, **SMALL, replicates=0)
    assert result.effect(year=2006)["expected"].notna().all()
    assert any("without them" in notice for notice in result.notices)


def test_the_flag_comes_before_a_calibration_and_that_before_the_data_set(tmp_path):
    plain = microsim.load_dataset("silistra")
    linked = replace(plain, families=True)
    microsim.calibrate(plain, 1, align=False, families=True).save(tmp_path / "saved.npz")

    def has_families(data, **options):
        model = microsim.build_model(data, 1, align=False, sample=1e-4, **options)
        return model.people()["parent"].notna().any()

    assert has_families(linked) and not has_families(plain)
    assert not has_families(linked, families=False)
    assert has_families(plain, calibration=tmp_path / "saved.npz")
    with pytest.raises(InputError, match="no families"):
        _ = microsim.run(plain, years=1, sample=1e-4, align=False).kin


def test_a_resumed_experiment_gives_the_bytes_of_an_unbroken_one(towns, tmp_path, contents):
    options = SMALL | {"replicates": 1, "sample": 0.2, "checkpoint_seconds": 0}
    unbroken = microsim.experiment(towns, GRANT, **options, out=tmp_path / "unbroken")

    def interrupt(stage, done=0, total=0):
        if stage == "Simulating" and done == 9:  # halfway through the second arm
            raise KeyboardInterrupt

    options["out"] = tmp_path / "broken"
    with pytest.raises(KeyboardInterrupt):
        microsim.experiment(towns, GRANT, **options, progress=interrupt)
    with pytest.raises(InputError):
        microsim.experiment(towns, GRANT, **options | {"families": False}, resume=True)
    resumed = microsim.experiment(towns, GRANT, **options, resume=True)
    assert contents(resumed.folder)["effects.csv"] == contents(unbroken.folder)["effects.csv"]


def test_an_earlier_releases_checkpoint_opens_whole():
    """Silistra, unaligned, at a sample of 0.0001: after two years, and after five.

    The draws of moves have changed since, so only the years before the checkpoint are the same.
    """
    with read_checkpoint(STORED / "checkpoint.npz") as snapshot:
        model = microsim.build_model(
            "silistra", 5, align=False, families=True, sample=1e-4, snapshot=snapshot
        )
    stored, again = read_trajectory(STORED / "replicate.npz"), model.run(3)
    np.testing.assert_array_equal(again.events[:2], stored.events[:2])
    np.testing.assert_array_equal(again.kin[0], stored.kin[0])
    np.testing.assert_array_equal(again.carriage[:2], stored.carriage[:2])
    # Nobody's death depends on those draws, but for the few who have moved.
    np.testing.assert_allclose(
        again.kin[1].sum(axis=(0, 1, 2))[:2], stored.kin[1].sum(axis=(0, 1, 2))[:2], rtol=0.01
    )


def test_an_earlier_releases_unfinished_replicate_is_done_again_and_a_finished_one_kept(
    tmp_path, caplog
):
    options = SMALL | {"years": 5, "sample": 1e-4, "replicates": 2, "checkpoint_seconds": 0}
    options["memory"] = False  # as in the work of that release
    unbroken = microsim.run("silistra", **options)

    def interrupt(stage, done=0, total=0):
        if stage == "Simulating" and done == 7:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        microsim.run("silistra", **options, out=tmp_path, progress=interrupt)
    tallies = tmp_path / "unfinished" / "tallies"
    (checkpoint,) = tallies.glob(".checkpoint*")
    shutil.copyfile(STORED / "checkpoint.npz", checkpoint)
    shutil.copyfile(STORED / "replicate.npz", tallies / "replicate-0.npz")
    kept, redone = microsim.run("silistra", **options, out=tmp_path, resume=True).replicates
    np.testing.assert_array_equal(kept.kin, read_trajectory(STORED / "replicate.npz").kin)
    np.testing.assert_array_equal(redone.events, unbroken.replicates[1].events)
    assert "is kept" in caplog.text and "done again from its start" in caplog.text


def test_an_experiment_never_pairs_an_earlier_releases_arm_with_a_new_one(tmp_path, caplog):
    nothing = {"change": {"what": "income", "region": "Silistra", "factor": 1}}
    options = SMALL | {"years": 5, "sample": 1e-4, "replicates": 1, "out": tmp_path}
    options["memory"] = False  # as in the work of that release

    def interrupt(stage, done=0, total=0):
        if stage == "Simulating" and done == 7:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        microsim.experiment("silistra", nothing, **options, progress=interrupt)
    shutil.copyfile(STORED / "replicate.npz", tmp_path / "unfinished" / ".arm-0-0.npz")
    result = microsim.experiment("silistra", nothing, **options, resume=True)
    assert (result.effects["difference"].dropna() == 0).all()
    assert "all of that replicate is done again" in caplog.text


def test_a_stored_checkpoint_with_families_ends_as_the_stored_run_did():
    """Silistra, unaligned, at a sample of 0.0001: after two years, and after five."""
    with read_checkpoint(STORED.with_name("families-2") / "checkpoint.npz") as snapshot:
        model = microsim.build_model(
            "silistra", 5, align=False, families=True, sample=1e-4, snapshot=snapshot
        )
    stored, again = read_trajectory(STORED.with_name("families-2") / "replicate.npz"), model.run(3)
    np.testing.assert_array_equal(again.events, stored.events)
    np.testing.assert_array_equal(again.kin, stored.kin)
