"""Jobs draw people until they are filled."""

from dataclasses import replace

import numpy as np
import pytest

import microsim
from microsim.assumptions.apply import under_scenario
from microsim.macro.expected import expected_values


@pytest.fixture(scope="module")
def silistra():
    return microsim.calibrate("silistra", years=5, align=False).parameters


def drawn(assumptions, *changes, years=30, **behaviour):
    """The added people of working age, by (year, region)."""
    scenario = microsim.Scenario(behaviour=behaviour, change=changes)
    after, before = (
        expected_values(under_scenario(assumptions, each), years).population[:, :, :, 15:65]
        for each in (scenario, None)
    )
    return (after - before).sum(axis=(2, 3, 4))


def jobs(number, region="Silistra"):
    return {"what": "jobs", "region": region, "add": number}


@pytest.mark.parametrize("sensitivity", [0.02, 0.12])
@pytest.mark.parametrize("each", [0.2, 0.5, 1.0])
@pytest.mark.parametrize("number", [2000, -2000])
def test_a_job_draws_workers_per_job_in_ten_years(silistra, sensitivity, each, number):
    found = drawn(silistra, jobs(number), years=10, workers_per_job=each, sensitivity=sensitivity)
    # Silistra has 2% of the jobs, and the strength comes from a first-order formula.
    assert found[10, 0] / number == pytest.approx(each, rel=0.06)


def test_the_pull_fades_unless_job_elasticity_is_set(silistra):
    filled = np.diff(drawn(silistra, jobs(2000))[:, 0])
    lasting = np.diff(drawn(silistra, jobs(2000), job_elasticity=0.5)[:, 0])
    assert filled[25] < filled[1] / 2  # by then most of the jobs are filled
    assert lasting[25] > 0.7 * lasting[1]


def test_those_whom_a_grant_brings_fill_the_jobs_too(silistra):
    grant = {"what": "incentive", "region": "Silistra", "add": 3}
    apart = drawn(silistra, jobs(2000)) + drawn(silistra, grant)
    assert drawn(silistra, jobs(2000), grant)[20, 0] < apart[20, 0] - 500


def test_jobs_are_filled_alike_whenever_the_model_is_aligned_and_whoever_asks():
    baseline, scenario = microsim.calibrate("silistra", 10), microsim.Scenario(change=[jobs(2000)])
    first = under_scenario(baseline.parameters, scenario, baseline.alignment)
    later = replace(under_scenario(baseline.parameters, scenario), alignment=baseline.alignment)
    people = expected_values(first, 8).population[-1]
    wanted = first.expected_hazards(1983, people).choice.now.value
    for model in (first, later):  # as simulated people ask, with a population of their own
        assert model.hazards(1983, 0.9 * people).choice.now.value == pytest.approx(wanted, rel=1e-9)


def test_more_jobs_everywhere_move_nobody():
    towns = microsim.calibrate("silistra-subregions", years=5, align=False).parameters
    for aim in ({}, {"ages": "20-34"}):
        change = {"what": "jobs", "factor": 1.2, **aim}
        assert drawn(towns, change, years=5) == pytest.approx(0, abs=1e-6)


def test_a_job_in_southland_draws_what_is_published(shared_data):
    regions = microsim.calibrate(shared_data / "new_zealand", years=5, align=False).parameters
    each = drawn(regions, jobs(3000, "Southland"))[:, regions.rates.axes.regions.index("Southland")]
    assert 0.4 <= each[10] / 3000 <= 0.8
    assert each[30] / 3000 <= 1.3


def test_an_experiment_shows_its_effect_at_other_sensitivities(tmp_path):
    pay = {"name": "Pay", "change": {"what": "income", "region": "Silistra", "factor": 1.1}}
    births = {"name": "Births", "change": {"what": "fertility", "factor": 1.1}}
    options = {"years": 5, "replicates": 0, "align": False, "report": False}
    result = microsim.experiment("silistra", [pay, births], out=tmp_path, **options)
    rows = result.sensitivity.query("region == 'Silistra' and indicator == 'population'")
    swept = microsim.experiment(
        "silistra", pay, sweep={"sensitivity": [0.02, 0.06, 0.12]}, **options
    )
    assert rows["scenario"].tolist() == ["Pay"] * 3
    assert (
        rows["expected"].tolist()
        == swept.effect("population", "Silistra", 1980)["expected"].tolist()
    )
    assert swept.sensitivity is None
    assert f"{rows['expected'].iloc[0]:+,.0f} at 0.02" in result.summary()[0]
    assert (tmp_path / "sensitivity.csv").exists()
