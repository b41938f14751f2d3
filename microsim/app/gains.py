"""What one person stands to gain from each move, and how likely each move is."""

import numpy as np
import pandas as pd

from microsim.app.lives import Life
from microsim.app.model import Moment
from microsim.data.axes import Floats
from microsim.macro.conditions import felt_economy
from microsim.macro.schedule import BEFORE_BIRTHDAY, REVIEW, Schedule
from microsim.macro.trajectory import Trajectory
from microsim.migration.choice import move_probabilities
from microsim.migration.gain import value_parts

PARTS = ["earnings", "living_cost", "amenities", "move_cost", "incentive"]


def prospects(moment: Moment, life: Life) -> pd.DataFrame:
    """A row for each destination: PARTS, their sum `gain`, and moves per person-year as `rate`.

    `baseline_gain` and `baseline_rate` are those of a like person without the policy.
    """
    table = _prospects(moment.schedule, moment.policy, life)
    baseline = _prospects(moment.baseline_schedule, moment.baseline, life)
    table = table.assign(baseline_gain=baseline["gain"], baseline_rate=baseline["rate"])
    return table[table["destination"] != life.region]


def _prospects(schedule: Schedule, run: Trajectory, life: Life) -> pd.DataFrame:
    axes, parameters = schedule.axes, schedule.parameters
    year, population = run.base_year + run.years, run.population[-1]
    origin, sex = axes.regions.index(life.region), axes.sexes.index(life.sex)
    age, qualification = min(life.age, axes.open_age), axes.qualifications.index(life.qualification)

    conditions = schedule.conditions(year, population)
    levels = felt_economy(conditions, parameters.behaviour)
    columns = {name: cells[:, sex, age, qualification] for name, cells in levels.items()}
    values = value_parts(
        columns, parameters.economy, parameters.behaviour, schedule.decision_ages[age]
    )
    segment = conditions.segment[sex, age, qualification]
    incentives = conditions.incentive[segment, origin]
    parts: dict[str, Floats] = {
        **{name: value - value[origin] for name, value in values.items()},
        "move_cost": -conditions.move_cost[segment, origin],
        "incentive": incentives - incentives[origin],
    }

    hazards = schedule.hazards(year, population)
    reviews = hazards.rates[origin, sex, qualification, age + 1, BEFORE_BIRTHDAY, REVIEW]
    chances = move_probabilities(hazards.choice, np.array([age]))[sex, 0]
    chances = chances[min(qualification, len(chances) - 1), origin]
    table = pd.DataFrame({"destination": axes.regions, **parts, "rate": reviews * chances})
    return table.assign(gain=table[PARTS].sum(axis=1))
