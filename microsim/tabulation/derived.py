"""Counts that follow from a population: bands of age, households, living and the labour force."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from microsim.data.areas import NO_AREAS
from microsim.data.axes import Axes, Floats
from microsim.data.dataset import Dataset, Events
from microsim.errors import InputError
from microsim.limits import MAX_AGE
from microsim.tabulation.long_tables import long_table
from microsim.tabulation.single_ages import age_shares

MAX_BANDS = 200
_TABLES = {"households": "headship", "labour_force": "participation"}
_AGES = re.compile(r"([0-9]{1,3})\s*(?:(\+)|(?:[-–_]|to)\s*([0-9]{1,3}))?")


class Band(NamedTuple):
    name: str
    first: int
    last: int | None  # included; None for no upper end


def _band(first: int, last: int | None) -> Band:
    return Band(f"ages_{first}_{'plus' if last is None else last}", first, last)


STANDARD_BANDS = (_band(0, 4), _band(5, 14), _band(15, 64), _band(65, 79), _band(80, None))

# "6-11", "85+" or "primary=6-11", alone or in a list; or ages by name, as text or (first, last).
BandSource = str | Iterable[Any] | Mapping[str, Any] | None


def parse_bands(given: BandSource, axes: Axes | None = None) -> tuple[Band, ...]:
    """A user's own bands of age. Both ends are included.

    Args:
        given: Texts such as "6-11", "85+" and "primary=6-11", or a dictionary of ages by name.
        axes: If given, a band that would divide the open age group is refused.
    """
    if isinstance(given, Mapping):
        entries = [(str(name), ages) for name, ages in given.items()]
    else:
        items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        entries = [entry for item in items if item is not None for entry in _entries(item)]
    if len(entries) > MAX_BANDS:
        raise InputError(f"band: {len(entries):,} are more than the limit of {MAX_BANDS}.")
    taken: dict[str, Band | None] = dict.fromkeys(["population", *_TABLES])
    taken |= {band.name: band for band in STANDARD_BANDS}
    bands = []
    for name, ages in entries:
        band = _parsed(name.strip(), ages)
        if taken.setdefault(band.name, band) != band:
            raise InputError(f"band: the name '{band.name}' is taken. Choose another.")
        if axes and not _fits(band, axes):
            raise InputError(
                f"band '{band.name}': the data end with ages {axes.age_label(-1)}, and that open "
                f"group cannot be divided. End the band at {axes.open_age - 1} or below, or "
                f"leave it open from {axes.open_age} or below, as in {axes.open_age}+."
            )
        bands.append(band)
    return tuple(dict.fromkeys(bands))


def indicator_weights(
    axes: Axes,
    year: int,
    dataset: Dataset | None = None,
    bands: BandSource = (),
    shares: Floats | None = None,
) -> dict[str, Floats]:
    """What one person (region, sex, age) adds to each indicator, by the tables of `year`.

    A band that divides an age group takes that year's `band_shares` of it, or else an even share.
    """
    single = np.arange(axes.open_age + 1)
    spans = axes.to_groups(np.ones(len(single)))
    weights = {}
    for band in (*_standard(axes), *parse_bands(bands, axes)):
        inside = (single >= band.first) & (single <= (MAX_AGE if band.last is None else band.last))
        if shares is not None and _divides(band, axes):
            weights[band.name] = axes.to_groups(inside * shares)
        else:
            weights[band.name] = axes.to_groups(inside.astype(float)) / spans
    for name, events in _tables(dataset).items():
        if name in weights:
            raise InputError(f"band: the name '{name}' is taken. Choose another.")
        weights[name] = events.in_force(year)
    return {name: np.broadcast_to(values, axes.shape) for name, values in weights.items()}


def band_shares(population: Floats, axes: Axes, bands: BandSource) -> Iterator[Floats | None]:
    """Each date's `age_shares`, which are worked out only if some band needs them."""
    if any(_divides(band, axes) for band in parse_bands(bands, axes)):
        return age_shares(population, axes)
    return repeat(None, len(population))


