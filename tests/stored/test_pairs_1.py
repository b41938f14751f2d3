"""The first files that hold flows as a pool or a list of pairs must go on opening."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Calibration
from microsim.data.synthetic import generate_rates
from microsim.engine.model import RegionalModel
from microsim.macro.expected import expected_values
from microsim.running.checkpoint import read_checkpoint
from microsim.running.one_replicate import simulate
from microsim.running.run_settings import RunSettings
from microsim.storage.archive import Archive
from microsim.storage.trajectories import read_trajectory, unpack_rates

STORED = Path(__file__).parent / "pairs-1"


def calibration(destinations):
    rates = generate_rates(4, sexes=1, people=300, mobility=0.2, destinations=destinations)
    return Calibration(Assumptions.of(rates))


@pytest.mark.parametrize(("name", "destinations"), [("pool", 0), ("list", 2)])
def test_tallies_and_calibrations(name, destinations):
    fresh = calibration(destinations)
    stored = read_trajectory(STORED / f"tallies-{name}.npz")
    assert np.allclose(stored.flows, expected_values(fresh, 2).flows)
    with Archive(STORED / f"calibration-{name}.npz", "calibration", 4) as archive:
        assert np.allclose(unpack_rates(archive).migration, fresh.parameters.rates.migration)


def test_a_checkpoint_and_a_shard_are_taken_up(tmp_path):
    fresh, settings = calibration(2), RunSettings(years=3)
    whole = simulate(fresh, settings)
    with read_checkpoint(STORED / "checkpoint.npz") as snapshot:
        from_checkpoint = RegionalModel(fresh, snapshot=snapshot).run(2)
    shutil.copy(STORED / "replicate-shard-0-16384.npz", tmp_path)
    from_shard = simulate(fresh, settings, checkpoint=tmp_path / "replicate.npz")
    for resumed in (from_checkpoint, from_shard):
        assert np.array_equal(resumed.flows, whole.flows)
        assert np.array_equal(resumed.variances["in_migrants"], whole.variances["in_migrants"])
