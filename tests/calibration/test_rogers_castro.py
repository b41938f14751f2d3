from dataclasses import replace
from math import exp

import numpy as np
import pytest

from calibration.rogers_castro import RogersCastro, fit_schedule
from microsim.data.axes import Axes

SINGLE = Axes(("A",), ("T",), tuple(range(91)))
GROUPED = Axes(("A",), ("T",), tuple(range(0, 91, 5)))
STUDENTS = RogersCastro(0.03, 0.12, 0.11, 0.14, 22.0, 0.3, 0.006)


def test_the_standard_schedule_by_hand():
    at_twenty = 0.02 * exp(-2) + 0.06 * exp(-1) + 0.003
    assert RogersCastro().at(np.array([0.0, 20.0])) == pytest.approx([0.023, at_twenty])


def test_the_labour_curve_peaks_where_its_derivative_vanishes():
    ages = np.arange(10, 40, 0.001)
    peak = ages[replace(STUDENTS, child_level=0).at(ages).argmax()]
    assert peak == pytest.approx(22 - np.log(0.14 / 0.3) / 0.3, abs=0.001)


@pytest.mark.parametrize("axes", [SINGLE, GROUPED])
def test_exact_counts_give_the_parameters_back(axes):
    people = np.full(len(axes.ages), 1e5)
    fitted = fit_schedule(axes, people * STUDENTS.by_group(axes), np.diag(people))
    assert vars(fitted) == pytest.approx(vars(STUDENTS), rel=1e-3)


def test_a_retirement_peak_is_found_in_noisy_counts():
    truth = replace(STUDENTS, retirement_level=0.02, retirement_age=64.0)
    people = np.full(91, 50_000.0)
    expected = people * truth.by_group(SINGLE)
    movers = np.random.default_rng(0).poisson(expected).astype(float)
    fitted = people * fit_schedule(SINGLE, movers, np.diag(people)).by_group(SINGLE)
    # Chi-squared with 11 degrees of freedom, at its 99.9% point; the raw counts have 91.
    assert ((fitted - expected) ** 2 / expected).sum() < 31.3


def test_too_few_movers_fit_only_the_level():
    people, movers = np.full(19, 100.0), np.zeros(19)
    movers[4] = 6
    fitted = fit_schedule(GROUPED, movers, np.diag(people))
    assert people @ fitted.by_group(GROUPED) == pytest.approx(6)
    assert fitted.labour_age == RogersCastro().labour_age
