"""Write the bundled `silistra-subregions` data set: an invented split of the real 1975 tables.

    python experiments/make_subregions.py [FOLDER]

Every real count is dealt out among invented places in whole people, so the places sum to the real
tables exactly. Nothing is random.
"""

import csv
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from microsim.data.dataset import AMENITIES
from microsim.data.load import load_dataset

BUNDLED = Path(__file__).resolve().parents[1] / "microsim/data/examples/silistra-subregions"


@dataclass(frozen=True)
class Place:
    name: str
    lon: float
    lat: float
    size: float  # share of its half's population
    urban: float  # from -1 (remote villages) to 1 (a large city)
    wage: float  # relative to the country's
    job_probability: float
    living_cost: int  # leva a head a year
    amenities: tuple[float, ...]  # per head, in the order of AMENITIES; 1 is about the country's


SILISTRA = (
    Place("Danube Town", 27.26, 44.11, 0.33, 0.7, 1.00, 0.97, 900, (0.9, 1.1, 1.1, 1.1, 1.1, 1.0)),
    Place("Market Town", 27.14, 43.82, 0.16, 0.1, 0.90, 0.95, 820, (1.0, 0.9, 0.9, 0.9, 0.8, 1.1)),
    Place(
        "River Villages", 26.70, 44.04, 0.18, -0.4, 0.82, 0.93, 760, (1.1, 0.7, 0.7, 0.7, 0.6, 1.3)
    ),
    Place("Grain Plain", 27.45, 43.95, 0.21, -0.5, 0.84, 0.92, 750, (1.1, 0.6, 0.7, 0.6, 0.5, 1.1)),
    Place(
        "Forest Hills", 26.85, 43.86, 0.12, -0.9, 0.74, 0.90, 720, (1.2, 0.5, 0.6, 0.5, 0.4, 1.4)
    ),
)
OUTSIDE = (
    Place(
        "Capital City", 23.32, 42.70, 0.12, 1.0, 1.28, 0.99, 1080, (0.8, 1.5, 1.6, 1.5, 1.9, 0.7)
    ),
    Place("Sea Port", 27.91, 43.21, 0.09, 0.8, 1.20, 0.98, 1000, (0.9, 1.3, 1.3, 1.3, 1.4, 1.0)),
    Place("Mill Towns", 25.60, 43.10, 0.37, 0.4, 1.03, 0.97, 900, (0.9, 1.1, 1.1, 1.1, 1.0, 0.8)),
    Place(
        "Farm Country", 25.30, 42.20, 0.42, -0.7, 0.80, 0.93, 750, (1.2, 0.7, 0.7, 0.7, 0.6, 1.3)
    ),
)
PLACES = SILISTRA + OUTSIDE
HALVES = (slice(0, len(SILISTRA)), slice(len(SILISTRA), len(PLACES)))
URBAN = np.array([place.urban for place in PLACES])

LINKS = (  # km by road
    ("Danube Town", "Market Town", 42),
    ("Danube Town", "River Villages", 55),
    ("Danube Town", "Grain Plain", 28),
    ("Market Town", "Grain Plain", 36),
    ("Market Town", "Forest Hills", 34),
    ("River Villages", "Forest Hills", 38),
    ("Grain Plain", "Sea Port", 115),
    ("River Villages", "Mill Towns", 165),
    ("Market Town", "Mill Towns", 185),
    ("Sea Port", "Mill Towns", 220),
    ("Sea Port", "Farm Country", 290),
    ("Mill Towns", "Capital City", 225),
    ("Mill Towns", "Farm Country", 130),
    ("Capital City", "Farm Country", 195),
)
WAGES = {"basic": 1550, "secondary": 1900, "higher": 2600}  # leva a year, where Place.wage is 1
MOVES_WITHIN = (0.013, 0.008)  # a head a year, between the places of each half

SETTINGS = """\
name = "Silistra by subregion, 1975 (illustrative)"
base_year = 1975
open_age = "classic"
illustrative = true
"""


def apportion(total: float, weights: np.ndarray) -> np.ndarray:
    """Whole numbers that sum to `total`, by largest remainders."""
    # Rounding keeps ties from being broken by a platform's last digit.
    quotas = np.round(total * weights.ravel() / weights.sum(), 6)
    counts = np.floor(quotas).astype(int)
    counts[np.argsort(counts - quotas, kind="stable")[: round(total) - counts.sum()]] += 1
    return counts.reshape(weights.shape)


