"""Read and check the `people` table, which has a row for each person of a sample."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from microsim.data.areas import region_places
from microsim.data.axes import GROUP, Axes, Floats
from microsim.data.dataset_settings import DatasetSettings
from microsim.data.household_links import COLLECTIVE, MISSING, RELATIONSHIPS
from microsim.data.people_sample import CODES, PeopleSample, parse_column
from microsim.errors import InputError, suggest
from microsim.findings import Findings, quoted, refuse, refuse_rows
from microsim.limits import MAX_AGE, MAX_SAMPLE_ROWS
from microsim.reading.age_parsing import Ages, parse_age
from microsim.reading.grid import Cells, Column
from microsim.reading.label_parsing import Name, Special, parse_sex, special, wordings
from microsim.reading.number_parsing import read_numbers
from microsim.reading.words import means

PEOPLE_COLUMNS = ("household", "region", "age", "sex")
_LARGEST_HOUSEHOLD = 100


def read_people(
    cells: Cells,
    axes: Axes,
    other_names: Mapping[str, Sequence[str]],
    areas: Mapping[str, tuple[int, ...]],
    settings: DatasetSettings,
    findings: Findings,
) -> PeopleSample:
    """`cells.keys` holds every column by its header. A region's label may be an area's."""
    place, rows = cells.place, cells.rows
    if not 0 < len(rows) <= MAX_SAMPLE_ROWS:
        raise InputError(f"{place}: has {len(rows):,} rows, and needs 1 to {MAX_SAMPLE_ROWS:,}.")
    columns = {name: _categories(own) for name, own in cells.keys.items() if name != "weight"}
    if settings.groups and Name.of(settings.groups).folded in columns:
        columns[GROUP] = columns.pop(Name.of(settings.groups).folded)
    known = {Name.of(area).folded: regions for area, regions in areas.items()}
    known |= {name: (at,) for name, at in region_places(axes.regions, other_names).items()}
    places = sorted(set(known.values()))
    entries = {regions: at for at, regions in enumerate(places)}

    def region(text: str) -> int:
        if (folded := Name.of(text).folded) not in known:
            raise ValueError(f"is not in the population. {suggest(text, axes.regions)}")
        return entries[known[folded]]

    columns.setdefault("relationship", _categories(Column.repeated("", len(rows))))
    parsers = {"region": region, "sex": _sex, "age": _age, "relationship": _relationship}
    parsed = [
        findings.attempt(parse_column, place, rows, name, columns.pop(name), parse)
        for name, parse in parsers.items()
    ]
    weights = findings.attempt(_weights, cells, settings.decimal, findings)
    findings.raise_problems()
    people = pd.DataFrame(dict(zip(parsers, parsed, strict=True)) | {"weight": weights})
    people = _in_households(people.assign(row=rows, label=columns.pop("household")), place)

    starts = np.append(np.flatnonzero(np.diff(people["household"], prepend=-1)), len(people))
    heads = np.flatnonzero(people["is_head"])
    whole = people[["row", "sex", "age", "relationship", "region"]].astype(np.int64)
    return PeopleSample(
        place,
        rows=whole["row"].to_numpy(),
        sexes=whole["sex"].to_numpy(),
        ages=whole["age"].to_numpy(),
        relationships=whole["relationship"].to_numpy(),
        further={name: column[people.index] for name, column in columns.items()},
        starts=starts,
        heads=heads,
        weights=people["weight"].to_numpy()[heads],
        homes=whole["region"].to_numpy()[heads],
        places=places,
    )


def _in_households(people: pd.DataFrame, place: str) -> pd.DataFrame:
    """In order of `household`, with `is_head`, and without households that have no weight.

    The order of the file's rows then changes nothing.
    """
    alone = people["relationship"].isin([*map(CODES.index, COLLECTIVE)])
    refuse_rows(
        place, people["row"][~alone & (people["label"] == "")].tolist(), "has no household."
    )
    people = people.assign(alone=alone, young=-people["age"])
    people = people.sort_values(
        ["alone", "label", "young", "sex", "relationship", "weight", "region"]
    )
    is_first = people["alone"] | (people["label"] != people["label"].shift())
    households = people.assign(household=is_first.cumsum() - 1).groupby("household")
    people = people.assign(household=households.ngroup(), first=households["row"].transform("min"))

    def refuse_households(faulty: Any, cause: str) -> None:
        cases = people[faulty].sort_values("row").drop_duplicates("household")
        lines = [
            f"{place}, row {x.row}: household {quoted(str(x.label))} {cause.format(x.first)}"
            for x in cases.itertuples()
        ]
        refuse(place, lines)

    home = people["region"].where(people["row"] == people["first"]).groupby(people["household"])
    refuse_households(
        people["region"] != home.transform("max"),
        "is in another region in row {}. Give each household its own number, and one region.",
    )
    refuse_households(
        households["row"].transform("size") > _LARGEST_HOUSEHOLD,
        f"has over {_LARGEST_HOUSEHOLD} people. If it is an institution, give that as their "
        "relationship.",
    )
    # Without exactly one reference person, the oldest of those who could be it is taken.
    rank = people["relationship"].map({0: 0, CODES.index(MISSING): 1}).fillna(2)
    people["is_head"] = people.index.isin(rank.groupby(people["household"]).idxmin())
    refuse_households(people["is_head"] & people["weight"].isna(), "has no weight for its head.")
    people.loc[~people["is_head"] & (rank == 0), "relationship"] = CODES.index(MISSING)
    people = people[
        people["weight"].where(people["is_head"]).groupby(people["household"]).transform("max") > 0
    ]
    if people.empty:
        raise InputError(f"{place}: has no household with a weight above 0.")
    return people


def _categories(column: Column) -> pd.Categorical:
    column = column.tidy()
    found = pd.Categorical.from_codes(column.codes, column.texts.to_pandas())
    return found.reorder_categories(found.categories.sort_values())


def _sex(text: str) -> int:
    if (sex := parse_sex(text)) not in ("F", "M"):
        raise ValueError("is not one person's. Write F or M.")
    return int(sex == "M")


def _age(text: str) -> int:
    """An age group gives its middle."""
    if not isinstance(ages := parse_age(text), Ages) or ages.lower > MAX_AGE:
        raise ValueError("is not one person's. Write it like 35.")
    return ages.lower + (ages.width - 1) // 2 * (not ages.bare and ages.upper <= MAX_AGE)


def _relationship(text: str) -> int:
    for words in wordings(text):
        for code, name in enumerate(RELATIONSHIPS):
            if means(words, "relationships", name):
                return code
    if special(text) in (Special.BLANK, Special.UNKNOWN):
        return CODES.index(MISSING)
    names = ", ".join(name.replace("_", " ") for name in RELATIONSHIPS)
    raise ValueError(f"is not known. Write one of these, or leave it blank: {names}.")


def _weights(cells: Cells, decimal: str | None, findings: Findings) -> Floats:
    """NaN for a blank, since only the reference person's is needed."""
    if (column := cells.keys.get("weight")) is None:
        return np.ones(len(cells.rows))
    # A weight is a number of households, and so is read as those are.
    cells = replace(cells, values={"households": column}, scales={"households": 1})
    weights = read_numbers(cells, decimal, findings)["households"].values[column.codes]
    faulty = ~((weights >= 0) & np.isfinite(weights)) & ~column.equals("")

    def cause(at: int) -> str:
        fault = "is negative" if weights[at] < 0 else "is not a number"
        return f"{cells.at(at)}: weight {quoted(column.text(at))} {fault}. Give one from 0 up."

    refuse(cells.place, np.flatnonzero(faulty), cause)
    return weights
