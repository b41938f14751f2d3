"""Invented registers with a known future, simulated here with no code of the product's."""

import numpy as np
import pandas as pd
import pytest

AGES = np.arange(91)
FIRST, BASE = 2005, 2020
DEATHS = 0.0004 + 0.00003 * np.exp(0.098 * AGES)
BIRTHS = np.exp(-(((AGES - 29) / 6) ** 2) / 2) * ((AGES >= 15) & (AGES < 50))
BIRTHS *= 2.1 / BIRTHS.sum()
MOVES = 0.01 + 0.08 * np.exp(-(((AGES - 24) / 7) ** 2))


class Register:
    """Binomial events in a stationary population. Each argument but `sizes` maps a year to a level.

    `exodus` and `revision` give the share of each region's people who leave for the others or are
    struck off, `wave` the immigrants per head, and `epidemic` and `fertility` factors on the rates.
    """

    def __init__(self, sizes, seed=0, exodus={}, revision={}, wave={}, epidemic={}, fertility={}):  # noqa: B006
        rng, shares = np.random.default_rng(seed), np.array(sizes) / sum(sizes)
        alive = np.exp(DEATHS - np.cumsum(DEATHS))
        alive[-1] /= DEATHS[-1]
        people = rng.poisson(np.multiply.outer(sizes, [alive, alive]) / 2 / alive.sum())
        self.regions = [f"R{at}" for at in range(len(sizes))]
        self.people, self.events = {FIRST: people}, {}
        for year in range(FIRST, BASE + 10):
            born = rng.poisson(BIRTHS * fertility.get(year, 1) * people[:, 0])
            died = rng.binomial(people, -np.expm1(-DEATHS * epidemic.get(year, 1)))
            left = rng.binomial(people - died, 0.004)
            coming = MOVES * alive / (MOVES * alive).sum() * wave.get(year, 0)
            coming = coming + 0.004 * alive / alive.sum()
            came = rng.poisson(np.multiply.outer(sizes, [coming, coming]) / 2)
            people = people - died - left
            chances = MOVES * (1 - shares[:, None, None]) + np.reshape(
                exodus.get(year, 0), (-1, 1, 1)
            )
            leavers = rng.binomial(people, chances)
            towards = shares * (1 - np.eye(len(sizes)))
            towards /= np.maximum(towards.sum(axis=1, keepdims=True), 1e-9)
            moved = np.moveaxis(rng.multinomial(leavers, towards[:, None, None]), -1, 1)
            people = people - leavers + moved.sum(axis=0) + came
            people -= rng.binomial(people, revision.get(year, 0))
            girls = rng.binomial(born.sum(axis=1), 1 / 2.05)
            newborn = np.stack([girls, born.sum(axis=1) - girls], axis=1)[..., None]
            oldest = people[..., -2:].sum(axis=-1, keepdims=True)
            people = self.people[year + 1] = np.concatenate([newborn, people[..., :-2], oldest], -1)
            self.events[year] = born, died, came, left, moved

    def tables(self, flows=False, external=False, width=5, **settings):
        """What was known in `BASE`, as DataFrames. Without `flows`, migration is inferred."""
        groups = AGES[::width]

        def frame(by_year, keys, **columns):
            labels = {"region": self.regions, "origin": self.regions, "destination": self.regions}
            labels |= {"year": list(by_year), "sex": ["F", "M"], "age": groups}
            index = pd.MultiIndex.from_product([labels[key] for key in keys], names=keys)
            values = {
                name: np.add.reduceat(np.array(arrays), groups, axis=-1).ravel()
                for name, arrays in columns.items()
            }
            return pd.DataFrame(values, index).reset_index()

        years, cells = range(FIRST, BASE), ["year", "region", "sex", "age"]
        born, died, came, left, moved = zip(*(self.events[year] for year in years), strict=True)
        counted = range(FIRST, BASE + 1)
        found = {
            "population": frame(counted, cells, population=[self.people[x] for x in counted]),
            "births": frame(years, ["year", "region", "age"], births=born),
            "deaths": frame(years, cells, deaths=died),
            "dataset": settings,
        }
        if external:
            found["external"] = frame(years, cells, immigrants=came, emigrants=left)
        if flows:
            pairs = frame(years, ["year", "origin", "destination", "sex", "age"], migrants=moved)
            found["migration"] = pairs[pairs["origin"] != pairs["destination"]]
        return found


@pytest.fixture(scope="session")
def register():
    return Register
