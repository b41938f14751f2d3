"""Stage 5: the incentives that close the efficient part of each gap (Mihailov's equation 24).

A grant is itself a cost in the efficiency test, and it draws on the other subregions' people. So
each subregion in turn gets the largest grant, up to the one that meets its requirement, that
passes the test with the others' grants as they stand. Rounds repeat until nothing changes.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from microsim.assumptions.scenario import Change
from microsim.data.axes import Floats
from microsim.macro.expected import expected_values
from microsim.macro.trajectory import Trajectory
from microsim.planning.expectation import Expectation, net_migrants
from microsim.planning.grants import Appraisal, Grant, Sizing, efficiency_test, grant_range
from microsim.planning.plan_file import Instrument, Regulation

Status = Literal["met", "partly efficient", "inefficient", "out of reach", "no gap", "unregulated"]

MAX_ROUNDS = 30
_NO_GAP = 0.5  # people
_SETTLED = 0.05  # people


@dataclass(frozen=True)
class Decision:
    grant: Grant
    status: Status
    unaided: float  # net migrants under the other subregions' grants alone
    cost: float  # the payments over the plan's years, in the units of economy.csv
    # Of the grant that is paid; for one that is refused, of the grant that would have been needed.
    appraisal: Appraisal | None
    appraised_size: float
    reachable: float | None  # the most net migrants (fewest, to release), if short of the required

    @property
    def efficient(self) -> bool:
        return self.grant.size > 0 or self.status == "no gap"


@dataclass(frozen=True)
class Regulated:
    decisions: tuple[Decision, ...]  # one for each subregion
    net_migrants: Floats  # under all the grants: (subregion,)
    rounds: int
    settled: bool

    @property
    def changes(self) -> list[Change]:
        return [change for decision in self.decisions for change in decision.grant.changes()]


def regulate(expectation: Expectation, settings: Regulation) -> Regulated:
    """Stage 5: a grant for each subregion, and the net migration under all of them."""
    solver = _GrantSolver(expectation, settings)
    settled, rounds = False, 0
    while not settled and rounds < MAX_ROUNDS:
        rounds += 1
        # The largest shortage first, since a grant for leaving depends on who is still short.
        changes = [solver.take_turn(row) for row in np.argsort(-expectation.gap, kind="stable")]
        settled = max(changes) < _SETTLED
    decisions = tuple(_Turn(solver, row).decision() for row in solver.grants)
    return Regulated(decisions, solver.response(solver.grants).net, rounds, settled)


def small_grants(
    expectation: Expectation, settings: Regulation
) -> Callable[[int, Instrument], float]:
    """A function that gives `Appraisal.cover` for a tiny grant in a subregion, paid alone."""
    solver = _GrantSolver(expectation, settings)

    def cover(row: int, instrument: Instrument) -> float:
        turn = _Turn(solver, row)
        appraisal = turn.offer.instrument == instrument and turn.sizing.appraise(solver.floor)
        return appraisal.cover if appraisal else 0.0

    return cover


class _Response(NamedTuple):
    net: Floats  # (subregion,)
    payments: Mapping[str, float]  # by the region that the money draws people to


class _GrantSolver:
    """The grants so far, and what all turns share. Each set of grants is projected once."""

    def __init__(self, expectation: Expectation, settings: Regulation) -> None:
        assumptions = expectation.parameters
        self.expectation, self.settings = expectation, settings
        self.subregions = expectation.requirement.workforce.subregions
        self.mean_income = assumptions.economy.mean_income
        behaviour = assumptions.behaviour
        self.test = efficiency_test(expectation.requirement, settings, behaviour.discount_rate)
        self.chosen = settings.instruments_by_row(self.subregions)
        self.eligible = settings.eligible(assumptions.rates.axes.qualifications)
        self.floor, self.ceiling = grant_range(settings, behaviour.sensitivity, self.mean_income)
        self._responses = {frozenset[Grant](): self._read(expectation.trajectory)}
        self.grants = {row: self.grant(row, "none") for row in range(len(self.subregions))}
        # The net migrants that each subregion's own grant adds, if that meets its requirement.
        self.holding = np.zeros(len(self.subregions))

    def take_turn(self, row: int) -> float:
        """Choose one grant again. Returns the largest change in any subregion's net migrants."""
        before = self.response(self.grants).net
        self.grants[row] = (turn := _Turn(self, row)).best_grant()
        after = self.response(self.grants).net
        met = abs(after[row] - self.test.required[row]) < _NO_GAP
        self.holding[row] = met * (after[row] - turn.unaided.net[row])
        return float(abs(after - before).max())

    def adjusted(self, net: Floats, row: int) -> Floats:
        """Net migrants, once the others' grants that meet a requirement have adjusted to meet it.

        Such a grant may grow, or shrink until it is gone.
        """
        holding = np.where(np.arange(len(net)) == row, 0, self.holding)
        unaided, required = net - holding, self.test.required
        return np.where((required - unaided) * holding > 0, required, unaided)

    def instrument(self, row: int, gap: float) -> Instrument:
        """Attract where the plan wants a net gain, and retain where it wants a smaller loss."""
        natural: Instrument = "attract" if self.test.required[row] > 0 else "retain"
        instrument = self.chosen.get(row, "release" if gap < 0 else natural)
        if abs(gap) < _NO_GAP or (instrument == "release") != (gap < 0):
            return "none"
        return instrument

    def grant(self, row: int, instrument: Instrument) -> Grant:
        name, trajectory = self.subregions[row], self.expectation.trajectory
        destinations = [name]
        if instrument == "release":
            gaps = zip(self.subregions, self.expectation.gap, strict=True)
            destinations = [other for other, gap in gaps if gap > 0 and other != name]
            destinations = destinations or [r for r in trajectory.axes.regions if r != name]
            instrument = instrument if destinations else "none"
        years = trajectory.base_year, trajectory.base_year + trajectory.years - 1
        ages = self.settings.ages
        return Grant(name, instrument, tuple(destinations), 0.0, ages, years, self.eligible)

    def response(self, grants: Mapping[int, Grant]) -> _Response:
        key = frozenset(grant for grant in grants.values() if grant.size)
        if key not in self._responses:
            changes = [change for grant in grants.values() for change in grant.changes()]
            calibration = self.expectation.schedule(changes)
            years = self.expectation.trajectory.years
            self._responses[key] = self._read(expected_values(calibration, years))
        return self._responses[key]

    def _read(self, trajectory: Trajectory) -> _Response:
        payments = trajectory.incentive_cost.sum(axis=0) * self.mean_income
        return _Response(
            net_migrants(trajectory)[self.expectation.rows],
            dict(zip(trajectory.axes.regions, payments.tolist(), strict=True)),
        )


