"""Files as earlier formats wrote them must keep opening. Never regenerate these: add a folder.

The Silistra run also pins the random streams, so that a change in results is always deliberate.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import microsim
from microsim.policy.effects import MEASURES, read_measures
from microsim.results.folder import read_table
from microsim.results.replicates import read_replicates
from microsim.running.checkpoint import read_checkpoint
from microsim.storage.trajectories import read_trajectory

FIRST = Path(__file__).parent / "format-1"
OPTIONS = {
    "years": 5,
    "sample": 0.0002,
    "scenario": FIRST / "scenario.toml",
    "calibration": FIRST / "calibration.npz",
}


def test_a_stored_scenario_and_calibration_give_the_stored_run():
    stored = read_table(FIRST / "run/population.csv")
    again = microsim.run("silistra", **OPTIONS).population
    pd.testing.assert_frame_equal(again, stored, check_dtype=False)


def test_a_stored_checkpoint_ends_as_the_stored_run_did():
    with read_checkpoint(FIRST / "checkpoint.npz") as snapshot:
        model = microsim.build_model("silistra", snapshot=snapshot, **OPTIONS)
    assert model.year == 1977
    np.testing.assert_array_equal(model.run(3).events, read_replicates(FIRST / "run")[0].events)


def test_a_stored_run_can_be_decomposed():
    stored = read_table(FIRST / "run/ageing.csv")
    table = microsim.decompose(FIRST / "run").table
    same_terms = table[table["term"].isin(stored["term"])]
    np.testing.assert_allclose(same_terms["years"], stored["years"], atol=1e-9)


def test_an_experiments_stored_measures_keep_their_names():
    """Both hold the expected values of Silistra's unaligned baseline over five years."""
    first, second = (read_measures(FIRST.with_name(f"measures-{n}") / "values.npz") for n in (1, 2))
    added = MEASURES.index("ageing_migration_effect")
    np.testing.assert_allclose(np.delete(first, added, -1), np.delete(second, added, -1), atol=1e-9)
    assert np.isnan(first[..., added]).all()
    assert second[5, 0, added] > 0.1  # the young leave Silistra
    assert second[0, 0, MEASURES.index("population")] == second[0, 0].max() > 100_000


def test_stored_tallies_keep_a_users_own_trait():
    """Two years of Silistra's expected values, with a tenth of the founders frail."""
    stored = read_trajectory(FIRST.with_name("tallies-2") / "expected.npz")
    assert stored.axes.states["health"] == ("well", "frail")
    founders = stored.population[0].sum(axis=(0, 1, 2))
    np.testing.assert_allclose(founders, [0.9 * 8_727_765, 0.1 * 8_727_765])
