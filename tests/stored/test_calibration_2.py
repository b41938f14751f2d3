from pathlib import Path

import pytest

import microsim
from microsim.macro.expected import expected_values


def test_a_stored_calibration_keeps_its_summary_paths():
    """It takes Silistra from 176,428 people in 1975 to 230,000 in 1987."""
    saved = Path(__file__).parent / "calibration-2"
    model = microsim.build_model("silistra", 5, calibration=saved, sample=0.0002)
    people = expected_values(model.hazard_schedule, 5).population[-1, 0].sum()
    assert people == pytest.approx(176_428 + (230_000 - 176_428) * 5 / 12, rel=1e-4)


def test_a_stored_trend_is_aligned_again_for_the_present_one():
    saved = Path(__file__).parent / "calibration-2/trend.npz"
    run = microsim.run("silistra", years=5, calibration=saved, sample=0.0002)
    fresh = microsim.calibrate("silistra", 5, assumptions="trend")
    assert run.alignment.multipliers == pytest.approx(fresh.alignment.multipliers)
    assert any("estimated the trend differently" in notice for notice in run.notices)
