"""Check a data set against demography. A wrong unit, quantity or label shows in what it implies."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from microsim.data.axes import Floats
from microsim.data.dataset import Dataset, Events
from microsim.data.flow_tables import FlowTable, PairList, flows_of
from microsim.data.observed import exposure, latest_year, rates_without_moves
from microsim.data.rates import Rates, life_expectancy
from microsim.errors import InputError
from microsim.findings import Findings, figure, listed, quoted
from microsim.numbers import ratio
from microsim.reading.hierarchy.sums import twins

_LARGE = 10_000  # people: below this, chance alone gives odd figures
_WHOLE_LIFE = 60  # with a younger open group, the figures are not those of a real population
_LONGEST_LIFE, _MOST_CHILDREN = 100, 12
_INSIST = "If the figures are meant, set insist = true in dataset.toml."
_UNITS = "Check its unit and the population's, and that it"
_SEXES = "Check the labels of the sexes."
# Each figure's likely range, its table, and the likely causes of a low and of a high value.
_LIKELY: dict[str, tuple[float, float, str, str, str]] = {
    "life expectancy": (
        45, 92, "deaths",
        f"{_UNITS} has one year's deaths or rates, not several years' or probabilities.",
        f"{_UNITS} has a whole year's deaths, not rates, to the oldest ages.",
    ),
    "total fertility": (
        0.5, 8, "births",
        f"{_UNITS} has a whole year's births, not rates.",
        f"{_UNITS} has one year's births, with no total among them.",
    ),
    "men per 100 women": (70, 140, "population", _SEXES, _SEXES),
    "moves out per 1,000": (
        0, 250, "migration", "",
        f"{_UNITS} has one year's moves, with no stayers or totals among them.",
    ),
    "immigrants per 1,000": (0, 150, "immigrants", "", f"{_UNITS} has one year's arrivals."),
    "emigrants per 1,000": (0, 150, "emigrants", "", f"{_UNITS} has one year's departures."),
}  # fmt: skip
_UNEXPLAINED = 0.03  # of a region's people, a year


def indicators(dataset: Dataset, rates: Rates) -> dict[str, Floats]:
    """By region, in the base year. One that the data cannot give is left out."""
    people, width = rates.population.sum(axis=-1), rates.axes.width
    size = people.sum(axis=(1, 2))
    found = {
        "life expectancy": life_expectancy(rates.mortality, width) @ rates.sex_shares,
        "total fertility": width * rates.fertility.sum(axis=1),
    }
    if people.shape[1] == 2:
        found["men per 100 women"] = 100 * ratio(people[:, 1].sum(1), people[:, 0].sum(1))
    if flows := _yearly_moves(dataset, dataset.base_year):
        found["moves out per 1,000"] = 1000 * ratio(flows[0], size)
    if dataset.immigrants or dataset.emigrants:
        leavers = (rates.emigration * people).sum(axis=(1, 2))
        found["immigrants per 1,000"] = 1000 * ratio(rates.immigrants.sum(axis=(1, 2)), size)
        found["emigrants per 1,000"] = 1000 * ratio(leavers, size)
    if changes := dict(_unexplained(dataset)):
        last = max((x for x in changes if x[0] <= dataset.base_year), default=min(changes))
        found["% unexplained a year"] = 100 * changes[last]
    return found


def _counts(dataset: Dataset, events: Events | None, year: int) -> Floats | None:
    """A year's events by region, from the latest rows up to then."""
    if events is None or min(events.by_year) > year:
        return None
    table = events.by_year[latest_year(events.by_year, year)]
    table = table[:, None] if table.ndim == 2 else table
    if events.is_rate:
        people = exposure(dataset, year)[:, : 1 if events is dataset.births else None]
        table = table * people
    return table.sum(axis=(-2, -1))


def _yearly_moves(dataset: Dataset, year: int) -> tuple[Floats, Floats] | None:
    """Each region's leavers and arrivals."""
    events = dataset.migration
    if events is None or min(events.by_year) > year:
        return None
    moves = flows_of(events.in_force(year))
    between = moves.between(exposure(dataset, year)) if events.is_rate else moves.between()
    if isinstance(between, np.ndarray):
        np.fill_diagonal(between, 0)
        between /= dataset.migration_interval if dataset.migration_kind == "transitions" else 1
    return flows_of(between).leaving(), flows_of(between).arrivals()


def _stated(table: FlowTable) -> Floats:
    """A table's own figures, with any ages last."""
    return table.values() if isinstance(table, PairList) else table


