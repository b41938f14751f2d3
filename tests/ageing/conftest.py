import numpy as np
import pytest

from microsim.ageing.accounts import Accounts, next_group
from microsim.ageing.dimensions import AgeScale

AGES = tuple(range(0, 91, 5))


def _schedules(seed, regions=2, sexes=2):
    rng = np.random.default_rng(seed)
    age = np.array(AGES)
    shape = (regions, sexes, len(age))
    return {
        "fertility": rng.uniform(0.1, 0.5, (regions, len(age))) * ((age >= 15) & (age < 45)),
        "dying": rng.uniform(0.8, 1.2, shape) * (0.004 + 0.6 * (age / 90) ** 6),
        "moving": rng.uniform(-0.08, 0.08, shape),
    }


def _accounts(opening, steps):
    """Hristov's bookkeeping, written out apart from the code under test."""
    regions, sexes, _ = opening.shape
    population, events = [opening], []
    for step in steps:
        growth = 1 - step["dying"] + step["moving"]
        women = (population[-1] + next_group(population[-1]) * growth)[:, 0] / 2
        by_age = step["fertility"] * women
        births = np.repeat(by_age.sum(axis=-1, keepdims=True) / sexes, sexes, axis=1)
        cohorts = next_group(population[-1], births)
        events.append((births, by_age, cohorts * step["dying"], cohorts * step["moving"]))
        population.append(cohorts * growth)
    births, by_age, deaths, migration = map(np.array, zip(*events, strict=True))
    return Accounts(
        regions=tuple("ABCD"[:regions]),
        sexes=("F", "M") if sexes == 2 else ("T",),
        ages=AgeScale.of(AGES),
        first_year=2000,
        population=np.array(population),
        births=births,
        births_by_age=by_age,
        deaths=deaths,
        migration=migration,
        in_migrants=0 * deaths,
        immigrants=0 * deaths,
    )


@pytest.fixture(scope="session")
def schedules():
    """Random five-year intensities, from a seed."""
    return _schedules


@pytest.fixture(scope="session")
def make_accounts():
    """Accounts from 2000, from an opening population and each step's intensities."""
    return _accounts


@pytest.fixture(scope="session")
def opening():
    def make(seed, regions=2, sexes=2):
        sizes = np.random.default_rng(seed).uniform(500, 1500, (regions, sexes, len(AGES)))
        return sizes * np.linspace(1, 0.1, len(AGES))

    return make