def split(real: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Deal counts (half, age) out over weights (place, age, ...)."""
    counts = np.zeros(weights.shape, dtype=int)
    for (half, places), age in product(enumerate(HALVES), range(real.shape[1])):
        counts[places, age] = apportion(real[half, age], weights[places, age])
    return counts


def population_weights(ages: np.ndarray) -> np.ndarray:
    """(place, age, qualification). Towns hold more of the young and of the schooled."""
    townward = np.interp(ages, [0, 10, 20, 30, 45, 60, 85], [0, -0.05, 0.35, 0.25, 0, -0.35, -0.5])
    people = np.array([place.size for place in PLACES])[:, None] * np.exp(np.outer(URBAN, townward))
    # Children are given the qualification that they will have as young adults.
    schooling = np.interp(ages, [25, 70], [0, -1.8]) + 0.8 * URBAN[:, None]
    odds = np.stack(
        [np.ones_like(people), 0.75 * np.exp(schooling), 0.14 * np.exp(1.3 * schooling)]
    )
    return np.moveaxis(people * odds / odds.sum(axis=0), 0, -1)


def distances() -> np.ndarray:
    index = {place.name: number for number, place in enumerate(PLACES)}
    km = np.where(np.eye(len(PLACES)), 0, np.inf)
    for one, other, length in LINKS:
        km[index[one], index[other]] = km[index[other], index[one]] = length
    for via in range(len(PLACES)):
        km = np.minimum(km, km[:, [via]] + km[[via]])
    return km


def split_moves(real: np.ndarray, people: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """(origin, destination, age) by a gravity rule in which the young follow wages most."""
    wage = np.array([place.wage for place in PLACES])
    pull = people.sum(axis=1)[:, None] ** 0.7 * wage[:, None] ** np.interp(ages, [25, 65], [4, 1])
    push = people * np.exp(-0.3 * URBAN)[:, None]
    nearness = (1 - np.eye(len(PLACES))) / (distances() + 40)
    weights = push[:, None] * pull[None] * nearness[..., None]

    # Moves within a half follow the ages of the real movers, less their peak of boarding pupils.
    profile = real[0, 1] / people[HALVES[0]].sum(axis=0) + 0.0005
    profile[ages == 10] /= 3
    profile[ages == 20] *= 2
    moves = np.zeros(weights.shape, dtype=int)
    for (source, origins), (target, destinations) in product(enumerate(HALVES), repeat=2):
        totals = real[source, target]
        if source == target:
            at_risk = people[origins].sum(axis=0)
            totals = apportion(round(MOVES_WITHIN[source] * at_risk.sum()), profile * at_risk)
        # Each age makes up for the rounding of those before it, so that thin flows are not lost.
        owed = np.zeros(weights[origins, destinations, 0].shape)
        for age, total in enumerate(totals):
            block = weights[origins, destinations, age]
            owed += total * block / block.sum()
            if total:
                moves[origins, destinations, age] = apportion(total, owed.clip(min=0))
            owed -= moves[origins, destinations, age]
    return moves


def economy_rows() -> Iterable[tuple]:
    for place, (level, (qualification, wage)) in product(PLACES, enumerate(WAGES.items())):
        # Graduates find work more easily in towns, and less easily in villages.
        chance = round(min(place.job_probability + 0.01 * level * place.urban, 0.995), 3)
        income = round(wage * place.wage)
        yield (
            place.name,
            qualification,
            income,
            chance,
            place.living_cost,
            0.02,
            0.01,
            *place.amenities,
        )


def write_table(path: Path, header: str, rows: Iterable[Sequence]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header.split(), *rows])


def long_rows(counts: np.ndarray, *labels: Iterable) -> list[tuple]:
    return [(*key, count) for key, count in zip(product(*labels), counts.ravel(), strict=True)]


def write_subregions(folder: Path) -> None:
    real = load_dataset("silistra")
    year, ages = real.base_year, np.array(real.axes.ages)
    halves = [real.axes.regions.index(name) for name in ("Silistra", "Rest of Bulgaria")]
    assert real.migration is not None

    population = split(real.population[year][halves, 0, :, 0], population_weights(ages))
    people = population.sum(axis=-1)
    # Villages have more children, and earlier; they also lose more of their children.
    fertility = np.exp(np.outer(URBAN, np.interp(ages, [15, 30], [-0.35, 0])))
    mortality = np.exp(np.outer(URBAN, np.interp(ages, [0, 60], [-0.2, 0])))
    births = split(real.births.by_year[year][halves], people * fertility)
    deaths = split(real.deaths.by_year[year][halves, 0], people * mortality)
    moves = split_moves(real.migration.by_year[year][halves][:, halves, 0], people, ages)

    names = [place.name for place in PLACES]
    economy = "region qualification income job_probability living_cost income_growth cost_growth"
    tables = {
        "population": (
            "region age qualification population",
            long_rows(population, names, ages, WAGES),
        ),
        "births": ("region age births", long_rows(births, names, ages)),
        "deaths": ("region age deaths", long_rows(deaths, names, ages)),
        "migration": (
            "origin destination age migrants",
            [row for row in long_rows(moves, names, names, ages) if row[0] != row[1]],
        ),
        "economy": (" ".join([economy, *AMENITIES]), economy_rows()),
        "regions": ("region lon lat", [(place.name, place.lon, place.lat) for place in PLACES]),
        "links": ("origin destination distance", LINKS),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, (header, rows) in tables.items():
        write_table(folder / f"{name}.csv", header, rows)
    (folder / "dataset.toml").write_text(SETTINGS, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    write_subregions(Path(sys.argv[1]) if len(sys.argv) > 1 else BUNDLED)
