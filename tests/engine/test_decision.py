from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from microsim.assumptions.apply import under_scenario
from microsim.assumptions.base import Assumptions
from microsim.assumptions.scenario import Scenario
from microsim.data.synthetic import generate_rates
from microsim.engine.decision import best_region, expected_gain
from microsim.engine.draws import TASTE, derive

RATES = generate_rates(regions=5, qualifications=2)
PERSON, AGE = SimpleNamespace(region=0, sex=1, qualification=1), 22
TASTES = [derive(7, TASTE, number) for number in range(12_000)]


def choice_under(*changes):
    schedule = under_scenario(Assumptions.of(RATES), Scenario(change=changes))
    return schedule.hazards(2000, schedule.base_population).choice


def choices(choice):
    return np.array([best_region(choice, PERSON, AGE, tastes) for tastes in TASTES])


def grant(amount, **narrowing):
    return {"what": "incentive", "region": "Region 3", "add": amount, **narrowing}


@pytest.mark.parametrize("amount", [0, 10, 60, -20])  # 60 outlasts the shortlist
def test_choices_follow_the_logit(amount):
    weights = 0.25 * RATES.migration[0, :, 1, 4] / RATES.migration[0, :, 1, 4].sum()
    weights[0] = 0.75
    counts = np.bincount(choices(choice_under(grant(amount))), minlength=5)

    def fit(amount):
        odds = weights * np.exp(0.06 * amount * (np.arange(5) == 2))
        return stats.chisquare(counts, odds / odds.sum() * counts.sum()).pvalue

    assert fit(amount) > 1e-4 > fit(amount + 10)


def test_stopping_early_chooses_as_a_full_scan_does():
    choice = choice_under(grant(8), {"what": "income", "region": "Region 5", "factor": 0.7})
    never_stops = choice._replace(headroom=choice.headroom + np.inf)
    np.testing.assert_array_equal(choices(choice), choices(never_stops))


@pytest.mark.parametrize("changes", [(), (grant(-5),)], ids=["base year", "no gain has risen"])
def test_one_draw_chooses_as_a_full_scan_does(changes):
    choice = choice_under(*changes)
    assert choice.changed == bool(changes) and not choice.headroom[0].any()
    never_stops = choice._replace(changed=True, headroom=choice.headroom + np.inf)
    np.testing.assert_array_equal(choices(choice), choices(never_stops))


def test_a_grant_moves_people_only_towards_itself():
    before, after = choices(choice_under()), choices(choice_under(grant(10)))
    assert set(after[before != after]) == {2}


def test_each_person_sees_the_gain_for_their_own_age_and_qualification():
    now = choice_under(grant(3, ages=[20, 24], qualification="level 2")).now
    other = SimpleNamespace(region=0, sex=1, qualification=0)
    # Equal regions 100 km apart: the move costs 0.5 + 0.5.
    assert expected_gain(now, PERSON, 22, 2) == pytest.approx(2)
    assert expected_gain(now, PERSON, 25, 2) == pytest.approx(-1)
    assert expected_gain(now, other, 22, 2) == pytest.approx(-1)
