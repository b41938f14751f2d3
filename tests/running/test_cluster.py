import errno
import json
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

import microsim
from microsim import InputError
from microsim.running import cluster as cluster_module

distributed = pytest.importorskip("distributed", reason="needs the cluster extra")

SMALL = {"years": 5, "replicates": 3, "sample": 0.2, "report": False}
SINGLE = SMALL | {"years": 2, "replicates": 1, "histories": True}
WORKER = ["--no-nanny", "--nthreads=1", "--local-directory=."]
LOOPBACK = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]


@contextmanager
def dask(folder, *arguments):
    command = [Path(sys.executable).with_name("dask"), *arguments, *LOOPBACK]
    with (
        (folder / "log").open("w") as log,
        subprocess.Popen(command, cwd=folder, stdout=log, stderr=log) as process,
    ):
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler and two workers, each in a folder of its own. The last tests kill them."""
    with ExitStack() as stack:
        home = tmp_path_factory.mktemp("scheduler")
        card = home / "scheduler.json"
        scheduler = stack.enter_context(
            dask(home, "scheduler", "--port=0", f"--scheduler-file={card}")
        )
        while not (card.exists() and card.read_text().rstrip().endswith("\n}")):
            assert scheduler.poll() is None, (home / "log").read_text()
            time.sleep(0.05)
        address = json.loads(card.read_text())["address"]
        workers = [
            stack.enter_context(dask(tmp_path_factory.mktemp("worker"), "worker", address, *WORKER))
            for _ in range(2)
        ]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield SimpleNamespace(address=address, scheduler=scheduler, workers=workers)


@pytest.fixture(scope="module")
def scenario():
    return {
        "behaviour": {"feedback": True},
        "change": [{"what": "incentive", "region": "A", "ages": "20-34", "add": 4}],
        "uncertain": {"change.1.add": {"distribution": "uniform", "low": 1, "high": 5}},
    }


@pytest.fixture(scope="module")
def local(towns, scenario, contents, tmp_path_factory):
    out = tmp_path_factory.mktemp("local")
    microsim.experiment(towns, scenario, draws=3, out=out, **SMALL)
    return contents(out)


def test_a_missing_extra_is_named(towns, wage_rise, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install .*\[cluster\]"):
        microsim.experiment(towns, wage_rise, scheduler="tcp://127.0.0.1:0", **SMALL)


def test_a_scheduler_that_does_not_answer_leaves_no_folder(towns, wage_rise, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler answers there"):
            microsim.experiment(towns, wage_rise, scheduler=address, out=tmp_path / "out", **SMALL)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("address", ["", "8786", "tcp://:8786"])
def test_an_address_needs_a_host_and_a_port(towns, address, monkeypatch):
    monkeypatch.setattr(distributed, "Client", pytest.fail)
    with pytest.raises(InputError, match="should be like tcp://"):
        microsim.run(towns, scheduler=address, **SMALL)


@pytest.fixture(scope="module")
def single(towns, outcome, tmp_path_factory):
    return outcome(microsim.run(towns, out=tmp_path_factory.mktemp("single"), **SINGLE).folder)


def test_one_replicate_is_spread_with_its_histories(towns, cluster, single, outcome, tmp_path):
    microsim.run(towns, scheduler=cluster.address, out=tmp_path, **SINGLE)
    assert len(list(tmp_path.glob("histories.parquet/*-2001-*"))) == 4  # two for each thread
    assert outcome(tmp_path) == single


def test_shards_need_no_folder(towns, cluster):
    there = microsim.run(towns, scheduler=cluster.address, shards=2, **SMALL)
    assert there.population.equals(microsim.run(towns, **SMALL).population)


@pytest.mark.parametrize("feedback", [False, True])
def test_an_experiment_brings_back_its_histories(
    towns, wage_rise, cluster, outcome, tmp_path, feedback
):
    scenario = wage_rise | {"behaviour": {"feedback": feedback}}  # which goes whole
    for name, scheduler in {"there": cluster.address, "here": None}.items():
        microsim.experiment(towns, scenario, scheduler=scheduler, out=tmp_path / name, **SINGLE)
    assert outcome(tmp_path / "there") == outcome(tmp_path / "here")


@pytest.mark.parametrize("first", ["here", "there"])
def test_shards_begun_in_one_place_are_finished_in_the_other(
    towns, cluster, single, outcome, tmp_path, first
):
    def stop(*_, **__):
        if any(tmp_path.rglob("*-shard-*.npz")):
            raise KeyboardInterrupt

    before, after = (None, cluster.address)[:: 1 if first == "here" else -1]
    with pytest.raises(KeyboardInterrupt):
        microsim.run(towns, scheduler=before, shards=3, out=tmp_path, progress=stop, **SINGLE)
    (kept,) = tmp_path.rglob("*-shard-*.npz")
    start, end = map(int, kept.stem.split("-")[-2:])
    microsim.run(towns, scheduler=after, out=tmp_path, resume=True, **SINGLE)
    assert any(tmp_path.glob(f"histories.parquet/*-{start:05}-{end:05}-*"))
    assert outcome(tmp_path) == single


def test_an_experiment_gives_the_local_bytes(
    towns, scenario, cluster, local, contents, tmp_path, simulated, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    microsim.experiment(towns, scenario, draws=3, scheduler=cluster.address, out="out", **SMALL)
    assert contents(tmp_path / "out") == local
    assert not simulated


@pytest.mark.parametrize("families", [False, True])
def test_a_run_gives_the_local_bytes(
    towns, scenario, cluster, contents, tmp_path, simulated, families
):
    options = {"scenario": scenario, "families": families, **SMALL}
    microsim.run(towns, scheduler=cluster.address, out=tmp_path / "there", **options)
    in_memory = microsim.run(towns, scheduler=cluster.address, **options)
    assert not simulated
    here = microsim.run(towns, out=tmp_path / "here", **options)
    assert contents(tmp_path / "there") == contents(tmp_path / "here")
    assert in_memory.population.equals(here.population)


def test_another_release_is_refused(towns, wage_rise, cluster, monkeypatch):
    release = microsim.__version__
    monkeypatch.setattr(cluster_module, "__version__", "99")
    with pytest.raises(InputError, match=f"microsim is 99 here and {release} there"):
        microsim.experiment(towns, wage_rise, scheduler=cluster.address, **SMALL)


def test_a_worker_with_another_numpy_refuses_the_work(towns, wage_rise, cluster, monkeypatch):
    ours = cluster_module._versions() | {"numpy": "0.1"}
    monkeypatch.setattr(cluster_module, "_versions", lambda: ours)
    with pytest.raises(InputError, match=r"a worker has other versions.*numpy is 0\.1 here"):
        microsim.experiment(towns, wage_rise, scheduler=cluster.address, **SMALL)


def test_a_worker_with_other_code_of_the_same_version_refuses_the_work(
    towns, cluster, tmp_path, monkeypatch
):
    root, checksum = Path(microsim.__file__).parents[1], cluster_module._code_checksum.__wrapped__
    ours = checksum()
    for path in (*root.glob("microsim/**/*.py"), *root.glob("calibration/*.py")):
        (copy := tmp_path / path.relative_to(root)).parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    monkeypatch.setattr(cluster_module, "__file__", str(tmp_path / "microsim/running/cluster.py"))
    assert checksum() == ours  # as Git checks it out on Windows
    with (tmp_path / "calibration/alignment.py").open("a") as file:
        file.write("LARGEST_MULTIPLIER = 2")
    edited = checksum()
    monkeypatch.undo()
    monkeypatch.setattr(cluster_module, "_code_checksum", lambda: edited)
    with pytest.raises(InputError, match=f"code is {edited} here and {ours} there"):
        microsim.run(towns, scheduler=cluster.address, **SMALL)


def test_a_full_disk_on_either_side_is_no_lost_scheduler(cluster):
    def fill():
        raise OSError(errno.ENOSPC, "No space left on device")

    def tasks_from_a_full_disk():
        yield fill()

    with cluster_module.connect(cluster.address, print) as connected:
        with pytest.raises(InputError, match=r"a worker on .*: No space left.*TMPDIR.*--resume"):
            list(connected.results([("key", fill)]))
        with pytest.raises(OSError, match="No space left"):  # the result folder explains this one
            list(connected.results(tasks_from_a_full_disk()))


def test_a_worker_killed_midway_changes_nothing(
    towns, scenario, cluster, local, contents, tmp_path
):
    def kill(stage, done=0, total=0):
        if stage == "Simulating" and done > total / 4:
            cluster.workers[0].kill()

    options = {"draws": 3, "scheduler": cluster.address, "progress": kill, **SMALL}
    microsim.experiment(towns, scenario, out=tmp_path, **options)
    assert cluster.workers[0].wait() != 0
    assert contents(tmp_path) == local


def test_a_worker_killed_among_shards_changes_nothing(towns, cluster, single, outcome, tmp_path):
    def kill(stage, done=0, total=0):
        if any(out.rglob("*-shard-*.npz")):
            worker.kill()

    out = tmp_path / "out"
    with dask(tmp_path, "worker", cluster.address, *WORKER) as worker:
        with distributed.Client(cluster.address, set_as_default=False) as client:
            client.wait_for_workers(1 + sum(w.poll() is None for w in cluster.workers), timeout=120)
        microsim.run(towns, scheduler=cluster.address, shards=8, out=out, progress=kill, **SINGLE)
        assert worker.wait(timeout=10) != 0
    assert outcome(out) == single


def test_work_can_be_finished_here_after_the_workers_and_the_scheduler_are_lost(
    towns, scenario, cluster, local, contents, tmp_path, simulated, monkeypatch
):
    def kill(stage, done=0, total=0):
        if stage == "Simulating" and done:
            for worker in cluster.workers:
                worker.kill()
        if stage.startswith("Waiting for a worker"):
            cluster.scheduler.kill()

    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 2)
    options = {"draws": 3, "out": tmp_path, **SMALL}
    with pytest.raises(InputError, match=r"scheduler was lost.*--resume"):
        microsim.experiment(towns, scenario, scheduler=cluster.address, progress=kill, **options)
    microsim.experiment(towns, scenario, resume=True, **options)
    assert 0 < len(simulated) < 6
    assert contents(tmp_path) == local
