"""What a replicate with families has counted, as tables, indicators and notices."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from microsim.assumptions.base import Assumptions
from microsim.data.axes import Floats
from microsim.defaults import OLD
from microsim.macro.statistics import check_years
from microsim.macro.trajectory import Trajectory
from microsim.numbers import with_total
from microsim.tabulation.long_tables import long_table

OF_WOMEN = ("living_children", "no_living_child", "no_child_in_region")
KIN = ("people", "mother_alive", "mother_in_region", *OF_WOMEN, "mother_abroad", "born_abroad")
# What becomes of dependants' flows: carried by mothers, left to moves alone, and carried in excess.
CHILD_MOVES = ("with_mother", "alone", "excess")
# The names of the tallies, as result folders hold them. The first is by (base year, every fifth
# and the last; region; sex; age group; KIN), and the second by (year, CHILD_MOVES, origin).
KIN_TALLY, MOVES_TALLY = "kin", "carriage"
_WORTH_TELLING = 0.005  # of dependants' moves


def kin_table(trajectory: Trajectory) -> pd.DataFrame:
    """kin.csv. The columns for women are empty for men."""
    axes, years = trajectory.axes, np.array([0, *check_years(trajectory.years)])
    kin = getattr(trajectory, KIN_TALLY).round(8)
    counts = dict(zip(KIN, np.moveaxis(kin, -1, 0), strict=True))
    for name in OF_WOMEN:
        counts[name][:, :, 1:] = np.nan
    labels: dict = {"region": axes.regions, "sex": axes.sexes, "age": axes.ages}
    return long_table({"year": trajectory.base_year + years, **labels}, counts)


def child_moves_table(trajectory: Trajectory) -> pd.DataFrame:
    """child_moves.csv: how the baseline's factors share out the moves of dependants."""
    years = trajectory.base_year + np.arange(trajectory.years)
    moves = getattr(trajectory, MOVES_TALLY).swapaxes(0, 1).round(3)
    labels: dict = {"year": years, "origin": trajectory.axes.regions}
    return long_table(labels, dict(zip(CHILD_MOVES, moves, strict=True)))


def kin_indicators(trajectory: Trajectory, working_age: int) -> dict[str, Floats]:
    """Sums of kin.csv's columns, at all ages and for women from OLD on; and children apart."""
    axes, kin = trajectory.axes, with_total(getattr(trajectory, KIN_TALLY), axis=1)
    count, ages = dict(zip(KIN, np.moveaxis(kin, -1, 0), strict=True)), np.array(axes.ages)
    old = np.where(ages >= OLD, 1, 0 if axes.open_age >= OLD else np.nan)
    apart = count["mother_alive"] - count["mother_abroad"] - count["mother_in_region"]
    return {
        **{name: count[name].sum(axis=(2, 3)) for name in KIN[1:6]},
        f"women_{OLD}_plus": count["people"][:, :, 0] @ old,
        **{f"{name}_{OLD}_plus": count[name][:, :, 0] @ old for name in OF_WOMEN[1:]},
        "children_apart_from_mother": apart[..., ages + axes.width <= working_age].sum(axis=(2, 3)),
    }


def family_notices(assumptions: Assumptions) -> Iterator[str]:
    one_sex = len(assumptions.rates.axes.sexes) == 1
    scope = "Families follow mothers only: there are no fathers or partners, and the"
    yield (
        f"{'The' if assumptions.households else scope} kin abroad of those born abroad are left "
        "out. The families of the base year are drawn from its rates, and are assumed, not "
        "observed."
    )
    if len(assumptions.rates.axes.regions) > 1:
        never = ", and do not return home more often than they go elsewhere" * (
            not assumptions.memory
        )
        yield (
            f"Adults move without regard to their kin{never}. So those with no child in their "
            "region are likely overstated."
        )
    has_parity = assumptions.parity is not None or assumptions.households  # which assume one
    if has_parity and not one_sex and assumptions.rates.immigrants.any():
        yield (
            "Immigrant women are assumed to have had as many children as other women of their age. "
            "Those who do not arrive with them count as living abroad."
        )
    if one_sex:
        yield (
            "The data have one sex, so each person has one parent, and each has about half as many "
            "children as a real parent. Far more are counted as without a child than really are."
        )
    if assumptions.parity is not None and one_sex:
        yield "The parity table is of women, and is not used with data of one sex."
    elif not (has_parity or one_sex):
        yield (
            "There is no parity table, so a birth does not depend on earlier ones, but for nine "
            "months between them. That gives too few families of two, and may misstate how many "
            "women have no child."
        )


def child_move_notices(replicates: Sequence[Trajectory]) -> Iterator[str]:
    tallies = [getattr(trajectory, MOVES_TALLY) for trajectory in replicates]
    carried, alone, excess = np.sum(tallies, axis=(0, 1, 3))
    moves = carried + alone - excess
    if alone > _WORTH_TELLING * moves:
        yield (
            f"{alone / moves:.1%} of children's moves are more than their mothers' flows can "
            "carry, and are made alone. child_moves.csv has them by region."
        )
    if excess > _WORTH_TELLING * moves:
        yield (
            f"Mothers carry {excess / moves:.1%} more of children's moves than the tables have, "
            "where too few women move without children. A larger sample may mend that."
        )
