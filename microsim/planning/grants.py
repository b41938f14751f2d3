"""The instruments of regulation, as changes in a scenario."""

from dataclasses import dataclass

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
            "from": first,
            "to": last,
        }
        return [
            Change.model_validate(terms | where) for where in targets[self.instrument] if self.size
        ]
