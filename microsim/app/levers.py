"""The levers of a policy, and the scenario changes that they stand for."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

from microsim.assumptions.scenario import Change
from microsim.limits import MAX_AGE
from microsim.numbers import signed

EVERYWHERE = ""  # as a package's region
_COUNTS = [int(step * 10**power) for power in range(1, 7) for step in (1, 1.5, 2, 3, 5, 7.5)]


class Lever(NamedTuple):
    label: str
    unit: str
    what: str  # as a scenario names it
    values: Callable[[float], Sequence[float]]  # for its slider, from the people that it acts on
    told: str  # with {} for the amount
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


def _counts(share: float, both_ways: bool = True) -> Callable[[float], Sequence[float]]:
    def values(people: float) -> list[int]:
        steps = [count for count in _COUNTS if count <= max(share * people, 50)][-12:]
        return [-count for count in reversed(steps) if both_ways] + [0, *steps]

    return values


# By the field of `Package` that holds each amount.
LEVERS = {
    "dwellings": Lever(
        "Dwellings", "more", "dwellings", _counts(0.05), "{} dwellings", by_age=False
    ),
    "jobs": Lever("Jobs", "more", "jobs", _counts(0.15), "{} jobs", by_age=False),
    "immigration": Lever(
        "Immigration", "more a year", "immigration", _counts(0.02), "{} immigrants a year"
    ),
    "incentive": Lever(
        "Incentive to move in",
        "years’ pay",
        "incentive",
        lambda _: [quarters / 4 for quarters in range(21)],
        "{} × a year’s pay for moving in",
    ),
    "income": Lever(
        "Income", "% more", "income", lambda _: range(-30, 31, 5), "income {}%", 100, "factor"
    ),
    "job_chances": Lever(
        "Job chances",
        "points",
        "job_probability",
        lambda _: range(-20, 21, 2),
        "job chances {} points",
        100,
    ),
    "fertility": Lever(
        "Fertility",
        "% more",
        "fertility",
        lambda _: range(-50, 51, 5),
        "fertility {}%",
        100,
        "factor",
    ),
}


@dataclass(frozen=True, kw_only=True)
class Package:
    """Levers that are pulled in one place, for the same people and years."""

    region: str | None = None
    start: int | None = None
    end: int | None = None
    ramp: int = 0
    ages: tuple[int, int] | None = None
    dwellings: float = 0
    jobs: float = 0
    immigration: float = 0  # people a year
    incentive: float = 0.0  # years of mean income, paid once to each person who moves in
    income: float = 0  # per cent
    job_chances: float = 0  # percentage points
    fertility: float = 0  # per cent

    def settings(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(Package)}

    def pulled(self) -> list[tuple[Lever, float]]:
        return [(x, getattr(self, name)) for name, x in LEVERS.items() if getattr(self, name)]

    def changes(self) -> list[dict[str, Any]]:
        """As in a scenario file."""
        scope = {"region": self.region or None, "from": self.start, "to": self.end}
        return [
            lever.keys(amount)
            | scope
            | {"ramp": self.ramp, "ages": self.ages if lever.by_age else None}
            for lever, amount in self.pulled()
        ]

    def told(self) -> str:
        parts = [
            lever.told.format(signed(size, ",.10g").removeprefix("+" * (lever.what == "incentive")))
            for lever, size in self.pulled()
        ]
        if self.ages and any(lever.by_age for lever, _ in self.pulled()):
            first, last = self.ages
            parts.append(f"ages {first} " + ("and over" if last == MAX_AGE else f"to {last}"))
        if parts and self.ramp > 1:
            parts.append(f"phased in over {self.ramp} years")
        when = f"from {self.start}" + f" to {self.end}" * bool(self.end)
        return f"{self.region or 'All regions'} {when}: {', '.join(parts) or 'no change yet'}"


def packages_of(changes: Iterable[Change], base_year: int) -> tuple[list[Package], list[Change]]:
    """The levers that give these very changes, up to the first that no lever can; and the rest."""
    packages: list[Package] = []
    rest = list(changes)
    while rest:
        change = rest[0].model_copy(update={"start": rest[0].start or base_year})
        sizes = {name: size for name, x in LEVERS.items() if (size := x.amount(change))}
        if not sizes or isinstance(change.region, tuple):
            break
        scope = {"start": change.start, "end": change.end, "ramp": change.ramp}
        own: dict[str, Any] = (
            sizes | scope | {"region": change.region or EVERYWHERE, "ages": change.ages}
        )
        if _checked(Package(**own)) != [change]:
            break
        joined = packages and replace(packages[-1], **own)
        if joined and _checked(joined) == [*_checked(packages[-1]), change]:
            packages[-1] = joined
        else:
            packages.append(Package(**own))
        del rest[0]
    return packages, rest


def _checked(package: Package) -> list[Change]:
    return list(map(Change.model_validate, package.changes()))
