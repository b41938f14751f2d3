from pathlib import Path

import pytest

import microsim


def test_a_stored_calibration_keeps_both_of_its_layers():
    """By 1985, one takes total fertility to 0.8, and the other takes Silistra to 200,000 people."""
    saved = Path(__file__).parent / "calibration-3"
    run = microsim.run("silistra", years=11, calibration=saved, sample=0.0002)
    assert run.expected.population[10, 0].sum() == pytest.approx(200_000, rel=1e-4)
    assert run.vital["total_fertility"].iloc[-1] == pytest.approx(0.8)
