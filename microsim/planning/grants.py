"""The instruments of regulation, as changes in a scenario."""

from dataclasses import dataclass

from microsim.assumptions.processes import SCHOOLING
from microsim.assumptions.scenario import Change
from microsim.planning.settings import Instrument


@dataclass(frozen=True)
class Grant:
    """`attract` pays those who move in, `retain` those who stay, and `release` those who leave."""

    subregion: str
    instrument: Instrument
    destinations: tuple[str, ...]  # where the money draws people to
    size: float  # a present value per person, in years of mean income
    ages: tuple[int, int] | None
    years: tuple[int, int]  # the first and the last
    qualifications: tuple[str, ...] | None = None

    @property
    def direction(self) -> int:
        """The sign of its effect on the subregion's net migration."""
        return -1 if self.instrument == "release" else 1

    def changes(self) -> list[Change]:
        attract = {"region": self.subregion}
        retain = {"origin": self.subregion, "destination": self.subregion}
        release = {"origin": self.subregion, "destination": self.destinations}
        targets: dict[Instrument, list] = {
            "attract": [attract],
            "retain": [retain],
            "both": [attract, retain],
            "release": [release],
            "none": [],
        }
        first, last = self.years
        terms = {
            "what": "incentive",
            "add": self.size,
            "ages": self.ages,
            "qualification": self.qualifications,
            "from": first,
            "to": last,
        }
        return [
            Change.model_validate(terms | where) for where in targets[self.instrument] if self.size
        ]


@dataclass(frozen=True)
class Training:
    """More places on the courses that lead to a qualification, for those who live there."""

    subregion: str
    sources: tuple[str, ...]  # the qualifications that the trainees have
    size: float  # the rise in their rates of schooling: 1 doubles them
    years: tuple[int, int]
    instrument = "train"
    ages = None

    def changes(self) -> list[Change]:
        terms = {"what": SCHOOLING, "factor": 1 + self.size, "region": self.subregion}
        terms |= {"qualification": self.sources, "from": self.years[0], "to": self.years[1]}
        return [Change.model_validate(terms)] if self.size else []