def derived_table(
    population: Floats,
    years: Sequence[int] | np.ndarray,
    axes: Axes,
    dataset: Dataset | None = None,
    bands: BandSource = (),
    later_rows: bool = False,
) -> pd.DataFrame:
    """derived.csv: year, region, indicator, value. Any larger areas follow the regions.

    Args:
        population: (year, region, sex, age): by single age in each year, or by age group.
        years: Those of `population`, from the base year.
        axes: Its other labels.
        dataset: For its areas, and any tables of headship, living and participation.
        bands: A user's own bands, as `parse_bands` takes or gives them.
        later_rows: Whether those rates follow their tables' later years, or stay the base year's.
    """
    bands, values = parse_bands(bands, axes), []
    areas, by_date = dataset.areas if dataset else NO_AREAS, band_shares(population, axes, bands)
    if population.shape[-1] == len(axes.ages) and set(np.diff(years)) - {axes.width}:
        by_date = (
            next(band_shares(x[None], axes, bands)) for x in population
        )  # no cohorts to follow
    for year, people, shares in zip(years, population, by_date, strict=True):
        weights = indicator_weights(axes, year if later_rows else years[0], dataset, bands, shares)
        people = axes.to_groups(people) if people.shape[-1] > len(axes.ages) else people
        values.append(np.einsum("rsa,irsa->ri", people, np.array(list(weights.values()))))
    labels = {"year": years, "region": (*axes.regions, *areas.names), "indicator": list(weights)}
    return long_table(labels, {"value": areas.after(np.array(values), axis=1).round(8)})


def derived_notices(
    axes: Axes, base_year: int, dataset: Dataset | None = None, bands: BandSource = ()
) -> list[str]:
    """What `derived_table` has to assume, or leave out."""
    notices, standard = [], _standard(axes)
    if lost := [band.name for band in STANDARD_BANDS if band not in standard]:
        notices.append(
            f"The data end with ages {axes.age_label(-1)}, so {standard[-1].name} stands in place "
            f"of {', '.join(lost)}."
        )
    if cutting := [band.name for band in parse_bands(bands, axes) if _divides(band, axes)]:
        notices.append(
            f"For {', '.join(cutting)}, the data's {axes.width}-year age groups are divided. "
            "Single ages are assumed to lie on a smooth curve in the base year, and then follow "
            "their cohorts."
        )
    if dataset and dataset.living and "institution" not in dataset.living:
        notices.append(
            "The living table has no `institution`, so those in care homes and the like are "
            "assumed to live as others of their age do."
        )
    for name, events in _tables(dataset).items():
        if (first := min(events.by_year)) > base_year:
            notices.append(
                f"{events.source or _TABLES.get(name, name)}: starts in {first}, so that "
                f"year's rates are assumed from {base_year}."
            )
    return list(dict.fromkeys(notices))


def _entries(item: Any) -> list[tuple[str, Any]]:
    if isinstance(item, Band):
        return [(item.name, item[1:])]
    if not isinstance(item, str):
        return [("", item)]
    parts = [item] if item.count("=") == 1 and "," not in item.split("=")[1] else item.split(",")
    return [(part.rpartition("=")[0], part.rpartition("=")[2]) for part in parts]


def _parsed(name: str, ages: Any) -> Band:
    if isinstance(ages, tuple | list) and len(ages) == 2:
        ages = f"{ages[0]}+" if ages[1] is None else f"{ages[0]}-{ages[1]}"
    found = _AGES.fullmatch(str(ages).strip())
    if not found:
        raise InputError(
            f"band: '{str(ages)[:40]}' is no range of ages. Write 6-11, 85+ or primary=6-11."
        )
    first = int(found[1])
    last = None if found[2] else int(found[3] or first)
    if not first <= (first if last is None else last) <= MAX_AGE:
        raise InputError(
            f"band: '{found[0]}' must run from a lower age to a higher, up to {MAX_AGE}."
        )
    return Band(name, first, last) if name else _band(first, last)


def _fits(band: Band, axes: Axes) -> bool:
    return band.first <= axes.open_age if band.last is None else band.last < axes.open_age


def _divides(band: Band, axes: Axes) -> bool:
    return any(
        bound % axes.width for bound in (band.first, 0 if band.last is None else band.last + 1)
    )


def _standard(axes: Axes) -> list[Band]:
    """Those that reach into the open group are joined in one."""
    bands = [band for band in STANDARD_BANDS if _fits(band, axes)]
    lost = [band for band in STANDARD_BANDS if band not in bands]
    return [*bands, _band(lost[0].first, None)] if lost else bands


def _tables(dataset: Dataset | None) -> dict[str, Events]:
    if dataset is None:
        return {}
    found = {
        "households": dataset.headship,
        **{f"households_{name}": events for name, events in dataset.household_types.items()},
        **{f"living_{name}": events for name, events in dataset.living.items()},
        "labour_force": dataset.participation,
    }
    return {name: events for name, events in found.items() if events}
