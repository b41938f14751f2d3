"""Whatever is typed next, and wherever a command stopped, finished work is not lost."""

import gc
import os
import pickle
import shutil
import tempfile
from pathlib import Path

import numpy as np
import psutil
import pytest

import microsim
from microsim import InputError
from microsim.results.folder import read_manifest
from microsim.results.replicates import read_replicates

SMALL = {"years": 3, "replicates": 2, "sample": 0.05, "align": False, "report": False}
both = pytest.mark.parametrize("name", ["run", "experiment"])


@pytest.fixture(scope="module")
def call(towns, wage_rise):
    def call(name, out, **options):
        options = SMALL | {"out": out, "histories": True, "checkpoint_seconds": 0} | options
        if name == "run":
            return microsim.run(towns, scenario=wage_rise, **options)
        return microsim.experiment(towns, wage_rise, **options)

    return call


@pytest.fixture(scope="module")
def made(call, tmp_path_factory):
    """For each command, a whole folder and one stopped with a year of its last simulation to go."""

    def stop(stage, done=0, total=0):
        if stage == "Simulating" and done == total - 1:
            raise KeyboardInterrupt

    home = tmp_path_factory.mktemp("made")
    for name in ("run", "experiment"):
        call(name, home / name / "whole")
        with pytest.raises(KeyboardInterrupt):
            call(name, home / name / "stopped", progress=stop)
    return home


@pytest.fixture
def out(made, name, tmp_path):
    return shutil.copytree(made / name / "stopped", tmp_path / "out")


@pytest.fixture
def whole(made, name, contents):
    return contents(made / name / "whole")


@both
def test_other_commands_and_settings_are_refused(name, out, call, towns, contents):
    before = contents(out)
    for attempt in (
        lambda: microsim.project(towns, years=5, out=out),
        lambda: microsim.calibrate(towns, align=False, out=out),
        lambda: microsim.decompose("silistra", years=5, out=out, report=False),
        lambda: call("run" if name == "experiment" else "experiment", out),
        lambda: call(name, out, seed=2),
    ):
        with pytest.raises(
            InputError, match=f"interrupted `{name}`.*--resume.*delete .*unfinished"
        ):
            attempt()
        assert contents(out) == before
    shutil.rmtree(out / "unfinished")
    call(name, out, seed=2)
    assert read_manifest(out)["seed"] == 2


@both
def test_the_same_command_carries_on_unasked(name, out, whole, call, contents, simulated):
    call(name, out)
    assert simulated == [[2002]] and contents(out) == whole


@both
def test_work_with_no_journal_resumes_when_asked(
    name, out, whole, call, contents, simulated, caplog
):
    (out / "unfinished/.written").unlink(missing_ok=True)  # as release 0.1.0 leaves it
    with pytest.raises(InputError, match="--resume"):
        call(name, out)
    call(name, out, resume=True)
    assert simulated == [[2002]] and contents(out) == whole
    assert name != "experiment" or "release 0.1.0 began this work" in caplog.text


@both
def test_a_users_files_stay_where_they_are(name, out, whole, call, contents):
    mine = {f"unfinished/{file}": b"mine" for file in ("a.csv", ".notes", "tallies/b.npz")}
    for file, content in mine.items():
        (out / file).parent.mkdir(exist_ok=True)
        (out / file).write_bytes(content)
    call(name, out, resume=True)
    assert contents(out) == whole | mine
    call(name, out, seed=2, histories=False)
    assert mine.items() <= contents(out).items()


@both
@pytest.mark.parametrize("at", ["histories.parquet/00001", ".csv", "run.json"])
def test_a_stop_in_the_final_move_loses_nothing(
    name, at, out, whole, call, contents, simulated, monkeypatch
):
    def stopping(source, target, replace=os.replace):
        if "unfinished" in Path(source).parts and "unfinished" not in Path(target).parts:
            assert at not in Path(target).as_posix(), "stopped"
        replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(AssertionError, match="stopped"):
        patch.setattr(os, "replace", stopping)
        call(name, out, resume=True)
    with pytest.raises(InputError, match="would be lost"):
        call(name, out, seed=2)
    call(name, out, resume=True)
    assert simulated == [[2002]] and contents(out) == whole


