"""Two extrapolations that need only past populations, for a backtest to measure the model against.

Each gives the population (year, region, sex, age) from the base year on, or None if the known
populations are too few for it.
"""

import numpy as np

from microsim.data.axes import Floats
from microsim.data.dataset import Dataset
from microsim.forecasting.past import POOLED_YEARS, by_region
from microsim.forecasting.shrinkage import in_bands
from microsim.macro.rogers import between_steps
from microsim.numbers import ratio

_MOTHERS = (15, 50)  # the ages behind the ratio of children to women
_USUAL_STEP, _LONGEST_STEP = 5, 15


def straight_line(known: Dataset, years: int) -> Floats | None:
    """Each region goes on changing by as many people a year as in the last ten, at today's ages."""
    base = known.base_year
    if not (earlier := [year for year in known.population if year < base]):
        return None
    then = min(earlier, key=lambda year: abs(base - POOLED_YEARS - year))
    now, before = (known.population[year].sum(axis=-1) for year in (base, then))
    change = ratio(by_region(now - before), by_region(now)) / (base - then)
    return np.maximum(1 + np.arange(years + 1)[:, None] * change, 0)[..., None, None] * now


def hamilton_perry(known: Dataset, years: int) -> Floats | None:
    """Each cohort changes as the one before it did, and children keep their ratio to women.

    The step is the nearest to five years that the populations allow, and the ratios are of
    five-year bands of age.
    """
    axes, base = known.axes, known.base_year
    longest = min(_LONGEST_STEP, axes.open_age - axes.width)
    gaps = [base - year for year in known.population if 0 < base - year <= longest]
    if not (gaps := [gap for gap in gaps if gap % axes.width == 0]):
        return None
    step = min(gaps, key=lambda gap: abs(gap - _USUAL_STEP))
    groups, ages = step // axes.width, np.array(axes.ages)
    now, before = (known.population[year].sum(axis=-1) for year in (base, base - step))

    def aged(people: Floats) -> Floats:
        older = np.zeros_like(people)
        older[..., groups:] = people[..., :-groups]
        older[..., -1] += people[..., -groups:].sum(axis=-1)
        return older

    def women(people: Floats) -> Floats:
        fertile = (ages >= min(_MOTHERS[0], axes.open_age)) & (ages < _MOTHERS[1])
        return people[:, 0, fertile].sum(axis=-1)[:, None, None]

    reached, began = in_bands(axes, now * (ages >= step)), in_bands(axes, aged(before))
    ratios = ratio(reached, began, ratio(reached.sum(axis=0), began.sum(axis=0), 1.0))
    steps = [now]
    while (len(steps) - 1) * step < years:
        later = aged(steps[-1]) * ratios
        later[..., :groups] = now[..., :groups] * ratio(women(later), women(now), 1.0)
        steps.append(later)
    return np.array([between_steps(steps, step, ahead) for ahead in range(years + 1)])
