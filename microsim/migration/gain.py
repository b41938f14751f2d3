"""La Bella's expected gain from a move (Mihailov's equations 9, 10 and 24).

Mihailov lists the function's arguments and not its form. The form is ours:

    V_s  = L_s R_s A(T_work, r - hR_s) - C_s A(T_life, r - hC_s) + Z_s A(T_life, r)
    G_ps = V_s - V_p - v_ps + c_ps - c_pp

Money is in years of the current mean income: see `microsim.migration.economy.in_real_terms`.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from microsim.data.axes import Floats
from microsim.data.dataset import AMENITIES
from microsim.data.rates import Rates
from microsim.migration.behaviour import Behaviour
from microsim.migration.economy import Economy

SHORTEST_HORIZON = 5  # years; the oldest still look this far ahead

Window = tuple[ArrayLike, ArrayLike]  # from and until, in years from now


def annuity(years: ArrayLike, rate: ArrayLike) -> Floats:
    """A(T, k) = (1 - exp(-k T)) / k, and T where k = 0: the present value of 1 a year."""
    years, rate = np.asarray(years, dtype=float), np.asarray(rate, dtype=float)
    level = np.abs(rate) < 1e-200
    return np.where(level, years, -np.expm1(-rate * years) / np.where(level, 1, rate))


def annuity_within(window: Window, years: ArrayLike, rate: ArrayLike) -> Floats:
    """The part of A(T, k) that falls in the window."""
    start, end = (annuity(np.minimum(limit, years), rate) for limit in window)
    return end - start


def years_ahead(ages: ArrayLike, behaviour: Behaviour) -> Floats:
    """T_life."""
    return np.maximum(behaviour.horizon_age - np.asarray(ages, dtype=float), SHORTEST_HORIZON)


def value_parts(
    columns: Mapping[str, Floats],
    economy: Economy,
    behaviour: Behaviour,
    ages: ArrayLike,
    window: Window = (0, np.inf),
) -> dict[str, Floats]:
    """The three terms of V. `columns`, in the economy's units, broadcast against `ages`.

    Only the years ahead that lie in `window` are counted.
    """
    rate = behaviour.discount_rate
    working = np.maximum(behaviour.retirement_age - np.asarray(ages), 0)
    living = years_ahead(ages, behaviour)
    earnings = columns["job_probability"] * columns["income"] / economy.mean_income
    cost = columns["living_cost"] / economy.mean_income
    amenities = sum(
        getattr(behaviour, f"{name}_weight") * columns[name] / economy.means[name]
        for name in AMENITIES
    )
    return {
        "earnings": earnings * annuity_within(window, working, rate - columns["income_growth"]),
        "living_cost": -cost * annuity_within(window, living, rate - columns["cost_growth"]),
        "amenities": amenities * annuity_within(window, living, rate),
    }


def place_values(
    columns: Mapping[str, Floats], economy: Economy, behaviour: Behaviour, ages: ArrayLike
) -> Floats:
    """V: what living in each place is worth to a person of each age, if nothing is to end."""
    parts = value_parts(columns, economy, behaviour, ages)
    return parts["earnings"] + parts["living_cost"] + parts["amenities"]


def move_costs(distances: Floats, behaviour: Behaviour) -> Floats:
    """v: a fixed part and a part by distance, (origin, destination)."""
    costs = behaviour.fixed_move_cost + behaviour.distance_cost * distances / 100
    return costs * (1 - np.eye(len(distances)))


def decision_ages(rates: Rates, behaviour: Behaviour) -> Floats:
    """The age at which each single age is valued: a child's is the mean age of childbearing."""
    ages = np.arange(rates.axes.open_age + 1.0)
    births = (rates.fertility * rates.population[:, 0].sum(axis=-1)).sum(axis=0)
    middles = np.array(rates.axes.ages) + rates.axes.width / 2
    # With no births to go by, the parent is 30.
    parent = np.floor(np.average(middles, weights=births)) if births.any() else 30.0
    return np.where(ages < behaviour.working_age, parent, ages)