def _unexplained(dataset: Dataset) -> Iterator[tuple[tuple[int, int], Floats]]:
    """Between each two populations, the yearly change less its components, as a share."""
    sizes = {year: people.sum(axis=(1, 2, 3)) for year, people in dataset.population.items()}
    signed = (
        (1, dataset.births),
        (-1, dataset.deaths),
        (1, dataset.immigrants),
        (-1, dataset.emigrants),
    )
    for start, end in pairwise(sorted(sizes)):
        if max(min(dataset.births.by_year), min(dataset.deaths.by_year)) > start:
            continue
        change = (sizes[end] - sizes[start]) / (end - start)
        for sign, events in signed:
            counts = _counts(dataset, events, start)
            change = change - (0 if counts is None else sign * counts)
        if flows := _yearly_moves(dataset, start):
            change = change + flows[0] - flows[1]
        yield (start, end), ratio(change, sizes[start])


def check_demography(dataset: Dataset, insists: Callable[[str], bool], findings: Findings) -> None:
    """`insists` says, by table, that what would be refused is only to be flagged."""
    try:
        rates = rates_without_moves(dataset)
    except InputError:
        return  # whoever asks for the rates is told of their own faults
    regions, size = np.array(dataset.axes.regions), rates.population.sum(axis=(1, 2, 3))
    is_real = dataset.axes.open_age >= _WHOLE_LIFE

    def report(table: str, text: str, refused: bool) -> None:
        place = getattr(getattr(dataset, table), "source", "") or table
        if refused and not insists(table):
            findings.problems.append(f"{place}: {text} {_INSIST}")
        else:
            findings.note(place, text)

    for table, text in _wrong_shapes(dataset, rates):
        report(table, text, refused=True)
    for table, text in _odd_shapes(dataset, rates) if size.sum() > _LARGE else ():
        report(table, text, refused=False)
    for name, values in indicators(dataset, rates).items():
        if name not in _LIKELY:
            continue
        low, high, table, if_low, if_high = _LIKELY[name]
        impossible = np.zeros(len(size), bool)
        if name == "life expectancy":
            impossible = (values > _LONGEST_LIFE) & (size > _LARGE)
        elif name == "total fertility":
            impossible = (values > _MOST_CHILDREN) & (is_real | (size > _LARGE))
        judged = (size > _LARGE) & is_real
        for odd, cause, worst in (
            (judged & (values < low), if_low, np.argmin),
            (judged & (values > high) | impossible, if_high, np.argmax),
        ):
            if odd.any():
                at = worst(values[odd])
                more = f", and is unlikely in {odd.sum() - 1:,} more" * bool(odd.sum() > 1)
                text = (
                    f"{name} comes to {figure(values[odd][at])} in "
                    f"{quoted(regions[odd][at])}{more}. {cause}"
                )
                report(table, text, refused=bool((odd & impossible).any()))
    changes = {x: np.abs(own) * (size > _LARGE) for x, own in _unexplained(dataset)}
    if is_real and (odd_years := [x for x, own in changes.items() if own.max() > _UNEXPLAINED]):
        start, end = years = max(odd_years, key=lambda x: changes[x].max())
        findings.note(
            "population",
            f"from {start} to {end}, {quoted(regions[changes[years].argmax()])} changes by "
            f"{changes[years].max():.1%} a year more or less than its births, deaths and migration "
            "explain. Check the tables' units and years, and whether its border moved.",
        )


def _odd_shapes(dataset: Dataset, rates: Rates) -> Iterator[tuple[str, str]]:
    """Patterns that no real population has, though an invented one may."""
    axes, at = rates.axes, _pooled_mortality(rates)
    if axes.width == 1 and 10 < axes.open_age < 25:
        yield "population", f"its ages end at {axes.open_age}+. Check that they are not codes."
    if 75 <= axes.open_age <= 95 and at[-1] < 1.25 * at[-11]:
        text = f"the rate at ages {axes.age_label(-1)} is hardly above that ten years younger."
        yield "deaths", f"{text} Check that it has the oldest people's deaths."
    if text := _too_steep(rates):
        yield "deaths", f"{text}. Check that it has one year's deaths, and not several years'."
    size = rates.population.sum(axis=(1, 2, 3))
    if size.sum() > _LARGE * len(size) and _moves_seem_rates(dataset, size):
        text = "its counts are fractions, and small regions gain far fewer than they lose."
        yield "migration", f"{text} If they are rates, head them 'rate per 1000'."


