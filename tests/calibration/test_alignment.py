from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import microsim
from calibration.alignment import align
from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Calibration
from microsim.data.synthetic import generate_rates
from microsim.macro.expected import expected_values
from microsim.macro.processes import DEATH
from microsim.macro.rogers import rogers_projection
from microsim.report.wording.checks import describe_multipliers


def misses(parameters, alignment, targets):
    """Each cell's gap, as a multiple of 0.01% or half a person."""
    width = parameters.rates.axes.width
    expected = expected_values(Calibration(parameters, alignment), (len(targets) - 1) * width)
    return np.abs(expected.by_age_group()[::width] - targets) / np.maximum(1e-4 * targets, 0.5)


@pytest.mark.parametrize("open_age", ["classic", "pooled"])
def test_silistra_lands_on_rogers_only_when_aligned(silistra_rates, open_age):
    parameters = Assumptions.of(replace(silistra_rates, open_age=open_age))
    rogers, alignment = rogers_projection(parameters.rates, 50), align(parameters, 50)
    assert misses(parameters, alignment, rogers).max() < 1 < misses(parameters, None, rogers).max()
    assert not alignment.notices
    assert "aged 85+" in describe_multipliers(alignment, parameters.rates)[0]


@settings(max_examples=12)
@given(
    st.integers(1, 5), st.integers(1, 2), st.sampled_from([1, 5]), st.floats(0, 0.3), st.booleans()
)
def test_any_generated_system_lands_on_rogers(regions, sexes, width, mobility, external):
    rates = generate_rates(regions, sexes, width, 3_000_000, 2, mobility, external)
    parameters = Assumptions.of(rates)
    assert misses(parameters, align(parameters, 10), rogers_projection(rates, 10)).max() < 1


def test_a_multiplier_by_hand(flat_rates):
    # Rogers keeps (1 - 0.25) / (1 + 0.25) of a cohort, and the agents exp(-0.5 m).
    alignment = align(Assumptions.of(flat_rates(people=1e6, mortality=0.1)), 5)
    assert alignment.multipliers[0, 0, 0, 1, DEATH] == pytest.approx(-np.log(0.6) / 0.5, rel=1e-4)


def test_targets_that_are_already_met_need_no_multipliers():
    parameters = Assumptions.of(generate_rates(external=True))
    own = expected_values(Calibration(parameters), 10).by_age_group()[::5]
    assert (align(parameters, 10, own).multipliers == 1).all()


def test_a_target_out_of_reach_is_named_and_the_rest_are_met(silistra_rates):
    parameters, targets = Assumptions.of(silistra_rates), rogers_projection(silistra_rates, 5)
    targets[1, 1, 0, 12] *= 1.5  # more than were there to begin with
    alignment = align(parameters, 5, targets)
    assert "1980, Rest of Bulgaria, T, 60-64" in alignment.notices[0]
    assert set(np.argwhere(misses(parameters, alignment, targets) > 1)[:, 3]) == {12}
    assert alignment.multipliers[0, 1, 0, 12, DEATH] == pytest.approx(1 / 20)


def test_a_saved_calibration_gives_the_same_run_without_fitting(tmp_path, monkeypatch):
    fresh = microsim.run("silistra", years=10, sample=0.01)
    microsim.calibrate("silistra", years=10, out=tmp_path)
    monkeypatch.delattr("calibration.alignment.align")
    reused = microsim.run(
        "silistra", years=10, sample=0.01, calibration=tmp_path / "calibration.npz"
    )
    assert reused.validation.table.equals(fresh.validation.table)


def test_a_calibration_from_other_data_is_refused(tmp_path):
    made = microsim.calibrate("silistra", years=5, out=tmp_path)
    for calibration in (tmp_path, made):
        with pytest.raises(microsim.InputError, match="other data"):
            microsim.run("silistra-subregions", years=5, calibration=calibration)
