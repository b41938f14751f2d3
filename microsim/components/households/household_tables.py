"""What a replicate with households has counted, as tables, indicators and notices."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from microsim.assumptions.base import Assumptions
from microsim.components.families.kin_tables import OLD
from microsim.data.assembly.traits import ARRANGEMENTS
from microsim.data.axes import Floats
from microsim.defaults import OLD_ALONE, OLD_WITHOUT_KIN
from microsim.macro.statistics import check_years
from microsim.macro.trajectory import Trajectory
from microsim.numbers import ratio, with_total
from microsim.tabulation.long_tables import long_table

TYPES = ("alone", "couple", "couple_with_children", "lone_parent", "other")
# The names of the tallies, as result folders hold them. A count is of the base year, of every fifth
# or of the last.
LIVING = "living_arrangements"  # (count, region, sex, age, arrangement)
WITHOUT_KIN = "no_partner_or_child"  # those with neither in their region: (count, region, sex, age)
HOUSEHOLDS = "household_rows"  # each row is a count, a region, a size, a type and their number
SHARES = "living_shares"  # the base year's table: (arrangement, region, sex, age)
MISSED_MOVES = "men_moves"  # the tables' moves by men, and by how many the fit misses them
_WORTH_TELLING = 0.01  # of men's moves


def tables(trajectory: Trajectory) -> dict[str, pd.DataFrame]:
    """`constant_shares` is the offices' method: the base year's shares, of the same people."""
    axes, years = (
        trajectory.axes,
        trajectory.base_year + np.array([0, *check_years(trajectory.years)]),
    )
    labels: dict = {"year": years, "region": axes.regions, "sex": axes.sexes, "age": axes.ages}
    living = getattr(trajectory, LIVING)
    people = living.sum(axis=-1)
    constant = people[..., None] * np.moveaxis(getattr(trajectory, SHARES), 0, -1)
    alone = {
        "people": people,
        "no_partner": people - living[..., ARRANGEMENTS.index("partner")],
        "no_partner_or_child_in_region": getattr(trajectory, WITHOUT_KIN),
    }
    rows = getattr(trajectory, HOUSEHOLDS)
    rows = rows[np.lexsort(rows.T[::-1])]
    count, region, size, kind = rows[:, :-1].T.astype(int)
    households = {
        "year": years[count],
        "region": pd.Categorical.from_codes(region, axes.regions),
        "size": size,
        "type": pd.Categorical.from_codes(kind, TYPES),
        "households": rows[:, -1].round(8),
    }
    return {
        "living": long_table(
            labels | {"arrangement": ARRANGEMENTS},
            {"people": living.round(8), "constant_shares": constant.round(3)},
        ),
        "households": pd.DataFrame(households),
        "without_kin": long_table(labels, {name: own.round(8) for name, own in alone.items()}),
    }


def indicators(trajectory: Trajectory) -> dict[str, Floats]:
    """Households by type, people by arrangement, and those from OLD on who are alone."""
    axes, living = trajectory.axes, with_total(getattr(trajectory, LIVING), axis=1)
    rows, homes = (
        getattr(trajectory, HOUSEHOLDS),
        np.zeros((len(living), len(axes.regions), len(TYPES))),
    )
    np.add.at(homes, tuple(rows[:, [0, 1, 3]].T.astype(int)), rows[:, -1])
    homes, by_kind = with_total(homes, axis=1), living.sum(axis=(2, 3))
    old = np.where(np.array(axes.ages) >= OLD, 1, 0 if axes.open_age >= OLD else np.nan)
    without = with_total(getattr(trajectory, WITHOUT_KIN), axis=1) @ old
    alone = living[..., ARRANGEMENTS.index("alone")] @ old
    return {
        "simulated_households": homes.sum(axis=-1),
        **{f"simulated_households_{name}": homes[..., at] for at, name in enumerate(TYPES)},
        **{f"simulated_living_{name}": by_kind[..., at] for at, name in enumerate(ARRANGEMENTS)},
        f"people_{OLD}_plus": living.sum(axis=(2, 4)) @ old,
        OLD_ALONE: alone.sum(axis=-1),
        OLD_WITHOUT_KIN: without.sum(axis=-1),
        f"men_{OLD_WITHOUT_KIN}": without[..., 1],
    }


def household_notices(assumptions: Assumptions, replicates: Sequence[Trajectory]) -> Iterator[str]:
    if assumptions.living is None and assumptions.people:
        yield (
            "There is no living table, so the shares who live with a partner, with a parent or "
            f"alone are those of {assumptions.people.place}, and have its sampling error."
        )
    elif assumptions.living is None:
        yield (
            "There is no living table, so the shares who live with a partner, with a parent or "
            "alone are assumed, and are like those of a rich country. Households here show what "
            "the model can do. Add a living table before you quote any."
        )
    founders = "" if assumptions.people else " The base year's couples and fathers are drawn."
    yield (
        "The rates of separation, the age gap in couples and how people share homes are assumed. "
        "The rates of leaving home and of forming a couple are those that would keep the base "
        f"year's shares steady. New couples are of a woman and a man.{founders}"
    )
    if assumptions.parity is None:
        yield (
            "There is no parity table, so families are assumed to have two children most often, "
            "at today's fertility. If the old had larger families, too many of them are counted "
            "with no child nearby. Add a parity table before you quote that count."
        )
    wanted, missed = np.sum([np.zeros(2), *(getattr(x, MISSED_MOVES) for x in replicates)], axis=0)
    if (share := float(ratio(missed, wanted))) > _WORTH_TELLING:
        yield (
            f"{share:.1%} of men's moves differ from the tables' in their destination or age, "
            "since couples move together and the tables' men and women move too differently."
        )