def _pooled_mortality(rates: Rates) -> Floats:
    """By single age, for all regions and sexes."""
    people = rates.population.sum(axis=-1)
    pooled = ratio((rates.mortality * people).sum(axis=(0, 1)), people.sum(axis=(0, 1)))
    return pooled[rates.axes.group_of_age]


def _too_steep(rates: Rates) -> str:
    """Where children survive, no real population loses over a third of its 85-year-olds a year."""
    at, age = _pooled_mortality(rates), min(rates.axes.open_age, 85)
    is_odd = age >= 80 and 0.36 < at[age] <= 1 and at[0] < 0.015
    return f"few children die, but {at[age]:.0%} a year at age {age}" if is_odd else ""


def _ignores_size(counts: Floats, size: Floats) -> bool:
    """Whether fractional figures are much the same in large regions as in small ones."""
    sums = counts.reshape(len(counts), -1).sum(axis=1)
    if size.max() < 2 * size.min() or not (sums > 0).all() or (counts % 1 > 0).mean() < 0.2:
        return False
    return bool(size.min() > 0 and np.polyfit(np.log(size), np.log(sums), 1)[0] < 0.3)


def _moves_seem_rates(dataset: Dataset, size: Floats) -> bool:
    """Arrivals roughly balance leavers. With rates for counts, their ratio grows with size."""
    moves, flows = dataset.migration, _yearly_moves(dataset, dataset.base_year)
    if not moves or not flows or moves.is_rate or moves.assumed_pairs or np.min(flows) <= 0:
        return False
    counts = _stated(moves.in_force(dataset.base_year))
    if not 0 < 2 * size.min() < size.max() or (counts[counts > 0] % 1 > 0).mean() < 0.2:
        return False
    return bool(np.polyfit(np.log(size), np.log(flows[1] / flows[0]), 1)[0] > 0.6)


def _wrong_shapes(dataset: Dataset, rates: Rates) -> Iterator[tuple[str, str]]:
    """Tables that hold another quantity than they say, whatever its level."""
    axes, people = dataset.axes, rates.population.sum(axis=-1)
    deaths = dataset.deaths.by_year[latest_year(dataset.deaths.by_year, dataset.base_year)]
    is_exact = axes.open_age >= _WHOLE_LIFE and (axes.width > 1 or axes.open_age < 100)
    if dataset.deaths.is_rate and axes.open_age >= _WHOLE_LIFE:
        remedy = "Give deaths per person-year, such as a life table's mx, or counts."
        # Past 100 a rate may well be 1, but it does not leap there.
        if np.allclose(deaths[..., -1], 1) and (is_exact or deaths[..., -2].max() < 0.7):
            text = f"every rate at ages {axes.age_label(-1)} is 1"
            yield "deaths", f"{text}, so these are probabilities of dying. {remedy}"
        elif deaths.max() <= 1 and people.sum() > _LARGE and (text := _too_steep(rates)):
            yield "deaths", f"{text}, so these seem to be five-year probabilities. {remedy}"
    for name, counts in (("population", people), ("deaths", deaths)):
        ages = np.arange(len(axes.ages))
        if is_exact and any((counts == x).all() for x in (ages, ages + 1, axes.ages)):
            yield name, "its figures only number the age groups. Give the column of counts."
    remedy = "so these seem to be rates. Head the column 'rate', or 'rate per 1000'."
    for name in ("births", "deaths", "migration") if people.sum() > _LARGE * len(people) else ():
        if (events := getattr(dataset, name)) and not (events.is_rate or events.assumed_pairs):
            counts = _stated(events.in_force(dataset.base_year))
            if (
                0 < counts.max(initial=0) < 1
                and np.count_nonzero(counts) > 3
                and counts.shape[-1] > 1
            ):
                yield name, f"every count is below 1, {remedy}"
            elif (
                name != "migration" and is_exact and _ignores_size(counts, people.sum(axis=(1, 2)))
            ):
                yield name, f"its counts are fractions, and no larger in larger regions, {remedy}"
    if not dataset.migration or not (flows := _yearly_moves(dataset, dataset.base_year)):
        return
    for pair in (pairs := twins(people.reshape(len(people), -1)))[:1]:
        moves = [flows[0][at] + flows[1][at] for at in pair]
        if (min(moves) == 0 < max(moves)) or (
            dataset.migration.assumed_pairs and len(people) > len(pairs) + 1
        ):
            names = [axes.regions[at] for at in pair]
            text = f"{listed(names)} have the same people, as a province and its only district do."
            yield "population", f"{text} Name the province under total_regions in dataset.toml."
