"""What a visitor can set, and the scenario and command that mean the same."""

from dataclasses import dataclass, replace
from typing import Any, Self

from microsim.app.study import Study
from microsim.assumptions.scenario import Change, Scenario
from microsim.numbers import signed
from microsim.report.pages import command_line

SAMPLES = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)
_DEFAULT_PEOPLE = 500_000


@dataclass(frozen=True)
class Controls:
    """None stands for the data set's own default, which `completed` fills in."""

    data: str
    base_year: int | None = None
    sample: float | None = None
    seed: int = 1
    sensitivity: float | None = None
    feedback: bool = False
    region: str | None = None
    start: int | None = None
    income: int = 0  # per cent
    job_chances: int = 0  # percentage points
    incentive: float = 0.0  # years of mean income, paid once to each person who moves in
    fertility: int = 0  # per cent

    def completed(self, study: Study) -> Self:
        fitting = [share for share in SAMPLES if share * study.people <= _DEFAULT_PEOPLE]
        sensitivity = study.parameters.behaviour.sensitivity
        sizes = study.parameters.rates.population.sum(axis=(1, 2, 3))
        middling = study.regions[sizes.argsort(kind="stable")[(len(sizes) - 1) // 2]]
        return replace(
            self,
            sample=self.sample or max(fitting, default=SAMPLES[0]),
            sensitivity=sensitivity if self.sensitivity is None else self.sensitivity,
            region=self.region if self.region in study.regions else middling,
            start=self.start or study.base_year,
        )

    def scenario(self, study: Study) -> Scenario:
        behaviour: dict[str, Any] = {"feedback": True} if self.feedback else {}
        # Naming an estimated sensitivity in a scenario would mark it as assumed.
        if self.sensitivity != study.parameters.behaviour.sensitivity:
            behaviour["sensitivity"] = self.sensitivity
        changes = [
            {"what": "income", "factor": (100 + self.income) / 100},
            {"what": "job_probability", "add": self.job_chances / 100},
            {"what": "incentive", "add": self.incentive},
            {"what": "fertility", "factor": (100 + self.fertility) / 100},
        ]
        sizes = self.income, self.job_chances, self.incentive, self.fertility
        scope = {"region": self.region, "from": self.start}
        chosen = [change | scope for change, size in zip(changes, sizes, strict=True) if size]
        return Scenario(
            name=self.describe(),
            behaviour=behaviour,
            change=tuple(map(Change.model_validate, chosen)),
        )

    def describe(self) -> str:
        parts = [
            f"income {signed(self.income)}%" * bool(self.income),
            f"job chances {signed(self.job_chances)} points" * bool(self.job_chances),
            f"{self.incentive:.1f} years of mean income for moving in" * bool(self.incentive),
            f"fertility {signed(self.fertility)}%" * bool(self.fertility),
        ]
        if not any(parts):
            return "No policy"
        return f"{self.region} from {self.start}: {', '.join(filter(None, parts))}"

    def command(self, years: int) -> str:
        """What gives the page's numbers, with the scenario saved as scenario.toml."""
        flags = {"scenario": "scenario.toml", "years": max(years, 1), "sample": self.sample}
        flags |= {"seed": self.seed, "base_year": self.base_year}
        return command_line("run", [self.data], flags)
