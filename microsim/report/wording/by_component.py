"""What each of our components adds to the findings. `pages.component_sections` has its figures."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVar

from microsim.assumptions.base import Assumptions
from microsim.report.wording.families import kin_effects, kin_findings, kin_headline
from microsim.report.wording.homes import home_findings, staying_effects
from microsim.report.wording.household_findings import (
    household_effects,
    household_findings,
    household_headline,
)
from microsim.results.experiment_tables import ExperimentTables
from microsim.results.run_tables import RunTables

Entry = TypeVar("Entry")


class ComponentWords(NamedTuple):
    subject: str  # of its figures, as in "Those on kin are simulated"
    of_run: Callable[[RunTables], list[str]]
    of_scenario: Callable[[ExperimentTables, str], list[str]] = lambda result, name: []
    # Its indicators that stand in a short comparison of policies, with whom each counts.
    headline: Callable[[Assumptions], dict[str, str]] = lambda assumptions: {}


_WORDS = {
    "families": ComponentWords("kin", kin_findings, kin_effects, kin_headline),
    "memory": ComponentWords("birthplaces", home_findings, staying_effects),
    "households": ComponentWords(
        "households", household_findings, household_effects, household_headline
    ),
}


def for_components(entries: Mapping[str, Entry], assumptions: Assumptions) -> list[Entry]:
    """The entries for those of our components that are in use. A user's may share a name."""
    ours = (each.name for each in assumptions.components if each not in assumptions.own)
    return [entries[name] for name in ours if name in entries]


def component_words(assumptions: Assumptions) -> list[ComponentWords]:
    return for_components(_WORDS, assumptions)
