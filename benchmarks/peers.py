"""The same one-sex system, written as a competent user of each tool would write it.

All step a year at a time with annual probabilities, count the population by region and age every
year, and draw moves straight from the rates. So they do less than the product does: they have no
exact dates, no gain function, no cohort tallies and no common random numbers.

Each takes (chances, sample, years) and returns the counts (year, region, single age).
"""

from dataclasses import dataclass

import numpy as np

from microsim.data.rates import Rates


@dataclass(frozen=True)
class Chances:
    """Annual probabilities by (region, age at the start of the year)."""

    people: np.ndarray
    death: np.ndarray
    birth: np.ndarray  # of a child who lives to the year's end
    move: np.ndarray
    destination: np.ndarray  # (origin, age, destination), cumulative

    @classmethod
    def of(cls, rates: Rates) -> "Chances":
        axes = rates.axes
        now = axes.group_of_age
        later = np.append(now[1:], now[-1])

        def yearly(by_group: np.ndarray) -> np.ndarray:
            return (by_group[..., now] + by_group[..., later]) / 2

        mortality, moves = yearly(rates.mortality[:, 0]), yearly(rates.migration[:, :, 0])
        leaving = moves.sum(axis=1)
        return cls(
            people=axes.to_single_ages(rates.population)[:, 0, :, 0],
            death=-np.expm1(-mortality),
            birth=yearly(rates.fertility) * np.exp(-(mortality + rates.mortality[:, 0, :1]) / 2),
            move=-np.expm1(-leaving),
            destination=moves.transpose(0, 2, 1).cumsum(axis=2) / (leaving[..., None] + 1e-300),
        )

    def founders(self, sample: float) -> tuple[np.ndarray, np.ndarray]:
        counts = np.diff(np.round(self.people.cumsum() * sample), prepend=0).astype(int)
        region, age = np.indices(self.people.shape, dtype=np.int16).reshape(2, -1)
        return region.repeat(counts), age.repeat(counts)

    def count(self, cells: np.ndarray) -> np.ndarray:
        return np.bincount(cells, minlength=self.people.size).reshape(self.people.shape)

    def choose(self, cells: np.ndarray, draws: np.ndarray) -> np.ndarray:
        cumulative = self.destination.reshape(self.people.size, -1)[cells]
        return (draws[:, None] < cumulative).argmax(axis=1).astype(np.int16)


def mesa_agents(chances: Chances, sample: float, years: int) -> np.ndarray:
    import mesa

    death, birth, move = (table.tolist() for table in (chances.death, chances.birth, chances.move))
    regions, ages = chances.people.shape

    class Citizen(mesa.Agent):
        def __init__(self, model: mesa.Model, region: int, age: int) -> None:
            super().__init__(model)
            self.region, self.age = region, age

        def step(self) -> None:
            random, region, age = self.random, self.region, self.age
            if random.random() < birth[region][age]:
                Citizen(self.model, region, 0)
            if random.random() < death[region][age]:
                self.remove()
                return
            if random.random() < move[region][age]:
                weights = chances.destination[region, age]
                self.region = random.choices(range(regions), cum_weights=weights)[0]
            self.age = min(age + 1, ages - 1)

    model = mesa.Model(rng=1)
    for region, age in zip(*(column.tolist() for column in chances.founders(sample)), strict=True):
        Citizen(model, region, age)
    counts = []
    for _ in range(years):
        model.agents.do("step")
        counts.append(chances.count(np.array([a.region * ages + a.age for a in model.agents])))
    return np.array(counts)


def neworder_pandas(chances: Chances, sample: float, years: int) -> np.ndarray:
    import neworder
    import pandas as pd

    ages, counts = chances.people.shape[1], []

    class Country(neworder.Model):
        def __init__(self) -> None:
            timeline = neworder.LinearTimeline(0, years, years)
            super().__init__(timeline, neworder.MonteCarlo.deterministic_identical_stream)
            region, age = chances.founders(sample)
            self.people = pd.DataFrame({"region": region, "age": age})

        def step(self) -> None:
            people = self.people
            cells = (people["region"] * ages + people["age"]).to_numpy()
            gives_birth, dies, moves = (
                self.mc.hazard(table.ravel()[cells]).astype(bool)
                for table in (chances.birth, chances.death, chances.move)
            )
            children = people[gives_birth].assign(age=np.int16(0))
            draws = self.mc.ustream(int(moves.sum()))
            people.loc[moves, "region"] = chances.choose(cells[moves], draws)
            people["age"] = np.minimum(people["age"] + 1, ages - 1)
            self.people = people = pd.concat([people[~dies], children], ignore_index=True)
            counts.append(chances.count((people["region"] * ages + people["age"]).to_numpy()))

    neworder.run(Country())
    return np.array(counts)


def numpy_vectorised(chances: Chances, sample: float, years: int) -> np.ndarray:
    """Narrow columns, single-precision draws, and one draw for each person and process."""
    rng, ages, counts = np.random.default_rng(1), chances.people.shape[1], []
    tables = [t.astype(np.float32).ravel() for t in (chances.birth, chances.death, chances.move)]
    region, age = chances.founders(sample)
    cells = (region * ages + age).astype(np.intp)
    for _ in range(years):
        gives_birth, dies, moves = (
            rng.random(len(cells), dtype=np.float32) < table.take(cells) for table in tables
        )
        children, movers, lives = region[gives_birth], np.flatnonzero(moves), ~dies
        region[movers] = chances.choose(cells[movers], rng.random(len(movers)))
        age += age < ages - 1
        region = np.concatenate([region[lives], children])
        age = np.concatenate([age[lives], np.zeros_like(children)])
        cells = (region * ages + age).astype(np.intp)
        counts.append(chances.count(cells))
    return np.array(counts)


def numpy_screened(chances: Chances, sample: float, years: int) -> np.ndarray:
    """NumPy with our own short cuts: one draw a person, and the rows of the dead reused.

    A person is a single 16-bit number, and can have at most one event a year.
    """
    rng, ages, counts = np.random.default_rng(1), chances.people.shape[1], []
    bounds = np.cumsum([chances.birth, chances.death, chances.move], axis=0, dtype=np.float32)
    birth, death, anything = bounds.reshape(3, -1)
    older = np.arange(chances.people.size, dtype=np.int16)
    older += older % ages < ages - 1
    region, age = chances.founders(sample)
    cells = region * ages + age
    for _ in range(years):
        draws, index = rng.random(len(cells), dtype=np.float32), cells.astype(np.intp)
        rows = np.flatnonzero(draws < anything.take(index))
        drawn, own = draws[rows], index[rows]
        bears, moves = drawn < birth[own], drawn >= death[own]
        cells = older.take(index)
        arrivals = chances.choose(own[moves], rng.random(moves.sum()))
        cells[rows[moves]] = arrivals * ages + cells[rows[moves]] % ages
        dead, children = rows[~bears & ~moves], (own[bears] // ages * ages).astype(np.int16)
        reused = min(len(dead), len(children))
        cells[dead[:reused]] = children[:reused]
        if len(dead) > reused:
            cells = np.delete(cells, dead[reused:])
        cells = np.concatenate([cells, children[reused:]])
        counts.append(chances.count(cells))
    return np.array(counts)
