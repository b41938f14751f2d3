from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import microsim
from calibration.validation import compare
from experiments import validation_quality as study
from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Calibration
from microsim.data.synthetic import generate_rates
from microsim.macro.expected import expected_values


@pytest.fixture(scope="module")
def silistra():
    return study.schedule_of("silistra", 15)


def test_all_of_bulgaria_matches_the_published_projection(published):
    result = microsim.run("silistra")
    assert result.replicates[0].population[0].sum() == 8_727_765
    result.validation.assert_agrees()
    cells = published("projection").merge(result.validation.table, on=["year", "region", "age"])
    assert len(cells) == 358
    errors = (cells["simulated"] - cells["population"]).abs() / cells["standard_error"]
    assert errors.max() < stats.t.isf(0.01 / 2 / len(cells), 31)


def test_unaligned_agents_agree_with_their_own_values_and_not_with_rogers():
    result = microsim.run("silistra", years=5, align=False)
    assert result.validation.verdict == "agrees"
    assert "known difference" in result.summary()[1] and "age 85+" in result.summary()[1]
    silistra, rest = result.validation.table.query("age == 85").itertuples()
    assert silistra.expected / silistra.rogers == pytest.approx(1.15, abs=0.005)
    assert rest.simulated - rest.rogers > 4 * rest.standard_error  # expected to be about 14


def test_a_correct_model_is_seldom_rejected_and_intervals_cover(silistra):
    seeds = study.correct_model(silistra, 10, sample=0.01, seeds=200)
    assert stats.binomtest((seeds["p_value"] < 0.05).sum(), 200, 0.05, "greater").pvalue > 0.001
    assert abs(seeds["coverage"].mean() - 0.95) < 4 * seeds["coverage"].sem()


@pytest.mark.parametrize("fault", range(5))
def test_each_planted_fault_is_caught_at_full_size(silistra, fault):
    faulty = list(study.faulty_schedules(silistra).values())[fault]
    validation = study.check(faulty, expected_values(silistra, 15), seed=1)
    assert validation.verdict == "rejected"
    with pytest.raises(AssertionError, match=r"(?s)rejected.*simulated, .* expected"):
        validation.assert_agrees()


def test_the_error_falls_with_the_root_of_the_sample(silistra):
    errors = study.error_by_sample(silistra, 15, [0.002, 0.2], seeds=8)["error"]
    # A few small cells dominate each mean square; count them as four for each seed.
    low, high = np.sqrt(stats.f.interval(0.999, 32, 32))
    assert low < errors[0] / errors[1] / 10 < high


def test_a_small_sample_is_inconclusive():
    validation = microsim.validate("silistra", years=10, sample=0.001)
    assert validation.verdict == "inconclusive" and "--sample" in validation.summary()[0]
    with pytest.raises(AssertionError, match="inconclusive"):
        validation.assert_agrees()


def test_standard_errors_match_the_binomial(flat_rates):
    rates = flat_rates(regions=8, people=1000, groups=12, mortality=0.01)
    table = microsim.validate(rates, years=5, align=False).table.query("0 < age < 55")
    survival = np.exp(-0.05)
    ratios = table["standard_error"] ** 2 / (1000 * survival * (1 - survival))
    assert abs(ratios.mean() - 1) < 4 * np.sqrt(2 / 31 / len(ratios))


@pytest.mark.parametrize("width", [1, 5])
def test_standard_errors_hold_between_steps_and_with_immigration(width, flat_rates):
    """Who has crossed into the next age group by a given date is a matter of chance too."""
    rates = flat_rates(regions=8, people=1000, width=width, groups=12, immigrants=200)
    table = microsim.validate(rates, years=2, align=False).table
    squares = ((table["simulated"] - table["expected"]) / table["standard_error"]) ** 2
    # Neighbouring ages share the people who cross, which at most doubles the variance of the mean.
    assert abs(squares.mean() - 31 / 29) < 4 * np.sqrt(2 * 2 / len(squares))


def test_an_impossible_event_is_rejected(flat_rates):
    still = flat_rates(regions=2, people=100)
    moving = Calibration(
        Assumptions.of(replace(still, migration=flat_rates(2, migration=0.002).migration))
    )
    run = microsim.RegionalModel(moving).run(5)
    assert compare([run], expected_values(Calibration(Assumptions.of(still)), 5)).p_value == 0


def test_feedback_takes_its_errors_from_replicates():
    options = {"years": 7, "scenario": {"behaviour": {"feedback": True}}}
    rates = generate_rates(regions=2, people=200_000)
    assert "--replicates" in microsim.validate(rates, **options).summary()[0]
    validation = microsim.validate(rates, replicates=10, **options)
    assert (validation.verdict, validation.estimates.degrees_of_freedom) == ("agrees", 9)
    assert validation.table.query("year == 2007")["rogers"].isna().all()
