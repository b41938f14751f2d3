"""Named policies, and the text in which the visitor's browser keeps them."""

import json
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass

from microsim.assumptions.scenario import Scenario, load_scenario

SAVED_FORMAT = 1
STORE = f"microsim-policies-{SAVED_FORMAT}"  # so that a later format leaves this one's alone


@dataclass(frozen=True)
class Saved:
    scenario: Scenario
    compared: bool = True
    cost: float = 0.0  # beside its incentives, as the visitor reckons it

    @property
    def name(self) -> str:
        return self.scenario.name

    def regions(self) -> set[str]:
        """The regions that the policy names."""
        given = (x for c in self.scenario.change for x in (c.region, c.origin, c.destination) if x)
        return {name for names in given for name in ([names] if isinstance(names, str) else names)}

    def fits(self, regions: Iterable[str]) -> bool:
        return {x.casefold() for x in self.regions()} <= {x.casefold() for x in regions}


def to_text(policies: Iterable[Saved]) -> str:
    return json.dumps([[each.scenario.to_toml(), each.compared, each.cost] for each in policies])


def from_text(text: str) -> tuple[Saved, ...] | None:
    """The policies in a stored text, or None if it is damaged or is not ours."""
    try:
        return tuple(
            Saved(load_scenario(tomllib.loads(toml)), bool(compared), float(cost))
            for toml, compared, cost in json.loads(text)
        )
    except (ValueError, TypeError, AttributeError):
        return None
