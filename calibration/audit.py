"""The check from outside: does the model's baseline do what the tables say?

The agents and their expected values read the same hazards, so a fault on the way to those hazards
passes the test between them. Here the expected events are set against the tables' rates times the
person-years lived, which are read off the yearly populations. No code of the hazards, the solver or
the alignment is used, and nothing is left to chance, so a small sample is checked as sharply.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
import pandas as pd

from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Calibration
from microsim.data.axes import Floats
from microsim.data.dataset import Events
from microsim.data.flow_tables import flows_of, total_flows
from microsim.data.rates import GROUP, Rates, of_groups
from microsim.macro.rogers import group_projection
from microsim.macro.statistics import tested_pairs
from microsim.macro.trajectory import COMPONENTS, Trajectory
from microsim.macro.year import cohort_ages
from microsim.numbers import ratio
from microsim.tabulation.long_tables import cell_labels, long_table

# Person-years from yearly populations are approximate, the more so the faster a cohort turns over.
# Nor are birthdays quite even, so this much of a cohort's year may lie on their other side.
_RATE_SLACK, _PER_TURNOVER, _MISPLACED = 0.01, 0.2, 0.1
_FEWEST_EVENTS = 0.01  # a smaller gap is rounding
# What linear steps explain: a fixed part, and one by the square of the events in a step.
_MULTIPLIER_SLACK, _GAP_SLACK = (0.05, 0.15), (0.003, 0.1)
_MULTIPLIED = ("deaths", "births", "out_migrants", "emigrants")  # in the order of the multipliers


@dataclass(frozen=True)
class Audit:
    table: pd.DataFrame  # validation_tables.csv
    worst: pd.DataFrame  # its worst row for each check that fails


def audit(tables: Sequence[Rates], expected: Trajectory, baseline: Calibration) -> Audit:
    """`tables` has each year's rates, and `expected` the baseline's values without a scenario."""
    multipliers = baseline.alignment.multipliers if baseline.alignment else None
    rogers, by_group, mixes = baseline.rogers, {}, {}
    if baseline.parameters.rates.groups:
        by_group["groups"] = _group_checks(baseline.parameters, expected)
        mixes = _mixes(tables, expected)
        expected = replace(
            expected, axes=baseline.axes, population=expected.by_state("qualification")
        )
    cohorts = _Cohorts(tables, expected, multipliers)
    schooling = baseline.dataset.schooling if baseline.dataset else None
    checks = dict(_rate_checks(cohorts, mixes)) | by_group
    if len(tables[0].axes.qualifications) > 1 and (
        baseline.dataset or not baseline.parameters.changes
    ):
        checks |= _qualification_checks(cohorts, schooling, baseline.parameters.follows("tables"))
    steps = pd.DataFrame(
        _gap_checks(cohorts, rogers) if multipliers is None else _multiplier_checks(cohorts)
    )
    del cohorts  # before the table takes its memory
    parts = (rows.assign(check=name) for name, rows in checks.items())
    table = pd.concat([*parts, steps], ignore_index=True)
    columns = ["check", "region", "destination", "sex", "age", "qualification"]
    columns += [GROUP] * bool(by_group)
    table = table.reindex(columns=[*columns, "model", "reference", "allowed"])
    table = table[(table["model"] != 0) | (table["reference"] != 0)].astype({"age": "Int64"})
    excess = (table["model"] - table["reference"]).abs() / table["allowed"]
    table = table.assign(passed=excess <= 1)
    worst = excess[~table["passed"]].fillna(np.inf).groupby(table["check"], sort=False).idxmax()
    return Audit(table.reset_index(drop=True), table.loc[worst])


class _Cohorts:
    """Arrays are (year, region, sex, cohort), with cohorts as in `Trajectory`."""

    def __init__(self, years: Sequence[Rates], run: Trajectory, multipliers: Floats | None) -> None:
        self.tables, self.run, axes = years[0], run, run.axes
        self.fertility, mortality, emigration, self.immigrants = (
            _stacked([getattr(year, name) for year in years])
            for name in ("fertility", "mortality", "emigration", "immigrants")
        )
        # Rates of moves are large, so the years that share them are taken together.
        spells = [
            list(some) for _, some in groupby(range(run.years), lambda k: id(years[k].migration))
        ]
        self.moves = [(some, years[some[0]].flows) for some in spells]
        self.events = dict(zip(COMPONENTS, run.events.swapaxes(0, 1), strict=True))
        cohort, elapsed = np.arange(axes.open_age + 2), np.arange(run.years)
        self.groups = [(cohort - 1 + side).clip(0, axes.open_age) // axes.width for side in (0, 1)]
        gains = self.events["in_migrants"] + self.events["immigrants"] + self.events["births"]
        losses = self.events["deaths"] + self.events["out_migrants"] + self.events["emigrants"]

        # The two cohorts that end the year in the open group are told apart by their accounts.
        people = run.population.sum(axis=-1)
        opening = np.pad(people[:-1], [(0, 0)] * 3 + [(1, 0)])
        closing = np.concatenate([people[1:], (opening + gains - losses)[..., -1:]], axis=-1)
        closing[..., -2] -= closing[..., -1]
        self.lived = [(2 * opening + closing) / 6, (opening + 2 * closing) / 6]  # by birthday
        self.lived[0][..., 0], self.lived[1][..., 0] = 0, closing[..., 0] / 2

        # Each cohort's age group at the end of the year's step.
        to_go = axes.width - 1 - elapsed % axes.width
        self.final = np.minimum(cohort + to_go[:, None], axes.open_age) // axes.width
        self.factors = dict.fromkeys(_MULTIPLIED, np.broadcast_to(1.0, opening.shape))
        self.children = np.broadcast_to(self.tables.sex_shares, opening.shape[:3])
        if multipliers is not None:
            steps = np.minimum(elapsed // axes.width, len(multipliers) - 1)
            for index, name in enumerate(_MULTIPLIED):
                if name == "births":
                    self.children = self.children * multipliers[steps, :, :, 0, index]
                    both = self.children.sum(axis=-1)[..., None, None]
                    self.factors[name] = np.broadcast_to(both, opening.shape)
                else:
                    yearly = zip(steps, self.final, strict=True)
                    self.factors[name] = np.array(
                        [multipliers[step, ..., index][..., final] for step, final in yearly]
                    )

        # Events for each person, as they came out or as the rates would have them.
        moved = (gains - self.events["births"] + losses) / np.maximum(sum(self.lived), 1e-9)
        del gains, losses, people, opening, closing  # each is as large as the run's population
        self.leaving = {"deaths": mortality, "emigrants": emigration}
        self.leaving["out_migrants"] = _stacked(
            [each for some, rates in self.moves for each in [rates.leaving()] * len(some)]
        )
        before, after = (
            sum(rates[..., groups] * self.factors[name] for name, rates in self.leaving.items())
            for groups in self.groups
        )
        self.turnover = np.maximum(moved, np.maximum(before, after))
        if self.tables.groups:
            fastest = np.array([*map(_fastest_turnover, years)])[..., self.groups].max(axis=-2)
            self.turnover = np.maximum(self.turnover, fastest)
        # Linear steps cannot follow births in the first age group, or well in the open one.
        self.unseen_births = axes.width * self.fertility[..., [0, -1]].max()
        self.slack = _RATE_SLACK + _PER_TURNOVER * self.turnover * (1 + self.turnover)

    def due(self, rates: Floats, factors: Floats) -> tuple[Floats, Floats]:
        """The events (region, sex, cohort) that rates by age give, and the error allowed."""
        before, after = (rates[..., groups] * factors for groups in self.groups)
        before[..., 0] = 0  # nobody is at risk before being born
        events = before * self.lived[0] + after * self.lived[1]
        misplaced = _MISPLACED * np.abs(after - before) * (self.lived[0] + self.lived[1])
        allowed = self.slack * events + misplaced
        return events.sum(axis=0), allowed.sum(axis=0)

    def exposure(self, factors: Floats) -> tuple[Floats, Floats]:
        """Person-years (year, region, sex, age) times the multipliers, and the error allowed."""
        found = np.zeros((2, self.run.years, *self.run.axes.shape))
        crossing = (self.groups[0] != self.groups[1]) * (self.lived[0] + self.lived[1])
        for lived, groups in zip(self.lived, self.groups, strict=True):
            allowed = self.slack * lived + _MISPLACED * crossing
            in_group = (groups[:, None] == np.arange(found.shape[-1])).astype(float)
            found[0] += (lived * factors) @ in_group
            found[1] += (allowed * factors) @ in_group
        return found[0], found[1]


def _stacked(yearly: list[Floats]) -> Floats:
    """With a first axis of years, which takes no memory where the rates are constant."""
    is_constant = all(each is yearly[0] for each in yearly)
    return np.broadcast_to(yearly[0] if is_constant else yearly, (len(yearly), *yearly[0].shape))


def _rate_checks(cohorts: _Cohorts, mixes: dict[str, Floats]) -> Iterator[tuple[str, pd.DataFrame]]:
    tables, run = cohorts.tables, cohorts.run
    axes, cells = run.axes, cell_labels(run.axes)

    def counted(name: str) -> Floats:
        return axes.to_groups(cohorts.events[name].sum(axis=0))

    start = tables.population.sum(axis=-1)
    yield "population", compared(cells, run.by_age_group()[0], start, 1e-9 * start)
    for name, rates in cohorts.leaving.items():
        events = map(axes.to_groups, cohorts.due(rates, cohorts.factors[name] * mixes.get(name, 1)))
        yield name, compared(cells, counted(name), *events)
    yield "flows", _flow_checks(cohorts)

    # Half of those who arrive in the last year of an age group end the year in the next.
    arrivals = cohorts.immigrants.sum(axis=0)
    crossing = arrivals[..., :-1] / (2 * axes.width)
    arrivals = arrivals - np.diff(crossing, prepend=0, append=0)
    yield "immigrants", compared(cells, counted("immigrants"), arrivals, 1e-6 * arrivals)

    mothers = (lived[:, :, 0] for lived in cohorts.exposure(cohorts.factors["births"]))
    births = axes.to_groups(run.births_by_age.sum(axis=0))
    parents = {"region": axes.regions, "age": axes.ages}
    by_rates = ((cohorts.fertility * lived).sum(axis=0) for lived in mothers)
    yield "births", compared(parents, births, *by_rates)
    born = cohorts.events["births"].sum(axis=-1)
    shares = cohorts.children / cohorts.children.sum(axis=-1, keepdims=True)
    due = (shares * born.sum(axis=-1, keepdims=True)).sum(axis=0)
    sexes = {"region": axes.regions, "sex": axes.sexes}
    yield "births_by_sex", compared(sexes, born.sum(axis=0), due, 1e-6 * due)


def _flow_checks(cohorts: _Cohorts) -> pd.DataFrame:
    """By pair of regions; but by destination for a pool, whose pairs follow from its totals."""
    run, regions = cohorts.run, cohorts.run.axes.regions
    tables = [
        total_flows([x.between(lived[some].sum(axis=0)) for some, x in cohorts.moves])
        for lived in cohorts.exposure(cohorts.factors["out_migrants"])
    ]
    tables.insert(0, run.flows.sum(axis=0))
    if isinstance(tables[0], np.ndarray):
        return compared({"region": regions, "destination": regions}, *map(np.asarray, tables))
    if tested_pairs(run) is None:
        return compared({"destination": regions}, *(flows_of(x).arrivals() for x in tables))
    pairs, names = total_flows(tables).listed(), np.array(regions, object)
    table = compared({"region": pairs.origins}, *(x.listed().values_at(pairs) for x in tables))
    return table.assign(region=names[pairs.origins], destination=names[pairs.destinations])


def _qualification_checks(
    cohorts: _Cohorts, schooling: Events | None, later_rows: bool
) -> dict[str, pd.DataFrame]:
    """Each region's infants; and each cohort's change over a year, in all regions together."""
    from scipy.linalg import expm

    run, events, axes = cohorts.run, cohorts.events, cohorts.run.axes
    yearly = np.zeros((1, *axes.shape, *[len(axes.qualifications)] * 2))
    if schooling:
        listed, years = schooling.by_year, run.base_year + np.arange(run.years if later_rows else 1)
        in_force = (max((x for x in listed if x <= year), default=min(listed)) for year in years)
        yearly = np.array([listed[year] for year in in_force])
    people = axes.to_single_ages(cohorts.tables.population)
    alike = people[:, :, slice(1) if schooling else slice(25, 40)].sum(axis=(1, 2))
    infants = run.population[1:, :, :, 0].sum(axis=(0, 2))
    everyone = infants.sum(axis=-1, keepdims=True)
    due = ratio(everyone * alike, alike.sum(axis=-1, keepdims=True), infants)
    arrived = (events["in_migrants"] + events["immigrants"])[..., 0].sum(axis=(0, 2))[:, None]
    allowed = _RATE_SLACK * due + arrived + everyone * yearly[:, :, :, 0].sum(axis=-1).max()
    labels = {"region": axes.regions, "qualification": axes.qualifications}
    checks = {"infants": compared(labels, infants, due, allowed)}
    if schooling:
        # Cohorts in closed groups, with a birthday in mid-year. Deaths and moves keep their mix.
        half = expm((yearly - yearly.sum(axis=-1)[..., None] * np.eye(len(infants.T))) / 2)
        steps = half[:, :, :, cohorts.groups[0][1:-2]] @ half[:, :, :, cohorts.groups[1][1:-2]]
        opening, closing = run.population[:-1, :, :, :-2], run.population[1:, :, :, 1:-1]
        gained = np.einsum("...q,...qt->...t", opening, steps) - opening
        opening, closing, gained = (x.sum(axis=1) for x in (opening, closing, gained))
        kept = ratio(closing.sum(axis=-1), opening.sum(axis=-1))[..., None]
        mixing = (events["deaths"] + events["emigrants"] + events["immigrants"]).sum(axis=1)
        turnover = cohorts.turnover.max(axis=1)[..., 1:-2, None] + yearly.sum(axis=-1).max() / 4
        slack = (_RATE_SLACK + _PER_TURNOVER * turnover) * np.abs(gained).sum(-1, keepdims=True)
        parts = (
            closing - opening * kept,
            gained * kept,
            slack + mixing[..., 1:-2, None] + 0 * gained,
        )
        by_age = (axes.to_groups(np.pad(x.sum(axis=(0, 1)), [(1, 1), (0, 0)]), 0) for x in parts)
        checks["schooling"] = compared(
            {"age": axes.ages, "qualification": axes.qualifications}, *by_age
        )
    return checks


def _fastest_turnover(rates: Rates) -> Floats:
    """The highest rate (region, sex, age) at which people leave any one population group."""
    leaving = np.array([x.mortality + x.emigration + x.flows.leaving() for x in of_groups(rates)])
    if rates.groups and rates.groups.changes is not None:
        leaving += np.moveaxis(rates.groups.changes.sum(axis=-1), -1, 0)
    return leaving.max(axis=0)


def _mixes(tables: Sequence[Rates], run: Trajectory) -> dict[str, Floats]:
    """Factors (year, region, sex, cohort) for a cohort's mix of groups, beside its age group's."""
    axes, people = run.axes, np.moveaxis(run.by_state(GROUP), -1, 1) + 1e-9
    opening = np.pad(people[:-1], [(0, 0)] * 4 + [(1, 0)])
    oldest = opening[..., -2:] / opening[..., -2:].sum(axis=-1, keepdims=True)
    closing = np.concatenate([people[1:, ..., :-1], people[1:, ..., -1:] * oldest], axis=-1)
    ages = cohort_ages(axes.open_age).T // axes.width
    sides = list(zip(ages, (2 * opening + closing, opening + 2 * closing), strict=True))

    def factor(rate: Callable[[Rates], Floats]) -> Floats:
        whole = np.array([[rate(year)] for year in tables])
        own = np.array([[*map(rate, of_groups(year))] for year in tables])
        apart, together = (
            np.sum([x[..., at] * lived for at, lived in sides], axis=(0, 2)) for x in (own, whole)
        )
        return ratio(apart, together, 1)

    return {
        "deaths": factor(lambda rates: rates.mortality),
        "emigrants": factor(lambda rates: rates.emigration),
        "out_migrants": factor(lambda rates: rates.flows.leaving()),
    }


def _group_checks(assumptions: Assumptions, run: Trajectory) -> pd.DataFrame:
    """Each group's people at the ends of the steps, against its share of each cell in Rogers.

    Rogers has its own code for changes of group and for inheritance, so a fault in either shows.
    """
    rates, axes = assumptions.rates, run.axes
    own = axes.to_groups(np.moveaxis(run.by_state(GROUP)[:: axes.width], -1, 1))
    theirs = group_projection(rates, run.years, assumptions.ahead)[: len(own)]
    theirs *= ratio(own.sum(axis=1), theirs.sum(axis=1))[:, None]
    turnover = np.max([*map(_fastest_turnover, (rates, *assumptions.ahead))], axis=0)
    allowed = theirs * (_RATE_SLACK + _GAP_SLACK[1] * (axes.width * turnover).clip(max=2) ** 2)
    labels = {"region": axes.regions, GROUP: axes.labels(GROUP)}
    return compared(labels, *(x[1:].sum(axis=(0, 3, 4)).T for x in (own, theirs, allowed)))


def compared(labels: dict, model: Floats, reference: Floats, allowed: Floats) -> pd.DataFrame:
    columns = {"model": model, "reference": reference, "allowed": allowed + _FEWEST_EVENTS}
    return long_table(labels, columns)


def _multiplier_checks(cohorts: _Cohorts) -> Iterator[dict]:
    """The mean multiplier, weighted by events, of the cohorts that end a step in a closed group."""
    axes = cohorts.run.axes
    closed = (cohorts.final < len(axes.ages) - 1)[:, None, None]
    # The multiplier on births answers for all that befalls mothers and children within the step.
    young = (cohorts.final == 0)[:, None, None] * sum(cohorts.lived)
    mothers = cohorts.fertility[:, :, None, cohorts.groups[1]] * sum(cohorts.lived)
    for name in _MULTIPLIED:
        if (weights := cohorts.events[name] * closed).any():
            whose = (young, mothers + 1e-99) if name == "births" else (weights,)
            squared = sum(
                np.average((axes.width * cohorts.turnover) ** 2, weights=w) for w in whose
            )
            yield {
                "check": f"multiplier_on_{name}",
                "model": weights.sum() / (weights / cohorts.factors[name]).sum(),
                "reference": 1.0,
                "allowed": np.dot(_MULTIPLIER_SLACK, (1, squared)) + cohorts.unseen_births,
            }


def _gap_checks(cohorts: _Cohorts, rogers: Floats) -> Iterator[dict]:
    """Each region's people outside the open group, at the step where they stray most."""
    run, width = cohorts.run, cohorts.run.axes.width
    own = run.by_age_group()[width::width, ..., :-1].sum(axis=(2, 3))
    if not len(own):
        return
    theirs = rogers[1 : len(own) + 1, ..., :-1].sum(axis=(2, 3))
    people = cohorts.lived[0] + cohorts.lived[1] + 1e-99
    people[..., -1] = 0
    squared = np.average((width * cohorts.turnover) ** 2, axis=(2, 3), weights=people)
    drift = (_GAP_SLACK[0] + _GAP_SLACK[1] * squared + cohorts.unseen_births**2).cumsum(axis=0)[
        width - 1 :: width
    ] / width
    allowed = drift * np.maximum(own, theirs) + 0.5
    for region, step in enumerate((np.abs(own - theirs) / allowed).argmax(axis=0)):
        yield {
            "check": "rogers",
            "region": run.axes.regions[region],
            "model": own[step, region],
            "reference": theirs[step, region],
            "allowed": allowed[step, region],
        }