def cut(path):
    path.write_bytes(path.read_bytes()[:-40])


def garble(path):
    content = path.read_bytes()
    path.write_bytes(content[: len(content) // 2] + b"x" * 99 + content[len(content) // 2 + 99 :])


@pytest.mark.parametrize(
    ("name", "pattern", "damage", "years_stepped"),
    [
        ("run", "tallies/.checkpoint-*", cut, 3),
        ("run", "tallies/.checkpoint-*", garble, 3),
        ("run", "tallies/replicate-0.npz", garble, 4),
        ("run", "histories.parquet/00000-2002-*", cut, 4),
        ("run", "histories.parquet/00000-2000-03*", Path.unlink, 4),
        ("run", "histories.parquet/00001-2001-*", Path.unlink, 3),
        ("experiment", ".checkpoint-*", garble, 3),
        ("experiment", ".arm-1-0.npz", cut, 4),
        ("experiment", ".arm-0-expected.npz", garble, 1),
    ],
)
def test_only_a_damaged_piece_is_done_again(
    name, pattern, damage, years_stepped, out, whole, call, contents, simulated, caplog
):
    [piece] = (out / "unfinished").glob(pattern)
    damage(piece)
    call(name, out, resume=True)
    assert sum(map(len, simulated)) == years_stepped and contents(out) == whole
    assert caplog.text.count("done again") == 1


@pytest.mark.parametrize("name", ["run"])
def test_damaged_records_cost_no_replicates(name, out, whole, call, contents):
    inputs = out / "unfinished/.inputs.json"
    original = inputs.read_bytes()
    cut(inputs)
    with pytest.raises(InputError, match=r"inputs\.json.*is damaged"):
        call(name, out, resume=True)
    inputs.write_bytes(original)
    cut(out / "run.json")
    call(name, out, resume=True)
    assert contents(out) == whole


@pytest.mark.skipif(os.name != "posix", reason="only POSIX can sync a folder")
def test_everything_is_synced_before_it_is_called_complete(call, tmp_path, monkeypatch):
    synced, unsynced, checked = set(), set(), []

    def fsync(descriptor):
        synced.add(os.fstat(descriptor).st_ino)
        unsynced.discard(os.fstat(descriptor).st_ino)

    def moving(source, target, replace=os.replace):
        assert os.stat(source).st_ino in synced
        if Path(source).name == ".complete":
            checked.append(set(unsynced))
        unsynced.add(os.stat(Path(target).parent).st_ino)
        replace(source, target)

    monkeypatch.setattr(os, "fsync", fsync)
    monkeypatch.setattr(os, "replace", moving)
    call("run", tmp_path)
    assert checked == [set()] and not unsynced


@pytest.mark.parametrize("links", [True, False])
def test_results_keep_their_own_numbers(call, tmp_path, monkeypatch, links):
    def no_link(*_):
        raise OSError("another file system")

    spares, out = tmp_path / "spares", tmp_path / "out"
    own = call("run", None, histories=False, years=5)
    spares.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(spares))
    if not links:
        monkeypatch.setattr(os, "link", no_link)
    first, read = call("run", out, years=5), read_replicates(out)[1:]
    later = call("run", out, seed=2, years=5, replicates=1)
    assert not [file for file in psutil.Process().open_files() if str(tmp_path) in file.path]
    assert first.population.equals(own.population) and first.flows.equals(own.flows)
    assert first.comparison.equals(own.comparison) and first.ageing.table.equals(own.ageing.table)
    assert not np.array_equal(later.replicates[0].events, own.replicates[0].events)
    np.testing.assert_array_equal(read[0].events, own.replicates[1].events)

    sent = pickle.dumps(first.replicates)
    del first, read, later
    gc.collect()
    assert not list(spares.iterdir())
    with pytest.raises(InputError, match="has been replaced"):
        pickle.loads(sent)[0]


def test_an_experiment_keeps_its_own_numbers(call, tmp_path):
    own, first = call("experiment", None, histories=False), call("experiment", tmp_path)
    call("experiment", tmp_path, seed=2)
    assert first.effects.equals(own.effects) and first.summary() == own.summary()
