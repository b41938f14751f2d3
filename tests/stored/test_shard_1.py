"""A stored shard must fit with those made today. If the draws change, it must be done again."""

import shutil
from pathlib import Path

import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Calibration
from microsim.running.one_replicate import simulate
from microsim.running.run_settings import RunSettings

STORED = Path(__file__).parent / "shard-1" / "replicate-shard-0-10922.npz"


def test_a_stored_shard_is_taken_up(flat_rates, tmp_path):
    rates = flat_rates(regions=2, fertility=0.03, migration=0.05, immigrants=10)
    schedule, settings = Calibration(Assumptions.of(rates)), RunSettings(years=3)
    shutil.copy(STORED, tmp_path)
    resumed = simulate(schedule, settings, checkpoint=tmp_path / "replicate.npz")
    assert {file.stem for file in tmp_path.iterdir()} == {
        STORED.stem,
        "replicate-shard-10922-32768",
    }
    whole = simulate(schedule, settings)
    assert np.array_equal(resumed.population, whole.population)
    assert np.array_equal(resumed.events, whole.events)
