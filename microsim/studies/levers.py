"""A policy as a few sliders, and the scenario that means the same.

A lever is one slider of a policy, such as its jobs. A policy has one or more packages of levers.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Self

from pydantic import Field, model_validator

from microsim.assumptions.base import Assumptions
from microsim.assumptions.scenario import Change, Scenario, load_scenario
from microsim.errors import InputError
from microsim.limits import MAX_AGE
from microsim.numbers import signed
from microsim.report.pages.common import changes_table
from microsim.toml import Strict, parse_settings

STUDY_FILE = "study.toml"
EVERYWHERE = ""  # as a package's region
_COUNTS = [int(step * 10**power) for power in range(1, 7) for step in (1, 1.5, 2, 3, 5, 7.5)]
_MOST = 100_000_000  # dwellings, jobs or people


class StudyPart(Strict):
    def changed(self, **changes: Any) -> Self:
        """A copy with other values, which are checked."""
        return parse_settings(dict(self) | changes, type(self), STUDY_FILE)


class PolicyLever(NamedTuple):
    label: str
    unit: str
    what: str  # as a scenario names it
    values: Callable[[float], Sequence[float]]  # for its slider, from the people that it acts on
    wording: str  # with {} for the amount
    limits: tuple[int, int] = -_MOST, _MOST
    scale: float = 1  # of the lever's unit, to one of the scenario's
    key: str = "add"
    by_age: bool = True

    def keys(self, amount: float) -> dict[str, Any]:
        size = (self.scale * (self.key == "factor") + amount) / self.scale
        return {"what": self.what, self.key: size}

    def amount(self, change: Change) -> float | None:
        if change.what != self.what or (size := getattr(change, self.key)) is None:
            return None
        return round((size - (self.key == "factor")) * self.scale, 9)


def _counts(share: float) -> Callable[[float], Sequence[float]]:
    def values(people: float) -> list[int]:
        steps = [count for count in _COUNTS if count <= max(share * people, 50)][-12:]
        return [*(-count for count in reversed(steps)), 0, *steps]

    return values


def _per_cent(label: str, what: str, reach: int) -> PolicyLever:
    steps = range(-reach, reach + 1, 5)
    return PolicyLever(
        label, "% more", what, lambda _: steps, what + " {}%", (-100, 1000), 100, "factor"
    )


# By the field of `Package` that holds each amount.
LEVERS = {
    "dwellings": PolicyLever(
        "Dwellings", "more", "dwellings", _counts(0.05), "{} dwellings", by_age=False
    ),
    "jobs": PolicyLever("Jobs", "more", "jobs", _counts(0.15), "{} jobs", by_age=False),
    "immigration": PolicyLever(
        "Immigration", "more a year", "immigration", _counts(0.02), "{} immigrants a year"
    ),
    "incentive": PolicyLever(
        "Incentive to move in",
        "years’ pay",
        "incentive",
        lambda _: [quarters / 4 for quarters in range(21)],
        "{} × a year’s pay for moving in",
        (0, 100),
    ),
    "income": _per_cent("Income", "income", 30),
    "job_chances": PolicyLever(
        "Job chances",
        "points",
        "job_probability",
        lambda _: range(-20, 21, 2),
        "job chances {} points",
        (-100, 100),
        100,
    ),
    "fertility": _per_cent("Fertility", "fertility", 50),
}


class Package(StudyPart):
    """Levers that are pulled in one place, for the same people and years."""

    region: str | None = None  # None until one is chosen
    start: int | None = None
    end: int | None = None
    ramp: int = Field(default=0, ge=0)  # years, for all but the dwellings
    # Dwellings that all come in one year are more than migration can fill.
    building: int = Field(default=10, ge=0)
    ages: tuple[int, int] | None = None
    dwellings: float = 0
    jobs: float = 0
    immigration: float = 0  # people a year
    incentive: float = 0  # years of mean income, paid once to each person who moves in
    income: float = 0  # per cent
    job_chances: float = 0  # percentage points
    fertility: float = 0  # per cent

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        for lever, amount in self.pulled():
            if not lever.limits[0] <= amount <= lever.limits[1]:
                span = "{:,} to {:,}".format(*lever.limits)
                raise ValueError(
                    f"{lever.label} cannot be {amount:,.10g} ({lever.unit}). Give from {span}"
                )
        return self

    def pulled(self) -> list[tuple[PolicyLever, float]]:
        return [(x, getattr(self, name)) for name, x in LEVERS.items() if getattr(self, name)]

    def changes(self) -> list[Change]:
        scope: Any = {"region": self.region or None, "start": self.start, "end": self.end}
        return [
            Change(
                **lever.keys(amount) | scope,
                ramp=self.building if lever.what == "dwellings" else self.ramp,
                ages=self.ages if lever.by_age else None,
            )
            for lever, amount in self.pulled()
        ]

    def describe(self) -> str:
        parts = [
            lever.wording.format(
                signed(size, ",.10g").removeprefix("+" * (lever.what == "incentive"))
            )
            for lever, size in self.pulled()
        ]
        others = len(parts) > bool(self.dwellings)
        if self.dwellings and self.building > 1:
            parts[0] += f" built over {self.building} years"
        if self.ages and any(lever.by_age for lever, _ in self.pulled()):
            first, last = self.ages
            parts.append(f"ages {first} " + ("and over" if last == MAX_AGE else f"to {last}"))
        if others and self.ramp > 1:
            parts.append(f"phased in over {self.ramp} years")
        when = f" from {self.start}" * bool(self.start) + f" to {self.end}" * bool(self.end)
        return f"{self.region or 'All regions'}{when}: {', '.join(parts) or 'no change yet'}"


class PolicyDraft(StudyPart):
    """The policy on the levers, whether or not it has been saved."""

    name: str = ""
    packages: tuple[Package, ...] = Field(default=(Package(),), min_length=1)
    editing: int = Field(default=0, ge=0)  # the package that the sliders show
    further: tuple[Change, ...] = ()  # what a scenario says, and no lever can
    behaviour: dict[str, Any] = Field(default_factory=dict)

    @classmethod
    def of(cls, scenario: Scenario, base_year: int) -> Self:
        packages, further = _packages_of(scenario.change, base_year)
        own = {"packages": packages or [Package()], "behaviour": scenario.behaviour}
        return cls().changed(name=scenario.name, further=further, **own)

    @property
    def at(self) -> int:
        return min(self.editing, len(self.packages) - 1)

    def with_levers(self, **levers: Any) -> Self:
        own = self.packages[self.at].changed(**levers)
        return self.changed(
            packages=(*self.packages[: self.at], own, *self.packages[self.at + 1 :])
        )

    def changes(self) -> tuple[Change, ...]:
        return (*(x for package in self.packages for x in package.changes()), *self.further)

    def scenario(self) -> Scenario:
        """Named by what it does, so that a new name changes no result."""
        keys = {"name": self.describe(), "behaviour": self.behaviour, "change": self.changes()}
        return load_scenario(keys)

    def rebased(self, base_year: int) -> Self:
        """What would start before the base year starts in it, and lasts as long as it did."""

        def moved(part: Package | Change) -> Any:
            later = max(base_year - (part.start or base_year), 0)
            years = {key: x + later for key in ("start", "end") if (x := getattr(part, key))}
            return part.model_copy(update=years)

        return self.changed(
            packages=[*map(moved, self.packages)], further=[*map(moved, self.further)]
        )

    def describe(self) -> str:
        parts = [package.describe() for package in self.packages if package.pulled()]
        parts += self.describe_further()
        parts += [f"{key.replace('_', ' ')} {x}" for key, x in self.behaviour.items()]
        return "; ".join(parts) or "No policy"

    def describe_further(self) -> list[str]:
        tables = changes_table([Scenario(change=self.further)])
        rows = (row for table in tables for row in table.frame.to_dict("records"))
        return ["{What} {Change} for {For}, {When}".format(**row) for row in rows]

    def check_jobs(self, assumptions: Assumptions) -> None:
        """A scenario's cut stops at zero, and the lever would then show a loss that is not made."""
        rates, behaviour = assumptions.rates, assumptions.behaviour
        people = rates.axes.to_single_ages(rates.population)
        working = people[:, :, behaviour.working_age : behaviour.retirement_age].sum(axis=(1, 2))
        held = (working * assumptions.economy.columns["job_probability"]).sum(axis=1)
        jobs = dict(zip(rates.axes.regions, held, strict=True)) | {EVERYWHERE: held.sum()}
        for package in self.packages:
            there = jobs.get(package.region or EVERYWHERE, held.sum())
            if -package.jobs > there:
                raise InputError(
                    f"{package.region or 'The whole area'} has about {there:,.0f} jobs, so it "
                    f"cannot lose {-package.jobs:,.0f}."
                )


def _packages_of(changes: Iterable[Change], base_year: int) -> tuple[list[Package], list[Change]]:
    """The packages for these changes, up to the first that no lever can give, and the rest."""
    packages: list[Package] = []
    rest = list(changes)
    while rest:
        change = rest[0].model_copy(update={"start": rest[0].start or base_year})
        own: dict[str, Any] = {
            name: size for name, x in LEVERS.items() if (size := x.amount(change))
        }
        own |= {"building" if change.what == "dwellings" else "ramp": change.ramp}
        own |= {"region": change.region or EVERYWHERE, "ages": change.ages}
        own |= {"start": change.start, "end": change.end}
        try:
            alone = Package().changed(**own)
        except InputError:
            break
        if alone.changes() != [change]:
            break
        joined = packages and packages[-1].changed(**own)
        if joined and joined.changes() == [*packages[-1].changes(), change]:
            packages[-1] = joined
        else:
            packages.append(alone)
        del rest[0]
    return packages, rest
