import numpy as np
import pytest

from benchmarks import peers
from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Calibration
from microsim.macro.expected import expected_values


@pytest.mark.parametrize("peer", [peers.mesa_agents, peers.numpy_vectorised, peers.numpy_screened])
def test_the_peers_simulate_the_same_system(peer, silistra_rates):
    expected = expected_values(Calibration(Assumptions.of(silistra_rates)), 10)
    counts = peer(peers.Chances.of(silistra_rates), 0.01, 10)[-1].sum(axis=1)
    errors = np.sqrt(0.01 * expected.events.sum(axis=(0, 1, 3, 4)))  # events are nearly Poisson
    assert (np.abs(counts - 0.01 * expected.population[-1].sum(axis=(1, 2, 3))) < 4 * errors).all()
