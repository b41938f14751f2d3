"""What a visitor can set, and the scenario and command that mean the same.

A lever is one slider of a policy, such as its jobs. A policy has one or more packages of levers.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from itertools import dropwhile
from typing import Any, NamedTuple, Self

from microsim.app.study import YEARS, Study
from microsim.assumptions.layers import NAMED
from microsim.assumptions.scenario import Change, Scenario, load_scenario
from microsim.limits import MAX_AGE
from microsim.numbers import signed
from microsim.report.pages import command_line
from microsim.report.pages.common import changes_table

EVERYWHERE = ""  # as a package's region
_COUNTS = [int(step * 10**power) for power in range(1, 7) for step in (1, 1.5, 2, 3, 5, 7.5)]
SAMPLES = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)
_DEFAULT_PEOPLE = 500_000


class PolicyLever(NamedTuple):
    label: str
    unit: str
    what: str  # as a scenario names it
    values: Callable[[float], Sequence[float]]  # for its slider, from the people that it acts on
    wording: str  # with {} for the amount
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
    ),
    "income": PolicyLever(
        "Income", "% more", "income", lambda _: range(-30, 31, 5), "income {}%", 100, "factor"
    ),
    "job_chances": PolicyLever(
        "Job chances",
        "points",
        "job_probability",
        lambda _: range(-20, 21, 2),
        "job chances {} points",
        100,
    ),
    "fertility": PolicyLever(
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

    def pulled(self) -> list[tuple[PolicyLever, float]]:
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

    def describe(self) -> str:
        parts = [
            lever.wording.format(
                signed(size, ",.10g").removeprefix("+" * (lever.what == "incentive"))
            )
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
    """The packages for these changes, up to the first that no lever can give, and the rest."""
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


@dataclass(frozen=True)
class Controls(Package):
    """The fields of `Package` are those of the part of the policy that is being edited.

    None stands for the data set's own default, which `completed` fills in.
    """

    data: str
    base_year: int | None = None
    sample: float | None = None
    seed: int = 1
    sensitivity: float | None = None
    feedback: bool = False
    years: int = YEARS
    assumptions: str | None = None  # the last `--assumptions`, or None for constant rates
    families: bool | None = None
    before: tuple[Package, ...] = ()  # the policy's other parts
    after: tuple[Package, ...] = ()
    # What a scenario file says, and no control can.
    further: tuple[Change, ...] = ()
    behaviour: tuple[tuple[str, Any], ...] = ()
    underneath: tuple[str, ...] = ()  # the layers on which `assumptions` lies

    @property
    def layers(self) -> tuple[str, ...]:
        return (*self.underneath, self.assumptions) if self.assumptions else ()

    def assuming(self, top: str | None) -> dict[str, Any]:
        """The edits that choose other assumptions. A file keeps what lay under the last one."""
        if top is None or top in NAMED:
            return layer_fields([top or "constant"])
        had_file = self.assumptions not in (None, *NAMED)
        return layer_fields([*(self.underneath if had_file else self.layers), top])

    @property
    def packages(self) -> list[Package]:
        return [*self.before, Package(**self.settings()), *self.after]

    def completed(self, study: Study) -> Self:
        fitting = [share for share in SAMPLES if share * study.people <= _DEFAULT_PEOPLE]
        sensitivity = study.assumptions.behaviour.sensitivity
        sizes = study.assumptions.rates.population.sum(axis=(1, 2, 3))
        middling = study.regions[sizes.argsort(kind="stable")[(len(sizes) - 1) // 2]]
        return replace(
            self,
            sample=self.sample or max(fitting, default=SAMPLES[0]),
            sensitivity=sensitivity if self.sensitivity is None else self.sensitivity,
            region=self.region if self.region in (*study.regions, EVERYWHERE) else middling,
            start=self.start or study.base_year,
        )

    def has_families(self, study: Study) -> bool:
        return study.assumptions.families if self.families is None else self.families

    def editing(self, packages: list[Package], at: int) -> Self:
        """These controls with `packages` as the policy, and the one at `at` on the levers."""
        packages = packages or [Package(region=self.region)]
        before, after = tuple(packages[:at]), tuple(packages[at + 1 :])
        return replace(self, **packages[at].settings(), before=before, after=after)

    def with_policy(self, scenario: Scenario, study: Study) -> Self:
        packages, further = packages_of(scenario.change, study.base_year)
        behaviour = dict(scenario.behaviour)
        return replace(
            self.editing(packages, 0),
            further=tuple(further),
            sensitivity=behaviour.pop("sensitivity", None),
            feedback=behaviour.pop("feedback", False),
            behaviour=tuple(behaviour.items()),
        )

    def scenario(self, study: Study) -> Scenario:
        behaviour = dict(self.behaviour) | ({"feedback": True} if self.feedback else {})
        # Naming an estimated sensitivity in a scenario would mark it as assumed.
        if self.sensitivity not in (None, study.assumptions.behaviour.sensitivity):
            behaviour["sensitivity"] = self.sensitivity
        changes = [change for package in self.packages for change in package.changes()]
        name = self.describe()
        return load_scenario(
            {"name": name, "behaviour": behaviour, "change": [*changes, *self.further]}
        )

    def scenarios(self, study: Study) -> tuple[Scenario, ...]:
        """The policy as a command's scenarios, of which there are none if it changes nothing."""
        scenario = self.scenario(study)
        return (scenario,) if scenario.change or scenario.behaviour else ()

    def describe(self) -> str:
        parts = [package.describe() for package in self.packages if package.pulled()]
        return "; ".join([*parts, *self.describe_further()]) or "No policy"

    def describe_further(self) -> list[str]:
        tables = changes_table([Scenario(change=self.further)])
        rows = (row for table in tables for row in table.frame.to_dict("records"))
        return ["{What} {Change} for {For}, {When}".format(**row) for row in rows]

    def flags(self, names: str) -> dict[str, Any]:
        """The flags that every command takes, and those named in `names`."""
        flags = {name: getattr(self, name) for name in f"years {names} base_year".split()}
        return flags | {"assumptions": self.layers or None}

    def command(self, years: int) -> str:
        """The command that repeats the simulated run, with the policy saved as scenario.toml."""
        flags = {"scenario": "scenario.toml", **self.flags("sample seed families")}
        return command_line("run", [self.data], flags | {"years": max(years, 1)})


def layer_fields(layers: Sequence[str]) -> dict[str, Any]:
    """The fields of `Controls` for a list of `--assumptions`."""
    used = tuple(dropwhile(lambda name: name == "constant", layers))
    return {"assumptions": used[-1] if used else None, "underneath": used[:-1]}
