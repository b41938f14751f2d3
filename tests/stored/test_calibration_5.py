from pathlib import Path

import pytest

import microsim


def test_a_stored_calibration_keeps_memory_on(published):
    saved = Path(__file__).parent / "calibration-5"
    run = microsim.run("silistra", years=10, calibration=saved, sample=0.002)
    assert run.tables["homes"]["returning_in_migrants"].sum() > 0
    in_1985 = published("projection").query("year == 1985")["population"].sum()
    assert run.expected.population[10].sum() == pytest.approx(in_1985, rel=1e-5)
