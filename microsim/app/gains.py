"""What one person stands to gain from each move, and how likely each move is."""

import numpy as np
import pandas as pd

from microsim.app.lives import Life
from microsim.app.model import Moment
from microsim.assumptions.calibration import Calibration
from microsim.assumptions.processes import REVIEW
from microsim.assumptions.valuation import place_parts
from microsim.assumptions.year import BEFORE_BIRTHDAY
from microsim.data.axes import Floats
from microsim.macro.trajectory import Trajectory
from microsim.migration.choice import move_probabilities

PARTS = ["earnings", "living_cost", "amenities", "move_cost", "incentive"]


def prospects(moment: Moment, life: Life) -> pd.DataFrame:
    """A row for each destination: PARTS, their sum `gain`, and moves per person-year as `rate`.

    `baseline_gain` and `baseline_rate` are those of a like person without the policy.
    """
    table = _prospects(moment.schedule, moment.policy, life)
    baseline = _prospects(moment.baseline_schedule, moment.baseline, life)
    table = table.assign(baseline_gain=baseline["gain"], baseline_rate=baseline["rate"])
    return table[table["destination"] != life.region]


def _prospects(schedule: Calibration, run: Trajectory, life: Life) -> pd.DataFrame:
    axes, parameters = schedule.axes, schedule.parameters
    year, population = run.base_year + run.years, run.population[-1]
    origin, sex = axes.regions.index(life.region), axes.sexes.index(life.sex)
    age, qualification = min(life.age, axes.open_age), axes.qualifications.index(life.qualification)

    hazards = schedule.hazards(year, population)
    now, cell = hazards.choice.now, (sex, age, qualification)
    values = place_parts(schedule.conditions(year, population), parameters)
    parts: dict[str, Floats] = {
        **{name: value[:, *cell] - value[origin, *cell] for name, value in values.items()},
        "move_cost": -now.move_cost[now.segment[cell], origin],
        "incentive": now.incentive[now.segment[cell], origin] - now.retention[origin, *cell],
    }

    reviews = hazards.rates[origin, sex, qualification, age + 1, BEFORE_BIRTHDAY, REVIEW]
    chances = move_probabilities(hazards.choice, np.array([age]))[sex, 0]
    chances = chances[min(qualification, len(chances) - 1), origin]
    table = pd.DataFrame({"destination": axes.regions, **parts, "rate": reviews * chances})
    return table.assign(gain=table[PARTS].sum(axis=1))
