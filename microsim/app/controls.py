"""What a visitor can set, and the scenario and command that mean the same."""

from dataclasses import dataclass, replace
from typing import Any, Self

from microsim.app.levers import EVERYWHERE, Package, packages_of
from microsim.app.study import YEARS, Study
from microsim.assumptions.scenario import Change, Scenario, load_scenario
from microsim.report.pages import command_line
from microsim.report.pages.common import changes_table

SAMPLES = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)
_DEFAULT_PEOPLE = 500_000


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
    assumptions: str | None = None  # as `--assumptions`
    families: bool | None = None
    before: tuple[Package, ...] = ()  # the policy's other parts
    after: tuple[Package, ...] = ()
    # What a scenario file says, and no control can.
    further: tuple[Change, ...] = ()
    behaviour: tuple[tuple[str, Any], ...] = ()

    @property
    def packages(self) -> list[Package]:
        return [*self.before, Package(**self.settings()), *self.after]

    def completed(self, study: Study) -> Self:
        fitting = [share for share in SAMPLES if share * study.people <= _DEFAULT_PEOPLE]
        sensitivity = study.parameters.behaviour.sensitivity
        sizes = study.parameters.rates.population.sum(axis=(1, 2, 3))
        middling = study.regions[sizes.argsort(kind="stable")[(len(sizes) - 1) // 2]]
        return replace(
            self,
            sample=self.sample or max(fitting, default=SAMPLES[0]),
            sensitivity=sensitivity if self.sensitivity is None else self.sensitivity,
            region=self.region if self.region in (*study.regions, EVERYWHERE) else middling,
            start=self.start or study.base_year,
        )

    def has_families(self, study: Study) -> bool:
        return study.parameters.families if self.families is None else self.families

    def editing(self, packages: list[Package], at: int) -> Self:
        """With these as the policy's parts, and one of them on the levers."""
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
        if self.sensitivity not in (None, study.parameters.behaviour.sensitivity):
            behaviour["sensitivity"] = self.sensitivity
        changes = [change for package in self.packages for change in package.changes()]
        name = self.describe()
        return load_scenario(
            {"name": name, "behaviour": behaviour, "change": [*changes, *self.further]}
        )

    def scenarios(self, study: Study) -> tuple[Scenario, ...]:
        """None where nothing differs from the baseline."""
        scenario = self.scenario(study)
        return (scenario,) if scenario.change or scenario.behaviour else ()

    def describe(self) -> str:
        parts = [package.told() for package in self.packages if package.pulled()]
        return "; ".join([*parts, *self.further_told()]) or "No policy"

    def further_told(self) -> list[str]:
        tables = changes_table([Scenario(change=self.further)])
        rows = (row for table in tables for row in table.frame.to_dict("records"))
        return ["{What} {Change} for {For}, {When}".format(**row) for row in rows]

    def flags(self, names: str) -> dict[str, Any]:
        """Those that every command takes, and these."""
        return {
            name: getattr(self, name) for name in f"years {names} base_year assumptions".split()
        }

    def command(self, years: int) -> str:
        """What gives the simulated run's numbers, with the scenario saved as scenario.toml."""
        flags = {"scenario": "scenario.toml", **self.flags("sample seed families")}
        return command_line("run", [self.data], flags | {"years": max(years, 1)})
