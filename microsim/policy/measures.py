"""The indicators on which a scenario is compared with its baseline."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from microsim.ageing import indicators
from microsim.ageing.accounts import Accounts
from microsim.ageing.periods import choose_periods
from microsim.ageing.terms import decompose_accounts
from microsim.data.axes import Floats
from microsim.macro.trajectory import COMPONENTS, Trajectory
from microsim.migration.behaviour import Behaviour
from microsim.numbers import with_total
from microsim.results.archive import Archive, write_archive

_STOCKS = (
    "population",
    "labour_force",
    "mean_age",
    "share_65_plus",
    "dependency_ratio",
    "old_dependency",
    "net_migration_to_date",
    "incentive_cost_to_date",
)
_FLOWS = ("births", "deaths", "in_migrants", "out_migrants", "net_migration", "incentive_cost")
_TERMS = (
    *("total", "preserved", "changed", "births", "deaths", "migration"),
    *("shapley_fertility", "shapley_mortality", "shapley_migration"),
    "migration_effect",
)
MEASURES = (*_STOCKS, *_FLOWS, *(f"ageing_{term}" for term in _TERMS))
AGEING = slice(-len(_TERMS), None)
_KIND, _FORMAT = "measures", 2


def measure(trajectory: Trajectory, behaviour: Behaviour) -> Floats:
    """(year, region, measure), with the whole system as the last region.

    Stocks open their year, and flows run through it. The `AGEING` measures are left at zero.
    """
    people = with_total(trajectory.population.sum(axis=(2, 4)), axis=1)
    events = dict(zip(COMPONENTS, trajectory.events.sum(axis=(3, 4)).swapaxes(0, 1), strict=True))
    flows = {name: with_total(counts, axis=1) for name, counts in events.items()}
    internal = flows["in_migrants"] - flows["out_migrants"]
    internal[:, -1] = 0
    flows["net_migration"] = internal + flows["immigrants"] - flows["emigrants"]
    flows["incentive_cost"] = with_total(trajectory.incentive_cost, axis=1)
    structure = indicators(trajectory)
    # Where the open group starts before retirement, those of working age cannot be counted.
    working = people[..., behaviour.working_age : behaviour.retirement_age].sum(axis=-1)
    countable = behaviour.retirement_age <= trajectory.axes.open_age
    found = {
        "population": people.sum(axis=-1),
        "labour_force": working if countable else working * np.nan,
        "mean_age": structure.mean_age,
        "share_65_plus": structure.share_65_plus,
        "dependency_ratio": structure.total_dependency,
        "old_dependency": structure.old_dependency,
        "net_migration_to_date": _to_date(flows["net_migration"]),
        "incentive_cost_to_date": _to_date(flows["incentive_cost"]),
        **{name: np.pad(flows[name], ((0, 1), (0, 0))) for name in _FLOWS},
    }
    values = np.stack([found[name] for name in (*_STOCKS, *_FLOWS)], axis=-1)
    return np.pad(values, ((0, 0), (0, 0), (0, len(_TERMS))))


def measure_ageing(accounts: Accounts, preserved: Accounts) -> Floats:
    """(year, region, term) for both sexes: the ageing from the base year to the given one."""
    first, years = accounts.first_year, accounts.last_year - accounts.first_year
    spans = _ageing_spans(years)
    terms = decompose_accounts(accounts, [(first, first + span) for span in spans], preserved)
    found = np.zeros((years + 1, len(terms.regions), len(_TERMS)))
    found[spans] = np.stack([terms[term][..., -1] for term in _TERMS], axis=-1)
    return found


def measured_years(years: int) -> NDArray[np.bool_]:
    """Whether each (year, measure) has a meaning. The rest of a `measure` array is padding."""
    defined = np.ones((years + 1, len(MEASURES)), dtype=bool)
    defined[-1, len(_STOCKS) :] = False
    defined[:, AGEING] = np.isin(range(years + 1), _ageing_spans(years))[:, None]
    return defined


def write_measures(path: Path, values: Floats) -> None:
    write_archive(path, _KIND, _FORMAT, {}, [("values", values)])


def read_measures(path: Path) -> Floats:
    """Format 1 lacks the last measure, `ageing_migration_effect`, which is then unknown."""
    with Archive(path, _KIND, _FORMAT) as archive:
        values = archive["values"]
        if archive.header["format"] == 1:
            return np.pad(values, ((0, 0), (0, 0), (0, 1)), constant_values=np.nan)
        return values


def _ageing_spans(years: int) -> list[int]:
    return sorted({end for _, end in choose_periods(0, years)})


def _to_date(flows: Floats) -> Floats:
    return np.pad(flows.cumsum(axis=0), ((1, 0), (0, 0)))
