"""Invented systems of any size, for tests and benchmarks. All their figures are illustrative."""

import numpy as np

from microsim.data.axes import Axes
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
) -> Rates:
    """Plausible schedules that differ by region. `mobility` is the mean yearly rate of moving."""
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
    pull = size[:, 0, 0] * rng.lognormal(0, 0.7, (regions, regions)) * (1 - np.eye(regions))
    pull /= np.maximum(pull.sum(axis=1, keepdims=True), 1e-300)
    moving = mobility * regional(0.2) * by_sex**0.3 * restlessness

    abroad = 0.005 * external * restlessness
    return Rates(
        axes=axes,
        base_year=2000,
        population=counts.reshape(population.shape).astype(float),
        fertility=fertility,
        mortality=mortality,
        migration=pull[:, :, None, None] * moving[:, None],
        emigration=regional(0.3) * by_sex**0.3 * abroad,
        immigrants=regional(0.3) * abroad * shape * people / shape.sum(),
        sex_shares=np.array([1.0]) if sexes == 1 else np.array([1, 1.05]) / 2.05,
    )