class _Turn:
    """One subregion's choice of a grant, with the others' as they stand."""

    def __init__(self, solver: _GrantSolver, row: int) -> None:
        grants = solver.grants
        self.solver, self.grants, self.row = solver, grants, row
        self.unaided = solver.response({**grants, row: solver.grant(row, "none")})
        self.gap = float(solver.test.required[row] - self.unaided.net[row])
        self.offer = solver.grant(row, solver.instrument(row, self.gap))
        same = grants[row].instrument == self.offer.instrument
        self.sizing = Sizing(
            self._shortfall,
            self._appraise,
            solver.floor,
            solver.ceiling,
            present=grants[row].size if same else 0.0,
            near=_SETTLED / 5,
            allowance=1e-6 * max(abs(solver.test.threshold), 1e-9),
        )

    def best_grant(self) -> Grant:
        if self.offer.instrument == "none":
            return self.offer
        size = self.sizing.best()
        # With feedback a grant can crowd out as many as it draws, which makes the test meaningless.
        appraisal = self._appraise(size)
        useful = appraisal and appraisal.efficient and appraisal.migrants > _NO_GAP / 2
        return replace(self.offer, size=size) if useful else self.offer

    def decision(self) -> Decision:
        grant, solver = self.grants[self.row], self.solver
        unaided = float(self.unaided.net[self.row])
        if self.offer.instrument == "none":
            status: Status = "no gap" if abs(self.gap) < _NO_GAP else "unregulated"
            return Decision(grant, status, unaided, 0.0, None, 0.0, None)
        if abs(self._shortfall(grant.size)) < _NO_GAP:
            status = "met"
        elif self._shortfall(self.sizing.closing()) >= _NO_GAP:
            status = "out of reach"
        else:
            status = "partly efficient" if grant.size else "inefficient"
        beyond = status == "out of reach"
        reachable = float(self._response(solver.ceiling).net[self.row]) if beyond else None
        size = grant.size or (solver.floor if beyond else self.sizing.closing())
        cost = self._payments(grant.size)
        return Decision(grant, status, unaided, cost, self._appraise(size), size, reachable)

    def _response(self, size: float) -> _Response:
        return self.solver.response({**self.grants, self.row: replace(self.offer, size=size)})

    def _shortfall(self, size: float) -> float:
        missing = self.solver.test.required[self.row] - self._response(size).net[self.row]
        return float(self.offer.direction * missing)

    def _payments(self, size: float) -> float:
        paid, unaided = self._response(size).payments, self.unaided.payments
        return sum(paid[region] - unaided[region] for region in self.offer.destinations)

    def _appraise(self, size: float) -> Appraisal | None:
        """The efficiency test of a grant of this size, or None if it moves nobody."""
        before, after = self.unaided.net, self._response(size).net
        if self.offer.direction * (after[self.row] - before[self.row]) < 1e-7:
            return None
        before, after = (self.solver.adjusted(net, self.row) for net in (before, after))
        return self.solver.test.appraise(self.row, before, after, self._payments(size))
