"""Write the bundled `country` again: an invented register with a past, for the manual to use.

    python experiments/make_country.py

Nine districts of an island that does not exist are followed from 2012 to 2024, event by event, with
an epidemic in 2020 and 2021 and a wave of refugees in 2022. Every figure is illustrative.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

FOLDER = Path(__file__).parents[1] / "microsim" / "data" / "examples" / "country"
WARM_UP, FIRST, LAST = 1972, 2012, 2024
# People at the start of the warm-up, place, pull on the young, fertility, income and larger area.
DISTRICTS = pd.DataFrame(
    [
        ("Kingsport", 210_000, -30.10, 44.02, 1.35, 0.90, 41_000, "South"),
        ("Ashby", 80_000, -30.62, 44.20, 1.05, 1.05, 35_000, "South"),
        ("Saltmarsh", 45_000, -29.52, 44.12, 0.85, 1.05, 31_000, "South"),
        ("Millbrook", 90_000, -30.05, 44.55, 1.00, 1.00, 34_000, "Middle"),
        ("Westhaven", 60_000, -30.80, 44.68, 0.90, 1.10, 33_000, "Middle"),
        ("Eastfield", 35_000, -29.38, 44.62, 0.80, 1.15, 29_000, "Middle"),
        ("Northvale", 50_000, -30.35, 45.08, 0.75, 1.10, 30_000, "North"),
        ("Eastmere", 14_000, -29.72, 45.05, 0.70, 1.15, 28_000, "North"),
        ("Fellmoor", 2_500, -30.10, 45.42, 0.65, 1.20, 26_000, "North"),
    ],
    columns=["region", "people", "lon", "lat", "pull", "fertility", "income", "area"],
)
NAMES, AGES, GROUPS = DISTRICTS["region"].tolist(), np.arange(101), np.arange(0, 91, 5)
MOVING = 0.008 + 0.015 * np.exp(-AGES / 8) + 0.06 * np.exp(-(((AGES - 23) / 7) ** 2))
EPIDEMIC, REFUGEES = {2020: 1.18, 2021: 1.3}, {2022: 9000}


def simulate() -> dict[str, dict[int, np.ndarray]]:
    """Each table's counts by year, in single ages."""
    rng, sizes = np.random.default_rng(2024), DISTRICTS["people"].to_numpy()
    places = DISTRICTS[["lon", "lat"]].to_numpy() * [80, 111]
    km = np.linalg.norm(places[:, None] - places, axis=-1)
    pull = DISTRICTS["pull"].to_numpy()
    towards = sizes * pull / (km + 40) * (km > 0)
    towards /= towards.sum(axis=1, keepdims=True)
    dying = np.array([[1.0], [1.55]]) * (0.003 * (AGES == 0) + 2e-4 + 1.7e-5 * np.exp(AGES / 10))
    bearing = np.exp(-(((AGES - 30) / 5.5) ** 2) / 2) * ((AGES >= 15) & (AGES < 50))
    bearing = np.outer(DISTRICTS["fertility"], bearing / bearing.sum())
    alive = np.exp(-np.cumsum(2 * dying, axis=1) - 0.008 * AGES)
    people = rng.poisson(sizes[:, None, None] * alive / alive.sum())
    tables: dict[str, dict] = {}
    for year in range(WARM_UP, LAST):
        fertility = np.interp(year, [WARM_UP, 1990, 2012, 2023], [2.3, 1.85, 1.8, 1.58])
        born = rng.poisson(bearing * fertility * people[:, 0])
        rates = dying * np.exp(-0.014 * (year - 2018)) * EPIDEMIC.get(year, 1)
        died = rng.binomial(people, -np.expm1(-rates))
        left = rng.binomial(people - died, 0.2 * MOVING)
        arrivals = (
            (0.0075 + 0.001 * np.sin(year / 2)) * people.sum() * sizes * pull / (sizes @ pull)
        )
        arrivals = arrivals + REFUGEES.get(year, 0) * np.sqrt(sizes) / np.sqrt(sizes).sum()
        came = rng.poisson(arrivals[:, None, None] * MOVING * alive / (MOVING * alive).sum())
        leavers = rng.binomial(people - died - left, MOVING / pull[:, None, None] ** 0.5)
        moved = np.moveaxis(rng.multinomial(leavers, towards[:, None, None]), -1, 1)
        events = {"births": born, "deaths": died, "immigrants": came, "emigrants": left}
        events |= {"migrants": moved.sum(axis=2)}
        people = people - died - left + came - leavers + moved.sum(axis=0)
        girls = rng.binomial(born.sum(axis=1), 1 / 2.05)
        newborn = np.stack([girls, born.sum(axis=1) - girls], axis=1)[..., None]
        oldest = people[..., -2:].sum(axis=-1, keepdims=True)
        people = np.concatenate([newborn, people[..., :-2], oldest], axis=-1)
        if year + 1 >= FIRST:
            tables.setdefault("population", {})[year + 1] = people
        for name, counts in events.items() if year >= FIRST else ():
            tables.setdefault(name, {})[year] = counts
    return tables


