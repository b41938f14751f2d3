"""However a population is split, stopped and taken up again, it gives the undivided result."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st

import microsim
from microsim import InputError
from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Calibration
from microsim.data.synthetic import generate_rates
from microsim.engine import capacity as memory
from microsim.engine.entrants import founders_of
from microsim.engine.lines import ALL_SLICES, SLICES, Shard, remaining
from microsim.engine.records import GROUPS
from microsim.engine.shards import live_shard, merge_shards
from microsim.running import sizing
from microsim.running.one_replicate import simulate
from microsim.running.run_settings import RunSettings
from microsim.running.sharding import Sharded

SMALL = {"years": 6, "sample": 0.3, "report": False}
HISTORIES = {"years": 2, "sample": 0.3, "report": False, "histories": True, "align": False}
GRANT = {"change": [{"what": "incentive", "region": "A", "ages": "20-34", "add": 4}]}
FEEDBACK = {"behaviour": {"feedback": True}}
BILLIONS = generate_rates(people=1_400_000_000)


@pytest.fixture
def lived(monkeypatch):
    """The shards that are begun during the test."""
    begun, run = [], Sharded.run

    def noting(sharded, shard, *arguments):
        begun.append(shard)
        run(sharded, shard, *arguments)

    monkeypatch.setattr(Sharded, "run", noting)
    return begun


@pytest.fixture(scope="module")
def whole(towns, outcome, tmp_path_factory):
    return outcome(microsim.run(towns, out=tmp_path_factory.mktemp("whole"), **HISTORIES).folder)


def stop(towns, out, **options):
    """Halfway: in the first year of the third shard of four."""

    def halt(stage, done=0, total=0):
        calls.append(stage == "Simulating" and done >= total / 2)
        if sum(calls) == (3 if options["shards"] > 1 else 1):
            raise KeyboardInterrupt

    calls = []
    with pytest.raises(KeyboardInterrupt):
        microsim.run(towns, out=out, progress=halt, **HISTORIES | options)


@pytest.fixture(scope="module")
def stopped(towns, tmp_path_factory):
    stop(towns, out := tmp_path_factory.mktemp("stopped"), shards=4)
    return out


@given(st.integers(1, 300), st.integers(1, 300), st.randoms())
def test_what_is_done_and_what_remains_hold_each_slice_once(before, after, random):
    shards = list(remaining([], before))
    assert len(shards) == before
    done = random.sample(shards, random.randint(0, before))
    rest = list(remaining(done, after))
    assert all(shard.size <= ALL_SLICES / after + 2 for shard in rest)
    lanes = [shard.lanes() for shard in sorted(done + rest)]
    assert max(map(len, lanes)) <= GROUPS
    assert all(len(lane.groups) == 1 for own in lanes for lane in own)
    assert [n for own in lanes for lane in own for n in range(*lane)] == [*range(ALL_SLICES)]


@given(st.integers(0, GROUPS - 1), st.integers(2, 40), st.integers(0, 2**40))
def test_the_slices_of_a_group_share_out_its_founders(towns, group, pieces, key):
    founders = founders_of(towns.rates, key, 1.0)
    lanes = Shard(group * SLICES, (group + 1) * SLICES).cut(pieces)
    shares, everyone = [founders.share(lane)["key"] for lane in lanes], founders.people(group)
    assert sorted(np.concatenate(shares)) == sorted(everyone["key"])
    # Each cell rounds on its own, with a variance of a quarter at most: five standard deviations.
    for lane, share in zip(lanes, shares, strict=True):
        gap = len(share) - len(everyone) * lane.size / SLICES
        assert abs(gap) < 2.5 * len(founders.cells) ** 0.5


@pytest.mark.parametrize("command", [microsim.run, microsim.experiment])
def test_no_file_depends_on_the_shards(towns, contents, tmp_path, lived, command):
    run = command is microsim.run
    options = SMALL | {"scenario" if run else "scenarios": GRANT, "replicates": 1 if run else 2}
    counts = (1, 3, 45) if run else (1, 3)  # 45 are smaller than a group
    first, *others = (
        contents(command(towns, shards=n, out=tmp_path / str(n), **options).folder) for n in counts
    )
    assert len(lived) == (48 if run else 12)
    assert all(other == first for other in others)


def test_histories_have_the_same_rows(towns, whole, outcome, tmp_path):
    assert outcome(microsim.run(towns, shards=3, out=tmp_path, **HISTORIES).folder) == whole


def test_shards_are_chosen_when_memory_is_short(towns, lived, monkeypatch):
    settings = RunSettings(years=3)
    expected = simulate(Calibration(towns), settings)
    assert not lived
    free = memory.table_bytes(towns.rates.axes, 3) + 500_000
    monkeypatch.setattr(memory, "available_bytes", lambda: free)
    found = simulate(Calibration(towns), settings)
    assert len(lived) == 4  # 20,000 people of 40 bytes, in half of what is free
    assert np.array_equal(found.population, expected.population)


@pytest.mark.parametrize(("free", "count"), [(500e9, 56), (1e9, 113)])
def test_a_large_machine_is_not_filled(monkeypatch, free, count):
    monkeypatch.setattr(memory, "available_bytes", lambda: free)
    settings = RunSettings(years=5, peak_population=1.4e9)
    assert sizing.shard_count(Calibration(Assumptions.of(BILLIONS)), settings) == count


def test_sums_pass_two_billion(flat_rates):
    schedule = Calibration(Assumptions.of(flat_rates(people=3200, width=1, groups=2)))
    settings = RunSettings(years=1)
    counts = list(live_shard(schedule, settings, 0, Shard()))
    one, many = (
        merge_shards(schedule, settings, 0, lambda n, k=k: [(Shard(), counts[n] * k)])
        for k in (1, 10**6)
    )
    assert many.population.max() > 2**32
    assert np.array_equal(many.population, one.population * 10**6)


@pytest.mark.parametrize(("shards", "sizes"), [(None, [2]), (4, [4, 4]), (8, [8] * 4)])
def test_only_unfinished_shards_are_lost(
    towns, stopped, whole, outcome, tmp_path, lived, shards, sizes
):
    out = shutil.copytree(stopped, tmp_path / "out")
    microsim.run(towns, out=out, resume=True, shards=shards, **HISTORIES)
    assert [ALL_SLICES // shard.size for shard in lived] == sizes
    assert outcome(out) == whole


@pytest.mark.parametrize("pattern", ["*-shard-0-*.npz", "*-2001-00000-*.parquet"])
def test_a_damaged_shard_is_done_again(towns, stopped, whole, outcome, tmp_path, lived, pattern):
    out = shutil.copytree(stopped, tmp_path / "out")
    (file,) = out.rglob(pattern)
    file.write_bytes(file.read_bytes()[:-50])
    microsim.run(towns, out=out, resume=True, shards=4, **HISTORIES)
    assert [shard.start * 4 // ALL_SLICES for shard in lived] == [0, 2, 3]
    assert outcome(out) == whole


@pytest.mark.parametrize("fits", [True, False])
def test_a_checkpoint_is_used_if_it_still_fits(
    towns, whole, outcome, tmp_path, lived, simulated, monkeypatch, fits
):
    stop(towns, tmp_path, shards=1, checkpoint_seconds=0)
    if not fits:
        monkeypatch.setattr("microsim.running.one_replicate.fits_whole", lambda *_: False)
    microsim.run(towns, out=tmp_path, resume=True, shards=2, **HISTORIES)
    assert (len(lived), simulated[1:]) == ((0, [[2001]]) if fits else (2, []))
    assert outcome(tmp_path) == whole


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"scenario": FEEDBACK}, "feedback"),
        ({"families": True}, "families"),
        ({"engine": "agents"}, "Mesa agents"),
    ],
)
def test_a_refusal_says_what_needs_everyone_at_once(towns, monkeypatch, options, named):
    monkeypatch.setattr(memory, "available_bytes", lambda: 8e9)
    reason = f"With {named}, everyone is needed at once"
    with pytest.raises(InputError, match=f"GB of memory.*{reason}.*--sample .* would fit"):
        microsim.run(BILLIONS, years=5, **options)
    with pytest.raises(InputError, match=f"--shards: {reason}"):
        microsim.run(towns, shards=2, **options)


def test_an_experiment_with_feedback_is_refused_before_any_work(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 8e9)
    monkeypatch.setattr("microsim.api.experiments.aligned", pytest.fail)
    with pytest.raises(InputError, match="With feedback, everyone is needed at once"):
        microsim.experiment(BILLIONS, FEEDBACK | {"name": "Crowding"}, years=5)


@pytest.mark.parametrize(
    ("times", "shards", "message"),
    [(1, 2, "with --shards 2: leave it out"), (20, None, "limit is 20 billion"), (1, 0, "shards")],
)
def test_too_few_shards_and_too_many_people_are_refused(monkeypatch, times, shards, message):
    monkeypatch.setattr(memory, "available_bytes", lambda: 8e9)
    rates = replace(BILLIONS, population=BILLIONS.population * times)
    with pytest.raises(InputError, match=message):
        microsim.run(rates, years=5, shards=shards)


def test_another_command_does_not_discard_finished_shards(towns, stopped, contents):
    before = contents(stopped)
    with pytest.raises(InputError, match="which would be lost"):
        microsim.run(towns, out=stopped, seed=2, **HISTORIES)
    assert contents(stopped) == before
