"""Invented systems of any size, for tests and benchmarks. All their figures are illustrative."""

import numpy as np

from microsim.data.axes import Axes, Floats
from microsim.data.flow_tables import FlowTable, PairList, Pool, flows_of
from microsim.data.rates import Rates


def generate_rates(
    regions: int = 4,
    sexes: int = 2,
    width: int = 5,
    people: int = 100_000,
    qualifications: int = 1,
    mobility: float = 0.03,
    external: bool = False,
    seed: int = 0,
    destinations: int | None = None,
) -> Rates:
    """Plausible schedules that differ by region. `mobility` is the mean yearly rate of moving.

    With `destinations`, each region's people move to that many others, held as a list of pairs.
    With 0 they move through a pool.
    """
    rng = np.random.default_rng(seed)
    axes = Axes(
        regions=tuple(f"Region {index + 1}" for index in range(regions)),
        sexes=("T",) if sexes == 1 else ("F", "M"),
        ages=tuple(range(0, 101 if width == 1 else 86, width)),
        qualifications=("all",)
        if qualifications == 1
        else tuple(f"level {index + 1}" for index in range(qualifications)),
    )
    age = np.array(axes.ages) + width / 2
    by_sex = np.array([1.0, 1.4])[:sexes, None]

    def regional(spread: float) -> np.ndarray:
        return rng.lognormal(0, spread, (regions, 1, 1))

    mortality = regional(0.1) * by_sex * (0.004 * np.exp(-age / 2) + 2e-4 + 3e-5 * np.exp(age / 11))
    childbearing = np.exp(-0.5 * ((age - 29) / 6) ** 2) * ((age > 15) & (age < 50))
    fertility = regional(0.1)[:, 0] * childbearing / childbearing.sum() / width * sexes

    size = regional(0.6)
    shape = size * np.exp(-np.cumsum(mortality, axis=-1) * width - 0.004 * age)
    population = shape[..., None] * rng.dirichlet(np.full(qualifications, 8), (regions, 1, 1))
    counts = rng.multinomial(people, population.ravel() / population.sum())

    restlessness = 0.3 + np.exp(-age / 8) + 2.5 * np.exp(-0.5 * ((age - 24) / 6) ** 2)
    restlessness /= np.average(restlessness, weights=shape.sum(axis=(0, 1)))
    pairs = _pairs(size[:, 0, 0], destinations, rng)
    moving = mobility * regional(0.2) * by_sex**0.3 * restlessness

    abroad = 0.005 * external * restlessness
    return Rates(
        axes=axes,
        base_year=2000,
        population=counts.reshape(population.shape).astype(float),
        fertility=fertility,
        mortality=mortality,
        migration=flows_of(pairs).scaled(moving),
        emigration=regional(0.3) * by_sex**0.3 * abroad,
        immigrants=regional(0.3) * abroad * shape * people / shape.sum(),
        sex_shares=np.array([1.0]) if sexes == 1 else np.array([1, 1.05]) / 2.05,
    )


def _pairs(size: Floats, destinations: int | None, rng: np.random.Generator) -> FlowTable:
    """The shares of each origin's movers, (origin, destination, 1, 1). Large regions draw more."""
    regions = len(size)
    if destinations is None:
        pull = size * rng.lognormal(0, 0.7, (regions, regions)) * (1 - np.eye(regions))
        return (pull / np.maximum(pull.sum(axis=1, keepdims=True), 1e-300))[..., None, None]
    if destinations == 0:
        return Pool.of(1 / (size.sum() - size)[:, None, None], size[:, None, None])
    steps = np.array([rng.choice(regions - 1, destinations, replace=False) for _ in size])
    others = (np.arange(regions)[:, None] + 1 + steps) % regions
    pull = size[others] * rng.lognormal(0, 0.7, others.shape)
    shares = (pull / pull.sum(axis=1, keepdims=True)).reshape(-1, 1, 1)
    return PairList.of(regions, np.arange(regions).repeat(destinations), others.ravel(), shares)
