"""The releases stored a notice's words alone, and its kind is found again from those."""

from pathlib import Path

import microsim
from calibration.store import load_calibration
from microsim.notices import NoticeKind, of_kind


def test_a_released_calibration_says_that_it_was_smoothed_and_what_it_assumed():
    saved = load_calibration(
        Path(__file__).parent / "smoothed-1", microsim.load_dataset("silistra")
    )
    assert saved.parameters.rates.smoothed
    assumed = of_kind(saved.parameters.notices, NoticeKind.NOT_ESTIMATED)
    values = {notice.values["parameter"]: notice.values["value"] for notice in assumed}
    assert values == {"sensitivity": 0.06, "distance_cost": 0.5}
