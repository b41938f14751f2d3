"""Birth and death rates that are pooled over years, and shrunk by the size of the area (ours).

A small area's own rates are mostly chance. So each region takes the nation's latest rates, times a
factor from its own last five years. With O its events and E those that the nation's rates would
have given, the factor is (O + 100) / (E + 100). Each band of age then gets a second factor in the
same way, so a large region keeps its own age pattern and a small one takes the nation's.
"""

from collections.abc import Callable, Sequence

import numpy as np

from microsim.data.axes import Axes, Floats
from microsim.forecasting.past import POOLED_YEARS, Past, Series
from microsim.numbers import ratio

PRIOR_EVENTS = 100
REGIONAL_YEARS = 5
ENOUGH_EVENTS = 1000  # with fewer, the nation's level is pooled over more years
LEAST_YEARS = 5  # fewer give no slope
ASSUMED_SLOPE, STEEPEST_SLOPE = -0.02, -0.05  # of log death rates, a year
_SLOPE_DOUBT = 0.01  # how far a slope is expected to lie from the one that it is shrunk towards
_BAND = 5  # years of age
# An assumed shape of death rates by age, for a whole system that has too few deaths to show one.
_MAKEHAM, _GOMPERTZ, _MODEL_DEATHS = 20.0, 0.1, 5


def level_years(counts: Series, usual: Sequence[int], wanted: int) -> list[int]:
    """The last `wanted` of the usual years, and earlier ones while their events are few."""
    years = [year for year in usual[-wanted:] if year > usual[-1] - wanted - _gaps(counts, usual)]
    for year in usual[: -len(years)][::-1]:
        if sum(counts[x].sum() for x in years) >= ENOUGH_EVENTS or year <= usual[-1] - POOLED_YEARS:
            break
        years.insert(0, year)
    return years


def national_rates(past: Past, counts: Series, years: Sequence[int]) -> Floats:
    """(sex, age): the events of those years over their person-years."""
    return ratio(*_national_sums(past, counts, years))


def national_mortality(past: Past, years: Sequence[int]) -> Floats:
    """(sex, age). Where deaths are few, each band of age is shrunk towards a model schedule."""
    deaths, lived = _national_sums(past, past.deaths, years)
    axes, rates = past.known.axes, ratio(deaths, lived)
    model = _MAKEHAM + np.exp(_GOMPERTZ * (np.array(axes.ages) + axes.width / 2))
    model[-1] = _MAKEHAM + np.exp(_GOMPERTZ * max(axes.open_age + 4, 80))
    model = model * ratio(deaths.sum(), (model * lived).sum()) + 0 * lived
    smooth = model * _factor(in_bands(axes, deaths), in_bands(axes, model * lived), _MODEL_DEATHS)
    if deaths.sum() < ENOUGH_EVENTS and not past.known.deaths.is_rate:
        return smooth
    unknown = lived == 0
    unknown[:, -1] |= rates[:, -1] == 0  # or the oldest would live for ever
    return np.where(unknown, smooth, rates)


def regional_rates(
    past: Past,
    counts: Series,
    national: Floats,
    usual: Sequence[int],
    kept: Callable[[int], Floats],
) -> Floats:
    """(region, sex, age): rates that differ as the regions' have, and together give `national`.

    `kept` gives, for a year, the weight that it has in each region.
    """
    axes, sexes = past.known.axes, len(national)
    observed = expected = np.zeros((len(axes.regions), *national.shape))
    for year in (year for year in usual if year > usual[-1] - REGIONAL_YEARS):
        weights = kept(year)[:, None, None]
        events, lived = weights * counts[year], weights * past.exposure(year)[:, :sexes]
        observed = observed + events
        expected = expected + lived * ratio(events.sum(axis=0), lived.sum(axis=0))
    level = _factor(*(x.sum(axis=(1, 2), keepdims=True) for x in (observed, expected)))
    factors = level * _factor(in_bands(axes, observed), in_bands(axes, level * expected))
    people = past.exposure(usual[-1])[:, :sexes]
    return national * factors / ratio((factors * people).sum(axis=0), people.sum(axis=0), 1.0)


def mortality_slope(past: Past, years: Sequence[int]) -> Floats | None:
    """(sex, age): the yearly change in the nation's log death rates. None if the years are few.

    The slope of all ages together is shrunk towards the assumed one, and each age's towards that.
    """
    if not years or years[-1] - years[0] + 1 < LEAST_YEARS:
        return None
    deaths = np.array([past.deaths[year].sum(axis=0) for year in years])
    lived = np.array([past.exposure(year).sum(axis=0) for year in years])
    time = (np.array(years) - np.mean(years))[:, None, None]

    def fitted(prior: Floats | float, pooled: tuple[int, ...]) -> Floats:
        """Newton's method on the penalised Poisson likelihood, with a level for each age."""
        slope = prior + np.zeros(deaths.shape[1:])
        for _ in range(20):
            shares = lived * np.exp(slope * time)
            shares = ratio(shares, shares.sum(axis=0))
            centred = time - (shares * time).sum(axis=0)
            score = (deaths * centred).sum(axis=(0, *pooled)) - (slope - prior) / _SLOPE_DOUBT**2
            weight = (deaths.sum(axis=0) * shares * centred**2).sum(axis=(0, *pooled))
            slope = slope + (score / (weight + _SLOPE_DOUBT**-2)).clip(-0.02, 0.02)
        return slope

    return np.clip(fitted(fitted(ASSUMED_SLOPE, (1, 2)), ()), STEEPEST_SLOPE, 0)


def _gaps(counts: Series, usual: Sequence[int]) -> int:
    """The years that were left out, which a window of years reaches back over."""
    return sum(year not in usual and year < usual[-1] for year in counts)


def _national_sums(past: Past, counts: Series, years: Sequence[int]) -> tuple[Floats, Floats]:
    events = np.sum([counts[year].sum(axis=0) for year in years], axis=0)
    return events, np.sum([past.exposure(year).sum(axis=0) for year in years], axis=0)[
        : len(events)
    ]


def _factor(observed: Floats, expected: Floats, prior: float = PRIOR_EVENTS) -> Floats:
    return (observed + prior) / (expected + prior)


def in_bands(axes: Axes, counts: Floats) -> Floats:
    """At each age, the sum over its band. The open group is a band of its own."""
    bands = np.array(axes.ages) // _BAND
    bands[-1] = bands[-2] + 1
    return np.add.reduceat(counts, np.unique(bands, return_index=True)[1], axis=-1)[..., bands]