def tidy(tables: dict, keys: list[str], *columns: str) -> pd.DataFrame:
    labels = dict.fromkeys(("region", "origin", "destination"), NAMES)
    labels |= {"year": list(tables[columns[0]]), "sex": ["F", "M"]}
    labels["age"] = [*(f"{age}-{age + 4}" for age in GROUPS[:-1]), f"{GROUPS[-1]}+"]
    index = pd.MultiIndex.from_product([labels[key] for key in keys], names=keys)
    counts = {x: np.add.reduceat([*tables[x].values()], GROUPS, axis=-1).ravel() for x in columns}
    return pd.DataFrame(counts, index).reset_index()


def boundaries() -> str:
    """Each district has the land that is nearer to its centre than to any other."""
    centres = shapely.multipoints(DISTRICTS[["lon", "lat"]].to_numpy())
    island = shapely.union_all(shapely.buffer(centres.geoms, 0.42, quad_segs=3))
    cells = shapely.voronoi_polygons(centres, extend_to=island, ordered=True).geoms
    shapes = (shapely.set_precision(cell & island, 0.001) for cell in cells)
    features = [
        {"type": "Feature", "properties": {"region": name}, "geometry": shape.__geo_interface__}
        for name, shape in zip(NAMES, shapes, strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}) + "\n"


def download(population: pd.DataFrame) -> str:
    """The population as an office might publish it: titles, totals, years across and a footnote."""
    rows = population.replace({"F": "Women", "M": "Men"})
    rows = pd.concat([rows.assign(region="Whole country"), rows])
    rows = pd.concat([rows.assign(sex="Both sexes"), rows])
    wide = rows.pivot_table("population", ["region", "sex", "age"], "year", "sum", sort=False)
    table = wide.rename_axis(["District", "Sex", "Age group"]).to_csv(sep=";", lineterminator="\n")
    title = "Population on 1 January by district, sex and age (illustrative)\nUnit: persons\n\n"
    return f"{title}{table}\nSource: an invented register.\n"


def files() -> dict[str, str]:
    tables, cells = simulate(), ["year", "region", "sex", "age"]
    population = tidy(tables, cells, "population")
    totals = population.groupby(["region", "year"], sort=False)["population"].sum().unstack()
    line = {y: totals[2016] + (totals[2016] - totals[2012]) * (y - 2016) / 4 for y in (2020, 2024)}
    published = pd.DataFrame(line).round().astype(int).rename_axis(columns="year").stack()
    frames = {
        "population": population,
        "births": tidy(tables, ["year", "region", "age"], "births").query("births > 0"),
        "deaths": tidy(tables, cells, "deaths"),
        "external": tidy(tables, cells, "immigrants", "emigrants"),
        "migration": tidy(tables, ["year", "origin", "destination", "age"], "migrants").query(
            "migrants > 0 and year >= 2014"
        ),
        "regions": DISTRICTS[["region", "lon", "lat"]],
        "areas": DISTRICTS[["region", "area"]],
        "economy": DISTRICTS[["region", "income"]].assign(
            job_probability=(0.86 + 0.07 * DISTRICTS["pull"]).round(3),
            living_cost=(9000 + 0.3 * DISTRICTS["income"]).astype(int),
        ),
        "practice/office-projection": published.reset_index(name="population").assign(
            base_year=2016
        ),
    }
    texts = {f"{x}.csv": y.to_csv(index=False, lineterminator="\n") for x, y in frames.items()}
    return texts | {
        "dataset.toml": 'name = "An invented country"\nillustrative = true\n',
        "boundaries.geojson": boundaries(),
        "practice/population-download.csv": download(population),
    }


if __name__ == "__main__":
    for name, text in files().items():
        (FOLDER / name).parent.mkdir(parents=True, exist_ok=True)
        (FOLDER / name).write_bytes(text.encode())
